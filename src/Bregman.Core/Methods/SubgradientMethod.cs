using Bregman.Core.Kernels;
using Bregman.Core.MethodParts;
using Bregman.Core.Solving;

namespace Bregman.Core.Methods;

/// <summary>
/// What mirror descent and dual averaging share: the steps, and the better of the best and the averaged iterate. A
/// given step is constant. The default is √(R/ΣG²), with R the largest D_h from the start so far and G the slopes in
/// the kernel's local norm; it falls as 1/√k.
/// </summary>
internal abstract class SubgradientMethod : Method
{
    private readonly Relaxation _relaxation;
    private readonly MirroredPoint _start;
    private readonly Sample _at,
        _atMean;
    private readonly double[] _best,
        _mean;
    private readonly bool _isFixed;
    private MirroredPoint _next;
    private double _least = double.PositiveInfinity,
        _atAverage = double.NaN,
        _reach,
        _squares,
        _weight;

    protected SubgradientMethod(Composite f, double? step)
    {
        _relaxation = Relaxation.Exact(f);
        (_start, X, _next) = (f.Lift(f.Problem.Start), f.Lift(f.Problem.Start), new MirroredPoint(f.Dimension));
        (_at, _atMean, _best, _mean) = (Sample.At(F, X.X), new Sample(f.Dimension), [.. X.X], [.. X.X]);
        StepSize = step ?? (1e-3 * Composite.FirstStep(X, _at));
        _isFixed = step is not null;
        _least = _at.Value + f.Problem.Penalty.Value(X.X);
    }

    public sealed override double[] Point
    {
        get
        {
            if (double.IsNaN(_atAverage))
            {
                _atAverage = _atMean.Take(F, _mean)
                    ? _atMean.Value + F.Problem.Penalty.Value(_mean)
                    : double.PositiveInfinity;
            }

            return _atAverage < _least ? _mean : _best;
        }
    }

    /// <summary>The current iterate.</summary>
    public MirroredPoint X { get; private set; }

    /// <summary>The next step.</summary>
    public double StepSize { get; private set; }

    protected Composite F => _relaxation.F;

    public sealed override bool Step()
    {
        _at.Take(F, X.X);
        _relaxation.Record(StepSize);
        double t = StepSize;
        for (; !(Propose(_at.Gradient, t, _next) && _atMean.Take(F, _next.X)); t /= 2)
        {
            if (_isFixed || t < 1e-200)
            {
                return false;
            }
        }

        Accept(_at.Gradient, t);
        _weight += t;
        Vec.Combine(1 - (t / _weight), _mean, t / _weight, X.X, _mean);
        (X, _next, _atAverage) = (_next, X, double.NaN);
        double value = _atMean.Value + F.Problem.Penalty.Value(X.X);
        if (value < _least)
        {
            X.X.CopyTo(_best, 0);
        }

        _least = Math.Min(_least, value);
        _squares += (F.Distance(X, _next) + F.Distance(_next, X)) / t / t;
        _reach = Math.Max(_reach, F.Distance(X, _start));
        if (!_isFixed && _squares > 0)
        {
            StepSize = Math.Min(Math.Sqrt(2 * _reach / _squares), 2 * t);
        }

        return !Vec.Same(X.Image, _next.Image) || CanMoveUnseen;
    }

    public sealed override bool WriteMultipliers(int coupling, Span<double> multipliers, Span<double> weights) =>
        _relaxation.WriteMultipliers(coupling, multipliers);

    /// <summary>Whether the state can change while the iterate does not.</summary>
    protected virtual bool CanMoveUnseen => false;

    protected abstract bool Propose(double[] g, double t, MirroredPoint next);

    protected virtual void Accept(double[] g, double t) { }
}

/// <summary>x⁺ = argmin t⟨f'(x), u⟩ + t r(u) + D_h(u, x) (Teboulle 2018, §4.2).</summary>
internal sealed class MirrorDescent(Composite f, double? step) : SubgradientMethod(f, step)
{
    protected override bool Propose(double[] g, double t, MirroredPoint next) => F.Step(X, g, t, next);
}

/// <summary>
/// y⁺ = y - t f'(x) and x⁺ = argmin h(u) - ⟨y⁺, u⟩ + (Σt) r(u), from y = ∇h(x₀) (Nesterov 2009; Xiao 2010).
/// </summary>
internal sealed class DualAveraging(Composite f, double? step) : SubgradientMethod(f, step)
{
    private readonly double[] _y = f.Lift(f.Problem.Start).Image;
    private double _total;

    protected override bool CanMoveUnseen => true;

    protected override bool Propose(double[] g, double t, MirroredPoint next)
    {
        Vec.Combine(1, _y, -t, g, next.Image);
        X.X.CopyTo(next.X, 0);
        return F.Resolve(next, _total + t);
    }

    protected override void Accept(double[] g, double t)
    {
        Vec.Add(-t, g, _y);
        _total += t;
    }
}
