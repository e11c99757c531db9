namespace Bregman.Core.LinearAlgebra;

/// <summary>A matrix in memory that does not move: entry (i, j) is i·Down + j·Across from the first.</summary>
internal readonly unsafe struct View(double* first, nint down, nint across)
{
    public double* First { get; } = first;

    public nint Down { get; } = down;

    public nint Across { get; } = across;

    public View Transposed => new(First, Across, Down);

    [MethodImpl(Hot.Inline)]
    public double* At(nint i, nint j) => First + (i * Down) + (j * Across);

    [MethodImpl(Hot.Inline)]
    public View From(nint i, nint j) => new(At(i, j), Down, Across);
}

/// <summary>The entries of a product that are sure to be computed.</summary>
internal enum Triangle
{
    Both,
    Lower,
    Upper,
}

/// <summary>
/// Products of dense matrices, in register tiles of six rows by two packs, or by four where there are 32 registers and
/// that wastes no lanes.
/// </summary>
internal sealed unsafe class MatrixProduct : IParallelJob
{
    /// <summary>
    /// A panel of B has this many rows and stays in the first-level cache; a block of A stays in the second.
    /// </summary>
    private const int Depth = 128,
        BlockRows = 384,
        Height = 6;

    private DenseMatrix[] _blocks = [];
    private View _a,
        _b,
        _c;
    private double* _weights;
    private double _sign;
    private int _rows,
        _inner,
        _columns;
    private Triangle _triangle;

    private interface ITile
    {
        static abstract int Packs { get; }
    }

    /// <summary>Whether it keeps to the calling thread, as it must inside a parallel job.</summary>
    public bool IsSerial { get; set; }

    /// <summary>C += A B or C += AᵀB for row-major arrays. C is rows by columns, and B is inner by columns.</summary>
    public void Add(
        ReadOnlySpan<double> a,
        bool transposed,
        ReadOnlySpan<double> b,
        Span<double> c,
        int rows,
        int inner,
        int columns
    )
    {
        fixed (
            double* pa = a[..(rows * inner)],
                pb = b[..(inner * columns)],
                pc = c[..(rows * columns)]
        )
        {
            Add(
                1,
                transposed ? new View(pa, 1, rows) : new View(pa, inner, 1),
                null,
                new View(pb, columns, 1),
                new View(pc, columns, 1),
                (rows, inner, columns),
                Triangle.Both
            );
        }
    }

    /// <summary>
    /// C += sign·A diag(weights) B, for a C stored by rows; null weights are 1.
    /// </summary>
    [MethodImpl(Hot.Loop)]
    public void Add(
        double sign,
        View a,
        double* weights,
        View b,
        View c,
        (int Rows, int Inner, int Columns) size,
        Triangle triangle
    )
    {
        _sign = sign;
        _a = a;
        _b = b;
        _c = c;
        _triangle = triangle;
        (_rows, _inner, _columns) = size;
        _weights = weights;
        int parts = IsSerial ? 1 : Team.PartsFor((long)_rows * _inner * _columns / 8);
        if (_blocks.Length < parts && Repacks)
        {
            _blocks = Blocks(parts);
        }

        Team.Run(this, parts);
    }

    public void Run(int part, int parts)
    {
        double* block = Repacks ? _blocks[part].Pointer : null;
        if (!Hot.Wide)
        {
            Multiply<PortablePack, TwoPacks>(RowAt(part, parts), RowAt(part + 1, parts), block);
        }
        else if (_columns <= 2 * WidePack.Width || (_columns <= 6 * WidePack.Width && _columns > 4 * WidePack.Width))
        {
            Multiply<WidePack, TwoPacks>(RowAt(part, parts), RowAt(part + 1, parts), block);
        }
        else
        {
            Multiply<WidePack, FourPacks>(RowAt(part, parts), RowAt(part + 1, parts), block);
        }
    }

