namespace Bregman.Core.Solving;

/// <summary>The one loop of every method: it owns stopping, time, cancellation and progress.</summary>
internal static class Driver
{
    [MethodImpl(Hot.Loop)]
    public static Outcome Run(Problem problem, Method method, Budget budget, Action<SolveProgress>? observe)
    {
        Referee referee = new(problem, budget);
        Evidence evidence = new(problem, budget, referee.IsBoundedBelow);
        bool stalled = false;
        for (int iteration = 0, due = 0, overdue = 0; ; iteration++)
        {
            SolveStatus? limit = budget.Interruption ?? (iteration >= budget.Iterations ? SolveStatus.IterationLimit : null);
            if (iteration >= (referee.IsPremature(method) ? overdue : due) || method.HasCostlySteps || stalled || limit is not null)
            {
                Assessment found = referee.Assess(method, iteration, stalled && limit is null, limit == SolveStatus.IterationLimit);
                observe?.Invoke(new SolveProgress(iteration, budget.Elapsed, found.Objective,
                    found.Gap)
                { Gamma = (method as Methods.AcceleratedBregman)?.Gamma ?? double.NaN });
                SolveStatus? status = found.Verdict ?? limit;
                if (status is not SolveStatus.Optimal && !budget.IsSpent
                    && evidence.Examine(method.Point, found, iteration, status is not null) is var (shown, text))
                {
                    return referee.At(evidence.Nearest ?? method.Point, shown, iteration) with { Evidence = text };
                }

                if (status is not null)
                {
                    return new(status.Value, method.Point, found.Objective, found.Gap, found.Violation, iteration, referee.Multipliers(),
                        referee.Slope())
                    { Successor = method.Successor };
                }

                // An assessment costs about as much as a cheap step, so those are assessed ever less often, up to a point.
                // On an image it costs many, so it waits until a gap that falls as 1/k³ would be small enough.
                double excess = found.Gap / (budget.Tolerance * Math.Abs(found.Objective));
                due = iteration + (problem.Couplings.Length == 0 || problem.Dimension <= 2500 ? Math.Clamp(iteration / 16, 1, 32)
                    : (int)Math.Clamp(excess > 1 ? iteration * (Math.Min(4, Math.Cbrt(excess)) - 1) : 0, iteration == 0 ? 24 : 12, 256));
                overdue = iteration + Math.Clamp(iteration, 1, 64);
            }

            stalled = !method.Step();
        }
    }
}
