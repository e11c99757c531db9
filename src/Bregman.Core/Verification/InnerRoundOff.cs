namespace Bregman.Core.Verification;

/// <summary>
/// The round-off in the arguments of the terms, at a far point. At a kink or a minimum, neither the value nor the slope
/// shows it: at x = y = 1e17, abs(x - 1 - y) is computed as zero, with a slope of zero.
/// </summary>
internal static class InnerRoundOff
{
    /// <summary>One move may leave two unknowns equal by chance.</summary>
    private const int Probes = 3;

    /// <summary>What it may hide in the objective; +∞ if a move overflows or leaves the domain both ways.</summary>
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
        if (isLinear || IsExcused(at, Vec.MaxAbs(x)))
        {
            return 0;
        }

        double Lagrangian(double[] point) =>
            at.ValuesAt(point).Objective + curved.Sum(k => Vec.Dot(multipliers[k], at.Z[k]));

        double value = Lagrangian(x);
        double Change(int seed, double share) => Math.Abs(Lagrangian(Moved(at, x, seed, share)) - value);

        // At the edge of the domain, only one of the two ways stays inside.
        double EitherWay(int seed) =>
            new[] { RoundOff.Share, -RoundOff.Share }
                .Select(share => Change(seed, share))
                .FirstOrDefault(double.IsFinite, double.PositiveInfinity);

        // A move as short as the round-off would often change no sum, so a longer one is scaled down.
        return double.IsFinite(value) ? RoundOff.Charge / RoundOff.Share * Enumerable.Range(1, Probes).Max(EitherWay) : 0;
    }

    /// <summary>
    /// A kink holds to round-off as a row does, and as far. Otherwise an exact penalty would be charged by its weight, and
    /// not by its multiplier. The natural size is at least 1, so an ordinary point is spared the pass that measures it.
    /// </summary>
    private static bool IsExcused(Evaluation at, double entry)
    {
        double sizeNeeded = RoundOff.Charge * Math.Abs(entry) / RoundOff.MostExcused;
        return sizeNeeded <= 1 || sizeNeeded <= at.Scales.PointSize;
    }

    /// <summary>Each far entry moves by a share of its own, and turns back from a bound.</summary>
    private static double[] Moved(Evaluation at, double[] x, int seed, double share)
    {
        Penalty r = at.Problem.Penalty;
        double[] moved = new double[x.Length];
        Vec.Scatter(moved, seed);
        for (int j = 0; j < x.Length; j++)
        {
            double move = IsExcused(at, x[j]) ? 0 : share * moved[j] * x[j];
            bool isInside = x[j] + move >= r.Lower[j] && x[j] + move <= r.Upper[j];
            moved[j] = isInside ? x[j] + move : Math.Clamp(x[j] - move, r.Lower[j], r.Upper[j]);
        }

        return moved;
    }
}
