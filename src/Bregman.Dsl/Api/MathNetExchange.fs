/// To and from the types of Math.NET Numerics.
module internal Bregman.Dsl.MathNetExchange

open System
open MathNet.Numerics.LinearAlgebra
open MathNet.Numerics.Optimization
open Bregman.Core

/// A copy, which is sparse if the matrix is.
let stored (matrix: Matrix<float>) : Bregman.Core.LinearAlgebra.Matrix =
    if matrix.Storage.IsDense then
        Bregman.Core.LinearAlgebra.DenseMatrix.Of(matrix.RowCount, matrix.ColumnCount, ReadOnlySpan(matrix.ToRowMajorArray()))
    else
        let rows, columns, entries =
            matrix.EnumerateIndexed Zeros.AllowSkip |> Seq.map _.ToTuple() |> Array.ofSeq |> Array.unzip3
        Bregman.Core.LinearAlgebra.SparseMatrix.FromEntries(
            matrix.RowCount,
            matrix.ColumnCount,
            ReadOnlySpan rows,
            ReadOnlySpan columns,
            ReadOnlySpan entries
        )

/// A multiple of a function. Its gradient and its Hessian, column by column, are computed only when they are asked for.
let objective (sign: float) (value: ValueFunction) (gradient: GradientFunction) (hessian: HessianFunction) : IObjectiveFunction =
    let slope (x: Vector<float>) =
        let result = Array.zeroCreate x.Count
        gradient.Invoke(ReadOnlySpan(x.ToArray()), Span result) |> ignore
        Vector<float>.Build.Dense(result).Multiply sign
    let curvature (x: Vector<float>) =
        let point, unit, result = x.ToArray(), Array.zeroCreate x.Count, Array.zeroCreate (x.Count * x.Count)
        for j in 0 .. x.Count - 1 do
            unit[j] <- sign
            hessian.Invoke(ReadOnlySpan point, ReadOnlySpan unit, Span(result, j * x.Count, x.Count))
            unit[j] <- 0.0
        Matrix<float>.Build.Dense(x.Count, x.Count, result)
    ObjectiveFunction.GradientHessian(
        (fun (x: Vector<float>) -> sign * value.Invoke(ReadOnlySpan(x.ToArray()))),
        slope,
        curvature
    )
