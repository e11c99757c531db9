module internal Bregman.Tests.SolveTests

open System
open System.Threading
open Expecto
open Bregman.Core
open Bregman.Dsl

let diabetes =
    "data X[m, n] = standardize(load(\"data/diabetes.csv\", except = \"progression\")) ;; data raw[m] = load(\"data/diabetes.csv\", columns = \"progression\") ;; let y = raw - mean(raw) ;; "

let wdbc =
    "data X[m, n] = standardize(load(\"data/wdbc.csv\", except = \"malignant\")) ;; data y[m] = load(\"data/wdbc.csv\", columns = \"malignant\") ;; "
let poisson =
    "data A[m, n]: nonneg = rand(40, 15, seed = 1).^3 ;; data b[m]: nonneg = 5*rand(40, seed = 2) ;; var x[n]: nonneg ;; minimize kl(b, A*x)"

[<Tests>]
let tests =
    testList
        "solve"
        [
          // The optima on real data are those of scikit-learn and CVXOPT.
          certifies "the lasso" 725813.172279 (diabetes + "var w[n] ;; minimize sumsq(X*w - y)/2 + 1000*norm1(w)")
          certifies
              "the lasso, written out and scaled"
              7.25813172279e-9
              (diabetes + "var w[n] ;; minimize 1e-14*(sum((X*w - y).^2)/2 + 1000*sum(abs(w)))")
          certifies "D-optimal design" -0.3860390365 (diabetes + "var w[m]: simplex ;; minimize -logdet(X'*diag(w)*X)")
          certifies
              "logistic regression"
              37.75894596
              (wdbc + "var w[n] ;; var c ;; minimize sum(log(1 + exp(-y .* (X*w + c)))) + sumsq(w)/2")
          certifies "entropy on the simplex" (log 5.0) "var p[5]: simplex ;; maximize -sum(p .* log(p))"
          certifies
              "blocks side by side"
              14.0
              "var x[3] ;; minimize sumsq([[1, 2], 2*eye(2)]*x - [1, 2]) + sumsq([[1, 2; 3, 4], [5, 6]][:, 3] - [4, 4]) + 9 + sumsq(x - [1, 0, 0])"
          certifies "a box" 5.0 "var x[3]: box([0, 0, 0], 1) ;; minimize sumsq(x - [-1, 0.5, 3])"
          certifies
              "a domain that the default start misses"
              (2.0 * log 2.0 + 2.0)
              "var x[2] ;; minimize -log(x[1] - x[2] - 5) - log(x[1] + x[2]) + 2*(x[1] - x[2] - 5) + 2*(x[1] + x[2])"
          certifies
              "an entropy with an entry fixed at 0"
              (-exp -1.0)
              "var x[2]: nonneg ;; minimize sum(xlogx(x)) ;; subject to x[1] == 0"
          certifies "a root with an entry fixed at 0" 1.0 "var x[2]: box(0, [0, 1]) ;; maximize sum(sqrt(x))"
          certifies
              "an infinite side"
              (2.0 * (3.0 - sqrt 4.5) ** 2.0)
              "var x[2] ;; minimize sumsq(x - 3) ;; subject to -inf <= sumsq(x) <= 9"
          for modulus in [ "1e-310"; "1e-200"; "1e-30"; "1e-17" ] do
              for set, optimum in [ "box(-1, 5)", -6.0; "ball(1)", -sqrt 14.0; "simplex", 1.0; "l1ball(1)", -3.0 ] do
                  certifies
                      $"a modulus of {modulus} on {set}"
                      optimum
                      $"var x[3]: {set} ;; minimize {modulus}*sumsq(x) + dot([1, 2, 3], x)"
          certifies
              "a power of data with zeros keeps the small ones"
              (8.0 / -log10 1.7e-16)
              "data u = [0, 1.7e-16] ;; var h: box(0.05, 0.509) ;; minimize h ;; subject to 1e8*sum(u.^h) <= 1"
          certifies
              "an optimum of zero where no constraint binds"
              0.0
              "var x[2], y ;; minimize y^2 ;; subject to x[1] + y >= 3 ;; subject to sum(x) == 1 ;; subject to abs(y) <= 1"
          for rest, names in [ "b: sum(x) == 1 ;; subject to c: x >= 0", "a, b and c."; "b: sum(sqrt(x)) >= -1", "a and b." ] do
              test $"a conflict includes the sets and domains of {rest}" {
                  let solution = solve $"var x[2] ;; minimize sumsq(x) ;; subject to a: x[1] + 2*x[2] <= -3 ;; subject to {rest}"
                  Expect.exists solution.Notes _.EndsWith(names, StringComparison.Ordinal) "the note"
              }
          test "a power of data with zeros is fitted" {
              let fit = solve "data d = [0, 1, 2, 4] ;; var h: positive ;; minimize sumsq(d.^h - [0, 1, 8, 64])"
              near 1e-5 (fit.Scalar "h") 3.0 "the exponent"
          }
          test "an infeasible model names its conflict, and has no multipliers" {
              let solution =
                  solve
                      "var x[2], y ;; minimize y ;; subject to demand: sum(x) >= 5 ;; subject to cap: x <= 2 ;; subject to other: y >= 1"
              Expect.exists solution.Notes _.EndsWith("these constraints: demand and cap.", StringComparison.Ordinal) "the note"
              Expect.all (solution.MultipliersOf "cap") Double.IsNaN "the multipliers"
          }
          for kernel in [ "energy"; "shannon"; "burg"; "quartic" ] do
              for set, penalty in [ "nonneg", "0.3*norm1(x - 0.2)"; "box(0.05, 0.3)", "2*sumsq(x)"; "simplex", "sumsq(x)" ] do
                  test $"bpg with {kernel} agrees with auto on {set} with {penalty}" {
                      let text =
                          $"data A = rand(12, 5, seed = 1) + [eye(5); zeros(7, 5)] ;; var x[5]: {set} ;; minimize kl(A*(0.1 + 0.2*rand(5, seed = 2)) + 0.1*rand(12, seed = 3), A*x) + {penalty}"
                      let reached = solveWith (SolveOptions(MaxIterations = 20000)) $"{text} ;; kernel {kernel} ;; method bpg"
                      near 1e-3 reached.Objective (solve text).Objective "the objective"
                      Expect.equal (reached.Method, reached.Kernel) ("bpg", kernel) "what ran"
                  }
          test "a nonconvex model is only stationary" {
              let solution = solve "var x[2] ;; minimize 100*(x[2] - x[1]^2)^2 + (1 - x[1])^2 + 1 ;; start x = [-1.2, 1]"
              Expect.equal (solution.Status, solution.Gap) (SolveStatus.Stationary, infinity) "no certificate"
              nearAll 1e-4 (solution.Vector "x") [ 1.0; 1.0 ] "the minimiser"
          }
          test "limits and cancellation return the point reached" {
              let compiled = (parse (poisson + " ;; method bpg")).Compile()
              let stopped =
                  [ compiled.Solve(SolveOptions(MaxIterations = 3))
                    compiled.Solve(SolveOptions(TimeLimit = TimeSpan.Zero))
                    compiled.Solve(null, CancellationToken true) ]
              Expect.equal
                  (stopped |> List.map _.Status)
                  [ SolveStatus.IterationLimit; SolveStatus.TimeLimit; SolveStatus.Cancelled ]
                  "the statuses"
              for solution in stopped do
                  Expect.isGreaterThanOrEqual solution.Gap (solution.Objective - (solve poisson).Objective) "the gap still holds"
          }
          for method in [ "auto"; "bpg ;; kernel burg" ] do
              allocatesNothing method 2 1 $"{poisson} ;; method {method}" ]
