namespace Bregman.Core.Functions;

// The conjugate side of r: its linear oracle, and its share of a duality gap.
internal sealed partial class Penalty
{
    /// <summary>
    /// The supremum over u of r(x) - r(u) + ⟨g, x - u⟩ - Σ μ (u - x)²/2, which bounds the error at x for any function
    /// whose minorant has slope g and curvature μ there. A slope towards infinity that is within <paramref name="noise"/>
    /// of zero counts as zero. Either span may be empty, for zeros.
    /// </summary>
    [MethodImpl(Hot.Loop)]
    public double Gap(ReadOnlySpan<double> x, ReadOnlySpan<double> g, ReadOnlySpan<double> mu, ReadOnlySpan<double> noise)
    {
        double sum = 0;
        foreach (Block block in Blocks)
        {
            if (block.Whole is not null)
            {
                sum += WholeGap(block, x[block.Range], g[block.Range], mu.IsEmpty ? 0 : Vec.Range(mu[block.Range]).Min);
                continue;
            }

            for (int j = block.Offset; j < block.Offset + block.Length; j++)
            {
                double curvature = mu.IsEmpty ? 0 : mu[j];
                double u = curvature > 0 ? Shrink(j, x[j] - (g[j] / curvature), 1 / curvature) : Vertex(j, g[j], x[j]);
                if (double.IsInfinity(u))
                {
                    double slope = Math.Abs(g[j] + (u > 0 ? Right[j] : Left[j]));
                    if (noise.IsEmpty || !(slope <= noise[j]))
                    {
                        return double.PositiveInfinity;
                    }

                    sum += slope * Math.Abs(x[j]);
                    u = u > 0 ? Math.Max(x[j], Center[j]) : Math.Min(x[j], Center[j]);
                }

                sum += Math.Max(0, -KinkChange(j, u, x[j]) - ((g[j] + (curvature * (u - x[j]) / 2)) * (u - x[j])));
            }
        }

        return sum;
    }

    /// <summary>The linear oracle, argmin ⟨g, u⟩ + r(u), for a bounded r.</summary>
    public void Oracle(ReadOnlySpan<double> g, Span<double> u)
    {
        foreach (Block block in Blocks)
        {
            if (block.Whole is { } whole)
            {
                whole.Set.Support(Pull(block, g[block.Range]), u[block.Range]);
            }
            else
            {
                for (int j = block.Offset; j < block.Offset + block.Length; j++)
                {
                    u[j] = Vertex(j, g[j], Lower[j]);
                }
            }
        }
    }

    /// <summary>The least θ for which <see cref="Gap"/> is finite at (1 - θ) g + θ anchor; above 1 if there is none.</summary>
    [MethodImpl(Hot.Loop)]
    public double Blend(ReadOnlySpan<double> g, ReadOnlySpan<double> anchor, ReadOnlySpan<double> mu)
    {
        static double Share(double excess, double anchored) => !(excess > 0) ? 0 : anchored <= 0 ? excess / (excess - anchored) : 2;

        double theta = 0;
        foreach (Block block in Blocks)
        {
            if (block.Whole is { Set: { IsBounded: false, IsCone: false } })
            {
                return 2;
            }

            if (block.Whole is { } whole && !(whole.IsIndicator && whole.Set.IsBounded) && !(Vec.Range(mu[block.Range]).Min > 0))
            {
                theta = Math.Max(theta, Share(DualExcess(block, g[block.Range]), DualExcess(block, anchor[block.Range])));
            }

            for (int j = block.Offset; j < block.Offset + block.Length && block.Whole is null; j++)
            {
                if (mu[j] > 0)
                {
                    continue;
                }

                if (double.IsInfinity(Upper[j]))
                {
                    theta = Math.Max(theta, Share(-g[j] - Right[j], -anchor[j] - Right[j]));
                }

                if (double.IsInfinity(Lower[j]))
                {
                    theta = Math.Max(theta, Share(g[j] + Left[j], anchor[j] + Left[j]));
                }
            }
        }

        return theta;
    }

    /// <summary>A minimiser of slope·u plus entry j's kink, perhaps infinite; of several, the nearest to <paramref name="near"/>.</summary>
    [MethodImpl(Hot.Inline)]
    private double Vertex(int j, double slope, double near)
    {
        double right = slope + Right[j], left = slope + Left[j];
        double u = right < 0 ? Upper[j] : left > 0 ? Lower[j]
            : (right == 0 && near > Center[j]) || (left == 0 && near < Center[j]) ? near : Center[j];
        return double.IsNaN(slope) ? slope : Math.Min(Math.Max(u, Lower[j]), Upper[j]);
    }

    /// <summary>-g, less what the block's kinks absorb.</summary>
    private Span<double> Pull(Block block, ReadOnlySpan<double> g)
    {
        Span<double> pull = Work.AsSpan(block.Range);
        for (int i = 0, j = block.Offset; i < pull.Length; i++, j++)
        {
            pull[i] = -g[i] - Math.Clamp(-g[i], Left[j], Right[j]);
        }

        return pull;
    }

    /// <summary>At most 0 where r* is finite at -g. The cones are self-dual.</summary>
    private double DualExcess(Block block, ReadOnlySpan<double> g) =>
        block.Whole!.Set.Excess(block.Whole.IsIndicator ? g : Pull(block, g));

    private double WholeGap(Block block, ReadOnlySpan<double> x, ReadOnlySpan<double> g, double mu)
    {
        Nonsmooth whole = block.Whole!;
        double gap = whole.Value(x);
        for (int i = 0; i < x.Length; i++)
        {
            gap += Kink(block.Offset + i, x[i]);
        }

        if (mu > 0)
        {
            Span<double> u = Work.AsSpan(block.Range);
            Vec.Combine(1, x, -1 / mu, g, u);
            Prox(block, u, 1 / mu);
            gap -= whole.Value(u);
            for (int i = 0; i < x.Length; i++)
            {
                gap -= Kink(block.Offset + i, u[i]) + ((g[i] + (mu * (u[i] - x[i]) / 2)) * (u[i] - x[i]));
            }

            return Math.Max(0, gap);
        }

        Span<double> pull = Pull(block, g);
        double conjugate = whole.IsIndicator ? whole.Set.Support(pull, default) : whole.Set.Excess(pull) <= 0 ? 0 : double.PositiveInfinity;
        return Math.Max(0, gap + conjugate + Vec.Dot(g, x));
    }
}
