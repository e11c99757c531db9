namespace Bregman.Core.Operators;

/// <summary>Which sums of a matrix are taken.</summary>
internal enum Margin
{
    Rows,
    Columns,
    Total,
}

/// <summary>A map that gives the sums of a matrix, each times a factor.</summary>
internal sealed record Marginal(MarginalMap Sums, ScaleMap? Factors)
{
    public double FactorAt(int i) => Factors?.FactorAt(i) ?? 1;
}

/// <summary>The sum of each row, of each column or of all the entries of a matrix that is stored by rows.</summary>
internal sealed class MarginalMap(Margin margin, int height, int width)
    : LinearMap(
        margin switch
        {
            Margin.Rows => height,
            Margin.Columns => width,
            _ => 1,
        },
        height * width
    )
{
    public Margin Margin => margin;

    /// <summary>The entries in each sum.</summary>
    public int Summands => Columns / Rows;

    public override Marginal AsMarginal() => new(this, null);

    [MethodImpl(Hot.Loop)]
    public override void Add(ReadOnlySpan<double> x, Span<double> result)
    {
        for (int i = 0; i < height; i++)
        {
            ReadOnlySpan<double> row = x.Slice(i * width, width);
            if (margin == Margin.Columns)
            {
                Vec.Add(1, row, result[..width]);
            }
            else
            {
                result[margin == Margin.Rows ? i : 0] += Vec.Sum(row);
            }
        }
    }

    [MethodImpl(Hot.Loop)]
    public override void AddTranspose(ReadOnlySpan<double> y, Span<double> result)
    {
        for (int i = 0; i < height; i++)
        {
            Span<double> row = result.Slice(i * width, width);
            if (margin == Margin.Columns)
            {
                Vec.Add(1, y[..width], row);
            }
            else
            {
                Vec.Shift(y[margin == Margin.Rows ? i : 0], row);
            }
        }
    }

    public override LinearMap Magnitude(int power) => this;

    public override SparseMatrix ToSparse()
    {
        int[] sums = new int[Columns];
        for (int k = 0; k < sums.Length && margin != Margin.Total; k++)
        {
            sums[k] = margin == Margin.Rows ? k / width : k % width;
        }

        return SparseAlgebra.Selection(sums, Rows).Transposed();
    }
}
