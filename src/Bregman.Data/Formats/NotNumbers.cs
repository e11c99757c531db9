namespace Bregman.Data.Formats;

/// <summary>The missing values of a binary array, which it holds as NaN.</summary>
internal static class NotNumbers
{
    public static Matrix Mend(Source source, Matrix read, LoadOptions options)
    {
        if (options.Gaps != Gaps.Masked && !double.IsNaN(read.Range().Min))
        {
            return read;
        }

        DenseMatrix matrix = read.ToDense();
        if (options.Gaps is Gaps.Dropped or Gaps.Refused)
        {
            return WithoutRows(source, matrix);
        }

        foreach (ref double entry in matrix.Values)
        {
            entry =
                options.Gaps == Gaps.Masked ? (double.IsNaN(entry) ? 0 : 1)
                : double.IsNaN(entry) ? options.Filling
                : entry;
        }

        return matrix;
    }

    private static DenseMatrix WithoutRows(Source source, DenseMatrix matrix)
    {
        if (matrix.Extents is not null)
        {
            throw source.Fail(
                "it has more than two dimensions, and so no rows to drop",
                "fill the gaps with missing = 0, and take missing = \"mask\" beside it"
            );
        }

        int[] kept = [.. Enumerable.Range(0, matrix.Rows).Where(i => !double.IsNaN(Vec.Range(matrix.Row(i)).Min))];
        DenseMatrix result = Limits.Allocate(source, kept.Length, matrix.Columns);
        foreach ((int i, int row) in kept.Index())
        {
            matrix.Row(row).CopyTo(result.Row(i));
        }

        source.Note($"{matrix.Rows - kept.Length} of {matrix.Rows} rows were left out for their missing values");
        return result;
    }
}
