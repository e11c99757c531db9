module internal Bregman.Tests.HardTests

open System
open Expecto
open Bregman.Core
open Bregman.Dsl

let private raw =
    "data X[m, n] = load(\"data/diabetes.csv\", except = \"progression\") ;; data y[m] = load(\"data/diabetes.csv\", columns = \"progression\") ;; var w[n] ;; var c ;; "

/// A convex model in x, bounded below, as a function of what stands for x and of a factor on the objective.
let private convexModel (random: Random) =
    let n, seed = pick random [ 2; 5; 12; 60 ], random.Next 100000
    let losses =
        [ "sumsq(A*X - b)"
          "sum(log(1 + exp(b .* (A*X)))) + sumsq(X)/50"
          "sum(huber(A*X - b, 0.5))"
          "norm1(A*X - b)"
          "norm2(A*X - b)"
          "norminf(A*X - b)"
          "logsumexp([A*X - b; b - A*X])"
          "sum(cosh(A*X/4 - b))"
          "sum(pos(1 - b .* (A*X))) + sumsq(X)/9" ]
    let objective =
        pick random losses + pick random [ ""; " + 0.3*norm1(X)"; " + norm2(X)"; " + tv(X)/3"; " + sumsq(X - 1)" ]
    let constraints =
        pick
            random
            [ []
              [ "X >= 0" ]
              [ "X >= -0.2"; "X <= 0.3" ]
              [ "X >= 0"; "sum(X) == 1" ]
              [ "norm2(X) <= 0.5" ]
              [ "A[1, :]'*X == 1" ] ]
    fun (x: string) (factor: string) ->
        $"data A = randn({3 * n}, {n}, seed = {seed}) ;; data b = randn({3 * n}, seed = {seed + 1}) ;; data d = 10 .^ linspace(-2, 3, {n}) ;; var x[{n}] ;; let X = {x} ;; minimize {factor}*({objective})"
        + String.concat "" [ for line in constraints -> $" ;; subject to {line}" ]

