using Bregman.Core.Solving;

namespace Bregman.Core.Driving;

/// <summary>What is known of one point. The gap is infinite if none is known.</summary>
internal sealed record Assessment(double[] Point, double Objective, double Gap, double Violation, bool IsFeasible)
{
    /// <summary>Set once the solve may stop there.</summary>
    public SolveStatus? Status { get; init; }

    /// <summary>Those of each coupling, if there are any estimates.</summary>
    public double[][]? Multipliers { get; init; }

    /// <summary>The evidence that the verifier accepted.</summary>
    public Candidate? Certificate { get; init; }

    /// <summary>Whether some point was shown to meet the constraints to round-off.</summary>
    public bool IsWitnessed { get; init; }

    /// <summary>
    /// Whether that point is so large that its round-off could hide a contradiction among the constraints.
    /// </summary>
    public bool IsInflated { get; init; }

    /// <summary>Whether the constraints were proved to contradict each other, but only without their loose bounds.</summary>
    public bool IsContradicted { get; init; }

    /// <summary>
    /// Whether the first-order conditions hold to the tolerance, though the verifier found no guarantee.
    /// </summary>
    public bool IsNearlyOptimal { get; init; }

    /// <summary>
    /// A feasible point is better than any other. Among those, one whose gap shows the other to be too low or too high
    /// is better, since a point may owe a low objective to its violation. Then the objective decides, and else the
    /// violation.
    /// </summary>
    public bool IsBetterThan(Assessment other)
    {
        if (!double.IsFinite(Objective) || !double.IsFinite(other.Objective))
        {
            return !double.IsFinite(other.Objective);
        }

        return IsFeasible != other.IsFeasible ? IsFeasible
            : !IsFeasible ? Violation <= other.Violation
            : IsNearlyOptimal != other.IsNearlyOptimal ? IsNearlyOptimal
            : Math.Min(Gap, other.Gap) < Math.Abs(Objective - other.Objective) || IsNearlyOptimal ? Gap <= other.Gap
            : Objective <= other.Objective;
    }
}

/// <summary>The end of a solve, on the route that finished it.</summary>
internal sealed record Outcome(SolveStatus Status, Assessment Result, Route Route, int Iterations)
{
    /// <summary>What happened on the way, and what the status rests on, in sentences.</summary>
    public IReadOnlyList<string> Notes { get; init; } = [];

    public double[] Point => Result.Point;

    /// <summary>For each coupling; NaN where there is no estimate.</summary>
    public double[][] Multipliers =>
        Result.Multipliers
        ?? Array.ConvertAll(Route.Problem.Couplings, coupling => Vec.Filled(coupling.Mapping.Rows, double.NaN));

    /// <summary>The gradient of the Lagrangian without r, which the sets and bounds must balance.</summary>
    public double[] Slope()
    {
        Problem problem = Route.Problem;
        if (Status is SolveStatus.Infeasible or SolveStatus.Unbounded || !double.IsFinite(Result.Objective))
        {
            return Vec.Filled(problem.Dimension, double.NaN);
        }

        problem.Smooth.At(Point);
        double[] slope = problem.Smooth.Gradient.ToArray();
        foreach ((Coupling coupling, double[] y) in problem.Couplings.Zip(Multipliers))
        {
            coupling.Mapping.Evaluate(Point, new double[y.Length]);
            coupling.Mapping.Jacobian.AddTranspose(y, slope);
        }

        return slope;
    }

    /// <summary>One line for people, with the objective as the model writes it.</summary>
    public string Summary(double objective)
    {
        string gap = double.IsFinite(Result.Gap) ? FormattableString.Invariant($"gap {Result.Gap:0.0e0}") : "no gap";
        return FormattableString.Invariant(
            $"{Status}: objective {objective:G10}, {gap}, by {Route.Name} in {Iterations} iteration{(Iterations == 1 ? "" : "s")}"
        );
    }
}
