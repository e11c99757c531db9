namespace Bregman.Core.Sparse;

/// <summary>The dense work on one front, whose matrices are stored by columns. Only lower triangles count.</summary>
internal sealed unsafe class DenseLdl
{
    /// <summary>The columns that are eliminated one by one before a matrix product takes over.</summary>
    private const int Strip = 24;

    /// <summary>
    /// The multiplications below which an update is not worth the packing that a matrix product does.
    /// </summary>
    private const int SmallUpdate = 6000;

    private readonly MatrixProduct _product = new();

    /// <summary>The pivots that had the wrong sign, or were lost in round-off.</summary>
    public int Replaced { get; set; }

    /// <summary>Whether it keeps to the calling thread, as it must inside a parallel job.</summary>
    public bool IsSerial
    {
        set => _product.IsSerial = value;
    }

    /// <summary>
    /// Overwrites a panel with its columns of L, and writes their pivots. A pivot must have the sign of its floor and
    /// at least its size. One that does not is replaced, which refinement makes up for.
    /// </summary>
    [MethodImpl(Hot.Loop)]
    [SkipLocalsInit]
    public void Factor(double* panel, int height, int width, double* floors, double* pivots)
    {
        double* weights = stackalloc double[Strip];
        for (int first = 0; first < width; first += Strip)
        {
            int count = Math.Min(Strip, width - first);
            double* strip = panel + ((nint)first * height);
            if (first > 0)
            {
                Poll();
                View done = new(panel + first, height, 1);
                View target = new(strip + first, height, 1);
                _product.Add(-1, done.Transposed, pivots, done, target, (count, first, height - first), Triangle.Both);
            }

            for (int k = 0, j = first; k < count; k++, j++)
            {
                double* diagonal = strip + ((nint)k * height) + j;
                for (int p = 0; p < k; p++)
                {
                    weights[p] = strip[((nint)p * height) + j] * pivots[first + p];
                }

                Subtract(strip + j, height, weights, k, diagonal, height - j);
                pivots[j] = Regularised(*diagonal, floors[j]);
                Scale(1 / pivots[j], diagonal, height - j);
            }
        }
    }

    /// <summary>Subtracts L D Lᵀ from a square of some order, for an L whose columns lie a pitch apart.</summary>
    [MethodImpl(Hot.Loop)]
    [SkipLocalsInit]
    public void Update(double* l, int pitch, int width, double* pivots, double* square, int order)
    {
        if (width > Strip || (width > 2 && (long)order * order * width > 2 * SmallUpdate))
        {
            Poll();
            View columns = new(l, pitch, 1);
            View target = new(square, order, 1);
            _product.Add(-1, columns.Transposed, pivots, columns, target, (order, width, order), Triangle.Upper);
            return;
        }

        double* weights = stackalloc double[Strip];
        for (int j = 0; j < order; j++)
        {
            for (int p = 0; p < width; p++)
            {
                weights[p] = l[((nint)p * pitch) + j] * pivots[p];
            }

            Subtract(l + j, pitch, weights, width, square + ((nint)j * order) + j, order - j);
        }
    }

    /// <summary>target -= A·weights, for an A of some columns that lie a pitch apart.</summary>
    [MethodImpl(Hot.Inline)]
    public static void Subtract(double* a, nint pitch, double* weights, int columns, double* target, int length)
    {
        if (Hot.Wide)
        {
            Subtract<WidePack>(a, pitch, weights, columns, target, length);
        }
        else
        {
            Subtract<PortablePack>(a, pitch, weights, columns, target, length);
        }
    }

    /// <summary>target -= Aᵀv, for an A of at most four columns that lie a pitch apart.</summary>
    [MethodImpl(Hot.Inline)]
    public static void SubtractTransposed(double* a, nint pitch, double* v, int length, double* target, int columns)
    {
        if (Hot.Wide)
        {
            SubtractTransposed<WidePack>(a, pitch, v, length, target, columns);
        }
        else
        {
            SubtractTransposed<PortablePack>(a, pitch, v, length, target, columns);
        }
    }

