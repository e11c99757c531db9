namespace Bregman.Core.Sparse;

/// <summary>
/// The places of the off-diagonal entries of a symmetric matrix, with one of each symmetric pair. Entries that are
/// listed in the same place add up.
/// </summary>
internal sealed record Pattern(int Order, int[] Rows, int[] Columns)
{
    public int Count => Rows.Length;

    /// <summary>Of all the entries of a matrix that has no diagonal.</summary>
    public static Pattern Of(SparseMatrix half)
    {
        int[] rows = new int[half.Count];
        for (int i = 0; i < half.Rows; i++)
        {
            rows.AsSpan(half.Starts[i]..half.Starts[i + 1]).Fill(i);
        }

        return new Pattern(half.Rows, rows, half.Indices[..half.Count]);
    }

    public bool IsSameAs(Pattern other) =>
        Order == other.Order
        && Rows.AsSpan().SequenceEqual(other.Rows)
        && Columns.AsSpan().SequenceEqual(other.Columns);
}
