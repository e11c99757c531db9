/// Restarted primal-dual steps, against the interior-point method.
module internal Bregman.Tests.PrimalDualTests

open Expecto
open Bregman.Core
open Bregman.Dsl

let private image =
    "data Y = max(0, sign(sin(linspace(0, 7, 24))*cos(linspace(0, 5, 24))')) + 0.1*rand(24, 24, seed = 1) ;; "
    + "data M = max(0, sign(rand(24, 24, seed = 2) - 0.6)) ;; data K = [1, 2, 1]*[1, 2, 1]'/16 ;; "

let private table = "data A = randn(40, 12, seed = 1) ;; data b = randn(40, seed = 2) ;; "

[<Tests>]
let tests =
    testList
        "primal-dual steps"
        [ for name, text in
              [ "inpainting", image + "var X[24, 24] ;; minimize tv(X) ;; subject to M .* X == M .* Y"
                "inpainting of noisy pixels", image + "var X[24, 24] ;; minimize sumsq(M .* (X - Y)) + tv(X)/10"
                "Poisson deblurring", image + "var X[24, 24]: nonneg ;; minimize kl(50*Y, conv(K, X) + 1) + tv(X)/20"
                "least absolute deviations", table + "var x[12] ;; minimize norm1(A*x - b)"
                "a game", table + "var x[12]: simplex ;; minimize max(A*x)"
                "basis pursuit", table + "var x[40] ;; minimize norm1(x) ;; subject to A'*x == 1" ] do
              test $"it certifies {name}, with a gap that covers its error" {
                  let exact = solveWith (SolveOptions(Tolerance = 1e-7)) $"{text} ;; method interior_point"
                  let reached = solveWith (SolveOptions(Tolerance = 1e-4, MaxIterations = 400)) $"{text} ;; method primal_dual"
                  Expect.equal (exact.Status, reached.Status) (SolveStatus.Optimal, SolveStatus.Optimal) "the statuses"
                  Expect.isLessThanOrEqual (abs (reached.Objective - exact.Objective)) (reached.Gap + exact.Gap) "the error"
              }
          test "the known pixels of a masked equality are kept exactly, as bounds" {
              let compiled =
                  (parse "data m = [1, 0, 2] ;; var x[3] ;; minimize sumsq(x - 5) ;; subject to m .* x == m .* [1, 2, 3]")
                      .Compile()
              Expect.isEmpty compiled.Structure.Restrictions "the rows"
              nearAll 1e-9 (compiled.Solve().Vector "x") [ 1.0; 5.0; 3.0 ] "the point"
          }
          test "a mask does not hide a side that cannot be met" {
              let solution = solve "data m = [1, 0] ;; var x[2] ;; minimize sumsq(x) ;; subject to m .* x == [1, 2]"
              Expect.equal solution.Status SolveStatus.Infeasible "the status"
          } ]
