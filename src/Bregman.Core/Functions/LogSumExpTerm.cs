namespace Bregman.Core.Functions;

/// <summary>weight · log Σ exp(z_i), for a positive weight.</summary>
internal sealed class LogSumExpTerm(Mapping mapping, double weight) : ComposedTerm(mapping), IProximable
{
    private double _step;

    /// <summary>Writes the weights exp(z_i)/Σ exp(z), and returns log Σ exp(z).</summary>
    [MethodImpl(Hot.Loop)]
    public static double Softmax(ReadOnlySpan<double> z, Span<double> weights)
    {
        double largest = Vec.Range(z).Max,
            rest = 0;
        int top = z.IndexOf(largest);
        for (int i = 0; i < z.Length; i++)
        {
            weights[i] = Math.Exp(z[i] - largest);
            rest += i == top ? 0 : weights[i];
        }

        Vec.Scale(1 / (1 + rest), weights, weights);
        return largest + ScalarMath.Log1p(rest);
    }

    /// <summary>The gap of a change in the slope is the relative entropy of the two slopes, which this distance bounds.</summary>
    [MethodImpl(Hot.Loop)]
    public static double ChiSquared(ReadOnlySpan<double> slope, ReadOnlySpan<double> response)
    {
        double slack = 0;
        for (int i = 0; i < slope.Length; i++)
        {
            if (slope[i] + response[i] < 0)
            {
                return double.PositiveInfinity;
            }

            slack += slope[i] > 0 ? response[i] * response[i] / slope[i] : 0;
        }

        return slack;
    }

    public override SmoothTerm Fork() => new LogSumExpTerm(Mapping.Fork(), weight);

    /// <summary>
    /// With s = step·weight the answer is z - q, where q_i = ω(z_i + log s - ν) for the ν that makes Σ q = s.
    /// </summary>
    public void Prox(Span<double> z, double step)
    {
        _step = step * weight;
        z.CopyTo(Change.Values);
        double top = Softmax(z, Response.Values);
        Shortfall(Roots.Between(static (term, level) => term.Shortfall(level), this, top - _step, top));
        Vec.Add(-1, Response.Values, z);
    }

    protected override double EvaluateOuter()
    {
        double value = Softmax(Z.Values, Slope.Values);
        Vec.Scale(weight, Slope.Values, Slope.Values);
        return weight * value;
    }

    protected override void Respond()
    {
        Vec.Multiply(Slope.Values, Change.Values, Response.Values);
        Vec.Add(weight > 0 ? -Vec.Sum(Response.Values) / weight : 0, Slope.Values, Response.Values);
    }

    protected override void OuterDiagonal(Span<double> diagonal) => Slope.Values.CopyTo(diagonal);

    protected override double OuterSlack() => ChiSquared(Slope.Values, Response.Values);

    private double Shortfall(double level)
    {
        for (int i = 0; i < Change.Length; i++)
        {
            Response[i] = ScalarMath.WrightOmega(Change[i] + Math.Log(_step) - level);
        }

        return _step - Vec.Sum(Response.Values);
    }
}
