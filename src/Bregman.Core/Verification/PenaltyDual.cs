namespace Bregman.Core.Verification;

/// <summary>The conjugate side of the penalty r. An empty span of curvatures or of noise stands for zeros.</summary>
internal static class PenaltyDual
{
    private const double LongestStep = 1e150;

    /// <summary>
    /// The supremum over u of r(x) - r(u) + ⟨g, x - u⟩ - Σ μ (u - x)²/2. A slope towards infinity that is within the
    /// noise counts as zero, and what it is worth at x is added.
    /// </summary>
    [MethodImpl(Hot.Loop)]
    public static double Gap(
        Penalty r,
        ReadOnlySpan<double> x,
        ReadOnlySpan<double> g,
        ReadOnlySpan<double> mu,
        ReadOnlySpan<double> noise
    )
    {
        if (!mu.IsEmpty && r.IsZero && Vec.Range(mu) is { Min: > 0 } moduli && moduli.Min == moduli.Max)
        {
            return Math.Pow(Vec.Norm(g) / Math.Sqrt(2 * moduli.Min), 2);
        }

        double sum = 0;
        foreach (Block block in r.Blocks)
        {
            if (block.Whole is not null)
            {
                double least = mu.IsEmpty ? 0 : Vec.Range(mu[block.Range]).Min;
                sum += WholeGap(
                    r,
                    block,
                    x[block.Range],
                    g[block.Range],
                    least,
                    noise.IsEmpty ? noise : noise[block.Range]
                );
                continue;
            }

            for (int j = block.Offset; j < block.Offset + block.Length; j++)
            {
                // A modulus so small that the step overflows is given up, which only weakens the bound.
                double steepest = 1 + Math.Abs(g[j]) + Math.Abs(r.Left[j]) + Math.Abs(r.Right[j]);
                double curvature = !mu.IsEmpty && steepest < LongestStep * mu[j] ? mu[j] : 0;
                double u =
                    curvature > 0 ? r.Shrink(j, x[j] - (g[j] / curvature), 1 / curvature) : r.Vertex(j, g[j], x[j]);
                double kink = u > r.Center[j] ? r.Right[j] : r.Left[j];
                double slope = Math.Abs(g[j] + kink);
                if (curvature == 0 && !noise.IsEmpty && slope <= noise[j] + (RoundOff.Share * Math.Abs(kink)))
                {
                    sum += slope * Math.Abs(x[j]);
                    u = u > r.Center[j] ? Math.Max(x[j], r.Center[j]) : Math.Min(x[j], r.Center[j]);
                    u = Math.Clamp(u, r.Lower[j], Math.Max(r.Lower[j], r.Upper[j]));
                }
                else if (double.IsInfinity(u))
                {
                    return double.PositiveInfinity;
                }

                // The round-off in the slope counts over the way to a bound.
                sum +=
                    noise.IsEmpty || curvature > 0
                        ? 0
                        : RoundOff.Charge / RoundOff.Share * noise[j] * Math.Abs(u - x[j]);
                sum += Math.Max(0, -r.KinkChange(j, u, x[j]) - ((g[j] + (curvature * (u - x[j]) / 2)) * (u - x[j])));
            }
        }

        return sum;
    }

    /// <summary>
    /// The least θ for which <see cref="Gap"/> is finite at (1 - θ) g + θ other; above 1 if there is none.
    /// </summary>
    [MethodImpl(Hot.Loop)]
    public static double Blend(
        Penalty r,
        ReadOnlySpan<double> g,
        ReadOnlySpan<double> other,
        ReadOnlySpan<double> mu,
        ReadOnlySpan<double> noise
    )
    {
        static double Share(double excess, double others, double excused) =>
            !(excess > excused) ? 0
            : others <= 0 ? excess / (excess - others)
            : 2;

        double share = 0;
        foreach (Block block in r.Blocks)
        {
            if (block.Whole is { } whole)
            {
                if (!(whole.IsIndicator && whole.Set.IsBounded) && !(!mu.IsEmpty && Vec.Range(mu[block.Range]).Min > 0))
                {
                    share = Math.Max(
                        share,
                        Share(DualExcess(r, block, g[block.Range]), DualExcess(r, block, other[block.Range]), 0)
                    );
                }

                continue;
            }

            for (int j = block.Offset; j < block.Offset + block.Length; j++)
            {
                double excused =
                    !mu.IsEmpty && mu[j] > 0 ? double.PositiveInfinity
                    : noise.IsEmpty ? 0
                    : noise[j];
                if (double.IsInfinity(r.Upper[j]))
                {
                    share = Math.Max(share, Share(-g[j] - r.Right[j], -other[j] - r.Right[j], excused));
                }

                if (double.IsInfinity(r.Lower[j]))
                {
                    share = Math.Max(share, Share(g[j] + r.Left[j], other[j] + r.Left[j], excused));
                }
            }
        }

        return share;
    }

    /// <summary>At most 0 where r* is finite at -g. The cones are self-dual.</summary>
    private static double DualExcess(Penalty r, Block block, ReadOnlySpan<double> g) =>
        block.Whole!.Set is { IsBounded: false, IsCone: false }
            ? double.PositiveInfinity
            : block.Whole.Set.Excess(block.Whole.IsIndicator ? g : r.Pull(block, g));

    private static double WholeGap(
        Penalty r,
        Block block,
        ReadOnlySpan<double> x,
        ReadOnlySpan<double> g,
        double mu,
        ReadOnlySpan<double> noise
    )
    {
        Nonsmooth whole = block.Whole!;
        double gap = whole.Value(x);
        for (int i = 0; i < x.Length; i++)
        {
            gap += r.Kink(block.Offset + i, x[i]);
        }

        double steepest = Vec.Norm(g);
        if (!(1 + steepest < LongestStep * mu))
        {
            return FlatGap(r, block, x, g, gap, noise);
        }

        double[] u = new double[x.Length];
        Vec.Combine(1, x, -1 / mu, g, u);
        r.Prox(block, u, 1 / mu);
        double curved = gap - whole.Value(u);
        for (int i = 0; i < x.Length; i++)
        {
            curved -= r.Kink(block.Offset + i, u[i]) + ((g[i] + (mu * (u[i] - x[i]) / 2)) * (u[i] - x[i]));
        }

        // The proximal point has the round-off of the step, which for a small modulus is far longer than x.
        double blur = RoundOff.Charge * steepest * (steepest / mu);
        curved = Math.Max(0, curved);
        return blur <= curved ? curved + blur : Math.Min(curved + blur, FlatGap(r, block, x, g, gap, noise));
    }

    /// <summary>The gap of a block without its modulus, given the value of r there.</summary>
    private static double FlatGap(
        Penalty r,
        Block block,
        ReadOnlySpan<double> x,
        ReadOnlySpan<double> g,
        double value,
        ReadOnlySpan<double> noise
    )
    {
        Nonsmooth whole = block.Whole!;
        if (whole.IsIndicator && whole.Set.IsBounded)
        {
            return Math.Max(0, value + whole.Set.Support(r.Pull(block, g), default) + Vec.Dot(g, x));
        }

        // The conjugate of a norm is zero on its dual ball, and that of a self-dual cone where g is in the cone.
        ReadOnlySpan<double> excused = noise.IsEmpty ? new double[x.Length] : noise;
        bool isFinite = whole.IsIndicator
            ? whole.Set.IsCone && whole.Set.IsInDual(g, excused)
            : whole.Set.Contains(r.Pull(block, g), excused);
        return isFinite ? Math.Abs(value + Vec.Dot(g, x)) : double.PositiveInfinity;
    }
}
