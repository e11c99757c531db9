using Bregman.Core.Kernels;
using Bregman.Core.MethodParts;
using Bregman.Core.Solving;

namespace Bregman.Core.Methods;

internal enum FrankWolfeRule
{
    Standard,
    Exact,
    Adaptive,
    Backtracking,
}

/// <summary>
/// The generalized conditional gradient method: x⁺ = x + γ(p - x) with p = argmin ⟨∇f(x), u⟩ + r(u). The adaptive γ
/// minimises the bound -γ e + L D_h(x⁺, x), where e is the gap, and so serves relative smoothness too; backtracking
/// finds L.
/// </summary>
internal sealed class FrankWolfe(Composite f, FrankWolfeRule rule, double? constant) : Method
{
    private readonly Segment _segment = new(f);
    private readonly MirroredPoint _x = new(f.Dimension),
        _next = new(f.Dimension);
    private readonly StepSearch _search = new(
        1 / constant,
        Composite.FirstStep(f.Lift(f.Problem.Start), Sample.At(f, f.Problem.Start)),
        growth: 1.2,
        probes: 0
    );
    private double _gap,
        _gamma;
    private int _count;

    public override double[] Point => _segment.At.X;

    public override bool Step()
    {
        Penalty r = f.Problem.Penalty;
        r.Oracle(_segment.At.Gradient, _segment.Direction);
        _gap = -r.Drift(_segment.Direction, Point, _segment.At.Gradient);
        Vec.Add(-1, Point, _segment.Direction);
        if (!(_gap > 0))
        {
            return false;
        }

        if (rule == FrankWolfeRule.Standard)
        {
            _gamma = 2.0 / (_count++ + 2);
        }
        else if (rule == FrankWolfeRule.Exact)
        {
            _gamma = _segment.Minimize(1);
        }
        else
        {
            Point.CopyTo(_x.X, 0);
            f.Mirror(_x);
            if (!_search.Run(static (self, step) => self.Attempt(step), this))
            {
                return false;
            }
        }

        return _segment.Advance(_gamma) > 0;
    }

    private bool Attempt(double step)
    {
        _gamma = Roots.Between(
            static (state, gamma) => state.self.Stiffness(gamma) - state.goal,
            (self: this, goal: step * _gap),
            0,
            1,
            1e-12
        );
        Stiffness(_gamma);
        return _search.IsFixed
            || (_segment.Try(_gamma) is { } there && step * f.Remainder(there, _segment.At) <= f.Distance(_next, _x));
    }

    /// <summary>The slope of D_h(x + γ d, x) in γ.</summary>
    private double Stiffness(double gamma)
    {
        Vec.Combine(1, _x.X, gamma, _segment.Direction, _next.X);
        f.Mirror(_next);
        double slope = 0;
        for (int j = 0; j < _x.X.Length; j++)
        {
            slope += (_next.Image[j] - _x.Image[j]) * _segment.Direction[j];
        }

        return double.IsFinite(slope) ? slope : double.PositiveInfinity;
    }
}
