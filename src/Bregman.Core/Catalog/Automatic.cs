using Bregman.Core.Methods;
using Bregman.Core.Solving;

namespace Bregman.Core.Catalog;

/// <summary>The choice of a method from a problem's structure.</summary>
internal static class Automatic
{
    /// <summary>The recipe, and why it suits.</summary>
    public static (Recipe Recipe, string Reason) Choose(Problem problem)
    {
        if (problem.Couplings.Length > 0)
        {
            return (new("multipliers", [], [], s => Escalation.Of(new MultiplierMethod(s.Problem, null, exponential: false, s.Budget), 40, s.Problem, s.Budget)),
                "Constraints, or norms and hinges of expressions, go into an augmented Lagrangian.");
        }

        if (problem.Penalty.Blocks.Any(block => block.Whole is { Set.IsConvex: false }))
            return (new("bpg", [], [], s => new BregmanProximalGradient(s.F, null)) { UsesKernel = true }, "A set that is not convex needs steps that always descend.");
        return problem.Penalty.IsPolyhedral
            ? (new("newton", [], [], s => new ProjectedNewton(s.Problem.Smooth, s.Problem.Penalty, s.Problem.Start, s.Problem.IsConvex, s.Budget)),
                "The smooth part has a Hessian and the rest is polyhedral, so Newton steps apply.")
            : (new("fista", [], [], s => Escalation.Of(new Fista(s.F, null, restart: true), 1000, s.Problem, s.Budget)), "The sets and norms have a proximal step, so accelerated steps with restarts apply.");
    }
}
