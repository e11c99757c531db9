using Bregman.Core.Solving;

namespace Bregman.Core.Verification;

/// <summary>
/// The test for an optimum of zero, which has no relative error. The objective and the gap must be within the round-off
/// of the terms that cancel. A far point or large multipliers can make that round-off anything, so it counts only up to
/// what the data call for.
/// </summary>
/// <param name="at">The verifier's workspace. The tests leave it at any point.</param>
internal sealed class ZeroOptimum(Evaluation at)
{
    /// <summary>The factor by which the terms may exceed their natural size, which is only an estimate.</summary>
    private const double Leeway = 16;

    /// <summary>The share of its terms below which a value is nearly zero.</summary>
    private const double NearShare = 1e-10;

    private Problem Problem => at.Problem;

    /// <summary>
    /// Whether the objective at x and the gap are both zero to round-off. The <see cref="InnerRoundOff"/> is round-off
    /// already, so it only has to keep to what the data call for.
    /// </summary>
    public bool Holds(double[] x, double gap, double inner, Bound bound) =>
        Holds(x, gap, inner, bound, RoundOff.Share, Leeway);

    /// <summary>Whether they are zero to ten digits of the terms that cancel, and to six of their natural size.</summary>
    public bool NearlyHolds(double[] x, double gap, double inner, Bound bound) =>
        Holds(x, gap, inner, bound, NearShare, RoundOff.Excess);

    /// <summary>
    /// Whether the round-off in the objective at x is above the goal, and above six digits of the natural size of its
    /// terms. Such a point only looks stationary.
    /// </summary>
    public bool IsLostInRoundOff(double[] x, double[][] multipliers, double goal)
    {
        double roundOff = (RoundOff.Charge * at.At(x).Size) + InnerRoundOff.Of(at, x, multipliers);
        return roundOff > goal && roundOff > NearShare * RoundOff.Excess * NaturalSize.Of(at.At(x), multipliers);
    }

    /// <summary>
    /// How much the computed objective moves when x changes in its last bits. This is the round-off carried through the
    /// expression: of order (ε‖b‖)² for ‖A x - b‖² at an exact fit.
    /// </summary>
    /// <remarks>
    /// Beside a pole it moves by as much as it is large. That is no round-off, so a longer move must show a far larger
    /// change.
    /// </remarks>
    public double Sensitivity(double[] x, double objective, double wanted = 0)
    {
        const double LongMove = 1 << 20,
            Growth = 1 << 10;
        double[] nearby = new double[x.Length];
        double Change(int probe, double units)
        {
            Vec.Scatter(nearby, probe);
            for (int j = 0; j < x.Length; j++)
            {
                nearby[j] = x[j] * (1 + (Math.CopySign(units, nearby[j]) * ScalarMath.Epsilon));
            }

            double moved = Math.Abs(at.At(nearby).Objective - objective);
            return double.IsFinite(moved) ? moved : 0;
        }

        // A caller that has no use for less is spared the other probes where the first is far too small, but not zero.
        double first = Change(2, 8);
        if (first > 0 && first * LongMove < wanted)
        {
            return 0;
        }

        double change = Math.Max(first, Math.Max(Change(0, 2), Change(1, 4)));
        double guard = Change(1, LongMove) / Growth;
        guard = guard < change ? Math.Max(guard, Math.Max(Change(0, LongMove), Change(2, LongMove)) / Growth) : guard;
        return Math.Max(1e-300, Math.Min(change, guard));
    }

    /// <summary>Whether the objective at x and the gap are both zero to a share of the terms that cancel there.</summary>
    private bool Holds(double[] x, double gap, double inner, Bound bound, double share, double leeway)
    {
        double objective = at.At(x).Objective;
        double[] slope = new double[x.Length];
        foreach (SmoothTerm term in Problem.Smooth.Terms.Where(term => term.IsQuadratic))
        {
            term.AddMagnitude(slope);
        }

        double own = share * (at.Size + Vec.AbsDot(slope, x));
        double error = Math.Abs(objective);
        double? sensitivity = null;
        bool IsWithin(double ofCouplings, double ofBound)
        {
            double cancelled = own + ofCouplings;
            bool Covers(double floor) => error <= floor && gap <= (2 * floor) + ofBound;
            return Covers(cancelled)
                || (
                    gap <= 2 * (error + ofBound)
                    && Covers(cancelled + (sensitivity ??= Sensitivity(x, objective, wanted: error - cancelled)))
                );
        }

        if (!IsWithin(share * bound.CouplingSize, share * bound.Size))
        {
            return false;
        }

        double most = share * leeway * NaturalSize.Of(at.At(x), bound.Multipliers ?? []);
        double Earned() => share * leeway * NaturalSize.ChangeUnderScaling(at.At(x));
        if (inner > most && inner > Earned())
        {
            return false;
        }

        if (Math.Max(error, gap) <= most)
        {
            return true;
        }

        // Terms that are never negative cancel only inside themselves, as the residuals of an exact fit do. Far out along
        // a flat direction, though, any residual is lost in round-off.
        double ofRows = Problem.HasConstraints ? most : double.PositiveInfinity;
        return Problem.Floor() >= 0
            && IsWithin(Math.Min(share * bound.CouplingSize, ofRows), Math.Min(share * bound.Size, ofRows))
            && (Vec.MaxAbs(x) <= RoundOff.Excess * at.Scales.PointSize || Math.Max(error, gap) <= Earned());
    }
}
