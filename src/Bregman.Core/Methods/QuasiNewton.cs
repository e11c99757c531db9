using Bregman.Core.MethodParts;
using Bregman.Core.Sets;
using Bregman.Core.Solving;

namespace Bregman.Core.Methods;

/// <summary>
/// Limited-memory BFGS for a smooth f and a polyhedral r. Each step stays on one linear piece of r: it frees the
/// entries whose slope points off their bound or kink, and projects the quasi-Newton step back onto the piece.
/// </summary>
internal sealed unsafe class QuasiNewton : Method
{
    private readonly SumTerm _whole;
    private readonly Screening? _screening;
    private readonly Penalty _r;
    private readonly LimitedMemory _memory;
    private readonly Sweeper _face,
        _advance,
        _compare;

    private readonly bool _hasSimplex,
        _isSparse;
    private double[] _x,
        _trial,
        _g,
        _next;
    private double _value,
        _t,
        _decrease = double.NaN;
    private int _iteration,
        _due,
        _blurred;

    /// <param name="f">The smooth part.</param>
    /// <param name="r">The rest.</param>
    /// <param name="start">The first point.</param>
    /// <param name="screens">Whether f never changes, so that columns may be left out of a copy of it.</param>
    public QuasiNewton(SumTerm f, Penalty r, double[] start, bool screens = false)
    {
        int n = start.Length;
        _whole = f;
        _r = r;
        _hasSimplex = Array.Exists(r.Blocks, block => block.IsSimplex);
        _x = [.. start];
        _trial = new double[n];
        _g = new double[n];
        _next = new double[n];

        // More pairs save iterations, and are worth having while reading them costs little beside a gradient.
        // A sparse gradient reads its unknowns out of order, and takes three times as long for its cost.
        _isSparse = f.Leaves.Any(term =>
            term is ComposedTerm { Mapping.Jacobian: var map } && map.Cost > 2 * map.Entries
        );
        _screening = screens && _isSparse && Screening.Suits(f, r) ? new Screening(f, r) : null;
        _memory = new LimitedMemory(n, (int)Math.Clamp(f.Cost / n / (_isSparse ? 33 : 100), 5, 20));
        _face = new Sweeper(n, 8, 0, Hot.Wide ? FindFace<WidePack> : FindFace<PortablePack>);
        _advance = new Sweeper(n, 8, 0, Hot.Wide ? Advance<WidePack> : Advance<PortablePack>);
        _compare = new Sweeper(n, 6, 3, Hot.Wide ? Compare<WidePack> : Compare<PortablePack>);
    }

    public override double[] Point => _x;

    public override double Decrease => _decrease;

    private SumTerm Smooth => _screening?.Current ?? _whole;

    /// <summary>
    /// Whether a problem suits: near an open bound the curvature changes faster than pairs can follow.
    /// </summary>
    public static bool Suits(Penalty r) => r.IsPolyhedral && !r.Open.AsSpan().Contains(true);

    /// <summary>To be called when f has changed.</summary>
    public void Restart()
    {
        _iteration = 0;
        _due = 0;
        _blurred = 0;
        _decrease = double.PositiveInfinity;
        _memory.Forget();
    }

    [MethodImpl(Hot.Loop)]
    public override bool Step()
    {
        if (_iteration >= _due)
        {
            Rescale();
        }

        if (_iteration++ == 0 || Screen(isStuck: false))
        {
            _value = Evaluate(_x, _g);
        }

        _face.Run();
        _memory.Solve();
        if (Search())
        {
            return _blurred < 200;
        }

        if (Screen(isStuck: true))
        {
            _value = Evaluate(_x, _g);
        }
        else if (_memory.IsEmpty)
        {
            return false;
        }

        _memory.Forget();
        return true;
    }

    /// <summary>
    /// The scale is the reciprocal of the Hessian's diagonal, measured ever more rarely. It grows only by halves, since
    /// a piecewise quadratic that is flat here may be steep a step away.
    /// </summary>
    [MethodImpl(Hot.Loop)]
    private void Rescale()
    {
        _whole.At(_x);

        // Between steps, the trial and its gradient are free to hold the diagonal and its steps.
        double[] steps = _next;
        Metric.Measure(_whole, _r, _x, _trial, steps, reach: 1);
        Span<double> scale = _memory.Scale.Values;
        for (int j = 0; j < scale.Length; j++)
        {
            scale[j] = _due == 0 ? steps[j] : Math.Min(steps[j], 2 * scale[j]);
        }

        _memory.Recount();
        _due = Math.Max(6, (_isSparse && _iteration < 48 ? 2 : 4) * _iteration);
    }

