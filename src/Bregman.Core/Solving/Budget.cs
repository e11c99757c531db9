using System.Diagnostics;

namespace Bregman.Core.Solving;

/// <summary>What a solve aims for and what it may spend. The clock starts when this is made.</summary>
internal sealed class Budget(double tolerance, int iterations, double seconds, CancellationToken cancellation)
{
    private readonly long _began = Stopwatch.GetTimestamp();

    public double Tolerance { get; } = tolerance;

    public int Iterations { get; } = iterations;

    public double Elapsed => Stopwatch.GetElapsedTime(_began).TotalSeconds;

    /// <summary>The reason to stop now, if any. Long inner loops look at it too.</summary>
    public SolveStatus? Interruption => cancellation.IsCancellationRequested ? SolveStatus.Cancelled : Elapsed >= seconds ? SolveStatus.TimeLimit : null;

    public bool IsSpent => Interruption is not null;
}
