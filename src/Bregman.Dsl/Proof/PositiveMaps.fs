/// Recognises linear maps that keep a cone: they take every semidefinite matrix, or every nonnegative array, to a
/// semidefinite matrix or to nonnegative entries.
module internal Bregman.Dsl.PositiveMaps

open System
open Bregman.Core.LinearAlgebra
open Bregman.Dsl.Build
open Bregman.Dsl.Arrays

/// The most entries of all the matrices that are tested one by one.
let private maxTested: float = 4e6

let isSemidefinite (ranges: Ranges) (x: Expr) : bool = (ranges.SetOf x).IsSemidefinite || (ranges.SetOf x).IsSpectrahedron

/// The M of entries that add up to forms in it: v .* (M*v), or A .* (A*M) by rows.
let private formIn (entries: Expr) : Expr option =
    let beside (v: Expr) (image: Expr) =
        match image.Node with
        | Operation(MatMul, [ m; same ]) when same = v && v.Shape.IsVector -> Some m
        | Operation(MatMul, [ same; m ]) when same = v -> Some m
        | _ -> None
    match splitConstant entries with
    | v, [ image, p ] when p.IsOne -> beside v image
    | _ -> None

let rec private toMatrices (ranges: Ranges) (e: Expr) : bool =
    match e, e.Node with
    | _ when e.IsConstant -> Semidefinite.holds ranges e
    | _ when e.Shape = Scalar -> toEntries ranges e
    | Semidefinite.Congruence(_, inner), _ -> toMatrices ranges inner
    | _, Symbol _ -> isSemidefinite ranges e
    | _, Sum(constant, terms) ->
        constant.Sign >= 0 && terms |> List.forall (fun (c, term) -> c.Sign > 0 && toMatrices ranges term)
    | _, Product _ -> Semidefinite.holds ranges (fst (splitConstant e)) && toMatrices ranges (powers (snd (splitConstant e)))
    | _, Operation(Linear(Broadcast | Transpose), [ inner ]) -> toMatrices ranges inner
    | _, Operation(Linear(Adjoint DiagonalOf), [ entries ]) -> toEntries ranges entries
    | _, Operation(Gram, [ p; w; q ]) -> p = q && toEntries ranges w
    | _ -> false

and private toEntries (ranges: Ranges) (e: Expr) : bool =
    match e.Node with
    | _ when e.IsConstant -> ranges.IsNonnegative e
    | Symbol _ -> not (isSemidefinite ranges e) && ranges.IsNonnegative e
    | Operation(Linear(DiagonalOf | Total), [ inner ]) when Transposes.isSquare inner.Shape && toMatrices ranges inner -> true
    | Operation(Linear(Picked [ Single i; Single j ]), [ inner ]) when i = j && inner.Shape.IsGrid && toMatrices ranges inner ->
        true
    | Operation(Linear(Total | SumAlong 2), [ inner ]) when formIn inner |> Option.exists (toMatrices ranges) -> true
    | Sum(constant, terms) -> constant.Sign >= 0 && terms |> List.forall (fun (c, term) -> c.Sign > 0 && toEntries ranges term)
    | Product _ -> ranges.IsNonnegative(fst (splitConstant e)) && toEntries ranges (powers (snd (splitConstant e)))
    | Operation(Linear(Difference _ | Adjoint(Difference _)), _) -> false
    | _ -> List.forall (toEntries ranges) e.Children

/// Whether each row of the map is a semidefinite matrix, in which nothing much larger than its diagonal has cancelled.
let private hasSemidefiniteRows (values: Values) (x: Expr) (e: Expr) : bool =
    let n, map = fst x.Shape.Sizes, Maps.linearPart values.Get (Maps.layoutOf [ x ]) e
    let holds (row: int) =
        let unit = Array.init map.Rows (fun i -> if i = row then 1.0 else 0.0)
        let entries, sizes = Array.zeroCreate (n * n), Array.zeroCreate (n * n)
        map.AddTranspose(ReadOnlySpan unit, Span entries)
        map.AddSizes(ReadOnlySpan unit, Span sizes, true)
        Cholesky.Symmetrize(ReadOnlySpan entries, n, Span entries)
        let scales = Array.init n (fun i -> sqrt entries[i * n + i])
        sizes |> Seq.indexed |> Seq.forall (fun (k, size) -> size <= 4.0 * scales[k / n] * scales[k % n])
        && Cholesky.IsSemidefinite(entries, n)
    not (isNull (map.Magnitude 1))
    && Quadratics.hasAccurateWeights values e
    && Seq.forall holds (seq { 0 .. map.Rows - 1 })

/// The semidefinite variable X, if each entry of a linear expression is ⟨M, X⟩ for a semidefinite M.
let measurements (ranges: Ranges) (image: Affine.Homogeneous) : Expr option =
    let e = image.Value
    let byNumbers (x: Expr) =
        e.IsKnown
        && float e.Shape.Count * float (x.Shape.Count + e.Shape.Count) <= maxTested
        && ranges.Values |> Option.exists (fun values -> hasSemidefiniteRows values x e)
    match Matrices.variablesOf e with
    | [ x ] when isSemidefinite ranges x && (toEntries ranges e || byNumbers x) -> Some x
    | _ -> None

/// C + N(x), for a semidefinite C and a linear N that takes the cone of the one variable x to semidefinite matrices.
[<NoComparison>]
type Channel = { Variable: Expr; Image: Expr }

let channel (ranges: Ranges) (matrix: Expr) : Channel option =
    let image, offset = Affine.exactly matrix
    match Matrices.variablesOf image.Value with
    | [ x ] when toMatrices ranges image.Value && toMatrices ranges offset -> Some { Variable = x; Image = image.Value }
    | _ -> None

/// The number of terms B*X*B' that a channel is the sum of, where a vector stands for its diagonal matrix.
let rec congruences (e: Expr) : int option =
    match e, e.Node with
    | _ when not e.Shape.IsGrid -> None
    | Semidefinite.Congruence(_, inner), _
    | _, Operation(Linear Transpose, [ inner ]) -> congruences inner
    | _, Symbol _ -> Some 1
    | _, Sum(_, terms) -> terms |> List.map (snd >> congruences) |> List.reduce (Option.map2 (+))
    | _, Product _ when (fst (splitConstant e)).Shape = Scalar -> congruences (powers (snd (splitConstant e)))
    | _, Operation(Gram, [ _; w; _ ])
    | _, Operation(Linear(Adjoint DiagonalOf), [ w ]) when (snd (multipleOf w)).Node.IsSymbol && w.Shape.IsVector -> Some 1
    | _ -> None
