/// From a loss of a product of two variables to the engine's fused term.
module internal Bregman.Dsl.Factorisations

open Bregman.Core.Functions

let termOf (values: Values) (layout: Maps.Layout) (ranges: Ranges) (found: Products.Factorisation) : SmoothTerm =
    let z, (rows, columns) = Affine.placeholder found.Product.Shape, found.Product.Shape.Sizes
    let rank = found.Left.Variable.Shape.Count / rows
    let transposed =
        memoized (fun _ (e: Expr) -> if e.Shape = Scalar then values.Dense e else (values.Dense e).Transposed().ToDense())
    let second = Build.unbroadcast (Derivative.entrywise z (Derivative.entrywise z found.Body))

    // The engine takes the product as A Bᵀ, so B is the transpose of the right side.
    ProductTerm(
        Factor(layout.OffsetOf found.Left.Variable, rows, rank, found.Left.IsTransposed),
        Factor(layout.OffsetOf found.Right.Variable, columns, rank, not found.Right.IsTransposed),
        Compiler.entryFunction values z found.Body,
        lazy (Compiler.entryFunctionOn transposed z found.Body),
        HasQuadraticLoss = second.IsConstant,
        HasUniformCurvature = (second.IsConstant && second.Shape = Scalar),
        Floor = (ranges.Of found.Term.Value).Lo
    )
