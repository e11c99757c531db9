namespace Bregman.Core.LinearAlgebra;

/// <summary>The entries of A ⊗ B, for the uses that need them. A product with a vector does not.</summary>
internal static class KroneckerProduct
{
    /// <summary>It is sparse unless at least half of its entries are nonzero.</summary>
    [MethodImpl(Hot.Loop)]
    public static Matrix Of(Matrix a, Matrix b)
    {
        SparseMatrix? left = a as SparseMatrix ?? SparseAlgebra.Of(a.ToDense());
        SparseMatrix? right = b as SparseMatrix ?? SparseAlgebra.Of(b.ToDense());
        if (left is null || right is null || (double)left.Count * right.Count > 10.0 * SparseAlgebra.MaxEntries)
        {
            throw new InsufficientMemoryException("the entries of a Kronecker product are too many to hold in memory");
        }

        RowBuilder rows = new(a.Columns * b.Columns, left.Count * right.Count);
        for (int row = 0; row < a.Rows * b.Rows; row++)
        {
            (int i, int k) = Math.DivRem(row, b.Rows);
            for (int p = left.Starts[i]; p < left.Starts[i + 1]; p++)
            {
                for (int q = right.Starts[k]; q < right.Starts[k + 1]; q++)
                {
                    rows.Add((left.Indices[p] * b.Columns) + right.Indices[q], left.Values[p] * right.Values[q]);
                }
            }

            rows.EndRow();
        }

        SparseMatrix product = rows.Build();
        return 2.0 * product.Count >= (double)product.Rows * product.Columns ? product.ToDense() : product;
    }
}
