using Bregman.Core.Kernels;
using Bregman.Core.MethodParts;
using Bregman.Core.Solving;

namespace Bregman.Core.Methods;

/// <summary>
/// x⁺ = argmin f(u) + r(u) + D_h(u, x)/t (Teboulle 2018, §2.4; Zhou, Liang and Shen). Bregman steps solve the
/// subproblem, at a linear rate, since it is strongly convex relative to h.
/// </summary>
internal sealed class ProximalPoint : Method
{
    /// <summary>The default t, in gradient steps; and the limit on those in one subproblem.</summary>
    private const int Stride = 30,
        MaxInner = 20_000;
    private readonly Composite _f;
    private readonly Budget _budget;
    private readonly StepSearch _search;
    private readonly MirroredPoint _x;
    private readonly double? _step;
    private MirroredPoint _u,
        _next;
    private Sample _at,
        _atNext;
    private double _t;

    public ProximalPoint(Composite f, double? step, Budget budget)
    {
        _f = f;
        _step = step;
        _budget = budget;
        _t = step ?? double.PositiveInfinity;
        (_x, _u, _next) = (f.Lift(f.Problem.Start), f.Lift(f.Problem.Start), new MirroredPoint(f.Dimension));
        (_at, _atNext) = (Sample.At(f, _x.X), new Sample(f.Dimension));
        _search = new StepSearch(null, Composite.FirstStep(_x, _at), growth: 1.1);
    }

    public override double[] Point => _x.X;

    public override bool HasCostlySteps => true;

    public override bool Step()
    {
        for (int k = 0; k < MaxInner && !_budget.IsSpent && _search.Run(static (self, s) => self.Attempt(s), this); k++)
        {
            (_u, _next, _at, _atNext) = (_next, _u, _atNext, _at);
            if (k == 0 && _step is null)
            {
                _t = Stride * _search.Step;
            }

            // The distance left is about that of the last move, times the square of t over its step.
            double ratio = 1 + (_t / _search.Step);
            if (_f.Distance(_u, _next) * ratio * ratio <= 1e-14 * _f.Distance(_u, _x))
            {
                break;
            }
        }

        bool moved = !Vec.Same(_u.Image, _x.Image);
        _x.CopyFrom(_u);
        return moved || _budget.IsSpent;
    }

    /// <summary>argmin ⟨∇f(u), v⟩ + r(v) + D_h(v, x)/t + D_h(v, u)/s.</summary>
    private bool Attempt(double s)
    {
        double joint = 1 / ((1 / _t) + (1 / s));
        Vec.Combine(joint / _t, _x.Image, joint / s, _u.Image, _next.Image);
        Vec.Add(-joint, _at.Gradient, _next.Image);
        _u.X.CopyTo(_next.X, 0);
        return _f.Resolve(_next, joint)
            && _atNext.Take(_f, _next.X)
            && s * _f.Remainder(_atNext, _at) <= _f.Distance(_next, _u);
    }
}
