module internal Bregman.Tests.InteriorTests

open System
open Expecto
open Bregman.Core
open Bregman.Core.Solving
open Bregman.Dsl

let private signal n = $"data y = sin(linspace(0, 12, {n})) + 0.3*randn({n}, seed = 1) ;; "

let private polyhedral (random: Random) =
    let set = pick random [ ""; ": nonneg"; ": box(-0.5, 0.7)"; ": simplex" ]
    let loss = pick random [ "sumsq(x - y)"; "norm1(x - y)"; "sum(exp(x) - (2 + y) .* x)"; "sum(huber(x - y, 0.2))" ]
    let extra =
        pick
            random
            [ "tv(x)"
              "5*norm1(diff(diff(x))) + norm1(x - 0.01)/9"
              "sum(pos(diff(x) - 0.01))"
              "9*norminf(diff(x) - 0.1)"
              "5*max(diff(x))" ]
    let bound =
        pick random [ ""; " ;; subject to diff(x) <= 0.05"; " ;; subject to x[1] + x[2] == 0.1"; " ;; subject to x[3] == 0.02" ]
    let n = random.Next(5, 90)
    $"{signal n} var x[{n}]{set} ;; minimize {loss} + {extra}{bound}"

[<Tests>]
let tests =
    testList
        "interior"
        [ property "by itself it reaches the objective of the method of multipliers" 40 (fun random ->
              let text = polyhedral random
              let reached = solve $"{text} ;; method interior_point"
              Expect.equal reached.Status SolveStatus.Optimal text
              near 2e-6 reached.Objective (solve $"{text} ;; method multipliers").Objective text
              Expect.isLessThan reached.Violation 1e-7 text
              Expect.isLessThan reached.Iterations 30 text)
          for n, model in
              [ 1000, "var x[1000] ;; minimize sumsq(x - y)/2 + 500*norm1(diff(diff(x)))"
                3000, "var x[3000] ;; minimize sumsq(x - y)/2 + 50*tv(x)"
                3000, "var x[3000] ;; minimize sum(log(1 + exp(-sign(y) .* x))) + 300*norm1(diff(diff(x)))"
                2000, "var t[2000] ;; var s[2000] ;; minimize sumsq(t + s - y)/2 + 100*norm1(diff(diff(t))) + norm1(s)/2"
                1000, "var x[1000] ;; minimize y'*x ;; subject to abs(diff(x)) <= 1e7 ;; subject to abs(x) <= 1e9" ] do
              test $"it certifies {model}" {
                  let solution = solve (signal n + model)
                  Expect.equal (solution.Method, solution.Status) ("interior_point", SolveStatus.Optimal) "what ran"
              }
          test "it takes over a minimax fit whose columns differ in scale" {
              let fit (scales: string) =
                  solve (
                      $"data A = randn(180, 60, seed = 35648) ;; data b = randn(180, seed = 35649) ;; var x[60] ;; let X = {scales} .* x ;; "
                      + "minimize norminf(A*X - b) + tv(X)/3 ;; subject to A[1, :]'*X == 1"
                  )
              let scaled = fit "10 .^ linspace(-2, 3, 60)"
              Expect.equal scaled.Status SolveStatus.Optimal "the status"
              near 2e-6 scaled.Objective (fit "1").Objective "the objective"
          }
          test "a heavy weight on second differences gives the least-squares line" {
              let line = solve (signal 3000 + "var a ;; var b ;; minimize sumsq(a + b*linspace(0, 1, 3000) - y)")
              let trend = solve (signal 3000 + "var x[3000] ;; minimize sumsq(x - y) + 1e7*norm1(diff(diff(x)))")
              near 2e-6 trend.Objective line.Objective "the objective"
          }
          test "entries that a kink holds are exactly on it" {
              let found = solve (signal 3000 + "var x[3000] ;; minimize sum(huber(x - y, 1)) + norm1(x)/2 + 2*tv(x)")
              let small = found.Vector "x" |> Array.filter (fun x -> abs x < 1e-5)
              Expect.equal found.Method "interior_point" "what ran"
              Expect.isGreaterThan (small |> Array.filter ((=) 0.0)).Length (max 500 (small.Length * 9 / 10)) "the zeros"
          } ]
