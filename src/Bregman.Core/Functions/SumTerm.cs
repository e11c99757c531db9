namespace Bregman.Core.Functions;

/// <summary>
/// A sum of terms. It remembers its last point, so a method and the certificate never pay twice for one.
/// </summary>
internal sealed class SumTerm(int dimension, SmoothTerm[] terms) : SmoothTerm
{
    /// <summary>
    /// Up to this dimension an unknown diagonal is read off exactly; beyond it, it is estimated from a few probes.
    /// </summary>
    private const int ExactDiagonal = 128,
        Probes = 6;

    private double[]? _probe,
        _product,
        _squares;
    private double _value;

    private bool _current;

    public SmoothTerm[] Terms { get; } = terms;

    private DenseMatrix LastPoint => field ??= new(dimension, 1);

    private DenseMatrix LastGradient => field ??= new(dimension, 1);

    /// <summary>The terms, with those of nested sums in their place.</summary>
    public IEnumerable<SmoothTerm> Leaves => Terms.SelectMany(term => term is SumTerm sum ? sum.Leaves : [term]);

    public override long Cost { get; } = terms.Sum(term => term.Cost);

    public override bool HasConjugate { get; } = Array.TrueForAll(terms, term => term.HasConjugate);

    public override bool DroppedCurvature => Array.Exists(Terms, term => term.DroppedCurvature);

    /// <summary>The gradient at the point last evaluated.</summary>
    public ReadOnlySpan<double> Gradient => LastGradient.Values;

    /// <summary>The value there, even if the gradient is not finite; +∞ if it is undefined.</summary>
    public double Value { get; private set; }

    /// <summary>The sum of the terms' absolute values there.</summary>
    public double Size { get; private set; }

    public override bool IsQuadratic { get; init; } = Array.TrueForAll(terms, term => term.IsQuadratic);

    /// <summary>
    /// A sum owns its terms, except that a nested sum may have been moved by another that holds it too.
    /// </summary>
    public bool IsAt(ReadOnlySpan<double> x)
    {
        bool isAt = _current && Vec.Same(x, LastPoint.Values);
        foreach (SmoothTerm term in Terms)
        {
            isAt = isAt && (term is not SumTerm nested || nested.IsAt(x));
        }

        return isAt;
    }

    public override SumTerm Fork() => new(dimension, Array.ConvertAll(Terms, term => term.Fork()));

    public override void AddHessian(HessianParts hessian)
    {
        foreach (SmoothTerm term in Terms)
        {
            term.AddHessian(hessian);
        }
    }

    /// <summary>To be called when a term has changed.</summary>
    public void Forget() => _current = false;

    /// <summary>The value, or +∞ if it or the gradient is not finite.</summary>
    public double At(ReadOnlySpan<double> x)
    {
        if (IsAt(x))
        {
            return _value;
        }

        Span<double> gradient = LastGradient.Values;
        x.CopyTo(LastPoint.Values);
        gradient.Clear();
        _value = 0;
        Size = 0;
        _current = true;
        foreach (SmoothTerm term in Terms)
        {
            double value = term.Evaluate(x, gradient);
            _value = _value + value;
            Size = Size + Math.Abs(value);
        }

        Value = double.IsNaN(_value) ? double.PositiveInfinity : _value;
        return _value = double.IsFinite(_value) && Vec.IsFinite(gradient) ? _value : double.PositiveInfinity;
    }

    public override double Evaluate(ReadOnlySpan<double> x, Span<double> gradient)
    {
        double value = At(x);
        Vec.Add(1, Gradient, gradient);
        return value;
    }

    public override void AddHessianProduct(ReadOnlySpan<double> v, Span<double> result)
    {
        foreach (SmoothTerm term in Terms)
        {
            term.AddHessianProduct(v, result);
        }
    }

    public void HessianProduct(ReadOnlySpan<double> v, Span<double> result)
    {
        result.Clear();
        AddHessianProduct(v, result);
    }

    public override bool TryAddDiagonal(Span<double> diagonal)
    {
        foreach (SmoothTerm term in Terms)
        {
            if (!term.TryAddDiagonal(diagonal))
            {
                ProbeDiagonal(term, diagonal);
            }
        }

        return true;
    }

    public override double Slack(ReadOnlySpan<double> d)
    {
        double slack = 0;
        foreach (SmoothTerm term in Terms)
        {
            slack += term.Slack(d);
        }

        return slack;
    }

    public override void AddMagnitude(Span<double> sizes)
    {
        foreach (SmoothTerm term in Terms)
        {
            term.AddMagnitude(sizes);
        }
    }

    private void ProbeDiagonal(SmoothTerm term, Span<double> diagonal)
    {
        double[] probe = _probe ??= new double[dimension],
            product = _product ??= new double[dimension],
            squares = _squares ??= new double[dimension];
        bool exact = dimension <= ExactDiagonal;
        Array.Clear(squares);
        for (int k = 0; k < (exact ? dimension : Probes); k++)
        {
            Vec.Scatter(probe, k);
            for (int j = 0; j < dimension; j++)
            {
                probe[j] = exact ? (j == k ? 1 : 0) : Math.Sign(probe[j]);
            }

            Array.Clear(product);
            term.AddHessianProduct(probe, product);
            if (exact)
            {
                diagonal[k] += product[k];
            }
            else
            {
                Vec.AddProduct(product, product, squares);
            }
        }

        // The norms of the rows of H stand in for its diagonal: unlike a direct estimate, they are never negative.
        for (int j = 0; j < dimension; j++)
        {
            diagonal[j] += Math.Sqrt(squares[j] / Probes);
        }
    }

    /// <summary>The slope of the linear terms, which must not be written; null if it is zero.</summary>
    public DenseMatrix? LinearSlope()
    {
        LinearTerm[] linear = [.. Terms.OfType<LinearTerm>().Where(term => !term.IsConstant)];
        if (linear.Length < 2)
        {
            return linear.FirstOrDefault()?.Slope;
        }

        DenseMatrix slope = new(dimension, 1);
        Array.ForEach(linear, term => Vec.Add(1, term.Slope.Values, slope.Values));
        return slope;
    }
}
