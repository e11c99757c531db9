/// What can be said of the matrix K of an affine expression K x + c, as formulas in the data.
module internal Bregman.Dsl.Matrices

open Bregman.Dsl.Build
open Bregman.Dsl.Arrays

let private isDiagonal (m: Expr) : Expr option =
    (|Rearranged|_|) (Adjoint DiagonalOf) (snd (multipleOf m)) |> Option.map (scale (fst (multipleOf m)))
let private asGrid (e: Expr) : Expr = reshape (Grid(e.Shape.Rows, e.Shape.Columns)) e

let private times (a: Expr) (b: Expr) : Expr =
    match isDiagonal a, isDiagonal b with
    | Some p, Some q -> diagonal (mul p q)
    | Some p, _ when (unbroadcast p).Shape = Scalar -> mul (unbroadcast p) b
    | _, Some q when (unbroadcast q).Shape = Scalar -> mul (unbroadcast q) a
    | _ -> matmul a b

/// The largest entry in size.
let peak (ranges: Ranges) (e: Expr) : Expr = largest (if ranges.IsNonnegative e then e else unary Abs e)

let opnorm (ranges: Ranges) (m: Expr) : Expr =
    let c, rest = multipleOf m
    let weight, inner = snd (factorsOf rest) |> List.partition (fun (factor, _) -> factor.Shape = Scalar)
    let bare = broadcast m.Shape (powers inner)
    let size =
        match isDiagonal bare, bare with
        | Some entries, _ -> peak ranges entries
        | _, Rearranged Transpose v when v.Shape.IsGrid -> support OpNorm v
        | _, Rearranged Reshape v -> norm v
        | _ -> if bare.Shape.IsGrid then support OpNorm bare else norm bare
    mul (scale c.Abs (peak ranges (powers weight))) size

/// The rows of a matrix, each times its own weight.
let scaleRows (weights: Expr) (m: Expr) : Expr =
    if (unbroadcast weights).Shape = Scalar then
        mul (unbroadcast weights) m
    else
        times (diagonal weights) m

let private ofVariable (x: Expr) (root: Expr) : Expr option =
    let rec matrix (e: Expr) : Expr option =
        let all (parts: Expr option list) =
            if List.forall Option.isSome parts then Some(List.map Option.get parts) else None
        match e.Node with
        | _ when e.Shape.Rank > 1 -> None
        | _ when not (x.Variables.IsSubsetOf e.Variables) -> Some(broadcast (Grid(e.Shape.Rows, x.Shape.Rows)) zero)
        | Symbol _ -> Some(identityMatrix x.Shape.Rows)
        | Sum(_, terms) ->
            all [ for c, term in terms -> matrix (broadcast e.Shape term) |> Option.map (scale c) ] |> Option.map sum
        | Product _ ->
            matrix (broadcast e.Shape (powers (snd (splitConstant e)))) |> Option.map (scaleRows (fst (splitConstant e)))
        | Operation(MatMul, [ a; b ]) when a.IsConstant && a.Shape.IsGrid -> matrix b |> Option.map (times a)
        | Operation(Linear Broadcast, [ inner ]) -> matrix inner |> Option.map (times (asGrid (broadcast e.Shape one)))
        | Operation(Linear Total, [ inner ]) when inner.Shape.IsVector ->
            matrix inner |> Option.map (sumAlong 1 >> transpose >> asGrid)
        | _ -> None
    matrix root

/// K itself, where the language can write it. The columns of several variables stand side by side.
let matrixOf (core: Expr) : Expr option =
    let blocks =
        [ for x in varying core do
              if x.Node.IsSymbol then
                  ofVariable x core ]
    match blocks with
    | _ when blocks.IsEmpty || List.exists Option.isNone blocks -> None
    | [ only ] -> only
    | _ -> Some(transpose (join [ for block in blocks -> transpose block.Value ]))

/// A bound on the norm of a rearrangement of an array of the given shape.
let rec gain (how: Rearrangement) (source: Shape) (target: Shape) : Expr =
    match how with
    | Broadcast -> root (count target)
    | Total -> root (count source)
    | SumAlong d -> root (ofDim (if d = 1 then source.Rows else source.Columns))
    | Picked selections -> root (ofDim (Selection.Repeats selections))
    | Difference _ -> integer 2
    // This is the largest singular value of a triangular matrix of ones.
    | Running d -> div one (scale two (unary Sin (div pi (add (scale (Rational.Of 4) (ofDim (source.Along d))) (integer 2)))))
    | Adjoint original -> gain original target source
    | Transpose
    | Reshape
    | Permuted _
    | DiagonalOf -> one

