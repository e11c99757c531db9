namespace Bregman.Core.Functions;

/// <summary>
/// weight · tr Z log Z of the symmetric part of z, of order n, for a positive weight. An eigenvalue below the round-off of
/// the largest has no known logarithm, so the derivatives take it at that round-off.
/// </summary>
internal sealed class EntropyTerm(Mapping mapping, int n, double weight) : ComposedTerm(mapping), IProximable
{
    private readonly Spectrum _spectrum = new(n, n, symmetric: true);
    private readonly double[] _quotients = new double[n * n],
        _transposed = new double[n * n],
        _work = new double[n * n];
    private readonly MatrixProduct _product = new();
    private Spectrum? _other;

    public override SmoothTerm Fork() => new EntropyTerm(Mapping.Fork(), n, weight);

    /// <summary>Each eigenvalue λ moves to the root of u + s·(log u + 1) = λ, for s = step·weight; the skew part stays.</summary>
    public void Prox(Span<double> z, double step)
    {
        double s = step * weight;
        _other ??= new Spectrum(n, n, symmetric: true);
        _other.Decompose(z);
        foreach (ref double value in _other.Values.AsSpan())
        {
            value = s * ScalarMath.WrightOmega((value / s) - 1 - Math.Log(s));
        }

        Cholesky.Symmetrize(z, n, _work);
        Vec.Subtract(z, _work, z);
        _other.Compose(_other.Values, _work);
        Vec.Add(1, _work, z);
    }

    protected override double EvaluateOuter()
    {
        _spectrum.Decompose(Z.Values);
        double[] values = _spectrum.Values;
        double roundOff = SpectralSteps.RoundOffOf(values);
        double sum = 0;
        foreach (ref double value in values.AsSpan())
        {
            // Below the round-off it is the tangent there.
            double anchor = Math.Max(value, Math.Max(1e-300, roundOff / (4 * n)));
            sum += value >= -roundOff ? (value * (Math.Log(anchor) + 1)) - anchor : double.NaN;
            value = anchor;
        }

        for (int k = 0; k < _quotients.Length; k++)
        {
            _quotients[k] = weight * SpectralSteps.LogQuotient(values[k / n], values[k % n]);
        }

        foreach (ref double value in values.AsSpan())
        {
            value = weight * (Math.Log(value) + 1);
        }

        _spectrum.Compose(values, Slope.Values);
        DenseMatrix.Transpose(_spectrum.Vectors, n, n, _transposed);
        return weight * sum;
    }

    /// <summary>By the formula of Daleckii and Krein, in the basis of the eigenvectors.</summary>
    protected override void Respond()
    {
        Cholesky.Symmetrize(Change.Values, n, Change.Values);
        Rotate(_spectrum.Vectors, Change.Values, _transposed, Response.Values);
        Vec.Multiply(_quotients, Response.Values, Response.Values);
        Rotate(_transposed, Response.Values, _spectrum.Vectors, Response.Values);
    }

    protected override void OuterDiagonal(Span<double> diagonal) =>
        diagonal.Fill(Vec.Sum(_quotients) / _quotients.Length);

    /// <summary>The conjugate is weight · tr exp(Y/weight - I), at any symmetric Y.</summary>
    protected override double OuterSlack()
    {
        _other ??= new Spectrum(n, n, symmetric: true);
        Vec.Combine(1 / weight, Slope.Values, 1 / weight, Response.Values, _work);
        _other.Decompose(_work, withVectors: false);
        double conjugate = weight * _other.Values.Sum(value => Math.Exp(value - 1));
        double own = weight * _spectrum.Values.Sum(slope => Math.Exp((slope / weight) - 1));

        // Each exponent is known only to the round-off of the largest.
        double error = (conjugate + own) * SpectralSteps.RoundOffOf(_other.Values);
        return Math.Max(0, conjugate - own - Vec.Dot(Response.Values, Z.Values)) + error;
    }

    /// <summary>result = left · matrix · right. The result may be the matrix.</summary>
    private void Rotate(
        ReadOnlySpan<double> left,
        ReadOnlySpan<double> matrix,
        ReadOnlySpan<double> right,
        Span<double> result
    )
    {
        Array.Clear(_work);
        _product.Add(left, false, matrix, _work, n, n, n);
        result.Clear();
        _product.Add(_work, false, right, result, n, n, n);
    }
}
