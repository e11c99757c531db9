using Bregman.Core.MethodParts;
using Bregman.Core.Solving;

namespace Bregman.Core.Methods;

/// <summary>
/// Proximal Newton for a smooth f, convex or not, and a polyhedral r: minimise a quadratic model, search along the
/// segment to its minimiser, and adapt the model's damping as Levenberg and Marquardt do.
/// </summary>
internal sealed class ProjectedNewton(SumTerm f, Penalty r, double[] start, bool convex, Budget budget) : Method
{
    private const double LeastDamping = 1e-18,
        MostDamping = 1e-3;

    private readonly NewtonModel _model = new(f, r, budget);
    private readonly double[] _g = new double[start.Length],
        _trial = new double[start.Length],
        _far = new double[start.Length];
    private double _damping = 1e-4,
        _accuracy = 0.3,
        _best = double.PositiveInfinity,
        _least = double.PositiveInfinity;
    private int _idle;

    public override double[] Point { get; } = [.. start];

    public override bool HasCostlySteps => true;

    /// <summary>What the last model promised: an estimate of the error before the last step.</summary>
    public double Promised { get; private set; } = double.PositiveInfinity;

    /// <summary>To be called when f has changed.</summary>
    public void Restart() =>
        (_best, _least, _idle, _accuracy, Promised) = (
            double.PositiveInfinity,
            double.PositiveInfinity,
            0,
            0.3,
            double.PositiveInfinity
        );

    public override bool Step()
    {
        double value = f.At(Point),
            size = f.Size;
        f.Gradient.CopyTo(_g);
        _model.Build(Point);
        while (!_model.Minimize(_damping, _accuracy) && _damping < 1e12)
        {
            _damping = Math.Max(1e-3, 4 * _damping);
        }

        double promised = _model.Decrease;
        if (!(promised > 0))
        {
            return budget.IsSpent;
        }

        // Solve more exactly as the promised decrease falls, which makes the convergence superlinear.
        _accuracy = Math.Clamp(Math.Sqrt(promised / Promised), 0.01, 0.3);
        Promised = promised * Math.Max(1, _damping) * (_model.IsUnfinished ? 100 : 1);
        double t = Search(value, size, promised);
        if (t > 0)
        {
            _trial.CopyTo(Point, 0);
        }

        // Progress is a new least value or, below the round-off in that, a model that promises much less than any
        // before.
        double reached = f.At(Point) + r.Value(Point);
        _idle = reached < _best || promised < _least / 2 ? 0 : _idle + 1;
        _best = Math.Min(_best, reached);
        _least = Math.Min(_least, promised);
        return _idle < 4;
    }

    /// <summary>The accepted share of the step, with its end in the trial; 0 if there is none.</summary>
    private double Search(double value, double size, double promised)
    {
        double slope = r.Drift(_model.U, Point, _g),
            t = 1,
            above = 1;
        for (int attempt = 0; attempt < 60; attempt++)
        {
            double change = Change(t, value),
                ending = r.Drift(_trial, Point, f.Gradient);
            if (Vec.Same(_trial, Point))
            {
                break;
            }

            // Where the values are lost in round-off, the slopes at both ends still measure the change.
            bool blurred =
                double.IsFinite(change)
                && (Math.Abs(change) <= 1e-11 * size || (convex && ending <= 0 && change > ending));
            if (blurred)
            {
                change = ((t * slope) + ending) / 2;
            }

            if (change <= 1e-4 * t * slope)
            {
                double agreement = -change / promised;
                t = convex && !blurred && t < 1 ? Refine(t, above, value, change, slope) : t;
                _damping =
                    t < 1
                        ? Math.Clamp(_damping * Math.Min(100, 2 / t), 1e-8, convex ? MostDamping : 1e12)
                        : Math.Max(
                            LeastDamping,
                            _damping
                                * (
                                    Math.Abs(agreement - 1) < 0.02 ? 0.01
                                    : agreement > 0.5 ? 0.1
                                    : 1
                                )
                        );
                return t == 1 && !blurred && agreement > 1.15 ? Extend(value, change) : t;
            }

            above = t;
            double guess = -slope * t / (2 * (change - (t * slope)));
            t *=
                double.IsFinite(change) ? Math.Clamp(guess, attempt < 2 ? 0.1 : 1e-3, 0.5)
                : attempt < 3 ? 0.5
                : 0.01;
        }

        _damping = Math.Max(100 * _damping, 1e-2);
        return 0;
    }

    /// <summary>
    /// Moves a shortened step close to the least point on its line. Where f is piecewise quadratic, as an augmented
    /// Lagrangian is, that crosses into the pieces which the next model has to know of.
    /// </summary>
    private double Refine(double t, double above, double value, double change, double slope)
    {
        double below = 0,
            best = t;
        for (int round = 0; round < 8; round++)
        {
            double ending = double.IsFinite(f.At(_trial))
                ? r.Drift(_trial, Point, f.Gradient) / t
                : double.PositiveInfinity;
            if (Math.Abs(ending) <= -0.1 * slope)
            {
                break;
            }

            (below, above) = ending < 0 ? (t, above) : (below, t);
            t = (below + above) / 2;
            if (Change(t, value) is var reached && reached < change)
            {
                best = t;
                change = reached;
            }
        }

        Change(best, value);
        return best;
    }

    /// <summary>
    /// Doubles a step that did better than its model, as Newton's does down an exponential or a high power.
    /// </summary>
    private double Extend(double value, double change)
    {
        double t = 1;
        for (; t < 1e6 && r.Drift(_trial, Point, f.Gradient) < 0; t *= 2)
        {
            _trial.CopyTo(_far, 0);
            double further = Change(2 * t, value);
            if (further < change || (further == change && r.Drift(_trial, _far, f.Gradient) < 0))
            {
                change = further;
                continue;
            }

            _far.CopyTo(_trial, 0);
            break;
        }

        return t;
    }

    /// <summary>
    /// Moves the trial a share t of the way to the model's minimiser, and returns the change in f + r.
    /// </summary>
    private double Change(double t, double value)
    {
        double[] u = _model.U;
        for (int j = 0; j < u.Length; j++)
        {
            _trial[j] = t == 1 ? u[j] : Point[j] + (t * (u[j] - Point[j]));
        }

        if (t > 1)
        {
            r.Prox(_trial, 0);
        }

        for (int j = 0; j < u.Length && t > 1; j++)
        {
            if (r.Open[j] && (_trial[j] <= r.Lower[j] || _trial[j] >= r.Upper[j]))
            {
                return double.PositiveInfinity;
            }
        }

        return f.At(_trial) - value + r.Drift(_trial, Point, default);
    }
}
