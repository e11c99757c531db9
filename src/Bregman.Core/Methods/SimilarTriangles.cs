using Bregman.Core.Kernels;
using Bregman.Core.MethodParts;
using Bregman.Core.Solving;

namespace Bregman.Core.Methods;

/// <summary>
/// The scheme that the accelerated Bregman methods share. For a step t, with A the sum of the steps and θ = t/(A + t):
/// y = (1 - θ)x + θz, z⁺ is a step from z with ∇f(y), and x⁺ = (1 - θ)x + θz⁺. The error is at most D_h(x*, x₀)/A.
/// </summary>
internal abstract class SimilarTriangles : Method
{
    private readonly Relaxation _relaxation;
    private readonly Sample _atY;
    private MirroredPoint _z,
        _next;
    private Sample _atX,
        _atNext;
    private int _still;

    protected SimilarTriangles(Relaxation relaxation)
    {
        _relaxation = relaxation;
        (_z, _next) = (F.Lift(F.Problem.Start), new MirroredPoint(F.Dimension));
        (_atX, _atY, _atNext) = (Sample.At(F, _z.X), new Sample(F.Dimension), new Sample(F.Dimension));
        Guess = Composite.FirstStep(_z, _atX);
    }

    public sealed override double[] Point => _atX.X;

    /// <summary>A, since the last restart.</summary>
    public double Total { get; protected set; }

    protected Composite F => _relaxation.F;

    protected double Guess { get; }

    /// <summary>The steps since the last restart.</summary>
    protected int Count { get; private set; }

    protected double Objective => _atX.Value + F.Problem.Penalty.Value(_atX.X);

    public sealed override bool WriteMultipliers(int coupling, Span<double> multipliers, Span<double> weights) =>
        _relaxation.WriteMultipliers(coupling, multipliers);

    /// <summary>The t that solves A + t = L t², for a step of 1/L.</summary>
    protected double Quadratic(double step) => (step / 2) + (Math.Sqrt(step) * Math.Sqrt((step / 4) + Total));

    protected virtual bool Move(MirroredPoint z, double[] g, double t, MirroredPoint next) => F.Step(z, g, t, next);

    /// <summary>Tries a step; false if it leaves a domain.</summary>
    protected bool Try(double t)
    {
        double theta = t / (Total + t);
        Vec.Combine(1 - theta, _atX.X, theta, _z.X, _atY.X);
        if (!_atY.Take(F, _atY.X) || !Move(_z, _atY.Gradient, t, _next))
        {
            return false;
        }

        Vec.Combine(1 - theta, _atX.X, theta, _next.X, _atNext.X);
        return _atNext.Take(F, _atNext.X);
    }

    /// <summary>
    /// D_f(x⁺, y) - D_h(z⁺, z)/(A + t) for the step last tried. The bound holds if this is never positive.
    /// </summary>
    protected double Excess(double t) => F.Remainder(_atNext, _atY) - (F.Distance(_next, _z) / (Total + t));

    /// <summary>(1 - θ) D_f(x, y), by which Peña's condition lets the excess be positive.</summary>
    protected double Allowance(double t) => Total / (Total + t) * Math.Max(0, F.Remainder(_atX, _atY));

    /// <summary>
    /// Takes the step last tried, and restarts if asked to and the objective rose. False once nothing moves.
    /// </summary>
    protected bool Accept(double t, bool restart)
    {
        double before = restart ? Objective : 0;
        if (F.Problem.Couplings.Length > 0 && _atY.Take(F, _atY.X))
        {
            _relaxation.Record(t);
        }

        _still = Vec.Same(_atX.X, _atNext.X) && Vec.Same(_z.Image, _next.Image) ? _still + 1 : 0;
        (_z, _next, _atX, _atNext, Total, Count) = (_next, _z, _atNext, _atX, Total + t, Count + 1);
        if ((restart && Objective > before) || Total > 1e250)
        {
            Restart();
        }

        return _still < 8;
    }

    protected void Restart()
    {
        _atX.X.CopyTo(_next.X, 0);
        F.Mirror(_next);

        // A mean of iterates can underflow to the edge of the kernel's domain, where z must not go.
        if (Vec.IsFinite(_next.Image))
        {
            (_z, _next) = (_next, _z);
        }

        Total = 0;
        Count = 0;
        _relaxation.Forget();
    }
}