    private bool Screen(bool isStuck) => _screening?.Update(_x, _memory.Scale.Values, _iteration, isStuck) ?? false;

    /// <summary>On a simplex the gradient loses its level, which is the multiplier of the sum.</summary>
    [MethodImpl(Hot.Loop)]
    private double Evaluate(double[] x, double[] g)
    {
        double value = Smooth.At(x);
        Smooth.Gradient.CopyTo(g);
        Span<double> scale = _memory.Scale.Values;
        foreach (Block block in _r.Blocks)
        {
            if (!block.IsSimplex)
            {
                continue;
            }

            double sum = 0,
                weight = 0;
            for (int j = block.Offset; j < block.Offset + block.Length; j++)
            {
                (sum, weight) = x[j] > 0 ? (sum + (scale[j] * g[j]), weight + scale[j]) : (sum, weight);
            }

            foreach (ref double entry in g.AsSpan(block.Range))
            {
                entry -= sum / weight;
            }
        }

        return value;
    }

    /// <summary>
    /// Backtracks until Armijo's test passes, or doubles the step while the slope has hardly changed.
    /// </summary>
    [MethodImpl(Hot.Loop)]
    private bool Search()
    {
        _t = 1;
        bool shortened = false;
        for (int attempt = 0; attempt < 30; attempt++)
        {
            _advance.Run();
            if (_hasSimplex)
            {
                Confine();
            }

            double value = Evaluate(_trial, _next);
            ReadOnlySpan<double> sums = _compare.Run();
            double slope = sums[0];
            double change = value - _value + sums[1];
            double curvature = sums[2];

            // Where the values are lost in round-off, the slopes at both ends still measure the change.
            bool blurred = Math.Abs(change) <= 1e-12 * Smooth.Size;
            if (blurred)
            {
                change = slope + (curvature / 2);
            }

            if (slope == 0)
            {
                return false;
            }

            if (!(slope < 0 && change <= 1e-4 * slope))
            {
                _t *=
                    slope < 0 && double.IsFinite(change)
                        ? Math.Clamp(-slope / (2 * (change - slope)), _memory.IsEmpty ? 1e-3 : 0.1, 0.5)
                        : 0.3;
                shortened = true;
            }
            else if (curvature < -0.05 * slope && !shortened && attempt < 4)
            {
                _t *= 4;
            }
            else
            {
                if (curvature > -1e-8 * slope)
                {
                    _memory.AddPair(curvature);
                }

                (_x, _trial, _g, _next, _value, _decrease) = (_trial, _x, _next, _g, value, -change);
                _blurred = -change <= 1e-26 * Smooth.Size ? _blurred + 40 : 0;
                return true;
            }
        }

        return false;
    }

    /// <summary>Projects the trial onto each simplex, moving only free entries. Its gradient is still to be written.</summary>
    private void Confine()
    {
        double[] steps = _next;
        Vec.Multiply(_memory.Scale.Values, _memory.Free.Values, steps);
        foreach (Block block in _r.Blocks)
        {
            if (!block.IsSimplex)
            {
                continue;
            }

            Vec.Combine(
                1,
                _x.AsSpan(block.Range),
                _t,
                _memory.Direction.Values[block.Range],
                _trial.AsSpan(block.Range)
            );
            Simplex.Project(_trial.AsSpan(block.Range), steps.AsSpan(block.Range), ((Simplex)block.Whole!.Set).Total);
        }
    }

