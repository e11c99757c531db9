namespace Bregman.Core.Functions;

/// <summary>A differentiable summand of the objective. All that follows <see cref="Evaluate"/> refers to the point last evaluated.</summary>
internal abstract class SmoothTerm
{
    /// <summary>A proved lower bound on the term, or -∞.</summary>
    public double Floor { get; init; } = double.NegativeInfinity;

    /// <summary>About how many multiplications a gradient takes, if that is known.</summary>
    public virtual long Cost => 0;

    /// <summary>Whether <see cref="Slack"/> is implemented.</summary>
    public virtual bool HasConjugate => false;

    /// <summary>How often sums have evaluated it.</summary>
    public long Evaluations { get; set; }

    /// <summary>Changes whenever the term is moved to another point, by which a sum knows that another sum has moved it.</summary>
    public virtual long Version => Evaluations;

    /// <summary>Whether the last <see cref="AddCurvature"/> took a second derivative that is not finite as zero.</summary>
    public virtual bool DroppedCurvature => false;

    /// <summary>Returns the value and adds the gradient. Outside the domain one of them is not finite.</summary>
    public abstract double Evaluate(ReadOnlySpan<double> x, Span<double> gradient);

    /// <summary>result += H v, for the Hessian H.</summary>
    public abstract void AddCurvature(ReadOnlySpan<double> v, Span<double> result);

    /// <summary>Adds the diagonal of H, or an estimate of it; false if it has none.</summary>
    public virtual bool TryAddDiagonal(Span<double> diagonal) => false;

    /// <summary>
    /// For a convex term, a bound on how far below it at this point its affine minorant of slope ∇ + H d lies: the
    /// Fenchel-Young gap of the dual point that a Newton step d predicts. Infinite if there is no such minorant.
    /// </summary>
    public virtual double Slack(ReadOnlySpan<double> d) => double.PositiveInfinity;

    /// <summary>Whether the term is known to be constant along a direction, to the round-off in that.</summary>
    public virtual bool IsFlatAlong(ReadOnlySpan<double> d) => false;

    /// <summary>Adds the known sizes of the numbers that were summed to give each entry of the gradient, which set its round-off.</summary>
    public virtual void AddMagnitude(Span<double> sizes)
    {
    }
}

/// <summary>⟨slope, x⟩ + constant.</summary>
internal sealed class LinearTerm(double[] slope, double constant) : SmoothTerm
{
    public double[] Slope { get; } = slope;

    public override bool HasConjugate => true;

    public override double Evaluate(ReadOnlySpan<double> x, Span<double> gradient)
    {
        Vec.Add(1, Slope, gradient);
        return Vec.Dot(Slope, x) + constant;
    }

    public override void AddCurvature(ReadOnlySpan<double> v, Span<double> result)
    {
    }

    public override bool TryAddDiagonal(Span<double> diagonal) => true;

    public override double Slack(ReadOnlySpan<double> d) => 0;

    public override void AddMagnitude(Span<double> sizes)
    {
        for (int j = 0; j < sizes.Length; j++)
        {
            sizes[j] += Math.Abs(Slope[j]);
        }
    }
}
