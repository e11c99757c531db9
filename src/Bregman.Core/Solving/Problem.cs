namespace Bregman.Core.Solving;

/// <summary>Minimise f(x) + r(x) + Σ g(G(x)): smooth terms, a penalty and couplings. It holds the scratch space of one solve.</summary>
internal sealed class Problem(SumTerm smooth, Penalty penalty, Coupling[] couplings, double[] start, DenseMatrix? moduli = null)
{
    private DenseMatrix? _moduli = moduli;

    public SumTerm Smooth { get; } = smooth;

    public Penalty Penalty { get; } = penalty;

    public Coupling[] Couplings { get; } = couplings;

    /// <summary>In the sets, with f and its gradient finite.</summary>
    public double[] Start { get; } = start;

    public int Dimension => Start.Length;

    /// <summary>Proved convex. Without this there is no gap.</summary>
    public bool IsConvex { get; init; }

    /// <summary>Whether the smooth terms include one with kinks, whose gradient is only a subgradient.</summary>
    public bool IsRough { get; init; }

    public bool HasSubgradients => IsRough || Couplings.Length > 0;

    public bool HasConvexConstraints => IsConvex
        || (Couplings.All(coupling => !coupling.Outer.IsIndicator || coupling.Mapping is AffineMapping)
        && Penalty.Blocks.All(block => block.Whole?.Set.IsConvex != false));

    /// <summary>Proved μ_j such that f - Σ μ_j x_j²/2 is still convex.</summary>
    public ReadOnlySpan<double> StrongConvexity => (_moduli ??= new(Dimension, 1)).Values;

    /// <summary>Whether a point's size is so far from the start's that weights chosen for the start do not suit it.</summary>
    public bool IsOutOfScale(double[] point) => Vec.MaxAbs(point) / (Vec.MaxAbs(Start) is > 0 and var size ? size : 1) is > 0 and < 1e-3 or > 1e3;

    public Problem From(double[] point) => new(Smooth, Penalty, Couplings, [.. point], _moduli) { IsConvex = IsConvex, IsRough = IsRough };
}
