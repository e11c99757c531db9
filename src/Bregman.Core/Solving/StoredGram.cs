namespace Bregman.Core.Solving;

/// <summary>
/// Kᵀ diag(w) K among a few columns of a stored matrix. Such a product is too narrow for the threads to share, so they
/// share the rows of K, and each has a sum of its own.
/// </summary>
internal static unsafe class StoredGram
{
    public const int MaxColumns = 192;

    private const int Batch = 128;

    /// <summary>Adds the lower triangle to a matrix whose rows lie a pitch apart.</summary>
    public static void Add(DenseMatrix matrix, ReadOnlySpan<double> weights, int[] columns, Span<double> target, int pitch)
    {
        int size = columns.Length;
        DenseMatrix kept = DenseMatrix.Of(weights.Length, 1, weights);
        ReadOnlySpan<double> gram = new Sweeper(matrix.Rows, size + (size * size / 8), size * size, (start, end, sums) =>
            AddRows(matrix, kept, columns, start..end, sums)
        ).Run();
        for (int a = 0; a < size; a++)
        {
            Vec.Add(1, gram.Slice(a * size, a + 1), target.Slice(a * pitch, a + 1));
        }
    }

    [MethodImpl(Hot.Loop)]
    private static void AddRows(DenseMatrix matrix, DenseMatrix weights, int[] columns, Range rows, Span<double> sums)
    {
        int size = columns.Length;
        bool isWhole = size == matrix.Columns;
        MatrixProduct product = new() { IsSerial = true };
        fixed (
            double* gram = sums,
                batch = new double[isWhole ? 1 : Batch * size]
        )
        {
            for (int top = rows.Start.Value; top < rows.End.Value; top += Batch)
            {
                int count = Math.Min(Batch, rows.End.Value - top);
                double* first = matrix.Pointer + ((nint)top * matrix.Columns);
                for (int i = 0; i < count && !isWhole; i++)
                {
                    double* source = first + ((nint)i * matrix.Columns);
                    double* copy = batch + (i * size);
                    for (int a = 0; a < columns.Length; a++)
                    {
                        copy[a] = source[columns[a]];
                    }
                }

                View block = new(isWhole ? first : batch, size, 1);
                product.Add(1, block.Transposed, weights.Pointer + top, block, new View(gram, size, 1), (size, count, size), Triangle.Lower);
            }
        }
    }
}
