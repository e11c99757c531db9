using Bregman.Core.Cones;

namespace Bregman.Core.Conic;

/// <summary>The unknowns x, slacks s and multipliers z of a standard form, or a direction for them.</summary>
internal sealed class Iterate(StandardForm form)
{
    private readonly int _n = form.Columns;

    /// <summary>x and then z, as a KKT system takes them.</summary>
    public double[] Joined { get; } = new double[form.Columns + form.Matrix.Rows];

    public double[] S { get; } = new double[form.Matrix.Rows];

    public Span<double> X => Joined.AsSpan(0, _n);

    public Span<double> Z => Joined.AsSpan(_n);

    /// <summary>The homogeneous model's κ, and for a direction also its change in τ. An iterate has τ = 1.</summary>
    public double Kappa { get; set; }

    public double Tau { get; set; }

    /// <summary>
    /// The typical size of a multiplier over that of an unknown, from their root mean squares. The scaling has brought
    /// the data near 1, so neither counts as less.
    /// </summary>
    public double Balance =>
        Math.Max(1, Vec.Norm(Z) / Math.Sqrt(Z.Length + 1)) / Math.Max(1, Vec.Norm(X) / Math.Sqrt(_n + 1));

    public void CopyFrom(Iterate other)
    {
        other.Joined.CopyTo(Joined, 0);
        other.S.CopyTo(S, 0);
        Kappa = other.Kappa;
        Tau = other.Tau;
    }

    /// <summary>
    /// The greatest step along a direction, up to a limit, that keeps the slacks or else the multipliers in their
    /// cones.
    /// </summary>
    public double MaxStep(Iterate direction, bool isDual, double limit)
    {
        ReadOnlySpan<double> v = isDual ? Z : S,
            dv = isDual ? direction.Z : direction.S;
        limit = form.Orthant.MaxStep(v[form.Orthant.Range], dv[form.Orthant.Range], isDual, limit);
        foreach (Cone cone in form.Cones)
        {
            limit = cone.MaxStep(v[cone.Range], dv[cone.Range], isDual, limit);
        }

        return limit;
    }
}
