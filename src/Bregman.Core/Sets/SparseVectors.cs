namespace Bregman.Core.Sets;

/// <summary>At most <paramref name="count"/> nonzeros. Not convex; the projection keeps the largest entries.</summary>
internal sealed class SparseVectors(int dimension, int count) : ConvexSet(dimension)
{
    private readonly double[] _sizes = new double[dimension];

    public override bool IsBounded => false;

    public override bool IsConvex => false;

    public override bool IgnoresSigns => true;

    public override void Project(Span<double> x)
    {
        double cut = Excess(x);
        int room = count;
        foreach (double entry in x)
        {
            room -= Math.Abs(entry) > cut ? 1 : 0;
        }

        foreach (ref double entry in x)
        {
            if (Math.Abs(entry) < cut || (Math.Abs(entry) == cut && room-- <= 0))
            {
                entry = 0;
            }
        }
    }

    public override double Support(ReadOnlySpan<double> y, Span<double> point)
    {
        double value = Vec.MaxAbs(y) == 0 ? 0 : double.PositiveInfinity;
        point.Clear();
        return value;
    }

    /// <summary>The size of the largest entry that would have to go.</summary>
    public override double Excess(ReadOnlySpan<double> x)
    {
        for (int i = 0; i < x.Length; i++)
        {
            _sizes[i] = Math.Abs(x[i]);
        }

        Array.Sort(_sizes);
        return count < Dimension ? _sizes[Dimension - count - 1] : 0;
    }

    public override bool Contains(ReadOnlySpan<double> x, ReadOnlySpan<double> slack)
    {
        int nonzeros = 0;
        for (int i = 0; i < x.Length; i++)
        {
            nonzeros += Math.Abs(x[i]) <= slack[i] ? 0 : 1;
        }

        return nonzeros <= count;
    }
}
