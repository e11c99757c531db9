using Bregman.Core.Solving;
using Bregman.Core.Verification;

namespace Bregman.Core.Driving;

/// <summary>
/// The one loop of every method. It owns time, cancellation, progress, the best point seen and the fallback.
/// </summary>
internal sealed class Driver(Budget budget, Action<SolveProgress>? observe)
{
    /// <summary>The least steps before a fallback is planned, since even a small plan costs about as much as so many.</summary>
    public const int StepsBeforePlanning = 150;

    /// <summary>An iterate has diverged if it is this many times larger than the best point and the start.</summary>
    private const double Divergence = 1e6;

    /// <summary>The unknowns above which an assessment of couplings costs many steps.</summary>
    private const int LargeDimension = 2500;

    private int _iteration;
    private Method? _method;

    /// <summary>The verdict on a problem whose bounds cross, which has no start.</summary>
    public static Outcome OfCrossedBounds(Route route, Budget budget)
    {
        Problem problem = route.Problem;
        double[] point = new double[problem.Dimension];
        problem.Penalty.Clamp(point);
        Candidate candidate = new(point) { Farkas = new DualPoint(point, []) };
        Assessment found = Termination.Of(new Verifier(problem, budget).Verify(candidate), candidate);
        double excess = problem.Penalty.Lower.Zip(problem.Penalty.Upper, (lower, upper) => lower - upper).Max();
        string note = FormattableString.Invariant(
            $"The lower bound of an unknown exceeds its upper bound by {excess:G4}."
        );
        return new Outcome(found.Status ?? SolveStatus.NumericalError, found with { Objective = double.NaN }, route, 0)
        {
            Notes = [note],
        };
    }

    /// <summary>The outcome of a solve that was interrupted before it had a point to assess.</summary>
    public static Outcome Interrupted(Route route, Budget budget) =>
        new(
            budget.Interruption!.Value,
            new(route.Problem.Start, double.NaN, double.PositiveInfinity, double.NaN, false),
            route,
            0
        );

    /// <param name="route">The route, which may have a fallback.</param>
    /// <param name="general">
    /// If that route takes a special form of the model, the routes for ever more general forms. Each follows if the
    /// one before fails.
    /// </param>
    public Outcome Run(Route route, params Lazy<Route?>[] general)
    {
        using Deadline deadline = budget.Enforce();
        Outcome outcome = WithFallback(route);
        foreach (Lazy<Route?> planned in general)
        {
            outcome =
                NeedsFallback(outcome) && Planned(planned) is { } next ? Better(outcome, WithFallback(next)) : outcome;
        }

        return Explained(outcome);
    }

    private static Outcome Better(Outcome first, Outcome second)
    {
        bool isFirstBetter =
            second.Status
                is not (
                    SolveStatus.Optimal
                    or SolveStatus.Infeasible
                    or SolveStatus.Unbounded
                    or SolveStatus.Stationary
                )
            && !second.Result.IsContradicted
            && (first.Status == SolveStatus.Stationary || !second.Result.IsBetterThan(first.Result));
        string note =
            first.Route.Name == second.Route.Name
                ? $"The first steps did not suffice here. {second.Route.Reason}"
                : $"The steps of {first.Route.Name} did not suffice here, so those of {second.Route.Name} followed.";
        Outcome last = !isFirstBetter
            ? second
            : first with
            {
                Status = first.Status == SolveStatus.Stationary ? first.Status : second.Status,
                Iterations = second.Iterations,
            };
        return last with { Notes = [.. first.Notes, note] };
    }

    private static bool NeedsFallback(Outcome outcome) =>
        outcome is { Status: SolveStatus.NumericalError, Result.IsContradicted: false }
        || (outcome.Status == SolveStatus.Stationary && outcome.Route.Problem.IsConvex);

    private static Outcome Explained(Outcome outcome) =>
        outcome with
        {
            Notes = [.. outcome.Notes, .. Explanation.Of(outcome)],
        };

    private static Route? Planned(Lazy<Route?>? route)
    {
        try
        {
            return route?.Value;
        }
        catch (OperationCanceledException)
        {
            return null;
        }
    }

