namespace Bregman.Core.Operators;

/// <summary>A run of consecutive entries, such as one variable among all the unknowns.</summary>
internal sealed class SliceMap(int offset, int length, int columns) : LinearMap(length, columns)
{
    public int Offset { get; } = offset;

    public override long Cost => Rows;

    public override bool IsStencil => true;

    public override void Add(ReadOnlySpan<double> x, Span<double> result) => Vec.Add(1, x.Slice(Offset, Rows), result);

    public override void AddTranspose(ReadOnlySpan<double> y, Span<double> result) =>
        Vec.Add(1, y, result.Slice(Offset, Rows));

    public override void AddStretch(ReadOnlySpan<double> v, int start, Span<double> result, bool transposed)
    {
        if (transposed)
        {
            int first = Stretches.Narrow(start, ref result, Offset, Rows);
            Vec.Add(1, v.Slice(first, result.Length), result);
        }
        else
        {
            Vec.Add(1, v.Slice(Offset + start, result.Length), result);
        }
    }

    public override bool TryAddRow(int row, double scale, Span<double> result)
    {
        result[Offset + row] += scale;
        return true;
    }

    public override LinearMap Magnitude(int power) => this;

    public override SparseMatrix ToSparse() => SparseAlgebra.Selection(SparseAlgebra.Sequence(Offset, Rows), Columns);

    public override SparseMatrix After(SparseMatrix left)
    {
        int[] shifted = Offset == 0 ? left.Indices : Array.ConvertAll(left.Indices, j => j + Offset);
        return new SparseMatrix(left.Rows, Columns, left.Starts, shifted, left.Values);
    }
}

/// <summary>
/// Entries picked by index: subscripts, transposes and broadcasts. Its transpose gives sums and diagonal matrices.
/// </summary>
internal sealed class GatherMap(int[] indices, int columns) : LinearMap(indices.Length, columns)
{
    public override long Cost => Rows;

    public static int[] PlacesOf(ReadOnlySpan<bool> kept)
    {
        int[] places = new int[kept.Count(true)];
        for (int j = 0, count = 0; count < places.Length; j++)
        {
            places[count] = j;
            count += kept[j] ? 1 : 0;
        }

        return places;
    }

    [MethodImpl(Hot.Loop)]
    public override void Add(ReadOnlySpan<double> x, Span<double> result)
    {
        for (int i = 0; i < indices.Length; i++)
        {
            result[i] += x[indices[i]];
        }
    }

    [MethodImpl(Hot.Loop)]
    public override void AddTranspose(ReadOnlySpan<double> y, Span<double> result)
    {
        for (int i = 0; i < indices.Length; i++)
        {
            result[indices[i]] += y[i];
        }
    }

    public override bool TryAddRow(int row, double scale, Span<double> result)
    {
        result[indices[row]] += scale;
        return true;
    }

    public override LinearMap Magnitude(int power) => this;

    public override SparseMatrix ToSparse() => SparseAlgebra.Selection(indices, Columns);
}

/// <summary>Multiplies each entry by its own factor, or all by the same where there is one factor.</summary>
internal sealed class ScaleMap(DenseMatrix factors, int length) : LinearMap(length, length)
{
    public override void Add(ReadOnlySpan<double> x, Span<double> result)
    {
        if (factors.Length == 1)
        {
            Vec.Add(factors[0], x, result);
        }
        else
        {
            Vec.AddProduct(factors.Values, x, result);
        }
    }

    public override void AddTranspose(ReadOnlySpan<double> y, Span<double> result) => Add(y, result);

    /// <summary>Whether no factor is zero, so that scaling keeps a pattern.</summary>
    public bool IsRegular => !factors.Values.Contains(0.0);

    /// <summary>The product of this map with a sparse matrix.</summary>
    [MethodImpl(Hot.Loop)]
    public SparseMatrix? Before(SparseMatrix? right)
    {
        SparseMatrix? scaled = right?.WithValues(GC.AllocateUninitializedArray<double>(right.Count));
        for (int i = 0; i < right?.Rows; i++)
        {
            Vec.Scale(FactorAt(i), right.ValuesOf(i), scaled!.ValuesOf(i));
        }

        return scaled;
    }

    public double FactorAt(int row) => factors[factors.Length == 1 ? 0 : row];

    public override bool TryAddRow(int row, double scale, Span<double> result)
    {
        result[row] += scale * FactorAt(row);
        return true;
    }

    public override LinearMap Magnitude(int power) => new ScaleMap(Stretches.Magnitudes(factors, power), Rows);

    public override SparseMatrix ToSparse() => After(SparseAlgebra.Selection(SparseAlgebra.Sequence(0, Rows), Rows));

    [MethodImpl(Hot.Loop)]
    public override SparseMatrix After(SparseMatrix left)
    {
        RowBuilder rows = new(Columns, factors.Length == 1 ? left.Count : Math.Min(left.Count, 1024));
        for (int i = 0; i < left.Rows; i++)
        {
            for (int p = left.Starts[i]; p < left.Starts[i + 1]; p++)
            {
                double factor = FactorAt(left.Indices[p]);
                if (factor != 0 || factors.IsChanging)
                {
                    rows.Add(left.Indices[p], factor * left.Values[p]);
                }
            }

            rows.EndRow();
        }

        return rows.Build();
    }
}

internal static class Stretches
{
    /// <summary>
    /// Narrows a stretch to its part within a run of entries, and returns that part's place in the run.
    /// </summary>
    [MethodImpl(Hot.Inline)]
    public static int Narrow(int start, ref Span<double> stretch, int offset, int length)
    {
        int first = Math.Max(start, offset),
            count = Math.Min(start + stretch.Length, offset + length) - first;
        stretch = count > 0 ? stretch.Slice(first - start, count) : default;
        return count > 0 ? first - offset : 0;
    }

    public static DenseMatrix Magnitudes(DenseMatrix matrix, int power)
    {
        DenseMatrix result = new(matrix.Rows, matrix.Columns);
        for (int i = 0; i < result.Length; i++)
        {
            result[i] = power == 1 ? Math.Abs(matrix[i]) : matrix[i] * matrix[i];
        }

        return result;
    }
}
