using Bregman.Core.Driving;
using Bregman.Core.Methods;
using Bregman.Core.Solving;

namespace Bregman.Core.Catalog;

/// <summary>
/// The routes that solve a dual through the conjugate of a kernel. They need no start, so they are chosen before one is sought.
/// </summary>
internal static class DualRoutes
{
    /// <summary>
    /// The unknowns for each multiplier from which on the dual is the smaller problem. Under the energy an interior
    /// method needs no cones and is the surer, so the dual must be far smaller, and the problem not small.
    /// </summary>
    private const int Reduction = 2,
        QuadraticReduction = 10,
        QuadraticUnknowns = 1000;

    /// <summary>The entries of a row below which the rows form a graph, along which coordinate steps only creep.</summary>
    private const int GraphRow = 5;

    /// <summary>The readings of the matrix that coordinate steps typically take, and the cost of one for each entry.</summary>
    private const double CoordinatePasses = 100,
        EntryCost = 3;

    /// <summary>The sweeps that Sinkhorn's scaling gets where an interior method could take over.</summary>
    private const double Sweeps = 20_000;

    /// <summary>The sweeps over the columns of a barrier's dual, of which a typical solve takes ten.</summary>
    private const double ColumnSweeps = 500;

    /// <summary>Null unless one of them is likely to be the fastest.</summary>
    public static Route? Choose(Problem problem, Budget budget) =>
        Fastest(problem, budget) is { } route ? route with { PrecedesStart = true } : null;

    private static Route? Fastest(Problem problem, Budget budget)
    {
        if (DualActiveSet.For(problem) is { } again)
        {
            return new Route("active_set", problem, _ => again)
            {
                Reason =
                    "The model is a quadratic program that is solved again, so its factor and its active constraints are kept.",
            };
        }

        if (LogDetProjection.Suits(problem))
        {
            return Projections(problem, budget) with
            {
                Reason =
                    "The objective is a barrier with kinks and bounds at zero, so its dual is projected a column at a time.",
                StepCost = 1,
                Allowance = ColumnSweeps,
            };
        }

        if (SeparableForm.Of(problem) is not { Rows: > 0 } form)
        {
            return null;
        }

        if (Sinkhorn.Suits(form))
        {
            return Scaling(form, budget) with
            {
                Reason =
                    "The objective is an entropy of the entries and the rest takes their sums, so each Bregman projection is a scaling.",
                StepCost = 1,
                Allowance = problem.HasVastPoint ? double.PositiveInfinity : Sweeps,
            };
        }

        double entries = problem.Couplings.Sum(coupling => (double)coupling.Mapping.Jacobian.Entries);
        double interior = InteriorRoute.CostOfFit(form.Rows, problem.Dimension, entries);
        if (
            entries >= GraphRow * form.Rows
            && CoordinatePasses * EntryCost * entries < interior
            && DualCoordinate.Suits(form)
        )
        {
            return Coordinate(form, budget) with
            {
                Reason =
                    "A ridge beside hinges of many rows has a dual with only bounds, so coordinate steps apply to that.",
                StepCost = 4 * EntryCost * entries,
                Allowance = interior,
            };
        }

        bool isSmaller = form.IsQuadratic
            ? form.SoftTerms.Length == 0
                && problem.HasConstraints
                && problem.Dimension >= Math.Max(QuadraticUnknowns, QuadraticReduction * form.Rows)
            : problem.Dimension >= Reduction * form.Rows;
        return isSmaller && DualNewton.Suits(form)
            ? Newton(form, budget) with
            {
                Reason =
                    "The objective is strictly convex in each entry and the multipliers are few, so Newton steps apply to the dual.",
            }
            : null;
    }

    public static Route Scaling(SeparableForm form, Budget budget) =>
        Of("sinkhorn", form, () => new Sinkhorn(form, budget));

    public static Route Newton(SeparableForm form, Budget budget) =>
        Of("dual_newton", form, () => new DualNewton(form, budget));

    public static Route Coordinate(SeparableForm form, Budget budget) =>
        Of("dual_coordinate", form, () => new DualCoordinate(form, budget));

    public static Route Projections(Problem problem, Budget budget) =>
        new("logdet_projection", problem, _ => new LogDetProjection(problem, budget)) { Kernel = "logdet" };

    private static Route Of(string name, SeparableForm form, Func<Method> begin) =>
        new(name, form.Problem, _ => begin()) { Kernel = form.KernelName };
}
