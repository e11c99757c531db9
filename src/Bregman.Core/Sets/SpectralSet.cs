namespace Bregman.Core.Sets;

/// <summary>Symmetric matrices whose eigenvalues lie in a set, or any matrices whose singular values do.</summary>
internal sealed class SpectralSet(int rows, int columns, bool symmetric, ConvexSet values) : ConvexSet(rows * columns)
{
    private readonly Spectrum _spectrum = new(rows, columns, symmetric);
    private readonly double[] _values = new double[values.Dimension];

    public ConvexSet Values { get; } = values;

    public bool Symmetric { get; } = symmetric;

    public override bool IsBounded => Values.IsBounded;

    public static SpectralSet Semidefinite(int n) => new(n, n, true, new Box(n, 0, double.PositiveInfinity));

    public static SpectralSet Spectrahedron(int n) => new(n, n, true, new Simplex(n, 1, capped: true));

    public static SpectralSet NuclearBall(int rows, int columns, double radius) =>
        new(rows, columns, false, new L1Ball(Math.Min(rows, columns), radius));

    public static SpectralSet OperatorBall(int rows, int columns, double radius) =>
        new(rows, columns, false, new Box(Math.Min(rows, columns), -radius, radius));

    public override void Project(Span<double> x)
    {
        _spectrum.Decompose(x);
        Values.Project(_spectrum.Values);
        _spectrum.Compose(_spectrum.Values, x);
    }

    public override double Support(ReadOnlySpan<double> y, Span<double> point)
    {
        _spectrum.Decompose(y);
        double value = Values.Support(_spectrum.Values, _values);
        if (!point.IsEmpty && double.IsFinite(value))
        {
            _spectrum.Compose(_values, point);
        }

        return value;
    }

    /// <summary>Of the symmetric part, if the set is of symmetric matrices.</summary>
    public override double Excess(ReadOnlySpan<double> x)
    {
        _spectrum.Decompose(x);
        return Values.Excess(_spectrum.Values);
    }

    public override void Center(Span<double> x)
    {
        Values.Center(_values);
        x.Clear();
        for (int i = 0; i < _values.Length; i++)
        {
            x[(i * columns) + i] = _values[i];
        }
    }
}
