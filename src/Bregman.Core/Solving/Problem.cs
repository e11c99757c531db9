using Bregman.Core.Sets;
using Bregman.Core.Sparse;

namespace Bregman.Core.Solving;

/// <summary>
/// Minimise f(x) + r(x) + Σ g(G(x)): smooth terms, a penalty and couplings. Its terms hold the workspace of whoever
/// evaluates them, so each party that must not be disturbed takes a <see cref="Fork"/>.
/// </summary>
internal sealed record Problem(SumTerm Smooth, Penalty Penalty, Coupling[] Couplings, double[] Start)
{
    /// <summary>
    /// By the custom of the public test sets, a side of 1e20 is no side. Some are stored a little below that.
    /// </summary>
    public const double Infinity = 9e19;

    public int Dimension => Start.Length;

    /// <summary>Proved convex. Without this there is no gap.</summary>
    public bool IsConvex { get; init; }

    /// <summary>Whether some quadratic terms are proved convex only as a sum.</summary>
    public bool HasIndefiniteTerms { get; init; }

    /// <summary>Whether the smooth terms include one with kinks, whose gradient is only a subgradient.</summary>
    public bool IsRough { get; init; }

    /// <summary>Proved μ_j such that f - Σ μ_j x_j²/2 is still convex; null for zeros.</summary>
    public DenseMatrix? Moduli { get; init; }

    /// <summary>
    /// Sets each lifted unknown to the expression that it stands for, which gives a point of the model as written.
    /// </summary>
    public Action<double[]>? Complete { get; init; }

    /// <summary>The limits of what is not affine, where a formula tells them.</summary>
    public IAsymptotics? Asymptotics { get; init; }

    /// <summary>
    /// The same model with cones in place of functions, where that differs. Its first unknowns are this problem's.
    /// </summary>
    public Func<Problem?>? Conic { get; set; }

    /// <summary>Likewise with cones for the terms in one affine core too, where that differs from both.</summary>
    public Func<Problem?>? WhollyConic { get; set; }

    /// <summary>The problem that this one is the conic form of.</summary>
    public Problem? Original { get; set; }

    public Analyses Analyses { get; init; } = new();

    /// <summary>Null unless the model is being solved again and again.</summary>
    public Recollection? Recollection { get; init; }

    public ReadOnlySpan<double> StrongConvexity => Moduli is null ? default : Moduli.Values;

    /// <summary>
    /// Whether its multipliers fill more than the cache, so that copying them costs as much as a step.
    /// </summary>
    public bool IsVast => Couplings.Sum(coupling => (long)coupling.Mapping.Rows) > 1 << 17;

    /// <summary>Whether its sets, constraints and kinks are all polyhedral. The smooth terms may be anything.</summary>
    public bool IsPolyhedral =>
        Penalty.IsPolyhedral && Array.TrueForAll(Couplings, coupling => coupling is { Mapping: AffineMapping, Outer.Set: Box });

    /// <summary>Whether its point fills more than the cache.</summary>
    public bool HasVastPoint => Dimension > 1 << 17;

    public bool HasSubgradients => IsRough || Couplings.Length > 0;

    public bool HasConstraints => Array.Exists(Couplings, coupling => coupling.Outer.IsIndicator);

    /// <summary>A lower bound on the objective, convex or not, from those of its terms; -∞ if one has none.</summary>
    public double Floor()
    {
        // The support function of a set that holds the origin is nonnegative, and so is an indicator.
        static bool IsNonnegative(Nonsmooth outer) =>
            outer.IsIndicator || outer.Set is BallGroups || outer.Set.Excess(new double[outer.Set.Dimension]) <= 0;

        return Penalty.IsNonnegative && Couplings.All(coupling => IsNonnegative(coupling.Outer))
            ? Smooth.Terms.Sum(term => term.Floor)
            : double.NegativeInfinity;
    }

    /// <summary>The largest side of a row or bound, short of those that stand for infinity.</summary>
    public double LargestSide()
    {
        IEnumerable<double[]> sides = Couplings
            .Where(coupling => coupling.Outer.IsIndicator)
            .Select(coupling => coupling.Outer.Set)
            .OfType<Sets.Box>()
            .SelectMany(box => (double[][])[box.Lower, box.Upper])
            .Concat(Penalty.Ends());
        double largest = 0;
        foreach (double[] ends in sides)
        {
            foreach (double end in ends)
            {
                largest = Math.Abs(end) < Infinity ? Math.Max(largest, Math.Abs(end)) : largest;
            }
        }

        return largest;
    }

    /// <summary>The same problem with a workspace of its own.</summary>
    public Problem Fork() =>
        this with
        {
            Smooth = Smooth.Fork(),
            Couplings = Array.ConvertAll(Couplings, coupling => coupling with { Mapping = coupling.Mapping.Fork() }),
        };

    /// <summary>The sets and constraints with an objective of zero. The other couplings are left out.</summary>
    public Problem ConstraintsAlone()
    {
        Coupling[] constraints = Array.FindAll(Couplings, coupling => coupling.Outer.IsIndicator);
        bool isLinear = Array.TrueForAll(constraints, coupling => coupling.Mapping is AffineMapping);
        return new Problem(new SumTerm(Dimension, []), Penalty.SetsAlone(), constraints, Start)
        {
            IsConvex = IsConvex || (isLinear && Penalty.IsConvex),
            Analyses = Analyses,
        }.Fork();
    }
}

/// <summary>Proves limits along the line x + t·d. The answer is false where there is no proof.</summary>
internal interface IAsymptotics
{
    /// <summary>Whether the objective stays defined and tends to -∞, as t grows or else as it falls to zero.</summary>
    bool ObjectiveFalls(double[] x, double[] d, bool outward);

    /// <summary>
    /// Whether the terms that are neither linear nor support functions of affine maps stay defined and bounded above.
    /// </summary>
    bool CurvedTermsStayBounded(double[] x, double[] d);

    /// <summary>Whether the constraints that are not affine, which hold at x, hold for all large t.</summary>
    bool CurvedConstraintsHold(double[] x, double[] d);

    /// <summary>The largest slope that these proofs count as zero inside a formula, as a share of its summands.</summary>
    double Blur(double[] d);
}