    /// <summary>
    /// A copy that the next step or assessment cannot change, in the arrays of an earlier copy if there is one.
    /// </summary>
    private static Assessment Kept(Assessment found, Assessment? earlier)
    {
        double[] point = earlier?.Point ?? new double[found.Point.Length];
        found.Point.CopyTo(point, 0);
        double[][]? multipliers = found.Multipliers is null
            ? null
            : earlier?.Multipliers ?? Array.ConvertAll(found.Multipliers, y => new double[y.Length]);
        for (int k = 0; k < multipliers?.Length; k++)
        {
            found.Multipliers![k].CopyTo(multipliers[k], 0);
        }

        return found with
        {
            Point = point,
            Multipliers = multipliers,
        };
    }

    private Outcome WithFallback(Route route, Method? before = null, Outcome? earlier = null)
    {
        Outcome first = Follow(route, before, earlier);
        if (!NeedsFallback(first) || Planned(route.Fallback) is not { } fallback)
        {
            return first;
        }

        Method? last = fallback.Problem == route.Problem ? _method : null;
        return Better(first, route.IsShortcut ? WithFallback(fallback, last, first) : Follow(fallback, last, first));
    }

    /// <summary>
    /// Runs one method. It ends with a numerical error also when its fallback has become the better buy.
    /// </summary>
    private Outcome Follow(Route route, Method? before, Outcome? earlier)
    {
        budget.Note($"route: {route.Name}. {route.Reason}");
        Problem problem = route.Problem;
        Termination termination = new(problem, budget, () => Reference(route, earlier));
        Diagnosis diagnosis = new(problem, budget, () => termination.Verifier);
        Assessment? best = null;
        int first = _iteration;
        try
        {
            Method method = _method = route.Begin(before);
            bool stalled = false;
            for (int step = 0, due = 0, overdue = 0; ; step++, _iteration++)
            {
                SolveStatus? limit = budget.Interruption
                    ?? (_iteration >= budget.Iterations ? SolveStatus.IterationLimit : null);
                double spent = step * route.StepCost;
                bool mayPlan = step >= StepsBeforePlanning && spent >= route.PlanningCost;
                bool yields =
                    limit is null && (spent >= route.Allowance || (mayPlan && spent >= route.Fallback?.Value?.Cost));
                bool isDue = method.IsWorthAssessing
                    ? method.HasCostlySteps || step >= (termination.IsPremature(method) ? overdue : due)
                    : (observe is not null || budget.Log is not null) && int.IsPow2(step);
                if (isDue || stalled || yields || limit is not null)
                {
                    Assessment found = termination.Assess(
                        method,
                        step,
                        stalled && limit is null,
                        limit == SolveStatus.IterationLimit
                    );
                    Report(method, found);
                    found =
                        route.Refines && found.Status == SolveStatus.Optimal && limit is null
                            ? Refined(found, method, termination, step)
                            : found;
                    if (found.Status is null && (best is null || found.IsBetterThan(best)))
                    {
                        best = Kept(problem.IsVast ? found with { Multipliers = null } : found, best);
                    }

                    bool isLast = found.Status is not null || stalled || limit is not null;
                    bool hasFallback =
                        route.Fallback is { IsValueCreated: false }
                        && problem.Couplings.Length > 0
                        && !method.OffersCandidates;
                    if (
                        found
                            is { Status: null or SolveStatus.Stationary }
                                or { Status: SolveStatus.Optimal, IsInflated: true }
                        && !budget.IsSpent
                        && !(route.PrecedesStart || route.IsShortcut)
                    )
                    {
                        bool fallsBack = hasFallback && found is { IsWitnessed: true, Status: not SolveStatus.Optimal };
                        found = diagnosis.Examine(method, found, step, isLast && !fallsBack) ?? found;
                    }

                    if (found.Status is not null || isLast || yields)
                    {
                        SolveStatus status = found.Status
                            ?? limit
                            ?? (best!.IsNearlyOptimal ? SolveStatus.Stationary : SolveStatus.NumericalError);
                        return new Outcome(
                            status,
                            found.Status is not null || IsKept(route, found, best!) ? found : best!,
                            route,
                            _iteration
                        );
                    }

                    due = step + Interval(problem, found, step);
                    overdue = step + Math.Clamp(step, 1, 64);
                }

                stalled = !method.Step();
            }
        }
        catch (OperationCanceledException) when (budget.IsSpent)
        {
            return best is null
                ? Interrupted(route, budget) with
                {
                    Iterations = first,
                }
                : new Outcome(budget.Interruption!.Value, best, route, _iteration);
        }
    }

