using Bregman.Core.Solving;

namespace Bregman.Core.Verification;

/// <summary>
/// The round-off in the arguments of the terms, carried through to their values. At a kink or a minimum, neither the
/// value nor the slope shows it: at x = y = 1e17, abs(x - 1 - y) is computed as zero, with a slope of zero.
/// </summary>
internal static class InnerRoundOff
{
    /// <summary>A move as short as the round-off would often leave two unknowns equal, so a longer one is scaled down.</summary>
    private const double Shortening = RoundOff.Charge / RoundOff.Share;

    /// <summary>It moves each unknown by a share of its own, so that sums which cancel at x do not cancel there.</summary>
    /// <param name="at">A workspace. It is left at any point.</param>
    /// <param name="x">The point.</param>
    /// <param name="multipliers">What the rows of each coupling are worth; empty to leave the constraints out.</param>
    /// <param name="goal">The gap that is asked for. An estimate far below it is not refined.</param>
    public static double Of(Evaluation at, double[] x, double[][] multipliers, double goal)
    {
        // The round-off of a linear row is charged through its multiplier already.
        Coupling[] couplings = at.Problem.Couplings;
        int[] curved =
        [
            .. Enumerable
                .Range(0, multipliers.Length)
                .Where(k => couplings[k] is { Outer.IsIndicator: true, Mapping: not AffineMapping }),
        ];
        if (
            curved.Length == 0
            && at.Problem.Smooth.Terms.All(term => HidesNothing(term, x))
            && Array.TrueForAll(couplings, coupling => coupling.Outer.IsIndicator)
        )
        {
            return 0;
        }

        double Lagrangian(double[] point) =>
            at.ValuesAt(point).Objective + curved.Sum(k => Vec.Dot(multipliers[k], at.Z[k]));

        double value = Lagrangian(x);
        double Change(double share) => Math.Abs(Lagrangian(Moved(x, share)) - value);

        // At the edge of the domain, only one of the two ways stays inside.
        foreach (double share in new[] { RoundOff.Share, -RoundOff.Share })
        {
            double change = Change(share);
            if (double.IsFinite(change))
            {
                // The part of the change that is quadratic in the move shows in a move twice as long.
                double quadratic = change <= goal ? 0 : (Change(2 * share) / 2) - change;
                quadratic = double.IsFinite(quadratic) ? Math.Clamp(quadratic, 0, change) : 0;
                return Shortening * (change - quadratic + (Shortening * quadratic));
            }
        }

        return 0;
    }

    /// <summary>
    /// The round-off of a linear term shows in its slope. No unknowns cancel in a function of single entries, or in one
    /// of the row sums of a nonnegative matrix. Such models are spared a copy of their point.
    /// </summary>
    private static bool HidesNothing(SmoothTerm term, double[] x) =>
        term is LinearTerm or SeparableTerm { Unknowns: not null }
        || (term is SeparableTerm sums && sums.Mapping.Jacobian.AsMarginal() is not null && Vec.Range(x).Min >= 0);

    private static double[] Moved(double[] x, double share)
    {
        double[] moved = new double[x.Length];
        Vec.Scatter(moved, 1);
        for (int j = 0; j < x.Length; j++)
        {
            moved[j] = x[j] * (1 + (share * moved[j]));
        }

        return moved;
    }
}