    /// <summary>
    /// Whether A is read with so long a stride, and so often, that a copy in the order of the tiles pays.
    /// </summary>
    private bool Repacks => _a.Across > 128 && _columns > 64;

    private static DenseMatrix[] Blocks(int parts) =>
        [.. Enumerable.Range(0, parts).Select(_ => new DenseMatrix(BlockRows, Depth))];

    [MethodImpl(Hot.Loop)]
    private static void Tile<T, TTile>(View a, int height, double* b, int depth, T* tile)
        where T : unmanaged, IPack<T>
        where TTile : ITile
    {
        nint r1 = Math.Min(1, height - 1) * a.Down,
            r2 = Math.Min(2, height - 1) * a.Down,
            r3 = Math.Min(3, height - 1) * a.Down;
        nint r4 = Math.Min(4, height - 1) * a.Down,
            r5 = (height - 1) * a.Down,
            across = a.Across;
        T c0 = default,
            c1 = default,
            c2 = default,
            c3 = default,
            c4 = default,
            c5 = default;
        T d0 = default,
            d1 = default,
            d2 = default,
            d3 = default,
            d4 = default,
            d5 = default;
        T e0 = default,
            e1 = default,
            e2 = default,
            e3 = default,
            e4 = default,
            e5 = default;
        T f0 = default,
            f1 = default,
            f2 = default,
            f3 = default,
            f4 = default,
            f5 = default;
        for (double* p = a.First; depth > 0; depth--, p += across, b += TTile.Packs * T.Width)
        {
            T c = T.Load(b),
                d = T.Load(b + T.Width),
                e = TTile.Packs > 2 ? T.Load(b + (2 * T.Width)) : default,
                f = TTile.Packs > 2 ? T.Load(b + (3 * T.Width)) : default;
            Row<T, TTile>(T.Splat(*p), c, d, e, f, ref c0, ref d0, ref e0, ref f0);
            Row<T, TTile>(T.Splat(p[r1]), c, d, e, f, ref c1, ref d1, ref e1, ref f1);
            Row<T, TTile>(T.Splat(p[r2]), c, d, e, f, ref c2, ref d2, ref e2, ref f2);
            Row<T, TTile>(T.Splat(p[r3]), c, d, e, f, ref c3, ref d3, ref e3, ref f3);
            Row<T, TTile>(T.Splat(p[r4]), c, d, e, f, ref c4, ref d4, ref e4, ref f4);
            Row<T, TTile>(T.Splat(p[r5]), c, d, e, f, ref c5, ref d5, ref e5, ref f5);
        }

        Put(tile, c0, d0, e0, f0);
        Put(tile + 4, c1, d1, e1, f1);
        Put(tile + 8, c2, d2, e2, f2);
        Put(tile + 12, c3, d3, e3, f3);
        Put(tile + 16, c4, d4, e4, f4);
        Put(tile + 20, c5, d5, e5, f5);
    }

    [MethodImpl(Hot.Inline)]
    private static void Row<T, TTile>(T a, T c, T d, T e, T f, ref T sumC, ref T sumD, ref T sumE, ref T sumF)
        where T : unmanaged, IPack<T>
        where TTile : ITile
    {
        sumC = T.Fma(a, c, sumC);
        sumD = T.Fma(a, d, sumD);
        if (TTile.Packs == 2)
        {
            return;
        }

        sumE = T.Fma(a, e, sumE);
        sumF = T.Fma(a, f, sumF);
    }

    [MethodImpl(Hot.Inline)]
    private static void Put<T>(T* row, T c, T d, T e, T f)
        where T : unmanaged, IPack<T>
    {
        row[0] = c;
        row[1] = d;
        row[2] = e;
        row[3] = f;
    }

    /// <summary>The first row of a part. The rows of a triangle differ in length.</summary>
    private int RowAt(int part, int parts)
    {
        double share = (double)part / parts;
        if (_rows == _columns && _triangle != Triangle.Both)
        {
            share = _triangle == Triangle.Lower ? Math.Sqrt(share) : 1 - Math.Sqrt(1 - share);
        }

        return Math.Min(_rows, (int)Math.Ceiling(_rows * share / Height) * Height);
    }

