using Bregman.Core.MethodParts;
using Bregman.Core.Solving;

namespace Bregman.Core.Methods;

/// <summary>argmin s(x) + r(x) + c‖A x - target‖²/2 + m‖x - the last x‖²/2 for a splitting, solved to round-off.</summary>
internal sealed class Resolvent
{
    private readonly Stack _g;
    private readonly TargetTerm[] _targets;
    private readonly TargetTerm? _anchor;
    private readonly Subproblem _inner;

    public Resolvent(Splitting split, Budget budget, double m = 0)
    {
        int n = split.Problem.Dimension;
        _g = split.G;
        _targets = Array.ConvertAll(split.G.Mappings, mapping => new TargetTerm(mapping));
        _anchor = m > 0 ? new TargetTerm(new AffineMapping(new SliceMap(0, n, n), null)) { Weight = m } : null;
        _inner = new Subproblem(
            new SumTerm(n, _anchor is null ? [split.Smooth, .. _targets] : [split.Smooth, .. _targets, _anchor]),
            split.R,
            split.Problem.Start,
            split.Problem.IsConvex,
            budget
        );
    }

    public double[] X => _inner.Point;

    /// <summary>Writes A x for the minimiser x. True if x is still on its way from the anchor.</summary>
    public bool Solve(double[] target, double c, double[] image)
    {
        if (_anchor is not null)
        {
            X.CopyTo(_anchor.Target, 0);
        }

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

        return _anchor is not null && !Vec.Same(X, _anchor.Target);
    }
}
