using System.Numerics;

namespace Bregman.Core.MethodParts;

/// <summary>
/// The BFGS matrix B of the last few pairs (s, y), over a multiple of diag(1/Scale), in the compact form of Byrd,
/// Nocedal and Schnabel. It solves with B restricted to the free entries, as L-BFGS-B does, in two readings of the
/// pairs.
/// </summary>
internal sealed unsafe class LimitedMemory
{
    /// <summary>The entries that stay in cache while every pair passes over them.</summary>
    private const int Chunk = 512;

    private readonly int _n,
        _capacity;
    private readonly DenseMatrix[] _s,
        _y;
    private readonly DenseMatrix _wasFree;
    private readonly Sweeper _measure,
        _combine;

    // With F the free entries and A the rest: YᵀD Y on F; SᵀY on A below the diagonal and -SᵀY on F elsewhere; SᵀD⁻¹S
    // on A.
    private readonly double[] _yy,
        _sy,
        _ss,
        _curvatures,
        _system,
        _z;
    private int _count;
    private bool _isFresh;
    private double _gamma = 1;

    public LimitedMemory(int n, int capacity)
    {
        _n = n;
        _capacity = capacity;
        _s = new DenseMatrix[capacity + 1];
        _y = new DenseMatrix[capacity + 1];
        for (int k = 0; k <= capacity; k++)
        {
            _s[k] = new(n, 1);
            _y[k] = new(n, 1);
        }

        Scale = new(n, 1);
        Free = new(n, 1);
        Slope = new(n, 1);
        Direction = new(n, 1);
        _wasFree = new(n, 1);
        _yy = new double[capacity * capacity];
        _sy = new double[capacity * capacity];
        _ss = new double[capacity * capacity];
        _curvatures = new double[capacity];
        _system = new double[4 * capacity * capacity];
        _z = new double[2 * capacity];
        _measure = new Sweeper(n, 4 * capacity, 4 * capacity, Hot.Wide ? Measure<WidePack> : Measure<PortablePack>);
        _combine = new Sweeper(n, 2 * capacity, 0, Hot.Wide ? Combine<WidePack> : Combine<PortablePack>);
    }

    /// <summary>D. After changing it, call <see cref="Recount"/>.</summary>
    public DenseMatrix Scale { get; }

    /// <summary>1 for a free entry and 0 for a held one.</summary>
    public DenseMatrix Free { get; }

    /// <summary>The slope to step against, which is 0 in the held entries.</summary>
    public DenseMatrix Slope { get; }

    public DenseMatrix Direction { get; }

    /// <summary>
    /// Where the next step goes. It must be 0 in the entries that were held when the direction was found.
    /// </summary>
    public DenseMatrix Move => _s[_capacity];

    /// <summary>Where the change of the gradient along it goes.</summary>
    public DenseMatrix Turn => _y[_capacity];

    public bool IsEmpty => _count == 0;

    public void Forget() => (_count, _isFresh) = (0, false);

    /// <summary>Takes the move and the turn as the newest pair, given their inner product.</summary>
    [MethodImpl(Hot.Loop)]
    public void AddPair(double curvature)
    {
        if (_count == _capacity)
        {
            DropOldest();
        }

        int last = _count++;
        (_s[last], _s[_capacity], _y[last], _y[_capacity]) = (_s[_capacity], _s[last], _y[_capacity], _y[last]);
        _curvatures[last] = curvature;
        _isFresh = true;
        for (int k = 0; k <= last; k++)
        {
            _sy[(last * _capacity) + k] = _ss[(last * _capacity) + k] = 0;
        }
    }

    /// <summary>Computes the inner products that depend on the scale afresh.</summary>
    [MethodImpl(Hot.Loop)]
    public void Recount()
    {
        Span<double> work = Direction.Values,
            scale = Scale.Values,
            free = _wasFree.Values;
        for (int i = 0; i < _count; i++)
        {
            Vec.Multiply(scale, _y[i].Values, work);
            Vec.Multiply(free, work, work);
            for (int k = 0; k <= i; k++)
            {
                _yy[(i * _capacity) + k] = Vec.Dot(work, _y[k].Values);
            }

            Span<double> s = _s[i].Values;
            for (int j = 0; j < _n; j++)
            {
                work[j] = free[j] == 0 ? s[j] / scale[j] : 0;
            }

            for (int k = 0; k <= i; k++)
            {
                _ss[(i * _capacity) + k] = Vec.Dot(work, _s[k].Values);
            }
        }
    }

