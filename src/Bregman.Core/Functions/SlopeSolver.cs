namespace Bregman.Core.Functions;

/// <summary>
/// Solves φ'(w) + μ w = y in every entry, for a convex φ: Newton's method inside a bracket, a whole vector at a time. It
/// gives the proximal step of φ and, with μ = 0, the inverse of a kernel's gradient where there is no closed form.
/// </summary>
internal sealed class SlopeSolver
{
    private const int MaxRounds = 300;
    private readonly RowPass _slopes, _curvatures;
    private readonly DenseMatrix _w;
    private readonly double[] _low, _high, _moved;

    public SlopeSolver(EntryFunction function, int length)
    {
        _w = new DenseMatrix(length, 1);
        _slopes = function.Slopes(_w, new DenseMatrix(length, 1));
        _curvatures = function.Curvatures(_w, new DenseMatrix(length, 1));
        (_low, _high, _moved) = (new double[length], new double[length], new double[length]);
    }

    /// <summary>
    /// Starts from <paramref name="w"/>, which must be in the domain. Where y is out of reach the answer is the end of the
    /// domain, or infinite.
    /// </summary>
    [MethodImpl(Hot.Loop)]
    public void Solve(ReadOnlySpan<double> y, double mu, Span<double> w)
    {
        Span<double> trial = _w.Values, slopes = _slopes.Output.Values, curvatures = _curvatures.Output.Values;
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

                double t = trial[i], residual = slopes[i] + (mu * t) - y[i];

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

                double step = -residual / (curvatures[i] + mu), next = t + step;
                bool exact = double.IsFinite(residual) && Math.Abs(residual) <= 2 * ScalarMath.Epsilon * (Math.Abs(y[i]) + Math.Abs(slopes[i]));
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
                    (trial[i], unsettled) = (next, true);
                }
            }
        }
    }

    /// <summary>The next trial when Newton's will not do. Moves towards 0 or infinity speed up, so that 300 decades take few rounds.</summary>
    private static double Split(double low, double high, double moved, int round)
    {
        double factor = Math.ScaleB(1, 1 + (round / 2)), near = double.IsFinite(low) ? low : high;
        if (double.IsInfinity(high - low))
        {
            double reach = double.IsFinite(moved) ? moved : near == 0 ? 1 : Math.Abs(near);
            return near + ((double.IsFinite(low) ? reach : -reach) * factor);
        }

        return low < 0 && high > 0 ? 0 : low == 0 ? high / factor : high == 0 ? low / factor : Roots.Middle(low, high);
    }
}
