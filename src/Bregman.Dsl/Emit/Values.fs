namespace Bregman.Dsl

open System
open System.Collections.Concurrent
open Bregman.Core.LinearAlgebra
open Bregman.Dsl.Build
open Bregman.Dsl.Arrays

/// Raised when the entries of a host's operator would be needed.
exception internal EntriesNeeded of name: string

/// Raised when the value of a datum that has none would be needed.
exception internal Valueless

/// Whether this thread is inside work that is being timed.
type private Working =
    [<ThreadStatic; DefaultValue>]
    static val mutable private now: bool

    static member Now
        with get (): bool = Working.now
        and set (value: bool) = Working.now <- value

/// The values of constant expressions, each computed once. It may be used from several threads.
type internal Values private (known: ConcurrentDictionary<Expr, Matrix>, parent: Values option) =
    let ranges = ConcurrentDictionary<Matrix, Interval option>(1, 7, HashIdentity.Reference)

    let mutable ticks = 0L
    new() = Values(ConcurrentDictionary(), None)

    /// Gives values to data that have none. All that does not depend on those stays with this.
    member v.Giving(data: (Expr * Matrix) list) : Values =
        let given = ConcurrentDictionary(1, 17)
        for symbol, value in data do
            given[symbol] <- value
        Values(given, Some v)

    /// A copy that holds only the values that pass a test. What it computes stays with it.
    member _.Keeping(test: Expr -> bool) : Values =
        let all = parent |> Option.fold (fun own (outer: Values) -> Seq.append outer.Known own) known
        Values(ConcurrentDictionary(all |> Seq.filter (fun entry -> test entry.Key)), None)

    member private _.Known: Collections.Generic.KeyValuePair<Expr, Matrix> seq = known

    /// The time spent on the data, without that of generating code.
    member _.Seconds: float = float ticks / float Diagnostics.Stopwatch.Frequency

    member _.Timed(work: unit -> 'T) : 'T =
        if Working.Now then
            work ()
        else
            let began = Diagnostics.Stopwatch.GetTimestamp() - Codegen.Spent.Ticks
            Working.Now <- true
            try
                work ()
            finally
                Working.Now <- false
                Threading.Interlocked.Add(&ticks, Diagnostics.Stopwatch.GetTimestamp() - Codegen.Spent.Ticks - began)
                |> ignore

    member v.Get(e: Expr) : Matrix =
        match known.TryGetValue e with
        | true, value -> value
        | _ when parent.IsSome && e.IsKnown -> v.Timed(fun () -> parent.Value.Get e)
        | _ -> known.GetOrAdd(e, v.Timed(fun () -> v.Compute e))

    member v.Dense(e: Expr) : DenseMatrix = (v.Get e).ToDense()

    member v.Scalar(e: Expr) : float =
        match e.Node with
        | Number value -> value.Value
        | _ -> (v.Dense e)[0]

    /// One number for each entry of the shape.
    member v.Spread(shape: Shape, e: Expr) : float array = (Maps.spread v.Get shape e).ToArray()

    /// The least and greatest entries; nothing if one is NaN.
    member v.Range(e: Expr) : Interval option =
        let measure (matrix: Matrix) =
            let struct (lo, hi) = v.Timed matrix.Range
            if Double.IsNaN lo then None else Some(Interval.make lo hi)
        match e with
        | Arrays.Rearranged Transpose inner -> v.Range inner
        | _ when parent.IsSome && e.IsKnown -> parent.Value.Range e
        | _ -> ranges.GetOrAdd(v.Get(unbroadcast e), measure)

    /// An elementwise function that keeps zeros keeps sparse arrays sparse.
    member private v.Elementwise(e: Expr) : Matrix =
        let program, operands = Lowering.single (fun part -> part.Shape = Scalar || part.Size > 200.0) e
        let arrays = operands |> List.filter (fun operand -> operand.Shape <> Scalar)
        let shared =
            arrays
            |> List.tryPick (fun operand ->
                match v.Get operand with
                | :? SharedMatrix as matrix -> Some matrix
                | _ -> None)
        let held =
            dict
                [ for operand in arrays ->
                      operand, shared |> Option.fold (fun whole matrix -> matrix.Beside whole) (v.Get operand) ]
        let whole (local: Matrix) : Matrix = shared |> Option.fold (fun _ matrix -> matrix.With local) local
        let run (arrayOf: Expr -> DenseMatrix) (output: DenseMatrix) =
            let inputs = [ for operand in operands -> if operand.Shape = Scalar then v.Dense operand else arrayOf operand ]
            (Codegen.bind program output inputs output).RunAll() |> ignore
            output
        let sparse =
            arrays
            |> List.choose (fun operand ->
                match held[operand] with
                | :? SparseMatrix as matrix -> Some matrix
                | _ -> None)
        if sparse.Length = arrays.Length && (run (fun _ -> DenseMatrix(1, 1)) (DenseMatrix(1, 1)))[0] = 0.0 then
            let aligned = Tables.Align(Array.ofList sparse)
            let entries operand = DenseMatrix.Column aligned[List.findIndex ((=) operand) arrays].Values
            whole (aligned[0].WithValues((run entries (DenseMatrix(aligned[0].Count, 1))).ToArray()))
        else
            let shape = shared |> Option.fold (fun _ matrix -> Grid(Size matrix.Local.Rows, e.Shape.Columns)) e.Shape
            whole (run (fun operand -> held[operand].ToDense()) (Steps.allocate shape))

    /// The operations on a sparse or shared array that need not make it dense.
    member private v.Sparsely(e: Expr) : Matrix option =
        let isSparse (part: Expr) =
            part.Shape.IsGrid && not (Maps.isOpaque part) && not (v.Get part :? DenseMatrix)
        let hasSparseForm (part: Expr) =
            Maps.restsOn (fun content -> content :? SparseMatrix) part
            || ((|Rearranged|_|) (Adjoint DiagonalOf) part).IsSome
        let ones dim = broadcast (Vector dim) one
        match e.Node with
        | Operation(Linear(Adjoint DiagonalOf), [ entries ]) -> Some(SparseMatrix.Diagonal((v.Dense entries).ToArray()))
        | Operation(Linear Total, [ inner ]) when isSparse inner -> Some(v.Get(total (matmul inner (ones inner.Shape.Columns))))
        | Operation(Linear(SumAlong 1), [ inner ]) when isSparse inner ->
            Some(v.Get(matmul (transpose inner) (ones inner.Shape.Rows)))
        | Operation(Linear(SumAlong _), [ inner ]) when isSparse inner -> Some(v.Get(matmul inner (ones inner.Shape.Columns)))
        | Operation(Support Largest, [ inner ]) ->
            Some(
                DenseMatrix.Scalar(
                    match v.Range inner with
                    | Some range -> range.Hi
                    | None -> nan
                )
            )
        | Operation(Linear(Picked [ Paired _ as rows; columns ]), [ inner ]) when isSparse inner ->
            match v.Get inner with
            | :? SparseMatrix as matrix -> Some(Tables.PickPairs(matrix, Maps.placesOf rows, Maps.placesOf columns))
            | _ -> None
        | Operation(Linear(Picked [ rows; columns ]), [ inner ]) when isSparse inner ->
            let shaped (picked: Matrix) : Matrix =
                if e.Shape.IsGrid then picked
                elif rows.IsSingle then picked.Transposed().ToDense()
                else picked.ToDense()
            match v.Get inner with
            | :? SparseMatrix as matrix -> Some(shaped (Tables.Pick(matrix, Maps.placesOf rows, Maps.placesOf columns)))
            | :? SharedMatrix as matrix when rows = whole inner.Shape.Rows -> Some(shaped (matrix.Pick(Maps.placesOf columns)))
            | _ -> None
        | Operation(MatMul, [ a; b ]) when e.Shape.IsGrid && List.forall hasSparseForm [ a; b ] && isSparse a && isSparse b ->
            match v.Get a, v.Get b with
            | (:? SparseMatrix as left), (:? SparseMatrix as right) ->
                match SparseAlgebra.Product(left, right) with
                | null -> None
                | product -> Some product
            | _ -> None
        | Operation(Join, parts) when List.exists isSparse parts -> Some(Tables.Stack [| for part in parts -> v.Get part |])
        | _ -> None

    member private v.Compute(e: Expr) : Matrix =
        let rows = fst e.Shape.Sizes
        match e.Node with
        | Symbol(_, _, Some definition) -> v.Get definition
        | Symbol _ -> raise Valueless
        | Operation(Given { Content = :? Matrix as matrix }, _) when matrix.Rows = rows ->
            if e.Shape.IsGrid then matrix else matrix.ToDense()
        | Operation(Given { Content = :? Matrix as matrix }, _) -> matrix.Transposed().ToDense()
        | Operation(Given stored, _) -> raise (EntriesNeeded stored.Text)
        | Operation(Linear Transpose, _) when (Maps.sideBySide e).IsSome ->
            let blocks = [| for block in (Maps.sideBySide e).Value -> v.Get block |]
            match blocks |> Array.tryFind (fun block -> block :? SharedMatrix) with
            | Some(:? SharedMatrix as matrix) -> matrix.With(Tables.Abreast(Array.map matrix.Beside blocks))
            | _ -> Tables.Abreast blocks
        | Operation(Linear Transpose, [ inner ]) -> (v.Get inner).Transposed()
        | Operation(Linear Broadcast, [ inner ]) ->
            let value, result = v.Scalar inner, Steps.allocate e.Shape
            result.Values.Fill value
            result
        | Operation(op, _) when op <> Pi && op <> Infinity ->
            Constants.tryCompute v.Get e
            |> Option.orElseWith (fun () -> v.Sparsely e)
            |> Option.defaultWith (fun () ->
                let output = Steps.allocate e.Shape
                (Steps.ofOperation v.Get v.Dense e output).Invoke()
                output)
        | _ when e.Shape = Scalar -> DenseMatrix.Scalar(Functions.valueOf v.Scalar e)
        | _ -> v.Elementwise e
