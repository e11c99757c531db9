using Bregman.Core.Driving;

namespace Bregman.Core;

/// <summary>
/// The result of solving a <see cref="CompositeProblem"/>. Whatever the status, it holds the point reached.
/// </summary>
public sealed class SolverResult
{
    private readonly Outcome _outcome;

    internal SolverResult(Outcome outcome, IReadOnlyList<SolveProgress> history, double seconds)
    {
        _outcome = outcome;
        History = history;
        Elapsed = TimeSpan.FromSeconds(seconds);
    }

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

    /// <summary>The time of the solve.</summary>
    public TimeSpan Elapsed { get; }

    /// <summary>What was chosen and why, and the evidence for the status, in sentences.</summary>
    public IReadOnlyList<string> Notes =>
        _outcome.Route.Reason is { } reason ? [reason, .. _outcome.Notes] : _outcome.Notes;

    /// <summary>The iterates that were assessed, if <see cref="SolverSettings.KeepHistory"/> was set.</summary>
    public IReadOnlyList<SolveProgress> History { get; }

    /// <summary>
    /// The multipliers of a constraint or support term, counted from 0 in the order in which they were added. That of a row is
    /// positive on its upper side and negative on its lower. They are NaN if the method has no estimate.
    /// </summary>
    public double[] Multipliers(int index)
    {
        ArgumentOutOfRangeException.ThrowIfNegative(index);
        ArgumentOutOfRangeException.ThrowIfGreaterThanOrEqual(index, _outcome.Multipliers.Length);
        return [.. _outcome.Multipliers[index]];
    }

    /// <summary>The status, the objective with its gap, and the method, in one line.</summary>
    public override string ToString() => _outcome.Summary(Objective);
}
