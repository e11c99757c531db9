namespace Bregman.Core.Solving;

/// <summary>The end of a solve. The gap is infinite if none is known, and the slope is that of the Lagrangian without r.</summary>
/// <remarks>Of the couplings, only constraints have their multipliers here.</remarks>
internal sealed record Outcome(SolveStatus Status, double[] Point, double Objective, double Gap, double Violation, int Iterations,
    double[][] Multipliers, DenseMatrix Slope)
{
    /// <summary>The evidence for a status of infeasible or unbounded, in words.</summary>
    public string? Evidence { get; init; }

    /// <summary>The method that finished the solve, if it is not the one that began it.</summary>
    public string? Successor { get; init; }

    public static Outcome OfCrossedBounds(Problem problem)
    {
        Penalty r = problem.Penalty;
        double[] point = [.. r.Lower.Zip(r.Upper, (lower, upper) => Math.Min(upper, Math.Max(lower, 0)))];
        double violation = r.Lower.Zip(r.Upper, (lower, upper) => lower - upper).Max();
        double[][] multipliers = Array.ConvertAll(problem.Couplings, coupling => new double[coupling.Mapping.Rows]);
        return new(SolveStatus.Infeasible, point, double.NaN, double.PositiveInfinity, violation, 0, multipliers, new(point.Length, 1))
        {
            Evidence = FormattableString.Invariant($"The lower bound of an unknown exceeds its upper bound by {violation:G4}."),
        };
    }

    /// <summary>The same outcome for another expression of the objective, whose difference is charged to the gap.</summary>
    public Outcome Restated(double objective, double violation, double tolerance)
    {
        double gap = Gap + Math.Max(0, objective - Objective);
        bool lost = Status == SolveStatus.Optimal
            && gap > Math.Max(tolerance * Math.Abs(objective), 2 * Gap * (Gap > tolerance * Math.Abs(Objective) ? 1 : 0));
        return this with { Objective = objective, Gap = gap, Violation = violation, Status = lost ? SolveStatus.Stationary : Status };
    }
}
