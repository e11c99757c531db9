/// Proves that a matrix is symmetric and positive semidefinite wherever the variables are in their sets.
module internal Bregman.Dsl.Semidefinite

open Bregman.Core.LinearAlgebra
open Bregman.Dsl.Build
open Bregman.Dsl.Arrays

/// The largest order at which the entries of a matrix are factored.
let maxOrder: int = 3000

/// By the entries of a constant, to their own round-off.
let private byEntries (ranges: Ranges) (e: Expr) : bool =
    match ranges.Values with
    | Some values when
        e.IsConstant
        && e.IsKnown
        && Transposes.isSquare e.Shape
        && not (Maps.isOpaque e)
        && fst e.Shape.Sizes <= maxOrder
        ->
        let entries, n = (values.Dense e).ToArray(), fst e.Shape.Sizes
        values.Timed(fun () -> Transposes.hasSymmetricEntries entries n && Cholesky.IsSemidefinite(entries, n))
    | _ -> false

/// By its form, where that shows it. A scalar stands for the matrix that has it in every entry.
let rec byForm (ranges: Ranges) (e: Expr) : bool =
    let holds (part: Expr) = byForm ranges part || byEntries ranges part
    match e.Node with
    | _ when e.Shape = Scalar -> ranges.IsNonnegative e
    | Symbol(_, _, definition) ->
        (ranges.SetOf e).IsSemidefinite
        || (ranges.SetOf e).IsSpectrahedron
        || Option.exists (byForm ranges) definition
    | Sum(constant, terms) -> constant.Sign >= 0 && terms |> List.forall (fun (c, term) -> c.Sign > 0 && holds term)
    // By Schur's theorem, an elementwise product of semidefinite matrices is one.
    | Product factors ->
        let scalars, matrices = factors |> List.partition (fun (factor, _) -> factor.Shape = Scalar)
        ranges.IsNonnegative(powers scalars)
        && matrices |> List.forall (fun (factor, p) -> p.IsInteger && p.Sign > 0 && holds factor)
    | Operation(Linear(Broadcast | Transpose), [ inner ]) -> holds inner
    | Operation(Linear(Adjoint DiagonalOf), [ entries ]) -> ranges.IsNonnegative entries
    | Operation(Gram, [ p; w; q ]) -> p = q && ranges.IsNonnegative w
    | Operation(MatMul, [ a; b ]) -> a = transpose b
    | _ -> false

let holds (ranges: Ranges) (e: Expr) : bool =
    let offset, terms = splitOffset e
    byForm ranges e
    || (byEntries ranges (broadcast e.Shape offset) && byForm ranges (ofTerms Rational.Zero terms))
