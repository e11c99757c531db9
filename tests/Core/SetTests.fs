module internal Bregman.Tests.SetTests

open System
open Expecto
open Bregman.Core.Sets

let private sets () : ConvexSet list =
    [ Box(9, -0.5, 0.7)
      Simplex(9, 2.0)
      Simplex(9, 1.0, true)
      Ball(9, 1.5)
      L1Ball(9, 1.5)
      SecondOrderCone 9
      GroupSet(3, Ball(3, 0.8))
      GroupSet(3, SecondOrderCone 3)
      SpectralSet.Semidefinite 3
      SpectralSet.Spectrahedron 3
      SpectralSet.NuclearBall(2, 4, 1.0)
      SpectralSet.OperatorBall(4, 2, 1.0)
      Epigraph(SpectralSet.OperatorBall(2, 3, 1.0)) ]

let private projected (set: ConvexSet) (x: float array) =
    let result = Array.copy x
    set.Project(Span result)
    result

[<Tests>]
let tests =
    testList
        "sets"
        [ property "a projection is in the set and makes an obtuse angle with it" 50 (fun random ->
              for set in sets () do
                  let x = normals random set.Dimension
                  let p, other = projected set x, projected set (normals random set.Dimension)
                  Expect.isLessThan (set.Excess(ReadOnlySpan p)) 1e-9 (set.GetType().Name)
                  Expect.isLessThan (dot (minus x p) (minus other p)) 1e-8 (set.GetType().Name))
          property "the support function is attained and bounds the set" 50 (fun random ->
              for set in sets () |> List.filter _.IsBounded do
                  let y, point = normals random set.Dimension, Array.zeroCreate set.Dimension
                  let value = set.Support(ReadOnlySpan y, Span point)
                  near 1e-9 (dot y point) value (set.GetType().Name)
                  Expect.isLessThan (dot y (projected set (normals random set.Dimension))) (value + 1e-9) (set.GetType().Name))
          property "the derivative of a projection matches differences" 20 (fun random ->
              for set in sets () do
                  let x, v = normals random set.Dimension, normals random set.Dimension
                  let change = minus (projected set (Array.map2 (fun a b -> a + 1e-6 * b) x v)) (projected set x)
                  set.Differentiate(ReadOnlySpan x, ReadOnlySpan(projected set x), Span v)
                  nearAll 1e-3 v (Array.map ((*) 1e6) change) (set.GetType().Name))
          test "a sparse projection keeps the largest entries" {
              Expect.equal
                  (projected (SparseVectors(4, 2)) [| 1.0; -3.0; 2.0; 2.0 |])
                  [| 0.0; -3.0; 2.0; 0.0 |]
                  "ties go to the first"
          } ]
