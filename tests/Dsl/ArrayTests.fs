/// Arrays of any rank, broadcasting, families and the functions that came with them.
module internal Bregman.Tests.ArrayTests

open System
open System.IO
open Expecto
open Bregman.Core
open Bregman.Core.LinearAlgebra
open Bregman.Dsl

let private constants = "data X = [1, 2, 3; 4, 5, 6] ;; data v = [10, 20] ;; data U = reshape(1:12, 2, 3, 2)"

/// The entries of a constant, with the last index running fastest.
let private entriesOf (formula: string) =
    (solve $"{constants} ;; var x ;; minimize (x - 1)^2 ;; output answer = {formula}").Vector "answer"

let private values =
    [ for formula, expected in
          [ "X - v", [ -9.0; -8.0; -7.0; -16.0; -15.0; -14.0 ]
            "X + [1, 0, -1]'", [ 2.0; 2.0; 2.0; 5.0; 5.0; 5.0 ]
            "v .- [1, 2]'", [ 9.0; 8.0; 19.0; 18.0 ]
            "max(X, dim = 2)", [ 3.0; 6.0 ]
            "prod(X, 1)", [ 4.0; 10.0; 18.0 ]
            "cumsum(X, 2)", [ 1.0; 3.0; 6.0; 4.0; 9.0; 15.0 ]
            "vec(X)", [ 1.0; 4.0; 2.0; 5.0; 3.0; 6.0 ]
            "reshape(X, 3, 2, order = \"rows\")", [ 1.0 .. 6.0 ]
            "U[2, :, 2]", [ 8.0; 10.0; 12.0 ]
            "sum(U, dim = 3)", [ 8.0; 12.0; 16.0; 10.0; 14.0; 18.0 ]
            "permute(U, [3, 1, 2])[:, 1, 2]", [ 3.0; 9.0 ]
            "X[[2, 2], [3, 1]]", [ 6.0; 4.0; 6.0; 4.0 ]
            "at(X, [2, 1], [3, 1])", [ 6.0; 1.0 ]
            "where((X > 4), log(X - 4), -1)", [ -1.0; -1.0; -1.0; -1.0; 0.0; log 2.0 ]
            "[size(U, 3), length(X)]", [ 2.0; 6.0 ]
            "kron([1, -1], v)", [ 10.0; 20.0; -10.0; -20.0 ]
            "sum_largest(X, 2)", [ 11.0 ]
            "[geo_mean([2, 8]), norm([3, 4], 3)]", [ 4.0; 91.0 ** (1.0 / 3.0) ]
            "[lambda_min([2, 1; 1, 2]), lambda_max([2, 1; 1, 2]), entropy(eye(2)/2)]", [ 1.0; 3.0; log 2.0 ]
            "[2, 0; 1, 1] \\ v", [ 5.0; 15.0 ]
            "cov(X')", [ 1.0; 1.0; 1.0; 1.0 ]
            "logspace(0, 2, 3)", [ 1.0; 10.0; 100.0 ]
            "[sum(i*j for j in 1:i) for i in 1:3]", [ 1.0; 6.0; 18.0 ]
            "[lgamma(6), erf(1), normcdf(-1), polygamma(1, 1)]",
            [ log 120.0; 0.8427007929497149; 0.15865525393145707; Math.PI ** 2.0 / 6.0 ]
            "[log(normcdf(-40))]", [ -804.6084420137538 ] ] do
          test $"{formula} has its value" { nearAll 1e-12 (entriesOf formula) expected formula } ]

let private mistakes =
    [ for formula, words in
          [ "sum(v - v')", ".-"
            "sum(X + [1, 2, 3])", "3"
            "sum(reshape(X, 4, 2))", "6 entries"
            "sum(v[[1, 3]])", "3"
            "sum(sum(X, dim = 3))", "1 or 2"
            "sum_largest(v, 3)", "cannot take 3"
            "sum((x > 0))", "variable" ] do
          test $"{formula} is refused" {
              let mistake = mistakeOf (fun () -> solve $"{constants} ;; var x ;; minimize x^2 + {formula}")
              Expect.equal mistake.Line 5 "the line"
              Expect.stringContains $"{mistake.Message} {mistake.Remedy}" words "the cause"
          }
      test "max(X, 2) keeps its meaning, with a warning" {
          let compiled = (parse $"{constants} ;; var x ;; minimize (x - sum(max(X, 2)))^2").Compile()
          near 1e-9 (compiled.Solve().Scalar "x") 22.0 "the entrywise maximum"
          Expect.stringContains compiled.Warnings[0].Remedy "dim = 2" "the remedy"
      }
      certifies
          "the new words are still names"
          -1.0
          "var for, in, output ;; data size = 2 ;; minimize (for - in)^2 + (in - size)^2 + output^2 - 1" ]

let private optima =
    [ certifies "a matrix inequality" 3.0 "var t ;; minimize t ;; subject to t*eye(2) >> [2, 1; 1, 2]"
      certifies "the largest eigenvalue" 1.0 "var t ;; minimize lambda_max([t, 1; 1, -t])"
      certifies "the entropy of a state" (log 3.0) "var X[3, 3]: psd ;; maximize entropy(X) ;; subject to trace(X) == 1"
      certifies "a geometric mean" 1.0 "var x[2] ;; maximize geo_mean(x) ;; subject to x[1] + 4*x[2] <= 4"
      certifies "the two largest" 2.0 "var x[4] ;; minimize sum_largest(x, 2) ;; subject to sum(x) == 4"
      certifies "norms of rows" 7.0 "var X[2, 2] ;; minimize sum(norm2(X, dim = 2)) ;; subject to X >= [3, 4; 0, 2]"
      certifies "running sums" 2.0 "var x[3] ;; minimize sumsq(x) ;; subject to cumsum(x)[2] >= 2"
      certifies "a probit fit" (2.0 * log 2.0) "var t ;; minimize -sum(log(normcdf([1, -1]*t)))"
      certifies "a volume" 11.0 "var U[2, 3, 2] ;; minimize sumsq(U - 1) + tv(U) - 1 ;; subject to sum(U) == 0" ]

