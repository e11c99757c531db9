namespace Bregman.Core;

/// <summary>A closed convex set.</summary>
public interface IConvexSet
{
    /// <summary>Whether it is bounded, and so has a linear oracle.</summary>
    bool IsBounded { get; }

    /// <summary>Overwrites x with the nearest point of the set.</summary>
    void Project(Span<double> x);

    /// <summary>
    /// Writes a point of the set at which ⟨direction, ·⟩ is largest. It is called only if the set is bounded.
    /// </summary>
    void Maximize(ReadOnlySpan<double> direction, Span<double> point);
}

/// <summary>
/// The sets that the methods know the structure of. Each holds scratch space, so it serves one solve at a time.
/// </summary>
public static class ConvexSets
{
    /// <summary>lower ≤ x ≤ upper. Bounds may be infinite.</summary>
    public static IConvexSet Box(ReadOnlySpan<double> lower, ReadOnlySpan<double> upper)
    {
        ArgumentOutOfRangeException.ThrowIfNotEqual(upper.Length, lower.Length);
        for (int j = 0; j < lower.Length; j++)
        {
            ArgumentOutOfRangeException.ThrowIfGreaterThan(lower[j], upper[j], nameof(lower));
        }

        return new Sets.Box(lower.ToArray(), upper.ToArray());
    }

    /// <summary>x ≥ 0 with a sum of 1.</summary>
    public static IConvexSet Simplex(int dimension) => new Sets.Simplex(dimension);

    /// <summary>‖x‖₂ ≤ radius.</summary>
    public static IConvexSet Ball(int dimension, double radius) => new Sets.Ball(dimension, Checked(radius));

    /// <summary>‖x‖₁ ≤ radius.</summary>
    public static IConvexSet L1Ball(int dimension, double radius) => new Sets.L1Ball(dimension, Checked(radius));

    private static double Checked(double radius) =>
        radius >= 0 && double.IsFinite(radius)
            ? radius
            : throw new ArgumentOutOfRangeException(
                nameof(radius),
                radius,
                "The radius must be finite and not negative."
            );
}
