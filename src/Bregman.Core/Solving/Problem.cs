namespace Bregman.Core.Solving;

/// <summary>Minimise f(x) + r(x) + Σ g(G(x)): smooth terms, a penalty and couplings. It holds the scratch space of one solve.</summary>
internal sealed class Problem(SumTerm smooth, Penalty penalty, Coupling[] couplings, double[] start, DenseMatrix? moduli = null)
{
    private DenseMatrix? _moduli = moduli;
    private double[][]? _rows;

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
    public bool IsOutOfScale(double[] point)
    {
        // Ill-conditioned data make a point large without making the couplings' rows so, and those are what the weights act on.
        double ratio = Ratio(point, Start);
        return ratio is > 0 and < 1e-3 || (ratio > 1e3 && HasLargerRows(point));
    }

    public Problem From(double[] point) => new(Smooth, Penalty, Couplings, [.. point], _moduli) { IsConvex = IsConvex, IsRough = IsRough };

    private static double Ratio(ReadOnlySpan<double> a, ReadOnlySpan<double> b) => Vec.MaxAbs(a) / (Vec.MaxAbs(b) is > 0 and var size ? size : 1);

    private bool HasLargerRows(double[] point)
    {
        _rows ??= Array.ConvertAll(Couplings, coupling => new double[2 * coupling.Mapping.Rows]);
        for (int k = 0; k < Couplings.Length; k++)
        {
            Span<double> before = _rows[k].AsSpan(0, _rows[k].Length / 2), now = _rows[k].AsSpan(before.Length);
            Couplings[k].Mapping.Evaluate(Start, before);
            Couplings[k].Mapping.Evaluate(point, now);
            if (Ratio(now, before) > 1e3)
            {
                return true;
            }
        }

        return false;
    }
}