[<Tests>]
let tests =
    testList
        "hard"
        [ certifies "a zero count rests on the boundary" 0.0 "var x[2]: nonneg ;; minimize kl([0, 3], x)"
          certifies "a dead row with no count" (log 0.5 + 3.0 * log 1.5) "var x: nonneg ;; minimize kl([1, 0, 3], [1, 0, 1]*x)"
          certifies "overflow at a far start" 2.0 "var t ;; minimize exp(40*t) + exp(-40*t) ;; start t = 30"
          certifies
              "an entropic step that would overflow"
              -800.0
              "var x[2]: simplex ;; minimize dot([-800, 0], x) ;; kernel shannon ;; method bpg"
          certifies
              "a start on the boundary"
              1.0
              "var x[2]: simplex ;; minimize 1 + sumsq(x - [0, 1]) ;; start x = [1, 0] ;; kernel shannon"
          certifies "an optimum in a corner" 4.0 "var t: box(0, 1) ;; minimize (t - 3)^2"
          certifies "tiny data" 2e-20 "var x[2] ;; minimize sumsq(1e-10*[1, 0; 0, 1; 0, 1]*x - 1e-10*[1, 1, 3])"
          certifies "convex, but not by composition" (log 4.0 - 0.75 * log 3.0) "var t ;; minimize log(1 + exp(t)) - t/4"
          certifies "a singular quadratic form" -1.0 "var x[2]: nonneg ;; minimize x'*[1, -1; -1, 1]*x - 2*x[1] + 3*x[2]"
          // The next three optima are those of numpy.linalg.lstsq and HiGHS.
          certifies "raw columns and an intercept" 1263985.785633 (raw + "minimize sumsq(X*w + c - y)")
          certifies "least absolute deviations on raw columns" 19024.3433032 (raw + "minimize norm1(X*w + c - y)")
          certifies "the largest deviation on raw columns" 125.781513386 (raw + "minimize norminf(X*w + c - y)")
          certifies "a maximum of smooth functions" 1.0 "var x[2] ;; minimize max(sumsq(x - [1, 0]), sumsq(x + [1, 0]))"
          certifies "the second-order cone" 12.5 "var x[3]: soc ;; minimize sumsq(x - [3, 4, 0])"
          certifies "the psd cone" 1.0 "var X[2, 2]: psd ;; minimize sumsq(X - [1, 2; 2, 1])"
          certifies "the spectrahedron" 3.0 "var X[2, 2]: spectrahedron ;; maximize trace([1, 2; 2, 1]*X)"
          certifies "the nuclear norm" 3.0 "var X[2, 2] ;; minimize sumsq(X - [1, 2; 2, 1])/2 + nuclear(X)"
          certifies
              "a long line of differences"
              (0.5 - 0.25 / 3000.0)
              "var x[6000] ;; minimize sumsq(x - [zeros(3000); ones(3000)])/2 + tv(x)/2"
          certifies
              "a linear program with a singular face"
              20.0
              "data A = rand(20, 90, seed = 1) ;; var x[90]: nonneg ;; minimize (sum(A, 1) + [zeros(30); ones(60)])'*x*20/sum(A[:, 1:30]) ;; subject to A*x == sum(A[:, 1:30], 2)"
          test "a linear program gives its multipliers" {
              let solution =
                  solve
                      "var x[2]: nonneg ;; maximize 3*x[1] + 5*x[2] ;; subject to x[1] <= 4 ;; subject to 2*x[2] <= 12 ;; subject to 3*x[1] + 2*x[2] <= 18"
              nearAll 1e-4 (solution.Vector "x") [ 2.0; 6.0 ] "the vertex"
              nearAll 1e-4 (Array.collect solution.Multipliers [| 0..2 |]) [ 0.0; 1.5; 1.0 ] "the prices"
          }
          for status, text in
              [ SolveStatus.Infeasible, "var x[2] ;; minimize sumsq(x) ;; subject to sum(x) >= 3 ;; subject to sum(x) <= 1"
                SolveStatus.Infeasible, "var x[2]: ball(1) ;; minimize x[1] ;; subject to sum(x) >= 2"
                SolveStatus.Unbounded, "var x[2]: nonneg ;; maximize x[1] ;; subject to x[1] - x[2] <= 1"
                SolveStatus.Unbounded, "var x[100] ;; minimize sum(x) + tv(x) ;; subject to diff(x) >= 0"
                SolveStatus.Unbounded, "var t ;; minimize log(t)" ] do
              test $"{status}: {text}" {
                  let solution = solve text
                  Expect.equal (solution.Status, solution.Gap) (status, infinity) "the status"
                  Expect.isMatch (Seq.last solution.Notes) "violated|improves" "the evidence"
              }
          test "an offset in one row does not hide a small contradiction among the others" {
              let solution =
                  solve (
                      "var x[7], cost ;; minimize cost ;; subject to cost >= 1073741824 + x[2] - 4*x[3] - 2*x[6] ;; "
                      + "subject to [2, -3, 0, 0, 0, 4, -2]'*x <= 19 ;; subject to [4, -1, 0, 0, 0, 0, 3]'*x <= 2 ;; "
                      + "subject to [-4, -2, -4, 0, 1, 0, -4]'*x <= -20 ;; subject to [0, 0, 1, 2, 0, 0, 1]'*x <= 4 ;; "
                      + "subject to [-2, 0, 0, -2, -2, -3, -2]'*x <= -7 ;; subject to [-4, -2, -3, 2, 1, 0, -3]'*x >= -16 + 2^-20"
                  )
              Expect.contains
                  [ SolveStatus.Infeasible; SolveStatus.NumericalError ]
                  solution.Status
                  "the rows contradict each other"
          }
          test "an output keeps the names of its variable, unless it moves the entries" {
              let solution =
                  solve (raw + "minimize sumsq(X*w + c - y) ;; output ratio = exp(w/c) ;; output turned = w[end:-1:1] + w")
              Expect.equal (solution.Labels("ratio")[2], solution.Labels("turned").Count) ("bmi", 0) "the names"
          }
          for text, message in
              [ "var x[2]: nonneg ;; minimize kl([2, 1], [1, 0; 0, 0]*x)", "[2] is always 0"
                "var x[2]: nonneg ;; minimize kl([2, -1], x)", "must be nonnegative"
                "var x[2] ;; minimize dot([1, 0/0], x)", "NaN"
                "var x[2] ;; minimize sumsq(x) + sum(sign(x - 1))", "no method fits sign(x - 1)" ] do
              test $"refused: {message}" { Expect.stringContains (mistakeOf (fun () -> solve text)).Message message "the cause" }
          for rows, columns in [ 60, 6; 300, 60 ] do
              for loss in
                  [ "sumsq(@ - b)"; "norm1(@ - b)"; "norm2(@ - b)"; "norminf(@ - b)"; "sum(log(1 + exp(-sign(b) .* (@))))" ] do
                  test $"redundant columns among {columns} leave {loss} certified" {
                      let fit (matrix: string) =
                          solve (
                              $"data G = randn({rows}, {columns}, seed = 1) ;; data b = randn({rows}, seed = 2) ;; data A[m, n] = {matrix} ;; "
                              + "var x[n] ;; minimize "
                              + loss.Replace("@", "A*x")
                          )
                      let redundant = fit "[G, G[:, 1] + G[:, 2], 3*G[:, 5]]"
                      Expect.equal redundant.Status SolveStatus.Optimal "the status"
                      near 2e-6 redundant.Objective (fit "G").Objective "the objective"
                  }
          test "a convex term without a conjugate is certified" {
              let data = "data A = randn(24, 6, seed = 1) ;; data b = rand(24, seed = 2) ;; var x[6] ;; "
              let solution = solve (data + "var t: positive ;; minimize sumsq(A*x - b)/t + t")
              Expect.equal solution.Status SolveStatus.Optimal "the status"
              near 2e-6 solution.Objective (solve (data + "minimize 2*norm2(A*x - b)")).Objective "the objective"
          }
          test "a nonconvex fit that is exact stops" {
              let solution =
                  solveWith
                      (SolveOptions(MaxIterations = 30))
                      "data A = randn(280, 70, seed = 605) ;; data c = randn(70, seed = 607) ;; var x[70] ;; minimize norm1((A*x).^2 - (A*c).^2) ;; start x = c + 0.1"
              Expect.equal solution.Status SolveStatus.Stationary "the status"
              near 1e-9 solution.Objective 0.0 "the objective"
          }
          test "looking for a ray does not disturb the method" {
              let solution =
                  solve
                      "data A = randn(40, 8, seed = 33) ;; data b = A[:, 2] + randn(40, seed = 34) ;; var x[8] ;; minimize sum(exp(A*x) - abs(b) .* (A*x))"
              Expect.equal solution.Status SolveStatus.Optimal "the status"
          }
          property "a quadratic constraint has a gap that covers the error" 10 (fun random ->
              let seed, size = random.Next 1000, pick random [ 0.1; 3.0; 500.0 ]
              let model (limits: string) =
                  $"data A = randn(9, 6, seed = {seed}) ;; data B = randn(4, 6, seed = {seed + 1}) ;; var x[6] ;; "
                  + $"minimize sum(A*x) + norm1(x)/9 ;; subject to {limits}"
              let cones = model $"norm2(A*x - 0.01) <= sqrt({size}) ;; subject to abs(B*x) <= 1"
              let best = (solveWith (SolveOptions(Tolerance = 1e-10)) cones).Objective
              let squares = model $"sumsq(A*x - 0.01) <= {size} ;; subject to (B*x).^2 <= 1"
              let found = solveWith (SolveOptions(KeepHistory = true)) squares
              Expect.equal found.Status SolveStatus.Optimal squares
              for state in found.History do
                  Expect.isLessThanOrEqual (state.Objective - state.Gap) (best + 1e-9 * abs best) squares)
          for program in
              [ "var x[20] ;; minimize c'*x ;; subject to A*x <= @*b"
                "var x[20]: nonneg ;; minimize c'*x ;; subject to A*x <= @*b"
                "var x[60]: nonneg ;; minimize b'*x ;; subject to A'*x == @*c"
                "var x[20] ;; minimize c'*x ;; subject to norminf(A*x) <= @" ] do
              test $"the size of the right side only scales the answer: {program}" {
                  let at (size: string) =
                      solve (
                          "data A = randn(60, 20, seed = 1) ;; data c = randn(20, seed = 2) ;; data b = rand(60, seed = 3) ;; "
                          + program.Replace("@", size)
                      )
                  for size in [ "1e-9"; "1e9" ] do
                      let scaled = at size
                      Expect.equal scaled.Status SolveStatus.Optimal size
                      near 5e-6 (scaled.Objective / float size) (at "1").Objective size
              }
          property "a gap covers the error, and no scale changes the answer" 25 (fun random ->
              let model = convexModel random
              let compiled = (parse (model "x" "1")).Compile()
              let best =
                  compiled.Solve(SolveOptions(Tolerance = 1e-9, KeepHistory = true, TimeLimit = TimeSpan.FromSeconds 20.0))
              for state in best.History do
                  Expect.isLessThanOrEqual
                      (state.Objective - state.Gap)
                      (best.Objective * (1.0 + 1e-7))
                      $"""the bound at iteration {state.Iteration} of {model "x" "1"}"""
              for x, factor in [ "x", 1e-9; "1e5*x", 1e7; "d .* x", 1.0 ] do
                  let text = model x (factor.ToString("R", Globalization.CultureInfo.InvariantCulture))
                  let scaled = solve text
                  Expect.isTrue
                      (scaled.Status = SolveStatus.Optimal || scaled.Status = SolveStatus.Stationary)
                      $"{scaled.Status} for {text}"
                  near 1e-5 (scaled.Objective / factor / best.Objective) 1.0 text) ]
