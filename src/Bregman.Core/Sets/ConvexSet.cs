namespace Bregman.Core.Sets;

/// <summary>
/// A closed set, convex unless it says otherwise. Every constraint is the indicator of one, and every norm, hinge and
/// maximum the support function of one. It may own scratch space, so it serves one solve at a time.
/// </summary>
internal abstract class ConvexSet(int dimension) : IConvexSet
{
    private double[]? _probe;

    public int Dimension { get; } = dimension;

    public virtual bool IsBounded => true;

    /// <summary>Whether, if it is unbounded and no box, it is a cone that is its own dual.</summary>
    public virtual bool IsCone => true;

    public virtual bool IsConvex => true;

    /// <summary>
    /// Whether changing the sign of an entry keeps a point in the set, so that shrinking and then projecting is exact.
    /// </summary>
    public virtual bool IgnoresSigns => false;

    /// <summary>Overwrites x with the nearest point of the set.</summary>
    public abstract void Project(Span<double> x);

    /// <summary>
    /// The supremum of ⟨y, ·⟩. Where it is finite, a point that attains it goes to <paramref name="point"/> unless that
    /// is empty.
    /// </summary>
    public abstract double Support(ReadOnlySpan<double> y, Span<double> point);

    public void Maximize(ReadOnlySpan<double> direction, Span<double> point) => Support(direction, point);

    /// <summary>
    /// A convex measure of x that is positive outside the set, and negative in its interior if it has one.
    /// </summary>
    public abstract double Excess(ReadOnlySpan<double> x);

    /// <summary>
    /// Whether x is in the set but for a given slack in each entry. By default the slack counts by its norm.
    /// </summary>
    public virtual bool Contains(ReadOnlySpan<double> x, ReadOnlySpan<double> slack) => Excess(x) <= Vec.Norm(slack);

    /// <summary>
    /// For a cone that is its own dual, whether ⟨y, ·⟩ is nonnegative on it, but for a slack in each entry.
    /// </summary>
    public virtual bool IsInDual(ReadOnlySpan<double> y, ReadOnlySpan<double> slack) => Contains(y, slack);

    /// <summary>
    /// For a cone, moves y to a point at which the support function is zero. By default that is the nearest.
    /// </summary>
    public virtual void MoveIntoPolar(Span<double> y)
    {
        y.CopyTo(_probe ??= new double[Dimension]);
        Project(_probe);
        Vec.Subtract(y, _probe, y);
    }

    /// <summary>A box of directions along which the set is never left. It need not hold them all.</summary>
    public virtual Box BoxOfRays() => new(Dimension, 0, 0);

    /// <summary>A θ that brings (1 - θ) y into the set; 1 or more if the origin is not inside.</summary>
    public double ShareOutside(ReadOnlySpan<double> y)
    {
        double excess = Excess(y),
            depth = -Excess(new double[Dimension]);
        return depth > 0 ? Math.Max(0, excess / (excess + depth)) + (64 * ScalarMath.Epsilon) : 2;
    }

    /// <summary>The largest norm in a bounded set. By default its extreme points are taken to be alike.</summary>
    public virtual double Reach()
    {
        double[] probe = new double[Dimension],
            point = new double[Dimension];
        Vec.Scatter(probe, 1);
        probe[0] = 1;
        Support(probe, point);
        return Vec.Norm(point);
    }

    /// <summary>A point of the relative interior, of size 1 if the set is a cone.</summary>
    public virtual void Center(Span<double> x) => x.Clear();

    /// <summary>Overwrites v with the projection's derivative along v at a point whose projection is given.</summary>
    public virtual void Differentiate(ReadOnlySpan<double> point, ReadOnlySpan<double> projected, Span<double> v)
    {
        double step = 1e-7 * Vec.Norm(point) / Vec.Norm(v);
        if (!(step > 0 && double.IsFinite(step)))
        {
            return;
        }

        _probe ??= new double[Dimension];
        Vec.Combine(1, point, step, v, _probe);
        Project(_probe);
        Vec.Combine(1 / step, _probe, -1 / step, projected, v);
    }
}