    /// <summary>
    /// Sets the direction to -B⁻¹ times the slope on the free entries. Pairs that have become dependent are dropped.
    /// </summary>
    [MethodImpl(Hot.Loop)]
    public void Solve()
    {
        ReadOnlySpan<double> sums = _measure.Run();
        for (int k = 0, last = _count - 1; k < _count && _isFresh; k++)
        {
            _yy[(last * _capacity) + k] = sums[4 * k];
            _sy[(k * _capacity) + last] = -sums[(4 * k) + 1];
        }

        if (_isFresh)
        {
            _gamma = _curvatures[_count - 1] / sums[4 * (_count - 1)];
        }

        _isFresh = false;
        FollowFreeSet();
        for (; !TrySystem(sums); sums = sums[4..])
        {
            DropOldest();
        }

        if (_count == 0 || !(_gamma > 0 && double.IsFinite(_gamma)))
        {
            _count = 0;
            _gamma = 1;
        }

        _combine.Run();
    }

    /// <summary>y += s x, for vectors so short that a call would cost more.</summary>
    [MethodImpl(Hot.Inline)]
    private static void AddShort(double s, double* x, double* y, int count)
    {
        int k = 0;
        for (; k + Vector<double>.Count <= count; k += Vector<double>.Count)
        {
            (Vector.Load(y + k) + (s * Vector.Load(x + k))).Store(y + k);
        }

        for (; k < count; k++)
        {
            y[k] += s * x[k];
        }
    }

    [MethodImpl(Hot.Loop)]
    private void DropOldest()
    {
        for (int i = 1; i < _count; i++)
        {
            (_s[i - 1], _s[i], _y[i - 1], _y[i], _curvatures[i - 1]) = (
                _s[i],
                _s[i - 1],
                _y[i],
                _y[i - 1],
                _curvatures[i]
            );
        }

        foreach (double[] products in (ReadOnlySpan<double[]>)[_yy, _sy, _ss])
        {
            products.AsSpan(Math.Min(products.Length, _capacity + 1)).CopyTo(products);
        }

        _count--;
    }

    /// <summary>Moves the entries that were freed or held from one side of each inner product to the other.</summary>
    [MethodImpl(Hot.Loop)]
    private void FollowFreeSet()
    {
        ReadOnlySpan<long> now = System.Runtime.InteropServices.MemoryMarshal.Cast<double, long>(Free.Values);
        Span<long> before = System.Runtime.InteropServices.MemoryMarshal.Cast<double, long>(_wasFree.Values);
        double* s = stackalloc double[_capacity],
            y = stackalloc double[_capacity];
        fixed (
            double* yy = _yy,
                sy = _sy,
                ss = _ss
        )
        {
            for (int j = 0; (j += now[j..].CommonPrefixLength(before[j..])) < _n;)
            {
                double sign = now[j] == 0 ? -1 : 1,
                    scale = Scale.Pointer[j];
                before[j] = now[j];
                for (int k = 0; k < _count; k++)
                {
                    s[k] = _s[k].Pointer[j];
                    y[k] = _y[k].Pointer[j];
                }

                for (int i = 0, row = 0; i < _count; i++, row += _capacity)
                {
                    double byY = sign * scale * y[i],
                        byS = -sign * s[i],
                        overScale = byS / scale;
                    AddShort(byY, y, yy + row, i + 1);
                    if (byS != 0)
                    {
                        AddShort(byS, y, sy + row, _count);
                        AddShort(overScale, s, ss + row, i + 1);
                    }
                }
            }
        }
    }

