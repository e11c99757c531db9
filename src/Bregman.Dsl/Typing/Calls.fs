/// A call of a builtin function, and what the table of them holds for each.
module internal Bregman.Dsl.Calls

open Bregman.Dsl.Arrays

/// What typing a script has found besides its expressions.
type Findings() =
    member val Places: System.Collections.Generic.Dictionary<Expr, Position> = System.Collections.Generic.Dictionary()

    /// Constants that a builtin needs to be nonnegative, with what to call them.
    member val Nonnegatives: ResizeArray<Expr * string * Position> = ResizeArray()

    member val Warnings: ResizeArray<Position * string * string> = ResizeArray()

    /// Matrices of which only the symmetric part counts, with what takes them.
    member val Symmetrised: ResizeArray<Expr * string * Position> = ResizeArray()

[<NoComparison; NoEquality>]
type Call =
    {
        Name: string
        At: Position
        Arguments: Expr list
        Named: Map<string, Expr>
        /// The options that are strings.
        Words: Map<string, string>
        Shapes: Shapes
        Values: Values
        Findings: Findings
        /// For a reduction, takes together the entries that the call is over.
        Reduce: Axes.Reduction -> Expr -> Expr
    }

    member call.Aligned: Expr list = call.Shapes.Align(call.At, call.Name, call.Arguments)

    /// Notes that a constant argument must turn out nonnegative.
    member call.RequireNonnegative(e: Expr, what: string) : unit =
        if e.IsConstant then
            call.Findings.Nonnegatives.Add((e, what, call.At))

    member call.Warn(message: string, remedy: string) : unit = call.Findings.Warnings.Add((call.At, message, remedy))

    member call.Constant(e: Expr) : Expr =
        if e.IsConstant then
            e
        else
            Errors.fail call.At $"{call.Name} needs a constant here, but {Printer.brief e} depends on a variable"

    /// An argument that must be one constant number.
    member call.Number(what: string, e: Expr) : Expr =
        if e.Shape.IsSingle then
            total (call.Constant e)
        else
            Errors.fail call.At $"{what} of {call.Name} must be a number, but it is {e.Shape}"

    /// The dimension of an array of the given shape that the option dim names, or else a second argument.
    member call.Dimension(shape: Shape, positional: bool) : int option =
        let most = max 2 shape.Rank
        let given = Option.toList (call.Named.TryFind "dim") @ (if positional then List.tail call.Arguments else [])
        match [ for e in given -> call.Shapes.DimOf(call.At, "the dimension", e) ] with
        | [] -> None
        | [ Size d ] when d >= 1 && d <= most -> Some d
        | [ other ] ->
            Errors.fail
                call.At
                $"""the dimension in {call.Name} must be {if most = 2 then "1 or 2" else $"1 to {most}"}, but it is {other}"""
        | _ -> Errors.fail call.At $"{call.Name} is given its dimension twice"

/// How a function acts on its arrays. That decides how it acts on all the members of a family at once.
type Action =
    | Entrywise
    /// It reduces the entries of its first so many arguments, along the dimension that the call names or else all of them.
    | Reducing of arrays: int
    /// It is a difference or a cumulative sum along one dimension.
    | Sweeping
    /// Each entry of the result is an entry of the first argument.
    | Rearranging
    /// The result depends on the shape of the first argument alone.
    | Measuring
    | Whole

[<NoComparison; NoEquality>]
type Builtin =
    {
        Least: int
        Most: int
        Options: string list
        /// By the number of arguments.
        Action: int -> Action
        Build: Call -> Expr
    }

let taking (least: int) (most: int) (build: Call -> Expr) : Builtin =
    { Least = least; Most = most; Options = []; Action = (fun _ -> Whole); Build = build }

let acting (action: Action) (builtin: Builtin) : Builtin = { builtin with Action = fun _ -> action }
let withOption (option: string) (builtin: Builtin) : Builtin = { builtin with Options = [ option ] }
let ofOne (build: Expr -> Expr) : Builtin = taking 1 1 (fun call -> build call.Arguments.Head)
let asColumn (e: Expr) : Expr = if e.Shape.IsRow then transpose e else e

/// The shape that the given arguments of a call name.
let shapeFrom (call: Call) (lengths: Expr list) : Shape = Shape.Of [ for e in lengths -> call.Shapes.Length(call.At, e) ]

/// The dimensions of an array as it is stored, where a row is a vector.
let storedDims (shape: Shape) : Dim list = if shape.IsRow then [ shape.Columns ] else shape.Dims

/// The stored dimension, counted from 0, that a dimension of a shape is; none for one that only pads it.
let storedAxis (shape: Shape) (dimension: int) : int list =
    if shape.IsRow then (if dimension = 2 then [ 0 ] else [])
    elif dimension <= shape.Rank then [ dimension - 1 ]
    else []
