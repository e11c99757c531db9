using Bregman.Core.MethodParts;
using Bregman.Core.Methods;
using Bregman.Core.Sets;
using Bregman.Core.Solving;

namespace Bregman.Core.Catalog;

/// <summary>Something that a method needs of a problem, with the reason to give if it is missing.</summary>
internal sealed record Requirement(string Reason, Func<Problem, bool> IsMet)
{
    public static Requirement Unconstrained { get; } =
        new("it keeps sets, but not constraints", problem =>
            !problem.Couplings.Any(coupling => coupling.Outer.IsIndicator)
        );

    public static Requirement Smooth { get; } =
        new("it needs every term to be differentiable or to have a cheap proximal step", problem =>
            !problem.HasSubgradients
        );

    public static Requirement Coupled { get; } =
        new("it is for constraints, or for norms, hinges and maxima of expressions, and there are none", problem =>
            problem.Couplings.Length > 0
        );

    public static Requirement Bounded { get; } =
        new("its linear oracle needs every variable to lie in a bounded set", problem => problem.Penalty.IsBounded);

    public static Requirement NoKinks { get; } =
        new("it takes no nonsmooth term", problem => !problem.Penalty.HasKinks(..));

    public static Requirement OnPolytope { get; } =
        new("it needs boxes, simplices or l1 balls", problem => Polytope.Fits(problem.Penalty));

    public static Requirement OnPolyhedron { get; } =
        new("its local oracle is known for boxes and simplices", problem => problem.Penalty.IsPolyhedral);

    public static Requirement Polyhedral { get; } =
        new("it takes bounds, simplices and l1 terms, but no curved set or norm", problem =>
            problem.Penalty.IsPolyhedral
        );

    public static Requirement RegularAtBounds { get; } =
        new("it needs a gradient that stays finite at the bounds", problem => QuasiNewton.Suits(problem.Penalty));

    public static Requirement LinearFit { get; } =
        new(
            "it needs sums of squares of affine expressions, with no sets and at least as many rows as unknowns",
            problem => double.IsFinite(LeastSquares.Flops(problem))
        );

    public static Requirement Residuals { get; } =
        new("it needs a loss of nonlinear residuals, with bounds at most", LevenbergMarquardt.Suits);

    public static Requirement Convex { get; } =
        new("it needs a model that is proved convex", problem => problem.IsConvex);

    public static Requirement Affine { get; } =
        new("it needs constraints, norms and hinges to be of affine expressions", problem =>
            !problem.IsRough && problem.Couplings.All(coupling => coupling.Mapping is AffineMapping)
        );

    public static Requirement Proximable { get; } =
        new("it needs every term to be quadratic or a function of an affine expression", problem =>
            problem.Smooth.Terms.All(term => Splitting.CanMove(term) || term.HasConjugate || term is HostTerm)
        );

    public static Requirement Smoothable { get; } =
        new("it can smooth only bounded support functions", problem =>
            !problem.IsRough && problem.Couplings.All(coupling => coupling.Outer.Set is Box or { IsBounded: true })
        );

    public static Requirement Splittable { get; } =
        new(
            "it needs every smooth term to be a sum of functions of the entries of an affine expression",
            RestartedPrimalDual.Suits
        );

    public static Requirement Scalable { get; } =
        new(
            "it needs the entropy of one nonnegative matrix, with other terms and constraints only in its sums",
            problem => SeparableForm.Of(problem) is { } form && Sinkhorn.Suits(form)
        );

    public static Requirement ExplicitDual { get; } =
        new(
            "it needs a strictly convex term in every entry, with linear constraints or terms in affine expressions",
            problem => SeparableForm.Of(problem) is { } form && DualNewton.Suits(form)
        );

    public static Requirement RidgeAndHinges { get; } =
        new("it needs hinges or absolute values of affine expressions, with a ridge and no sets", problem =>
            SeparableForm.Of(problem) is { } form && DualCoordinate.Suits(form)
        );

    public static Requirement Factorisation { get; } =
        new(
            "it needs a loss of a product of two variables, with ridges, l1 terms and bounds at most",
            BlockBregman.Suits
        );

    public static Requirement LogDetBarrier { get; } =
        new(
            "it needs -logdet of one symmetric variable, with a linear term, and l1 terms and bounds at zero",
            LogDetProjection.Suits
        );

    public static Requirement BoundedBelow { get; } =
        new(
            "it needs a smooth convex objective over lower bounds or one simplex, with a finite gradient there",
            WorkingSet.Suits
        );

    public static Requirement SparseFit { get; } =
        new("it needs a convex loss of dense rows, with l1 terms on all but a few unknowns", SparseNewton.Suits);
}
