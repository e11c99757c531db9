using System.Numerics;

namespace Bregman.Core.Functions;

/// <summary>
/// r, the part of the objective with a cheap proximal step. Entry j lies in [Lower, Upper] and pays
/// max(Left·(x - Center), Right·(x - Center)). A block with a whole term has no bounds beyond those of a simplex,
/// and kinks only if they are symmetric about 0 and its set ignores signs.
/// </summary>
internal sealed class Penalty : IProximable
{
    /// <summary>The bounds of each block. They are all that is held until an array of them is asked for.</summary>
    private readonly (double Lower, double Upper, bool IsOpen)[] _ends;

    private double[]? _lower,
        _upper,
        _left,
        _right;
    private bool[]? _open;

    public Penalty(Block[] blocks)
    {
        Blocks = blocks;
        Dimension = blocks.Sum(block => block.Length);
        _ends = Array.ConvertAll(blocks, block =>
            (block.IsSimplex ? 0 : double.NegativeInfinity, double.PositiveInfinity, false)
        );
    }

    public Block[] Blocks { get; }

    public double[] Lower
    {
        [MethodImpl(Hot.Inline)]
        get => _lower ??= Spread(static ends => ends.Lower);
    }

    public double[] Upper
    {
        [MethodImpl(Hot.Inline)]
        get => _upper ??= Spread(static ends => ends.Upper);
    }

    /// <summary>Until there is a kink, one array of zeros serves as this, <see cref="Right"/> and the centre.</summary>
    public double[] Left
    {
        [MethodImpl(Hot.Inline)]
        get => _left ?? Center;
        set => _left = value;
    }

    public double[] Right
    {
        [MethodImpl(Hot.Inline)]
        get => _right ?? Center;
        set => _right = value;
    }

    public double[] Center
    {
        [MethodImpl(Hot.Inline)]
        get => field ??= new double[Dimension];
        set;
    }

    /// <summary>The entries at whose bounds f or its gradient is infinite, so that iterates must stay inside.</summary>
    public bool[] Open => _open ??= Spread(static ends => ends.IsOpen);

    /// <summary>Whether kinks have been added.</summary>
    public bool IsKinked => _left != _right;

    /// <summary>Whether the bounds are those of the nonnegative orthant.</summary>
    public bool IsOrthant => EndsOf(true) is (0, 0) && EndsOf(false).Min == double.PositiveInfinity;

    public int Dimension { get; }

    /// <summary>Scratch space.</summary>
    public double[] Work => field ??= new double[Dimension];

    /// <summary>Whether r is zero everywhere.</summary>
    public bool IsZero =>
        Array.TrueForAll(Blocks, block => block.Whole is null)
        && !HasKinks(..)
        && EndsOf(true).Max == double.NegativeInfinity
        && EndsOf(false).Min == double.PositiveInfinity;

    /// <summary>The whole terms are norms and indicators, so only a kink can be negative.</summary>
    public bool IsNonnegative => !IsKinked || (Vec.Range(Left).Max <= 0 && Vec.Range(Right).Min >= 0);

    public bool IsConvex => Array.TrueForAll(Blocks, block => block.Whole?.Set.IsConvex != false);

    /// <summary>Whether a lower bound exceeds its upper bound.</summary>
    public bool HasCrossedBounds =>
        EndsOf(true).Max > EndsOf(false).Min && Enumerable.Range(0, Dimension).Any(j => Lower[j] > Upper[j]);

    /// <summary>Whether the bounds leave some entry a single value.</summary>
    public bool HasFixedEntries =>
        EndsOf(true).Max >= EndsOf(false).Min && Enumerable.Range(0, Dimension).Any(j => Lower[j] == Upper[j]);

    public bool IsPolyhedral => Array.TrueForAll(Blocks, block => block.Whole is null || block.IsSimplex);

