namespace Bregman.Core.Functions;

/// <summary>
/// r, the part of the objective with a cheap proximal step. Entry j lies in [Lower, Upper] and pays
/// max(Left·(x - Center), Right·(x - Center)). A block with a whole term has no bounds beyond those of a simplex,
/// and kinks only if they are symmetric about 0 and its set ignores signs.
/// </summary>
internal sealed class Penalty : IProximable
{
    private double[]? _lower,
        _upper;

    public Penalty(Block[] blocks)
    {
        Blocks = blocks;
        Dimension = blocks.Sum(block => block.Length);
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

    public double[] Left { get; set; }

    public double[] Right { get; set; }

    public double[] Center { get; set; }

    /// <summary>The entries at whose bounds f or its gradient is infinite, so that iterates must stay inside.</summary>
    public bool[] Open { get; }

    public int Dimension { get; }

    /// <summary>Scratch space.</summary>
    public double[] Work => field ??= new double[Dimension];

    /// <summary>Whether r is zero everywhere.</summary>
    public bool IsZero =>
        Array.TrueForAll(Blocks, block => block.Whole is null)
        && !HasKinks(..)
        && Vec.Range(_lower).Max == double.NegativeInfinity
        && Vec.Range(_upper).Min == double.PositiveInfinity;

    /// <summary>The whole terms are norms and indicators, so only a kink can be negative.</summary>
    public bool IsNonnegative => Left == Right || (Vec.Range(Left).Max <= 0 && Vec.Range(Right).Min >= 0);

    public bool IsConvex => Array.TrueForAll(Blocks, block => block.Whole?.Set.IsConvex != false);

    /// <summary>Whether a lower bound exceeds its upper bound.</summary>
    public bool HasCrossedBounds =>
        _lower is not null && _upper is not null && Enumerable.Range(0, Dimension).Any(j => _lower[j] > _upper[j]);

    public bool IsPolyhedral => Array.TrueForAll(Blocks, block => block.Whole is null || block.IsSimplex);

    public bool IsBounded =>
        Array.TrueForAll(Blocks, block =>
            block.Whole is { } whole
                ? whole.IsIndicator && whole.Set.IsBounded
                : Vec.IsFinite(Lower.AsSpan(block.Range)) && Vec.IsFinite(Upper.AsSpan(block.Range))
        );

    /// <summary>Moves each entry within its bounds.</summary>
    public void Clamp(Span<double> x) => Vec.Clamp(x, Lower, Upper);

    [MethodImpl(Hot.Loop)]
    public bool IsWithinBounds(ReadOnlySpan<double> x, Range range)
    {
        bool isWithin = true;
        for (int j = range.Start.Value; j < range.End.Value && (_lower ?? _upper) is not null; j++)
        {
            isWithin &= x[j] >= Lower[j] & x[j] <= Upper[j];
        }

        return isWithin;
    }

    public bool HasKinks(Range range) =>
        Left != Right && (Vec.MaxAbs(Left.AsSpan(range)) > 0 || Vec.MaxAbs(Right.AsSpan(range)) > 0);

    [MethodImpl(Hot.Inline)]
    public double Kink(int j, double x) => (x > Center[j] ? Right[j] : Left[j]) * (x - Center[j]);

    /// <summary>Whether a value of entry j is on a bound or a kink.</summary>
    [MethodImpl(Hot.Inline)]
    public bool Holds(int j, double u) => u <= Lower[j] || u >= Upper[j] || (u == Center[j] && Left[j] < Right[j]);

    /// <summary>The proximal step of entry j's kink and bounds.</summary>
    [MethodImpl(Hot.Inline)]
    public double Shrink(int j, double v, double step)
    {
        double right = v - (step * Right[j]),
            left = v - (step * Left[j]);
        return Math.Min(
            Math.Max(
                right > Center[j] ? right
                    : left < Center[j] ? left
                    : double.IsNaN(v) ? v
                    : Center[j],
                Lower[j]
            ),
            Upper[j]
        );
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

    public void Prox(Span<double> x, double step)
    {
        foreach (Block block in Blocks)
        {
            Prox(block, x[block.Range], step);
        }
    }

    /// <summary>
    /// The proximal step on one block, whose entries are <paramref name="part"/>. A step of 0 projects.
    /// </summary>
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

    [MethodImpl(Hot.Inline)]
    public double KinkChange(int j, double u, double x) =>
        u >= Center[j] && x >= Center[j] ? Right[j] * (u - x)
        : u <= Center[j] && x <= Center[j] ? Left[j] * (u - x)
        : Kink(j, u) - Kink(j, x);
}
