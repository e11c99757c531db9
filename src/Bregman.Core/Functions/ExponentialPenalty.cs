namespace Bregman.Core.Functions;

/// <summary>
/// Σ (y/c)(exp(c (z - upper)) - 1) for z ≤ upper, whose slope is the next multiplier (Teboulle 2018, §2.2).
/// </summary>
internal sealed class ExponentialPenalty(Mapping mapping, double[] upper) : Augmentation(mapping)
{
    /// <summary>
    /// Beyond this exponent the function goes on as a parabola, so that a far start does not overflow.
    /// </summary>
    private const double Knee = 30;
    private readonly double[] _curvatures = new double[mapping.Rows];

    /// <summary>The rates c.</summary>
    public double[] Rates { get; } = Vec.Filled(mapping.Rows, 1);

    public override void Begin(ReadOnlySpan<double> duals)
    {
        duals.CopyTo(Multipliers);
        for (int i = 0; i < Rates.Length; i++)
        {
            Rates[i] = Weights[i] / duals[i];
        }
    }

    public override void Update()
    {
        for (int i = 0; i < Rates.Length; i++)
        {
            Multipliers[i] = Math.Max(Slope[i], 1e-100);
            Weights[i] = Rates[i] * Multipliers[i];
        }
    }

    public override void Stiffen(double factor) => Vec.Scale(Math.Sqrt(factor), Rates, Rates);

    protected override double EvaluateOuter()
    {
        double sum = 0;
        for (int i = 0; i < Rates.Length; i++)
        {
            double exponent = Rates[i] * (Z[i] - upper[i]),
                beyond = Math.Max(0, exponent - Knee),
                growth = ScalarMath.Expm1(Math.Min(exponent, Knee));
            double level = Multipliers[i] * Math.Exp(Math.Min(exponent, Knee));
            Slope[i] = level * (1 + beyond);
            _curvatures[i] = level * Rates[i];
            sum += ((Multipliers[i] * growth) + (level * beyond * (1 + (beyond / 2)))) / Rates[i];
        }

        return sum;
    }

    protected override void Respond() => Vec.Multiply(_curvatures, Change.Values, Response.Values);
}
