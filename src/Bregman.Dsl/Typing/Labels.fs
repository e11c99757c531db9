/// Carries the names of a table's columns to the variables that have an entry for each.
module internal Bregman.Dsl.Labels

open Bregman.Core.LinearAlgebra



/// The names along one dimension of a variable, which is counted from 0.
type Axis = { Dimension: int; Names: string array }

let private picked (selection: Selection) (names: string array) : string array option =
    if selection.HasName then None else Some(Maps.placesOf selection |> Array.map (Array.get names))

/// The names of the rows (0) or the columns (1) of a constant. A vector has only rows.
let rec along (dimension: int) (e: Expr) : string array option =
    let ofChildren () =
        e.Children |> List.filter (fun child -> child.Shape = e.Shape) |> List.tryPick (along dimension)
    match e.Node with
    | _ when not (e.IsConstant && e.IsKnown) || e.Shape.IsScalar || e.Shape.IsVolume || e.Size > 200.0 -> None
    | Symbol(_, _, definition) -> Option.bind (along dimension) definition
    | Operation(Given { Content = :? Matrix as matrix }, _) when dimension = 1 || (e.Shape.IsVector && matrix.Rows = 1) ->
        Option.ofObj matrix.Labels
    | Operation(Linear Transpose, [ inner ]) -> along (1 - dimension) inner
    | Operation(Linear(SumAlong d), [ inner ]) when dimension = 0 -> along (2 - d) inner
    | Operation(Linear(Picked [ rows; columns ]), [ inner ]) when not rows.IsPaired ->
        if dimension = 1 || rows.IsSingle then
            along 1 inner |> Option.bind (picked columns)
        else
            along 0 inner |> Option.bind (picked rows)
    | Operation(MatMul, factors) -> along dimension factors[dimension]
    | Operation(Join, parts) when dimension = 0 ->
        let own = List.map (along 0) parts
        let unnamed (part: Expr) = Array.create (fst part.Shape.Sizes) ""
        if List.exists Option.isSome own then
            Some(Array.concat (List.map2 (fun names part -> defaultArg names (unnamed part)) own parts))
        else
            None
    | Operation((Standardize | Join | Compared _), _) -> ofChildren ()
    | _ -> if isElementwise e then ofChildren () else None
    |> Option.filter (fun names -> e.Shape.Along(dimension + 1) = Size names.Length)

/// For each variable that a matrix with named columns multiplies, those names.
let byProducts (formulas: Expr list) : (string * Axis) list =
    [ for e in subexpressionsWhere (fun part -> not part.IsConstant) formulas do
          match e.Node with
          | Operation(MatMul, [ matrix; x ]) when x.Node.IsSymbol && not x.IsConstant ->
              for names in Option.toList (along 1 matrix) -> x.Variables.MinimumElement, { Dimension = 0; Names = names }
          | _ -> () ]

/// The one value that each key has. A key with several different ones has none.
let agreed (pairs: (string * 'T) list) : Map<string, 'T> =
    Map
        [ for key, own in List.groupBy fst pairs do
              match List.distinct (List.map snd own) with
              | [ only ] -> key, only
              | _ -> () ]
