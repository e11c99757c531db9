namespace Bregman.Core.Solving;

/// <summary>The Hessian on the free entries, in a form that can be solved with.</summary>
internal interface IHessianFactor
{
    /// <summary>To be called when the Hessian has changed.</summary>
    void Forget();

    /// <summary>Factors H + diag(damping) on the entries with a nonzero step. False if it is indefinite beyond round-off.</summary>
    bool Factor(double[] steps, double[] damping);

    void Solve(ReadOnlySpan<double> r, Span<double> z);
}

/// <summary>
/// A Hessian whose entries lie near the diagonal, as those of differences and convolutions do. Columns more than two
/// widths apart do not meet, so 2·width + 1 products give them all. Row i holds the columns from i - width to i.
/// </summary>
internal sealed class BandHessian(SumTerm f, int n, int width) : IHessianFactor
{
    private readonly double[] _entries = new double[n * (width + 1)], _factor = new double[n * (width + 1)];
    private readonly double[] _probe = new double[n], _product = new double[n];
    private double[] _steps = [];
    private bool _isKnown;

    /// <summary>How far from the diagonal the terms reach, judged at a few cuts through the unknowns; n if that is far or unknown.</summary>
    public static int WidthOf(SumTerm f, int n)
    {
        if (f.Leaves.Any(term => term is ComposedTerm { IsDenseGram: true }))
        {
            return n;
        }

        double[] probe = new double[n], reached = new double[n];
        int width = 0;
        foreach (int cut in (int[])[n / 4, (n / 2) + 1, (2 * n / 3) + 2])
        {
            Array.Clear(probe);
            Array.Clear(reached);
            probe.AsSpan(0, cut).Fill(1);
            if (!f.Leaves.All(term => TryReach(term, probe, reached)))
            {
                return n;
            }

            width = Math.Max(width, reached.AsSpan().LastIndexOfAnyExcept(0.0) + 1 - cut);
        }

        return width;
    }

    /// <summary>Whether a factor costs only a few gradients, as it does along a line.</summary>
    public static bool IsNarrow(SumTerm f, int n) => f.Cost < 40L * n && WidthOf(f, n) <= 16;

    public void Forget() => _isKnown = false;

    [MethodImpl(Hot.Loop)]
    public bool Factor(double[] steps, double[] damping)
    {
        if (!_isKnown)
        {
            Learn();
        }

        _steps = steps;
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
    public void Solve(ReadOnlySpan<double> r, Span<double> z)
    {
        for (int i = 0; i < n; i++)
        {
            int first = Math.Max(0, i - width);
            z[i] = _steps[i] == 0 ? 0 : (r[i] - Vec.Dot(_factor.AsSpan(Place(i, first), i - first), z[first..i])) / _factor[Place(i, i)];
        }

        for (int i = n - 1; i >= 0; i--)
        {
            int first = Math.Max(0, i - width);
            z[i] /= _factor[Place(i, i)];
            Vec.Add(-z[i], _factor.AsSpan(Place(i, first), i - first), z[first..i]);
        }
    }

    /// <summary>Marks the unknowns that share a row of some term with those of the probe, whatever the curvature is now.</summary>
    private static bool TryReach(SmoothTerm term, double[] probe, double[] reached)
    {
        int groups = term switch
        {
            SeparableTerm or Envelope { Outer.Set: Sets.Box } =>
            ((ComposedTerm)term).Z.Length,
            Envelope { Outer.Set: Sets.GroupSet set } => set.Groups,
            _ => 0
        };
        if (groups == 0 || ((ComposedTerm)term).Mapping.Jacobian.Magnitude(1) is not { } sizes)
        {
            return term is LinearTerm;
        }

        double[] rows = new double[sizes.Rows];
        sizes.Apply(probe, rows);
        for (int i = groups; i < rows.Length; i++)
        {
            rows[i % groups] += rows[i];
        }

        for (int i = groups; i < rows.Length; i++)
        {
            rows[i] = rows[i % groups];
        }

        sizes.AddTranspose(rows, reached);
        return true;
    }

    [MethodImpl(Hot.Inline)]
    private int Place(int i, int j) => (i * width) + j + width;

    [MethodImpl(Hot.Loop)]
    private void Learn()
    {
        int period = (2 * width) + 1;
        for (int phase = 0; phase < Math.Min(period, n); phase++)
        {
            for (int j = phase; j < n; j += period)
            {
                _probe[j] = 1;
            }

            f.Curvature(_probe, _product);
            for (int j = phase; j < n; j += period)
            {
                _probe[j] = 0;
                _product.AsSpan(Math.Max(0, j - width)..(j + 1)).CopyTo(_entries.AsSpan(Place(j, Math.Max(0, j - width))));
            }
        }

        _isKnown = true;
    }

    /// <summary>A held entry gets a row and a column of the identity.</summary>
    [MethodImpl(Hot.Loop)]
    private bool TryFactor(double[] damping, double shift)
    {
        for (int i = 0; i < n; i++)
        {
            int first = Math.Max(0, i - width);
            Span<double> row = _factor.AsSpan(Place(i, first), i - first);
            for (int j = first; j < i; j++)
            {
                row[j - first] = _steps[i] == 0 || _steps[j] == 0 ? 0
                    : (_entries[Place(i, j)] - Vec.Dot(row[..(j - first)], _factor.AsSpan(Place(j, first), j - first))) / _factor[Place(j, j)];
            }

            double diagonal = _entries[Place(i, i)] + damping[i], pivot = _steps[i] == 0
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
