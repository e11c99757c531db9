/// Decides from its numbers whether a quadratic is convex.
module internal Bregman.Dsl.Quadratics

open System
open Bregman.Core.LinearAlgebra
open Bregman.Dsl.Build
open Bregman.Dsl.Arrays

let private maxOrder: int = 3000

/// Gershgorin's test, which keeps a sparse matrix sparse. Its slack is the round-off of the sums.
let private isDominant (values: Values) (m: Expr) : bool =
    let symmetric = add m (transpose m)
    let entries = sumAlong 2 (mul symmetric (diagonal (broadcast (Vector m.Shape.Rows) one)))
    let margin = sub (scale (Rational.ofFloat 2.000000000000004) entries) (sumAlong 2 (unary Abs symmetric))
    values.Range margin |> Option.exists (fun range -> range.Lo >= 0.0)

let private hessian (values: Values) (variables: Expr list) (e: Expr) : float array * int =
    let layout = Maps.layoutOf (variables |> List.filter (fun v -> v.Variables.IsSubsetOf e.Variables))
    let n, mapping = layout.Count, Compiler.mapping values layout e
    let entries, unit = Array.zeroCreate (n * n), Array.zeroCreate n
    mapping.Evaluate(ReadOnlySpan unit, Span [| 0.0 |])
    for j in 0 .. n - 1 do
        unit[j] <- 1.0
        mapping.AddCurvature(ReadOnlySpan [| 1.0 |], ReadOnlySpan unit, Span(entries, j * n, n))
        unit[j] <- 0.0
    entries, n

/// Semidefinite to the round-off of its entries: [0.01, 0.07; 0.07, 0.49] counts, whichever way those decimals round.
let isConvex (values: Values) (variables: Expr list) (e: Expr) : bool =
    let size = variables |> List.sumBy (fun v -> if v.Variables.IsSubsetOf e.Variables then v.Shape.Count else 0)
    let c, rest = multipleOf e
    let byFactor (matrix: float array, n: int) = Cholesky.IsSemidefinite(matrix, n)
    values.Timed(fun () ->
        match Affine.formOf rest with
        | Some(u, m) when u.Degree = 1 && m.IsConstant && not (Maps.isOpaque m) ->
            isDominant values (scale c m)
            || (u.Shape.Count <= maxOrder && byFactor ((values.Dense(scale c m)).ToArray(), u.Shape.Count))
            || (not u.Node.IsSymbol && size <= maxOrder && byFactor (hessian values variables e))
        | _ -> size <= maxOrder && byFactor (hessian values variables e))
