using Bregman.Core.MethodParts;
using Bregman.Core.Solving;

namespace Bregman.Core.Methods;

/// <summary>
/// Wolfe's away steps: towards the oracle's vertex p or away from the worst vertex u of the iterate's face, whichever
/// is steeper; or, pairwise, along p - u. On a simplex the vertices of the face are the active set.
/// </summary>
internal sealed class AwayStep(Composite f, bool pairwise) : Method
{
    private readonly Segment _segment = new(f);
    private readonly Polytope _polytope = new(f.Problem.Penalty);
    private readonly double[] _towards = new double[f.Dimension],
        _away = new double[f.Dimension];

    public override double[] Point => _segment.At.X;

    public override bool Step()
    {
        double[] g = _segment.At.Gradient,
            d = _segment.Direction;
        Penalty r = f.Problem.Penalty;
        r.Oracle(g, _towards);
        _polytope.Away(Point, g, _away);
        if (pairwise || r.Drift(_away, Point, g) > -r.Drift(_towards, Point, g))
        {
            Vec.Subtract(pairwise ? _towards : Point, _away, d);
            if (Vec.MaxAbs(d) > 0 && _segment.Advance(_segment.Minimize(_polytope.Room(Point, d))) > 0)
            {
                return true;
            }
        }

        Vec.Subtract(_towards, Point, d);
        return _segment.Advance(_segment.Minimize(1)) > 0;
    }
}
