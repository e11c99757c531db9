using Bregman.Core.Methods;
using Bregman.Core.Solving;

namespace Bregman.Core.Catalog;

// The choice for problems with constraints, or with norms and hinges of expressions.
internal static partial class Automatic
{
    /// <summary>The most multiplications for a band's factor, n times its width squared, at which interior steps go first.</summary>
    private const double CheapFactor = 3e8;

    private static (Recipe Recipe, string Reason) ChooseCoupled(Problem problem, bool curved)
    {
        bool large = problem.Dimension > Large, polyhedral = InteriorPoint.Suits(problem);
        Band? band = large && polyhedral && Band.Find(new Lagrangian(problem).Sum, problem.Penalty) is { } found
            && (found.IsNarrow || (double)problem.Dimension * found.Width * found.Width <= CheapFactor) ? found : null;
        if (large && AcceleratedPrimalDual.Suits(problem))
        {
            return (Of("chambolle_pock", s => PrimalDualFirst(s, band)),
                "The smooth part is a separable quadratic, so primal-dual steps can be accelerated.");
        }

        if (band is not null)
        {
            return (Of("interior_point", s => Interior(s.Problem, s.Budget, () => Multipliers(s, null))),
                "The nonsmooth parts are polyhedral and all terms tie only neighbours, so interior-point steps are cheap.");
        }

        Method Begin(Setup s) => curved ? Escalating(Multipliers(s, null), 40, s) : polyhedral && !large ? MultipliersFirst(s) : Multipliers(s, null);
        return (Of("multipliers", Begin), "Constraints, or norms and hinges of expressions, go into an augmented Lagrangian.");
    }

    private static MultiplierMethod Multipliers(Setup s, Method? earlier) => new(s.Problem, null, exponential: false, s.Budget, earlier);

    /// <summary>With a band, the patience is about what a few interior steps would cost.</summary>
    private static Relay PrimalDualFirst(Setup s, Band? band)
    {
        AcceleratedPrimalDual first = new(s.Problem);
        return band is null
            ? new(first, 4000, "multipliers", _ => Multipliers(s, first))
            : new(first, 400 + (30 * band.Width), "interior_point", _ => Interior(s.Problem, s.Budget, () => Multipliers(s, first)));
    }

    private static Relay MultipliersFirst(Setup s)
    {
        MultiplierMethod first = Multipliers(s, null);
        return new(first, 40, "interior_point", _ => Interior(first.Problem, s.Budget, () => first)) { GivesUp = () => first.Unfinished >= 2 };
    }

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
}
