namespace Bregman.Core.LinearAlgebra;

/// <summary>
/// The factorization and inverse of larger matrices. Each entry is the same sum as in the plain algorithm, in another
/// order, so the same bound on round-off holds.
/// </summary>
internal sealed unsafe class BlockedCholesky : IParallelJob
{
    /// <summary>The columns of a block, and the right-hand sides that one substitution takes.</summary>
    public const int Strip = 32;

    [ThreadStatic]
    private static BlockedCholesky? _own;

    private readonly MatrixProduct _product = new();
    private View _diagonal;
    private int _below;

    /// <summary>
    /// A block of columns is reduced by all those to its left, its top is factored, and the rest solved for.
    /// </summary>
    [MethodImpl(Hot.Loop)]
    public static bool Factor(Span<double> a, int n)
    {
        BlockedCholesky own = _own ??= new();
        fixed (double* first = a[..(n * n)])
        {
            View all = new(first, n, 1);
            for (int j = 0; j < n; j += Strip)
            {
                Deadline.Check();
                int order = Math.Min(Strip, n - j);
                own._product.Add(
                    -1,
                    all.From(j, 0),
                    null,
                    all.From(j, 0).Transposed,
                    all.From(j, j),
                    (n - j, j, order),
                    Triangle.Both
                );
                if (!Cholesky.FactorByRows(a[((j * n) + j)..], order, n))
                {
                    return false;
                }

                own._diagonal = all.From(j, j);
                own._below = n - j - order;
                Team.Run(own, Team.PartsFor((long)own._below * Strip * Strip / 2));
            }
        }

        return true;
    }

    /// <summary>Solves for the columns of the identity, a strip at a time.</summary>
    [MethodImpl(Hot.Loop)]
    public static void Invert(ReadOnlySpan<double> factor, int n, Span<double> inverse)
    {
        double[] room = System.Buffers.ArrayPool<double>.Shared.Rent(n * Strip);
        fixed (
            double* l = factor[..(n * n)],
                strip = room
        )
        {
            for (int j = 0; j < n; j += Strip)
            {
                Deadline.Check();
                int count = Math.Min(Strip, n - j);
                Array.Clear(room);
                for (int q = 0; q < count; q++)
                {
                    strip[((j + q) * Strip) + q] = 1;
                }

                Substitute(new View(l, n, 1).From(j, j), n - j, strip + (j * Strip), Strip);
                Substitute(new View(l + (n * n) - 1, -1, -n), n, strip + ((n - 1) * Strip), -Strip);
                for (int i = 0; i < n; i++)
                {
                    room.AsSpan(i * Strip, count).CopyTo(inverse[((i * n) + j)..]);
                }
            }
        }

        System.Buffers.ArrayPool<double>.Shared.Return(room);
    }

    /// <summary>The rows below a diagonal block become right-hand sides, a strip at a time.</summary>
    [MethodImpl(Hot.Loop)]
    public void Run(int part, int parts)
    {
        double* strip = stackalloc double[Strip * Strip];
        for (
            int top = Team.Split(_below, part, parts), end = Team.Split(_below, part + 1, parts);
            top < end;
            top += Strip
        )
        {
            View rows = _diagonal.From(Strip + top, 0);
            int count = Math.Min(Strip, end - top);
            for (int i = 0; i < count; i++)
            {
                for (
                    double* source = rows.At(i, 0), target = strip + i, stop = source + Strip;
                    source < stop;
                    source++, target += Strip
                )
                {
                    *target = *source;
                }
            }

            Substitute(_diagonal, Strip, strip, Strip);
            for (int i = 0; i < count; i++)
            {
                for (
                    double* target = rows.At(i, 0), source = strip + i, stop = target + Strip;
                    target < stop;
                    target++, source += Strip
                )
                {
                    *target = *source;
                }
            }
        }
    }

    private static void Substitute(View lower, int order, double* strip, nint pitch)
    {
        if (Hot.Wide)
        {
            Substitute<WidePack>(lower, order, strip, pitch);
        }
        else
        {
            Substitute<PortablePack>(lower, order, strip, pitch);
        }
    }

    /// <summary>Overwrites the strip, whose rows lie a pitch apart, with L⁻¹ times it.</summary>
    [MethodImpl(Hot.Loop)]
    private static void Substitute<T>(View lower, int order, double* strip, nint pitch)
        where T : unmanaged, IPack<T>
    {
        int w = T.Width;
        for (double* stop = strip + Strip; strip < stop; strip += 4 * w)
        {
            for (int i = 0; i < order; i++)
            {
                T s0 = default,
                    s1 = default,
                    s2 = default,
                    s3 = default;
                double* row = strip,
                    entry = lower.At(i, 0);
                for (int k = 0; k < i; k++, row += pitch, entry += lower.Across)
                {
                    T weight = T.Splat(*entry);
                    s0 = T.Fma(weight, T.Load(row), s0);
                    s1 = T.Fma(weight, T.Load(row + w), s1);
                    s2 = T.Fma(weight, T.Load(row + (2 * w)), s2);
                    s3 = T.Fma(weight, T.Load(row + (3 * w)), s3);
                }

                T pivot = T.Splat(*entry);
                T.Store((T.Load(row) - s0) / pivot, row);
                T.Store((T.Load(row + w) - s1) / pivot, row + w);
                T.Store((T.Load(row + (2 * w)) - s2) / pivot, row + (2 * w));
                T.Store((T.Load(row + (3 * w)) - s3) / pivot, row + (3 * w));
            }
        }
    }
}
