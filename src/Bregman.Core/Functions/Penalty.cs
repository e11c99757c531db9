using Bregman.Core.Sets;

namespace Bregman.Core.Functions;

/// <summary>One variable among the unknowns, with the set or norm that ties its entries together, if any.</summary>
internal sealed record Block(int Offset, int Length, Nonsmooth? Whole)
{
    public Range Range => Offset..(Offset + Length);

    public bool IsSimplex => Whole is { IsIndicator: true, Set: Simplex };
}

/// <summary>
/// r, the part of the objective with a cheap proximal step. Entry j lies in [Lower, Upper] and pays
/// max(Left·(x - Center), Right·(x - Center)). A block with a whole term has no bounds beyond those of a simplex,
/// and kinks only if they are symmetric about 0 and its set ignores signs.
/// </summary>
internal sealed class Penalty : IProximable
{
    private readonly double[] _work;

    public Penalty(Block[] blocks)
    {
        int n = blocks.Sum(block => block.Length);
        Blocks = blocks;
        (Lower, Upper) = (Vec.Filled(n, double.NegativeInfinity), Vec.Filled(n, double.PositiveInfinity));
        (Left, Right, Center, Open, _work) = (new double[n], new double[n], new double[n], new bool[n], new double[n]);
        foreach (Block block in blocks.Where(block => block.IsSimplex))
        {
            Lower.AsSpan(block.Range).Clear();
        }
    }

    public Block[] Blocks { get; }

    public double[] Lower { get; }

    public double[] Upper { get; }

    public double[] Left { get; }

    public double[] Right { get; }

    public double[] Center { get; }

    /// <summary>The entries at whose bounds f or its gradient is infinite, so that iterates must stay inside.</summary>
    public bool[] Open { get; }

    public int Dimension => Lower.Length;

    public bool IsPolyhedral => Array.TrueForAll(Blocks, block => block.Whole is null || block.IsSimplex);

    public bool IsBounded => Array.TrueForAll(Blocks, block => block.Whole is { } whole
        ? whole.IsIndicator && whole.Set.IsBounded
        : Vec.IsFinite(Lower.AsSpan(block.Range)) && Vec.IsFinite(Upper.AsSpan(block.Range)));

    /// <summary>The same sets and bounds, without kinks or norms.</summary>
    public Penalty SetsAlone() => WithBlocks(Array.ConvertAll(Blocks, block => block.Whole is { IsIndicator: false } ? block with { Whole = null } : block));

    /// <summary>What is left without the sets and norms that are not polyhedral.</summary>
    public Penalty PolyhedralPart()
    {
        Penalty copy = WithBlocks(Array.ConvertAll(Blocks, block => block.IsSimplex ? block : block with { Whole = null }));
        Left.CopyTo(copy.Left, 0);
        Right.CopyTo(copy.Right, 0);
        Center.CopyTo(copy.Center, 0);
        return copy;
    }

    /// <summary>Only the bounds beyond which f is undefined.</summary>
    public Penalty OpenBoundsAlone()
    {
        Penalty copy = WithBlocks(Array.ConvertAll(Blocks, block => block with { Whole = null }));
        for (int j = 0; j < Dimension; j++)
        {
            if (!Open[j])
            {
                (copy.Lower[j], copy.Upper[j]) = (double.NegativeInfinity, double.PositiveInfinity);
            }
        }

        return copy;
    }

    /// <summary>At least the largest distance between two points of a bounded r.</summary>
    public double Diameter() => Vec.Norm(Array.ConvertAll(Blocks, block => block.Whole is { } whole
        ? (block.IsSimplex ? Math.Sqrt(2) : 2) * whole.Set.Reach()
        : Math.Sqrt(Vec.SquaredDistance(Lower.AsSpan(block.Range), Upper.AsSpan(block.Range)))));

    /// <summary>The slope of the kinks on leaving x along d.</summary>
    [MethodImpl(Hot.Loop)]
    public double Slope(double[] x, double[] d)
    {
        double sum = 0;
        for (int j = 0; j < x.Length; j++)
        {
            sum += d[j] * (x[j] > Center[j] || (x[j] == Center[j] && d[j] > 0) ? Right[j] : Left[j]);
        }

        return sum;
    }

