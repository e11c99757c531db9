using System.Diagnostics;

namespace Bregman.Core.Solving;

/// <summary>What a solve aims for and what it may spend. The clock starts when this is made.</summary>
internal sealed class Budget(double tolerance, int iterations, double seconds, CancellationToken cancellation)
{
    private readonly long _began = Stopwatch.GetTimestamp();

    public double Tolerance { get; } = tolerance;

    public int Iterations { get; } = iterations;

    public double Elapsed => Stopwatch.GetElapsedTime(_began).TotalSeconds;

    /// <summary>The reason to stop now, if any. Long inner loops look at it too. One rank's reason is that of all.</summary>
    public SolveStatus? Interruption
    {
        get
        {
            double reason = cancellation.IsCancellationRequested ? 2 : Elapsed >= seconds ? 1 : 0;
            Sharing.Ranks.Current?.Max(new Span<double>(ref reason));
            return reason == 2 ? SolveStatus.Cancelled : reason == 1 ? SolveStatus.TimeLimit : null;
        }
    }

    public bool IsSpent => Interruption is not null;
}
