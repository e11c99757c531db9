namespace Bregman.Data;

/// <summary>The limits on files. docs/files.md states them.</summary>
internal static class Limits
{
    public const int ScriptCharacters = 1 << 23;
    public const int LineCharacters = 1 << 26;
    public const int SparseSide = 1 << 29;
    public const int Dimensions = 4;
    public const int PipedBytes = 1 << 28;

    /// <summary>
    /// Real tables pack by less than a hundred to one; a file built to exhaust memory packs by a thousand.
    /// </summary>
    public static long Unpacked(long stored) => Math.Max(1L << 27, 200 * stored);

    /// <summary>
    /// Whether an array of doubles may be allocated: it has to fit an index, and the memory that the process may use.
    /// </summary>
    public static bool Fits(double entries) =>
        entries <= Matrix.MaxEntries
        && entries * sizeof(double) <= 0.75 * GC.GetGCMemoryInfo().TotalAvailableMemoryBytes;

    /// <summary>
    /// A sparse matrix takes memory for each row and column too, so a small file must not name very many.
    /// </summary>
    public static void RequireSparse(Source source, long rows, long columns, long entries)
    {
        if (rows <= 0 || columns <= 0)
        {
            throw source.Fail("it holds no numbers");
        }

        long side = Math.Min(SparseSide, Math.Max(1 << 25, 16 * source.StoredLength));
        if (Math.Max(rows, columns) > side)
        {
            throw source.Fail($"it is {rows} x {columns}, and the limit on each side is {side} for a file of its size");
        }

        if (entries > Matrix.MaxEntries || !Fits(1.5 * entries))
        {
            throw source.Fail($"its {entries} entries are too large for memory");
        }
    }

    public static DenseMatrix Allocate(Source source, long rows, long columns)
    {
        if (rows <= 0 || columns <= 0)
        {
            throw source.Fail("it holds no numbers");
        }

        return Fits((double)rows * columns)
            ? new DenseMatrix((int)rows, (int)columns)
            : throw source.Fail($"its {rows} x {columns} entries are too large for memory");
    }
}
