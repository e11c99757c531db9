using Bregman.Core.Driving;
using Bregman.Core.MethodParts;
using Bregman.Core.Methods;
using Bregman.Core.Solving;

namespace Bregman.Core.Catalog;

/// <summary>
/// The choice of a route from a problem's structure and from estimates of cost. Costs count the multiplications of a
/// product with a vector. A route with cheap steps names one fallback, which takes over once they have cost as much as
/// it will.
/// </summary>
/// <param name="problem">The problem, whose start has been found.</param>
/// <param name="budget">The goals.</param>
internal sealed class Automatic(Problem problem, Budget budget)
{
    /// <summary>
    /// The rows and unknowns above which even planning a factorisation costs more than many first-order steps.
    /// </summary>
    private const int PlannedNodes = 150_000;

    /// <summary>
    /// The first-order steps that a constrained problem takes at best. Interior steps that cost less go first.
    /// </summary>
    private const double FirstOrderSteps = 20_000;

    /// <summary>The Newton steps of a typical solve.</summary>
    private const double NewtonSteps = 10;

    /// <summary>The work of a first-order step on each unknown and row, beside its products.</summary>
    private const double EntryWork = 30;

    /// <summary>
    /// The work up to which a fit gets the accuracy of a factorisation, which then takes a fraction of a second.
    /// </summary>
    private const double DirectFlops = 2e9;

    /// <summary>
    /// The parameters up to which a Jacobian costs no more than the quasi-Newton steps that it saves.
    /// </summary>
    private const int FittedParameters = 200;

    /// <summary>The cost of a gradient below which one more Newton step takes no time that could be noticed.</summary>
    private const double SmallGradient = 1e5;

    /// <summary>The rows for each unknown from which on a fit counts as tall.</summary>
    private const double TallRows = 50;

    /// <summary>The sweeps after which block steps, which converge linearly, leave the rest to Newton's.</summary>
    private const double BlockSweeps = 1000;

    private Lazy<Route?> Interior => field ??= new(() => InteriorRoute.PlanForModel(problem, budget));

    private double Nodes => problem.Dimension + problem.Couplings.Sum(coupling => (double)coupling.Mapping.Rows);

    private double GradientCost =>
        (2 * (problem.Smooth.Cost + problem.Couplings.Sum(coupling => (double)coupling.Mapping.Jacobian.Cost)))
        + (EntryWork * Nodes);

    /// <summary>Whether planning a factorisation costs little beside the first-order steps that it may save.</summary>
    private bool IsWorthPlanning =>
        Nodes <= PlannedNodes
        && SparseHessian.PlanningCost(problem.Smooth)
            + (SparseHessian.EntryCost * problem.Couplings.Sum(coupling => coupling.Mapping.Jacobian.Entries))
            <= Math.Max(InteriorRoute.Affordable / 10, 2 * Driver.StepsBeforePlanning * GradientCost);

    private bool IsSmall => problem.Dimension <= ReducedNewtonSystem.MaxFactor;

    /// <summary>
    /// Whether the couplings are hinges of many dense rows for each unknown. Few of those rows end near their kinks,
    /// and only they enter the Hessian of an augmented Lagrangian, while all enter that of an interior method.
    /// </summary>
    private bool IsTallFit =>
        problem.Penalty.IsPolyhedral
        && IsSmall
        && Nodes >= TallRows * problem.Dimension
        && GradientCost >= Math.Max(1e6, Nodes * problem.Dimension)
        && Array.TrueForAll(problem.Couplings, coupling =>
            coupling is { Mapping: AffineMapping, Outer: { IsIndicator: false, Set: Sets.Box } }
        );

    /// <summary>Whether the route steps with the model's kernel, which is known before the start is.</summary>
    public static bool UsesKernel(Problem problem) =>
        problem.Couplings.Length == 0 && (!problem.Penalty.IsConvex || BlockBregman.Suits(problem));

