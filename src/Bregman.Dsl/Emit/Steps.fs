/// The step of a tape that computes each operation.
module internal Bregman.Dsl.Steps

open System
open Bregman.Core.Functions
open Bregman.Core.LinearAlgebra
open Bregman.Core.Sets
open Bregman.Dsl.Build

let allocate (shape: Shape) : DenseMatrix =
    let rows, columns = shape.Sizes
    if not (Bregman.Data.Limits.Fits(float rows * float columns)) then
        raise (InsufficientMemoryException $"{shape} is too large to hold in memory")
    DenseMatrix(rows, columns)

/// The set whose support function a gauge is, scaled by a weight.
let dualSet (gauge: Gauge) (shape: Shape) (weight: float) : ConvexSet =
    let rows, columns = shape.Sizes
    match gauge with
    | Largest -> Simplex(shape.Count, weight)
    | LargestAlong _
    | SumLargest -> invalidArg (nameof gauge) "It has steps of its own."
    | Eigenvalue -> SpectralSet(rows, rows, true, Simplex(rows, weight))
    | Nuclear -> SpectralSet.OperatorBall(rows, columns, weight)
    | OpNorm -> SpectralSet.NuclearBall(rows, columns, weight)

/// The step that computes an operation, given the arrays of its children.
let ofOperation (evaluate: Maps.Evaluate) (arrayOf: Expr -> DenseMatrix) (e: Expr) (output: DenseMatrix) : Action =
    match e.Node with
    | Operation(Linear Total, [ inner ]) -> TapeSteps.Total(arrayOf inner, output)
    | Operation(Join, parts) -> TapeSteps.Join(Array.ofList (List.map arrayOf parts), output)
    | Operation((Support(LargestAlong d) | Subgradient(LargestAlong d)) as op, [ inner ]) ->
        ReductionSteps.Largest(arrayOf inner, output, snd inner.Shape.Sizes, (d = 2), op.IsSubgradient)
    | Operation((Support SumLargest | Subgradient SumLargest) as op, [ inner; count ]) ->
        ReductionSteps.SumOfLargest(arrayOf inner, output, (arrayOf count).[0], op.IsSubgradient)
    | Operation(ProductAlong d, [ inner ]) -> ReductionSteps.Product(arrayOf inner, output, snd inner.Shape.Sizes, (d = 2))
    | Operation(OnSpectrum which, [ inner ]) ->
        let steps = SpectralSteps(arrayOf inner, output, fst inner.Shape.Sizes)
        match which with
        | Entropy -> Action steps.Entropy
        | MatrixLog -> Action steps.Logarithm
        | Eigenvectors -> Action steps.Eigenvectors
        | LogQuotients -> Action steps.LogQuotients
    | Operation(Support gauge, [ inner ]) -> TapeSteps.Support(dualSet gauge inner.Shape 1.0, arrayOf inner, output)
    | Operation(Subgradient gauge, [ inner ]) -> TapeSteps.SupportPoint(dualSet gauge inner.Shape 1.0, arrayOf inner, output)
    | Operation(LogSumExp, [ inner ]) -> TapeSteps.LogSumExp(arrayOf inner, output)
    | Operation(LogDet, [ inner ]) -> TapeSteps.LogDeterminant(arrayOf inner, output, fst inner.Shape.Sizes)
    | Operation(GeneralLogDet, [ inner ]) -> TapeSteps.GeneralLogDeterminant(arrayOf inner, output, fst inner.Shape.Sizes)
    | Operation(LogSumExpAlong d, [ inner ]) ->
        let shifted, program = allocate inner.Shape, fst (Lowering.ofBody (unary Exp (dummy "z" inner.Shape)))
        let exponentials = Codegen.bind program shifted [ shifted ] shifted
        TapeSteps.LogSumExpAlong(arrayOf inner, output, snd inner.Shape.Sizes, (d = 2), exponentials)
    | Operation(Inverse, [ inner ]) -> TapeSteps.Inverse(arrayOf inner, output, fst inner.Shape.Sizes)
    | _ ->
        match Maps.tryStep evaluate e, e.Children with
        | Some(inner, map), _ -> TapeSteps.Linear(map, arrayOf inner, output)
        | None, factors -> TapeSteps.Product(arrayOf factors[0], arrayOf factors[1], output, fst factors[1].Shape.Sizes)
