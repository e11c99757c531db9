namespace Bregman.Core.Verification;

/// <summary>The floating-point assumption behind every guarantee, which docs/guarantees.md states.</summary>
internal static class RoundOff
{
    /// <summary>
    /// A sum counts as zero when it is within this share of the sizes of its summands: 64 units of round-off.
    /// </summary>
    public const double Share = 64 * ScalarMath.Epsilon;

    /// <summary>The share of the sizes of its terms that is charged to a value for its own evaluation.</summary>
    public const double Charge = 2 * ScalarMath.Epsilon;

    /// <summary>The share of its summands that a sum may in truth be, although it was computed as zero.</summary>
    public const double Unseen = ScalarMath.Epsilon / 4;

    /// <summary>
    /// The most that a model is taken to magnify round-off, as nearly parallel rows do. Evidence that would not survive
    /// this is refused.
    /// </summary>
    public const double Magnification = 1e8;

    /// <summary>
    /// The most by which multipliers, or a point at which terms cancel, may exceed what the data call for and still
    /// have their round-off excused.
    /// </summary>
    public const double Excess = 1e4;

    /// <summary>
    /// Round-off excuses no more than this share of a row's side plus its coefficients, which count for at most 1.
    /// </summary>
    public const double MostExcused = 1e-5;

    /// <summary>A smaller sum may rest on products that have underflowed, whose error is no share of their size.</summary>
    public const double LeastTrusted = 1e-250;

    private const double OrdinarySize = 1e3;

    /// <summary>
    /// Writes |v|, raised by one unit of round-off in <paramref name="scale"/>. Without that, a sum whose summands
    /// should all be zero could never be small beside them (Arioli, Demmel and Duff, 1989).
    /// </summary>
    [MethodImpl(Hot.Loop)]
    public static void Sizes(ReadOnlySpan<double> v, double scale, Span<double> sizes)
    {
        for (int i = 0; i < v.Length; i++)
        {
            sizes[i] = Math.Abs(v[i]) + (ScalarMath.Epsilon * scale);
        }
    }

    /// <summary>
    /// Whether a side is itself what round-off has left of a zero, as in data that were computed. It must be negligible
    /// beside its row's coefficients, beside the largest side of the model, and beside data of ordinary size.
    /// </summary>
    public static bool IsResidue(double side, double coefficients, double largestSide) =>
        Math.Abs(side) <= Share * Math.Min(Math.Min(coefficients, largestSide), OrdinarySize);

    /// <summary>
    /// Sets to zero the entries that are as small as the round-off of the round-off in the largest. They are what a solver
    /// leaves of zeros, and a sum of them alone could never be small beside its summands.
    /// </summary>
    [MethodImpl(Hot.Loop)]
    public static void DropResidues(Span<double> v, double largest)
    {
        foreach (ref double entry in v)
        {
            entry = Math.Abs(entry) < Share * Share * largest ? 0 : entry;
        }
    }
}
