namespace Bregman.Core.Sets;

/// <summary>‖x‖₁ ≤ radius: the capped simplex, mirrored into every orthant.</summary>
internal sealed class L1Ball(int dimension, double radius) : ConvexSet(dimension)
{
    private readonly Simplex _simplex = new(dimension, radius, capped: true);
    private readonly double[] _sizes = new double[dimension],
        _projected = new double[dimension];

    public double Radius => _simplex.Total;

    public override bool IgnoresSigns => true;

    public override void Project(Span<double> x)
    {
        _simplex.Project(Sizes(x, _sizes));
        for (int i = 0; i < x.Length; i++)
        {
            x[i] = Signed(_sizes[i], x[i]);
        }
    }

    public override double Support(ReadOnlySpan<double> y, Span<double> point)
    {
        double value = _simplex.Support(Sizes(y, _sizes), point);
        for (int i = 0; i < point.Length; i++)
        {
            point[i] = Signed(point[i], y[i]);
        }

        return value;
    }

    public override double Excess(ReadOnlySpan<double> x) => Vec.Sum(Sizes(x, _sizes)) - Radius;

    public override bool Contains(ReadOnlySpan<double> x, ReadOnlySpan<double> slack) => Excess(x) <= Vec.Sum(slack);

    public override void Differentiate(ReadOnlySpan<double> point, ReadOnlySpan<double> projected, Span<double> v)
    {
        if (Excess(point) <= 0)
        {
            return;
        }

        for (int i = 0; i < v.Length; i++)
        {
            v[i] = Signed(v[i], point[i]);
        }

        _simplex.Differentiate(_sizes, Sizes(projected, _projected), v);
        for (int i = 0; i < v.Length; i++)
        {
            v[i] = Signed(v[i], point[i]);
        }
    }

    private static double Signed(double value, double sign) => sign < 0 ? 0 - value : value;

    private static double[] Sizes(ReadOnlySpan<double> x, double[] sizes)
    {
        for (int i = 0; i < x.Length; i++)
        {
            sizes[i] = Math.Abs(x[i]);
        }

        return sizes;
    }
}
