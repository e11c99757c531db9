namespace Bregman.Core.Solving;

/// <summary>The one loop of every method: it owns stopping, time, cancellation and progress.</summary>
internal static class Driver
{
    public static Outcome Run(Problem problem, Method method, Budget budget, Action<SolveProgress>? observe)
    {
        Referee referee = new(problem, budget);
        Evidence evidence = new(problem, budget);
        bool stalled = false;
        for (int iteration = 0, due = 0; ; iteration++)
        {
            SolveStatus? limit = budget.Interruption ?? (iteration >= budget.Iterations ? SolveStatus.IterationLimit : null);
            if (iteration >= due || stalled || limit is not null)
            {
                Assessment found = referee.Assess(method, iteration, stalled && limit is null, limit == SolveStatus.IterationLimit);
                observe?.Invoke(new SolveProgress(iteration, budget.Elapsed, found.Objective, found.Gap) { Gamma = (method as Methods.AcceleratedBregman)?.Gamma ?? double.NaN });
                (SolveStatus Status, string Text)? shown = found.Verdict is SolveStatus.Optimal || budget.IsSpent ? null : evidence.Examine(method.Point, found, iteration, found.Verdict is not null || limit is not null);
                if ((shown?.Status ?? found.Verdict ?? limit) is { } status)
                    return new(status, [.. method.Point], found.Objective, shown is null ? found.Gap : double.PositiveInfinity, found.Violation, iteration, referee.Multipliers(), referee.Slope()) { Evidence = shown?.Text };

                // An assessment costs about as much as a cheap step, so those are assessed ever less often, up to a point.
                due = iteration + (method.HasCostlySteps ? 1 : Math.Clamp(iteration / 16, 1, 32));
            }

            stalled = !method.Step();
        }
    }
}
