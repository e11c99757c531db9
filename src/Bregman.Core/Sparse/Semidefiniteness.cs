namespace Bregman.Core.Sparse;

/// <summary>The sparse twin of <see cref="Cholesky.IsSemidefinite"/>.</summary>
internal static class Semidefiniteness
{
    /// <summary>The largest factorisation that a proof may take, which is some ten seconds.</summary>
    private const double MaxFlops = 3e11,
        MaxEntries = 1e8;

    /// <summary>
    /// Whether the symmetric part is shown to be semidefinite to the given relative error in each entry. With the
    /// diagonal scaled to ones and raised by that share of its row's absolute sum, every pivot must be positive.
    /// </summary>
    public static bool IsProved(SparseMatrix a, double error)
    {
        if (SparseAlgebra.Sum([a, a.Transposed()]) is not { } symmetric)
        {
            return false;
        }

        int n = symmetric.Rows;
        double[] scales = UnitScales(symmetric);
        double[] diagonal = Vec.Filled(n, 1 + error);
        RowBuilder below = new(n, symmetric.Count / 2);
        for (int i = 0; i < n; i++)
        {
            for (int p = symmetric.Starts[i]; p < symmetric.Starts[i + 1]; p++)
            {
                int j = symmetric.Indices[p];
                double entry = symmetric.Values[p] * scales[i] * scales[j];
                diagonal[i] += j == i ? 0 : error * Math.Abs(entry);
                if (j < i && entry != 0)
                {
                    below.Add(j, entry);
                }
            }

            below.EndRow();
        }

        if (!Vec.IsFinite(scales) || !Vec.IsFinite(diagonal))
        {
            return false;
        }

        SparseMatrix half = below.Build();
        Analysis analysis = new(Pattern.Of(half), new bool[n]);
        return analysis.Ordering is { Flops: <= MaxFlops, Entries: <= MaxEntries }
            && new SparseLdl(analysis.Supernodes).Factor(
                half.Values.AsSpan(0, half.Count),
                diagonal,
                Vec.Filled(n, 1e-300)
            ) == 0;
    }

    /// <summary>The inverse roots of the diagonal. That of a row of zeros is zero.</summary>
    public static double[] UnitScales(SparseMatrix a)
    {
        double[] scales = new double[a.Rows];
        for (int i = 0; i < a.Rows; i++)
        {
            int place = a.IndicesOf(i).IndexOf(i);
            scales[i] =
                Vec.MaxAbs(a.ValuesOf(i)) == 0 ? 0
                : place < 0 ? double.NaN
                : 1 / Math.Sqrt(a.ValuesOf(i)[place]);
        }

        return scales;
    }
}
