/// Small data for a model that has none. A claim about all the data in the declared sets fails if it fails for these.
module internal Bregman.Dsl.Examples

open System
open Bregman.Core.LinearAlgebra
open Bregman.Dsl.Typed

/// A datum with its value.
[<NoComparison>]
type Given = { Name: string; Shape: Shape; Entries: float array }

/// The most entries that a proof writes out for one datum.
let private maxEntries: int = 100

/// The kinds of example, each of which draws whole numbers from 1 to 3 in a pattern of its own.
type private Variant =
    | Signed = 0
    | Large = 1
    | WithZeros = 2
    /// Logarithms and roots of such data have a large domain.
    | Positive = 3
    /// Positive too, but small, and with diagonal matrices, so that products of matrices stay symmetric.
    | Diagonal = 4

let private entriesOf (values: Values) (variant: Variant) (place: int) (declared: Declared) (shape: Shape) : float array option =
    let random, n = Random(100 * int variant + place), fst shape.Sizes
    let sizes = Array.init shape.Count (fun _ -> float (random.Next(1, 4)))
    let signed = sizes |> Array.map (fun size -> if random.Next 2 = 0 then -size else size)
    let scaled = Array.map ((*) (if variant = Variant.Large then 1000.0 else 1.0))
    let width = snd shape.Sizes
    let diagonal =
        sizes |> Array.mapi (fun k size -> if width = 1 || k / width % width = k % width then size / 8.0 else 0.0)
    match declared.Set with
    | Anything when variant = Variant.Positive -> Some sizes
    | Anything
    | Nonneg
    | Semidefinite
    | Symmetric when variant = Variant.Diagonal -> Some diagonal
    | Anything -> Some(scaled signed)
    | Nonneg when variant = Variant.WithZeros -> Some(sizes |> Array.map (fun size -> size - 1.0))
    | Nonneg
    | Positive -> Some(scaled sizes)
    | Semidefinite
    | Symmetric -> Some(scaled (Array.init shape.Count (fun k -> if k / n = k % n then float n + sizes[k] else 1.0)))
    | UnitSimplex -> Some(Array.init shape.Count (fun k -> 0.5 ** float (min (k + 1) (shape.Count - 1))))
    | Between(lower, upper) when lower.IsKnown && upper.IsKnown ->
        let inside (low: float) (high: float) (size: float) = Math.Clamp(size, low, max low high)
        Some(Array.map3 inside (values.Spread(shape, lower)) (values.Spread(shape, upper)) sizes)
    | _ -> None

/// Values for all the data that have none, in a few variants. Named dimensions are 4, 3 and then 2.
let variants (values: Values) (model: TypedModel) : Given list list =
    let isOpen (declared: Declared) =
        match declared.Symbol.Node with
        | Symbol(_, Data, None) -> true
        | _ -> false
    let data = List.filter isOpen model.Constants
    let names =
        [ for dim in data |> List.collect _.Symbol.Shape.Dims do
              match dim with
              | Named(name, _) -> name
              | Size _ -> () ]
        |> List.distinct
    let sized (dim: Dim) =
        match dim with
        | Named(name, plus) -> Size(max 1 (max 2 (4 - List.findIndex ((=) name) names) + plus))
        | Size _ -> dim
    let draw (variant: Variant) (place: int) (declared: Declared) =
        let shape = Shape.Of(List.map sized declared.Symbol.Shape.Dims)
        (if shape.Rank <= 2 && float (fst shape.Sizes) * float (snd shape.Sizes) <= float maxEntries then
             entriesOf values variant place declared shape
         else
             None)
        |> Option.map (fun entries -> { Name = declared.Name; Shape = shape; Entries = entries })
    [ for variant in Enum.GetValues<Variant>() do
          let found = List.mapi (draw variant) data
          if not data.IsEmpty && List.forall Option.isSome found then
              List.choose id found ]
    |> List.distinct

let content (given: Given) : DenseMatrix =
    DenseMatrix.Of(fst given.Shape.Sizes, snd given.Shape.Sizes, ReadOnlySpan given.Entries)

/// The value as a script would write it.
let text (given: Given) : string =
    let row (entries: float array) = String.Join(", ", Array.map Errors.number entries)
    match given.Shape with
    | Scalar -> row given.Entries
    | Vector _ -> $"[{row given.Entries}]"
    | _ -> $"""[{String.Join("; ", given.Entries |> Array.chunkBySize (snd given.Shape.Sizes) |> Array.map row)}]"""
