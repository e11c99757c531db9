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
    private readonly double[] _point = new double[coupling.Mapping.Rows], _projected = new double[coupling.Mapping.Rows];
    private readonly double[] _work = new double[coupling.Mapping.Rows];

    public Nonsmooth Outer { get; } = coupling.Outer;

    /// <summary>Holds y at the multipliers, so that the value is the plain Lagrangian; the weights then only shape the Hessian.</summary>
    public bool Frozen { get; init; }

    /// <summary>The share by which the dual point of the last slack must shrink towards zero to lie in the set.</summary>
    public double Overshoot { get; private set; }

    protected override bool IsSeparable => Outer.Set is Box;

    /// <summary>z less its projection on the constraint's set, at the point last evaluated.</summary>
    public ReadOnlySpan<double> Violations()
    {
        Z.Values.CopyTo(_work);
        if (Outer.IsIndicator)
        {
            Outer.Set.Project(_work);
        }

        Vec.Subtract(Z.Values, _work, _work);
        return _work;
    }

    [MethodImpl(Hot.Loop)]
    protected override double EvaluateOuter()
    {
        Span<double> z = Z.Values, y = Slope.Values;
        bool indicator = Outer.IsIndicator;
        for (int i = 0; i < z.Length; i++)
        {
            _point[i] = indicator ? z[i] + (Multipliers[i] / Weights[i]) : Multipliers[i] + (Weights[i] * z[i]);
        }

        _point.CopyTo(_projected, 0);
        Outer.Set.Project(_projected);
        if (Frozen)
        {
            Multipliers.CopyTo(y);
            double conjugate = Outer.Conjugate(y);
            return Vec.Dot(y, z) - conjugate;
        }

        double value = 0;
        for (int i = 0; i < z.Length; i++)
        {
            y[i] = indicator ? Weights[i] * (_point[i] - _projected[i]) : _projected[i];
            double shift = y[i] - Multipliers[i];
            value += (y[i] * (indicator ? z[i] - _projected[i] : z[i])) - (shift * shift / (2 * Weights[i]));
        }

        return value;
    }

    protected override void Respond()
    {
        Change.Values.CopyTo(Response.Values);
        Outer.Set.Differentiate(_point, _projected, Response.Values);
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
        Slope.Values.CopyTo(_work);
        double before = Outer.Conjugate(_work);
        Vec.Combine(1, Slope.Values, 1, Response.Values, Change.Values);
        Change.Values.CopyTo(_work);
        double after = Outer.Conjugate(_work);
        Vec.Subtract(_work, Change.Values, _work);
        bool inside = Vec.MaxAbs(_work) <= 64 * ScalarMath.Epsilon * Vec.MaxAbs(Change.Values);
        Overshoot = inside || Outer.IsIndicator ? 0 : Outer.Set.ShareOutside(Change.Values);
        return inside || (Overshoot is > 0 and < 1) ? after - before - Vec.Dot(Response.Values, Z.Values) : double.PositiveInfinity;
    }
}