    /// <summary>A missing column reads the last one again, and its sum is dropped.</summary>
    [MethodImpl(Hot.Loop)]
    private static void SubtractTransposed<T>(double* a, nint pitch, double* v, int length, double* target, int columns)
        where T : unmanaged, IPack<T>
    {
        nint second = Math.Min(1, columns - 1) * pitch,
            third = Math.Min(2, columns - 1) * pitch,
            fourth = (columns - 1) * pitch;
        T s0 = default,
            s1 = default,
            s2 = default,
            s3 = default;
        for (; length > 0; length -= T.Width, a += T.Width, v += T.Width)
        {
            T entries = PackMath<T>.Accumulate(default, PackMath<T>.Load(v, length), length);
            s0 = T.Fma(entries, PackMath<T>.Load(a, length), s0);
            s1 = T.Fma(entries, PackMath<T>.Load(a + second, length), s1);
            s2 = T.Fma(entries, PackMath<T>.Load(a + third, length), s2);
            s3 = T.Fma(entries, PackMath<T>.Load(a + fourth, length), s3);
        }

        target[0] -= T.Sum(s0);
        if (columns > 1)
        {
            target[columns - 1] -= T.Sum(s3);
        }

        if (columns > 2)
        {
            target[1] -= T.Sum(s1);
        }

        if (columns > 3)
        {
            target[2] -= T.Sum(s2);
        }
    }

    [MethodImpl(Hot.Loop)]
    private static void Subtract<T>(double* a, nint pitch, double* weights, int columns, double* target, int length)
        where T : unmanaged, IPack<T>
    {
        int w = T.Width;
        for (; length >= 4 * w; length -= 4 * w, a += 4 * w, target += 4 * w)
        {
            T s0 = default,
                s1 = default,
                s2 = default,
                s3 = default;
            double* column = a;
            for (int p = 0; p < columns; p++, column += pitch)
            {
                T weight = T.Splat(weights[p]);
                s0 = T.Fma(weight, T.Load(column), s0);
                s1 = T.Fma(weight, T.Load(column + w), s1);
                s2 = T.Fma(weight, T.Load(column + (2 * w)), s2);
                s3 = T.Fma(weight, T.Load(column + (3 * w)), s3);
            }

            T.Store(T.Load(target) - s0, target);
            T.Store(T.Load(target + w) - s1, target + w);
            T.Store(T.Load(target + (2 * w)) - s2, target + (2 * w));
            T.Store(T.Load(target + (3 * w)) - s3, target + (3 * w));
        }

        for (; length > 0; length -= w, a += w, target += w)
        {
            T sum = default;
            for (int p = 0; p < columns; p++)
            {
                sum = T.Fma(T.Splat(weights[p]), PackMath<T>.Load(a + (p * pitch), length), sum);
            }

            PackMath<T>.Store(PackMath<T>.Load(target, length) - sum, target, length);
        }
    }

    [MethodImpl(Hot.Inline)]
    private static void Scale(double factor, double* column, int length)
    {
        if (length >= 16)
        {
            Vec.Scale(factor, new ReadOnlySpan<double>(column, length), new Span<double>(column, length));
            return;
        }

        for (int i = 0; i < length; i++)
        {
            column[i] *= factor;
        }
    }

    [MethodImpl(Hot.Inline)]
    public double Regularised(double pivot, double floor)
    {
        if (floor > 0 ? pivot >= floor : pivot <= floor)
        {
            return pivot;
        }

        // What is left of such a pivot is round-off, so the replacement must be well above it.
        Replaced++;
        return Math.CopySign(Math.Max(1e3 * Math.Abs(pivot), 1e3 * Math.Abs(floor)), floor);
    }

    private void Poll()
    {
        if (!_product.IsSerial)
        {
            Deadline.Check();
        }
    }
}
