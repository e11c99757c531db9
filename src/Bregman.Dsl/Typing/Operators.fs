namespace Bregman.Dsl

open Bregman.Dsl.Ast
open Bregman.Dsl.Build
open Bregman.Dsl.Arrays
open Bregman.Dsl.Calls

/// The operators and the builtin functions on batches. The rule for single expressions, run on a sample of each batch,
/// gives the shape of a member or the mistake.
type internal Operators(shapes: Shapes, values: Values) =
    let isUniform (operands: Batch list) = operands |> List.forall _.IsUniform

    let samples (operands: Batch list) =
        match operands with
        | [ only ] -> [ Batch.sample "its argument" only ]
        | [ a; b ] -> [ Batch.sample "the left one" a; Batch.sample "the right one" b ]
        | _ -> operands |> List.mapi (fun k -> Batch.sample $"operand {k + 1}")

    /// For a function that aligns its own operands and acts entry by entry.
    member _.Entrywise(apply: Expr list -> Expr, operands: Batch list) : Batch =
        let sampled = apply (samples operands)
        if isUniform operands then Batch.uniform sampled else Batch.map sampled.Shape apply operands

    member o.Binary(at: Position, operator: Operator, a: Batch, b: Batch) : Batch =
        let by (own: Operator) (pair: Expr list) = shapes.Binary(at, own, pair[0], pair[1])
        let sampled = by operator (samples [ a; b ])
        let entrywise (own: Operator) = Batch.map sampled.Shape (by own) [ a; b ]
        match operator with
        | _ when isUniform [ a; b ] -> Batch.uniform sampled
        | Times when a.Shape.IsSingle || b.Shape.IsSingle -> entrywise DotTimes
        | Times -> Batch.product sampled.Shape a b
        | Over -> entrywise DotOver
        | Power when a.Shape.IsSingle -> entrywise DotPower
        | Power
        | Under -> raise Irregular
        | _ -> entrywise operator

    /// A long sum is built in one step, after each term has been checked against the shape so far.
    member _.Sum(terms: (Position * Stretching * Batch) list) : Batch =
        let operands = [ for _, _, term in terms -> term ]
        let widen (lead: Expr) (at: Position, stretching: Stretching, term: Batch) =
            let shown = Batch.sample "the next term" term
            shapes.Align(at, "a sum", [ lead; snd (multipleOf shown) |> broadcast shown.Shape ], stretching)
            |> List.maxBy (fun e -> e.Shape <> Scalar)
        let widest, (at, _, _) = List.fold widen (Batch.sample "the first term" operands.Head) terms.Tail, terms.Head
        if isUniform operands then
            Batch.uniform (sum (shapes.Align(at, "a sum", operands |> List.map _.Array, Outwards)))
        else
            Batch.map widest.Shape sum operands

    member o.Compare(at: Position, comparison: Comparison, a: Batch, b: Batch) : Batch =
        let compare (pair: Expr list) =
            let sides = shapes.Align(at, "a comparison", pair, Outwards)
            if not (sides |> List.forall _.IsConstant) then
                Errors.advise
                    at
                    "a comparison in brackets needs constants, but this depends on a variable"
                    "a constraint is written after 'subject to'"
            let test (own: Predicate) (ordered: Expr list) =
                operation (Compared own) ordered (sum (List.map (fun (e: Expr) -> broadcast e.Shape zero) sides)).Shape
            match comparison with
            | IsLess -> test Below sides
            | IsAtMost -> test NotAbove sides
            | IsEqual -> test Same sides
            | IsUnequal -> test Different sides
            | IsAtLeast -> test NotAbove (List.rev sides)
            | IsGreater -> test Below (List.rev sides)
        o.Entrywise(compare, [ a; b ])

    member _.Assemble(at: Position, rows: Batch list list) : Batch =
        let assemble (entries: Expr list) =
            shapes.Assemble(at, rows |> List.mapFold (fun rest row -> List.splitAt row.Length rest) entries |> fst)
        let entries = List.concat rows
        if isUniform entries then
            Batch.uniform (assemble (entries |> List.map _.Array))
        else
            Batch.rearrange values assemble entries

    /// The inner product of members. That of vectors is a matrix product, which keeps a sparse matrix sparse.
    member private _.Dot(call: Call, builtin: Builtin, operands: Batch list) : Batch =
        builtin.Build call |> ignore
        let flat (each: Batch) = Batch.make each.Axes (Vector(Dim.Product each.Shape.Dims)) each.Array
        let longest = operands |> List.map _.Shape |> List.maxBy (fun shape -> not shape.IsSingle)
        let filled (each: Batch) = if each.Shape.IsSingle then Batch.map longest List.head [ each ] else each
        Batch.product Scalar (Batch.transposed (flat (filled operands[0]))) (flat (filled operands[1]))

    member private o.Reduce(call: Call, builtin: Builtin, arrays: Batch list, others: Expr list) : Batch =
        let aligned = shapes.Align(call.At, call.Name, List.take arrays.Length call.Arguments)
        let shape = (aligned |> List.maxBy (fun e -> e.Shape <> Scalar)).Shape
        let dimension = call.Dimension(shape, Reductions.takesDimension call.Name)
        let reduced = dimension |> Option.fold (fun _ -> storedAxis shape) [ 0 .. (storedDims shape).Length - 1 ]
        let axes = Batch.axesOf arrays
        let reduce (reduction: Axes.Reduction) (e: Expr) =
            if axes.IsEmpty && dimension.IsNone then
                Axes.overAll reduction e
            else
                Axes.reduce [ for k in reduced -> k + axes.Length ] reduction (asColumn e)
        let given = if axes.IsEmpty then call.Arguments else List.map (Batch.spread axes shape) arrays @ others
        let result = builtin.Build { call with Arguments = given; Reduce = reduce }
        Batch.make axes (Shape.Of(List.skip (min axes.Length result.Shape.Rank) result.Shape.Dims)) result

    /// The call's own arguments are ignored.
    member o.Call(given: Call, builtin: Builtin, operands: Batch list) : Batch =
        let call, first = { given with Arguments = samples operands }, List.tryHead operands
        let others (count: int) = [ for each in List.skip count operands -> each.Only ]
        let on (arguments: Expr list) = builtin.Build { call with Arguments = arguments }
        Reductions.review call
        match builtin.Action operands.Length with
        | Reducing _ when call.Name = "dot" && not (isUniform operands) -> o.Dot(call, builtin, operands)
        | Reducing count -> o.Reduce(call, builtin, List.take count operands, others count)
        | Entrywise -> o.Entrywise(on, operands)
        | _ when isUniform operands -> Batch.uniform (on call.Arguments)
        | Measuring -> Batch.uniform (on (call.Arguments.Head :: others 1))
        | Rearranging -> Batch.rearrange values (fun numbers -> on (numbers @ others 1)) [ first.Value ]
        | Sweeping ->
            let shape, batch = (on (call.Arguments.Head :: others 1)).Shape, first.Value
            let sweep (e: Expr) (axis: int) = Builtins.sweep call.Name (axis + batch.Axes.Length) e
            Batch.make batch.Axes shape (storedAxis batch.Shape (Builtins.sweptDimension call) |> List.fold sweep batch.Array)
        | Whole -> raise Irregular
