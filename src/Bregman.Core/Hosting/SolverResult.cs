using Bregman.Core.Driving;

namespace Bregman.Core;

/// <summary>
/// The result of solving a <see cref="CompositeProblem"/>. Whatever the status, it holds the point reached.
/// </summary>
public sealed class SolverResult
{
    private readonly Outcome _outcome;

    internal SolverResult(Outcome outcome) => _outcome = outcome;

    /// <summary>Why the solve stopped.</summary>
    public SolveStatus Status => _outcome.Status;

    /// <summary>The point reached.</summary>
    public IReadOnlyList<double> Point => _outcome.Point.AsReadOnly();

    /// <summary>The objective there.</summary>
    public double Objective => _outcome.Result.Objective;

    /// <summary>An upper bound on its error, or infinity if none is known.</summary>
    public double Gap => _outcome.Result.Gap;

    /// <summary>The largest violation of a constraint.</summary>
    public double Violation => _outcome.Result.Violation;

    /// <summary>The outer iterations that were done.</summary>
    public int Iterations => _outcome.Iterations;

    /// <summary>The name of the method that ran.</summary>
    public string Method => _outcome.Route.Name;
}
