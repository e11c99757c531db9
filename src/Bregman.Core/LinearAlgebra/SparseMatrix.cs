namespace Bregman.Core.LinearAlgebra;

/// <summary>
/// Compressed rows: row i holds the entries from Starts[i] up to Starts[i + 1], in increasing column order.
/// </summary>
internal sealed class SparseMatrix(int rows, int columns, int[] starts, int[] indices, double[] values)
    : Matrix(rows, columns)
{
    public int[] Starts { get; } = starts;

    public int[] Indices { get; } = indices;

    public double[] Values { get; } = values;

    public int Count => Starts[Rows];

    /// <summary>Builds from entries in any order, counted from 0; those in the same place add up.</summary>
    public static SparseMatrix FromEntries(
        int rows,
        int columns,
        ReadOnlySpan<int> i,
        ReadOnlySpan<int> j,
        ReadOnlySpan<double> entries
    )
    {
        int[] starts = new int[rows + 1],
            indices = new int[entries.Length];
        double[] values = new double[entries.Length];
        foreach (int row in i)
        {
            starts[row + 1]++;
        }

        for (int row = 0; row < rows; row++)
        {
            starts[row + 1] += starts[row];
        }

        int[] next = starts[..rows];
        for (int k = 0; k < entries.Length; k++)
        {
            int place = next[i[k]]++;
            indices[place] = j[k];
            values[place] = entries[k];
        }

        return FromRows(rows, columns, starts, indices, values);
    }

    /// <summary>
    /// Takes over compressed rows whose entries are in any order, and sorts and merges them in place.
    /// </summary>
    [MethodImpl(Hot.Loop)]
    public static SparseMatrix FromRows(int rows, int columns, int[] starts, int[] indices, double[] values)
    {
        int count = 0;
        for (int row = 0; row < rows; row++)
        {
            int first = starts[row],
                end = starts[row + 1],
                sorted = first + 1;
            while (sorted < end && indices[sorted - 1] <= indices[sorted])
            {
                sorted++;
            }

            if (sorted < end)
            {
                indices.AsSpan(first..end).Sort(values.AsSpan(first..end));
            }

            starts[row] = count;
            for (int k = first; k < end; k++)
            {
                if (count > starts[row] && indices[count - 1] == indices[k])
                {
                    values[count - 1] += values[k];
                }
                else
                {
                    indices[count] = indices[k];
                    values[count++] = values[k];
                }
            }
        }

        starts[rows] = count;
        return new SparseMatrix(rows, columns, starts, indices, values);
    }

    public static SparseMatrix Diagonal(double[] entries)
    {
        int[] places = [.. Enumerable.Range(0, entries.Length + 1)];
        return new SparseMatrix(entries.Length, entries.Length, places, places, entries);
    }

    public SparseMatrix WithValues(double[] entries) => new(Rows, Columns, Starts, Indices, entries);

    public override (double Min, double Max) Range()
    {
        (double min, double max) = Vec.Range(Values.AsSpan(0, Count));
        return Count < (long)Rows * Columns ? (Math.Min(min, 0), Math.Max(max, 0)) : (min, max);
    }

    public override DenseMatrix ToDense()
    {
        DenseMatrix result = new(Rows, Columns);
        for (int i = 0; i < Rows; i++)
        {
            for (int k = Starts[i]; k < Starts[i + 1]; k++)
            {
                result.Row(i)[Indices[k]] = Values[k];
            }
        }

        return result;
    }

    /// <summary>result += scale·A x, on the calling thread.</summary>
    [MethodImpl(Hot.Loop)]
    public unsafe void AddProduct(double scale, ReadOnlySpan<double> x, Span<double> result)
    {
        fixed (
            int* starts = Starts,
                indices = Indices
        )
        fixed (
            double* values = Values,
                source = x[..Columns],
                target = result[..Rows]
        )
        {
            for (int i = 0, p = 0, rows = Rows; i < rows; i++)
            {
                int end = starts[i + 1];
                int run = LeadingRun(indices + p, end - p);
                double sum = run == 0 ? 0 : Vec.Dot(new(values + p, run), new(source + indices[p], run));
                for (p += run; p < end; p++)
                {
                    sum += values[p] * source[indices[p]];
                }

                target[i] += scale * sum;
            }
        }
    }

    /// <summary>result += scale·Aᵀy, on the calling thread.</summary>
    [MethodImpl(Hot.Loop)]
    public unsafe void AddTransposedProduct(double scale, ReadOnlySpan<double> y, Span<double> result)
    {
        fixed (
            int* starts = Starts,
                indices = Indices
        )
        fixed (
            double* values = Values,
                source = y[..Rows],
                target = result[..Columns]
        )
        {
            for (int i = 0, p = 0, rows = Rows; i < rows; i++)
            {
                double weight = scale * source[i];
                for (int end = starts[i + 1]; p < end; p++)
                {
                    target[indices[p]] += weight * values[p];
                }
            }
        }
    }

    /// <summary>Adds A x to the rows and Aᵀy to the columns, in one reading of the matrix.</summary>
    [MethodImpl(Hot.Loop)]
    public unsafe void AddBothProducts(
        ReadOnlySpan<double> x,
        Span<double> rows,
        ReadOnlySpan<double> y,
        Span<double> columns
    )
    {
        fixed (
            int* starts = Starts,
                indices = Indices
        )
        fixed (
            double* values = Values,
                source = x[..Columns],
                target = columns[..Columns]
        )
        {
            for (int i = 0, p = 0, count = Rows; i < count; i++)
            {
                double sum = 0;
                double weight = y[i];
                int end = starts[i + 1];
                if (LeadingRun(indices + p, end - p) is > 0 and var run)
                {
                    sum = Vec.Dot(new(values + p, run), new(source + indices[p], run));
                    Vec.Add(weight, new(values + p, run), new(target + indices[p], run));
                    p += run;
                }

                for (; p < end; p++)
                {
                    sum += values[p] * source[indices[p]];
                    target[indices[p]] += weight * values[p];
                }

                rows[i] += sum;
            }
        }
    }

    [MethodImpl(Hot.Inline)]
    public ReadOnlySpan<int> IndicesOf(int row) => Indices.AsSpan(Starts[row], Starts[row + 1] - Starts[row]);

    [MethodImpl(Hot.Inline)]
    public Span<double> ValuesOf(int row) => Values.AsSpan(Starts[row], Starts[row + 1] - Starts[row]);

    public bool HasPatternOf(SparseMatrix other) =>
        Columns == other.Columns
        && Starts.AsSpan(0, Rows + 1).SequenceEqual(other.Starts.AsSpan(0, other.Rows + 1))
        && Indices.AsSpan(0, Count).SequenceEqual(other.Indices.AsSpan(0, Count));

    [MethodImpl(Hot.Loop)]
    public override SparseMatrix Transposed()
    {
        int[] starts = new int[Columns + 1];
        foreach (int column in Indices.AsSpan(0, Count))
        {
            starts[column + 1]++;
        }

        for (int j = 0; j < Columns; j++)
        {
            starts[j + 1] += starts[j];
        }

        int[] next = starts[..Columns];
        int[] indices = GC.AllocateUninitializedArray<int>(Count);
        double[] values = GC.AllocateUninitializedArray<double>(Count);
        for (int i = 0; i < Rows; i++)
        {
            for (int p = Starts[i]; p < Starts[i + 1]; p++)
            {
                int place = next[Indices[p]]++;
                indices[place] = i;
                values[place] = Values[p];
            }
        }

        return new SparseMatrix(Columns, Rows, starts, indices, values);
    }

    /// <summary>
    /// The length of a long run of neighbouring columns that is all of a row but for a slack or two at its end; else 0.
    /// </summary>
    [MethodImpl(Hot.Inline)]
    private static unsafe int LeadingRun(int* indices, int count) =>
        count >= 24 && indices[count - 3] - indices[0] == count - 3 ? count - 2 : 0;
}
