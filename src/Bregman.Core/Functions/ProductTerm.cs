namespace Bregman.Core.Functions;

/// <summary>
/// One factor of a product A Bᵀ, as a matrix of <paramref name="Count"/> rows by <paramref name="Rank"/> columns whose
/// variable holds either it or its transpose.
/// </summary>
internal sealed record Factor(int Offset, int Count, int Rank, bool IsTransposed)
{
    public Range Range => Offset..(Offset + (Count * Rank));

    /// <summary>The place of an entry among the unknowns.</summary>
    [MethodImpl(Hot.Inline)]
    public int PlaceOf(int i, int k) => Offset + (IsTransposed ? (k * Count) + i : (i * Rank) + k);

    /// <summary>Copies the factor, or its transpose, out of the unknowns.</summary>
    public void Read(ReadOnlySpan<double> x, Span<double> target, bool transposed)
    {
        if (transposed == IsTransposed)
        {
            x[Range].CopyTo(target);
        }
        else
        {
            DenseMatrix.Transpose(x[Range], IsTransposed ? Rank : Count, IsTransposed ? Count : Rank, target);
        }
    }

    /// <summary>Adds a matrix of the factor's shape, or of its transpose's, to the unknowns.</summary>
    [MethodImpl(Hot.Loop)]
    public void Add(ReadOnlySpan<double> source, bool transposed, Span<double> x)
    {
        for (int i = 0; i < Count; i++)
        {
            for (int k = 0; k < Rank; k++)
            {
                x[PlaceOf(i, k)] += source[transposed ? (k * Count) + i : (i * Rank) + k];
            }
        }
    }
}

