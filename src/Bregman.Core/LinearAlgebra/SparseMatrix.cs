namespace Bregman.Core.LinearAlgebra;

/// <summary>Compressed rows: row i holds the entries from Starts[i] up to Starts[i + 1], in increasing column order.</summary>
internal sealed class SparseMatrix(int rows, int columns, int[] starts, int[] indices, double[] values) : Matrix(rows, columns)
{
    public int[] Starts { get; } = starts;

    public int[] Indices { get; } = indices;

    public double[] Values { get; } = values;

    public int Count => Starts[Rows];

    /// <summary>Builds from entries in any order, counted from 0; those in the same place add up.</summary>
    public static SparseMatrix FromEntries(int rows, int columns, ReadOnlySpan<int> i, ReadOnlySpan<int> j, ReadOnlySpan<double> entries)
    {
        int[] starts = new int[rows + 1], indices = new int[entries.Length];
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
            (indices[place], values[place]) = (j[k], entries[k]);
        }

        return FromRows(rows, columns, starts, indices, values);
    }

    /// <summary>Takes over compressed rows whose entries are in any order, and sorts and merges them in place.</summary>
    [MethodImpl(Hot.Loop)]
    public static SparseMatrix FromRows(int rows, int columns, int[] starts, int[] indices, double[] values)
    {
        int count = 0;
        for (int row = 0; row < rows; row++)
        {
            int first = starts[row], end = starts[row + 1], sorted = first + 1;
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
                    (indices[count], values[count++]) = (indices[k], values[k]);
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

    public override Matrix Transposed()
    {
        int[] rowOf = new int[Count];
        for (int i = 0; i < Rows; i++)
        {
            rowOf.AsSpan(Starts[i]..Starts[i + 1]).Fill(i);
        }

        return FromEntries(Columns, Rows, Indices.AsSpan(0, Count), rowOf, Values.AsSpan(0, Count));
    }
}
