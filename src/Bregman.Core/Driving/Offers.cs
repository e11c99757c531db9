using Bregman.Core.Solving;
using Bregman.Core.Verification;

namespace Bregman.Core.Driving;

/// <summary>Puts a method's own candidates before the verifier, and amends those that it refuses.</summary>
/// <param name="at">The problem at the method's point.</param>
/// <param name="budget">The goals.</param>
/// <param name="verifier">The judge.</param>
/// <param name="search">The source of the bound that the floors of the terms give.</param>
internal sealed class Offers(Evaluation at, Budget budget, Verifier verifier, BoundSearch search)
{
    /// <summary>The first candidate that gets a status, or else the one with the least gap.</summary>
    public Assessment Assess(Method method, bool isLast)
    {
        List<Assessment> refused = [];
        foreach (Candidate candidate in method.Candidates(at.Objective, isLast))
        {
            Assessment offered = Judge(candidate, needsWitness: method.CanPolish);
            budget.Note(
                $"            polished: objective {offered.Objective:G12}, gap {offered.Gap:0.0e0}, violation {offered.Violation:0.0e0}"
            );
            if (offered.Status is not null)
            {
                return offered;
            }

            refused.Add(offered);
        }

        Violation violation = Evaluation.Join(at.OfConstraints(budget.Tolerance, null), at.OfSets(budget.Tolerance));
        return refused.Aggregate(
            new Assessment(
                method.Point,
                at.Objective,
                double.PositiveInfinity,
                violation.Largest,
                violation.IsTolerable
            ),
            (found, offered) =>
                offered.Gap < found.Gap || (double.IsInfinity(found.Gap) && offered.IsBetterThan(found))
                    ? offered
                    : found
        );
    }

    private Assessment Judge(Candidate candidate, bool needsWitness)
    {
        Assessment Verified(Candidate each) => Termination.Of(verifier.Verify(each, needsWitness), each);
        Assessment offered = Verified(candidate);
        if (offered is { Status: null, Gap: double.PositiveInfinity } && SparingCurved(candidate) is { } spared)
        {
            offered = Verified(spared);
        }

        // Where the terms have reached their least values, the constraints need no multipliers.
        if (
            offered.Status is null
            && offered.Objective <= at.Problem.Floor()
            && Verified(candidate with { Dual = search.FloorAt(candidate.Point) }) is { Status: not null } atFloor
        )
        {
            return atFloor;
        }

        // An interior point only approaches an optimum of zero at which nothing cancels, as that of y ≥ x² is.
        bool mayBeZero =
            offered is { Status: null, Gap: < double.PositiveInfinity } && Math.Abs(offered.Objective) <= offered.Gap;
        return mayBeZero && WithoutResidues(candidate) is { } rounded && Verified(rounded) is { Status: not null } zero
            ? zero
            : offered;
    }

    /// <summary>
    /// The candidate with no correction in the entries that are strongly convex, which have a bound for any slope. A
    /// correction forfeits that, and fails where the slope that it should balance is itself round-off.
    /// </summary>
    private Candidate? SparingCurved(Candidate candidate)
    {
        if (at.Problem.Moduli is null || candidate.Dual is not { Correction: { } step } dual)
        {
            return null;
        }

        ReadOnlySpan<double> moduli = at.Problem.StrongConvexity;
        double[] spared = new double[step.Length];
        for (int j = 0; j < step.Length; j++)
        {
            spared[j] = moduli[j] > 0 ? 0 : step[j];
        }

        return Vec.Same(spared, step) ? null : candidate with { Dual = dual with { Correction = spared } };
    }

    /// <summary>The candidate with zeros for the entries that have all but vanished; null if it has none.</summary>
    private Candidate? WithoutResidues(Candidate candidate)
    {
        double largest = Math.Max(Vec.MaxAbs(candidate.Point), at.Scales.PointSize);
        double[] Rounded(double[] point)
        {
            double[] rounded = [.. point];
            RoundOff.DropResidues(rounded, largest);
            return rounded;
        }

        double[] x = Rounded(candidate.Point);
        return candidate.Dual is { } dual && !Vec.Same(x, candidate.Point)
            ? new Candidate(x) { Dual = dual with { Anchor = Rounded(dual.Anchor) } }
            : null;
    }
}
