using Bregman.Core.Sets;

namespace Bregman.Core.Functions;

/// <summary>A nonsmooth term or constraint g(G(x)) that has no cheap proximal step in x.</summary>
internal sealed record Coupling(Mapping Mapping, Nonsmooth Outer);

/// <summary>
/// A coupling made smooth: max over y of ⟨y, z⟩ - g*(y) - Σ (y - Multipliers)²/(2 Weights). This is its augmented
/// Lagrangian and, with zero multipliers, Nesterov's smoothing. The weights may differ by row only for a box.
/// </summary>
internal sealed class Envelope(Coupling coupling) : Augmentation(coupling.Mapping)
{
    private bool _located;

    public Nonsmooth Outer { get; } = coupling.Outer;

    /// <summary>Holds y at the multipliers, so that the value is the plain Lagrangian; the weights then only shape the Hessian.</summary>
    public bool Frozen { get; init; }

    /// <summary>The share by which the dual point of the last slack must shrink towards zero to lie in the set.</summary>
    public double Overshoot { get; private set; }

    public override bool HasConjugate => base.HasConjugate || IsQuadraticInequality;

    protected override bool IsSeparable => Outer.Set is Box;

    /// <summary>In a convex problem each such row is convex, and its multiplier is not negative.</summary>
    private bool IsQuadraticInequality { get; } = coupling is { Mapping.IsQuadratic: true, Outer: { IsIndicator: true, Set: Box box } }
        && Vec.Range(box.Lower).Max == double.NegativeInfinity;

    // Scratch space that many solves never need is allocated at its first use.
    private double[] Shifted => field ??= new double[Z.Length];

    private double[] Projected => field ??= new double[Z.Length];

    private double[] Work => field ??= new double[Z.Length];

    /// <summary>z less its projection on the constraint's set, at the point last evaluated.</summary>
    public ReadOnlySpan<double> Violations()
    {
        if (!Outer.IsIndicator)
        {
            return [];
        }

        Z.Values.CopyTo(Work);
        Outer.Set.Project(Work);
        Vec.Subtract(Z.Values, Work, Work);
        return Work;
    }

    /// <summary>
    /// A quadratic row with multiplier y⁺ = y + dy has the slope that the Newton step predicts at x + (y/y⁺) d. Its tangent
    /// there lies (y/y⁺) y dᵀ∇²G d/2 below it at x.
    /// </summary>
    public override double Slack(ReadOnlySpan<double> d)
    {
        double slack = base.Slack(d), stretch = 0;
        if (!IsQuadraticInequality)
        {
            return slack;
        }

        for (int i = 0; i < Slope.Length; i++)
        {
            stretch = Slope[i] > 0 ? Math.Max(stretch, Slope[i] / Math.Max(0, Slope[i] + Response[i])) : stretch;
        }

        double[] bend = new double[d.Length];
        Mapping.AddCurvature(Slope.Values, d, bend);
        return double.IsFinite(stretch) ? slack + (stretch * Math.Max(0, Vec.Dot(d, bend)) / 2) : double.PositiveInfinity;
    }

    /// <summary>Of rows that are not affine, only their weighted sum is known.</summary>
    public override void AddMagnitude(Span<double> sizes)
    {
        base.AddMagnitude(sizes);
        if (Mapping is not AffineMapping)
        {
            double[] pull = new double[sizes.Length];
            Mapping.Jacobian.AddTranspose(Slope.Values, pull);
            Vec.Add(1, Array.ConvertAll(pull, Math.Abs), sizes);
        }
    }

    /// <summary>Projects the point that the slope and the curvature come from, once for each evaluation.</summary>
    [MethodImpl(Hot.Loop)]
    private void Locate()
    {
        if (_located)
        {
            return;
        }

        Span<double> z = Z.Values, shifted = Shifted, weights = Weights, multipliers = Multipliers;
        bool indicator = Outer.IsIndicator;
        for (int i = 0; i < z.Length; i++)
        {
            shifted[i] = indicator ? z[i] + (multipliers[i] / weights[i]) : multipliers[i] + (weights[i] * z[i]);
        }

        shifted.CopyTo(Projected);
        Outer.Set.Project(Projected);
        _located = true;
    }

    [MethodImpl(Hot.Loop)]
    protected override double EvaluateOuter()
    {
        Span<double> z = Z.Values, y = Slope.Values;
        bool indicator = Outer.IsIndicator;
        _located = false;
        if (Frozen)
        {
            Multipliers.CopyTo(y);
            double conjugate = Outer.Conjugate(y);
            return Vec.Dot(y, z) - conjugate;
        }

        Locate();
        Span<double> shifted = Shifted, projected = Projected, weights = Weights, multipliers = Multipliers;
        double value = 0;
        for (int i = 0; i < z.Length; i++)
        {
            y[i] = indicator ? weights[i] * (shifted[i] - projected[i]) : projected[i];
            double shift = y[i] - multipliers[i];
            value += (y[i] * (indicator ? z[i] - projected[i] : z[i])) - (shift * shift / (2 * weights[i]));
        }

        return value;
    }

    protected override void Respond()
    {
        Locate();
        Change.Values.CopyTo(Response.Values);
        Outer.Set.Differentiate(Shifted, Projected, Response.Values);
        if (Outer.IsIndicator)
        {
            Vec.Subtract(Change.Values, Response.Values, Response.Values);
        }

        Vec.Multiply(Weights, Response.Values, Response.Values);
    }

    protected override void OuterDiagonal(Span<double> diagonal)
    {
        if (Outer.Set is Box)
        {
            base.OuterDiagonal(diagonal);
            return;
        }

        // The mean eigenvalue of the projection's derivative, from one probe, stands in for each diagonal entry.
        Vec.Scatter(Change.Values, 1);
        Respond();
        diagonal.Fill(Math.Max(0, Vec.Dot(Change.Values, Response.Values) / Vec.Dot(Change.Values, Change.Values)));
    }

    /// <summary>The Lagrangian's fall when y moves by the response, which must keep it where g* is finite. It may be negative.</summary>
    protected override double OuterSlack()
    {
        Slope.Values.CopyTo(Work);
        double before = Outer.Conjugate(Work);
        Vec.Combine(1, Slope.Values, 1, Response.Values, Change.Values);
        Change.Values.CopyTo(Work);
        double after = Outer.Conjugate(Work);
        Vec.Subtract(Work, Change.Values, Work);
        bool inside = Vec.MaxAbs(Work) <= 64 * ScalarMath.Epsilon * Vec.MaxAbs(Change.Values);
        Overshoot = inside || Outer.IsIndicator ? 0 : Outer.Set.ShareOutside(Change.Values);
        return inside || (Overshoot is > 0 and < 1) ? after - before - Vec.Dot(Response.Values, Z.Values) : double.PositiveInfinity;
    }
}
