using Bregman.Core.Sets;
using Bregman.Core.Solving;

namespace Bregman.Core.Verification;

/// <summary>What the round-off in the rows can hide along a ray.</summary>
internal static class RayRoundOff
{
    /// <summary>The factor by which a fall must exceed what one row's round-off is worth.</summary>
    private const double Margin = 10;

    /// <summary>K d, with the size up to which each entry counts as zero.</summary>
    public static (double[] Image, double[] Noise) Image(Mapping mapping, double[] d)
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

    /// <summary>
    /// A row that d keeps only to round-off may in truth be broken by as much, and that is worth its multiplier. So far
    /// out on the ray, the objective must fall faster than any such row could explain. On the boundary of a curved cone,
    /// a change of ε in one entry makes room for a change of √ε in another.
    /// </summary>
    public static bool IsOutrun(Evaluation at, double[] x, double[] d)
    {
        double breach = AffineBreach(at, d);
        double t = 1e4 * (1 + Vec.MaxAbs(x)) / Vec.MaxAbs(d);
        double[] far = new double[x.Length];
        double[] sizes = new double[x.Length];
        Vec.Combine(1, x, t, d, far);
        double nearer = at.At(far).Objective;
        at.AddSlopeSizes(sizes);
        KeepMoving(sizes, d);
        double explained = RoundOff.Excess * AddCurvedRows(at, x, t, d, sizes);
        explained += RoundOff.Magnification * breach * DataScales.MultiplierSize(sizes, at.Scales.ColumnNorms());

        // An argument that is held still inside a formula acts as a row does.
        explained += RoundOff.Magnification * (at.Problem.Asymptotics?.Blur(d) ?? 0) * Vec.AbsDot(sizes, d);

        // Two rows may call for a multiplier that balances a cost through their smallest coefficient.
        explained += TightTerms(at.Problem, d)
            .Select(term => Margin * term.Blur * Math.Abs(d[term.Unknown]) * sizes[term.Unknown])
            .DefaultIfEmpty()
            .Max();
        if (MovesInCurvedCone(at.Problem, d))
        {
            explained += Math.Sqrt(RoundOff.Magnification * ScalarMath.Epsilon) * Vec.MaxAbs(d) * Vec.MaxAbs(sizes);
        }

        Vec.Add(t, d, far);
        return explained == 0 || nearer < -1e200 || (nearer - at.At(far).Objective) / t > explained;
    }

    private static void KeepMoving(double[] sizes, double[] d)
    {
        for (int j = 0; j < d.Length; j++)
        {
            sizes[j] = d[j] == 0 ? 0 : sizes[j];
        }
    }

    /// <summary>How far the rate of row i is beyond its cone. A cone that is no box is taken to be tight.</summary>
    private static double Excess(Box? cone, double[] image, int i) =>
        cone is null ? 0 : Math.Max(cone.Lower[i] - image[i], image[i] - cone.Upper[i]);

    /// <summary>The fastest that d may in truth leave an affine row, in units of the row's norm.</summary>
    private static double AffineBreach(Evaluation at, double[] d)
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
                double excess = Excess(cone, image, i);
                double unseen = noise[i] * (RoundOff.Unseen / RoundOff.Share);
                breach =
                    norms[i] > 0 && excess > -noise[i] ? Math.Max(breach, Math.Max(excess, unseen) / norms[i]) : breach;
            }
        }

        return breach;
    }

    /// <summary>
    /// A curved row that gains next to no room along d acts as a part of the objective, as an epigraph does. This adds
    /// the sizes of such rows' slopes, at the multipliers that the objective calls for.
    /// </summary>
    /// <returns>What the round-off in the rates of these rows is worth; +∞ if a rate is not known.</returns>
    private static double AddCurvedRows(Evaluation at, double[] x, double t, double[] d, double[] sizes)
    {
        // Round-off may carry a far point out of a row's domain. Then the rates are taken nearer to x.
        while (double.IsNormal(t) && !Array.TrueForAll(at.Z, z => Vec.IsFinite(z)))
        {
            t /= RoundOff.Excess;
            double[] nearer = new double[x.Length];
            Vec.Combine(1, x, t, d, nearer);
            at.At(nearer);
        }

        const double nextToNone = RoundOff.Magnification * ScalarMath.Epsilon / RoundOff.Share;
        double[] columns = new double[d.Length];
        int tightRows = 0;
        foreach ((Mapping mapping, Nonsmooth outer) in at.Problem.Couplings)
        {
            if (!outer.IsIndicator || mapping is AffineMapping)
            {
                continue;
            }

            // Each row is scaled so that the round-off in its rate is 1.
            (double[] image, double[] noise) = Image(mapping, d);
            if (Array.Exists(noise, double.IsNaN))
            {
                return double.PositiveInfinity;
            }

            double[] weights = new double[image.Length];
            Box? cone = (outer.Set as Box)?.BoxOfRays();
            for (int i = 0; i < image.Length; i++)
            {
                if (double.IsNormal(noise[i]) && Excess(cone, image, i) > -nextToNone * noise[i])
                {
                    weights[i] = 1 / noise[i];
                    tightRows++;
                }
            }

            mapping.AddSizes(weights, columns, transposed: true);
        }

        double multiplier = tightRows == 0 ? 0 : DataScales.MultiplierSize(sizes, columns);
        if (multiplier > 0)
        {
            Vec.Add(multiplier, columns, sizes);
            KeepMoving(sizes, d);
        }

        return multiplier * tightRows;
    }

    /// <summary>
    /// The entries of d whose term, in a row that d keeps only to round-off, is so small that a nearly parallel row could differ from it
    /// within that round-off. Large terms that cancel can hide any contradiction among the small ones.
    /// </summary>
    public static List<int> HiddenEntries(Problem problem, double[] d) =>
        [.. TightTerms(problem, d).Where(term => RoundOff.Excess * term.Blur > 1).Select(term => term.Unknown)];

    /// <summary>The terms of the affine rows that d keeps only to round-off, each with that round-off over its size.</summary>
    private static IEnumerable<(int Unknown, double Blur)> TightTerms(Problem problem, double[] d)
    {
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
                    if (Math.Abs(rows.Values[p] * d[rows.Indices[p]]) is > 0 and var term)
                    {
                        yield return (rows.Indices[p], noise[i] / term);
                    }
                }
            }
        }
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
}
