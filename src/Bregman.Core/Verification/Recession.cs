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
            && OutrunsRoundOff(at, x, ray)
            && HiddenEntries(at.Problem, ray).Count == 0
        ) || (candidate.Pole is { } pole && FallsTowards(at, x, pole));

    /// <summary>K d, with the size up to which each entry counts as zero.</summary>
    private static (double[] Image, double[] Noise) Image(Mapping mapping, double[] d)
    {
        double[] image = new double[mapping.Rows];
        double[] noise = new double[mapping.Rows];
        double[] sizes = new double[d.Length];
        mapping.Jacobian.Apply(d, image);
        RoundOff.Sizes(d, 0, sizes);
        mapping.AddSizes(sizes, noise, transposed: false);
        Vec.Scale(RoundOff.Share, noise, noise);
        return (image, noise);
    }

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
            Image(coupling.Mapping, d) is var (image, noise) && Recedes(coupling.Outer.Set, image, noise);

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
    /// A row that d keeps only to round-off may in truth be broken by as much, and that is worth its multiplier. So far
    /// out on the ray, the objective must fall faster than any such row could explain. On the boundary of a curved cone,
    /// a change of ε in one entry makes room for a change of √ε in another.
    /// </summary>
    private static bool OutrunsRoundOff(Evaluation at, double[] x, double[] d)
    {
        double breach = 0;
        foreach (
            (int k, Coupling coupling) in at
                .Problem.Couplings.Index()
                .Where(each => each.Item is { Outer.IsIndicator: true, Mapping: AffineMapping })
        )
        {
            (double[] image, double[] noise) = Image(coupling.Mapping, d);
            double[] norms = at.Scales.RowNorms(k);
            Box? cone = (coupling.Outer.Set as Box)?.BoxOfRays();
            for (int i = 0; i < image.Length; i++)
            {
                double excess = cone is null ? 0 : Math.Max(cone.Lower[i] - image[i], image[i] - cone.Upper[i]);
                double unseen = noise[i] * (ScalarMath.Epsilon / 4 / RoundOff.Share);
                breach =
                    norms[i] > 0 && excess > -noise[i] ? Math.Max(breach, Math.Max(excess, unseen) / norms[i]) : breach;
            }
        }

        double t = 1e4 * (1 + Vec.MaxAbs(x)) / Vec.MaxAbs(d);
        double[] far = new double[x.Length];
        double[] sizes = new double[x.Length];
        Vec.Combine(1, x, t, d, far);
        double nearer = at.At(far).Objective;
        at.AddSlopeSizes(sizes);
        for (int j = 0; j < d.Length; j++)
        {
            sizes[j] = d[j] == 0 ? 0 : sizes[j];
        }

        double multiplier = DataScales.MultiplierSize(sizes, at.Scales.ColumnNorms());
        double explained = RoundOff.Magnification * breach * multiplier;
        if (MovesInCurvedCone(at.Problem, d))
        {
            explained += Math.Sqrt(RoundOff.Magnification * ScalarMath.Epsilon) * Vec.MaxAbs(d) * Vec.MaxAbs(sizes);
        }

        Vec.Add(t, d, far);
        return explained == 0 || nearer < -1e200 || (nearer - at.At(far).Objective) / t > explained;
    }

    /// <summary>
    /// The entries of d whose term, in a row that d keeps only to round-off, is so small that a nearly parallel row could differ from it
    /// within that round-off. Large terms that cancel can hide any contradiction among the small ones.
    /// </summary>
    public static List<int> HiddenEntries(Problem problem, double[] d)
    {
        List<int> hidden = [];
        foreach ((Mapping mapping, Nonsmooth outer) in problem.Couplings)
        {
            if (
                outer is not { IsIndicator: true, Set: Box box }
                || (mapping as AffineMapping)?.JacobianEntries() is not { } rows
            )
            {
                continue;
            }

            (double[] image, double[] noise) = Image(mapping, d);
            for (int i = 0; i < rows.Rows; i++)
            {
                bool isTight =
                    Math.Abs(image[i]) <= noise[i] && (double.IsFinite(box.Lower[i]) || double.IsFinite(box.Upper[i]));
                for (int p = rows.Starts[i]; p < rows.Starts[i + 1] && isTight; p++)
                {
                    if (
                        Math.Abs(rows.Values[p] * d[rows.Indices[p]]) is > 0 and var term
                        && term < RoundOff.Excess * noise[i]
                    )
                    {
                        hidden.Add(rows.Indices[p]);
                    }
                }
            }
        }

        return hidden;
    }

    /// <summary>Whether d moves in a cone that is no box, and along none of the cone's plain rays.</summary>
    private static bool MovesInCurvedCone(Problem problem, double[] d)
    {
        static bool IsCurved(ConvexSet set, ReadOnlySpan<double> move) =>
            set is { IsBounded: false, IsConvex: true } and not Box && set.BoxOfRays().Excess(move) > 0;

        return problem.Penalty.Blocks.Any(block =>
                block.Whole is { IsIndicator: true } whole && IsCurved(whole.Set, d.AsSpan(block.Range))
            )
            || problem.Couplings.Any(coupling =>
                coupling is { Outer.IsIndicator: true, Mapping: AffineMapping }
                && IsCurved(coupling.Outer.Set, Image(coupling.Mapping, d).Image)
            );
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
            (double[] image, double[] blur) = Image(mapping, d);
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