    /// <summary>Puts the entries that a move has brought to a bound or to zero, but for round-off, exactly there.</summary>
    [MethodImpl(Hot.Loop)]
    public void Snap(double[] x, double[] from)
    {
        for (int j = 0; j < x.Length; j++)
        {
            double slack = 8 * ScalarMath.Epsilon * (Math.Abs(from[j]) + Math.Abs(x[j] - from[j]));
            x[j] = x[j] <= Lower[j] + slack ? Lower[j] : x[j] >= Upper[j] - slack ? Upper[j] : Math.Abs(x[j]) <= slack ? 0 : x[j];
        }

        foreach (Block block in Blocks)
        {
            Span<double> part = x.AsSpan(block.Range);
            if (block.IsSimplex)
            {
                Vec.Scale(((Simplex)block.Whole!.Set).Total / Vec.Sum(part), part, part);
            }
        }
    }

    /// <summary>Adds scale·x + offset ≤ 0 for the entries at the given places.</summary>
    [MethodImpl(Hot.Loop)]
    public void AddBounds(int[] places, double[] scales, double[] offsets, bool open)
    {
        for (int i = 0; i < places.Length; i++)
        {
            int j = places[i];
            double end = (0 - offsets[i]) / scales[i] + 0;
            Open[j] |= open && (scales[i] > 0 ? end <= Upper[j] : end >= Lower[j]);
            if (scales[i] > 0)
            {
                Upper[j] = Math.Min(Upper[j], end);
            }
            else
            {
                Lower[j] = Math.Max(Lower[j], end);
            }
        }
    }

    /// <summary>Adds max(left·u, right·u) with u = scale·x + offset at distinct places of a block, unless one cannot take it.</summary>
    [MethodImpl(Hot.Loop)]
    public bool TryAddKinks(Block block, int[] places, double[] scales, double[] offsets, double[] left, double[] right)
    {
        for (int i = 0; i < places.Length; i++)
        {
            bool fits = scales[i] == 0 ? offsets[i] == 0 : Left[places[i]] == Right[places[i]] || Center[places[i]] == -offsets[i] / scales[i];
            if (!fits || (block.Whole is { } whole && !(whole.Set.IgnoresSigns && offsets[i] == 0 && left[i] == -right[i])))
            {
                return false;
            }
        }

        for (int i = 0; i < places.Length; i++)
        {
            if (scales[i] == 0)
            {
                continue;
            }

            Center[places[i]] = ((0 - offsets[i]) / scales[i]) + 0;
            Left[places[i]] += scales[i] * (scales[i] > 0 ? left[i] : right[i]);
            Right[places[i]] += scales[i] * (scales[i] > 0 ? right[i] : left[i]);
        }

        return true;
    }

    public bool HasKinks(Range range) => Vec.MaxAbs(Left.AsSpan(range)) > 0 || Vec.MaxAbs(Right.AsSpan(range)) > 0;

    [MethodImpl(Hot.Inline)]
    public double Kink(int j, double x) => (x > Center[j] ? Right[j] : Left[j]) * (x - Center[j]);

    /// <summary>The proximal step of entry j's kink and bounds.</summary>
    [MethodImpl(Hot.Inline)]
    public double Shrink(int j, double v, double step)
    {
        double right = v - (step * Right[j]), left = v - (step * Left[j]);
        return Math.Min(Math.Max(right > Center[j] ? right : left < Center[j] ? left : double.IsNaN(v) ? v : Center[j], Lower[j]), Upper[j]);
    }

    /// <summary>r at a point of the sets.</summary>
    [MethodImpl(Hot.Loop)]
    public double Value(ReadOnlySpan<double> x)
    {
        double sum = 0;
        for (int j = 0; j < x.Length; j++)
        {
            sum += Kink(j, x[j]);
        }

        foreach (Block block in Blocks)
        {
            sum += block.Whole?.Value(x[block.Range]) ?? 0;
        }

        return sum;
    }

