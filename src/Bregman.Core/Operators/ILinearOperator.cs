namespace Bregman.Core;

/// <summary>A matrix known only by its products with vectors.</summary>
public interface ILinearOperator
{
    /// <summary>The length of A x.</summary>
    int Rows { get; }

    /// <summary>The length of x.</summary>
    int Columns { get; }

    /// <summary>Overwrites <paramref name="result"/> with A x.</summary>
    void Apply(ReadOnlySpan<double> x, Span<double> result);

    /// <summary>Overwrites <paramref name="result"/> with Aᵀy.</summary>
    void ApplyTranspose(ReadOnlySpan<double> y, Span<double> result);
}
