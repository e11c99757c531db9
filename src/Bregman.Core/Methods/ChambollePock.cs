using Bregman.Core.MethodParts;
using Bregman.Core.Solving;

namespace Bregman.Core.Methods;

/// <summary>
/// x⁺ = prox_τr(x - τ(Aᵀp + ∇s(x))), y⁺ = prox_σg*(y + σ A x⁺), p⁺ = y⁺ + θ(y⁺ - y). A step that is not given follows
/// from the other by τ(σ‖A‖² + L_s) = 1.
/// </summary>
internal sealed class ChambollePock : Method
{
    private readonly Splitting _split;
    private readonly Balance _balance;
    private readonly double[] _p,
        _next;
    private readonly double _squaredNorm,
        _curvature,
        _theta;
    private readonly double? _tau,
        _sigma;

    public ChambollePock(Splitting split, double? tau, double? sigma, double theta, PenaltyRule rule)
    {
        _split = split;
        Point = [.. split.Problem.Start];
        Y = split.G.Vector();
        _p = split.G.Vector();
        _next = new double[split.Problem.Dimension];
        _squaredNorm = Math.Max(1e-100, split.G.SquaredNorm());
        _curvature = split.Curvature();
        _theta = theta;
        _tau = tau;
        _sigma = sigma ?? (tau is { } given ? Math.Max((1 / given) - _curvature, 0.01 / given) / _squaredNorm : null);
        _balance = new Balance(rule, split.Ratio() * Math.Sqrt(_squaredNorm), Point.Length, Y.Length);
    }

    public override double[] Point { get; }

    public double[] Y { get; }

    private double Sigma => _sigma ?? (_balance.Ratio / Math.Sqrt(_squaredNorm));

    public override bool Step()
    {
        double sigma = Sigma,
            tau = _tau ?? (1 / ((sigma * _squaredNorm) + _curvature));
        _split.Smooth.At(Point);
        _split.Smooth.Gradient.CopyTo(_next);
        _split.G.AddTranspose(_p, _next);
        Vec.Combine(1, Point, -tau, _next, _next);
        _split.R.Prox(_next, tau);
        bool moved = !Vec.Same(_next, Point);
        _next.CopyTo(Point, 0);
        _split.G.Evaluate(Point, _p);
        Vec.Combine(1, Y, sigma, _p, _p);
        _split.G.ProxConjugate(_p, sigma);
        moved |= !Vec.Same(_p, Y);
        for (int i = 0; i < Y.Length; i++)
        {
            (Y[i], _p[i]) = (_p[i], _p[i] + (_theta * (_p[i] - Y[i])));
        }

        _balance.Observe(Point, Y);
        return moved && Vec.IsFinite(Y);
    }

    public override bool WriteMultipliers(int coupling, Span<double> multipliers, Span<double> weights) =>
        _split.G.Write(coupling, Y, Sigma, multipliers, weights);
}