    /// <summary>
    /// Solves [-diag(sᵀy) - γ YᵀD Y, Cᵀ; C, SᵀD⁻¹S/γ] z = [γ YᵀD g; Sᵀg] by L D Lᵀ. The matrix is quasi-definite, so a
    /// pivot of the wrong sign means that round-off has taken over.
    /// </summary>
    [MethodImpl(Hot.Loop)]
    private bool TrySystem(ReadOnlySpan<double> sums)
    {
        int m = _count,
            size = 2 * m;
        double* scaled = stackalloc double[size],
            inverse = stackalloc double[size];
        fixed (
            double* a = _system,
                z = _z
        )
        {
            for (int i = 0; i < m; i++)
            {
                for (int k = 0; k < m; k++)
                {
                    a[((m + i) * size) + k] = _sy[(i * _capacity) + k];
                }

                for (int k = 0; k <= i; k++)
                {
                    a[(i * size) + k] = -_gamma * _yy[(i * _capacity) + k];
                    a[((m + i) * size) + m + k] = _ss[(i * _capacity) + k] / _gamma;
                }

                a[(i * size) + i] -= _curvatures[i];
                z[i] = _gamma * sums[(4 * i) + 2];
                z[m + i] = sums[(4 * i) + 3];
            }

            for (int k = 0; k < size; k++)
            {
                double pivot = a[(k * size) + k];
                if (!((k < m ? -pivot : pivot) > 1e-12 * _curvatures[k < m ? k : k - m]))
                {
                    return m == 0;
                }

                inverse[k] = 1 / pivot;
                for (int i = k + 1; i < size; i++)
                {
                    a[(i * size) + k] = scaled[i] = a[(i * size) + k] * inverse[k];
                    z[i] -= scaled[i] * z[k];
                }

                for (int i = k + 1; i < size; i++)
                {
                    AddShort(-pivot * scaled[i], scaled + k + 1, a + (i * size) + k + 1, i - k);
                }
            }

            for (int k = size - 1; k >= 0; k--)
            {
                z[k] *= inverse[k];
                for (int i = k + 1; i < size; i++)
                {
                    z[k] -= a[(i * size) + k] * z[i];
                }
            }
        }

        return true;
    }

    /// <summary>
    /// For each pair: yᵀD and sᵀ times the newest y on the entries that were free, and times the slope.
    /// </summary>
    [MethodImpl(Hot.Loop)]
    private void Measure<T>(int start, int end, Span<double> sums)
        where T : unmanaged, IPack<T>
    {
        double* scale = Scale.Pointer,
            free = _wasFree.Pointer,
            slope = Slope.Pointer,
            newest = _y[Math.Max(0, _count - 1)].Pointer;
        for (int top = start; top < end; top += Chunk)
        {
            for (int k = 0, bottom = Math.Min(end, top + Chunk); k < _count; k++)
            {
                double* s = _s[k].Pointer,
                    y = _y[k].Pointer;
                T yy = default,
                    sy = default,
                    yg = default,
                    sg = default;
                for (int j = top; j < bottom; j += T.Width)
                {
                    T turn = T.Load(free + j) * T.Load(newest + j),
                        g = T.Load(slope + j),
                        scaled = T.Load(scale + j) * T.Load(y + j),
                        step = T.Load(s + j);
                    yy = T.Fma(scaled, turn, yy);
                    sy = T.Fma(step, turn, sy);
                    yg = T.Fma(scaled, g, yg);
                    sg = T.Fma(step, g, sg);
                }

                sums[4 * k] += T.Sum(yy);
                sums[(4 * k) + 1] += T.Sum(sy);
                sums[(4 * k) + 2] += T.Sum(yg);
                sums[(4 * k) + 3] += T.Sum(sg);
            }
        }
    }

    /// <summary>-γ D (g + Y z₁) - S z₂ on the free entries.</summary>
    [MethodImpl(Hot.Loop)]
    private void Combine<T>(int start, int end, Span<double> _)
        where T : unmanaged, IPack<T>
    {
        int m = _count;
        double** pairs = stackalloc double*[2 * m];
        for (int k = 0; k < m; k++)
        {
            pairs[k] = _y[k].Pointer;
            pairs[m + k] = _s[k].Pointer;
        }

        double* scale = Scale.Pointer,
            free = Free.Pointer,
            slope = Slope.Pointer,
            direction = Direction.Pointer;
        fixed (double* z = _z)
        {
            for (int j = start; j < end; j += T.Width)
            {
                T turned = T.Load(slope + j),
                    moved = default;
                for (int k = 0; k < m; k++)
                {
                    turned = T.Fma(T.Splat(z[k]), T.Load(pairs[k] + j), turned);
                    moved = T.Fma(T.Splat(z[m + k]), T.Load(pairs[m + k] + j), moved);
                }

                T.Store(T.Load(free + j) * ((T.Splat(-_gamma) * T.Load(scale + j) * turned) - moved), direction + j);
            }
        }
    }
}
