using Bregman.Core.Solving;

namespace Bregman.Core.Verification;

/// <summary>
/// The round-off in the arguments of the terms, at a point far along a flat direction. At a kink or a minimum, neither
/// the value nor the slope shows it: at x = y = 1e17, abs(x - 1 - y) is computed as zero, with a slope of zero.
/// </summary>
/// <remarks>
/// Where the data call for the point, a kink holds to round-off as a row does, and nothing is charged. Otherwise an
/// exact penalty would be charged by its weight, and not by its multiplier.
/// </remarks>
internal static class InnerRoundOff
{
    /// <summary>One move may leave two unknowns equal by chance.</summary>
    private const int Probes = 3;

    /// <summary>An estimate of what it can hide in the objective; +∞ if every move overflows or leaves the domain.</summary>
    /// <param name="at">A workspace. It is left at any point.</param>
    /// <param name="x">The point.</param>
    /// <param name="multipliers">What the rows of each coupling are worth; empty to leave the constraints out.</param>
    public static double Of(Evaluation at, double[] x, double[][] multipliers)
    {
        // The round-off of a linear term or row shows in its slope, and is charged there.
        Coupling[] couplings = at.Problem.Couplings;
        int[] curved =
        [
            .. Enumerable
                .Range(0, multipliers.Length)
                .Where(k => couplings[k] is { Outer.IsIndicator: true, Mapping: not AffineMapping }),
        ];
        bool isLinear =
            curved.Length == 0
            && at.Problem.Smooth.Terms.All(term => term is LinearTerm)
            && Array.TrueForAll(couplings, coupling => coupling.Outer.IsIndicator);
        double largest = isLinear ? 0 : Vec.MaxAbs(x);

        // The natural size is at least 1, so an ordinary point is spared the pass over the data that measures it.
        if (largest <= RoundOff.Excess || largest <= RoundOff.Excess * at.Scales.PointSize)
        {
            return 0;
        }

        double Lagrangian(double[] point) =>
            at.ValuesAt(point).Objective + curved.Sum(k => Vec.Dot(multipliers[k], at.Z[k]));

        (double value, double size) = (Lagrangian(x), at.Size);
        if (!double.IsFinite(value))
        {
            return 0;
        }

        // At the edge of the domain, only one of the two ways stays inside.
        double Change(double[] shares, double length)
        {
            double change = Math.Abs(Lagrangian(Moved(x, shares, length)) - value);
            change = double.IsFinite(change) ? change : Math.Abs(Lagrangian(Moved(x, shares, -length)) - value);
            return double.IsFinite(change) ? change : double.PositiveInfinity;
        }

        // A move as short as the round-off would often change no sum, so a longer one is scaled down.
        double most = Enumerable.Range(1, Probes).Max(seed => Change(Scattered(x, seed), RoundOff.Share));
        double hidden = RoundOff.Charge / RoundOff.Share * most;

        // The objective calls for the point if halving it, or just its largest entries, costs far more than that.
        double negligible = size + (double.IsFinite(hidden) ? RoundOff.Magnification * hidden : 0);
        bool IsFlatAbove(double least) =>
            Change(Array.ConvertAll(x, entry => Math.Abs(entry) > least ? 1.0 : 0), -0.5) <= negligible;

        return IsFlatAbove(0) || IsFlatAbove(largest / RoundOff.Excess) ? hidden : 0;
    }

    private static double[] Scattered(double[] x, int seed)
    {
        double[] shares = new double[x.Length];
        Vec.Scatter(shares, seed);
        return shares;
    }

    private static double[] Moved(double[] x, double[] shares, double length) =>
        [.. x.Zip(shares, (entry, share) => entry * (1 + (length * share)))];
}
