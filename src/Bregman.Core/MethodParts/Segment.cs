namespace Bregman.Core.MethodParts;

/// <summary>An iterate and a direction, with the line search that the conditional gradient methods share.</summary>
internal sealed class Segment(Composite f)
{
    private Sample _trial = new(f.Dimension);

    public Sample At { get; private set; } = Sample.At(f, f.Problem.Start);

    public double[] Direction { get; } = new double[f.Dimension];

    /// <summary>Evaluates at a distance t along the direction; null outside the domain of f.</summary>
    public Sample? Try(double t)
    {
        Vec.Combine(1, At.X, t, Direction, _trial.X);
        return _trial.Take(f, _trial.X) ? _trial : null;
    }

    /// <summary>The t up to the longest at which f + r is least, by a root of the slope.</summary>
    public double Minimize(double longest) => Roots.Between(static (self, t) => self.Slope(t), this, 0, longest, 1e-10);

    /// <summary>Moves by t, or less if f is infinite there. Returns the distance moved.</summary>
    public double Advance(double t)
    {
        for (; t > 1e-300; t /= 2)
        {
            Vec.Combine(1, At.X, t, Direction, _trial.X);
            f.Problem.Penalty.Snap(_trial.X, At.X);
            if (!_trial.Take(f, _trial.X))
            {
                continue;
            }

            (At, _trial) = (_trial, At);
            return Vec.Same(At.X, _trial.X) ? 0 : t;
        }

        return 0;
    }

    private double Slope(double t) =>
        (t == 0 ? At : Try(t)) is { } there
            ? Vec.Dot(there.Gradient, Direction) + f.Problem.Penalty.Slope(there.X, Direction)
            : double.PositiveInfinity;
}
