/// Eigenvalues of constant Hessians, verified on the numbers.
module internal Bregman.Dsl.Spectra

open Bregman.Core.Operators
open Bregman.Dsl.Build

/// The sum of the matrices Kᵀ diag(w) K, each given by its core and weights, and of the Hessian of a quadratic.
let ofSum (values: Values) (variables: Expr list) (grams: (Expr * Expr) list) (quadratic: Expr) : GramBound option =
    let layout = Maps.layoutOf variables
    let above (core: Expr) (weights: Expr) =
        Enclosures(values).TryOf(broadcast core.Shape weights)
        |> Option.fold (fun _ -> Array.map _.Hi) (Array.create core.Shape.Count infinity)
    let parts =
        [| for core, weights in grams -> struct (Maps.linearPart values.Get layout core, above core weights) |]
    if not (grams |> List.forall (fst >> Quadratics.hasAccurateWeights values)) then
        None
    elif quadratic.Degree < 2 then
        Some(GramBound(layout.Count, parts, null))
    else
        Quadratics.hessian values layout quadratic |> Option.map (fun rest -> GramBound(layout.Count, parts, rest))
