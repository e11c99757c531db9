using Bregman.Core.Sets;

namespace Bregman.Core.Functions;

/// <summary>One variable among the unknowns, with the set or norm that ties its entries together, if any.</summary>
internal sealed record Block(int Offset, int Length, Nonsmooth? Whole)
{
    /// <summary>Of a matrix, which is stored by rows.</summary>
    public int Columns { get; init; } = 1;

    public bool IsWide => Columns > Length / Columns;

    public Range Range => Offset..(Offset + Length);

    public bool IsSimplex
    {
        [MethodImpl(Hot.Inline)]
        get => Whole is { IsIndicator: true, Set: Simplex };
    }
}

/// <summary>
/// r, the part of the objective with a cheap proximal step. Entry j lies in [Lower, Upper] and pays
/// max(Left·(x - Center), Right·(x - Center)). A block with a whole term has no bounds beyond those of a simplex,
/// and kinks only if they are symmetric about 0 and its set ignores signs.
/// </summary>
internal sealed partial class Penalty : IProximable
{
    private double[]? _lower, _upper;

    public Penalty(Block[] blocks)
    {
        (Blocks, Dimension) = (blocks, blocks.Sum(block => block.Length));
        Open = new bool[Dimension];

        // Until there is a kink, one array of zeros serves as all three.
        Left = Right = Center = new double[Dimension];
        foreach (Block block in blocks.Where(block => block.IsSimplex))
        {
            Lower.AsSpan(block.Range).Clear();
        }
    }

    public Block[] Blocks { get; }

    public double[] Lower
    {
        [MethodImpl(Hot.Inline)]
        get => _lower ??= Vec.Filled(Dimension, double.NegativeInfinity);
    }

    public double[] Upper
    {
        [MethodImpl(Hot.Inline)]
        get => _upper ??= Vec.Filled(Dimension, double.PositiveInfinity);
    }

    public double[] Left { get; private set; }

    public double[] Right { get; private set; }

    public double[] Center { get; private set; }

    /// <summary>The entries at whose bounds f or its gradient is infinite, so that iterates must stay inside.</summary>
    public bool[] Open { get; }

    public int Dimension { get; }

    private double[] Work => field ??= new double[Dimension];

    /// <summary>Whether r is zero everywhere.</summary>
    public bool IsZero =>
        Array.TrueForAll(Blocks, block => block.Whole is null) && !HasKinks(..)
        && Vec.Range(_lower).Max == double.NegativeInfinity && Vec.Range(_upper).Min == double.PositiveInfinity;

    /// <summary>The whole terms are norms and indicators, so only a kink can be negative.</summary>
    public bool IsNonnegative => Left == Right || (Vec.Range(Left).Max <= 0 && Vec.Range(Right).Min >= 0);

    public bool IsPolyhedral => Array.TrueForAll(Blocks, block => block.Whole is null || block.IsSimplex);

    public bool IsBounded => Array.TrueForAll(Blocks, block => block.Whole is { } whole
        ? whole.IsIndicator && whole.Set.IsBounded
        : Vec.IsFinite(Lower.AsSpan(block.Range)) && Vec.IsFinite(Upper.AsSpan(block.Range)));

    /// <summary>The same sets and bounds, without kinks or norms.</summary>
    public Penalty SetsAlone() =>
        WithBlocks(Array.ConvertAll(Blocks, block => block.Whole is { IsIndicator: false } ? block with { Whole = null } : block));

    /// <summary>What is left without the sets and norms that are not polyhedral.</summary>
    public Penalty PolyhedralPart()
    {
        Penalty copy = WithBlocks(Array.ConvertAll(Blocks, block => block.IsSimplex ? block : block with { Whole = null }));
        (copy.Left, copy.Right, copy.Center) = (Left, Right, Center);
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

        if (Left == Right)
        {
            (Left, Right) = (new double[Dimension], new double[Dimension]);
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

    public bool HasKinks(Range range) => Left != Right && (Vec.MaxAbs(Left.AsSpan(range)) > 0 || Vec.MaxAbs(Right.AsSpan(range)) > 0);

    [MethodImpl(Hot.Inline)]
    public double Kink(int j, double x) => (x > Center[j] ? Right[j] : Left[j]) * (x - Center[j]);

    /// <summary>Whether a value of entry j is on a bound or a kink.</summary>
    [MethodImpl(Hot.Inline)]
    public bool Holds(int j, double u) => u <= Lower[j] || u >= Upper[j] || (u == Center[j] && Left[j] < Right[j]);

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
}
