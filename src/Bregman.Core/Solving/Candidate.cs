namespace Bregman.Core.Solving;

/// <summary>
/// What is put before the verifier: a point, and whatever evidence goes with it. Nothing in it is trusted.
/// </summary>
internal sealed record Candidate(double[] Point)
{
    /// <summary>For a lower bound on the optimum.</summary>
    public DualPoint? Dual { get; init; }

    /// <summary>
    /// A point that meets the constraints to round-off, where <see cref="Point"/> does so only to tolerance.
    /// </summary>
    public double[]? Witness { get; init; }

    /// <summary>Multipliers whose combination of the constraints can hold nowhere.</summary>
    public DualPoint? Farkas { get; init; }

    /// <summary>A direction from the point along which the objective has no lower bound.</summary>
    public double[]? Ray { get; init; }

    /// <summary>
    /// A point on the edge of the objective's domain, towards which the objective falls without bound.
    /// </summary>
    public double[]? Pole { get; init; }
}

/// <summary>
/// Names an affine minorant of the Lagrangian: its tangent at an anchor, for given multipliers of the couplings.
/// </summary>
internal sealed record DualPoint(double[] Anchor, double[][] Multipliers)
{
    /// <summary>
    /// A Newton step d, which may be below the resolution of the anchor. It turns the slope into ∇ + H d.
    /// </summary>
    public double[]? Correction { get; init; }

    /// <summary>Whether each smooth term that has a known lower bound is replaced by that bound.</summary>
    public bool UsesFloors { get; init; }

    /// <summary>For a nonnegative matrix, whose anchor is then not stored apart from the point.</summary>
    public AnchorLift? Lift { get; init; }

    /// <summary>Another minorant, to be blended in as far as the bound needs.</summary>
    public DualPoint? Partner { get; init; }
}

/// <summary>Moves an anchor a to Factor·a + Floor, and gives the terms in its sums anchors of their own.</summary>
/// <param name="Factor">A number just above 1.</param>
/// <param name="Sums">The anchors of each <see cref="Margin"/>.</param>
internal sealed record AnchorLift(double Factor, double[][] Sums)
{
    /// <summary>A number that stands for zero, at which an entropy has a finite slope.</summary>
    public const double Floor = 1e-100;
}
