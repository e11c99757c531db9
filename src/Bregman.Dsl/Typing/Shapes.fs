namespace Bregman.Dsl

open System.Collections.Generic
open Bregman.Dsl.Ast
open Bregman.Dsl.Build
open Bregman.Dsl.Arrays

/// Raised when a dimension that has been used without a value turns out to have one. Typing then starts again with it.
exception internal Learned of name: string * value: Dim

/// How far the operands of an elementwise operation stretch, beside scalars.
type internal Stretching =
    | Never
    /// To the shape of one of them.
    | OverOne
    /// To a shape that none of them has, as under a dotted operator.
    | Outwards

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
        elif e.Shape.IsVolume || shape.IsVolume then
            let agrees (a: Dim) (b: Dim) = shapes.Agree(a, b)
            if e.Shape.Rank = shape.Rank && List.forall2 agrees shape.Dims e.Shape.Dims then
                Some(reshape shape e)
            else
                None
        elif
            (e.Shape.IsGrid <> shape.IsGrid || e.Shape.IsRow <> shape.IsRow)
            && (e.Shape.TrySizes.IsNone || e.Shape.TrySizes <> shape.TrySizes)
        then
            None
        elif shapes.Agree(shape.Rows, e.Shape.Rows) && shapes.Agree(shape.Columns, e.Shape.Columns) then
            Some(reshape shape e)
        else
            None

    /// The shape that some arrays stretch to, if in each dimension those of them that are longer than 1 agree.
    member private shapes.TryCommon(all: Shape list) : Shape option =
        let rank = all |> List.map _.Rank |> List.max
        let common (lengths: Dim list) =
            match List.except [ Size 1 ] lengths with
            | [] -> Some(Size 1)
            | first :: rest -> if rest |> List.forall (fun other -> shapes.Agree(first, other)) then Some first else None
        let dims = List.transpose [ for shape in all -> shape.Padded rank ] |> List.choose common
        if dims.Length = rank then Some(Shape.Of dims) else None

    /// The operands of an elementwise operation, each a scalar or of the common shape.
    member shapes.Align(at: Position, what: string, operands: Expr list, stretching: Stretching) : Expr list =
        let arrays =
            [ for e in operands do
                  if not e.Shape.IsSingle then
                      e.Shape ]
            |> List.distinct
        let spans (shape: Shape) = shape.Padded Shape.MaxRank |> List.map ((<>) (Size 1))
        let rank (e: Expr) =
            spans e.Shape |> List.filter id |> List.length, e.Shape <> Scalar, not e.Shape.IsGrid
        let lead = operands |> List.maxBy rank
        let refuse (e: Expr) (remedy: string option) =
            Errors.report
                at
                $"the shapes differ in {what}: {Printer.brief lead} is {lead.Shape}, but {Printer.brief e} is {e.Shape}"
                remedy
        let misfit (e: Expr) =
            let fitsTurned = lead.Shape.IsGrid && (e.Shape.Rows = lead.Shape.Columns || e.Shape.Columns = lead.Shape.Rows)
            if e.Shape = lead.Shape.Transposed then
                refuse e (Some "transpose one of them with '")
            elif fitsTurned && not e.Shape.IsGrid then
                refuse e (Some "a vector v stretches as a column, and v' as a row")
            else
                refuse e None
        let other () =
            operands |> List.findBack (fun e -> not e.Shape.IsSingle && e.Shape <> lead.Shape)
        let stretched (shape: Shape) (e: Expr) =
            if e.Shape.IsSingle then total e else Axes.stretch (e.Shape.Padded shape.Rank) shape.Dims e
        let areAlike = arrays |> List.forall (fun shape -> spans shape = spans lead.Shape)
        let fitted =
            if areAlike || stretching = Never then
                operands |> List.map (fun e -> shapes.TryFit(lead.Shape, e))
            else
                [ None ]
        if List.forall Option.isSome fitted then
            List.choose id fitted
        else
            match (if stretching = Never then None else shapes.TryCommon arrays) with
            | None -> misfit (other ())
            | Some shape when stretching = OverOne && spans shape <> spans lead.Shape ->
                refuse (other ()) (Some "a column with a row makes a matrix only under a dotted operator, such as .+ or .-")
            | Some shape -> List.map (stretched shape) operands

    member shapes.Align(at: Position, what: string, operands: Expr list) : Expr list = shapes.Align(at, what, operands, OverOne)

    member _.RequireMatrix(at: Position, what: string, e: Expr) : Expr =
        if e.Shape.IsVolume then
            Errors.advise
                at
                $"{what} needs a vector or a matrix, but {Printer.brief e} is {e.Shape}"
                "take a slice, or reshape it"
        e

    member shapes.Square(at: Position, what: string, e: Expr) : Expr =
        if e.Shape.IsSingle then reshape (Grid(Size 1, Size 1)) e
        elif e.Shape.IsGrid && shapes.Agree(e.Shape.Rows, e.Shape.Columns) then e
        else Errors.fail at $"{what} needs a square matrix, but {Printer.brief e} is {e.Shape}"

    member shapes.Multiply(at: Position, a: Expr, b: Expr) : Expr =
        let alike = a.Shape = b.Shape || (a.Shape.IsVector && b.Shape.IsVector)
        if a.Shape = Scalar || b.Shape = Scalar then
            mul a b
        elif a.Shape.IsVolume || b.Shape.IsVolume then
            let volume = if a.Shape.IsVolume then a else b
            Errors.advise
                at
                $"* is the matrix product, but {Printer.brief volume} is {volume.Shape}"
                "multiply entry by entry with .*"
        elif not (a.Shape.IsVector && b.Shape.Rows.IsNamed) && shapes.Agree(a.Shape.Columns, b.Shape.Rows) then
            if a.Shape.IsVector && b.Shape.IsVector then mul a (total b) else Factored.product a b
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
        let pair = shapes.Align(at, "a power", [ a; b ], Outwards)
        Exponents.power values pair[0] pair[1]

    member shapes.Solve(at: Position, a: Expr, b: Expr) : Expr =
        for e in [ a; b ] do
            if not (shapes.RequireMatrix(at, "\\", e)).IsConstant then
                Errors.advise
                    at
                    $"\\ needs constants, but {Printer.brief e} depends on a variable"
                    "state the system as a constraint"
        if not (shapes.Agree(a.Shape.Rows, b.Shape.Rows)) then
            Errors.fail
                at
                $"the rows differ in a linear system: {Printer.brief a} is {a.Shape}, but {Printer.brief b} is {b.Shape}"
        let unknowns = if a.Shape.IsVector then [] else [ a.Shape.Columns ]
        let solution = operation LeftDivision [ a; b ] (Grid(a.Shape.Columns, b.Shape.Columns))
        if solution.IsKnown && (values.Range solution).IsNone && (values.Range a).IsSome && (values.Range b).IsSome then
            Errors.advise
                at
                $"{Printer.brief a} does not have full rank, to round-off"
                "add a small multiple of eye(n), or drop the dependent columns"
        reshape (Shape.Of(unknowns @ (if b.Shape.Rank = 2 then [ b.Shape.Columns ] else []))) solution

    member shapes.Binary(at: Position, operator: Operator, a: Expr, b: Expr) : Expr =
        let both name (stretching: Stretching) (build: Expr -> Expr -> Expr) =
            (let pair = shapes.Align(at, name, [ a; b ], stretching) in build pair[0] pair[1])
        match operator, b with
        | Plus, _ -> both "a sum" OverOne add
        | Minus, _ -> both "a difference" OverOne sub
        | DotPlus, _ -> both "a sum" Outwards add
        | DotMinus, _ -> both "a difference" Outwards sub
        | DotTimes, _ -> both "an elementwise product" Outwards Factored.scaled
        | DotOver, _ -> both "an elementwise quotient" Outwards Factored.divided
        | Under, _ -> if a.Shape = Scalar then div b a else shapes.Solve(at, a, b)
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
        for entry in List.concat rows do
            shapes.RequireMatrix(at, "a block in brackets", entry) |> ignore
        match rows with
        | [] -> Errors.fail at "the brackets are empty"
        | [ row ] when row |> List.forall (fun entry -> entry.Shape = Scalar) -> join row
        | [ row ] -> beside row
        | _ -> stack "rows differ in length" (List.map beside rows)
