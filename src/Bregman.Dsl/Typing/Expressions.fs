namespace Bregman.Dsl

open Bregman.Dsl.Ast
open Bregman.Dsl.Build
open Bregman.Dsl.Arrays
open Bregman.Dsl.Calls

/// Turns located syntax, whose names have been checked, into expressions.
type internal Expressions(shapes: Shapes, values: Values, loader: Loader) as this =
    /// The limits on an expression once every let and def in it is written out.
    static let maxSize, maxDepth, maxSteps = 1e6, 1000, 2000000

    let operators, subscripts, findings = Operators(shapes, values), Subscripts(shapes, values), Findings()
    let families = Families(values, subscripts, fun context over -> this.Extent(context, over))
    let mutable steps = 0
    let mutable depth = 0

    /// Is told of each piece of syntax with its value. Only an editor listens.
    member val Observe: Syntax -> Batch -> unit = (fun _ _ -> ()) with get, set

    member _.Findings: Findings = findings
    member _.Families: Families = families
    member _.Operators: Operators = operators

    /// Whether the body of a def is written for scalars, and so applies entry by entry.
    static member IsScalar(scope: Map<string, Meaning>, parameters: string list, body: Syntax) : bool =
        let rec scalar (syntax: Syntax) =
            match syntax.Form with
            | Name name ->
                mentions parameters syntax
                || (match scope.TryFind name with
                    | Some(Value e) -> e.Shape = Scalar
                    | _ -> true)
            | Literal _
            | Negate _
            | Compare _
            | Chain _ -> List.forall scalar (children syntax)
            | Call(name, arguments, named) ->
                match
                    scope.TryFind name, Builtins.all.TryFind name |> Option.map (fun builtin -> builtin.Action arguments.Length)
                with
                | Some(Function(_, _, _, isScalar)), _ -> isScalar && List.forall scalar arguments
                | _, Some Entrywise -> List.forall scalar arguments
                | _, Some(Reducing _ | Measuring) -> not (mentions parameters syntax) && named.IsEmpty
                | _ -> false
            | Subscript(_, given) -> not (mentions parameters syntax) && given |> List.forall _.IsOne
            | _ -> false
        scalar body

    member private x.Extent(context: Context, over: Syntax) : Extent =
        let plain = { context with IsEntrywise = false }
        match over.Form with
        | Range(first, step, last) ->
            match
                x.Of(plain, first), step |> Option.fold (fun _ by -> x.Of(plain, by)) (Batch.uniform one), x.Of(plain, last)
            with
            | a, by, b when a.IsUniform && by.IsUniform && b.IsUniform ->
                Fixed(subscripts.Range(over.At, a.Array, by.Array, b.Array))
            | ends -> Varying ends
        | _ ->
            match x.Of(plain, over).Only with
            | e when not e.IsConstant ->
                Errors.fail over.At "the values of an index must be constant, but these depend on a variable"
            | e when e.Shape.Dims |> List.filter ((<>) (Size 1)) |> List.length <= 1 -> Fixed(Some(Axes.flat e))
            | e -> Errors.fail over.At $"the values of an index must be a vector, but {Printer.brief e} is {e.Shape}"

    /// A range whose ends vary from member to member must have one length.
    member private x.Range(context: Context, range: Syntax) : Batch =
        match x.Extent(context, range) with
        | Fixed(Some vector) -> Batch.uniform vector
        | Fixed None -> Errors.fail range.At "the range is empty"
        | Varying(first, step, last) ->
            let width = operators.Binary(range.At, Minus, last, first).Array
            let common =
                match unbroadcast width with
                | same when same.Shape = Scalar -> same
                | _ when width.IsConstant && width.IsKnown && values.Range width |> Option.exists _.IsPoint ->
                    ofFloat (values.Range width).Value.Lo
                | _ -> raise Irregular
            let offsets =
                subscripts.Range(range.At, zero, step.Only, common) |> Option.defaultWith (fun () -> raise Irregular)
            operators.Binary(range.At, Plus, first, Batch.uniform offsets)

    member private x.Subscript
        (context: Context, shown: Expr, length: Dim, subscript: Subscript)
        : Position * Choice<Selection, Batch> =
        let inner = { context.With("end", Batch.uniform (ofDim length)) with IsEntrywise = false }
        let located (syntax: Syntax) = syntax.At, x.Of(inner, syntax).Only
        let selecting (at: Position) (indices: Batch) =
            if indices.IsUniform && (List.filter ((<>) (Size 1)) indices.Shape.Dims).Length <= 1 then
                at,
                Choice1Of2(
                    subscripts.Selection(
                        at,
                        shown,
                        length,
                        (if indices.Shape = Scalar then indices.Array else Axes.flat indices.Array)
                    )
                )
            else
                at, Choice2Of2 indices
        match subscript with
        | All -> invalidArg (nameof subscript) "It has no place."
        | One syntax -> selecting syntax.At (x.Of(inner, syntax))
        | Span(first, step, last) ->
            let range = { first with Form = Range(first, step, last) }
            if children range |> List.forall (fun each -> context.Open.IsEmpty || x.Of(inner, each).IsUniform) then
                first.At, Choice1Of2(subscripts.Span(shown, length, located first, Option.map located step, located last))
            else
                selecting first.At (x.Range(inner, range))

    member private x.Index(context: Context, at: Position, target: Batch, given: Subscript list) : Batch =
        let shown = Batch.sample "the array" target
        let dims = subscripts.Lengths(at, shown, given.Length)
        let each (length: Dim) (subscript: Subscript) =
            if subscript.IsAll then
                at, Choice1Of2(whole length)
            else
                x.Subscript(context, shown, length, subscript)
        let picked = Batch.subscripted subscripts target dims (List.map2 each dims given)
        if picked.Shape.Rank > Shape.MaxRank then
            Errors.fail at $"an array has at most {Shape.MaxRank} dimensions, but this has {picked.Shape.Rank}"
        picked

    member private x.Chain(context: Context, first: Syntax, rest: (Operator * Position * Syntax) list) : Batch =
        let operand (syntax: Syntax) = x.Of(context, syntax)
        let dotted operator =
            match operator with
            | Times when context.IsEntrywise -> DotTimes
            | Over when context.IsEntrywise -> DotOver
            | Power when context.IsEntrywise -> DotPower
            | _ -> operator
        let term (sign: Operator, at: Position, syntax: Syntax) =
            let value = operand syntax
            at,
            (if sign.IsDotPlus || sign.IsDotMinus then Outwards else OverOne),
            (if sign.IsMinus || sign.IsDotMinus then { value with Array = neg value.Array } else value)
        let next (left: Batch) (sign: Operator, at: Position, right: Syntax) =
            let result = operators.Binary(at, dotted sign, left, operand right)
            { result with Array = x.Bounded(at, result.Array) }
        match rest with
        | ((Plus | Minus | DotPlus | DotMinus), _, _) :: _ -> operators.Sum(List.map term ((Plus, first.At, first) :: rest))
        | _ -> List.fold next (operand first) rest

    /// A reduction over the members of a family. A norm takes all their entries, and any other goes entry by entry.
    member private x.OverFamily(context: Context, call: Call, builtin: Builtin, body: Syntax, loops: Loop list) : Batch =
        if call.Named.ContainsKey "dim" || (Reductions.takesDimension call.Name && not call.Arguments.IsEmpty) then
            Errors.advise
                call.At
                $"{call.Name} over a family takes no dimension"
                "put the family in square brackets to make an array of it"
        match families.Members(call.At, context, loops, (fun inside -> x.Of(inside, body)), (call.Name = "sum")) with
        | None when call.Name = "sum" -> Batch.uniform zero
        | None -> Errors.fail call.At $"the family in {call.Name} has no members"
        | Some(members, Some owners) -> Families.SumByOwner(context.Open, owners, members)
        | Some(members, None) ->
            let outer = members.Axes |> List.filter (fun axis -> List.contains axis context.Open)
            let isNorm = call.Name = "sumsq" || call.Name.StartsWith("norm", System.StringComparison.Ordinal)
            let reduced = [ outer.Length .. (if isNorm then members.Array.Shape.Rank else members.Axes.Length) - 1 ]
            builtin.Build { call with Arguments = members.Array :: call.Arguments; Reduce = Axes.reduce reduced }
            |> Batch.make outer (if isNorm then Scalar else members.Shape)

    /// The array of a family's members, with a dimension for each loop and then those of a member.
    member private x.Collect(context: Context, at: Position, body: Syntax, loops: Loop list) : Batch =
        match families.Members(at, context, loops, (fun inside -> x.Of(inside, body)), false) with
        | None -> Errors.fail at "the family has no members"
        | Some(members, _) ->
            let outer, own = members.Axes |> List.partition (fun axis -> List.contains axis context.Open)
            let ranges = [ for loop in loops -> loop.Over ]
            let isRectangular = not (List.exists (mentions [ for loop in loops -> loop.Index ]) ranges)
            let lengthOf (over: Syntax) =
                match x.Extent(context, over) with
                | Fixed(Some vector) -> vector.Shape.Rows
                | _ -> raise Irregular
            let leading = if isRectangular then List.map lengthOf ranges else [ Dim.Product(Batch.lengths own) ]
            let shape = Shape.Of(leading @ storedDims members.Shape)
            if shape.Rank > Shape.MaxRank then
                Errors.fail at $"an array has at most {Shape.MaxRank} dimensions, but this has {shape.Rank}"
            Batch.make outer shape members.Array

    member private x.Call
        (context: Context, at: Position, name: string, positional: Syntax list, named: (string * Syntax) list)
        : Batch =
        let operands (given: Syntax list) = [ for argument in given -> x.Of(context, argument) ]
        let call (arguments: Expr list) =
            let words, numbers = named |> List.partition (fun (_, value) -> value.Form.IsText)
            { Name = name
              At = at
              Arguments = arguments
              Named = Map [ for option, value in numbers -> option, x.Of({ context with IsEntrywise = false }, value).Only ]
              Words =
                Map
                    [ for option, value in words do
                          match value.Form with
                          | Text word -> option, word
                          | _ -> () ]
              Shapes = shapes
              Values = values
              Findings = findings
              Reduce = Axes.overAll }
        match context.Scope.TryFind name, Builtins.all.TryFind name, positional with
        | Some(Function(parameters, body, closure, isScalar)), _, _ ->
            let arguments = operands positional
            let arrays = arguments |> List.map _.Shape |> List.except [ Scalar ]
            let inner = { context with Scope = closure; IsEntrywise = isScalar && arrays.Length = 1 }
            x.Of(
                List.fold2 (fun (all: Context) parameter argument -> all.With(parameter, argument)) inner parameters arguments,
                body
            )
        | _, Some builtin, { Form = Family(body, loops) } :: rest ->
            x.OverFamily(context, call (operands rest |> List.map _.Only), builtin, body, loops)
        | _, Some builtin, _ -> operators.Call(call [], builtin, operands positional)
        | _ -> Batch.uniform (Files.ExpressionOf(loader.Load(Loads.request positional.Head named, false), false))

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

    member x.Of(context: Context, syntax: Syntax) : Batch =
        steps <- steps + 1
        if steps - syntax.At.Source.Text.Length > maxSteps then
            Errors.fail syntax.At $"writing out the calls of def and the families takes too long: the limit is {maxSteps} steps"
        if depth >= 4 * maxDepth then
            Errors.fail syntax.At "the calls of def are nested too deep"
        depth <- depth + 1
        try
            let result = x.Derive(context, syntax)
            findings.Places.TryAdd(x.Bounded(syntax.At, result.Array), syntax.At) |> ignore
            x.Observe syntax result
            result
        finally
            depth <- depth - 1

    member private x.Derive(context: Context, syntax: Syntax) : Batch =
        let inner (part: Syntax) = x.Of(context, part)
        match syntax.Form with
        | Literal value -> Batch.uniform (number value)
        | Text _ -> Errors.fail syntax.At "expected a number, but found a string"
        | Name name ->
            match context.Scope.TryFind name, name with
            | Some(Value batch), _ -> batch
            | _, "pi" -> Batch.uniform pi
            | _, "inf" -> Batch.uniform infinite
            | _ -> Batch.uniform (ofDim (shapes.Named name))
        | Negate operand -> (let value = inner operand in { value with Array = neg value.Array })
        | Transposed operand ->
            let value = inner operand
            if value.Shape.IsVolume then
                Errors.advise
                    syntax.At
                    $"' transposes a vector or a matrix, but this is {value.Shape}"
                    "reorder its dimensions with permute"
            Batch.transposed value
        | Chain(first, rest) -> x.Chain(context, first, rest)
        | Call(name, positional, named) -> x.Call(context, syntax.At, name, positional, named)
        | Subscript(target, given) -> x.Index(context, syntax.At, inner target, given)
        | Brackets [ [ { Form = Family(body, loops) } ] ]
        | Family(body, loops) -> x.Collect(context, syntax.At, body, loops)
        | Brackets rows -> operators.Assemble(syntax.At, List.map (List.map inner) rows)
        | Range _ -> x.Range(context, syntax)
        | Compare(left, comparison, right) -> operators.Compare(syntax.At, comparison, inner left, inner right)
