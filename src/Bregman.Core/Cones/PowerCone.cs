namespace Bregman.Core.Cones;

/// <summary>
/// x^α y^(1 - α) ≥ |z| with x, y ≥ 0 and 0 &lt; α &lt; 1. Its barrier has ψ = x^2α y^(2 - 2α) - z², and the weights
/// 1 - α on x and α on y (Chares, 2009).
/// </summary>
internal sealed class PowerCone(double alpha) : NonsymmetricCone
{
    private readonly double _beta = 1 - alpha;

    protected override Triple Center => new(Math.Sqrt(1 + alpha), Math.Sqrt(1 + _beta), 0);

    protected override Triple LogWeights => new(_beta, alpha, 0);

    /// <summary>The dual cone is the same, with x and y divided by their exponents.</summary>
    public override bool IsInside(Triple v, bool isDual) =>
        v.X > 0 && v.Y > 0 && Math.Abs(v.Z) < (isDual ? Mean(v.X / alpha, v.Y / _beta) : Mean(v.X, v.Y));

    /// <summary>With p = z²/ψ at the shadow, its x and y follow from p, which solves one increasing equation.</summary>
    public override Triple PrimalShadow(Triple z)
    {
        // In t = 1/p the equation is α log(1 + a t) + β log(1 + b t) - log(1 + t)/2 = room, and its left side is
        // concave.
        double room = Math.Log(Mean(z.X / alpha, z.Y / _beta) / Math.Abs(z.Z));
        double a = (1 + alpha) / (2 * alpha);
        double b = (1 + _beta) / (2 * _beta);
        double t = room < 100 ? room : double.PositiveInfinity;
        for (int step = 0; step < 100 && room < 100; step++)
        {
            double value =
                (alpha * ScalarMath.Log1p(a * t)) + (_beta * ScalarMath.Log1p(b * t)) - (ScalarMath.Log1p(t) / 2);
            double slope = (alpha * a / (1 + (a * t))) + (_beta * b / (1 + (b * t))) - (0.5 / (1 + t));
            double change = (room - value) / slope;
            t += change;
            if (Math.Abs(change) <= 1e-9 * t)
            {
                break;
            }
        }

        double p = 1 / t;
        return new(((2 * alpha * p) + 1 + alpha) / z.X, ((2 * _beta * p) + 1 + _beta) / z.Y, p > 0 ? -2 * p / z.Z : 0);
    }

    protected override double Psi(Triple s)
    {
        double mean = Mean(s.X, s.Y);
        return (mean - s.Z) * (mean + s.Z);
    }

    protected override Triple PsiGradient(Triple s) => (Square(s) * LogGradient(s)) + new Triple(0, 0, -2 * s.Z);

    protected override Triple PsiHessian(Triple s, Triple u)
    {
        Triple g = LogGradient(s);
        return (Square(s) * ((g.Dot(u) * g) + LogHessian(s, u))) + new Triple(0, 0, -2 * u.Z);
    }

    protected override Triple PsiThird(Triple s, Triple u, Triple v)
    {
        Triple g = LogGradient(s);
        Triple hu = LogHessian(s, u);
        Triple third = new(-2 * hu.X * v.X / s.X, -2 * hu.Y * v.Y / s.Y, 0);
        return Square(s)
            * ((((g.Dot(u) * g.Dot(v)) + hu.Dot(v)) * g) + (g.Dot(u) * LogHessian(s, v)) + (g.Dot(v) * hu) + third);
    }

    private double Mean(double x, double y) => y * Math.Pow(x / y, alpha);

    private double Square(Triple s) => Math.Pow(Mean(s.X, s.Y), 2);

    /// <summary>The gradient of the logarithm of x^2α y^(2 - 2α).</summary>
    private Triple LogGradient(Triple s) => new(2 * alpha / s.X, 2 * _beta / s.Y, 0);

    private Triple LogHessian(Triple s, Triple u) =>
        new(-2 * alpha * u.X / (s.X * s.X), -2 * _beta * u.Y / (s.Y * s.Y), 0);
}
