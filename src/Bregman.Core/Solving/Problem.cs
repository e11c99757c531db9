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
}
