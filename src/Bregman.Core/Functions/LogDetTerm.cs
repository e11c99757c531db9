namespace Bregman.Core.Functions;

/// <summary>-weight · log det of the symmetric part of z, of order n, for a positive weight.</summary>
internal sealed class LogDetTerm(Mapping mapping, int n, double weight) : ComposedTerm(mapping), IProximable
{
    private readonly double[] _inverse = new double[n * n],
        _work = new double[n * n];
    private readonly MatrixProduct _product = new();
    private Spectrum? _spectrum;
    private double[]? _leverage;

    public double Weight => weight;

    /// <summary>
    /// Whether Hessian products treat a skew change like a symmetric one, though the value ignores it. That keeps Newton's
    /// steps on a symmetric variable from drifting. A fork does not.
    /// </summary>
    public bool ResistsSkew { get; set; }

    public override SmoothTerm Fork() => new LogDetTerm(Mapping.Fork(), n, weight);

    /// <summary>Each eigenvalue λ moves to the positive root of u - step·weight/u = λ; the skew part stays.</summary>
    public void Prox(Span<double> z, double step)
    {
        _spectrum ??= new Spectrum(n, n, symmetric: true);
        _spectrum.Decompose(z);
        foreach (ref double value in _spectrum.Values.AsSpan())
        {
            double root = Math.Sqrt((value * value) + (4 * step * weight));
            value = value > 0 ? (value + root) / 2 : 2 * step * weight / (root - value);
        }

        Cholesky.Symmetrize(z, n, _work);
        Vec.Subtract(z, _work, z);
        _spectrum.Compose(_spectrum.Values, _work);
        Vec.Add(1, _work, z);
    }

    /// <summary>For z = Vᵀ diag(x) V + c the diagonal is exactly the square of the gradient, over the weight.</summary>
    public override bool TryAddDiagonal(Span<double> diagonal)
    {
        if (Mapping.Jacobian is not GramMap { IsSymmetric: true } gram)
        {
            return base.TryAddDiagonal(diagonal);
        }

        gram.ApplyTranspose(Slope.Values, _leverage ??= new double[diagonal.Length]);
        Vec.Multiply(_leverage, _leverage, _leverage);
        Vec.Add(1 / weight, _leverage, diagonal);
        return true;
    }

    protected override double EvaluateOuter()
    {
        Cholesky.Symmetrize(Z.Values, n, _work);
        if (!Cholesky.Factor(_work, n))
        {
            return double.NaN;
        }

        BlockedCholesky.Invert(_work, n, _inverse);
        Cholesky.Symmetrize(_inverse, n, _inverse);
        Vec.Scale(-weight, _inverse, Slope.Values);
        return -weight * Cholesky.LogDeterminant(_work, n);
    }

    protected override void Respond()
    {
        if (!ResistsSkew)
        {
            Cholesky.Symmetrize(Change.Values, n, Change.Values);
        }

        Array.Clear(_work);
        Response.Values.Clear();
        _product.Add(_inverse, false, Change.Values, _work, n, n, n);
        _product.Add(_work, false, _inverse, Response.Values, n, n, n);
        Vec.Scale(weight, Response.Values, Response.Values);
    }

    protected override void OuterDiagonal(Span<double> diagonal)
    {
        for (int i = 0; i < n; i++)
        {
            for (int j = 0; j < n; j++)
            {
                diagonal[(i * n) + j] = weight * (_inverse[(i * n) + i] * _inverse[(j * n) + j]);
            }
        }
    }

    /// <summary>
    /// With e the eigenvalues of Z⁻¹ΔZ, the gap is weight·Σ(-e - log(1 - e)), at most weight·‖e‖² while ‖e‖ ≤ 1/2.
    /// </summary>
    protected override double OuterSlack()
    {
        double squares = Vec.Dot(Change.Values, Response.Values);
        return squares <= weight / 4 ? squares : double.PositiveInfinity;
    }
}
