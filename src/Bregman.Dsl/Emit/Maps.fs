/// From linear operations to the engine's maps, none of which is ever made dense.
module internal Bregman.Dsl.Maps

open Bregman.Core
open Bregman.Core.LinearAlgebra
open Bregman.Core.Operators
open Bregman.Dsl.Build
open Bregman.Dsl.Arrays

/// The value of a constant expression.
type Evaluate = Expr -> Matrix

/// The values of a constant, one for each entry of a shape.
let spread (evaluate: Evaluate) (shape: Shape) (e: Expr) : DenseMatrix = (evaluate (broadcast shape e)).ToDense()

let identity (length: int) : LinearMap = SliceMap(0, length, length)

let chain (outer: LinearMap) (inner: LinearMap) : LinearMap =
    match outer, inner with
    | (:? SliceMap as a), (:? SliceMap as b) -> SliceMap(a.Offset + b.Offset, a.Rows, b.Columns)
    | :? SliceMap, _ when outer.Rows = outer.Columns -> inner
    | _, :? SliceMap when inner.Rows = inner.Columns -> outer
    | _ -> ChainMap(outer, inner)

let scaling (factors: DenseMatrix) (length: int) : LinearMap =
    if factors.Length = 1 && factors[0] = 1.0 && not factors.IsChanging then
        identity length
    else
        ScaleMap(factors, length)

/// From 0.
let placesOf (selection: Selection) : int array =
    let size (dim: Dim) = (Vector dim).Count
    match selection with
    | Single place -> [| size place - 1 |]
    | Stride(first, step, count) -> (let start = size first - 1 in Array.init (size count) (fun k -> start + k * step))
    | Listed places
    | Paired places -> places.Entries.Value |> Array.map (fun place -> place - 1)

/// The flat positions that a subscript picks from an array of the given shape.
let private entriesOf (selections: Selection list) (source: Shape) : int array =
    let deeper (outer: int array) (selection: Selection, length: int) =
        let own = placesOf selection
        if selection.IsPaired then
            Array.map2 (fun before place -> before * length + place) outer own
        else
            Array.init (outer.Length * own.Length) (fun k -> outer[k / own.Length] * length + own[k % own.Length])
    List.zip selections (List.ofArray (Shape.Of(source.Padded 2)).Extents)
    |> List.tail
    |> List.fold deeper (placesOf selections.Head)

/// The entries before, along and after a dimension, each as one length.
let private around (dimension: int) (shape: Shape) : int * int * int =
    let extents = (Shape.Of(shape.Padded dimension)).Extents
    Array.fold (*) 1 extents[.. dimension - 2], extents[dimension - 1], Array.fold (*) 1 extents[dimension..]

let rec rearrangement (how: Rearrangement) (source: Shape) (target: Shape) : LinearMap =
    let rows, columns = source.Sizes
    let gather (pick: int -> int) : LinearMap = GatherMap(Array.init target.Count pick, source.Count)
    match how with
    | Reshape -> identity source.Count
    | Transpose when rows = 1 || columns = 1 -> identity source.Count
    | Transpose -> gather (fun k -> k % rows * columns + k / rows)
    | Broadcast -> gather (fun _ -> 0)
    | DiagonalOf -> gather (fun k -> k * columns + k)
    | Adjoint(SumAlong dimension) ->
        (let width = snd target.Sizes in gather (fun k -> if dimension = 1 then k % width else k / width))
    | Permuted order -> GatherMap(Extents.Permutation(source.Extents, Array.ofList order), source.Count)
    | Difference(dimension, padded) ->
        let outer, length, inner = around dimension source
        DifferenceMap(outer, length, inner, padded)
    | Running dimension ->
        let outer, length, inner = around dimension source
        RunningSumMap(outer, length, inner)
    | Picked selections ->
        let entries = entriesOf selections source
        if entries = SparseAlgebra.Sequence(entries[0], entries.Length) then
            SliceMap(entries[0], entries.Length, source.Count)
        else
            GatherMap(entries, source.Count)
    | Total -> MarginalMap(Margin.Total, rows, columns)
    | SumAlong dimension -> MarginalMap((if dimension = 1 then Margin.Columns else Margin.Rows), rows, columns)
    | Adjoint _ -> (rearrangement (adjointOf how) target source).Transpose()

