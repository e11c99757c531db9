namespace Bregman.Core.Solving;

/// <summary>What is known of one iterate. <see cref="Verdict"/> is set once the solve may stop there.</summary>
internal readonly record struct Assessment(double Objective, double Gap, double Violation, SolveStatus? Verdict);

/// <summary>The stopping rules, which are the same for every method. All of them are relative, so scaling a model changes nothing.</summary>
internal sealed class Referee
{
    private readonly Problem _problem;
    private readonly Lagrangian _lagrangian;
    private readonly Certificate _certificate;
    private readonly double _tolerance;
    private double[]? _nearby;
    private readonly Schedule _schedule;
    private double _lowerBound = double.NegativeInfinity, _largest;

    public Referee(Problem problem, Budget budget)
    {
        (_problem, _tolerance) = (problem, budget.Tolerance);
        (_lagrangian, _schedule) = (new Lagrangian(problem), new Schedule(budget.Tolerance, problem.IsConvex));
        _certificate = new Certificate(problem, _lagrangian.Sum, budget);
    }

    public bool IsBoundedBelow => double.IsFinite(_lagrangian.Floor);

    /// <summary>The multipliers of each coupling that is a constraint, at the last assessment.</summary>
    public double[][] Multipliers() =>
        Array.ConvertAll(_lagrangian.Envelopes, envelope => envelope.Outer.IsIndicator ? envelope.Slope.ToArray() : []);

    public DenseMatrix Slope() => DenseMatrix.Of(_problem.Dimension, 1, _lagrangian.Sum.Gradient);

    /// <summary>An outcome without a gap or multipliers, for a problem that has no optimum.</summary>
    public Outcome At(double[] x, SolveStatus status, int iteration) =>
        new(status, [.. x], _lagrangian.Evaluate(x).Objective, double.PositiveInfinity, _lagrangian.Violation(x).Largest, iteration,
            Array.ConvertAll(Multipliers(), each => Vec.Filled(each.Length, double.NaN)), DenseMatrix.Filled(x.Length, 1, double.NaN));

    /// <summary>Whether the method's last step gained so much that no test of this iterate is likely to pass.</summary>
    public bool IsPremature(Method method) => _schedule.IsPremature(method.Decrease);

    /// <summary>Leaves f evaluated at the method's point.</summary>
    [MethodImpl(Hot.Loop)]
    public Assessment Assess(Method method, int iteration, bool stalled, bool last)
    {
        double[] x = method.Point;
        _lagrangian.Adopt(method);
        (double objective, double slack) = _lagrangian.Evaluate(x);
        (double violation, double relativeViolation, double worth) = _lagrangian.Violation(x);
        if (!double.IsFinite(objective))
        {
            return new(objective, double.PositiveInfinity, violation, stalled ? SolveStatus.NumericalError : null);
        }

        double size = _lagrangian.Sum.Size + Math.Abs(objective), roundOff = 2 * ScalarMath.Epsilon * size;
        double goal = _tolerance * Math.Abs(objective);
        bool feasible = relativeViolation <= _tolerance / 4;
        double gap = _problem.IsConvex ? Tighten(slack + _certificate.Quick(x), objective, size, method.LowerBound) + worth : double.PositiveInfinity;
        SolveStatus? verdict = feasible && gap + roundOff <= goal ? SolveStatus.Optimal : null;

        bool due = _schedule.IsDue(iteration, objective, gap, method.Decrease, method.HasCostlySteps);
        _largest = Math.Max(_largest, size);
        if (verdict is null && feasible && (stalled || last || due))
        {
            bool coupled = _problem.Couplings.Length > 0;
            bool mayVanish = stalled || last || _schedule.IsOverdue || size < 1e-9 * _largest;
            roundOff += _problem.IsConvex || mayVanish ? Sensitivity(x, objective) : 0;
            double reach = Math.Max(goal, roundOff), residual = _certificate.Residual(x), decrease = double.PositiveInfinity;
            double unbalanced = coupled ? Math.Abs(slack) + worth + _certificate.Imbalance(x) : 0;
            double negligible = Math.Max(stalled || coupled ? goal / 10 : _tolerance * goal, roundOff);
            if (residual <= (_problem.IsConvex ? reach : negligible) && Math.Abs(slack) <= reach)
            {
                (double corrected, decrease) = _certificate.Corrected(x, goal / 2);
                gap = Math.Min(gap, Tighten(slack + corrected, objective, size, method.LowerBound) + worth);
            }

            bool hopeless = _schedule.IsStuck(iteration, gap) || stalled;
            bool vanishes = gap <= roundOff && roundOff >= 1e-8 * Math.Abs(objective);
            bool flat = residual <= negligible && !(decrease > Math.Max(goal / 10, roundOff)) && unbalanced <= reach;
            bool sunk = !_problem.IsConvex && objective - _lagrangian.Floor <= roundOff;
            verdict = gap + roundOff <= goal || vanishes ? SolveStatus.Optimal : (flat && hopeless) || sunk ? SolveStatus.Stationary : null;
        }

        _lagrangian.Sum.At(x);
        return new(objective, gap + roundOff, violation, verdict ?? (stalled ? SolveStatus.NumericalError : null));
    }

    /// <summary>The better of a new gap and the one that the best lower bound so far gives.</summary>
    private double Tighten(double gap, double objective, double size, double ownBound)
    {
        if (double.IsNaN(gap))
        {
            gap = double.PositiveInfinity;
        }

        _lowerBound = Math.Max(_lowerBound, Math.Max(ownBound, objective - gap - (1e-12 * (size + Math.Abs(gap)))));
        return Math.Max(0, Math.Min(gap, objective - _lowerBound));
    }

    /// <summary>
    /// How much the computed objective moves when x changes in its last bits. This is the round-off carried through the
    /// expression: of order (ε‖b‖)² for ‖A x - b‖² at an exact fit.
    /// </summary>
    private double Sensitivity(double[] x, double objective)
    {
        double change = 1e-300;
        double[] nearby = _nearby ??= new double[x.Length];
        for (int probe = 0; probe < 3; probe++)
        {
            Vec.Scatter(nearby, probe);
            for (int j = 0; j < x.Length; j++)
            {
                nearby[j] = x[j] * (1 + (Math.CopySign(2 << probe, nearby[j]) * ScalarMath.Epsilon));
            }

            double moved = Math.Abs(_lagrangian.Evaluate(nearby).Objective - objective);
            change = double.IsFinite(moved) ? Math.Max(change, moved) : change;
        }

        return change;
    }
}
