using Bregman.Core.Conic;
using Bregman.Core.Solving;

namespace Bregman.Core.Driving;

/// <summary>
/// Plans the interior-point method for a problem: presolve, the symbolic factorisation and an estimate of the cost.
/// </summary>
internal static class InteriorRoute
{
    /// <summary>
    /// The cost up to which the method is run only to certify another's answer, which is a few seconds. Costs count the
    /// multiplications of a product with a vector, of which a core does about 1e9 a second.
    /// </summary>
    public const double Affordable = 5e9;

    private const double TypicalIterations = 25;

    /// <summary>
    /// The floating-point operations of a factorisation that take as long as one such multiplication.
    /// </summary>
    private const double FactorSpeed = 16;

    /// <summary>
    /// The reads of the factor and of the matrix in one iteration, and the work on each row and unknown.
    /// </summary>
    private const double Reads = 12,
        NodeWork = 150;

    /// <summary>Null if the method does not take the problem, or if its factor would not fit in memory.</summary>
    public static Route? Plan(Problem problem, Budget budget)
    {
        if (StandardForm.Of(problem) is not { } form)
        {
            return null;
        }

        NewtonSystem system = new(form);
        budget.Note($"presolve: {form.Summary}");
        budget.Note($"factor: {system.Kkt.Entries:G3} entries, {system.Kkt.Flops:G3} flops");
        double step = (system.Kkt.Flops / FactorSpeed) + (Reads * system.Kkt.Entries) + (NodeWork * system.Length);
        return !double.IsFinite(step)
            ? null
            : new Route("interior_point", problem, _ => new InteriorPoint(form, system, budget))
            {
                StepCost = step,
                Cost = TypicalIterations * step,
            };
    }

    /// <summary>
    /// For the model's conic form, which is the more reliable, unless only the problem as it is can be afforded.
    /// </summary>
    public static Route? PlanForModel(Problem problem, Budget budget)
    {
        Route? conic = problem.Conic?.Invoke() is { } lifted ? Plan(lifted, budget) : null;
        Route? chosen =
            conic is { Cost: <= Affordable } || Plan(problem, budget) is not { } smooth || conic?.Cost <= smooth.Cost
                ? conic
                : smooth;
        Route? WithCones() =>
            problem.WhollyConic?.Invoke() is { } whole && Plan(whole, budget) is { } route
                ? route with
                {
                    Reason = "Cones in place of the smooth terms make the steps slower and surer.",
                }
                : null;
        return chosen is null ? null : chosen with { Fallback = new(WithCones) };
    }

    /// <summary>Presolve and ordering take about as long as the work on the rows and unknowns in a whole solve.</summary>
    public static double PlanningCost(double nodes) => TypicalIterations * NodeWork * nodes;

    /// <summary>An estimate for rows of equal length whose factor fills in, which needs no plan.</summary>
    public static double CostOfFit(double rows, double columns, double entries) =>
        TypicalIterations * ((entries * entries / rows) + (Math.Pow(Math.Min(rows, columns), 3) / 3)) / FactorSpeed;

    /// <summary>The plan for a problem, if it costs no more than <see cref="Affordable"/>.</summary>
    public static Route? PlanIfAffordable(Problem problem, Budget budget)
    {
        double nodes = problem.Dimension + problem.Couplings.Sum(coupling => (double)coupling.Mapping.Rows);
        return PlanningCost(4 * nodes) <= Affordable && Plan(problem, budget) is { Cost: <= Affordable } route
            ? route
            : null;
    }

    /// <summary>
    /// All that the method offers on its way to the end, for a caller that looks for one kind of evidence.
    /// </summary>
    public static IEnumerable<Candidate> Candidates(Route route, Budget budget)
    {
        Method method = route.Begin(null);
        for (bool hasMoved = true; hasMoved && !budget.IsSpent;)
        {
            hasMoved = method.Step();
            yield return new Candidate([.. method.Point]);
            double objective = route.Problem.Smooth.At(method.Point);
            foreach (Candidate candidate in method.Candidates(double.IsFinite(objective) ? objective : 0, !hasMoved))
            {
                yield return candidate;
            }
        }
    }
}
