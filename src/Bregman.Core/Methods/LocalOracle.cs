using Bregman.Core.MethodParts;
using Bregman.Core.Solving;

namespace Bregman.Core.Methods;

/// <summary>
/// Garber and Hazan's conditional gradient method for a μ-strongly convex f. With C a bound on the error, the solution
/// lies within δ = √(2C/μ), so the local oracle there gives both a direction and a smaller C. An unknown μ is taken
/// from the Hessian at the start, and lowered whenever it proves too large.
/// </summary>
internal sealed class LocalOracle(Composite f, double? modulus) : Method
{
    private readonly Segment _segment = new(f);
    private readonly Polytope _polytope = new(f.Problem.Penalty);
    private double _mu = modulus ?? LeastCurvature(f),
        _bound = double.PositiveInfinity;

    public override double[] Point => _segment.At.X;

    public override bool Step()
    {
        Penalty r = f.Problem.Penalty;
        double[] g = _segment.At.Gradient,
            d = _segment.Direction;
        double gap = Verification.PenaltyDual.Gap(r, Point, g, default, default),
            before = _segment.At.Value;
        _bound = Math.Min(_bound, gap);
        _polytope.Local(Point, g, Math.Sqrt(2 * _bound / _mu), d);
        double promised = -r.Drift(d, Point, g);
        Vec.Add(-1, Point, d);
        bool moved = _segment.Advance(_segment.Minimize(1)) > 0,
            wasGlobal = _bound == gap;
        _bound = Math.Min(_bound, promised) - (before - _segment.At.Value);
        if (moved && _bound > 0)
        {
            return true;
        }

        _mu = _mu / 4;
        _bound = double.PositiveInfinity;
        return moved || !wasGlobal;
    }

    private static double LeastCurvature(Composite f)
    {
        f.Smooth.At(f.Problem.Start);
        double largest = Lanczos.Largest(f.Dimension, (v, result) => f.Smooth.HessianProduct(v, result), 20);
        double least = -Lanczos.Largest(
            f.Dimension,
            (v, result) =>
            {
                f.Smooth.HessianProduct(v, result);
                Vec.Scale(-1, result, result);
            },
            60
        );
        return Math.Max(Math.Max(least, 1e-4 * largest), 1e-200);
    }
}
