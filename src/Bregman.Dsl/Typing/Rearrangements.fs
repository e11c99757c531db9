/// The functions that measure an array, or pick, repeat and move its entries.
module internal Bregman.Dsl.Rearrangements

open Bregman.Dsl.Build
open Bregman.Dsl.Arrays
open Bregman.Dsl.Calls

let private sizeOf (call: Call) : Expr =
    let shape = call.Arguments.Head.Shape
    match [ for e in call.Arguments.Tail -> call.Shapes.DimOf(call.At, "the dimension", e) ] with
    | [] -> join (List.map ofDim (shape.Padded 2))
    | [ Size d ] when d >= 1 && d <= Shape.MaxRank -> ofDim (shape.Along d)
    | other -> Errors.fail call.At $"the dimension in size must be 1 to {Shape.MaxRank}, but it is {other.Head}"

let private reshaped (call: Call) : Expr =
    let e, shape = call.Arguments.Head, shapeFrom call call.Arguments.Tail
    let given, wanted = Dim.Product e.Shape.Dims, Dim.Product shape.Dims
    if not (call.Shapes.Agree(given, wanted)) then
        Errors.fail call.At $"cannot reshape {Printer.brief e}, which has {given} entries, to {shape}, which has {wanted}"
    match call.Words.TryFind "order" with
    | Some "rows" -> Axes.shaped shape e
    | Some "columns"
    | None when not (call.Named.ContainsKey "order") -> Axes.ofColumns shape.Dims (Axes.byColumns e)
    | _ -> Errors.fail call.At "the order of reshape is \"columns\" or \"rows\""

let private permuted (call: Call) : Expr =
    let e, given = call.Arguments[0], call.Constant call.Arguments[1]
    let order = if given.IsKnown then [ for k in call.Values.Spread(given.Shape, given) -> k - 1.0 ] else []
    if order.Length < e.Shape.Rank || order.Length > Shape.MaxRank || List.sort order <> List.init order.Length float then
        Errors.fail call.At $"permute needs each dimension of {Printer.brief e}, which is {e.Shape}, once and in any order"
    Axes.permute (e.Shape.Padded order.Length) (List.map int order) e

let private paired (call: Call) : Expr =
    let target, subscripts = call.Arguments.Head, Subscripts(call.Shapes, call.Values)
    let dims = subscripts.Lengths(call.At, target, call.Arguments.Length - 1)
    let indices = call.Shapes.Align(call.At, "the indices of at", List.map asColumn call.Arguments.Tail, Never)
    match indices |> List.tryFind (fun e -> e.Shape <> Scalar) with
    | Some lead -> subscripts.Pairs(call.At, target, dims, List.map (broadcast lead.Shape) indices, target)
    | None ->
        Subscripts.Select(dims, List.map2 (fun length e -> subscripts.Selection(call.At, target, length, e)) dims indices, target)

/// With a variable in it, it is the elementwise product of its factors, each repeated to the size of the result.
let private kronecker (call: Call) : Expr =
    let a, b = call.Arguments[0], call.Arguments[1]
    for e in call.Arguments do
        call.Shapes.RequireMatrix(call.At, call.Name, e) |> ignore
    let rows, columns = a.Shape.Rows.Times b.Shape.Rows, a.Shape.Columns.Times b.Shape.Columns
    let shape =
        if a.Shape.IsVector && b.Shape.IsVector then Vector rows
        elif a.Shape.IsRow && b.Shape.IsRow then Row columns
        else Grid(rows, columns)
    let blocks, single = [ a.Shape.Rows; b.Shape.Rows; a.Shape.Columns; b.Shape.Columns ], Size 1
    let repeated (own: Dim list) (e: Expr) = Axes.shaped shape (Axes.stretch own blocks e)
    if a.Shape = Scalar || b.Shape = Scalar then
        mul a b
    elif a.IsConstant && b.IsConstant then
        operation Kronecker [ a; b ] shape
    else
        mul (repeated [ blocks[0]; single; blocks[2]; single ] a) (repeated [ single; blocks[1]; single; blocks[3] ] b)

/// A branch that may be undefined is applied only to the entries that take it.
let private chosen (call: Call) : Expr =
    let given = call.Shapes.Align(call.At, call.Name, call.Arguments, Outwards)
    let shape = given |> List.map _.Shape |> List.tryFind ((<>) Scalar) |> Option.defaultValue Scalar
    let mask =
        match (call.Constant given[0]).Node with
        | Operation(Compared _, _) -> given[0]
        | _ -> operation (Compared Different) [ given[0]; zero ] given[0].Shape
    let isFinite (e: Expr) = call.Values.Range e |> Option.exists _.IsBounded
    let isSafe (e: Expr) =
        let constants = e :: (varying e |> List.collect _.Children) |> List.filter _.IsConstant
        not e.IsKnown || (not e.IsPartial && List.forall isFinite constants)
    let branch (weight: Expr) (e: Expr) =
        if not weight.IsKnown || isSafe e then
            mul weight e
        else
            let taken = call.Values.Spread(shape, weight)
            match [| 0 .. taken.Length - 1 |] |> Array.filter (fun k -> taken[k] <> 0.0) with
            | [||] -> zero
            | places when places.Length = taken.Length -> e
            | places -> Selections.scatter shape places (Selections.pick places (broadcast shape e))
    broadcast shape (add (branch mask given[1]) (branch (sub one mask) given[2]))

let all: (string * Builtin) list =
    [ "size", taking 1 2 sizeOf |> acting Measuring
      "length", ofOne (fun e -> count e.Shape) |> acting Measuring
      "vec", ofOne Axes.byColumns |> acting Rearranging
      "reshape", taking 2 (1 + Shape.MaxRank) reshaped |> acting Rearranging |> withOption "order"
      "permute", taking 2 2 permuted |> acting Rearranging
      "at", taking 2 (1 + Shape.MaxRank) paired |> acting Rearranging
      "kron", taking 2 2 kronecker
      "where", taking 3 3 chosen |> acting Entrywise ]