    [MethodImpl(Hot.Loop)]
    [SkipLocalsInit]
    private void Multiply<T, TTile>(int start, int end, double* block)
        where T : unmanaged, IPack<T>
        where TTile : ITile
    {
        int width = TTile.Packs * T.Width;
        bool lower = _triangle == Triangle.Lower;
        bool upper = _triangle == Triangle.Upper;
        double* room = stackalloc double[(Depth * width) + (4 * Height * T.Width) + Hot.Padding];
        double* panel = (double*)(((nint)room + 63) & -64);
        T* tile = (T*)(panel + (Depth * width));
        for (int top = start; top < end; top += BlockRows)
        {
            for (int k = 0, bottom = Math.Min(end, top + BlockRows); k < _inner; k += Depth)
            {
                int depth = Math.Min(Depth, _inner - k);
                if (block != null)
                {
                    PackRows(_a.From(top, k), bottom - top, depth, block);
                }

                for (int j = upper ? top : 0; j < (lower ? Math.Min(_columns, bottom) : _columns); j += width)
                {
                    int count = Math.Min(width, _columns - j);
                    int last = upper ? Math.Min(bottom, j + count) : bottom;
                    PackColumns<T, TTile>(k, j, depth, count, panel);
                    for (int i = top + (lower ? Math.Max(0, j - top) / Height * Height : 0); i < last; i += Height)
                    {
                        int height = Math.Min(Height, bottom - i);
                        Tile<T, TTile>(
                            block != null ? new View(block + ((i - top) * Depth), 1, Height) : _a.From(i, k),
                            height,
                            panel,
                            depth,
                            tile
                        );
                        for (int r = 0; r < height; r++)
                        {
                            double* target = _c.At(i + r, j);
                            for (int q = 0, left = count; left > 0; q++, left -= T.Width, target += T.Width)
                            {
                                PackMath<T>.Store(PackMath<T>.Load(target, left) + tile[(4 * r) + q], target, left);
                            }
                        }
                    }
                }
            }
        }
    }

    [MethodImpl(Hot.Loop)]
    private static void PackRows(View a, int rows, int depth, double* block)
    {
        for (int p = 0; p < depth; p++)
        {
            double* source = a.At(0, p),
                target = block + (p * Height);
            for (int i = 0; i < rows; i += Height, source += Height * a.Down, target += Height * Depth)
            {
                if (a.Down == 1 && i + Height <= rows)
                {
                    Unsafe.CopyBlockUnaligned(target, source, Height * sizeof(double));
                }
                else
                {
                    for (int r = 0; r < Math.Min(Height, rows - i); r++)
                    {
                        target[r] = source[r * a.Down];
                    }
                }
            }
        }
    }

    [MethodImpl(Hot.Loop)]
    private void PackColumns<T, TTile>(int k, int j, int depth, int count, double* panel)
        where T : unmanaged, IPack<T>
        where TTile : ITile
    {
        int width = TTile.Packs * T.Width;
        for (int p = 0; p < depth; p++, panel += width)
        {
            double* source = _b.At(k + p, j);
            T weight = T.Splat(_weights == null ? _sign : _sign * _weights[k + p]);
            if (_b.Across != 1)
            {
                for (int q = 0; q < count; q++)
                {
                    panel[q] = source[q * _b.Across];
                }

                source = panel;
            }

            for (int q = 0; q < width; q += T.Width)
            {
                T.Store(q < count ? weight * PackMath<T>.Load(source + q, count - q) : default, panel + q);
            }
        }
    }

    private readonly struct TwoPacks : ITile
    {
        public static int Packs => 2;
    }

    private readonly struct FourPacks : ITile
    {
        public static int Packs => 4;
    }
}
