using System.Diagnostics;

namespace Bregman.Core.Solving;

/// <summary>What a solve aims for and what it may spend. The clock starts when this is made.</summary>
internal sealed class Budget(double tolerance, int iterations, double seconds, CancellationToken cancellation)
{
    private readonly long _began = Stopwatch.GetTimestamp();

    /// <summary>The gap to reach, relative to the objective.</summary>
    public double Tolerance { get; } = tolerance;

    /// <summary>A gap that is accepted whatever the objective.</summary>
    public double AbsoluteTolerance { get; init; }

    public int Iterations { get; } = iterations;

    /// <summary>Takes the lines of a verbose solve.</summary>
    public Action<string>? Log { get; init; }

    public double Elapsed => Stopwatch.GetElapsedTime(_began).TotalSeconds;

    /// <summary>
    /// The reason to stop now, if any. Long inner loops look at it too. One rank's reason is that of all.
    /// </summary>
    public SolveStatus? Interruption
    {
        get
        {
            double reason =
                cancellation.IsCancellationRequested ? 2
                : Elapsed >= seconds ? 1
                : 0;
            Ranks.Current?.Max(new Span<double>(ref reason));
            return reason == 2 ? SolveStatus.Cancelled
                : reason == 1 ? SolveStatus.TimeLimit
                : null;
        }
    }

    public bool IsSpent => Interruption is not null;

    /// <summary>The gap that is accepted at an objective.</summary>
    public double Goal(double objective) => Math.Max(Tolerance * Math.Abs(objective), AbsoluteTolerance);

    /// <summary>
    /// Lets dense and sparse factorisations end when this is spent. Ranks must stop together, so they do without.
    /// </summary>
    public Deadline Enforce() => Deadline.Enter(Ranks.Current is null ? () => IsSpent : null);

    /// <summary>The rest of this budget, for a quiet solve whose error must be small beside the goal.</summary>
    public Budget Tightened() =>
        new(Tolerance / 16, int.MaxValue, seconds - Elapsed, cancellation)
        {
            AbsoluteTolerance = AbsoluteTolerance / 16,
        };

    public void Note(FormattableString line) => Log?.Invoke(FormattableString.Invariant(line));
}