/// <summary>
/// Σ φ(Z) with Z = A Bᵀ for two variables. Z is formed a tile of rows at a time, and each tile goes through φ and back
/// to the factors while it is in cache.
/// </summary>
/// <param name="left">A.</param>
/// <param name="right">B.</param>
/// <param name="loss">φ.</param>
/// <param name="transposedLoss">φ with its data transposed, which takes Zᵀ.</param>
internal sealed class ProductTerm(Factor left, Factor right, EntryFunction loss, Lazy<EntryFunction> transposedLoss)
    : SmoothTerm
{
    private readonly Factors _point = new(left, right),
        _direction = new(left, right);
    private readonly System.Collections.Concurrent.ConcurrentBag<Tile> _spare = [];

    private enum Work
    {
        Gradient,
        HessianProduct,
        Diagonal,
        Magnitude,
    }

    public Factor Left => left;

    public Factor Right => right;

    public EntryLoops Loss { get; } = new(loss);

    public EntryLoops TransposedLoss => field ??= new(transposedLoss.Value);

    /// <summary>Whether φ is quadratic, so that the term is quadratic in each factor alone.</summary>
    public bool HasQuadraticLoss { get; init; }

    /// <summary>Whether φ'' is one number for all entries.</summary>
    public bool HasUniformCurvature { get; init; }

    /// <summary>A multiplication inside a matrix product counts for a sixteenth.</summary>
    public override long Cost => (long)left.Count * right.Count * (16 + (3 * left.Rank)) / 16;

    /// <summary>The rows of a tile whose few arrays fit in the second-level cache, in whole register tiles and packs.</summary>
    public static int TileRows(int width) => 24 * Math.Clamp(20_000 / 24 / width, 1, 4);

    public override SmoothTerm Fork() =>
        new ProductTerm(left, right, loss, transposedLoss)
        {
            Floor = Floor,
            HasQuadraticLoss = HasQuadraticLoss,
            HasUniformCurvature = HasUniformCurvature,
        };

    public override double Evaluate(ReadOnlySpan<double> x, Span<double> gradient)
    {
        _point.Read(x);
        return Sweep(Work.Gradient, gradient);
    }

    public override void AddHessianProduct(ReadOnlySpan<double> v, Span<double> result)
    {
        _direction.Read(v);
        Sweep(Work.HessianProduct, result);
    }

    public override bool TryAddDiagonal(Span<double> diagonal)
    {
        _direction.Map(_point, entry => entry * entry);
        Sweep(Work.Diagonal, diagonal);
        return true;
    }

    public override void AddMagnitude(Span<double> sizes)
    {
        _direction.Map(_point, Math.Abs);
        Sweep(Work.Magnitude, sizes);
    }

    private double Sweep(Work work, Span<double> result)
    {
        int width = right.Count;
        double[] forLeft = new double[left.Count * left.Rank];
        ReadOnlySpan<double> sums = new Sweeper(left.Count, 4 * width, (right.Rank * width) + 1, (start, end, own) =>
        {
            Tile tile = _spare.TryTake(out Tile? kept) ? kept : new Tile(width, left.Rank);
            for (int top = start; top < end; top += TileRows(width))
            {
                tile.MoveTo(top, Math.Min(TileRows(width), end - top));
                own[^1] += Run(work, tile, forLeft, own[..^1]);
            }

            _spare.Add(tile);
        }).Run();
        left.Add(forLeft, transposed: false, result);
        right.Add(sums[..^1], transposed: true, result);
        return sums[^1];
    }

    private double Run(Work work, Tile tile, Span<double> forLeft, Span<double> forRight)
    {
        Span<double> z = tile.Buffer(0);
        z.Clear();
        tile.AddProduct(_point, _point, z);
        double value = 0;
        if (work == Work.HessianProduct)
        {
            Span<double> change = tile.Buffer(1);
            change.Clear();
            tile.AddProduct(_direction, _point, change);
            tile.AddProduct(_point, _direction, change);
            Loss.Curvatures(tile.Start, z, tile.Buffer(2));
            Vec.Multiply(tile.Buffer(2), change, change);
            tile.PullBack(change, _point, forLeft, forRight);
        }

        if (work == Work.Diagonal)
        {
            Loss.Curvatures(tile.Start, z, z);
        }
        else if (work == Work.Gradient)
        {
            value = Loss.Slopes(tile.Start, z, z);
        }
        else
        {
            Loss.BareSlopes(tile.Start, z, z);
        }

        if (work == Work.Magnitude)
        {
            Vec.Abs(z);
        }

        tile.PullBack(z, work == Work.Gradient ? _point : _direction, forLeft, forRight);
        return value;
    }

    /// <summary>A, B and Bᵀ, each stored by rows.</summary>
    private sealed class Factors(Factor left, Factor right)
    {
        public double[] A { get; } = new double[left.Count * left.Rank];

        public double[] B { get; } = new double[right.Count * right.Rank];

        public double[] TransposedB { get; } = new double[right.Count * right.Rank];

        public void Read(ReadOnlySpan<double> x)
        {
            left.Read(x, A, transposed: false);
            right.Read(x, B, transposed: false);
            right.Read(x, TransposedB, transposed: true);
        }

        public void Map(Factors source, Converter<double, double> function)
        {
            Array.ConvertAll(source.A, function).CopyTo(A, 0);
            Array.ConvertAll(source.B, function).CopyTo(B, 0);
        }
    }

    /// <summary>One thread's rows of Z.</summary>
    private sealed class Tile(int width, int rank)
    {
        private readonly DenseMatrix _buffers = new(3, Hot.Padded(TileRows(width) * width));
        private readonly MatrixProduct _product = new() { IsSerial = true };
        private int _top,
            _height;

        public int Start => _top * width;

        public void MoveTo(int top, int height)
        {
            _top = top;
            _height = height;
        }

        public Span<double> Buffer(int k) => _buffers.Row(k)[..(_height * width)];

        public void AddProduct(Factors first, Factors second, Span<double> z) =>
            _product.Add(first.A.AsSpan(_top * rank), false, second.TransposedB, z, _height, rank, width);

        /// <summary>Adds S B to the tile's rows of the first result, and AᵀS to the second.</summary>
        public void PullBack(ReadOnlySpan<double> s, Factors factors, Span<double> forLeft, Span<double> forRight)
        {
            _product.Add(s, false, factors.B, forLeft[(_top * rank)..], _height, width, rank);
            _product.Add(factors.A.AsSpan(_top * rank), true, s, forRight, rank, _height, width);
        }
    }
}
