namespace Bregman.Core.Sets;

/// <summary>The cone in which the last entry is at least the norm of the rest, for the norm whose dual ball is given.</summary>
internal sealed class Epigraph(ConvexSet dual) : ConvexSet(dual.Dimension + 1)
{
    private readonly Nonsmooth _norm = new(dual, isIndicator: false);
    private readonly double[] _given = new double[dual.Dimension + 1], _shrunk = new double[dual.Dimension];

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

    public override double Excess(ReadOnlySpan<double> x) => _norm.Value(x[..^1]) - x[^1];

    private double Room(double step)
    {
        _given.AsSpan(..^1).CopyTo(_shrunk);
        _norm.Prox(_shrunk, step);
        return _given[^1] + step - _norm.Value(_shrunk);
    }
}
