namespace Bregman.Dsl

open Bregman.Dsl.Build
open Bregman.Dsl.Arrays

/// Turns constants into ranges and selections, and checks them against the arrays that they index.
type internal Subscripts(shapes: Shapes, values: Values) =
    let within (at: Position) (target: Expr) (length: Dim) (place: Dim) =
        match place, length with
        | Size k, _ when k < 1 -> Errors.advise at $"the index is {k}, but indices start at 1" "the last entry is x[end]"
        | Size k, Size n when k > n -> Errors.fail at $"the index is {k}, but {Printer.brief target} is {target.Shape}"
        | _ -> place

    /// The first entry and the step of a vector that is a range by its form.
    let (|Progression|_|) (e: Expr) =
        match termsOf e with
        | constant, terms ->
            match terms |> List.partition (fun (_, term) -> term.Shape = Scalar) with
            | scalars, [ step, term ] when term = sequence e.Shape.Rows && step.AsInt.IsSome ->
                Some(ofTerms (constant +. step) scalars, step.AsInt.Value)
            | _ -> None

    /// The number of entries of a range whose ends are so many steps apart. A last one that is off by round-off counts.
    static member Entries(steps: float) : float = max 0.0 (floor (steps * (1.0 + 1e-14) + 1e-10) + 1.0)

    /// The number of entries of first:step:last, which may be 0.
    member _.Count(at: Position, first: Expr, step: Expr, last: Expr) : Dim =
        for e in [ first; step; last ] do
            if not e.IsConstant || e.Shape <> Scalar then
                Errors.fail
                    at
                    $"""a range needs constant numbers, but {Printer.brief e} {if e.IsConstant then $"is {e.Shape}" else "depends on a variable"}"""
        if step.IsKnown && not (abs (values.Scalar step) > 0.0) then
            Errors.fail at "the step of a range must be a nonzero number"
        let steps = div (sub last first) step
        if steps.IsKnown then
            let count = Subscripts.Entries(values.Scalar steps)
            if count <= 2e9 then
                Size(int count)
            else
                Errors.fail at $"the range has {Errors.number count} entries, beyond the limit of 2e9"
        else
            shapes.DimOf(at, "a length", add one steps)

    /// Nothing if it is empty.
    member s.Range(at: Position, first: Expr, step: Expr, last: Expr) : Expr option =
        match s.Count(at, first, step, last) with
        | Size 0 -> None
        | count -> Some(add (sub first step) (mul step (sequence count)))

    /// The entries of a constant array, in the order of storage, as indices along a dimension of the target.
    member _.Places(at: Position, target: Expr, length: Dim, indices: Expr) : Places =
        if not indices.IsConstant then
            Errors.fail at "an index must be a constant, but this depends on a variable"
        let last =
            (match length with
             | Size n -> float n
             | Named _ -> 2e9)
        let place (value: float) =
            if not (abs (value - round value) <= 1e-9 && round value >= 1.0 && round value <= last) then
                let exact = if System.Double.IsFinite value then ofFloat value else infinite
                within at target length (shapes.DimOf(at, "an index", exact)) |> ignore
            int (round value)
        let entries = if indices.IsKnown then Some(Array.map place (values.Spread(indices.Shape, indices))) else None
        let listed = lazy (Printer.text (Axes.flat indices))
        Places(Dim.Product indices.Shape.Dims, entries, listed)

    /// A constant number or vector as a selection along a dimension of the target.
    member s.Selection(at: Position, target: Expr, length: Dim, indices: Expr) : Selection =
        match indices with
        | _ when indices.Shape = Scalar -> Single(within at target length (shapes.DimOf(at, "an index", indices)))
        | Progression(first, step) when not indices.IsKnown && indices.IsConstant ->
            Stride(within at target length (shapes.DimOf(at, "an index", first)), step, indices.Shape.Rows)
        | _ ->
            let places = s.Places(at, target, length, indices)
            match places.Entries with
            | Some [| only |] -> Stride(Size only, 1, Size 1)
            | Some all when all[1] <> all[0] && all = Array.init all.Length (fun k -> all[0] + k * (all[1] - all[0])) ->
                Stride(Size all[0], all[1] - all[0], places.Count)
            | _ -> Listed places

    /// first:step:last as a selection. Its last index must be in the target even if no step reaches it.
    member _.Span
        (target: Expr, length: Dim, first: Position * Expr, step: (Position * Expr) option, last: Position * Expr)
        : Selection =
        let whole (at: Position, e: Expr) = shapes.DimOf(at, "an index", e)
        let inside (at: Position, e: Expr) = within at target length (whole (at, e))
        match inside first, Option.fold (fun _ -> whole) (Size 1) step, inside last with
        | Size a, Size by, Size b when by <> 0 && (a = b || (b > a) = (by > 0)) -> Stride(Size a, by, Size((b - a) / by + 1))
        | Size a, Size by, Size b -> Errors.fail (fst first) $"the range from {a} to {b} in steps of {by} is empty"
        | a, Size by, b when by <> 0 ->
            let count = add one (scale (Rational.One /. Rational.Of by) (sub (ofDim b) (ofDim a)))
            Stride(a, by, shapes.DimOf(fst first, "a length", count))
        | _ -> Errors.fail (fst first) "the step of a range must be a nonzero number"

    /// The dimensions of an array that takes so many indices. A vector also takes those of a matrix of one column.
    member _.Lengths(at: Position, target: Expr, count: int) : Dim list =
        match target.Shape with
        | Scalar -> Errors.fail at $"{Printer.brief target} is a scalar, and cannot be indexed"
        | Row n when count = 1 -> [ n ]
        | shape when count = shape.Rank || (shape.IsVector && count = 2) -> shape.Padded count
        | shape ->
            let wanted =
                [ "one index"; "two indices"; "three indices"; "four indices" ][(if shape.IsRow then 0 else shape.Rank - 1)]
            Errors.fail at $"{Printer.brief target} is {shape}, and takes {wanted}, not {count}"

    /// Takes an array as having the given dimensions, and selects along each.
    static member Select(dims: Dim list, selections: Selection list, target: Expr) : Expr =
        select (if dims.Length = 1 then [ selections.Head; Single(Size 1) ] else selections) (Axes.shaped (Shape.Of dims) target)

    /// The entries whose indices stand at the same place in each of some arrays of one shape, in that shape.
    member s.Pairs(at: Position, shown: Expr, dims: Dim list, indices: Expr list, target: Expr) : Expr =
        let picked =
            match dims with
            | [ length ] -> [ s.Selection(at, shown, length, Axes.flat indices.Head) ]
            | _ -> List.map2 (fun length each -> Paired(s.Places(at, shown, length, each))) dims indices
        Axes.shaped indices.Head.Shape (Subscripts.Select(dims, picked, target))
