namespace Bregman.Core.Cones;

/// <summary>
/// A cone K with a logarithmically homogeneous barrier F, as a primal-dual interior-point method uses it. The slack s
/// lies in K and the multiplier z in its dual. It holds the scaling W of one solve, a positive definite matrix with W z
/// = s.
/// </summary>
internal abstract class Cone(int dimension)
{
    public int Dimension { get; } = dimension;

    /// <summary>The first of its rows in a standard form.</summary>
    public int Offset { get; set; }

    public Range Range => Offset..(Offset + Dimension);

    /// <summary>The parameter ν of the barrier.</summary>
    public abstract int Degree { get; }

    /// <summary>The signs of the nodes that it adds to a KKT matrix so that W stays sparse there.</summary>
    public virtual int[] ExtraSigns => [];

    /// <summary>Adds a multiple of the central point e, for which -∇F(e) = e.</summary>
    public abstract void AddCenter(double multiple, Span<double> v);

    /// <summary>
    /// The greatest t, up to a limit, for which v + t·dv is in the cone, or in its dual. The point v is inside.
    /// </summary>
    public abstract double MaxStep(ReadOnlySpan<double> v, ReadOnlySpan<double> dv, bool isDual, double limit);

    /// <summary>The greatest t for which v - t·e is in the cone, or in its dual. It is negative outside.</summary>
    public abstract double Margin(ReadOnlySpan<double> v, bool isDual);

    /// <summary>Computes W for a pair. False unless both are inside.</summary>
    public abstract bool Scale(ReadOnlySpan<double> s, ReadOnlySpan<double> z);

    /// <summary>result += factor·W v.</summary>
    public abstract void AddScaled(double factor, ReadOnlySpan<double> v, Span<double> result);

    /// <summary>
    /// Writes the right side of the linearised centring condition, ds + W dz = -s - μ ∇F*(z) - η, at the pair that was
    /// scaled. The second-order term η comes from a predicted direction, and is zero if that is empty.
    /// </summary>
    public abstract void WriteCentring(
        ReadOnlySpan<double> s,
        ReadOnlySpan<double> z,
        double mu,
        ReadOnlySpan<double> ds,
        ReadOnlySpan<double> dz,
        Span<double> result
    );

    /// <summary>
    /// Lists -W as entries of a KKT matrix, in an order that never changes. The extra nodes follow the cone's rows.
    /// </summary>
    public abstract void WriteBlock(IBlockWriter block);

    /// <summary>Whether a pair is near enough to the central path at μ for the next step to be long.</summary>
    public virtual bool IsCentral(ReadOnlySpan<double> s, ReadOnlySpan<double> z, double mu) => true;
}

/// <summary>Takes the entries of a symmetric block: each diagonal entry once, and one of each symmetric pair.</summary>
internal interface IBlockWriter
{
    void Diagonal(int i, double value);

    void OffDiagonal(int i, int j, double value);
}
