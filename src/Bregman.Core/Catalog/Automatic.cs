using Bregman.Core.Methods;
using Bregman.Core.Solving;

namespace Bregman.Core.Catalog;

/// <summary>The choice of a method from a problem's structure. Where cheap steps may do, they go first, and sturdier ones follow.</summary>
internal static partial class Automatic
{
    /// <summary>The unknowns up to which a Hessian is always worth factoring, and beyond which a dense one never is.</summary>
    private const int Small = FaceSolver.AlwaysFactor, Large = FaceSolver.MaxFactor;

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

    private static Recipe Of(string name, Func<Setup, Method> build) => new(name, [], [], build);

    private static ProjectedNewton Newton(Setup s, double[] start) => new(s.Problem.Smooth, s.Problem.Penalty, start, s.Problem.IsConvex, s.Budget);

    private static Relay Escalating(Method first, int patience, Setup s) =>
        new(first, patience, "multipliers", last => new CurvedCouplings(s.Problem, last.Point, s.Budget));

    /// <summary>The patience is about what a few Newton steps would cost.</summary>
    private static Relay QuasiNewtonFirst(Setup s) => new(
        new QuasiNewton(s.Problem.Smooth, s.Problem.Penalty, s.Problem.Start),
        Math.Min(150 + (s.Problem.Dimension / 4), Band.IsNarrowFor(s.Problem.Smooth, s.Problem.Penalty) ? 200 : 4000),
        "newton",
        last => Newton(s, last.Point));
}
