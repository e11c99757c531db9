namespace Bregman.Core.Functions;

/// <summary>g(G(x)), for an outer function g that a subclass defines on z = G(x).</summary>
internal abstract class ComposedTerm : SmoothTerm
{
    private readonly Lazy<LinearMap?> _squared;
    private DenseMatrix? _z,
        _slope,
        _change,
        _response;
    private bool? _isDenseGram;

    protected ComposedTerm(Mapping mapping)
    {
        Mapping = mapping;
        _squared = new(() => mapping.Jacobian.Magnitude(2));
    }

    public Mapping Mapping { get; }

    public DenseMatrix Z => _z ??= new(Mapping.Rows, 1);

    /// <summary>∇g(z), which is the term's dual variable.</summary>
    public DenseMatrix Slope => _slope ??= new(Mapping.Rows, 1);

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

    public override void AddHessianProduct(ReadOnlySpan<double> v, Span<double> result)
    {
        Mapping.Jacobian.Apply(v, Change.Values);
        Respond();
        Mapping.Jacobian.AddTranspose(Response.Values, result);
        Mapping.AddHessianProduct(Slope.Values, v, result);
    }

    public override bool TryAddDiagonal(Span<double> diagonal)
    {
        if (_squared.Value is not { } squared)
        {
            return false;
        }

        squared.AddTranspose(RowWeights(), diagonal);
        return true;
    }

    /// <summary>
    /// Whether the Hessian is Kᵀ diag(w) K for a K whose rows are dense, so that a matrix product forms it fastest.
    /// </summary>
    public bool IsDenseGram =>
        _isDenseGram ??=
            IsSeparable
            && Mapping is AffineMapping { Jacobian: var map }
            && 4 * map.Cost >= (long)map.Rows * map.Columns
            && map.TryAddRow(0, 0, new double[map.Columns]);

    /// <summary>Whether the Hessian of g can be listed without forming a dense matrix.</summary>
    public virtual bool HasSparseHessian => IsSeparable;

    /// <summary>Whether the Hessian of g is diagonal.</summary>
    protected virtual bool IsSeparable => false;

    /// <summary>That diagonal, valid until the next product.</summary>
    public virtual ReadOnlySpan<double> RowWeights()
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

        Mapping.AddSizes(Change.Values, sizes, transposed: true);
    }

    public override void AddHessian(HessianParts hessian)
    {
        if (!IsSeparable)
        {
            hessian.AddDense(this, Mapping.Unknowns());
            return;
        }

        hessian.AddGram(Mapping.JacobianEntries(), RowWeights());
        Mapping.AddHessian(Slope.Values, hessian);
    }

    /// <summary>The terms of a method's own subproblem are never verified, so by default there is no fork.</summary>
    public override SmoothTerm Fork() => throw new NotSupportedException();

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
