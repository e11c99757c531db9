using System.Numerics;
using Bregman.Core.Sets;

namespace Bregman.Core.MethodParts;

/// <summary>
/// The multipliers y of one term g(K x + c) in Halpern's iteration, with the anchor that they are drawn to.
/// Where K is a stencil and the set constrains small groups, a step goes tile by tile, and so reads and writes y once.
/// </summary>
internal sealed unsafe class HalpernBlock
{
    /// <summary>The most entries in a group that a tile has room for.</summary>
    private const int MaxGroup = 4;

    private readonly AffineMapping _mapping;
    private readonly IProximable _outer;
    private readonly DenseMatrix _ahead;
    private readonly Sweeper? _tiles;
    private double _share;

    /// <summary>Each step reads the extrapolated point from <paramref name="ahead"/>.</summary>
    public HalpernBlock(AffineMapping mapping, IProximable outer, DenseMatrix ahead)
    {
        _mapping = mapping;
        _outer = outer;
        _ahead = ahead;
        Y = new DenseMatrix(mapping.Rows, 1);
        Anchor = new double[mapping.Rows];
        Before = new double[mapping.Rows];
        Scales = Vec.Filled(HasRowScales ? mapping.Rows : 1, 1);
        if (
            Map.IsStencil
            && !HasRowScales
            && outer is Nonsmooth { IsIndicator: false, Set: IGroupwise { IsTame: true } set }
            && mapping.Rows <= MaxGroup * set.Groups
        )
        {
            _tiles = new Sweeper(set.Groups, 12, 0, StepByTiles);
        }
    }

    public LinearMap Map => _mapping.Jacobian;

    public DenseMatrix Y { get; }

    public double[] Anchor { get; }

    /// <summary>y before the last step, if that was a plain one.</summary>
    public double[] Before { get; }

    /// <summary>
    /// The step of a row is the weight times its scale. There is one scale for all unless each row may have its own.
    /// </summary>
    public double[] Scales { get; }

    public double Weight { get; set; } = 1;

    public bool HasRowScales => !Map.IsStencil && _outer is Nonsmooth { Set: Box };

    private double[] Work => field ??= new double[Y.Length];

    /// <summary>z becomes share·(2z - before) + (1 - share)·anchor.</summary>
    [MethodImpl(Hot.Loop)]
    public static void Reflect(Span<double> z, ReadOnlySpan<double> before, ReadOnlySpan<double> anchor, double share)
    {
        int k = 0;
        for (; k + Vector<double>.Count <= z.Length; k += Vector<double>.Count)
        {
            Vector<double> reflected = (2 * new Vector<double>(z[k..])) - new Vector<double>(before[k..]);
            ((share * reflected) + ((1 - share) * new Vector<double>(anchor[k..]))).CopyTo(z[k..]);
        }

        for (; k < z.Length; k++)
        {
            z[k] = (share * ((2 * z[k]) - before[k])) + ((1 - share) * anchor[k]);
        }
    }

    /// <summary>The distance from y to another point, in the metric of the scales.</summary>
    [MethodImpl(Hot.Loop)]
    public double DistanceTo(ReadOnlySpan<double> other)
    {
        if (!HasRowScales)
        {
            return Math.Sqrt(
                (other.IsEmpty ? Vec.Dot(Y.Values, Y.Values) : Vec.SquaredDistance(Y.Values, other)) / Scales[0]
            );
        }

        double sum = 0;
        for (int i = 0; i < Y.Length; i++)
        {
            double move = Y[i] - (other.IsEmpty ? 0 : other[i]);
            sum += move * move / Scales[i];
        }

        return Math.Sqrt(sum);
    }

    /// <summary>
    /// y⁺ = prox_σg*(y + σ(K x̄ + c)). A share that is a number then blends the reflection 2y⁺ - y with the anchor.
    /// </summary>
    public void Step(double share)
    {
        _share = share;
        if (_tiles is not null && !double.IsNaN(share))
        {
            _tiles.Run();
            return;
        }

        Y.Values.CopyTo(Before);
        _mapping.Evaluate(_ahead.Values, Work);
        Ascend();
        if (!double.IsNaN(share))
        {
            Reflect(share);
        }
    }

    /// <summary>After a plain step.</summary>
    public void Reflect(double share) => Reflect(Y.Values, Before, Anchor, share);

    [MethodImpl(Hot.Loop)]
    private void Ascend()
    {
        Span<double> y = Y.Values;
        double[] z = Work;
        double sigma = Weight * Scales[0];
        if (_outer is Nonsmooth { Set: Box box, IsIndicator: var isConstraint } && HasRowScales)
        {
            for (int i = 0; i < y.Length; i++)
            {
                double step = Weight * Scales[i];
                double v = isConstraint ? z[i] + (y[i] / step) : y[i] + (step * z[i]);
                double inside =
                    v < box.Lower[i] ? box.Lower[i]
                    : v > box.Upper[i] ? box.Upper[i]
                    : v;
                y[i] = isConstraint ? step * (v - inside) : inside;
            }
        }
        else if (_outer is Nonsmooth nonsmooth)
        {
            Vec.Add(sigma, z, y);
            nonsmooth.ProxConjugate(y, sigma);
        }
        else
        {
            // Moreau's identity.
            Vec.Add(sigma, z, y);
            Vec.Scale(1 / sigma, y, z);
            _outer.Prox(z, 1 / sigma);
            Vec.Add(-sigma, z, y);
        }
    }

    [SkipLocalsInit]
    [MethodImpl(Hot.Loop)]
    private void StepByTiles(int start, int end, Span<double> _)
    {
        const int Tile = DualBlock.Tile;
        IGroupwise set = (IGroupwise)((Nonsmooth)_outer).Set;
        Span<double> before = stackalloc double[MaxGroup * Tile];
        Span<double> image = stackalloc double[Tile];
        for (int top = start; top < end; top += Tile)
        {
            int count = Math.Min(Tile, end - top);
            Span<double> z = image[..count];
            for (int row = top, k = 0; row < Y.Length; row += set.Groups, k += Tile)
            {
                z.Clear();
                (_mapping.Offset is { } offset ? offset.Values.Slice(row, count) : default).CopyTo(z);
                Map.AddStretch(_ahead.Values, row, z, transposed: false);
                Y.Values.Slice(row, count).CopyTo(before[k..]);
                Vec.Add(Weight * Scales[0], z, Y.Values.Slice(row, count));
            }

            set.Project(Y.Pointer, top, top + count);
            for (int row = top, k = 0; row < Y.Length; row += set.Groups, k += Tile)
            {
                Reflect(Y.Values.Slice(row, count), before.Slice(k, count), Anchor.AsSpan(row, count), _share);
            }
        }
    }
}