    /// <param name="f">The problem with its kernels.</param>
    public Route Choose(Composite f) =>
        problem.Couplings.Length > 0 ? ForCouplings()
        : !problem.Penalty.IsConvex
            ? Of(
                "bpg",
                _ => new BregmanProximalGradient(f, null),
                "A set that is not convex needs steps that always descend."
            )
        : problem.IsConvex && problem.Smooth.Terms.Any(term => term is EntropyTerm) && Interior.Value is { } interior
            ? interior with
            {
                Reason =
                    "The entropy of a matrix is steep at the edge of its cone, which interior-point steps keep away from.",
            }
        : !problem.Penalty.IsPolyhedral ? Accelerated(f)
        : ForSmooth(f);

    private Route Of(string name, Func<Method?, Method> begin, string reason) =>
        new(name, problem, begin) { Reason = reason, StepCost = GradientCost };

    private Route ForSmooth(Composite f)
    {
        if (BlockBregman.Suits(problem))
        {
            return MethodTable.Blocks(f) with
            {
                Reason =
                    "The objective is a loss of a product of two variables, so Bregman steps apply to each in turn.",
                StepCost = 4 * GradientCost,
                Fallback = new(() => Newton() with { Cost = BlockSweeps * 4 * GradientCost }),
            };
        }

        if (LeastSquares.Flops(problem) <= DirectFlops)
        {
            return Of(
                "least_squares",
                _ => new LeastSquares(problem),
                "The model is a linear fit, so a QR factorisation solves it."
            ) with
            {
                Fallback = new(Newton),
            };
        }

        if (problem.Dimension <= FittedParameters && LevenbergMarquardt.Suits(problem))
        {
            return Of(
                "levenberg_marquardt",
                _ => new LevenbergMarquardt(problem, budget),
                "The objective is a loss of nonlinear residuals, so Gauss-Newton steps apply."
            ) with
            {
                Fallback = new(() => Newton() with { Cost = 2000 * GradientCost }),
            };
        }

        if (problem.Dimension > ReducedNewtonSystem.AlwaysFactor && SparseNewton.Suits(problem))
        {
            return Of(
                "sparse_newton",
                _ => new SparseNewton(problem, budget),
                "Kinks hold most unknowns at zero, so Newton steps apply to a growing set of columns."
            ) with
            {
                IsShortcut = true,
                Fallback = new(QuasiNewtonSteps),
            };
        }

        if (
            problem.Dimension > ReducedNewtonSystem.AlwaysFactor
            && WorkingSet.Suits(problem)
            && WorkingSet.HasNearlyDependentColumns(problem)
        )
        {
            return Of(
                "working_set",
                _ => new WorkingSet(problem),
                "The columns are nearly dependent, so few of them are needed, and Newton steps apply on a working set."
            ) with
            {
                Fallback = new(Newton),
            };
        }

        return problem.Dimension <= ReducedNewtonSystem.AlwaysFactor || !QuasiNewton.Suits(problem.Penalty)
            ? Newton() with
            {
                Fallback = Interior,
                StepCost = problem.Dimension * GradientCost,
                Refines = GradientCost < SmallGradient,
            }
            : QuasiNewtonSteps();
    }

    private Route QuasiNewtonSteps() =>
        Of(
            "quasi_newton",
            before => new QuasiNewton(problem.Smooth, problem.Penalty, before?.Point ?? problem.Start, screens: true),
            "The smooth part has a gradient and the rest is polyhedral, so quasi-Newton steps apply."
        ) with
        {
            Fallback = new(() => Newton() with { Cost = NewtonCost() }),
        };

    private Route Newton() =>
        Of(
            "newton",
            before => new ProjectedNewton(
                problem.Smooth,
                problem.Penalty,
                before?.Point ?? problem.Start,
                problem.IsConvex,
                budget
            ),
            "The smooth part has a Hessian and the rest is polyhedral, so Newton steps apply."
        );

