namespace Bregman.Dsl

open Bregman.Dsl.Build
open Bregman.Dsl.Arrays

/// A loop of a family. Axes of outer loops have lower numbers.
type internal LoopAxis = { Number: int; Length: Dim }

/// Raised where the members of a family have no common form as one array. They are then written out one by one.
exception internal Irregular

/// The value of an expression for all the members of the families around it. Outside a family it has no axes.
[<NoComparison>]
type internal Batch =
    {
        /// The loops that it depends on, outermost first.
        Axes: LoopAxis list
        /// It has a dimension for each axis, and then those of a member.
        Array: Expr
        /// The shape of a member.
        Shape: Shape
    }

    member batch.IsUniform: bool = batch.Axes.IsEmpty

    /// The one value of all the members.
    member batch.Only: Expr = if batch.IsUniform then batch.Array else raise Irregular

module internal Batch =
    let uniform (e: Expr) : Batch = { Axes = []; Array = e; Shape = e.Shape }
    let lengths (axes: LoopAxis list) : Dim list = axes |> List.map _.Length

    /// From an array that has the right entries in the order of storage, or is a scalar.
    let make (axes: LoopAxis list) (shape: Shape) (entries: Expr) : Batch =
        let stored = if axes.IsEmpty then shape else Shape.Of(lengths axes @ Calls.storedDims shape)
        { Axes = axes; Array = Axes.shaped stored entries; Shape = shape }

    /// The numbers 1, 2, 3 and so on, one for each member along an axis.
    let counter (axis: LoopAxis) : Batch = make [ axis ] Scalar (sequence axis.Length)

    let axesOf (batches: Batch list) : LoopAxis list = batches |> List.collect _.Axes |> List.distinct |> List.sortBy _.Number

    /// An expression of a member's shape, on which the rules for single expressions find a shape or a mistake.
    let sample (name: string) (batch: Batch) : Expr =
        if batch.IsUniform then
            batch.Array
        else
            Expr(Symbol(name, (if batch.Array.IsConstant then Data else Variable), None), batch.Shape)

    /// The array of a batch, repeated over more axes and with each member stretched to a shape. A scalar stays one.
    let spread (axes: LoopAxis list) (shape: Shape) (batch: Batch) : Expr =
        let rank = max shape.Rank batch.Shape.Rank
        let own = [ for axis in axes -> if List.contains axis batch.Axes then axis.Length else Size 1 ]
        if batch.Array.Shape = Scalar then
            batch.Array
        else
            (make axes shape (Axes.stretch (own @ batch.Shape.Padded rank) (lengths axes @ shape.Padded rank) batch.Array)).Array

    /// A batch over more axes.
    let over (axes: LoopAxis list) (batch: Batch) : Batch = make axes batch.Shape (spread axes batch.Shape batch)

    /// An elementwise function of some batches, whose members have the given shape once stretched.
    let map (shape: Shape) (apply: Expr list -> Expr) (operands: Batch list) : Batch =
        let axes = axesOf operands
        make axes shape (apply (List.map (spread axes shape) operands))

    /// The members as the rows of a matrix.
    let rows (batch: Batch) : Expr =
        Axes.shaped (Grid(Dim.Product(lengths batch.Axes), Dim.Product batch.Shape.Dims)) batch.Array

    let transposed (batch: Batch) : Batch =
        let k = batch.Axes.Length
        if batch.IsUniform then
            uniform (transpose batch.Array)
        elif batch.Shape.IsGrid then
            make
                batch.Axes
                batch.Shape.Transposed
                (Axes.permute batch.Array.Shape.Dims ([ 0 .. k - 1 ] @ [ k + 1; k ]) batch.Array)
        else
            { batch with Shape = batch.Shape.Transposed }

    /// The matrix product of each pair of members, which has the given shape.
    let product (shape: Shape) (a: Batch) (b: Batch) : Batch =
        let axes, inner = axesOf [ a; b ], a.Shape.Columns
        let isOuter = not (a.IsUniform || b.IsUniform) && (List.last a.Axes).Number < b.Axes.Head.Number
        let stacked (batch: Batch) =
            Axes.shaped (Grid(Dim.Product(batch.Shape.Rows :: lengths batch.Axes), batch.Shape.Columns)) batch.Array
        if b.IsUniform then
            make axes shape (matmul (stacked a) b.Array)
        elif a.IsUniform then
            let turned = matmul (stacked (transposed b)) (transpose a.Array)
            transposed (make axes shape.Transposed turned)
        elif isOuter && shape = Scalar then
            make axes shape (matmul (rows a) (transpose (rows b)))
        else
            let terms = Shape.Of [ a.Shape.Rows; b.Shape.Columns; inner ]
            let left = make a.Axes (Shape.Of [ a.Shape.Rows; Size 1; inner ]) a.Array
            let right = make b.Axes (Shape.Of [ Size 1; b.Shape.Columns; inner ]) (transposed b).Array
            make axes shape (Axes.reduce [ axes.Length + 2 ] _.Sum (map terms product [ left; right ]).Array)

    /// Applies to each member a function that only moves the entries of its arguments. It is shown arrays of their numbers.
    let rearrange (values: Values) (move: Expr list -> Expr) (operands: Batch list) : Batch =
        if operands |> List.exists (fun each -> each.Shape.TrySizes.IsNone) then
            raise Irregular
        let number (first: int) (each: Batch) =
            let numbers = Array.init each.Shape.Count (fun k -> float (first + k))
            Selections.ofEntries "a member" each.Shape numbers, first + numbers.Length
        let moved, axes = move (fst (List.mapFold number 1 operands)), axesOf operands
        let places = Array.map int (values.Spread(moved.Shape, moved))
        let all = transpose (join [ for each in operands -> transpose (rows (over axes each)) ])
        let columns = if places = [| 1 .. snd all.Shape.Sizes |] then whole all.Shape.Columns else Listed(Places places)
        make axes moved.Shape (index (whole all.Shape.Rows) columns all)

    /// Values of one shape as the members along a new innermost axis.
    let stack (axis: LoopAxis) (members: Batch list) : Batch =
        let outer, shape = axesOf members, members.Head.Shape
        let entries (each: Batch) =
            (let e = (over outer each).Array in if e.Shape = Scalar then e else Axes.flat e)
        let dims = [ axis.Length; Dim.Product(lengths outer); Dim.Product shape.Dims ]
        make (outer @ [ axis ]) shape (Axes.permute dims [ 1; 0; 2 ] (join (List.map entries members)))

    /// Takes subscripts of each member. A subscript is a selection for all the members, or else a batch of indices.
    let subscripted
        (subscripts: Subscripts)
        (target: Batch)
        (dims: Dim list)
        (given: (Position * Choice<Selection, Batch>) list)
        : Batch =
        let shown, at = sample "the array" target, fst given.Head
        let all = [ for axis in target.Axes -> at, Choice2Of2(counter axis) ] @ given
        let lengthsOf = lengths target.Axes @ dims
        let batches =
            all
            |> List.choose (function
                | _, Choice2Of2 batch -> Some batch
                | _ -> None)
        let axes = axesOf batches
        let ownDims (_, subscript: Choice<Selection, Batch>) =
            match subscript with
            | Choice1Of2 selection -> Option.toList selection.Length
            | Choice2Of2 batch -> Calls.storedDims batch.Shape
        let shape = Shape.Of(List.collect ownDims all)
        let isAlongOneAxis (batch: Batch) = batch.Shape = Scalar && batch.Axes.Length = 1
        if List.forall isAlongOneAxis batches && batches.Length = axes.Length then
            // Each loop runs along a dimension of its own, so the result is a subarray with its dimensions in another order.
            let selection (length: Dim) (place: Position, subscript: Choice<Selection, Batch>) =
                match subscript with
                | Choice1Of2 own -> own, (if own.IsSingle then None else Some System.Int32.MaxValue)
                | Choice2Of2 batch -> subscripts.Selection(place, shown, length, batch.Array), Some batch.Axes.Head.Number
            let selections, keys = List.map2 selection lengthsOf all |> List.unzip
            let picked = Subscripts.Select(lengthsOf, selections, target.Array)
            let order = List.choose id keys |> List.indexed |> List.sortBy snd |> List.map fst
            make axes shape (Axes.permute (selections |> List.choose _.Length) order picked)
        else
            let indices (before: int) (length: Dim, (_, subscript as each)) =
                let own = ownDims each
                let batch =
                    match subscript with
                    | Choice1Of2 selection -> uniform (Subscripts.Select([ length ], [ selection ], sequence length))
                    | Choice2Of2 batch -> batch
                let placed =
                    if own.IsEmpty then
                        batch
                    else
                        make batch.Axes (Shape.Of(List.replicate before (Size 1) @ own)) batch.Array
                (make axes shape (spread axes shape placed)).Array, before + own.Length
            let arrays = List.zip lengthsOf all |> List.mapFold indices 0 |> fst
            make axes shape (subscripts.Pairs(at, shown, lengthsOf, arrays, target.Array))
