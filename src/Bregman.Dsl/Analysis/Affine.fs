/// Affine expressions, and elementwise expressions as functions of one core.
module internal Bregman.Dsl.Affine

open Bregman.Dsl.Build
open Bregman.Dsl.Arrays

/// Scale .* Core + Offset.
[<NoComparison>]
type Stripped = { Scale: Expr; Core: Expr; Offset: Expr }

/// Takes the outer constant factors and terms off an expression. Multiples of one sum get the same core. The core may
/// still hide an offset, as A*(x - c) does: see `exactly`.
let rec strip (whole: Expr) : Stripped =
    let e = unbroadcast whole
    let around (by: Expr) (offset: Expr) (inner: Stripped) =
        { inner with Scale = mul by inner.Scale; Offset = add (mul by inner.Offset) offset }
    let bare core = { Scale = one; Core = core; Offset = zero }
    match e.Node, splitOffset e, splitConstant e with
    | _ when e.IsConstant -> bare e
    | Sum _, (offset, [ c, term ]), _ -> around (number c) offset (strip term)
    | Sum _, (offset, terms), _ ->
        // The hash, which depends on names, decides no more than the sign of the core.
        let lead = fst (terms |> List.maxBy (fun (c, term) -> term.Size, c.Abs, term.GetHashCode()))
        let lead = if lead.IsZero then Rational.One else lead
        around (number lead) offset (bare (ofTerms Rational.Zero [ for c, term in terms -> c /. lead, term ]))
    | Product _, _, (by, [ factor, p ]) when p.IsOne -> around by zero (strip factor)
    | _ -> bare e

/// The outermost parts of an expression that are affine, or that are not elementwise.
let leaves (root: Expr) : Expr list =
    let isInner (e: Expr) = e.Degree > 1 && (isElementwise e || e <> unbroadcast e)
    let inner = subexpressionsWhere isInner [ root ]
    (if inner.IsEmpty then [ root ] else inner |> List.collect (fun e -> e.Children))
    |> List.filter (fun e -> not (e.IsConstant || isInner e))
    |> List.distinct

/// The unknown that stands for a core in a template.
let placeholder (shape: Shape) : Expr = dummy "z" shape

/// An expression as a body in the placeholder, if all its leaves have one core.
let template (e: Expr) : (Expr * Expr) option =
    let parts = dict [ for leaf in leaves e -> leaf, strip leaf ]
    match List.distinct [ for part in parts.Values -> part.Core ] with
    | [ core ] ->
        let z = placeholder e.Shape
        let swap (part: Expr) =
            if part.IsConstant then Some part
            elif parts.ContainsKey part then Some(add (mul parts[part].Scale z) parts[part].Offset)
            else None
        Some(broadcast e.Shape core, replace swap e)
    | _ -> None

/// An expression that is exactly K x.
[<NoComparison>]
type Homogeneous =
    private
    | Homogeneous of Expr

    member this.Value: Expr = (let (Homogeneous e) = this in e)

/// An affine expression as K x and c, wherever in it the offsets are written. K x is its derivative along x.
let exactly (e: Expr) : Homogeneous * Expr =
    match unbroadcast (atOrigin e) with
    | offset when isZero offset -> Homogeneous e, zero
    | offset -> Homogeneous(Derivative.along id e), offset
