using Bregman.Core.Kernels;
using Bregman.Core.MethodParts;
using Bregman.Core.Solving;

namespace Bregman.Core.Methods;

/// <summary>
/// x⁺ = argmin ⟨∇f(x), u⟩ + r(u) + D_h(u, x)/t (Teboulle 2018, §4.1 and §5). Without a fixed step it searches for one
/// with D_f(x⁺, x) ≤ D_h(x⁺, x)/t, Peña's condition (DC); a nonconvex f keeps a margin, as Theorem 5.1 needs t L &lt;
/// 1.
/// </summary>
internal sealed class BregmanProximalGradient : Method
{
    private readonly Composite _f;
    private readonly StepSearch _search;
    private MirroredPoint _x,
        _next;
    private Sample _at,
        _atNext;

    public BregmanProximalGradient(Composite f, double? step)
    {
        (_f, _x, _next) = (f, f.Lift(f.Problem.Start), new MirroredPoint(f.Dimension));
        (_at, _atNext) = (Sample.At(f, _x.X), new Sample(f.Dimension));
        _search = new StepSearch(step, Composite.FirstStep(_x, _at), growth: 1.25);
    }

    public override double[] Point => _x.X;

    /// <summary>The size of the last step.</summary>
    public double StepSize => _search.Step;

    public override bool Step()
    {
        if (!_search.Run(static (self, t) => self.Attempt(t), this))
        {
            return false;
        }

        (_x, _next, _at, _atNext) = (_next, _x, _atNext, _at);
        return !Vec.Same(_x.Image, _next.Image)
            || (!_search.IsFixed && StepSize < 1e200 && Vec.MaxAbs(_at.Gradient) > 0);
    }

    private bool Attempt(double t) =>
        _f.Step(_x, _at.Gradient, t, _next)
        && _atNext.Take(_f, _next.X)
        && (
            _search.IsFixed
            || t * _f.Remainder(_atNext, _at) <= (_f.Problem.IsConvex ? 1 : 0.9) * _f.Distance(_next, _x)
        );
}
