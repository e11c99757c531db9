module internal Bregman.Tests.FactorTests

open System
open Expecto
open Bregman.Core.LinearAlgebra
open Bregman.Core.Sparse

/// A quasi-definite matrix as its strict lower half and its diagonal. Some nodes touch most of the others.
let private quasiDefinite (random: Random) (n: int) =
    let signs = Array.init n (fun _ -> if random.Next 3 = 0 then -1.0 else 1.0)
    let hubs = random.Next 4 * random.Next 20
    let degree = pick random [ 0; 1; 2; 6 ]
    let half = RowBuilder(n, 4)
    let diagonal = Array.create n 0.5
    for i in 0 .. n - 1 do
        let count =
            if i = 0 then 0
            elif random.Next n < hubs then i
            else degree
        for j in Array.distinct (Array.init count (fun _ -> random.Next i)) do
            let value = random.NextDouble() - 0.5
            half.Add(j, value)
            if signs[i] = signs[j] then
                diagonal[i] <- diagonal[i] + abs value
                diagonal[j] <- diagonal[j] + abs value
        half.EndRow()
    half.Build(), Array.map2 (*) signs diagonal

let private solveWith threads (half: SparseMatrix) (diagonal: float array) (b: float array) =
    use _ = Team.Enter threads
    let factor = SparseLdl(Analysis(Pattern.Of half, Array.zeroCreate b.Length).Supernodes)
    let floors = diagonal |> Array.map (fun entry -> Math.CopySign(1e-12, entry))
    let replaced = factor.Factor(ReadOnlySpan half.Values, ReadOnlySpan diagonal, ReadOnlySpan floors)
    let x = Array.copy b
    factor.Solve(Span x)
    replaced, x

let private twin (half: SparseMatrix) (diagonal: float array) (b: float array) =
    let entries = CSparse.Storage.CoordinateStorage<float>(b.Length, b.Length, b.Length + 2 * half.Count)
    for i in 0 .. b.Length - 1 do
        entries.At(i, i, diagonal[i])
        for p in half.Starts[i] .. half.Starts[i + 1] - 1 do
            entries.At(i, half.Indices[p], half.Values[p])
            entries.At(half.Indices[p], i, half.Values[p])
    let matrix, x = CSparse.Double.SparseMatrix.OfIndexed entries, Array.zeroCreate<float> b.Length
    CSparse.Double.Factorization.SparseLDL.Create(matrix, CSparse.ColumnOrdering.Natural).Solve(b, x)
    x

[<Tests>]
let tests =
    testList
        "sparse factor"
        [ property "it solves as CSparse does, and to the same bits on any number of threads" 60 (fun random ->
              let n = pick random [ 1; 2; 7; 40; 150; 600 ]
              let half, diagonal = quasiDefinite random n
              let b = normals random n
              let replaced, x = solveWith 1 half diagonal b
              Expect.equal replaced 0 "replaced pivots"
              nearAll 1e-9 x (twin half diagonal b) "the solution"
              Expect.equal (snd (solveWith 3 half diagonal b)) x "on three threads")
          test "a pivot of the wrong sign is replaced and counted" {
              let half = SparseMatrix(2, 2, [| 0; 0; 1 |], [| 0 |], [| 2.0 |])
              Expect.equal (fst (solveWith 1 half [| 1.0; 1.0 |] [| 1.0; 1.0 |])) 1 "replaced pivots"
          } ]