/// Whether a constant is built on a matrix that must not be multiplied out: a host's operator, or a sparse or shared one.
let rec restsOn (test: obj -> bool) (e: Expr) : bool =
    match e.Node with
    | _ when not e.Shape.IsGrid -> false
    | Symbol(_, _, Some definition) -> restsOn test definition
    | Operation(Given stored, _) -> test stored.Content
    | _ -> List.exists (restsOn test) e.Children

let isOpaque (e: Expr) : bool = restsOn (fun content -> content :? ILinearOperator) e

/// The blocks of [A, B], which the algebra holds as the transpose of their transposes, one above another.
let sideBySide (e: Expr) : Expr list option =
    match e with
    | Rearranged Transpose inner when
        e.Shape.IsGrid
        && (match inner.Node with
            | Operation(Join, _) -> true
            | _ -> false)
        ->
        Some(List.map transpose inner.Children)
    | _ -> None

/// A constant matrix as a map.
let rec operator (evaluate: Evaluate) (e: Expr) : LinearMap =
    let scaled (by: Expr) (inner: Expr) =
        chain (operator evaluate inner) (scaling (spread evaluate Scalar by) (snd e.Shape.Sizes))
    match e.Node with
    | Operation(Given { Content = :? ILinearOperator as host }, _) -> HostMap host
    | Symbol(_, _, Some definition) when isOpaque definition -> operator evaluate definition
    | Operation(Linear Transpose, [ inner ]) when inner.Shape.IsGrid && (isOpaque e || (sideBySide e).IsNone) ->
        (operator evaluate inner).Transpose()
    | Operation(MatMul, [ a; b ]) when restsOn (fun content -> not (content :? DenseMatrix)) e ->
        chain (operator evaluate a) (operator evaluate b)
    | Sum(constant, terms) when isOpaque e && constant.IsZero && terms |> List.forall (fun (_, term) -> term.Shape = e.Shape) ->
        SumMap [| for c, term in terms -> scaled (number c) term |]
    | Product factors when isOpaque e ->
        match factors |> List.partition (fun (factor, _) -> factor.Shape = Scalar) with
        | scalars, [ inner, p ] when p.IsOne -> scaled (powers scalars) inner
        | _ -> LinearMap.Of(evaluate e)
    | _ -> LinearMap.Of(evaluate e)

let private onRight (evaluate: Evaluate) (b: Expr) (count: int) : LinearMap =
    if isOpaque b || not (evaluate b :? DenseMatrix) then
        RowwiseMap((operator evaluate b).Transpose(), count)
    else
        ProductMap((evaluate b).ToDense(), false, count)

let private onLeft (evaluate: Evaluate) (a: Expr) (source: Shape) (target: Shape) : LinearMap =
    match snd source.Sizes with
    | 1 -> operator evaluate a
    | count when isOpaque a || not (evaluate a :? DenseMatrix) ->
        let rowwise = chain (RowwiseMap(operator evaluate a, count)) (rearrangement Transpose source source.Transposed)
        chain (rearrangement Transpose target.Transposed target) rowwise
    | count -> ProductMap((evaluate a).ToDense(), true, count)