    /// <summary>The slope of f + r in whichever direction descends, and 0 where neither does.</summary>
    [MethodImpl(Hot.Loop)]
    private void FindFace<T>(int start, int end, Span<double> _)
        where T : unmanaged, IPack<T>
    {
        fixed (
            double* point = _x,
                gradient = _g,
                lower = _r.Lower,
                upper = _r.Upper,
                left = _r.Left,
                right = _r.Right,
                center = _r.Center
        )
        {
            double* slopes = _memory.Slope.Pointer,
                frees = _memory.Free.Pointer;
            for (int j = start, count = end - start; count > 0; j += T.Width, count -= T.Width)
            {
                T x = PackMath<T>.Load(point + j, count),
                    g = PackMath<T>.Load(gradient + j, count),
                    c = PackMath<T>.Load(center + j, count);
                T below = PackMath<T>.Load(left + j, count),
                    above = PackMath<T>.Load(right + j, count),
                    zero = default,
                    one = T.Splat(1);
                T canRise = T.Less(x, PackMath<T>.Load(upper + j, count)),
                    canFall = T.Less(PackMath<T>.Load(lower + j, count), x);
                T up = T.Select(canRise, g + T.Select(T.Less(x, c), below, above), zero),
                    down = T.Select(canFall, g + T.Select(T.Less(c, x), above, below), zero);
                T slope = T.Select(T.Less(up, zero), up, T.Select(T.Less(zero, down), down, zero));
                T inside = T.Select(canRise, T.Select(canFall, T.Select(T.Less(down, up), zero, one), zero), zero);
                PackMath<T>.Store(slope, slopes + j, count);
                PackMath<T>.Store(T.Select(T.Equal(slope, zero), inside, one), frees + j, count);
            }
        }
    }

    /// <summary>The trial: the step, stopped at the bounds and at the kink that ends each entry's piece.</summary>
    [MethodImpl(Hot.Loop)]
    private void Advance<T>(int start, int end, Span<double> _)
        where T : unmanaged, IPack<T>
    {
        fixed (
            double* point = _x,
                trial = _trial,
                lower = _r.Lower,
                upper = _r.Upper,
                left = _r.Left,
                right = _r.Right,
                center = _r.Center
        )
        {
            double* slopes = _memory.Slope.Pointer,
                direction = _memory.Direction.Pointer;
            for (int j = start, count = end - start; count > 0; j += T.Width, count -= T.Width)
            {
                T x = PackMath<T>.Load(point + j, count),
                    c = PackMath<T>.Load(center + j, count),
                    u = T.Fma(T.Splat(_t), T.Load(direction + j), x);
                T isAbove = T.Select(T.Equal(x, c), T.Less(T.Load(slopes + j), default), T.Less(c, x));
                T stopped = T.Select(isAbove, PackMath<T>.Above(u, c), PackMath<T>.Below(u, c));
                u = T.Select(T.Less(PackMath<T>.Load(left + j, count), PackMath<T>.Load(right + j, count)), stopped, u);
                PackMath<T>.Store(
                    PackMath<T>.Below(
                        PackMath<T>.Above(u, PackMath<T>.Load(lower + j, count)),
                        PackMath<T>.Load(upper + j, count)
                    ),
                    trial + j,
                    count
                );
            }
        }
    }

    /// <summary>
    /// Writes the pair, and sums along the move: the slope of f + r, that of r, and the change in that of f.
    /// </summary>
    [MethodImpl(Hot.Loop)]
    private void Compare<T>(int start, int end, Span<double> sums)
        where T : unmanaged, IPack<T>
    {
        T total = default,
            kinks = default,
            curvature = default;
        fixed (
            double* point = _x,
                trial = _trial,
                gradient = _g,
                next = _next
        )
        {
            double* slopes = _memory.Slope.Pointer,
                move = _memory.Move.Pointer,
                turn = _memory.Turn.Pointer;
            for (int j = start, count = end - start; count > 0; j += T.Width, count -= T.Width)
            {
                T g = PackMath<T>.Load(gradient + j, count),
                    slope = T.Load(slopes + j);
                T s = PackMath<T>.Load(trial + j, count) - PackMath<T>.Load(point + j, count),
                    y = PackMath<T>.Load(next + j, count) - g;
                PackMath<T>.Store(s, move + j, count);
                PackMath<T>.Store(y, turn + j, count);
                total = PackMath<T>.Accumulate(total, slope * s, count);
                kinks = PackMath<T>.Accumulate(kinks, (slope - g) * s, count);
                curvature = PackMath<T>.Accumulate(curvature, y * s, count);
            }
        }

        sums[0] = T.Sum(total);
        sums[1] = T.Sum(kinks);
        sums[2] = T.Sum(curvature);
    }
}
