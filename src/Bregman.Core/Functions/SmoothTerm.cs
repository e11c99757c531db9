namespace Bregman.Core.Functions;

/// <summary>
/// A differentiable summand of the objective. It holds a workspace, which <see cref="Evaluate"/> fills and the other
/// methods read.
/// </summary>
internal abstract class SmoothTerm
{
    /// <summary>A proved lower bound on the term, or -∞.</summary>
    public double Floor { get; init; } = double.NegativeInfinity;

    /// <summary>About how many multiplications a gradient takes, if that is known.</summary>
    public virtual long Cost => 0;

    /// <summary>Whether <see cref="Slack"/> is implemented.</summary>
    public virtual bool HasConjugate => false;

    /// <summary>
    /// Whether the last <see cref="AddHessianProduct"/> took a second derivative that is not finite as zero.
    /// </summary>
    public virtual bool DroppedCurvature => false;

    /// <summary>Whether its Hessian is the same everywhere.</summary>
    public virtual bool IsQuadratic { get; init; }

    /// <summary>The same term with a workspace of its own.</summary>
    public abstract SmoothTerm Fork();

    /// <summary>Assembles H, in a pattern that is the same at every point. By default it is dense.</summary>
    public virtual void AddHessian(HessianParts hessian) =>
        hessian.AddDense(this, SparseAlgebra.Sequence(0, hessian.Dimension));

    /// <summary>Returns the value and adds the gradient. Outside the domain one of them is not finite.</summary>
    public abstract double Evaluate(ReadOnlySpan<double> x, Span<double> gradient);

    /// <summary>The value, if it can be had without the workspace, which then stays as it is.</summary>
    public virtual double? ValueAlone(double[] x) => null;

    /// <summary>result += H v, for the Hessian H.</summary>
    public abstract void AddHessianProduct(ReadOnlySpan<double> v, Span<double> result);

    /// <summary>Adds the diagonal of H, or an estimate of it; false if it has none.</summary>
    public virtual bool TryAddDiagonal(Span<double> diagonal) => false;

    /// <summary>
    /// For a convex term, a bound on how far below it at this point its affine minorant of slope ∇ + H d lies: the
    /// Fenchel-Young gap of the dual point that a Newton step d predicts. Infinite if there is no such minorant.
    /// </summary>
    public virtual double Slack(ReadOnlySpan<double> d) => double.PositiveInfinity;

    /// <summary>
    /// Adds the known sizes of the numbers that were summed to give each entry of the gradient, which set its
    /// round-off.
    /// </summary>
    public virtual void AddMagnitude(Span<double> sizes) { }

    /// <summary>
    /// Adds the slope of a minorant of a convex term that is as flat as can be had cheaply, and returns its value at x.
    /// </summary>
    public virtual double AddFlattest(ReadOnlySpan<double> x, Span<double> slope) =>
        double.IsFinite(Floor) ? Floor : Evaluate(x, slope);
}

/// <summary>⟨slope, x⟩ + constant.</summary>
internal sealed class LinearTerm(DenseMatrix slope, double constant) : SmoothTerm
{
    /// <summary>It may be the model's own data, so it is never written.</summary>
    public DenseMatrix Slope { get; } = slope;

    public double Constant => constant;

    public bool IsConstant { get; } = !slope.Values.ContainsAnyExcept(0.0);

    public override bool HasConjugate => true;

    public override bool IsQuadratic => true;

    /// <summary>The sum of the absolute values of its summands at x.</summary>
    public double SizeAt(double[] x) => Vec.AbsDot(Slope.Values, x) + Math.Abs(constant);

    public override SmoothTerm Fork() => this;

    public override double? ValueAlone(double[] x) => Vec.Dot(Slope.Values, x) + constant;

    public override void AddHessian(HessianParts hessian) { }

    public override double Evaluate(ReadOnlySpan<double> x, Span<double> gradient)
    {
        Vec.Add(1, Slope.Values, gradient);
        return Vec.Dot(Slope.Values, x) + constant;
    }

    public override void AddHessianProduct(ReadOnlySpan<double> v, Span<double> result) { }

    public override bool TryAddDiagonal(Span<double> diagonal) => true;

    public override double Slack(ReadOnlySpan<double> d) => 0;

    [MethodImpl(Hot.Loop)]
    public override void AddMagnitude(Span<double> sizes)
    {
        ReadOnlySpan<double> entries = Slope.Values;
        for (int j = 0; j < sizes.Length; j++)
        {
            sizes[j] += Math.Abs(entries[j]);
        }
    }
}
