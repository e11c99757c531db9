namespace Bregman.Core.Sets;

/// <summary>
/// Groups in Euclidean balls, a pack of groups at a time. The support function is total variation or a group norm.
/// </summary>
internal sealed unsafe class BallGroups(int groups, int size, double radius)
    : GroupSet(groups, new Ball(size, radius)),
        IGroupwise
{
    private Sweeper? _project,
        _support,
        _differentiate;
    private double* _x,
        _v;

    /// <summary>
    /// Beyond this range squares may overflow or vanish, and the careful code of one ball takes over.
    /// </summary>
    public bool IsTame => radius is > 1e-100 and < 1e100;

    public override void Project(Span<double> x)
    {
        if (IsTame)
        {
            Run(_project ??= new Sweeper(Groups, 4 * size, 0, (start, end, _) => Project(_x, start, end)), x, x);
        }
        else
        {
            base.Project(x);
        }
    }

    [MethodImpl(Hot.Loop)]
    public void Project(double* x, int start, int end)
    {
        if (Hot.Wide)
        {
            Project<WidePack>(x, start, end);
        }
        else
        {
            Project<PortablePack>(x, start, end);
        }
    }

    public override double Support(ReadOnlySpan<double> y, Span<double> point) =>
        point.IsEmpty
        && Run(
            _support ??= new Sweeper(Groups, 4 * size, 1, Hot.Wide ? Support<WidePack> : Support<PortablePack>),
            y,
            y
        )[0]
            is > 1e-100
                and < 1e100
                and var sum
            ? radius * sum
            : base.Support(y, point);

    public override void Differentiate(ReadOnlySpan<double> point, ReadOnlySpan<double> projected, Span<double> v)
    {
        if (IsTame)
        {
            Run(
                _differentiate ??= new Sweeper(
                    Groups,
                    8 * size,
                    0,
                    Hot.Wide ? Differentiate<WidePack> : Differentiate<PortablePack>
                ),
                point,
                v
            );
        }
        else
        {
            base.Differentiate(point, projected, v);
        }
    }

    /// <summary>Exactly 1 inside the ball, and 0 where the squares overflow.</summary>
    [MethodImpl(Hot.Inline)]
    private static T Shrink<T>(T squares, T limit)
        where T : unmanaged, IPack<T> =>
        T.Select(
            T.Less(limit * limit, squares),
            T.Select(T.Less(squares, T.Splat(double.PositiveInfinity)), limit * T.InverseSqrt(squares), default),
            T.Splat(1)
        );

    private ReadOnlySpan<double> Run(Sweeper sweeper, ReadOnlySpan<double> x, ReadOnlySpan<double> v)
    {
        fixed (
            double* first = x[..Dimension],
                second = v[..Dimension]
        )
        {
            _x = first;
            _v = second;
            return sweeper.Run();
        }
    }

    [MethodImpl(Hot.Inline)]
    private T Dot<T>(double* a, double* b, int count)
        where T : unmanaged, IPack<T>
    {
        T sum = default;
        for (nint k = 0; k < Dimension; k += Groups)
        {
            sum = T.Fma(PackMath<T>.Load(a + k, count), PackMath<T>.Load(b + k, count), sum);
        }

        return sum;
    }

    [MethodImpl(Hot.Loop)]
    private void Project<T>(double* all, int start, int end)
        where T : unmanaged, IPack<T>
    {
        T limit = T.Splat(radius);
        nint length = Dimension,
            stride = Groups;

        // The pairs of total variation have a loop without branches.
        for (; size == 2 && start + T.Width <= end; start += T.Width)
        {
            T a = T.Load(all + start),
                b = T.Load(all + stride + start),
                shrink = Shrink(T.Fma(b, b, a * a), limit);
            T.Store(shrink * a, all + start);
            T.Store(shrink * b, all + stride + start);
        }

        for (int i = start, count = end - start; count > 0; i += T.Width, count -= T.Width)
        {
            double* x = all + i;
            T shrink = Shrink(Dot<T>(x, x, count), limit);
            for (nint k = 0; k < length; k += stride)
            {
                PackMath<T>.Store(shrink * PackMath<T>.Load(x + k, count), x + k, count);
            }
        }
    }

    [MethodImpl(Hot.Loop)]
    private void Support<T>(int start, int end, Span<double> sums)
        where T : unmanaged, IPack<T>
    {
        T sum = default;
        for (int i = start, count = end - start; count > 0; i += T.Width, count -= T.Width)
        {
            sum = PackMath<T>.Accumulate(sum, T.Sqrt(Dot<T>(_x + i, _x + i, count)), count);
        }

        sums[0] = T.Sum(sum);
    }

    [MethodImpl(Hot.Loop)]
    private void Differentiate<T>(int start, int end, Span<double> _)
        where T : unmanaged, IPack<T>
    {
        T limit = T.Splat(radius);
        for (int i = start, count = end - start; count > 0; i += T.Width, count -= T.Width)
        {
            double* x = _x + i,
                v = _v + i;
            T squares = Dot<T>(x, x, count),
                norm = T.Sqrt(squares),
                shrink = limit / PackMath<T>.Above(norm, limit);
            T radial = T.Select(T.Less(limit, norm), Dot<T>(x, v, count) / squares, default);
            for (nint k = 0; k < Dimension; k += Groups)
            {
                PackMath<T>.Store(
                    shrink * (PackMath<T>.Load(v + k, count) - (radial * PackMath<T>.Load(x + k, count))),
                    v + k,
                    count
                );
            }
        }
    }
}
