/// Rearrangements that only copy entries, and arrays that are given entry by entry.
module internal Bregman.Dsl.Selections

open System
open Bregman.Core.LinearAlgebra
open Bregman.Dsl.Arrays

/// Whether each entry of the result is one entry of the argument, or zero.
let isSelection (how: Rearrangement) : bool =
    match how with
    | Broadcast
    | Transpose
    | Reshape
    | Permuted _
    | Picked _
    | DiagonalOf
    | Adjoint(DiagonalOf | SumAlong _) -> true
    | _ -> false

/// For each entry of a selection, the place from 0 of the entry that it copies, or -1 for a zero.
let sources (how: Rearrangement) (source: Shape) (target: Shape) : int array =
    let places = Array.zeroCreate target.Count
    (Maps.rearrangement how source target).Apply(ReadOnlySpan(Array.init source.Count (fun k -> float (k + 1))), Span places)
    places |> Array.map (fun place -> int place - 1)

/// A constant with the given entries, by rows.
let ofEntries (name: string) (shape: Shape) (entries: float array) : Expr =
    let rows, columns = shape.Sizes
    operation (Given { Text = name; Content = DenseMatrix.Of(rows, columns, ReadOnlySpan entries) }) [] shape

let private firstColumn: Selection = Selection.Single(Size 1)

let private selectionOf (places: int array) : Selection =
    if places[places.Length - 1] - places[0] = places.Length - 1 then
        Stride(Size(places[0] + 1), 1, Size places.Length)
    else
        Listed(Places(places |> Array.map (fun place -> place + 1)))

/// The entries at the given increasing places, counted from 0 by rows, as a vector. Elementwise functions are applied
/// to those entries alone, so the others impose no domain.
let pick (places: int array) (whole: Expr) : Expr =
    let selection = selectionOf places
    let step visit (e: Expr) =
        match e.Shape with
        | Scalar -> e
        | _ when isElementwise e -> rebuild e (List.map visit e.Children)
        | Row _ -> index selection firstColumn (transpose e)
        | shape -> index selection firstColumn (reshape (Vector(Size shape.Count)) e)
    Build.broadcast (Vector(Size places.Length)) (memoized step whole)

/// An array with the entries of a vector at the given increasing places, and zeros elsewhere.
let scatter (shape: Shape) (places: int array) (entries: Expr) : Expr =
    let flat = linear (Adjoint(Picked [ selectionOf places; firstColumn ])) (Vector(Size shape.Count)) entries
    if shape.IsRow then transpose flat else reshape shape flat
