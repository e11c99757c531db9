namespace Bregman.Core.Functions;

/// <summary>A coupling's part of an augmented Lagrangian: a smooth term whose slope is the next multiplier.</summary>
internal abstract class Augmentation(Mapping mapping) : ComposedTerm(mapping)
{
    private readonly DenseMatrix _multipliers = new(mapping.Rows, 1),
        _weights = DenseMatrix.Filled(mapping.Rows, 1, 1);

    public Span<double> Multipliers => _multipliers.Values;

    /// <summary>How fast each multiplier changes with z.</summary>
    public Span<double> Weights => _weights.Values;

    /// <summary>Called once the weights are set, with the size that each multiplier is expected to have.</summary>
    public virtual void Begin(ReadOnlySpan<double> duals) { }

    /// <summary>Takes the slopes at the point last evaluated as the multipliers.</summary>
    public virtual void Update() => Slope.Values.CopyTo(Multipliers);

    public virtual void Stiffen(double factor) => Vec.Scale(factor, Weights, Weights);
}
