/// The tuned loops against their naive twins, at sizes on both sides of every tile and block.
module internal Bregman.Tests.DenseTests

open System
open Expecto
open Bregman.Core
open Bregman.Core.LinearAlgebra
open Bregman.Core.Operators
open Bregman.Core.Sets
open Bregman.Dsl

let private product m k n (a: int -> int -> float) (b: int -> int -> float) =
    Array.init (m * n) (fun at -> Array.sum (Array.init k (fun p -> a (at / n) p * b p (at % n))))

let private image (map: LinearMap) (x: float array) =
    let result = Array.zeroCreate map.Rows
    map.Apply(ReadOnlySpan x, Span result)
    result

let private large =
    "data A = randn(400, 300, seed = 1) ;; var x[300]: nonneg ;; minimize sum(log(1 + exp(A*x - 1))) + norm1(x - 0.01)"
let private picture = "data Y = rand(200, 200, seed = 1) ;; var U[200, 200] ;; minimize sumsq(U - Y)/2 + tv(U)/9"

[<Tests>]
let tests =
    testList
        "dense"
        [ property "products and Gram matrices" 25 (fun random ->
              use _ = Team.Enter(random.Next(1, 4))
              let m, k, n = pick random [ 1; 5; 7; 33; 140; 400 ], pick random [ 1; 9; 130 ], pick random [ 1; 8; 31; 70 ]
              let a, b, w = normals random (m * k), normals random (k * n), normals random k
              let transposed = random.Next 2 = 0
              let c = Array.zeroCreate (m * n)
              MatrixProduct().Add(ReadOnlySpan a, transposed, ReadOnlySpan b, Span c, m, k, n)
              nearAll
                  1e-11
                  c
                  (product m k n (fun i p -> if transposed then a[p * m + i] else a[i * k + p]) (fun p j -> b[p * n + j]))
                  "the product"
              let v = dense k n b
              nearAll
                  1e-11
                  (image (GramMap(v, v)) w)
                  (product n k n (fun i p -> b[p * n + i] * w[p]) (fun p j -> b[p * n + j]))
                  "the Gram matrix")
          for n in [ 1; 5; 32; 33; 64; 150 ] do
              test $"a Cholesky factor of order {n} gives the inverse" {
                  use _ = Team.Enter 2
                  let g = normals (Random n) (n * n)
                  let a =
                      product n n n (fun i p -> g[i * n + p]) (fun p j -> g[j * n + p])
                      |> Array.mapi (fun at entry -> if at % (n + 1) = 0 then entry + 1.0 else entry)
                  let factor, inverse = Array.copy a, Array.zeroCreate (n * n)
                  Expect.isTrue (Cholesky.Factor(Span factor, n)) "definite"
                  BlockedCholesky.Invert(ReadOnlySpan factor, n, Span inverse)
                  nearAll
                      1e-9
                      (product n n n (fun i p -> a[i * n + p]) (fun p j -> inverse[p * n + j]))
                      (Array.init (n * n) (fun at -> if at % (n + 1) = 0 then 1.0 else 0.0))
                      "the identity"
                  a[n * n - 1] <- 0.0
                  Expect.isFalse (Cholesky.Factor(Span a, n)) "indefinite"
              }
          property "convolution, direct, separated and by FFT" 20 (fun random ->
              use _ = Team.Enter 2
              let m, n, p, q = random.Next(1, 70), random.Next(1, 70), pick random [ 1; 5; 37 ], pick random [ 3; 7; 35 ]
              let x, down, across = normals random (m * n), normals random p, normals random q
              let taps =
                  if random.Next 2 = 0 then
                      normals random (p * q)
                  else
                      Array.init (p * q) (fun at -> down[at / q] * across[at % q])
              let entry i j = if i < 0 || j < 0 || i >= m || j >= n then 0.0 else x[i * n + j]
              let expected =
                  Array.init (m * n) (fun at ->
                      taps
                      |> Array.mapi (fun t tap -> tap * entry (at / n + p / 2 - t / q) (at % n + q / 2 - t % q))
                      |> Array.sum)
              for map in [ ConvolutionMap.Create(dense p q taps, m, n); FourierConvolution(dense p q taps, m, n) ] do
                  nearAll 1e-10 (image map x) expected (map.GetType().Name)
                  near 1e-9 (dot (image (map.Transpose()) expected) x) (dot expected expected) "the adjoint")
          property "differences, on one thread and on three" 20 (fun random ->
              use _ = Team.Enter 3
              let m, n, down = pick random [ 2; 9; 300 ], pick random [ 2; 11; 301 ], random.Next 2 = 0
              let x, map =
                  normals random (m * n), (if down then DifferenceMap(1, m, n, false) else DifferenceMap(m, n, 1, false))
              let expected =
                  [| for k in 0 .. m * n - 1 do
                         if (if down then k / n < m - 1 else k % n < n - 1) then
                             x[k + (if down then n else 1)] - x[k] |]
              nearAll 1e-14 (image map x) expected "the differences"
              near 1e-11 (dot (image (map.Transpose()) expected) x) (dot expected expected) "the adjoint")
          property "groups of balls" 30 (fun random ->
              let groups, size = random.Next(1, 20), random.Next(1, 4)
              let x, v = normals random (groups * size), normals random (groups * size)
              let results (set: ConvexSet) =
                  let projected, moved = Array.copy x, Array.copy v
                  set.Project(Span projected)
                  set.Differentiate(ReadOnlySpan x, ReadOnlySpan projected, Span moved)
                  Array.concat [ projected; moved; [| set.Support(ReadOnlySpan x, Span.Empty) |] ]
              nearAll
                  1e-13
                  (results (BallGroups(groups, size, 0.8)))
                  (results (GroupSet(groups, Ball(size, 0.8))))
                  "projection, derivative and support")
          for name, text in
              [ "boxes and offsets",
                "var U[m, n]: box(0.2, 0.9) ;; minimize sumsq(U - Y) + norm1(diff(U, 1) - 0.01)/5 + norm1(diff(U, 2))/7"
                "two images",
                "var U[m, n] ;; var V[m, n]: nonneg ;; minimize sumsq(U - Y) + 3*sumsq(V - Y) + tv(U)/5 + tv(V - 2*Y)/3"
                "a map that is no stencil",
                "var U[m, n] ;; minimize sumsq(U - Y) + tv(U)/9 + norm1(conv([1, 2, 1; 0, 1, 0; 0, 0, -3], U))/20" ] do
              test $"accelerated primal-dual steps take {name}" {
                  let model = $"data Y[m, n] = rand(61, 53, seed = 1) ;; {text}"
                  let found = solveWith (SolveOptions(Tolerance = 1e-5)) model
                  Expect.equal (found.Method, found.Status) ("chambolle_pock", SolveStatus.Optimal) "what ran"
                  let plain = solveWith (SolveOptions(Tolerance = 1e-5)) $"{model} ;; method chambolle_pock"
                  near 2e-5 found.Objective plain.Objective "the objective"
              }
          for name, text, rival in [ "quasi_newton", large, "fista(restart = true)"; "chambolle_pock", picture, "chambolle_pock" ] do
              test $"auto's {name} repeats bit for bit, and agrees with {rival}" {
                  let options = SolveOptions(Threads = 3, Tolerance = 1e-5)
                  let first, second = solveWith options text, solveWith options text
                  Expect.equal (first.Method, first.Status) (name, SolveStatus.Optimal) "what ran"
                  Expect.equal second.Variables first.Variables "the point"
                  near 2e-5 (solveWith options $"{text} ;; method {rival}").Objective first.Objective "the objective"
              }
              allocatesNothing $"auto's {name}" 3 8 text ]