/// An operation that is linear in one child, all others being constant: that child, and the map from it.
let tryStep (evaluate: Evaluate) (e: Expr) : (Expr * LinearMap) option =
    match e.Node with
    | Operation(Linear how, [ inner ]) -> Some(inner, rearrangement how inner.Shape e.Shape)
    | Operation(MatMul, [ a; b ]) when a.IsConstant && not (isOpaque b) -> Some(b, onLeft evaluate a b.Shape e.Shape)
    | Operation(MatMul, [ a; b ]) when b.IsConstant -> Some(a, onRight evaluate b (fst a.Shape.Sizes))
    | Operation(Gram, [ p; w; q ]) -> Some(w, GramMap((evaluate p).ToDense(), (evaluate q).ToDense()))
    | Operation(Convolve, [ kernel; inner ]) when inner.Shape.IsVector ->
        Some(inner, ConvolutionMap.Create((evaluate kernel).Transposed().ToDense(), 1, inner.Shape.Count))
    | Operation(Convolve, [ kernel; inner ]) ->
        Some(inner, VolumeConvolution.Create((evaluate kernel).ToDense().ToArray(), kernel.Shape.Extents, inner.Shape.Extents))
    | _ -> None

/// Where the variables lie among all the unknowns.
[<NoComparison; NoEquality>]
type Layout =
    {
        Offsets: Map<string, int>
        Variables: Expr list
        Count: int
        /// The mappings that earlier solves have built, if they are kept.
        Built: System.Collections.Generic.Dictionary<Expr, Bregman.Core.Functions.AffineMapping> option
    }

    member layout.OffsetOf(variable: Expr) : int = layout.Offsets[variable.Variables.MinimumElement]

    member layout.Slice(variable: Expr) : LinearMap = SliceMap(layout.OffsetOf variable, variable.Shape.Count, layout.Count)

let layoutOf (variables: Expr list) : Layout =
    let offsets, count =
        variables
        |> List.mapFold (fun offset (v: Expr) -> (v.Variables.MinimumElement, offset), offset + v.Shape.Count) 0
    { Offsets = Map offsets; Variables = variables; Count = count; Built = None }

/// The sums of a matrix, however they are spelt, as a number times the plain spelling.
let rec marginalIn (e: Expr) : (Expr * Expr) option =
    let sums (dimension: int) (matrix: Expr) =
        match matrix with
        | Rearranged Transpose inner -> sumAlong (3 - dimension) inner
        | _ -> sumAlong dimension matrix
    match e.Node with
    | Operation(Linear(Transpose | Reshape), [ inner ]) when not inner.Shape.IsGrid -> marginalIn inner
    | Operation(Linear Total, _) -> Some(one, e)
    | Operation(Linear(SumAlong dimension), [ matrix ]) -> Some(one, sums dimension matrix)
    | Operation(MatMul, [ matrix; ones ]) when ones.IsConstant && ones.Shape.IsVector && (unbroadcast ones).Shape = Scalar ->
        Some(unbroadcast ones, sums 2 matrix)
    | _ -> None

/// K, for an expression that equals K x + c.
let rec linearPart (evaluate: Evaluate) (layout: Layout) (e: Expr) : LinearMap =
    let scaled (by: Expr) (inner: Expr) =
        let map = linearPart evaluate layout (broadcast e.Shape inner)
        let factors = (evaluate (unbroadcast by)).ToDense()
        // A scalar goes on the shorter side, which leaves a tall matrix its one-pass sweep.
        if factors.Length = 1 && map.Columns <= map.Rows then
            chain map (scaling factors map.Columns)
        else
            chain (scaling factors map.Rows) map
    match e.Node with
    | _ when e.IsConstant -> ZeroMap(e.Shape.Count, layout.Count)
    | Symbol _ -> layout.Slice e
    | Sum(_, terms) ->
        match
            [| for c, term in terms do
                   if not term.IsConstant then
                       scaled (number c) term |]
        with
        | [| only |] -> only
        | maps -> SumMap maps
    | Product _ -> scaled (fst (splitConstant e)) (powers (snd (splitConstant e)))
    | Operation(Join, parts) -> StackMap [| for part in parts -> linearPart evaluate layout part |]
    | _ ->
        match marginalIn e with
        | Some(factor, sums) when sums <> e -> linearPart evaluate layout (mul factor sums)
        | _ ->
            let inner, map = (tryStep evaluate e).Value
            chain map (linearPart evaluate layout inner)
