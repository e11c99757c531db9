namespace Bregman.Core.Operators;

/// <summary>Products with a dense matrix of finite entries.</summary>
internal sealed class DenseMap(DenseMatrix matrix) : DenseMap<Entry.Plain>(matrix)
{
    public DenseMatrix Matrix => Stored;

    public override LinearMap Magnitude(int power) =>
        power == 2 ? new DenseMap<Entry.Squared>(Stored) : new DenseMap<Entry.Absolute>(Stored);

    public override bool TryAddRow(int row, double scale, Span<double> result)
    {
        Vec.Add(scale, Stored.Row(row), result);
        return true;
    }

    public override SparseMatrix? ToSparse() => SparseAlgebra.Of(Stored);

    public override bool HasCheapColumns => true;

    public override void AddColumns(ColumnRequest request) =>
        new Sweeper(Rows, 16 * request.Columns.Length, 0, (start, end, _) => AddColumns(request, start, end)).Run();

    /// <summary>Eight rows at a time, so that each column gets a whole cache line.</summary>
    [MethodImpl(Hot.Loop)]
    private unsafe void AddColumns(ColumnRequest request, int start, int end)
    {
        double* factors = stackalloc double[Hot.Padding];
        for (int top = start; top < end; top += Hot.Padding)
        {
            int height = Math.Min(Hot.Padding, end - top);
            for (int i = 0; i < height; i++)
            {
                factors[i] = request.Scaling?.FactorAt(top + i) ?? 1;
            }

            double* rows = Stored.Pointer + ((nint)top * Columns);
            double* targets = request.Target.Pointer + top;
            foreach ((int column, int row, double factor) in request.Columns)
            {
                double* source = rows + column;
                double* target = targets + ((nint)row * request.Target.Columns);
                for (int i = 0; i < height; i++, source += Columns)
                {
                    target[i] += factor * factors[i] * *source;
                }
            }
        }
    }
}

/// <summary>What is made of each entry of a matrix as it is read.</summary>
internal interface IEntry
{
    static abstract T Of<T>(T a)
        where T : unmanaged, IPack<T>;
}

internal static class Entry
{
    public readonly struct Plain : IEntry
    {
        [MethodImpl(Hot.Inline)]
        public static T Of<T>(T a)
            where T : unmanaged, IPack<T> => a;
    }

    public readonly struct Absolute : IEntry
    {
        [MethodImpl(Hot.Inline)]
        public static T Of<T>(T a)
            where T : unmanaged, IPack<T> => T.Abs(a);
    }

    public readonly struct Squared : IEntry
    {
        [MethodImpl(Hot.Inline)]
        public static T Of<T>(T a)
            where T : unmanaged, IPack<T> => a * a;
    }
}

/// <summary>
/// Loops run past the end of a row into the next, where the padding of x is zero and that of g is ignored.
/// </summary>
internal unsafe class DenseMap<TEntry>(DenseMatrix matrix) : StoredMap(matrix)
    where TEntry : struct, IEntry
{
    /// <summary>About the entries in a block of rows, which stays in cache between K x and Kᵀy.</summary>
    private const int BlockEntries = 3072;

    public override long Cost => Stored.Length;

    protected DenseMatrix Stored { get; } = matrix;

    public override LinearMap? Magnitude(int power) => null;

    protected override double SweepRows(
        int start,
        int end,
        double* x,
        double* z,
        RowPass? pass,
        double* y,
        double* g
    ) =>
        Hot.Wide
            ? SweepRows<WidePack>(start, end, x, z, pass, y, g)
            : SweepRows<PortablePack>(start, end, x, z, pass, y, g);

    /// <summary>
    /// Kᵀy runs backwards over a block, so it begins with what K x has just left in the first-level cache.
    /// </summary>
    [MethodImpl(Hot.Loop)]
    private double SweepRows<T>(int start, int end, double* x, double* z, RowPass? pass, double* y, double* g)
        where T : unmanaged, IPack<T>
    {
        nint n = Columns;
        int block = Math.Max(4, BlockEntries / Columns / 8 * 8);
        double* a = Stored.Pointer;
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
    private static T Read<T>(double* a)
        where T : unmanaged, IPack<T> => TEntry.Of(T.Load(a));

    [MethodImpl(Hot.Inline)]
    private static void Forward<T>(double* a, nint n, int count, double* x, double* z)
        where T : unmanaged, IPack<T>
    {
        T s0 = default,
            s1 = default,
            s2 = default,
            s3 = default;
        nint r1 = count > 1 ? n : 0,
            r2 = count > 2 ? 2 * n : 0,
            r3 = count > 3 ? 3 * n : 0;
        for (double* stop = x + n; x < stop; x += T.Width, a += T.Width)
        {
            T v = T.Load(x);
            s0 = T.Fma(Read<T>(a), v, s0);
            s1 = T.Fma(Read<T>(a + r1), v, s1);
            s2 = T.Fma(Read<T>(a + r2), v, s2);
            s3 = T.Fma(Read<T>(a + r3), v, s3);
        }

        if (count == 4)
        {
            T.AddSums(s0, s1, s2, s3, z);
            return;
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
    }

    [MethodImpl(Hot.Inline)]
    private static void Backward<T>(double* b, nint n, int count, double* y, double* g)
        where T : unmanaged, IPack<T>
    {
        T y0 = T.Splat(y[0]),
            y1 = T.Splat(count > 1 ? y[1] : 0),
            y2 = T.Splat(count > 2 ? y[2] : 0),
            y3 = T.Splat(count > 3 ? y[3] : 0);
        nint r1 = count > 1 ? n : 0,
            r2 = count > 2 ? 2 * n : 0,
            r3 = count > 3 ? 3 * n : 0;
        nint last = (n - 1) & -T.Width;
        double* first = g;
        for (g += last, b += last; g >= first; g -= T.Width, b -= T.Width)
        {
            T.Store(
                T.Fma(
                    Read<T>(b + r3),
                    y3,
                    T.Fma(Read<T>(b + r2), y2, T.Fma(Read<T>(b + r1), y1, T.Fma(Read<T>(b), y0, T.Load(g))))
                ),
                g
            );
        }
    }
}