    /// <summary>
    /// A dense Hessian costs about a fortieth of a gradient for each unknown, since it is formed by matrix products.
    /// </summary>
    private double NewtonCost()
    {
        double dense = Math.Min(problem.Dimension / 40.0, 400) * GradientCost;
        double first = Driver.StepsBeforePlanning * GradientCost;
        double planning = SparseHessian.PlanningCost(problem.Smooth);
        bool isWorthPlanning = problem.Smooth.Cost < 40L * problem.Dimension && planning <= 2 * first;
        double sparse = isWorthPlanning ? SparseHessian.Of(problem.Smooth, problem.Dimension)?.Cost ?? dense : dense;
        return first + (NewtonSteps * Math.Min(dense, sparse));
    }

    private Route Accelerated(Composite f) =>
        Of(
            "fista",
            _ => new Fista(f, null, restart: true),
            "The sets and norms have a proximal step, so accelerated steps with restarts apply."
        ) with
        {
            StepCost = GradientCost + ProjectionCost(),
            Fallback = new(() =>
                Interior.Value is { Cost: <= InteriorRoute.Affordable } interior
                    ? interior
                    : Multipliers() with
                    {
                        Cost = 1000 * (GradientCost + ProjectionCost()),
                    }
            ),
        };

    /// <summary>A matrix set takes a decomposition for each projection.</summary>
    private double ProjectionCost() =>
        problem
            .Penalty.Blocks.Select(block => block.Whole)
            .Concat(problem.Couplings.Select(coupling => coupling.Outer))
            .Sum(outer => outer?.Set is Sets.SpectralSet or Sets.Epigraph ? 4 * Math.Pow(outer.Set.Dimension, 1.5) : 0);

    /// <summary>
    /// The cost up to which interior steps go first. First-order steps are fewer at a loose tolerance, which
    /// counts once the interior steps would take a second.
    /// </summary>
    private double InteriorAllowance()
    {
        double hardest = FirstOrderSteps * (GradientCost + ProjectionCost());
        double share = Math.Min(1, Math.Sqrt(1e-6 / budget.Tolerance));
        return Math.Max(share * hardest, Math.Min(hardest, InteriorRoute.Affordable / 5));
    }

    private Route Multipliers() =>
        Of(
            "multipliers",
            before =>
                problem.Penalty is { IsPolyhedral: false, IsConvex: true }
                    ? new CurvedCouplings(problem, before?.Point ?? problem.Start, budget)
                    : new MultiplierMethod(problem, null, exponential: false, budget, before),
            "Constraints, or norms and hinges of expressions, go into an augmented Lagrangian."
        );

    private Route ForCouplings()
    {
        if (!problem.IsConvex)
        {
            return Multipliers();
        }

        if (!IsSmall && AcceleratedPrimalDual.Suits(problem))
        {
            return Of(
                "chambolle_pock",
                _ => new AcceleratedPrimalDual(problem),
                "The smooth part is a separable quadratic, so primal-dual steps can be accelerated."
            ) with
            {
                StepCost = GradientCost / 8,
                Fallback = Interior,
                PlanningCost = InteriorRoute.PlanningCost(Nodes),
            };
        }

        if (IsTallFit)
        {
            return Multipliers() with { StepCost = 100 * GradientCost, Fallback = Interior };
        }

        if (IsWorthPlanning && Interior.Value is { } interior && interior.Cost <= InteriorAllowance())
        {
            return interior with
            {
                Reason = "The model is convex and a factorisation is affordable, so interior-point steps apply.",
            };
        }

        return !RestartedPrimalDual.Suits(problem)
            ? Multipliers() with
            {
                StepCost = 100 * GradientCost,
                Fallback = Interior,
            }
            : Of(
                "primal_dual",
                _ => new RestartedPrimalDual(problem),
                "The model is convex and too large to factor cheaply, so restarted primal-dual steps apply."
            ) with
            {
                StepCost = RestartedPrimalDual.LongestRun * (GradientCost + ProjectionCost()) / 4,
                Fallback = Interior,
                PlanningCost = InteriorRoute.PlanningCost(Nodes),
            };
    }
}