/// A bound on ‖K‖.
let rec normOf (ranges: Ranges) (e: Expr) : Expr =
    let inner = normOf ranges
    match matrixOf e, e.Node with
    | _ when e.IsConstant -> zero
    | Some m, _ -> opnorm ranges m
    | _, Sum(_, terms) -> sum [ for c, term in terms -> scale c.Abs (inner (broadcast e.Shape term)) ]
    | _, Product _ -> mul (peak ranges (fst (splitConstant e))) (inner (broadcast e.Shape (powers (snd (splitConstant e)))))
    | _, Operation(Linear how, [ part ]) -> mul (gain how part.Shape e.Shape) (inner part)
    | _, Operation(Join, parts) -> root (sum [ for part in parts -> square (inner part) ])
    | _, Operation(Convolve, [ kernel; part ]) -> mul (total (unary Abs kernel)) (inner part)
    | _, Operation(_, factors) ->
        product [ for factor in factors -> if factor.IsConstant then opnorm ranges factor else inner factor ]
    | _ -> one

/// Whether every entry of K is proved nonnegative.
let rec private isNonnegative (ranges: Ranges) (e: Expr) : bool =
    match e.Node with
    | _ when e.IsConstant -> true
    | Sum(_, terms) -> terms |> List.forall (fun (c, term) -> term.IsConstant || (c.Sign > 0 && isNonnegative ranges term))
    | Operation(Linear(Difference _ | Adjoint(Difference _)), _) -> false
    | Operation(Join, parts) -> List.forall (isNonnegative ranges) parts
    | Product _ ->
        ranges.IsNonnegative(fst (splitConstant e))
        && List.forall (fst >> isNonnegative ranges) (snd (splitConstant e))
    | _ ->
        e.Children
        |> List.forall (fun child -> if child.IsConstant then ranges.IsNonnegative child else isNonnegative ranges child)

/// An expression that is exactly K x, with K ≥ 0 and x ≥ 0.
[<NoComparison>]
type Positive =
    private
    | Positive of Expr

    member this.Value: Expr = (let (Positive e) = this in e)

let variablesOf (e: Expr) : Expr list = varying e |> List.filter _.Node.IsSymbol

let positive (ranges: Ranges) (image: Affine.Homogeneous) : Positive option =
    if isNonnegative ranges image.Value && List.forall ranges.IsNonnegative (variablesOf image.Value) then
        Some(Positive image.Value)
    else
        None

/// The largest entry of Kᵀw.
let largestColumn (image: Positive) (weights: Expr) : Expr =
    Derivative.gradients (broadcast image.Value.Shape weights) image.Value (variablesOf image.Value)
    |> List.map largest
    |> List.reduce maximum

/// A map whose entries are at least 1 wherever those of K are not zero.
let pattern (image: Positive) : Positive =
    let step visit (e: Expr) =
        match e.Node with
        | _ when e.IsConstant -> unary Sign e
        | Sum(_, terms) -> broadcast e.Shape (sum (List.map (snd >> visit) terms))
        | Product _ -> mul (unary Sign (fst (splitConstant e))) (visit (powers (snd (splitConstant e))))
        | _ -> rebuild e (List.map visit e.Children)
    Positive(memoized step image.Value)

/// A bound on ‖diag(√w) K‖².
let gram (ranges: Ranges) (core: Expr) (weights: Expr) : Expr =
    match matrixOf core with
    | _ when isZero weights -> zero
    | _ when core.Node.IsSymbol -> largest weights
    | Some m when weights.Shape <> Scalar -> square (opnorm ranges (scaleRows (root weights) m))
    | _ -> mul (largest weights) (square (normOf ranges core))

let onSimplex (ranges: Ranges) (e: Expr) : bool =
    match variablesOf e with
    | [ x ] -> (ranges.SetOf x).IsUnitSimplex
    | _ -> false

/// The squared norm of each row of a matrix.
let rowSquares (m: Expr) : Expr =
    match isDiagonal m with
    | Some entries -> square entries
    | None -> sumAlong 2 (square m)

/// max_j Σ_i w_i K_ij².
let largestSquaredColumn (m: Expr) (weights: Expr) : Expr =
    match isDiagonal m with
    | Some entries -> largest (mul weights (square entries))
    | None -> largest (matmul (transpose (square m)) (broadcast (Vector m.Shape.Rows) weights))

/// A bound on the squared norm of each row of K.
let reachOf (ranges: Ranges) (core: Expr) : Expr =
    matrixOf core |> Option.map rowSquares |> Option.defaultWith (fun () -> square (normOf ranges core))
