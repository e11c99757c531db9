namespace Bregman.Data;

/// <summary>
/// The rows of an array that this process keeps: all, or with ranks its share of a matrix. Vectors are kept whole.
/// </summary>
internal readonly record struct Share(Ranks? Ranks, long Rows, int First, long Count)
{
    public static Share Of(Ranks? ranks, long rows, long columns) =>
        ranks is not null
        && columns > 1
        && rows >= Math.Max(2, ranks.Count)
        && rows <= int.MaxValue
        && ranks.ShareOf(rows) is var (first, count)
            ? new(ranks, rows, first, count)
            : new(null, rows, 0, rows);

    /// <summary>The rows of the others that follow these.</summary>
    public long After => Rows - First - Count;

    public bool Holds(long row) => row >= First && row < First + Count;

    public Matrix Whole(Matrix local) => Ranks is null ? local : new SharedMatrix(Ranks, local, (int)Rows);
}
