using Bregman.Core.MethodParts;
using Bregman.Core.Methods;
using Bregman.Core.Solving;
using Bregman.Core.Verification;

namespace Bregman.Core.Driving;

/// <summary>
/// Looks for a point that meets a problem's constraints, or else for multipliers that show there is none.
/// </summary>
internal static class FeasibilitySearch
{
    /// <summary>A bound is loose if it is farther from the origin than this many times what any constraint forces.</summary>
    private const double Looseness = 100;

    /// <summary>
    /// The verdict is infeasible, or has a point that is feasible to round-off. Null if neither was found.
    /// </summary>
    public static (Verdict Verdict, Candidate Candidate)? Run(Problem problem, Budget budget)
    {
        Problem constraints = problem.ConstraintsAlone();
        return ByLinearRows(constraints, budget) ?? Search(constraints, budget);
    }

    /// <summary>
    /// Multipliers that show the constraints to contradict each other once the loose bounds and sides are dropped; null if
    /// none were found. Between such bounds a search stays far out, where round-off hides a small contradiction.
    /// </summary>
    public static Candidate? WithoutLooseBounds(Problem problem, Budget budget)
    {
        Problem constraints = problem.ConstraintsAlone();
        DataScales scales = new(constraints);
        double radius = Looseness * scales.ForcedSize;
        if (radius == 0 || scales.UnknownSize <= Math.Max(1, radius))
        {
            return null;
        }

        Coupling Relaxed(Coupling coupling, int k)
        {
            if (coupling is not { Mapping: AffineMapping affine, Outer.Set: Sets.Box box })
            {
                return coupling;
            }

            double[] norms = scales.RowNorms(k);
            double Side(double side, int i, int sign) =>
                sign * (side - (affine.Offset?[i] ?? 0)) > radius * norms[i] ? sign * double.PositiveInfinity : side;

            Sets.Box relaxed = new(
                [.. box.Lower.Select((side, i) => Side(side, i, -1))],
                [.. box.Upper.Select((side, i) => Side(side, i, 1))]
            );
            return coupling with { Outer = new Nonsmooth(relaxed, isIndicator: true) };
        }

        Problem near = constraints with
        {
            Penalty = constraints.Penalty.WithoutBoundsBeyond(radius),
            Couplings = [.. constraints.Couplings.Select(Relaxed)],
            Start = Array.ConvertAll(constraints.Start, entry => Math.Clamp(entry, -radius, radius)),
        };
        return Run(near, budget) is ({ Status: SolveStatus.Infeasible }, var candidate) ? candidate : null;
    }

    /// <summary>
    /// A contradiction among the linear rows alone is the commonest kind, and has the simplest certificate.
    /// </summary>
    private static (Verdict Verdict, Candidate Candidate)? ByLinearRows(Problem constraints, Budget budget)
    {
        Coupling[] linear = Array.FindAll(constraints.Couplings, coupling =>
            coupling is { Mapping: AffineMapping, Outer.Set: Sets.Box }
        );
        if (
            linear.Length == 0
            || linear.Length == constraints.Couplings.Length
            || Search(constraints with { Couplings = linear, IsConvex = constraints.Penalty.IsConvex }, budget)
                is not
                ({ Status: SolveStatus.Infeasible } verdict, { Farkas: { } farkas } candidate)
        )
        {
            return null;
        }

        double[][] multipliers = Array.ConvertAll(constraints.Couplings, coupling =>
            Array.IndexOf(linear, coupling) is >= 0 and var k
                ? farkas.Multipliers[k]
                : new double[coupling.Mapping.Rows]
        );
        return (verdict, candidate with { Farkas = farkas with { Multipliers = multipliers } });
    }

    private static (Verdict Verdict, Candidate Candidate)? Search(Problem constraints, Budget budget)
    {
        Verifier verifier = new(constraints, budget);
        IEnumerable<Candidate> candidates = InteriorRoute.Plan(constraints, budget)
            is { Cost: <= 20 * InteriorRoute.Affordable } route
            ? InteriorRoute.Candidates(route, budget)
            : ByLeastSquares(constraints, budget);
        foreach (Candidate candidate in candidates)
        {
            Verdict verdict = verifier.Verify(candidate with { Dual = null });
            if (verdict.Status == SolveStatus.Infeasible || verdict is { IsWitnessed: true, IsInflated: false })
            {
                return (verdict, candidate);
            }
        }

        return null;
    }

    /// <summary>
    /// Minimises the squared distance to the constraints. If that stays positive, its slopes separate them from the
    /// sets.
    /// </summary>
    private static IEnumerable<Candidate> ByLeastSquares(Problem constraints, Budget budget)
    {
        if (constraints.Couplings.Any(coupling => coupling.Outer.Set is Sets.ConeGroups))
        {
            yield break;
        }

        Envelope[] distances = Array.ConvertAll(constraints.Couplings, coupling => new Envelope(coupling));
        for (int k = 0; k < distances.Length; k++)
        {
            PenaltyScale.Choose(constraints, constraints.Couplings[k], distances[k].Weights);
        }

        SumTerm distance = new(constraints.Dimension, distances);
        Subproblem nearest = new(distance, constraints.Penalty, constraints.Start, constraints.IsConvex, budget);
        for (
            int round = 0;
            round < 4 && nearest.Solve(static inner => 1e-20 * inner.F.Size, nearest) && nearest.Effort == 1;
            round++
        )
        {
            continue;
        }

        double[] x = [.. nearest.Point];
        double[][] slopes = Array.ConvertAll(distances, each => each.Slope.ToArray());
        yield return new Candidate(x) { Farkas = new DualPoint(x, slopes) };

        Lagrangian lagrangian = new(constraints);
        lagrangian.Adopt(slopes, Array.ConvertAll(distances, each => each.Weights.ToArray()));
        DualCorrection correction = new(constraints, lagrangian, budget);
        if (constraints.IsConvex && double.IsFinite(correction.Residual(x) + correction.Balance(exactly: true)))
        {
            yield return new Candidate(x) { Farkas = correction.DualPointAt(x) };
        }
    }
}
