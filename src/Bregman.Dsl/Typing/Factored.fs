/// Products that are kept in factors, since multiplying them out would make a large dense matrix.
module internal Bregman.Dsl.Factored

open Bregman.Dsl.Build
open Bregman.Dsl.Arrays

/// The factors of a constant matrix that is a Kronecker product, or a name for one, or its transpose.
let rec private factorsOf (e: Expr) : (Expr * Expr) option =
    match e.Node with
    | _ when not e.Shape.IsGrid -> None
    | Operation(Kronecker, [ a; b ]) -> Some(a, b)
    | Symbol(_, Data, Some value) -> factorsOf value
    | Operation(Linear Transpose, [ inner ]) -> factorsOf inner |> Option.map (fun (a, b) -> transpose a, transpose b)
    | _ -> None

let private (|KroneckerOf|_|) (e: Expr) : (Expr * Expr) option = factorsOf e

let private asGrid (e: Expr) : Expr = Axes.shaped (Grid(e.Shape.Rows, e.Shape.Columns)) e

/// The matrix product. (A ⊗ B) x is A X Bᵀ, for the matrix X that has the entries of x by rows.
let rec product (left: Expr) (right: Expr) : Expr =
    let isIdentity (m: Expr) = m = identityMatrix m.Shape.Rows
    match multipleOf left, left.Node with
    | (c, KroneckerOf(a, b)), _ when right.Shape.IsVector ->
        let x = reshape (Grid(a.Shape.Columns, b.Shape.Columns)) right
        let mixed = if isIdentity a then x else matmul (asGrid a) x
        scale c (reshape (Vector left.Shape.Rows) (if isIdentity b then mixed else matmul mixed (transpose (asGrid b))))
    | _, Operation(MatMul, [ a; b ]) when
        right.Shape.IsVector && List.exists ((|KroneckerOf|_|) >> Option.isSome) [ a; b ] && b.Shape.IsGrid
        ->
        product a (product b right)
    | _ -> matmul left right

/// A sparse matrix times a stretched vector, as a product with a diagonal matrix.
let private tryScaling (matrix: Expr) (weights: Expr) (p: Rational) : Expr option =
    let isSparse =
        matrix.IsConstant
        && Maps.restsOn (fun content -> not (content :? Bregman.Core.LinearAlgebra.DenseMatrix)) matrix
    match multipleOf weights with
    | c, Rearranged (Adjoint(SumAlong 2)) v when isSparse && v.IsConstant -> Some(matmul (diagonal (power (scale c v) p)) matrix)
    | c, Rearranged (Adjoint(SumAlong 1)) v when isSparse && v.IsConstant -> Some(matmul matrix (diagonal (power (scale c v) p)))
    | _ -> None

/// The elementwise product of arrays whose shapes agree.
let scaled (a: Expr) (b: Expr) : Expr =
    tryScaling a b Rational.One
    |> Option.orElse (tryScaling b a Rational.One)
    |> Option.defaultWith (fun () -> mul a b)

/// Likewise, the quotient.
let divided (a: Expr) (b: Expr) : Expr = tryScaling a b minusOne |> Option.defaultWith (fun () -> div a b)
