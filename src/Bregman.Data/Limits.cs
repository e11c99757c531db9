namespace Bregman.Data;

/// <summary>The limits on files. docs/files.md states them.</summary>
internal static class Limits
{
    public const int ScriptCharacters = 1 << 20;
    public const int LineCharacters = 1 << 26;
    public const int PipedBytes = 1 << 28;

    /// <summary>Real tables pack by less than a hundred to one; a file built to exhaust memory packs by a thousand.</summary>
    public static long Unpacked(long stored) => Math.Max(1L << 27, 200 * stored);

    /// <summary>Whether an array of doubles may be allocated: it has to fit an index, and the memory that the process may use.</summary>
    public static bool Fits(double entries) => entries <= Matrix.MaxEntries && entries * sizeof(double) <= 0.75 * GC.GetGCMemoryInfo().TotalAvailableMemoryBytes;

    public static DenseMatrix Allocate(Source source, long rows, long columns)
    {
        if (rows <= 0 || columns <= 0) throw source.Fail("it holds no numbers");
        return Fits((double)rows * columns)
            ? new DenseMatrix((int)rows, (int)columns)
            : throw source.Fail($"its {rows} x {columns} entries are too large for memory");
    }
}