    /// <summary>⟨g, u - x⟩ + r(u) - r(x) for a polyhedral r, free of cancellation. An empty g is zero.</summary>
    [MethodImpl(Hot.Loop)]
    public double Drift(ReadOnlySpan<double> u, ReadOnlySpan<double> x, ReadOnlySpan<double> g)
    {
        double sum = 0;
        foreach (Block block in Blocks)
        {
            // On a simplex the round-off in the sum would otherwise be multiplied by the level of g.
            double level = block.IsSimplex && !g.IsEmpty ? Vec.Dot(g[block.Range], x[block.Range]) / Vec.Sum(x[block.Range]) : 0;
            for (int j = block.Offset; j < block.Offset + block.Length; j++)
            {
                sum += KinkChange(j, u[j], x[j]) + (g.IsEmpty ? 0 : (g[j] - level) * (u[j] - x[j]));
            }
        }

        return sum;
    }

    public void Prox(Span<double> x, double step)
    {
        foreach (Block block in Blocks)
        {
            Prox(block, x[block.Range], step);
        }
    }

    /// <summary>The proximal step on one block, whose entries are <paramref name="part"/>. A step of 0 projects.</summary>
    [MethodImpl(Hot.Loop)]
    public void Prox(Block block, Span<double> part, double step)
    {
        for (int i = 0; i < part.Length && !block.IsSimplex; i++)
        {
            part[i] = Shrink(block.Offset + i, part[i], step);
        }

        if (block.Whole is { } whole && (step > 0 || whole.IsIndicator))
        {
            whole.Prox(part, step);
        }
    }

    /// <summary>Makes steps equal within each block whose proximal step needs that, taking the least.</summary>
    public void Level(Span<double> steps)
    {
        foreach (Block block in Blocks)
        {
            if (block is { Whole: not null, IsSimplex: false })
            {
                steps[block.Range].Fill(Vec.Range(steps[block.Range]).Min);
            }
        }
    }

    /// <summary>u = argmin ⟨g, u⟩ + r(u) + Σ (u - x)²/(2 t steps), for levelled steps.</summary>
    [MethodImpl(Hot.Loop)]
    public void Descend(ReadOnlySpan<double> x, ReadOnlySpan<double> g, ReadOnlySpan<double> steps, double t, Span<double> u)
    {
        foreach (Block block in Blocks)
        {
            // On a simplex only differences of g matter; taking its level out keeps long steps accurate.
            double level = block.IsSimplex ? Vec.Range(g[block.Range]).Min : 0;
            for (int j = block.Offset; j < block.Offset + block.Length; j++)
            {
                u[j] = x[j] - (t * steps[j] * (g[j] - level));
                if (block.Whole is null)
                {
                    u[j] = Shrink(j, u[j], t * steps[j]);
                }
            }

            if (block.IsSimplex)
            {
                Simplex.Project(u[block.Range], steps[block.Range], ((Simplex)block.Whole!.Set).Total);
            }
            else if (block.Whole is not null)
            {
                Prox(block, u[block.Range], t * steps[block.Offset]);
            }
        }
    }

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

    private Penalty WithBlocks(Block[] blocks)
    {
        Penalty copy = new(blocks);
        Lower.CopyTo(copy.Lower, 0);
        Upper.CopyTo(copy.Upper, 0);
        Open.CopyTo(copy.Open, 0);
        return copy;
    }

    [MethodImpl(Hot.Inline)]
    private double KinkChange(int j, double u, double x) =>
        u >= Center[j] && x >= Center[j] ? Right[j] * (u - x) : u <= Center[j] && x <= Center[j] ? Left[j] * (u - x) : Kink(j, u) - Kink(j, x);

    /// <summary>A minimiser of slope·u plus entry j's kink, perhaps infinite; of several, the nearest to <paramref name="near"/>.</summary>
    [MethodImpl(Hot.Inline)]
    private double Vertex(int j, double slope, double near)
    {
        double right = slope + Right[j], left = slope + Left[j];
        double u = right < 0 ? Upper[j] : left > 0 ? Lower[j] : (right == 0 && near > Center[j]) || (left == 0 && near < Center[j]) ? near : Center[j];
        return double.IsNaN(slope) ? slope : Math.Min(Math.Max(u, Lower[j]), Upper[j]);
    }

    /// <summary>-g, less what the block's kinks absorb.</summary>
    private Span<double> Pull(Block block, ReadOnlySpan<double> g)
    {
        Span<double> pull = _work.AsSpan(block.Range);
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
            Span<double> u = _work.AsSpan(block.Range);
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
