namespace Bregman.Core.Functions;

/// <summary>g(G(x)), for an outer function g that a subclass defines on z = G(x).</summary>
internal abstract class ComposedTerm : SmoothTerm
{
    private readonly Lazy<LinearMap?> _squared, _absolute;
    private DenseMatrix? _change, _response;
    private bool? _isDenseGram;

    protected ComposedTerm(Mapping mapping)
    {
        Mapping = mapping;
        (Z, Slope) = (new DenseMatrix(mapping.Rows, 1), new DenseMatrix(mapping.Rows, 1));
        _squared = new(() => mapping.Jacobian.Magnitude(2));
        _absolute = new(() => mapping.Jacobian.Magnitude(1));
    }

    public Mapping Mapping { get; }

    public DenseMatrix Z { get; }

    /// <summary>∇g(z), which is the term's dual variable.</summary>
    public DenseMatrix Slope { get; }

    public override long Cost => Mapping.Jacobian.Cost;

    public override bool HasConjugate => Mapping is AffineMapping;

    public override bool DroppedCurvature => Mapping.DroppedCurvature;

    /// <summary>A change in z.</summary>
    protected DenseMatrix Change => _change ??= new(Z.Length, 1);

    /// <summary>The change in <see cref="Slope"/> that it brings, to first order.</summary>
    protected DenseMatrix Response => _response ??= new(Z.Length, 1);

    public override double Evaluate(ReadOnlySpan<double> x, Span<double> gradient)
    {
        Mapping.Evaluate(x, Z.Values);
        double value = EvaluateOuter();
        Mapping.Jacobian.AddTranspose(Slope.Values, gradient);
        return value;
    }

    public override void AddCurvature(ReadOnlySpan<double> v, Span<double> result)
    {
        Mapping.Jacobian.Apply(v, Change.Values);
        Respond();
        Mapping.Jacobian.AddTranspose(Response.Values, result);
        Mapping.AddCurvature(Slope.Values, v, result);
    }

    public override bool TryAddDiagonal(Span<double> diagonal)
    {
        if (_squared.Value is not { } squared)
        {
            return false;
        }

        OuterDiagonal(Response.Values);
        squared.AddTranspose(Response.Values, diagonal);
        return true;
    }

    /// <summary>Whether the Hessian is Kᵀ diag(w) K for a K whose rows are dense, so that a matrix product forms it fastest.</summary>
    public bool IsDenseGram => _isDenseGram ??= IsSeparable && Mapping is AffineMapping { Jacobian: var map }
        && 4 * map.Cost >= (long)map.Rows * map.Columns && map.TryAddRow(0, 0, new double[map.Columns]);

    /// <summary>Whether the Hessian of g is diagonal.</summary>
    protected virtual bool IsSeparable => false;

    /// <summary>That diagonal, valid until the next product.</summary>
    public ReadOnlySpan<double> RowWeights()
    {
        OuterDiagonal(Response.Values);
        return Response.Values;
    }

    public override double Slack(ReadOnlySpan<double> d)
    {
        Mapping.Jacobian.Apply(d, Change.Values);
        Respond();
        return OuterSlack();
    }

    public override void AddMagnitude(Span<double> sizes)
    {
        for (int i = 0; i < Slope.Length; i++)
        {
            Change[i] = Math.Abs(Slope[i]);
        }

        _absolute.Value?.AddTranspose(Change.Values, sizes);
    }

    public sealed override bool IsFlatAlong(ReadOnlySpan<double> d)
    {
        if (Mapping is not AffineMapping || _absolute.Value is not { } sizes)
        {
            return false;
        }

        Mapping.Jacobian.Apply(d, Change.Values);
        sizes.Apply(Array.ConvertAll(d.ToArray(), Math.Abs), Response.Values);
        return Enumerable.Range(0, Change.Length).All(i => Math.Abs(Change[i]) <= 1e-10 * Response[i]);
    }

    /// <summary>Returns g(z) and sets <see cref="Slope"/>.</summary>
    protected abstract double EvaluateOuter();

    /// <summary>Sets <see cref="Response"/> from <see cref="Change"/>.</summary>
    protected abstract void Respond();

    /// <summary>By default g is taken to be separable.</summary>
    protected virtual void OuterDiagonal(Span<double> diagonal)
    {
        Change.Values.Fill(1);
        Respond();
        Response.Values.CopyTo(diagonal);
    }

    /// <summary>A bound on g(z) + g*(y) - ⟨y, z⟩ for y = Slope + Response.</summary>
    protected virtual double OuterSlack() => double.PositiveInfinity;
}
