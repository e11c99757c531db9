namespace Bregman.Dsl

open System.Collections.Generic
open Bregman.Dsl.Ast
open Bregman.Dsl.Build
open Bregman.Dsl.Arrays

[<NoComparison; NoEquality>]
type internal Meaning =
    | Value of Expr
    | Function of parameters: string list * body: Syntax * scope: Map<string, Meaning> * isScalar: bool

/// Turns located syntax, whose names have been checked, into expressions.
type internal Expressions(shapes: Shapes, values: Values, files: Files) =
    /// The limits on an expression once every let and def in it is written out.
    static let maxSize, maxDepth, maxSteps = 1e6, 1000, 2000000

    let mutable steps = 0
    let mutable depth = 0

    member val Places: Dictionary<Expr, Position> = Dictionary()
    member val Nonnegatives: ResizeArray<Expr * string * Position> = ResizeArray()

    /// Whether the body of a def is written for scalars, and so applies entry by entry.
    static member IsScalar(scope: Map<string, Meaning>, parameters: string list, body: Syntax) : bool =
        let rec mentions (syntax: Syntax) =
            (match syntax.Form with
             | Name name -> List.contains name parameters
             | _ -> false)
            || List.exists mentions (children syntax)
        let rec scalar (syntax: Syntax) =
            match syntax.Form with
            | Name name ->
                mentions syntax
                || (match scope.TryFind name with
                    | Some(Value e) -> e.Shape = Scalar
                    | _ -> true)
            | Literal _
            | Negate _
            | Chain _ -> List.forall scalar (children syntax)
            | Call(name, arguments, _) ->
                match scope.TryFind name, Builtins.all.TryFind name with
                | Some(Function(_, _, _, isScalar)), _ -> isScalar && List.forall scalar arguments
                | _, Some builtin when builtin.IsElementwise arguments.Length -> List.forall scalar arguments
                | _ ->
                    not (mentions syntax)
                    && List.contains name [ "sum"; "mean"; "max"; "min"; "sumsq"; "norm1"; "norm2"; "norminf"; "dot" ]
            | Subscript(_, subscripts) -> not (mentions syntax) && subscripts |> List.forall (fun subscript -> subscript.IsOne)
            | _ -> false
        scalar body

    member private x.Select(scope: Map<string, Meaning>, target: Expr, length: Dim, subscript: Subscript) : Selection =
        let evaluate (syntax: Syntax) = x.Of(scope.Add("end", Value(ofDim length)), false, syntax)
        let within (at: Position) (place: Dim) =
            match place, length with
            | Size k, _ when k < 1 -> Errors.advise at $"the index is {k}, but indices start at 1" "the last entry is x[end]"
            | Size k, Size n when k > n -> Errors.fail at $"the index is {k}, but {Printer.brief target} is {target.Shape}"
            | _ -> place
        let whole (syntax: Syntax) = shapes.DimOf(syntax.At, "an index", evaluate syntax)
        match subscript with
        | All -> Arrays.whole length
        | One syntax ->
            match evaluate syntax with
            | e when e.Shape.IsVector && e.IsConstant && e.IsKnown ->
                let place (value: float) =
                    within
                        syntax.At
                        (shapes.DimOf(syntax.At, "an index", (if System.Double.IsFinite value then ofFloat value else infinite)))
                Listed [ for value in values.Spread(e.Shape, e) -> (Vector(place value)).Count ]
            | e -> Single(within syntax.At (shapes.DimOf(syntax.At, "an index", e)))
        | Span(first, step, last) ->
            match
                within first.At (whole first), Option.map whole step |> Option.defaultValue (Size 1), within last.At (whole last)
            with
            | Size a, Size by, Size b when by <> 0 && (a = b || (b > a) = (by > 0)) -> Stride(Size a, by, Size((b - a) / by + 1))
            | Size a, Size by, Size b -> Errors.fail first.At $"the range from {a} to {b} in steps of {by} is empty"
            | a, Size by, b when by <> 0 ->
                let count = add one (scale (Rational.One /. Rational.Of by) (sub (ofDim b) (ofDim a)))
                Stride(a, by, shapes.DimOf(first.At, "a length", count))
            | _ -> Errors.fail first.At "the step of a range must be a nonzero number"

    member private x.Index(scope: Map<string, Meaning>, at: Position, target: Expr, subscripts: Subscript list) : Expr =
        let select (e: Expr) length subscript = x.Select(scope, e, length, subscript)
        match target.Shape, subscripts with
        | Vector n, [ only ] -> index (select target n only) (Single(Size 1)) target
        | Row n, [ only ] -> index (select target n only) (Single(Size 1)) (transpose target)
        | Scalar, _ -> Errors.fail at $"{Printer.brief target} is a scalar, and cannot be indexed"
        | shape, [ rows; columns ] ->
            index
                (select target shape.Rows rows)
                (select target shape.Columns columns)
                (reshape (Grid(shape.Rows, shape.Columns)) target)
        | shape, _ ->
            Errors.fail
                at
                $"""{Printer.brief target} is {shape}, and takes {if shape.IsGrid then "two indices" else "one index"}, not {subscripts.Length}"""

    member private x.Chain
        (scope: Map<string, Meaning>, entrywise: bool, first: Syntax, rest: (Operator * Position * Syntax) list)
        : Expr =
        let operand (syntax: Syntax) = x.Of(scope, entrywise, syntax)
        let dotted operator =
            match operator with
            | Times when entrywise -> DotTimes
            | Over when entrywise -> DotOver
            | Power when entrywise -> DotPower
            | _ -> operator
        match rest with
        | ((Plus | Minus), _, _) :: _ ->
            // A long sum is built in one step, after each term has been checked against the shape so far.
            let terms =
                (first.At, operand first)
                :: [ for sign, at, term in rest -> at, (if sign = Minus then neg (operand term) else operand term) ]
            let widest (lead: Expr) (at, term: Expr) =
                shapes.Align(at, "a sum", [ lead; snd (multipleOf term) |> broadcast term.Shape ])
                |> List.maxBy (fun e -> e.Shape <> Scalar)
            List.fold widest (snd terms.Head) terms.Tail |> ignore
            sum (shapes.Align(first.At, "a sum", List.map snd terms))
        | _ ->
            rest
            |> List.fold
                (fun left (sign, at, right) -> x.Bounded(at, shapes.Binary(at, dotted sign, left, operand right)))
                (operand first)

    member private x.Call
        (
            scope: Map<string, Meaning>,
            entrywise: bool,
            at: Position,
            name: string,
            positional: Syntax list,
            named: (string * Syntax) list
        ) : Expr =
        let arguments = lazy [ for argument in positional -> x.Of(scope, entrywise, argument) ]
        match scope.TryFind name, Builtins.all.TryFind name with
        | Some(Function(parameters, body, closure, isScalar)), _ ->
            let arrays = arguments.Value |> List.map (fun e -> e.Shape) |> List.filter ((<>) Scalar) |> List.distinct
            let inner =
                List.fold2
                    (fun all parameter argument -> Map.add parameter (Value argument) all)
                    closure
                    parameters
                    arguments.Value
            x.Of(inner, isScalar && arrays.Length = 1, body)
        | _, Some builtin ->
            builtin.Build
                { Name = name
                  At = at
                  Arguments = arguments.Value
                  Named = Map [ for option, value in named -> option, x.Of(scope, false, value) ]
                  Shapes = shapes
                  RequireNonnegative =
                    fun e what ->
                        if e.IsConstant then
                            x.Nonnegatives.Add((e, what, at)) }
        | _ -> Files.ExpressionOf(files.Load(positional.Head, named), false)

    member private _.Bounded(at: Position, e: Expr) : Expr =
        if e.Size > maxSize then
            Errors.fail at $"with its let and def written out, the expression is too large: the limit is {maxSize} operations"
        if e.Depth > maxDepth then
            Errors.fail
                at
                $"with its let and def written out, the expression is nested more than {maxDepth} deep, which is the limit"
        match e.Node with
        | Number value when value.Bits > 20000L ->
            if System.Double.IsFinite value.Value then
                ofFloat value.Value
            else
                Errors.fail at "the number is beyond the range of a double"
        | _ when (fst (multipleOf e)).Bits > 20000L || (snd (factorsOf e)) |> List.exists (fun (_, p) -> p.Bits > 4000L) ->
            Errors.fail at "a number in this expression has too many digits"
        | _ -> e

    /// With entrywise set, as it is inside a def written for scalars, * / and ^ act on each entry.
    member x.Of(scope: Map<string, Meaning>, entrywise: bool, syntax: Syntax) : Expr =
        steps <- steps + 1
        depth <- depth + 1
        if steps > maxSteps then
            Errors.fail syntax.At $"writing out the calls of def takes too long: the limit is {maxSteps} steps"
        if depth > 4 * maxDepth then
            Errors.fail syntax.At "the calls of def are nested too deep"
        let inner (part: Syntax) = x.Of(scope, entrywise, part)
        let result =
            match syntax.Form with
            | Literal value -> number value
            | Text _ -> Errors.fail syntax.At "expected a number, but found a string"
            | Name name ->
                match scope.TryFind name, name with
                | Some(Value e), _ -> e
                | _, "pi" -> pi
                | _, "inf" -> infinite
                | _ -> ofDim (shapes.Named name)
            | Negate operand -> neg (inner operand)
            | Transposed operand -> transpose (inner operand)
            | Chain(first, rest) -> x.Chain(scope, entrywise, first, rest)
            | Call(name, positional, named) -> x.Call(scope, entrywise, syntax.At, name, positional, named)
            | Subscript(target, subscripts) -> x.Index(scope, syntax.At, inner target, subscripts)
            | Brackets rows -> shapes.Assemble(syntax.At, List.map (List.map inner) rows)
        depth <- depth - 1
        x.Places.TryAdd(x.Bounded(syntax.At, result), syntax.At) |> ignore
        result
