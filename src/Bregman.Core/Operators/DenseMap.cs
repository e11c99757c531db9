namespace Bregman.Core.Operators;

/// <summary>
/// Products with a dense matrix of finite entries. Loops run past the end of a row into the next, where the padding of x
/// is zero and that of g is ignored.
/// </summary>
internal sealed unsafe class DenseMap(DenseMatrix matrix) : StoredMap(matrix)
{
    /// <summary>About the entries in a block of rows, which stays in cache between K x and Kᵀy.</summary>
    private const int BlockEntries = 3072;

    public override long Cost => matrix.Length;

    public override LinearMap Magnitude(int power) => new Magnitudes(matrix, power);

    public override bool TryAddRow(int row, double scale, Span<double> result)
    {
        Vec.Add(scale, matrix.Row(row), result);
        return true;
    }

    protected override double SweepRows(int start, int end, double* x, double* z, RowPass? pass, double* y, double* g) =>
        Hot.Wide ? SweepRows<WidePack>(start, end, x, z, pass, y, g) : SweepRows<PortablePack>(start, end, x, z, pass, y, g);

    /// <summary>Kᵀy runs backwards over a block, so it begins with what K x has just left in the first-level cache.</summary>
    [MethodImpl(Hot.Loop)]
    private double SweepRows<T>(int start, int end, double* x, double* z, RowPass? pass, double* y, double* g)
        where T : unmanaged, IPack<T>
    {
        nint n = Columns;
        int block = Math.Max(4, BlockEntries / Columns / 8 * 8);
        double* a = matrix.Pointer;
        double sum = 0;
        for (int top = start; top < end; top += block)
        {
            int bottom = Math.Min(end, top + block);
            for (int i = top; i < bottom && z != null; i += 4)
            {
                Forward<T>(a + (i * n), n, Math.Min(4, bottom - i), x, z + i);
            }

            if (pass is not null)
            {
                sum += pass.Run(top, bottom);
            }

            for (int i = top + ((bottom - top - 1) & ~3); i >= top && y != null; i -= 4)
            {
                Backward<T>(a + (i * n), n, Math.Min(4, bottom - i), y + i, g);
            }
        }

        return sum;
    }

    [MethodImpl(Hot.Inline)]
    private static void Forward<T>(double* a, nint n, int count, double* x, double* z)
        where T : unmanaged, IPack<T>
    {
        T s0 = default, s1 = default, s2 = default, s3 = default;
        nint r1 = count > 1 ? n : 0, r2 = count > 2 ? 2 * n : 0, r3 = count > 3 ? 3 * n : 0;
        for (double* stop = x + n; x < stop; x += T.Width, a += T.Width)
        {
            T v = T.Load(x);
            s0 = T.Fma(T.Load(a), v, s0);
            s1 = T.Fma(T.Load(a + r1), v, s1);
            s2 = T.Fma(T.Load(a + r2), v, s2);
            s3 = T.Fma(T.Load(a + r3), v, s3);
        }

        z[0] += T.Sum(s0);
        if (count > 1)
        {
            z[1] += T.Sum(s1);
        }

        if (count > 2)
        {
            z[2] += T.Sum(s2);
        }

        if (count > 3)
        {
            z[3] += T.Sum(s3);
        }
    }

    [MethodImpl(Hot.Inline)]
    private static void Backward<T>(double* b, nint n, int count, double* y, double* g)
        where T : unmanaged, IPack<T>
    {
        T y0 = T.Splat(y[0]), y1 = T.Splat(count > 1 ? y[1] : 0), y2 = T.Splat(count > 2 ? y[2] : 0), y3 = T.Splat(count > 3 ? y[3] : 0);
        nint r1 = count > 1 ? n : 0, r2 = count > 2 ? 2 * n : 0, r3 = count > 3 ? 3 * n : 0;
        nint last = (n - 1) & -T.Width;
        double* first = g;
        for (g += last, b += last; g >= first; g -= T.Width, b -= T.Width)
        {
            T.Store(T.Fma(T.Load(b + r3), y3, T.Fma(T.Load(b + r2), y2, T.Fma(T.Load(b + r1), y1, T.Fma(T.Load(b), y0, T.Load(g))))), g);
        }
    }

    /// <summary>The absolute or squared entries, computed as they are read.</summary>
    private sealed class Magnitudes(DenseMatrix matrix, int power) : StoredMap(matrix)
    {
        public override long Cost => matrix.Length;

        public override LinearMap? Magnitude(int power) => null;

        protected override double SweepRows(int start, int end, double* x, double* z, RowPass? pass, double* y, double* g) =>
            Hot.Wide ? SweepRows<WidePack>(start, end, x, z, pass, y, g) : SweepRows<PortablePack>(start, end, x, z, pass, y, g);

        [MethodImpl(Hot.Loop)]
        private double SweepRows<T>(int start, int end, double* x, double* z, RowPass? pass, double* y, double* g)
            where T : unmanaged, IPack<T>
        {
            double sum = 0;
            int n = Columns;
            bool squared = power == 2;
            for (int i = start; i < end; i++)
            {
                double* row = matrix.Pointer + ((nint)i * n);
                if (z != null)
                {
                    T total = default;
                    for (int j = 0; j < n; j += T.Width)
                    {
                        total = T.Fma(Entry(T.Load(row + j), squared), T.Load(x + j), total);
                    }

                    z[i] += T.Sum(total);
                }

                sum += pass?.Run(i, i + 1) ?? 0;
                if (y == null)
                {
                    continue;
                }

                T weight = T.Splat(y[i]);
                for (int j = 0; j < n; j += T.Width)
                {
                    T.Store(T.Fma(Entry(T.Load(row + j), squared), weight, T.Load(g + j)), g + j);
                }
            }

            return sum;
        }

        [MethodImpl(Hot.Inline)]
        private static T Entry<T>(T a, bool squared)
            where T : unmanaged, IPack<T> => squared ? a * a : T.Abs(a);
    }
}
