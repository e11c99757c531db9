/// A semidefinite variable under -logdet needs no cone: the barrier keeps it inside its own domain.
module internal Bregman.Dsl.Barriers

open Bregman.Dsl.Build
open Bregman.Dsl.Arrays
open Bregman.Dsl.Typed

/// The objective with X - diag(diag(X)) as a mask, under which a norm is one of single entries, and with the diagonal
/// of X known to be positive.
let private masked (x: Expr) (objective: Expr) : Expr =
    let order = Vector x.Shape.Rows
    let own, mask = diagonal (linear DiagonalOf order x), sub one (diagonal (broadcast order one))
    objective
    |> substitute (sub x own) (mul mask x)
    |> substitute (sub own x) (neg (mul mask x))
    |> substitute (unary Abs (linear DiagonalOf order x)) (linear DiagonalOf order x)

/// The objective with its linear terms in the symmetric part of X, which is X itself.
let private symmetrised (x: Expr) (objective: Expr) : Expr =
    let part = scale Rational.Half (add x (transpose x))
    let constant, terms = termsOf objective
    ofTerms constant [ for c, term in terms -> c, (if term.Degree = 1 then substitute x part term else term) ]

let private isBarrier (x: Expr) (term: NormalForm.Term) : bool =
    match term.Form with
    | NormalForm.Determinant(_, argument) -> argument = x
    | _ -> false

let private hasOnlyKinks (x: Expr) (term: NormalForm.Term) : bool =
    match term.Form with
    | NormalForm.Gauge { Kind = Gauges.Slopes _; Parts = [ part ] } -> Folding.variableIn (Affine.strip part).Core = Some x
    | _ -> term.IsSmooth

/// The analysis of a model of one psd variable without that set, if the model is then smooth with kinks and bounds.
/// It is convex and the same for X and its transpose, so its least value is attained at a symmetric X.
let tryOpen (values: Values) (structure: Structure) : Structure option =
    let model = structure.Model
    let isWanted =
        model.Method |> Option.forall (fun spec -> spec.Method = "auto" || spec.Method = "logdet_projection")
    let hasPresets = model.Kernels |> List.forall _.Choice.IsPreset
    match model.Variables with
    | [ { Set = Semidefinite; Symbol = x } as declared ] when
        isWanted && hasPresets && structure.Doubt.Value.IsNone && List.exists (isBarrier x) structure.Terms
        ->
        let free = { declared with Set = Anything }
        let opened (objective: Expr) =
            { model with Variables = [ free ]; Objective = objective; Kernels = []; Symmetric = [ x ] }
        let isSmooth (found: Structure) =
            found.Restrictions.IsEmpty
            && found.Folded.IsEmpty
            && found.Doubt.Value.IsNone
            && List.forall (hasOnlyKinks x) found.Terms
        [ masked x model.Objective; symmetrised x (masked x model.Objective) ]
        |> List.map opened
        |> List.tryFind (fun each -> Determinants.isInvariant values each [] [ free ])
        |> Option.map (Structure.analyse values structure.Kinks)
        |> Option.filter isSmooth
        |> Option.map (fun found -> { found with Model = { found.Model with Variables = model.Variables } })
    | _ -> None
