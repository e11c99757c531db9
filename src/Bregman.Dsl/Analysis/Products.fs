/// Finds a loss of the entries of a product of two variables, as a factorisation has.
module internal Bregman.Dsl.Products

open Bregman.Dsl.Build
open Bregman.Dsl.Arrays

/// A variable, and whether the product takes its transpose.
[<NoComparison>]
type Side = { Variable: Expr; IsTransposed: bool }

/// Σ φ(Left·Right), with φ as a body in Affine.placeholder.
[<NoComparison>]
type Factorisation = { Left: Side; Right: Side; Product: Expr; Body: Expr; Term: NormalForm.Term }

let private sideOf (e: Expr) : Side option =
    match e with
    | _ when e.IsConstant -> None
    | _ when e.Node.IsSymbol -> Some { Variable = e; IsTransposed = false }
    | Rearranged Transpose inner when inner.Node.IsSymbol -> Some { Variable = inner; IsTransposed = true }
    | _ -> None

let private sidesOf (product: Expr) : (Side * Side) option =
    match product.Node with
    | Operation(MatMul, [ a; b ]) when product.Shape.IsGrid ->
        Option.map2 (fun left right -> left, right) (sideOf a) (sideOf b)
        |> Option.filter (fun (left, right) -> left.Variable <> right.Variable)
    | _ -> None

/// The array whose entries add up to a scalar summand.
let entriesOf (summand: Expr) : Expr =
    match splitConstant summand with
    | weight, [ Rearranged Total inner, p ] when p.IsOne -> mul weight inner
    | _ -> summand

/// The losses of the first such product in some terms, gathered into one, and the terms that are left.
let trySplit (terms: NormalForm.Term list) : (Factorisation * NormalForm.Term list) option =
    let general, others = terms |> List.partition _.Form.IsGeneral
    let constant, parts = termsOf (sum [ for term in general -> term.Value ])
    let productIn (c: Rational, part: Expr) =
        Affine.template (entriesOf (scale c part)) |> Option.map fst |> Option.filter (sidesOf >> Option.isSome)
    let gather (product: Expr) =
        let own, rest = parts |> List.partition (fun part -> productIn part = Some product)
        let left, right = (sidesOf product).Value
        let remaining = ofTerms constant rest
        let gathered (_, body: Expr) =
            { Left = left
              Right = right
              Product = product
              Body = body
              Term = { Value = ofTerms Rational.Zero own; Form = NormalForm.General } },
            others
            @ [ if not (isZero remaining) then
                    { NormalForm.Value = remaining
                      NormalForm.Form = (if remaining.Degree > 1 then NormalForm.General else NormalForm.Flat) } ]
        Affine.template (sum [ for c, part in own -> entriesOf (scale c part) ])
        |> Option.filter (fun (core, body) -> core = product && body.Size < 150.0)
        |> Option.map gathered
    List.tryPick productIn parts |> Option.bind gather
