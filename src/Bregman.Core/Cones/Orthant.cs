namespace Bregman.Core.Cones;

/// <summary>s ≥ 0, with the barrier -Σ log s. Its scaling is the diagonal matrix of s/z.</summary>
internal sealed class Orthant(int dimension) : Cone(dimension)
{
    public override int Degree => Dimension;

    /// <summary>The diagonal of W.</summary>
    public double[] Weights { get; } = Vec.Filled(dimension, 1);

    public override void AddCenter(double multiple, Span<double> v)
    {
        foreach (ref double entry in v)
        {
            entry += multiple;
        }
    }

    [MethodImpl(Hot.Loop)]
    public override double MaxStep(ReadOnlySpan<double> v, ReadOnlySpan<double> dv, bool isDual, double limit)
    {
        for (int i = 0; i < v.Length; i++)
        {
            if (v[i] + (limit * dv[i]) < 0)
            {
                limit = -v[i] / dv[i];
            }
        }

        return limit;
    }

    public override double Margin(ReadOnlySpan<double> v, bool isDual) => Vec.Range(v).Min;

    [MethodImpl(Hot.Loop)]
    public override bool Scale(ReadOnlySpan<double> s, ReadOnlySpan<double> z)
    {
        double[] weights = Weights;
        for (int i = 0; i < weights.Length; i++)
        {
            weights[i] = s[i] / z[i];
        }

        return Vec.Range(s).Min > 0 && Vec.Range(z).Min > 0;
    }

    [MethodImpl(Hot.Loop)]
    public override void AddScaled(double factor, ReadOnlySpan<double> v, Span<double> result)
    {
        double[] weights = Weights;
        for (int i = 0; i < weights.Length; i++)
        {
            result[i] += factor * weights[i] * v[i];
        }
    }

    [MethodImpl(Hot.Loop)]
    public override void WriteCentring(
        ReadOnlySpan<double> s,
        ReadOnlySpan<double> z,
        double mu,
        ReadOnlySpan<double> ds,
        ReadOnlySpan<double> dz,
        Span<double> result
    )
    {
        for (int i = 0; i < s.Length; i++)
        {
            result[i] = ((ds.IsEmpty ? mu : mu - (ds[i] * dz[i])) / z[i]) - s[i];
        }
    }

    public override void WriteBlock(IBlockWriter block)
    {
        for (int i = 0; i < Dimension; i++)
        {
            block.Diagonal(i, -Weights[i]);
        }
    }
}
