namespace Bregman.Core.Sets;

/// <summary>Symmetric matrices whose eigenvalues lie in a set, or any matrices whose singular values do.</summary>
internal sealed class SpectralSet(int rows, int columns, bool symmetric, ConvexSet values) : ConvexSet(rows * columns)
{
    private readonly Spectrum _spectrum = new(rows, columns, symmetric);
    private readonly double[] _values = new double[values.Dimension];

    public int Rows => rows;

    public int Columns => columns;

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
        _spectrum.Decompose(y, withVectors: !point.IsEmpty);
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
        _spectrum.Decompose(x, withVectors: false);
        return Values.Excess(_spectrum.Values);
    }

    /// <summary>
    /// A change of the entries moves the values by at most its norm, and their sum by √order times that. A symmetric
    /// matrix must also be semidefinite in the scale of each row, so that a large entry excuses nothing elsewhere.
    /// </summary>
    public override bool Contains(ReadOnlySpan<double> x, ReadOnlySpan<double> slack)
    {
        for (int i = 0; i < rows && Symmetric; i++)
        {
            for (int j = 0; j < i; j++)
            {
                if (!(Math.Abs(x[(i * rows) + j] - x[(j * rows) + i]) <= slack[(i * rows) + j] + slack[(j * rows) + i]))
                {
                    return false;
                }
            }
        }

        return Excess(x) <= Vec.Norm(slack) * (Values is Box ? 1 : Math.Sqrt(Values.Dimension))
            && (!Symmetric || IsSemidefinite(x, slack, times: rows));
    }

    public override bool IsInDual(ReadOnlySpan<double> y, ReadOnlySpan<double> slack) =>
        IsSemidefinite(y, slack, times: 1);

    public override void MoveIntoPolar(Span<double> y)
    {
        Vec.Scale(-1, y, y);
        bool isInside = IsInDual(y, new double[Dimension]);
        Vec.Scale(-1, y, y);
        if (!isInside)
        {
            base.MoveIntoPolar(y);
        }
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

    /// <summary>
    /// Whether the symmetric part is semidefinite with a multiple of the slack on its diagonal, a test that no scaling
    /// of the rows changes.
    /// </summary>
    private bool IsSemidefinite(ReadOnlySpan<double> x, ReadOnlySpan<double> slack, double times)
    {
        double[] shifted = x.ToArray();
        for (int i = 0; i < rows; i++)
        {
            shifted[i * (rows + 1)] += times * slack[i * (rows + 1)];
        }

        return Cholesky.IsSemidefinite(shifted, rows);
    }
}
