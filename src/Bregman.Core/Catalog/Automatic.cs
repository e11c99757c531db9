using Bregman.Core.Methods;
using Bregman.Core.Solving;

namespace Bregman.Core.Catalog;

/// <summary>The choice of a method from a problem's structure. Where cheap steps may do, they go first, and sturdier ones follow.</summary>
internal static class Automatic
{
    /// <summary>The unknowns up to which a Hessian is always worth factoring, and from which on an image gets primal-dual steps.</summary>
    private const int Small = 48, Large = 2500;

    /// <summary>The recipe, and why it suits.</summary>
    public static (Recipe Recipe, string Reason) Choose(Problem problem)
    {
        bool curved = !problem.Penalty.IsPolyhedral,
            convexSets = !Array.Exists(problem.Penalty.Blocks, block => block.Whole is { Set.IsConvex: false });
        if (problem.Couplings.Length > 0)
        {
            return ChooseCoupled(problem, curved && convexSets);
        }

        if (!convexSets)
        {
            return (Of("bpg", s => new BregmanProximalGradient(s.F, null)) with { UsesKernel = true },
                "A set that is not convex needs steps that always descend.");
        }

        if (curved)
        {
            return (Of("fista", s => Escalating(new Fista(s.F, null, restart: true), 1000, s)),
                "The sets and norms have a proximal step, so accelerated steps with restarts apply.");
        }

        return problem.Dimension <= Small || !QuasiNewton.Suits(problem.Penalty)
            ? (Of("newton", s => Newton(s, s.Problem.Start)), "The smooth part has a Hessian and the rest is polyhedral, so Newton steps apply.")
            : (Of("quasi_newton", QuasiNewtonFirst), "The smooth part has a gradient and the rest is polyhedral, so quasi-Newton steps apply.");
    }

    private static (Recipe Recipe, string Reason) ChooseCoupled(Problem problem, bool curved)
    {
        bool large = problem.Dimension > Large, polyhedral = InteriorPoint.Suits(problem);
        Band? band = large && polyhedral && Band.Find(new Lagrangian(problem).Sum, problem.Penalty) is { } found
            && (found.IsNarrow || (double)problem.Dimension * found.Width * found.Width <= 3e8) ? found : null;
        if (large && AcceleratedPrimalDual.Suits(problem))
        {
            // The patience is about what a few interior steps would cost.
            return (Of("chambolle_pock", s => band is null
                    ? new Relay(new AcceleratedPrimalDual(s.Problem), 4000, "multipliers", first => Multipliers(s, first))
                    : new Relay(new AcceleratedPrimalDual(s.Problem), 400 + (30 * band.Width), "interior_point", first => Interior(s.Problem, s.Budget, () => Multipliers(s, first)))),
                "The smooth part is a separable quadratic, so primal-dual steps can be accelerated.");
        }

        return band is not null
            ? (Of("interior_point", s => Interior(s.Problem, s.Budget, () => Multipliers(s, null))), "The nonsmooth parts are polyhedral and all terms tie only neighbours, so interior-point steps are cheap.")
            : (Of("multipliers", s => curved ? Escalating(Multipliers(s, null), 40, s) : polyhedral && !large ? MultipliersFirst(s) : Multipliers(s, null)),
                "Constraints, or norms and hinges of expressions, go into an augmented Lagrangian.");
    }

    private static Recipe Of(string name, Func<Setup, Method> build) => new(name, [], [], build);

    private static ProjectedNewton Newton(Setup s, double[] start) => new(s.Problem.Smooth, s.Problem.Penalty, start, s.Problem.IsConvex, s.Budget);

    private static MultiplierMethod Multipliers(Setup s, Method? earlier) => new(s.Problem, null, exponential: false, s.Budget, earlier);

    /// <summary>
    /// Interior steps that stall at another scale than their start's begin again there. Otherwise the method of multipliers
    /// finishes from their point or, if that is no good, from where it was before them.
    /// </summary>
    private static Relay Interior(Problem problem, Budget budget, Func<Method> before, int restarts = 4)
    {
        InteriorPoint first = new(problem, budget) { StopsOutOfScale = restarts > 0 };
        bool RanAway() => Vec.MaxAbs(first.Point) > Vec.MaxAbs(problem.Start) && problem.Smooth.At(first.Point) > problem.Smooth.At(problem.Start);
        return new(first, 200, _ => restarts > 0 && problem.IsOutOfScale(first.Point) && !RanAway()
            ? ("interior_point", Interior(problem.From(first.Point), budget, before, restarts - 1))
            : ("multipliers", first.IsNearOptimum ? new MultiplierMethod(problem, null, exponential: false, budget, first) : before()));
    }

    private static Relay MultipliersFirst(Setup s)
    {
        MultiplierMethod first = Multipliers(s, null);
        return new(first, 40, "interior_point", _ => Interior(first.Problem, s.Budget, () => first)) { GivesUp = () => first.Unfinished >= 2 };
    }

    private static Relay Escalating(Method first, int patience, Setup s) =>
        new(first, patience, "multipliers", last => new CurvedCouplings(s.Problem, last.Point, s.Budget));

    /// <summary>The patience is about what a few Newton steps would cost.</summary>
    private static Relay QuasiNewtonFirst(Setup s) => new(
        new QuasiNewton(s.Problem.Smooth, s.Problem.Penalty, s.Problem.Start),
        Math.Min(150 + (s.Problem.Dimension / 4), Band.IsNarrowFor(s.Problem.Smooth, s.Problem.Penalty) ? 200 : 4000),
        "newton",
        last => Newton(s, last.Point));
}
