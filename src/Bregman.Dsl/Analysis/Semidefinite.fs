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

/// B and M, for B*M*B' with a constant B.
let (|Congruence|_|) (e: Expr) : (Expr * Expr) option =
    let (|Times|_|) (part: Expr) =
        match part.Node with
        | Operation(MatMul, [ a; b ]) -> Some(a, b)
        | _ -> None
    match e with
    | Times(Times(b, m), c)
    | Times(b, Times(m, c)) when b.IsConstant && c = transpose b -> Some(b, m)
    | _ -> None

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
    | Operation(MatMul, [ a; b ]) -> a = transpose b || (|Congruence|_|) e |> Option.exists (snd >> holds)
    | _ -> false

/// The g of a matrix C + s·V'*diag(g)*V, with C semidefinite and s ≥ 0.
let gramWeights (ranges: Ranges) (e: Expr) : Expr option =
    let part = Affine.strip e
    let offset = broadcast e.Shape part.Offset
    let isPlain =
        part.Scale.Shape = Scalar
        && ranges.IsNonnegative part.Scale
        && (byForm ranges offset || byEntries ranges offset)
    match part.Core.Node with
    | Operation(Gram, [ p; g; q ]) when isPlain && p = q && ranges.IsNonnegative g -> Some g
    | Operation(Linear(Adjoint DiagonalOf), [ g ]) when isPlain && ranges.IsNonnegative g -> Some g
    | _ -> None

let holds (ranges: Ranges) (e: Expr) : bool =
    let offset, terms = splitOffset e
    byForm ranges e
    || (byEntries ranges (broadcast e.Shape offset) && byForm ranges (ofTerms Rational.Zero terms))
