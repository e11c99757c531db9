namespace Bregman.Core.Sets;

/// <summary>
/// The cone in which the last entry is at least the norm of the rest, for the norm whose dual ball is given.
/// </summary>
internal sealed class Epigraph(ConvexSet dual) : ConvexSet(dual.Dimension + 1)
{
    private readonly double[] _given = new double[dual.Dimension + 1],
        _shrunk = new double[dual.Dimension],
        _projected = new double[dual.Dimension];

    public ConvexSet DualBall => dual;

    public override bool IsBounded => false;

    /// <summary>The answer is (prox of λ‖·‖, t + λ) for the λ that puts it on the boundary.</summary>
    public override void Project(Span<double> x)
    {
        double excess = Excess(x);
        if (!(excess > 0))
        {
            return;
        }

        x.CopyTo(_given);
        double step = Roots.Between(static (self, step) => self.Room(step), this, 1e-17 * excess, excess);
        Room(step);
        _shrunk.CopyTo(x);
        x[^1] = Math.Max(0, x[^1] + step);
    }

    public override double Support(ReadOnlySpan<double> y, Span<double> point)
    {
        double[] nearest = y.ToArray();
        Project(nearest);
        point.Clear();
        return Vec.MaxAbs(nearest) == 0 ? 0 : double.PositiveInfinity;
    }

    public override double Excess(ReadOnlySpan<double> x) => dual.Support(x[..^1], default) - x[^1];

    private double Room(double step)
    {
        // By Moreau's identity, the norm's proximal step takes away the projection onto its dual ball.
        Vec.Scale(1 / step, _given.AsSpan(..^1), _shrunk);
        _shrunk.CopyTo(_projected, 0);
        dual.Project(_projected);
        Vec.Subtract(_shrunk, _projected, _shrunk);
        Vec.Scale(step, _shrunk, _shrunk);
        return _given[^1] + step - dual.Support(_shrunk, default);
    }
}
