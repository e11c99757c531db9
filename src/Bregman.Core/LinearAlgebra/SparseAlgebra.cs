namespace Bregman.Core.LinearAlgebra;

/// <summary>
/// Arithmetic on sparse matrices. The pattern of a result depends only on the patterns of the operands, so a symbolic
/// factorisation stays valid when their values change. A result that would be too large is null.
/// </summary>
internal static class SparseAlgebra
{
    /// <summary>The most entries of an assembled matrix. With its copies in a solver, that takes about 2 GB.</summary>
    public const int MaxEntries = 30_000_000;

    /// <summary>The most multiplications in one product, which take about a second.</summary>
    private const long MaxWork = 1_000_000_000;

    public static SparseMatrix Empty(int rows, int columns) => new(rows, columns, new int[rows + 1], [], []);

    /// <summary>Row i has the entry 1 in the column picks[i].</summary>
    public static SparseMatrix Selection(int[] picks, int columns) =>
        new(picks.Length, columns, Sequence(0, picks.Length + 1), picks, Vec.Filled(picks.Length, 1));

    public static int[] Sequence(int first, int count)
    {
        int[] sequence = new int[count];
        for (int i = 0; i < count; i++)
        {
            sequence[i] = first + i;
        }

        return sequence;
    }

    /// <summary>The entries of a dense matrix, without its zeros unless they may change.</summary>
    [MethodImpl(Hot.Loop)]
    public static SparseMatrix? Of(DenseMatrix dense)
    {
        int count = dense.Length - (dense.IsChanging ? 0 : dense.Values.Count(0.0));
        if (count > MaxEntries)
        {
            return null;
        }

        RowBuilder rows = new(dense.Columns, count);
        for (int i = 0; i < dense.Rows; i++)
        {
            ReadOnlySpan<double> row = dense.Row(i);
            for (int j = 0; j < row.Length; j++)
            {
                if (row[j] != 0 || dense.IsChanging)
                {
                    rows.Add(j, row[j]);
                }
            }

            rows.EndRow();
        }

        return rows.Build();
    }

    [MethodImpl(Hot.Loop)]
    public static SparseMatrix? Product(SparseMatrix? a, SparseMatrix? b)
    {
        if (a is null || b is null)
        {
            return null;
        }

        long work = 0;
        foreach (int k in a.Indices.AsSpan(0, a.Count))
        {
            work += b.Starts[k + 1] - b.Starts[k];
        }

        if (work > MaxWork)
        {
            return null;
        }

        // A small product is merged by sorting, so that its cost does not grow with the number of columns.
        int[]? places = work > b.Columns / 8 ? new int[b.Columns] : null;
        places?.AsSpan().Fill(-1);
        RowBuilder rows = new(b.Columns, (int)Math.Min(work, Math.Max(a.Count, b.Count)));
        for (int i = 0; i < a.Rows; i++)
        {
            int first = rows.Count;
            for (int p = a.Starts[i]; p < a.Starts[i + 1]; p++)
            {
                for (int q = b.Starts[a.Indices[p]], end = b.Starts[a.Indices[p] + 1]; q < end; q++)
                {
                    int j = b.Indices[q];
                    if (places is not null && places[j] >= first)
                    {
                        rows.ValueAt(places[j]) += a.Values[p] * b.Values[q];
                        continue;
                    }

                    places?[j] = rows.Count;
                    rows.Add(j, a.Values[p] * b.Values[q]);
                }
            }

            rows.EndRow();
            if (rows.Count > MaxEntries)
            {
                return null;
            }
        }

        return rows.Build();
    }

    [MethodImpl(Hot.Loop)]
    public static SparseMatrix? Sum(IReadOnlyList<SparseMatrix?> terms)
    {
        if (CountOf(terms) is not { } count || terms.Count == 1)
        {
            return terms.Count == 1 ? terms[0] : null;
        }

        RowBuilder rows = new(terms[0]!.Columns, count);
        for (int i = 0; i < terms[0]!.Rows; i++)
        {
            for (int k = 0; k < terms.Count; k++)
            {
                rows.AddRow(terms[k]!, i, 1);
            }

            rows.EndRow();
        }

        return rows.Build();
    }

    /// <summary>The parts one above another. They may be narrower than the result.</summary>
    public static SparseMatrix? Stack(IReadOnlyList<SparseMatrix?> parts, int columns)
    {
        if (CountOf(parts) is not { } count)
        {
            return null;
        }

        int[] starts = new int[parts.Sum(part => part!.Rows) + 1];
        int[] indices = GC.AllocateUninitializedArray<int>(count);
        double[] values = GC.AllocateUninitializedArray<double>(count);
        int row = 0;
        foreach (SparseMatrix? part in parts)
        {
            int first = starts[row];
            part!.Indices.AsSpan(0, part.Count).CopyTo(indices.AsSpan(first));
            part.Values.AsSpan(0, part.Count).CopyTo(values.AsSpan(first));
            for (int i = 1; i <= part.Rows; i++)
            {
                starts[++row] = first + part.Starts[i];
            }
        }

        return new SparseMatrix(row, columns, starts, indices, values);
    }

    /// <summary>
    /// The Kronecker product of a matrix with the identity of some order, on its left or on its right.
    /// </summary>
    [MethodImpl(Hot.Loop)]
    public static SparseMatrix? WithIdentity(SparseMatrix? a, int order, bool identityFirst)
    {
        if (a is null || (long)a.Count * order > MaxEntries)
        {
            return null;
        }

        RowBuilder rows = new(a.Columns * order, a.Count * order);
        for (int row = 0; row < a.Rows * order; row++)
        {
            int i = identityFirst ? row % a.Rows : row / order;
            int copy = identityFirst ? row / a.Rows : row % order;
            for (int p = a.Starts[i]; p < a.Starts[i + 1]; p++)
            {
                rows.Add(
                    identityFirst ? (copy * a.Columns) + a.Indices[p] : (a.Indices[p] * order) + copy,
                    a.Values[p]
                );
            }

            rows.EndRow();
        }

        return rows.Build();
    }

    private static int? CountOf(IReadOnlyList<SparseMatrix?> parts) =>
        parts.Sum(part => part?.Count ?? MaxEntries + 1L) is <= MaxEntries and var count ? (int)count : null;
}
