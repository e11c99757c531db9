namespace Bregman.Core.Functions;

/// <summary>
/// Solves φ'(w) + μ w = y in every entry, for a convex φ: Newton's method inside a bracket, a whole vector at a time.
/// It gives the proximal step of φ and, with μ = 0, the inverse of a kernel's gradient where there is no closed form.
/// </summary>
internal sealed class SlopeSolver
{
    private const int MaxRounds = 300,
        NearRounds = 6;
    private readonly RowPass _slopes,
        _curvatures;
    private readonly DenseMatrix _w;
    private readonly double[] _low,
        _high,
        _moved;

    public SlopeSolver(EntryFunction function, int length)
    {
        _w = new DenseMatrix(length, 1);
        _slopes = function.Slopes(_w, new DenseMatrix(length, 1));
        _curvatures = function.Curvatures(_w, new DenseMatrix(length, 1));
        _low = new double[length];
        _high = new double[length];
        _moved = new double[length];
    }

    /// <summary>
    /// Starts from <paramref name="w"/>, which must be in the domain. Where y is out of reach the answer is the end of
    /// the domain, or infinite.
    /// </summary>
    [MethodImpl(Hot.Loop)]
    public void Solve(ReadOnlySpan<double> y, double mu, Span<double> w)
    {
        Span<double> trial = _w.Values,
            slopes = _slopes.Output.Values,
            curvatures = _curvatures.Output.Values;
        w.CopyTo(trial);
        Array.Fill(_low, double.NegativeInfinity);
        Array.Fill(_high, double.PositiveInfinity);
        Array.Fill(_moved, double.PositiveInfinity);
        bool unsettled = true;
        for (int round = 0; round < MaxRounds && unsettled; round++)
        {
            _slopes.RunAll();
            _curvatures.RunAll();
            unsettled = false;
            for (int i = 0; i < w.Length; i++)
            {
                if (_moved[i] == 0)
                {
                    continue;
                }

                double t = trial[i],
                    residual = slopes[i] + (mu * t) - y[i];

                // w holds the last trial that was in the domain; one outside it closes the bracket on its side.
                if (!double.IsNaN(residual))
                {
                    w[i] = t;
                }

                if (residual > 0 || t > w[i])
                {
                    _high[i] = t;
                }
                else
                {
                    _low[i] = t;
                }

                double step = -residual / (curvatures[i] + mu),
                    next = t + step;
                bool exact =
                    double.IsFinite(residual)
                    && Math.Abs(residual) <= 2 * ScalarMath.Epsilon * (Math.Abs(y[i]) + Math.Abs(slopes[i]));
                if (exact || (Math.Abs(step) <= ScalarMath.Epsilon * Math.Abs(t) && step != 0))
                {
                    next = t;
                }
                else if (!(next > _low[i] && next < _high[i]) || (round > 3 && Math.Abs(step) > _moved[i] / 2))
                {
                    next = Split(_low[i], _high[i], _moved[i], round);
                }

                if (double.IsInfinity(next))
                {
                    w[i] = next;
                }

                _moved[i] = next > _low[i] && next < _high[i] ? Math.Abs(next - t) : 0;
                if (_moved[i] > 0)
                {
                    trial[i] = next;
                    unsettled = true;
                }
            }
        }
    }

    /// <summary>
    /// Newton's method without a bracket, in packs, which suffices from the answer to a nearby equation. If it does not
    /// settle in a few rounds the result is false, and <paramref name="w"/> is as it was.
    /// </summary>
    [MethodImpl(Hot.Loop)]
    public bool TrySolveNear(ReadOnlySpan<double> y, double mu, Span<double> w)
    {
        w.CopyTo(_w.Values);
        for (int round = 0; round < NearRounds; round++)
        {
            _slopes.RunAll();
            if (Hot.Wide ? WriteResiduals<WidePack>(y, mu) : WriteResiduals<PortablePack>(y, mu))
            {
                _w.Values.CopyTo(w);
                return true;
            }

            _curvatures.RunAll();
            if (Hot.Wide)
            {
                TakeNewtonStep<WidePack>(mu);
            }
            else
            {
                TakeNewtonStep<PortablePack>(mu);
            }
        }

        return false;
    }

    /// <summary>Overwrites the slopes. True if every residual is round-off.</summary>
    [MethodImpl(Hot.Loop)]
    private unsafe bool WriteResiduals<T>(ReadOnlySpan<double> y, double mu)
        where T : unmanaged, IPack<T>
    {
        T settled = default;
        fixed (double* sides = y)
        {
            for (int i = 0, count = y.Length; count > 0; i += T.Width, count -= T.Width)
            {
                T slope = PackMath<T>.Load(_slopes.Output.Pointer + i, count);
                T side = PackMath<T>.Load(sides + i, count);
                T residual = T.Fma(T.Splat(mu), PackMath<T>.Load(_w.Pointer + i, count), slope) - side;
                T room = T.Fma(T.Splat(1e-13), T.Abs(side) + T.Abs(slope), T.Splat(1e-300));
                PackMath<T>.Store(residual, _slopes.Output.Pointer + i, count);
                settled = PackMath<T>.Accumulate(
                    settled,
                    T.Select(T.Less(T.Abs(residual), room), T.Splat(1), default),
                    count
                );
            }
        }

        return T.Sum(settled) == y.Length;
    }

    [MethodImpl(Hot.Loop)]
    private unsafe void TakeNewtonStep<T>(double mu)
        where T : unmanaged, IPack<T>
    {
        for (int i = 0, count = _w.Length; count > 0; i += T.Width, count -= T.Width)
        {
            T step =
                PackMath<T>.Load(_slopes.Output.Pointer + i, count)
                / (PackMath<T>.Load(_curvatures.Output.Pointer + i, count) + T.Splat(mu));
            PackMath<T>.Store(PackMath<T>.Load(_w.Pointer + i, count) - step, _w.Pointer + i, count);
        }
    }

    /// <summary>
    /// The next trial when Newton's will not do. Moves towards 0 or infinity speed up, so that 300 decades take few
    /// rounds.
    /// </summary>
    private static double Split(double low, double high, double moved, int round)
    {
        double factor = Math.ScaleB(1, 1 + (round / 2)),
            near = double.IsFinite(low) ? low : high;
        if (double.IsInfinity(high - low))
        {
            double reach =
                double.IsFinite(moved) ? moved
                : near == 0 ? 1
                : Math.Abs(near);
            return near + ((double.IsFinite(low) ? reach : -reach) * factor);
        }

        return low < 0 && high > 0 ? 0
            : low == 0 ? high / factor
            : high == 0 ? low / factor
            : Roots.Middle(low, high);
    }
}