let private listed (count: int) (line: int -> string) = String.Join(" ;; ", List.map line [ 1..count ])

let private families =
    [ test "a family is its members written out, with the same multipliers" {
          let opening = "var x[41] ;; minimize sumsq(x - sin(1:41))"
          let family = solve $"{opening} ;; subject to rise: x[t + 1] >= x[t] + 0.01*t for t in 1:40"
          let written = solve $"""{opening} ;; {listed 40 (fun t -> $"subject to x[{t + 1}] >= x[{t}] + 0.01*{t}")}"""
          near 1e-6 family.Objective written.Objective "the objective"
          nearAll 1e-3 (family.MultipliersOf "rise") [ for k in 0..39 -> (written.Multipliers k)[0] ] "the multipliers"
      }
      test "a family of any count is one constraint" {
          let compiled =
              (parse "var x[20001] ;; minimize sumsq(x) ;; subject to x[t + 1] - x[t] >= 1 for t in 1:20000").Compile()
          Expect.hasLength compiled.Structure.Model.Constraints 1 "the constraints"
      }
      test "many scalar variables keep their names and values" {
          let variables = listed 300 (fun k -> $"var x{k}: box(0, 100)")
          let solution = solve $"""{variables} ;; minimize {String.Join(" + ", [ for k in 1..300 -> $"(x{k} - {k})^2" ])}"""
          nearAll 1e-5 (List.map solution.Scalar [ "x7"; "x99"; "x300" ]) [ 7.0; 99.0; 100.0 ] "the values"
      }
      certifies
          "members that differ in form"
          2.0
          "var x[3] ;; minimize sumsq(x) ;; subject to sum(x[1:t]) >= [1, 2, 2][t] for t in 1:3" ]

let private volumes =
    [ test "a volume goes through the API" {
          let given = Array3D.init 2 3 4 (fun i j k -> float (100 * i + 10 * j + k))
          let solution =
              (parse "data V[a, b, c] ;; var U[a, b, c] ;; minimize sumsq(U - V - 1)").Bind("V", given).Compile().Solve()
          Expect.equal solution.Status SolveStatus.Optimal "the status"
          near 1e-9 (solution.Array "U" :?> float[,,]).[1, 2, 3] 124.0 "the last entry"
      }
      for format in [ "npy"; "json" ] do
          test $"an array of four dimensions is written as {format} and read back" {
              inFolder (fun folder ->
                  let script, file = Path.Join(folder, "m.breg"), Path.Join(folder, $"u.{format}")
                  File.WriteAllText(script, "var x\nminimize (x - 1)^2\noutput U = reshape(1:24, 2, 3, 2, 2)")
                  let code, output, _ = run [ "solve"; script; "--out"; $"U={file}"; "--json" ]
                  Expect.equal code 0 "success"
                  Expect.equal
                      ((json output).GetProperty("outputs").GetProperty("U").[1].[2].[0].[1].GetDouble())
                      18.0
                      "nested lists"
                  let again = Model.Parse($"data U = load(\"u.{format}\")\nvar x\nminimize (x - U[2, 3, 1, 2])^2", folder)
                  near 1e-9 (again.Compile().Solve().Scalar "x") 18.0 "the same entry")
          } ]

let private softmax =
    property "the loss of a classifier has the gradient of its formula" 10 (fun random ->
        let m, n, k = random.Next(2, 200), random.Next(2, 20), random.Next(2, 20)
        let a, w = normals random (m * n), normals random (n * k) |> Array.map ((*) 30.0)
        let compiled =
            (parse $"data A[m, n] ;; var W[n, {k}] ;; minimize sum(logsumexp(A*W, dim = 2))")
                .Bind("A", ReadOnlySpan a, m, n)
                .Compile()
        let scores =
            Array.init m (fun i -> Array.init k (fun c -> Seq.sum (Seq.init n (fun j -> a[i * n + j] * w[j * k + c]))))
        let losses = scores |> Array.map (fun z -> Array.max z + log (z |> Array.sumBy (fun s -> exp (s - Array.max z))))
        let slope (place: int) =
            Seq.sum (Seq.init m (fun i -> a[i * n + place / k] * exp (scores[i][place % k] - losses[i])))
        let gradient = Array.zeroCreate w.Length
        near 1e-11 (compiled.Gradient.Invoke(ReadOnlySpan w, Span gradient)) (Array.sum losses) "the value"
        nearAll 1e-9 gradient (Array.init w.Length slope) "the gradient")

let private special =
    property "the special functions obey their recurrences" 100 (fun random ->
        let x = 10.0 ** (random.NextDouble() * 5.0 - 3.0)
        near 1e-12 (SpecialFunctions.LogGamma(x + 1.0)) (SpecialFunctions.LogGamma x + log x) "lgamma"
        near 1e-12 (SpecialFunctions.Polygamma(x, 0.0)) (SpecialFunctions.Polygamma(x + 1.0, 0.0) - 1.0 / x) "digamma"
        near 1e-14 (SpecialFunctions.NormCdf x + SpecialFunctions.NormCdf -x) 1.0 "the two tails")

[<Tests>]
let tests = testList "arrays" (values @ mistakes @ optima @ families @ volumes @ [ softmax; special ])