    public bool IsBounded =>
        Array.TrueForAll(Blocks, block =>
            block.Whole is { } whole
                ? whole.IsIndicator && whole.Set.IsBounded
                : Vec.IsFinite(Lower.AsSpan(block.Range)) && Vec.IsFinite(Upper.AsSpan(block.Range))
        );

    private bool IsUniform => _lower is null && _upper is null && _open is null;

    /// <summary>Tightens the bounds of a whole block. False, with no change, if they would cross or are held by entry.</summary>
    public bool TryConfine(Block block, double lower, double upper, bool isOpen)
    {
        ref (double Lower, double Upper, bool IsOpen) ends = ref _ends[Array.IndexOf(Blocks, block)];
        if (!IsUniform || !(Math.Max(lower, ends.Lower) <= Math.Min(upper, ends.Upper)))
        {
            return false;
        }

        bool binds = (double.IsFinite(lower) && lower >= ends.Lower) || (double.IsFinite(upper) && upper <= ends.Upper);
        ends = (Math.Max(lower, ends.Lower), Math.Min(upper, ends.Upper), ends.IsOpen || (isOpen && binds));
        return true;
    }

    /// <summary>Arrays that hold every bound at least once.</summary>
    public double[][] Ends() =>
        IsUniform
            ?
            [
                [.. _ends.SelectMany(ends => (double[])[ends.Lower, ends.Upper])],
            ]
            : [Lower, Upper];

    /// <summary>Moves each entry within its bounds.</summary>
    public void Clamp(Span<double> x) => Vec.Clamp(x, Lower, Upper);

    [MethodImpl(Hot.Loop)]
    public bool IsWithinBounds(ReadOnlySpan<double> x, Range range)
    {
        if (IsUniform && Array.FindIndex(Blocks, block => block.Range.Equals(range)) is >= 0 and var k)
        {
            (double least, double greatest) = Vec.Range(x[range]);
            return !(least < _ends[k].Lower || greatest > _ends[k].Upper);
        }

        return Vec.IsWithin(x[range], Lower.AsSpan(range), Upper.AsSpan(range));
    }

    /// <summary>Whether the origin is within the bounds.</summary>
    public bool AllowsOrigin => EndsOf(true).Max <= 0 && EndsOf(false).Min >= 0;

    public bool HasKinks(Range range) =>
        IsKinked && (Vec.MaxAbs(Left.AsSpan(range)) > 0 || Vec.MaxAbs(Right.AsSpan(range)) > 0);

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
        double sum = IsKinked ? Kinks(x) : 0;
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

    [MethodImpl(Hot.Loop)]
    private double Kinks(ReadOnlySpan<double> x)
    {
        Vector<double> sums = default;
        int j = 0;
        for (; j + Vector<double>.Count <= x.Length; j += Vector<double>.Count)
        {
            Vector<double> offsets = new Vector<double>(x[j..]) - new Vector<double>(Center, j);
            sums +=
                offsets
                * Vector.ConditionalSelect(
                    Vector.GreaterThan(offsets, default),
                    new Vector<double>(Right, j),
                    new Vector<double>(Left, j)
                );
        }

        double sum = Vector.Sum(sums);
        for (; j < x.Length; j++)
        {
            sum += Kink(j, x[j]);
        }

        return sum;
    }

    /// <summary>The least and greatest of the lower bounds, or of the upper.</summary>
    private (double Min, double Max) EndsOf(bool lower) =>
        Vec.Range((lower ? _lower : _upper) ?? Array.ConvertAll(_ends, ends => lower ? ends.Lower : ends.Upper));

    private T[] Spread<T>(Func<(double Lower, double Upper, bool IsOpen), T> part)
    {
        T[] entries = GC.AllocateUninitializedArray<T>(Dimension);
        for (int k = 0; k < Blocks.Length; k++)
        {
            entries.AsSpan(Blocks[k].Range).Fill(part(_ends[k]));
        }

        return entries;
    }
}
