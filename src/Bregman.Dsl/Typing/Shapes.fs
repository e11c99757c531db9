namespace Bregman.Dsl

open System.Collections.Generic
open Bregman.Dsl.Ast
open Bregman.Dsl.Build
open Bregman.Dsl.Arrays

/// Raised when a dimension that has been used without a value turns out to have one. Typing then starts again with it.
exception internal Learned of name: string * value: Dim

/// The named dimensions, and the shape rules of the operators.
type internal Shapes(learned: Map<string, Dim>, values: Values) =
    let known, handedOut = Dictionary<string, Dim>(learned), HashSet<string>()

    member _.Known: Map<string, Dim> = Map [ for entry in known -> entry.Key, entry.Value ]

    member shapes.Named(name: string) : Dim =
        match known.TryGetValue name with
        | true, Named(other, plus) -> (shapes.Named other).Shift plus
        | true, size -> size
        | _ ->
            handedOut.Add name |> ignore
            Named(name, 0)

    /// Gives a name that has not been used yet its value; false if it has been.
    member _.TryIntroduce(name: string, value: Dim) : bool = not (handedOut.Contains name) && known.TryAdd(name, value)

    /// Whether two lengths are equal, or can be made so.
    member _.Agree(a: Dim, b: Dim) : bool =
        let isOpen (name: string) = handedOut.Contains name
        match a, b with
        | _ when a = b -> true
        | Named(x, _), Named(y, _) when x = y -> false
        | Named(name, plus), other when isOpen name && (other.IsNamed || (Vector other).Count > plus) ->
            raise (Learned(name, other.Shift -plus))
        | other, Named(name, plus) when isOpen name && (other.IsNamed || (Vector other).Count > plus) ->
            raise (Learned(name, other.Shift -plus))
        | _ -> a.IsNamed || b.IsNamed

    /// A constant scalar that is a whole number, or that would be one if the dimensions had values.
    member _.DimOf(at: Position, what: string, e: Expr) : Dim =
        if not e.IsConstant || e.Shape <> Scalar then
            Errors.fail
                at
                $"""{what} must be a constant number, but this {if e.IsConstant then $"is {e.Shape}" else "depends on a variable"}"""
        match termsOf e with
        | _ when e.IsKnown ->
            let value = values.Scalar e
            if not (abs value <= 2e9) then
                Errors.fail at $"{what} is {Errors.number value}, beyond the limit of 2e9"
            if abs (value - round value) > 1e-9 then
                Errors.fail at $"{what} must be a whole number, but it is {Errors.number value}"
            Size(int (round value))
        | plus, [ c, symbol ] when c.IsOne && plus.AsInt.IsSome && symbol.Node.IsSymbol ->
            Named(Printer.text symbol, plus.AsInt.Value)
        | _ -> Named($"({Printer.text e})", 0)

    member shapes.Length(at: Position, e: Expr) : Dim =
        match shapes.DimOf(at, "a dimension", e) with
        | Size n when n < 1 -> Errors.fail at $"a dimension must be at least 1, but this is {n}"
        | dim -> dim

    /// The expression with the given shape, if it has as many rows and columns or is a single number.
    member shapes.TryFit(shape: Shape, e: Expr) : Expr option =
        if e.Shape = shape || e.Shape = Scalar then
            Some e
        elif e.Shape.IsSingle && shape.TrySizes.IsSome then
            Some(total e)
        elif
            (e.Shape.IsGrid <> shape.IsGrid || e.Shape.IsRow <> shape.IsRow)
            && (e.Shape.TrySizes.IsNone || e.Shape.TrySizes <> shape.TrySizes)
        then
            None
        elif shapes.Agree(shape.Rows, e.Shape.Rows) && shapes.Agree(shape.Columns, e.Shape.Columns) then
            Some(reshape shape e)
        else
            None

    /// The operands of an elementwise operation, each a scalar or of the common shape.
    member shapes.Align(at: Position, what: string, operands: Expr list) : Expr list =
        let rank (e: Expr) =
            (if e.Shape = Scalar then 0
             elif e.Shape.IsSingle then 1
             else 2),
            not e.Shape.IsGrid
        let lead = operands |> List.maxBy rank
        let fit (e: Expr) =
            shapes.TryFit(lead.Shape, e)
            |> Option.defaultWith (fun () ->
                let remedy =
                    if e.Shape = lead.Shape.Transposed then
                        Some "transpose one of them with '"
                    elif e.Shape.IsGrid <> lead.Shape.IsGrid then
                        Some "only scalars broadcast; repeat a vector v with ones(m)*v' or v*ones(n)'"
                    else
                        None
                Errors.report
                    at
                    $"the shapes differ in {what}: {Printer.brief lead} is {lead.Shape}, but {Printer.brief e} is {e.Shape}"
                    remedy)
        List.map fit operands

    member shapes.Square(at: Position, what: string, e: Expr) : Expr =
        if e.Shape.IsSingle then reshape (Grid(Size 1, Size 1)) e
        elif e.Shape.IsGrid && shapes.Agree(e.Shape.Rows, e.Shape.Columns) then e
        else Errors.fail at $"{what} needs a square matrix, but {Printer.brief e} is {e.Shape}"

    member shapes.Multiply(at: Position, a: Expr, b: Expr) : Expr =
        let alike = a.Shape = b.Shape || (a.Shape.IsVector && b.Shape.IsVector)
        if a.Shape = Scalar || b.Shape = Scalar then
            mul a b
        elif not (a.Shape.IsVector && b.Shape.Rows.IsNamed) && shapes.Agree(a.Shape.Columns, b.Shape.Rows) then
            if a.Shape.IsVector && b.Shape.IsVector then mul a (total b) else matmul a b
        elif a.Shape.IsSingle then
            mul (total a) b
        elif b.Shape.IsSingle && not a.Shape.IsGrid then
            mul a (total b)
        else
            let remedy =
                if alike then
                    Some(
                        "* is the matrix product; multiply entry by entry with .*"
                        + (if a.Shape.IsVector then ", or take dot(a, b)" else "")
                    )
                elif a.Shape.Rows = b.Shape.Rows then
                    Some $"{Printer.brief (transpose a)} would fit"
                else
                    None
            Errors.report
                at
                $"cannot multiply {Printer.brief a}, which is {a.Shape}, by {Printer.brief b}, which is {b.Shape}"
                remedy

    member shapes.Raise(at: Position, a: Expr, b: Expr) : Expr =
        let pair = shapes.Align(at, "a power", [ a; b ])
        Exponents.power values pair[0] pair[1]

    member shapes.Binary(at: Position, operator: Operator, a: Expr, b: Expr) : Expr =
        let both name (build: Expr -> Expr -> Expr) = (let pair = shapes.Align(at, name, [ a; b ]) in build pair[0] pair[1])
        match operator, b with
        | Plus, _ -> both "a sum" add
        | Minus, _ -> both "a difference" sub
        | DotTimes, _ -> both "an elementwise product" mul
        | DotOver, _ -> both "an elementwise quotient" div
        | DotPower, _ -> shapes.Raise(at, a, b)
        | Times, _ -> shapes.Multiply(at, a, b)
        | Over, _ when b.Shape.IsSingle -> div a (total b)
        | Over, _ -> Errors.advise at $"cannot divide by {Printer.brief b}, which is {b.Shape}" "divide entry by entry with ./"
        | Power, _ when a.Shape.IsSingle && b.Shape.IsSingle -> shapes.Raise(at, a, b)
        | Power, Constant p when
            a.Shape.IsGrid && a.Shape.Rows = a.Shape.Columns && p.AsInt |> Option.exists (fun k -> k >= 1 && k <= 16)
            ->
            List.reduce matmul (List.replicate p.AsInt.Value a)
        | Power, _ ->
            let culprit = if a.Shape.IsSingle then b else a
            Errors.advise at $"^ needs scalars, but {Printer.brief culprit} is {culprit.Shape}" "raise entry by entry with .^"

    /// Entries and blocks in brackets. One row of scalars is a vector, and so is one column.
    member shapes.Assemble(at: Position, rows: Expr list list) : Expr =
        let stack (what: string) (parts: Expr list) =
            let isFlat (part: Expr) = part.Shape.IsScalar || part.Shape.IsVector
            for part in parts do
                if not (shapes.Agree(part.Shape.Columns, parts.Head.Shape.Columns)) then
                    Errors.fail at $"the {what} in the brackets: {parts.Head.Shape.Columns} and {part.Shape.Columns}"
            join (
                if List.forall isFlat parts then
                    parts
                else
                    [ for part in parts -> if isFlat part then reshape (Grid(part.Shape.Rows, Size 1)) part else part ]
            )
        let beside (row: Expr list) =
            if row.Length = 1 then
                row.Head
            else
                transpose (stack "blocks side by side differ in height" (List.map transpose row))
        match rows with
        | [] -> Errors.fail at "the brackets are empty"
        | [ row ] when row |> List.forall (fun entry -> entry.Shape = Scalar) -> join row
        | [ row ] -> beside row
        | _ -> stack "rows differ in length" (List.map beside rows)
