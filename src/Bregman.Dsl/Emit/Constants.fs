/// The values of the operations that only constants have.
module internal Bregman.Dsl.Constants

open System
open Bregman.Core.LinearAlgebra

let private filled (shape: Shape) (entry: int -> float) : Matrix =
    let result = Steps.allocate shape
    for k in 0 .. result.Length - 1 do
        result[k] <- entry k
    result

let private spaced (evaluate: Maps.Evaluate) (e: Expr) : int -> float =
    let ends, last = [ for each in e.Children -> ((evaluate each).ToDense()).[0] ], e.Shape.Count - 1
    fun k -> if k = last then ends[1] else ends[0] + (ends[1] - ends[0]) * (float k / float last)

/// A comparison that fails at zero keeps a sparse matrix sparse.
let private compared (test: Predicate) (shape: Shape) (left: Matrix) (right: Matrix) : Matrix =
    let holds (a: float) (b: float) =
        match test with
        | Below -> a < b
        | NotAbove -> a <= b
        | Same -> a = b
        | Different -> a <> b
        |> Convert.ToDouble
    let isNumber (matrix: Matrix) = matrix.Rows = 1 && matrix.Columns = 1
    let number (matrix: Matrix) = matrix.ToDense().[0]
    match left, right with
    | :? SparseMatrix as a, b when isNumber b && holds 0.0 (number b) = 0.0 ->
        (let bound = number b in a.WithValues(a.Values |> Array.map (fun entry -> holds entry bound)))
    | a, (:? SparseMatrix as b) when isNumber a && holds (number a) 0.0 = 0.0 ->
        b.WithValues(Array.map (holds (number a)) b.Values)
    | _ ->
        let a, b = left.ToDense(), right.ToDense()
        filled shape (fun k -> holds a[if a.Length = 1 then 0 else k] b[if b.Length = 1 then 0 else k])

/// Nothing for any other operation.
let tryCompute (evaluate: Maps.Evaluate) (e: Expr) : Matrix option =
    match e.Node with
    | Operation(Standardize, [ inner ]) -> Some(Tables.Standardize(evaluate inner))
    | Operation(Drawn(normal, seed), _) -> Some(Tables.Random((Steps.allocate e.Shape).Rows, snd e.Shape.Sizes, normal, seed))
    | Operation(Linspace, _) -> Some(filled e.Shape (spaced evaluate e))
    | Operation(Logspace, _) -> Some(filled e.Shape (spaced evaluate e >> fun exponent -> Math.Pow(10.0, exponent)))
    | Operation(Sequence, _) -> Some(filled e.Shape (fun k -> float (k + 1)))
    | Operation(Kronecker, [ a; b ]) ->
        let product = KroneckerProduct.Of(evaluate a, evaluate b)
        Some(if e.Shape.IsGrid then product else product.ToDense())
    | Operation(LeftDivision, [ a; b ]) -> Some(LinearSystem.Solve((evaluate a).ToDense(), (evaluate b).ToDense()))
    | Operation(Compared test, [ a; b ]) -> Some(compared test e.Shape (evaluate a) (evaluate b))
    | _ -> None
