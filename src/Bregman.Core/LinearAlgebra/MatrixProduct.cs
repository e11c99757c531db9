namespace Bregman.Core.LinearAlgebra;

/// <summary>C += A B or C += AᵀB for row-major arrays, in register tiles of four rows by two packs.</summary>
internal sealed unsafe class MatrixProduct : IParallelJob
{
    /// <summary>The rows of B that are kept in cache while every tile of C passes over them.</summary>
    private const int Panel = 128;

    private double* _a, _b, _c;
    private int _rows, _inner, _columns;
    private bool _transposed;

    /// <summary>C is rows by columns, and B is inner by columns.</summary>
    public void Add(ReadOnlySpan<double> a, bool transposed, ReadOnlySpan<double> b, Span<double> c, int rows, int inner, int columns)
    {
        fixed (double* pa = a[..(rows * inner)], pb = b[..(inner * columns)], pc = c[..(rows * columns)])
        {
            _a = pa;
            _b = pb;
            _c = pc;
            (_rows, _inner, _columns, _transposed) = (rows, inner, columns, transposed);
            Team.Run(this, Team.PartsFor((long)rows * inner * columns / 8));
        }
    }

    public void Run(int part, int parts)
    {
        int start = Team.Split(_rows, part, parts), end = Team.Split(_rows, part + 1, parts);
        if (Hot.Wide) Multiply<WidePack>(start, end);
        else Multiply<PortablePack>(start, end);
    }

    [MethodImpl(Hot.Loop)]
    private void Multiply<T>(int start, int end)
        where T : unmanaged, IPack<T>
    {
        int width = 2 * T.Width;
        nint down = _transposed ? 1 : _inner, across = _transposed ? _rows : 1;
        double* panel = stackalloc double[Panel * width], tile = stackalloc double[4 * width];
        for (int k = 0; k < _inner; k += Panel)
        {
            int depth = Math.Min(Panel, _inner - k);
            for (int j = 0; j < _columns; j += width)
            {
                int count = Math.Min(width, _columns - j);
                for (int p = 0; p < depth; p++)
                {
                    double* source = _b + ((nint)(k + p) * _columns) + j;
                    T.Store(PackMath<T>.Load(source, count), panel + (p * width));
                    T.Store(count > T.Width ? PackMath<T>.Load(source + T.Width, count - T.Width) : default, panel + (p * width) + T.Width);
                }

                for (int i = start; i < end; i += 4)
                {
                    int height = Math.Min(4, end - i);
                    Tile<T>(_a + (i * down) + (k * across), down, across, height, panel, depth, tile);
                    for (int r = 0; r < height; r++)
                        for (int q = 0; q < count; q += T.Width)
                        {
                            double* target = _c + ((nint)(i + r) * _columns) + j + q;
                            PackMath<T>.Store(PackMath<T>.Load(target, count - q) + T.Load(tile + (r * width) + q), target, count - q);
                        }
                }
            }
        }
    }

    [MethodImpl(Hot.Loop)]
    private static void Tile<T>(double* a, nint down, nint across, int height, double* b, int depth, double* tile)
        where T : unmanaged, IPack<T>
    {
        nint r1 = Math.Min(1, height - 1) * down, r2 = Math.Min(2, height - 1) * down, r3 = (height - 1) * down;
        T c0 = default, d0 = default, c1 = default, d1 = default, c2 = default, d2 = default, c3 = default, d3 = default;
        for (int p = 0; p < depth; p++, a += across, b += 2 * T.Width)
        {
            T left = T.Load(b), right = T.Load(b + T.Width);
            T a0 = T.Splat(*a), a1 = T.Splat(a[r1]), a2 = T.Splat(a[r2]), a3 = T.Splat(a[r3]);
            (c0, d0) = (T.Fma(a0, left, c0), T.Fma(a0, right, d0));
            (c1, d1) = (T.Fma(a1, left, c1), T.Fma(a1, right, d1));
            (c2, d2) = (T.Fma(a2, left, c2), T.Fma(a2, right, d2));
            (c3, d3) = (T.Fma(a3, left, c3), T.Fma(a3, right, d3));
        }

        T* target = (T*)tile;
        (target[0], target[1], target[2], target[3]) = (c0, d0, c1, d1);
        (target[4], target[5], target[6], target[7]) = (c2, d2, c3, d3);
    }
}
