namespace Bregman.Core.LinearAlgebra;

/// <summary>
/// The processes that share out the rows of the data. All of them run the same steps on the same point, so each makes
/// the same calls here in the same order, and gets the same bits back.
/// </summary>
internal abstract class Ranks(int rank, int count)
{
    /// <summary>Those of this process; null if it works alone.</summary>
    public static Ranks? Current { get; set; }

    public int Rank { get; } = rank;

    public int Count { get; } = count;

    /// <summary>The entries of the largest matrix that has been shared out. It is never put together again.</summary>
    public long Largest { get; set; }

    /// <summary>Overwrites each entry with its sum over the ranks.</summary>
    public abstract void Sum(Span<double> values);

    /// <summary>Overwrites each entry, which must not be NaN, with its greatest value over the ranks.</summary>
    public abstract void Max(Span<double> values);

    /// <summary>This rank's share of some rows.</summary>
    public (int First, int Count) ShareOf(long rows) =>
        ((int)(rows * Rank / Count), (int)((rows * (Rank + 1) / Count) - (rows * Rank / Count)));
}

/// <summary>A model needs all the rows of the largest matrix in one place.</summary>
internal sealed class NotShareableException : Exception;
