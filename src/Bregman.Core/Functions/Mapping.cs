namespace Bregman.Core.Functions;

/// <summary>A differentiable map z = G(x) from all the unknowns. Derivatives are at the point last evaluated.</summary>
internal abstract class Mapping
{
    public abstract LinearMap Jacobian { get; }

    public int Rows => Jacobian.Rows;

    /// <summary>Whether every row is a polynomial of degree 2 at most, and some may not be affine.</summary>
    public bool IsQuadratic { get; init; }

    /// <inheritdoc cref="SmoothTerm.DroppedCurvature"/>
    public bool DroppedCurvature { get; protected set; }

    public abstract void Evaluate(ReadOnlySpan<double> x, Span<double> z);

    /// <summary>result += Σ y_i ∇²G_i v.</summary>
    public abstract void AddCurvature(ReadOnlySpan<double> y, ReadOnlySpan<double> v, Span<double> result);
}

/// <summary>z = K x + c.</summary>
internal sealed class AffineMapping(LinearMap map, DenseMatrix? offset) : Mapping
{
    public override LinearMap Jacobian { get; } = map;

    /// <summary>Null for zeros.</summary>
    public DenseMatrix? Offset { get; } = offset;

    public void WriteOffset(Span<double> z)
    {
        if (Offset is null)
        {
            z.Clear();
        }
        else
        {
            Offset.Values.CopyTo(z);
        }
    }

    public override void Evaluate(ReadOnlySpan<double> x, Span<double> z)
    {
        WriteOffset(z);
        Jacobian.Add(x, z);
    }

    public override void AddCurvature(ReadOnlySpan<double> y, ReadOnlySpan<double> v, Span<double> result)
    {
    }
}
