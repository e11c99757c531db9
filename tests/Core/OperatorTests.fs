module internal Bregman.Tests.OperatorTests

#nowarn 9

open System
open Expecto
open Bregman.Core.LinearAlgebra
open Bregman.Core.Operators

let private apply (map: LinearMap) (x: float array) =
    let result = Array.zeroCreate map.Rows
    map.Apply(ReadOnlySpan x, Span result)
    result

let private sparseOf rows columns (entries: float array) =
    let places =
        [| for k in 0 .. entries.Length - 1 do
               if entries[k] <> 0.0 then
                   k |]
    SparseMatrix.FromEntries(
        rows,
        columns,
        ReadOnlySpan(places |> Array.map (fun k -> k / columns)),
        ReadOnlySpan(places |> Array.map (fun k -> k % columns)),
        ReadOnlySpan(places |> Array.map (Array.get entries))
    )

let private maps (random: Random) : LinearMap list =
    let m, n = random.Next(2, 20), random.Next(2, 20)
    let matrix rows columns = dense rows columns (normals random (rows * columns))
    [ DenseMap(matrix m n)
      SparseMap(sparseOf m n (normals random (m * n) |> Array.map (max 0.0)))
      GatherMap(Array.init m (fun _ -> random.Next n), n)
      SliceMap(1, n - 1, n)
      ScaleMap(matrix n 1, n)
      ChainMap(DenseMap(matrix m n), SliceMap(1, n, n + 2))
      SumMap [| DenseMap(matrix m n); DenseMap(matrix n m).Transpose() |]
      StackMap [| DenseMap(matrix m n); ZeroMap(2, n) |]
      RowwiseMap(DenseMap(matrix m n), 3)
      GramMap(matrix m n, matrix m 3)
      ProductMap(matrix m n, true, 5)
      ProductMap(matrix m n, false, 5)
      pick random [ DifferenceMap(1, m, n, random.Next 2 = 0); DifferenceMap(m, n, 1, random.Next 2 = 0) ]
      RunningSumMap(2, m, n)
      VolumeConvolution.Create(normals random 45, [| 3; 5; 3 |], [| 4; m; n |])
      ConvolutionMap(matrix 3 5, m, n) ]

/// Doubles its input, and sums it.
type private Doubling(rows) =
    inherit RowPass(DenseMatrix(rows, 1), DenseMatrix(rows, 1))

    override pass.Run(start, stop) =
        for i in start .. stop - 1 do
            pass.Output[i] <- 2.0 * pass.Input[i]
        Seq.sum (seq { for i in start .. stop - 1 -> pass.Input[i] })

let private matchesNaive (random: Random) rows columns =
    let entries, x =
        normals random (rows * columns) |> Array.map (fun a -> if a < -0.3 then 0.0 else a), normals random columns
    let z = Array.init rows (fun i -> dot entries[i * columns .. (i + 1) * columns - 1] x)
    let expected =
        Array.init columns (fun j -> Seq.sum (seq { for i in 0 .. rows - 1 -> entries[i * columns + j] * 2.0 * z[i] }))
    for map in [ LinearMap.Of(dense rows columns entries); LinearMap.Of(sparseOf rows columns entries) ] do
        let result = Array.zeroCreate columns
        near 1e-10 (map.Sweep(ReadOnlySpan x, Doubling rows, Span result)) (Array.sum z) "the sum"
        nearAll 1e-10 result expected $"the sweep at {rows} x {columns}"

[<Tests>]
let tests =
    testList
        "operators"
        [ property "each transpose is the adjoint" 30 (fun random ->
              for map in maps random do
                  let x, y = normals random map.Columns, normals random map.Rows
                  near 1e-11 (dot (apply map x) y) (dot x (apply (map.Transpose()) y)) (map.GetType().Name))
          property "magnitudes bound the entries" 20 (fun random ->
              for map in maps random do
                  let x = normals random map.Columns
                  Array.iter2
                      (fun value bound -> Expect.isLessThanOrEqual (abs value) (bound + 1e-12) (map.GetType().Name))
                      (apply map x)
                      (apply (map.Magnitude 1) (Array.map abs x)))
          property "a stretch of a stencil's product is that part of the whole" 60 (fun random ->
              let m, n = random.Next(2, 14), random.Next(2, 14)
              let difference () : LinearMap =
                  pick random [ DifferenceMap(1, m, n, random.Next 2 = 0); DifferenceMap(m, n, 1, random.Next 2 = 0) ]
              let slice = SliceMap(random.Next 4, m * n, m * n + 3)
              for map in
                  [ difference (); slice; StackMap [| ChainMap(difference (), slice); slice; ChainMap(difference (), slice) |] ] do
                  for whole, transposed in [ map, false; map.Transpose(), true ] do
                      let v, start = normals random whole.Columns, random.Next whole.Rows
                      let stretch = Array.create (random.Next(whole.Rows - start + 1)) 1.0
                      map.AddStretch(ReadOnlySpan v, start, Span stretch, transposed)
                      nearAll 1e-14 stretch (Array.sub (apply whole v) start stretch.Length |> Array.map ((+) 1.0)) $"{map}")
          test "a large array is zero, with its padding, even where another has just been" {
              for _ in 1..6 do
                  let large = DenseMatrix(1 <<< 18, 1)
                  let padded = Span<float>(NativeInterop.NativePtr.toVoidPtr large.Pointer, large.Length + Hot.Padding)
                  Expect.equal
                      (Vec.MaxAbs padded, NativeInterop.NativePtr.toNativeInt large.Pointer % 64n)
                      (0.0, 0n)
                      "zeros on a cache line"
                  padded.Fill 1.0
                  GC.KeepAlive large
                  GC.Collect()
          }
          test "the one-pass sweep matches a naive twin at every short size" {
              for rows in 1..19 do
                  for columns in 1..19 do
                      matchesNaive (Random(rows * 20 + columns)) rows columns
          }
          test "threads change a sweep only by round-off" {
              use _ = Team.Enter 3
              matchesNaive (Random 1) 701 333
          }
          property "a Cholesky factor solves its system" 30 (fun random ->
              let n = random.Next(1, 150)
              let rows = Array.init n (fun _ -> normals random (n + 3))
              let a, x = Array.init (n * n) (fun k -> dot rows[k / n] rows[k % n]), normals random n
              let b = apply (DenseMap(dense n n a)) x
              Expect.isTrue (Cholesky.Factor(Span a, n)) "definite"
              Cholesky.Solve(ReadOnlySpan a, n, Span b)
              nearAll 1e-7 b x "the solution") ]
