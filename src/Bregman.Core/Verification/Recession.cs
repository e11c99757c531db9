using Bregman.Core.Sets;
using Bregman.Core.Solving;

namespace Bregman.Core.Verification;

/// <summary>
/// The verifier's test that the objective has no lower bound on a ray or a segment of feasible points.
/// </summary>
internal static class Recession
{
    /// <param name="at">The verifier's workspace.</param>
    /// <param name="x">A point that is feasible to round-off.</param>
    /// <param name="candidate">The ray or the pole.</param>
    public static bool ProvesUnbounded(Evaluation at, double[] x, Candidate candidate) =>
        (
            candidate.Ray is { } ray
            && KeepsAffineConstraints(at.Problem, x, ray)
            && KeepsCurvedConstraints(at.Problem, x, ray)
            && Falls(at, x, ray)
            && RayRoundOff.IsOutrun(at, x, ray)
            && RayRoundOff.HiddenEntries(at.Problem, ray).Count == 0
        ) || (candidate.Pole is { } pole && FallsTowards(at, x, pole));

    private static bool Recedes(ConvexSet set, ReadOnlySpan<double> d, double[] noise) =>
        set switch
        {
            Box box => box.BoxOfRays().Contains(d, noise),
            { IsBounded: false, IsCone: true, IsConvex: true } => set.Contains(d, noise),
            _ => new Box(d.Length, 0, 0).Contains(d, noise),
        };

    private static bool KeepsCurvedConstraints(Problem problem, double[] x, double[] d) =>
        problem.Couplings.All(coupling => !coupling.Outer.IsIndicator || coupling.Mapping is AffineMapping)
        || problem.Asymptotics?.CurvedConstraintsHold(x, d) == true;

    /// <summary>Whether d is in the recession cones of the sets and of the affine constraints, to round-off.</summary>
    public static bool KeepsAffineConstraints(Problem problem, double[] x, double[] d)
    {
        Penalty r = problem.Penalty;
        bool KeepsSet(Block block) =>
            block.Whole is not { IsIndicator: true } whole
            || (
                whole.Set.IsConvex
                    ? Recedes(
                        whole.Set,
                        d.AsSpan(block.Range),
                        Array.ConvertAll(d[block.Range], entry =>
                            whole.Set.IsBounded ? 0 : RoundOff.Share * Math.Abs(entry)
                        )
                    )
                    : Enumerable.Range(block.Offset, block.Length).All(j => d[j] == 0 || x[j] != 0)
            );
        bool KeepsRows(Coupling coupling) =>
            RayRoundOff.Image(coupling.Mapping, d) is var (image, noise) && Recedes(coupling.Outer.Set, image, noise);

        return Vec.IsFinite(d)
            && Enumerable
                .Range(0, d.Length)
                .All(j => d[j] == 0 || double.IsInfinity(d[j] > 0 ? r.Upper[j] : r.Lower[j]))
            && Array.TrueForAll(r.Blocks, KeepsSet)
            && problem
                .Couplings.Where(coupling => coupling.Outer.IsIndicator && coupling.Mapping is AffineMapping)
                .All(KeepsRows);
    }

    private static bool Falls(Evaluation at, double[] x, double[] d)
    {
        Problem problem = at.Problem;
        bool isCurved =
            problem.Smooth.Terms.Any(term => term is not LinearTerm)
            || problem.Couplings.Any(coupling => !coupling.Outer.IsIndicator && coupling.Mapping is not AffineMapping);
        if (HasNegativeRate(problem, d) && (!isCurved || problem.Asymptotics?.CurvedTermsStayBounded(x, d) == true))
        {
            return true;
        }

        return isCurved && (problem.Asymptotics?.ObjectiveFalls(x, d, outward: true) ?? Overflows(at, x, d));
    }

    /// <summary>
    /// Whether the linear terms, the kinks and the support functions fall along d by more than their round-off.
    /// </summary>
    private static bool HasNegativeRate(Problem problem, double[] d)
    {
        Penalty r = problem.Penalty;
        double rate = r.Blocks.Sum(block => block.Whole?.Value(d.AsSpan(block.Range)) ?? 0);
        double size = rate;
        LinearTerm[] linear = [.. problem.Smooth.Terms.OfType<LinearTerm>()];
        for (int j = 0; j < d.Length; j++)
        {
            double kink = d[j] * (d[j] > 0 ? r.Right[j] : r.Left[j]);
            rate += kink;
            size += Math.Abs(kink);
            foreach (LinearTerm term in linear)
            {
                rate += term.Slope[j] * d[j];
                size += Math.Abs(term.Slope[j] * d[j]);
            }
        }

        double noise = RoundOff.Share * size;
        foreach (
            (Mapping mapping, Nonsmooth outer) in problem.Couplings.Where(each =>
                !each.Outer.IsIndicator && each.Mapping is AffineMapping
            )
        )
        {
            (double[] image, double[] blur) = RayRoundOff.Image(mapping, d);
            rate += outer.Value(image);
            noise += Math.Abs(outer.Value(blur));
        }

        return rate < -noise;
    }

    /// <summary>
    /// A host's function has no formula, so for it the objective must be seen to leave the range of doubles.
    /// </summary>
    private static bool Overflows(Evaluation at, double[] x, double[] d)
    {
        double[] far = new double[x.Length];
        for (double t = 1 / Vec.MaxAbs(d); t * Vec.MaxAbs(d) < 1e305; t *= 1e4)
        {
            Vec.Combine(1, x, t, d, far);
            if (at.At(far).Objective < -1e280)
            {
                return true;
            }
        }

        return false;
    }

    /// <summary>
    /// The segment from the pole to x is feasible if its ends are, since the sets and constraints are convex.
    /// </summary>
    private static bool FallsTowards(Evaluation at, double[] x, double[] pole)
    {
        double[] inward = new double[x.Length];
        Vec.Subtract(x, pole, inward);
        return at.Problem.ConstraintsAlone().IsConvex
            && at.At(pole).OfSets(0).IsExact
            && at.OfConstraints(0, null).IsExact
            && at.Problem.Asymptotics?.ObjectiveFalls(pole, inward, outward: false) == true;
    }
}
