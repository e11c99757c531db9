using Bregman.Core.MethodParts;
using Bregman.Core.Solving;

namespace Bregman.Core.Methods;

/// <summary>argmin s(x) + r(x) + c‖A x - target‖²/2 for a splitting, solved to round-off.</summary>
internal sealed class Resolvent
{
    private readonly Stack _g;
    private readonly TargetTerm[] _targets;
    private readonly Subproblem _inner;

    public Resolvent(Splitting split, Budget budget)
    {
        (_g, _targets) = (split.G, Array.ConvertAll(split.G.Mappings, mapping => new TargetTerm(mapping)));
        _inner = new Subproblem(
            new SumTerm(split.Problem.Dimension, [split.Smooth, .. _targets]),
            split.R,
            split.Problem.Start,
            split.Problem.IsConvex,
            budget
        );
    }

    public double[] X => _inner.Point;

    /// <summary>Writes A x for the minimiser x.</summary>
    public void Solve(double[] target, double c, double[] image)
    {
        for (int k = 0; k < _targets.Length; k++)
        {
            _g.Part(k, target).CopyTo(_targets[k].Target);
            _targets[k].Weight = c;
        }

        _inner.Solve(static inner => 1e-20 * inner.F.Size, _inner);
        for (int k = 0; k < _targets.Length; k++)
        {
            _targets[k].Z.Values.CopyTo(_g.Part(k, image));
        }
    }
}
