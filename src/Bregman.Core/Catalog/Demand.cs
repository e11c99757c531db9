using Bregman.Core.Methods;
using Bregman.Core.Sets;
using Bregman.Core.Solving;

namespace Bregman.Core.Catalog;

/// <summary>Something that a method needs of a problem, with the reason to give if it is missing.</summary>
internal sealed record Demand(string Reason, Func<Problem, bool> IsMet)
{
    public static Demand Unconstrained { get; } =
        new("it keeps sets, but not constraints", problem => !problem.Couplings.Any(coupling => coupling.Outer.IsIndicator));

    public static Demand Smooth { get; } =
        new("it needs every term to be differentiable or to have a cheap proximal step", problem => !problem.HasSubgradients);

    public static Demand Coupled { get; } =
        new("it is for constraints, or for norms, hinges and maxima of expressions, and there are none", problem => problem.Couplings.Length > 0);

    public static Demand Bounded { get; } =
        new("its linear oracle needs every variable to lie in a bounded set", problem => problem.Penalty.IsBounded);

    public static Demand NoKinks { get; } = new("it takes no nonsmooth term", problem => !problem.Penalty.HasKinks(..));

    public static Demand OnPolytope { get; } = new("it needs boxes, simplices or l1 balls", problem => Polytope.Fits(problem.Penalty));

    public static Demand OnPolyhedron { get; } = new("its local oracle is known for boxes and simplices", problem => problem.Penalty.IsPolyhedral);

    public static Demand Convex { get; } = new("it needs a model that is proved convex", problem => problem.IsConvex);

    public static Demand Affine { get; } = new(
        "it needs constraints, norms and hinges to be of affine expressions",
            problem => !problem.IsRough && problem.Couplings.All(coupling => coupling.Mapping is AffineMapping));

    public static Demand Proximable { get; } = new(
        "it needs every term to be quadratic or a function of an affine expression",
            problem => problem.Smooth.Terms.All(term => Splitting.CanMove(term) || term.HasConjugate || term is HostTerm));

    public static Demand Smoothable { get; } = new("it can smooth only bounded support functions",
        problem => !problem.IsRough && problem.Couplings.All(coupling => coupling.Outer.Set is Box or { IsBounded: true }));
}
