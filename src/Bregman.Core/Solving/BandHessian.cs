namespace Bregman.Core.Solving;

/// <summary>The Hessian on the free entries, in a form that can be solved with.</summary>
internal interface IHessianFactor
{
    /// <summary>To be called when the Hessian has changed.</summary>
    void Forget();

    /// <summary>Factors H + diag(damping) on the entries with a nonzero step. False if it is indefinite beyond round-off.</summary>
    bool Factor(double[] steps, double[] damping);

    void Solve(ReadOnlySpan<double> r, Span<double> solution);
}

/// <summary>
/// A Hessian whose entries lie near the diagonal, as those of differences and convolutions do. Columns more than two
/// widths apart do not meet, so 2·width + 1 products give them all. Row i holds the columns from i - width to i.
/// The width grows if it proves too small.
/// </summary>
internal sealed class BandHessian(SumTerm f, int[] order, int width) : IHessianFactor
{
    private readonly int _n = order.Length;
    private readonly double[] _probe = new double[order.Length], _product = new double[order.Length];

    /// <summary>In the band's order.</summary>
    private readonly double[] _steps = new double[order.Length], _z = new double[order.Length];
    private double[] _entries = new double[order.Length * (width + 1)], _factor = new double[order.Length * (width + 1)];
    private int _width = width;
    private bool _isKnown;

    private int Wider => _width + 1 + (_width / 2);

    public void Forget() => _isKnown = false;

    [MethodImpl(Hot.Loop)]
    public bool Factor(double[] steps, double[] damping)
    {
        if (!_isKnown)
        {
            for (Learn(); !IsWhole() && Band.IsWorthFactor(_n, Wider); Learn())
            {
                _width = Wider;
                (_entries, _factor) = (new double[_n * (_width + 1)], new double[_n * (_width + 1)]);
            }
        }

        for (int i = 0; i < _n; i++)
        {
            _steps[i] = steps[order[i]];
        }

        for (double shift = 1e-15; shift < 1e-6; shift *= 100)
        {
            if (TryFactor(damping, shift))
            {
                return true;
            }
        }

        return false;
    }

    [MethodImpl(Hot.Loop)]
    public void Solve(ReadOnlySpan<double> r, Span<double> solution)
    {
        Span<double> z = _z;
        for (int i = 0; i < _n; i++)
        {
            int first = Math.Max(0, i - _width);
            z[i] = _steps[i] == 0 ? 0 : (r[order[i]] - Vec.Dot(_factor.AsSpan(Place(i, first), i - first), z[first..i])) / _factor[Place(i, i)];
        }

        for (int i = _n - 1; i >= 0; i--)
        {
            int first = Math.Max(0, i - _width);
            solution[order[i]] = z[i] /= _factor[Place(i, i)];
            Vec.Add(-z[i], _factor.AsSpan(Place(i, first), i - first), z[first..i]);
        }
    }

    [MethodImpl(Hot.Inline)]
    private int Place(int i, int j) => (i * _width) + j + _width;

    [MethodImpl(Hot.Loop)]
    private void Learn()
    {
        int period = (2 * _width) + 1;
        for (int phase = 0; phase < Math.Min(period, _n); phase++)
        {
            for (int j = phase; j < _n; j += period)
            {
                _probe[order[j]] = 1;
            }

            f.Curvature(_probe, _product);
            for (int j = phase; j < _n; j += period)
            {
                _probe[order[j]] = 0;
                for (int i = Math.Max(0, j - _width); i <= j; i++)
                {
                    _entries[Place(j, i)] = _product[order[i]];
                }
            }
        }

        _isKnown = true;
    }

    /// <summary>Whether the band's product with a probe is the Hessian's, to round-off.</summary>
    [MethodImpl(Hot.Loop)]
    private bool IsWhole()
    {
        Vec.Scatter(_z, 1);
        for (int i = 0; i < _n; i++)
        {
            _probe[order[i]] = _z[i];
        }

        f.Curvature(_probe, _product);
        Array.Clear(_probe);
        for (int i = 0; i < _n; i++)
        {
            double error = _product[order[i]], size = 0;
            for (int j = Math.Max(0, i - _width); j < Math.Min(_n, i + _width + 1); j++)
            {
                double entry = _entries[j <= i ? Place(i, j) : Place(j, i)];
                (error, size) = (error - (entry * _z[j]), size + Math.Abs(entry));
            }

            _steps[i] = size;
            _product[order[i]] = Math.Abs(error) - (1e-6 * size);
        }

        // A product by Fourier transforms spreads the round-off of the largest row over all of them.
        return !(Vec.Range(_product).Max > 1e-12 * Vec.MaxAbs(_steps));
    }

    /// <summary>A held entry gets a row and a column of the identity.</summary>
    [MethodImpl(Hot.Loop)]
    private bool TryFactor(double[] damping, double shift)
    {
        for (int i = 0; i < _n; i++)
        {
            int first = Math.Max(0, i - _width);
            Span<double> row = _factor.AsSpan(Place(i, first), i - first);
            for (int j = first; j < i; j++)
            {
                row[j - first] = _steps[i] == 0 || _steps[j] == 0 ? 0
                    : (_entries[Place(i, j)] - Vec.Dot(row[..(j - first)], _factor.AsSpan(Place(j, first), j - first))) / _factor[Place(j, j)];
            }

            double diagonal = _entries[Place(i, i)] + damping[order[i]], pivot = _steps[i] == 0
                ? 1 : diagonal + (shift * Math.Max(1 / _steps[i], diagonal)) - Vec.Dot(row, row);
            if (!(pivot > 0 && double.IsFinite(pivot)))
            {
                return false;
            }

            _factor[Place(i, i)] = Math.Sqrt(pivot);
        }

        return true;
    }
}
