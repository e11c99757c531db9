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