    private Assessment Refined(Assessment certified, Method method, Termination termination, int step)
    {
        Assessment kept = Kept(certified, null);
        if (certified.Gap <= 1e-14 * Math.Abs(certified.Objective) || !method.Step())
        {
            return kept;
        }

        _iteration++;
        Assessment next = termination.Assess(method, step + 1, stalled: true, isLast: false);
        Report(method, next);
        return next.Status == SolveStatus.Optimal && next.Objective <= kept.Objective ? next : kept;
    }

    private static bool IsKept(Route route, Assessment last, Assessment best) =>
        (route.KeepsLastIterate || (last.Objective == best.Objective && last.Violation == best.Violation))
        && double.IsFinite(last.Objective)
        && Vec.MaxAbs(last.Point)
            <= Divergence * Math.Max(1, Math.Max(Vec.MaxAbs(best.Point), Vec.MaxAbs(route.Problem.Start)));

    /// <summary>
    /// An assessment costs about as much as a cheap step, so those are assessed ever less often, up to a point. On an
    /// image it costs many, so it waits until a gap that falls as 1/k³ would be small enough.
    /// </summary>
    private int Interval(Problem problem, Assessment found, int step)
    {
        double excess = found.Gap / budget.Goal(found.Objective);
        return problem.Couplings.Length == 0 || problem.Dimension <= LargeDimension
            ? Math.Clamp(step / 16, 1, 32)
            : (int)Math.Clamp(excess > 1 ? step * (Math.Min(4, Math.Cbrt(excess)) - 1) : 0, step == 0 ? 24 : 12, 256);
    }

    private void Report(Method method, Assessment found)
    {
        double gamma = (method as Methods.AcceleratedBregman)?.Gamma ?? double.NaN;
        observe?.Invoke(new SolveProgress(_iteration, budget.Elapsed, found.Objective, found.Gap) { Gamma = gamma });
        if (budget.Log is not null)
        {
            budget.Note(
                $"{_iteration,5} objective {found.Objective,-19:G12} gap {found.Gap,-8:0.0e0} violation {found.Violation,-8:0.0e0} {budget.Elapsed:F3} s"
            );
        }
    }

    /// <summary>
    /// An interior-point solve, whose feasible point and bound let the verifier judge another method's answer.
    /// </summary>
    private (bool IsAffordable, Candidate? Evidence) Reference(Route route, Outcome? earlier)
    {
        if (earlier?.Route is { Name: "interior_point" })
        {
            return (true, EvidenceOf(earlier, route.Problem));
        }

        Route? interior = InteriorRoute.PlanIfAffordable(route.Problem.Fork(), budget.Tightened())
            ?? (
                route.Problem.Conic?.Invoke() is { } conic
                    ? InteriorRoute.PlanIfAffordable(conic, budget.Tightened())
                    : null
            );
        if (interior is null)
        {
            return (false, null);
        }

        budget.Note($"seeking a feasible point and a bound by interior-point steps");
        return (true, EvidenceOf(new Driver(budget.Tightened(), null).Run(interior), route.Problem));
    }

    /// <summary>Of a conic form only the point carries over.</summary>
    private static Candidate? EvidenceOf(Outcome outcome, Problem problem)
    {
        bool isSound =
            outcome.Status == SolveStatus.Optimal
            || (outcome.Status != SolveStatus.Infeasible && !outcome.Result.IsInflated);
        return !isSound ? null
            : outcome.Point.Length == problem.Dimension ? outcome.Result.Certificate
            : new Candidate(outcome.Point[..problem.Dimension]);
    }
}
