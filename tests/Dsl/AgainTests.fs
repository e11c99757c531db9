/// Solving again with new data gives what a fresh compilation gives, whatever is reused.
module internal Bregman.Tests.AgainTests

open System
open Expecto
open Bregman.Core
open Bregman.Dsl

let private system =
    "data A = 0.9*eye(3) + 0.2*randn(3, 3, seed = 1) ;; data B = randn(3, 2, seed = 2) ;; data v[3] = [1, 0, 0] ;; "
    + "var X[3, 7] ;; var U[2, 6] ;; subject to X[:, 2:end] == A*X[:, 1:end - 1] + B*U ;; "

let private fit =
    "data A = randn(40, 90, seed = 1) ;; data b = randn(40, seed = 2) ;; param mu = 3 ;; var x[90] ;; var c ;; "

/// Quadratic programs in a vector v of three entries.
let private programs =
    [ "limits on the inputs", system + "minimize sumsq(X) + sumsq(U)/10 ;; subject to X[:, 1] == v ;; subject to -0.3 <= U <= 0.3"
      "absolute values", system + "minimize sumsq(X) + sumsq(U)/10 ;; subject to X[:, 1] == v ;; subject to abs(U) <= 0.3"
      "a reference",
      system
      + "minimize sumsq(X - v) + sumsq(diff(U, 2)) ;; subject to X[:, 1] == 0 ;; subject to U[1, :] + U[2, :] <= 0.1"
      "soft limits and fuel", system + "minimize sumsq(X) + norm1(U) + 5*sum(pos(X[2, :] - 0.2)) ;; subject to X[:, 1] == v"
      "a portfolio",
      "data F = randn(5, 3, seed = 1) ;; data v[3] = [1, 0, 0] ;; var w[3]: simplex ;; maximize 4*v'*w - sumsq(F*w)" ]

let private agree (again: Solution) (fresh: Solution) =
    Expect.equal again.Status fresh.Status $"""the status by {again.Method}: {String.Join(" ", again.Notes)}"""
    if fresh.Status = SolveStatus.Optimal then
        Expect.isLessThanOrEqual (abs (again.Objective - fresh.Objective)) (again.Gap + fresh.Gap) "the objectives"

/// Returns the solutions for the values of p in turn.
let private followed (text: string) (values: float list) =
    let model = parse text
    let compiled = model.Compile()
    [ for value in values do
          let again = compiled.With("p", value).Solve()
          agree again (model.Bind("p", value).Compile().Solve())
          again ]

[<Tests>]
let tests =
    testList
        "solving again"
        [ for name, text in programs do
              property $"an active set follows {name}" 3 (fun random ->
                  let model = parse text
                  let compiled = model.Compile()
                  for _ in 1..6 do
                      let v = normals random 3
                      let again = compiled.With("v", ReadOnlySpan v).Solve()
                      Expect.equal again.Method "active_set" (String.Join(" ", again.Notes))
                      agree again (model.Bind("v", v).Compile().Solve()))
          for loss in
              [ "sumsq(A*x - b)/2 + mu*norm1(x) + c^2"
                "sumsq(A*x + c - b)/2 + mu*(norm1(x) + sumsq(x))"
                "sum(log(1 + exp(-sign(b) .* (A*x + c)))) + mu*norm1(x)"
                "sum(huber(2*A*x + c - b, 1)) + mu*norm1(x) ;; subject to x >= 0" ] do
              test $"a sweep of {loss} stays on its columns" {
                  let model, values = parse $"{fit}minimize {loss}", [ 30.0; 5.0; 3.0; 1.0; 0.5; 8.0 ]
                  for value, point in Seq.zip values (model.Compile().Sweep("mu", values)) do
                      Expect.equal (point.Status, point.Method) (SolveStatus.Optimal, "sparse_newton") $"at {value}"
                      agree point (model.Bind("mu", value).WithMethod("fista").Compile().Solve())
              }
          for text, values in
              [ "param p = 0 ;; data w = [1, 0] ;; var x[2]: nonneg ;; minimize sum(x) - sum(w .* sqrt(x - p))", [ 0.0; 3.0 ]
                "param p = 10 ;; var x[2]: box(-5, 5) ;; minimize sum(x) ;; subject to [1, 0; 2, 0]*sqrt(x + p) >= 1",
                [ 10.0; 1.0 ]
                "param p = 2 ;; data r = where(p > 1, sqrt(p - 1), 5) ;; data c = r > 3 ;; var x ;; minimize x + 1 ;; subject to x >= c",
                [ 2.0; 0.0 ]
                "param p = 2 ;; data r = norm([3, 4], p) ;; var x ;; minimize x ;; subject to x >= r", [ 2.0; infinity ]
                "param p = 1 ;; data b = [3, 4, 5] ;; def f(k) = b[k] ;; data r = f(p) ;; var x: box(r, 9) ;; minimize x",
                [ 1.0; 2.0 ]
                "param p = 1 ;; data r = sum(1:p) ;; var x ;; minimize x ;; subject to x >= r", [ 1.0; 3.0 ]
                "param p: nonneg = 1 ;; var x[3] ;; minimize sumsq(x - [1, 2, 3]) + 1 + p*logsumexp(x)", [ 1.0; 0.0; 2.0 ]
                "param p: nonneg = 1 ;; var x[3] ;; minimize sumsq(x - [1, 2, 3]) + 1 + p*(max(x) + norm2(x) + norminf(diff(x)))",
                [ 1.0; 0.0; 2.0 ]
                "param p: nonneg = 1 ;; var X[2, 3] ;; minimize sumsq(X - 2) + 1 + p*(sum(logsumexp(X, dim = 2)) + nuclear(X) + tv(X))",
                [ 1.0; 0.0 ] ] do
              test $"{text} follows its values" { followed text values |> ignore }
          test "an unknown without curvature does not stall the active set" {
              let path =
                  followed
                      "param p = 1 ;; var x[3] ;; minimize sumsq(x[1:2] - 1) + p*x[3] + 1 ;; subject to x[3] >= x[1] + x[2]"
                      [ 1.0; 0.3 ]
              Expect.all path (fun point -> point.Method = "active_set") "the method"
          }
          test "a weight that turns negative takes the certificate with it" {
              let path = followed "param p = 1 ;; var x: box(-1, 2) ;; minimize p*x^2 + x" [ 2.0; 0.0; -1.0; 3.0 ]
              Expect.equal path[2].Status SolveStatus.Stationary "the concave one"
          }
          test "a weight of zero lifts its domain" {
              let path = followed "param p = 1 ;; var x ;; minimize (x + 2)^2 + 1 - p*log(x)" [ 2.0; 0.0; 1.0 ]
              near 1e-6 (path[1].Scalar "x") -2.0 "the point"
          }
          test "an exponent, a size and a subscript may change" {
              followed "param p = 2 ;; var x ;; minimize (x - 1)^p + 4*x + x^2" [ 4.0; 2.5; 2.0 ] |> ignore
              followed "param p = 2 ;; var x[4] ;; minimize sumsq(x - 1) + sum(x[1:p]) + x[p]" [ 1.0; 3.0 ] |> ignore
              let sized = followed "param p = 2 ;; var x[p] ;; minimize sumsq(x - 1) + sum(x)" [ 3.0; 5.0 ]
              Expect.equal (sized[1].Vector "x").Length 5 "the size"
          }
          test "an infeasible value leaves nothing behind, and a new Hessian gets a new factor" {
              let text = "param p = 1 ;; var x[2]: box(0, 1) ;; minimize p*x[1]^2 + x[2]^2 ;; subject to sum(x) == p"
              let path = followed text [ 1.5; 3.0; 0.5; 1.9 ]
              Expect.equal
                  (List.map (fun (each: Solution) -> each.Status = SolveStatus.Infeasible) path)
                  [ false; true; false; false ]
                  "the statuses"
          }
          test "outputs and derived data follow the new value" {
              let path =
                  followed "param p = 1 ;; data q = 2*p ;; var x ;; minimize (x - q)^2 + 1 ;; output y = x + p + q" [ 2.0; 3.0 ]
              near 1e-6 (path[1].Scalar "y") 15.0 "the output"
              let picked =
                  followed "param p = 1 ;; data b = [3, 4] ;; let r = b[p] ;; var x ;; minimize x^2 + p ;; output o = r" [ 2.0 ]
              near 1e-12 (picked[0].Scalar "o") 4.0 "an output of a subscript"
              let direct = followed "param p = 1 ;; data b = [3, 4] ;; var x ;; minimize x^2 + p ;; output o = b[p]" [ 2.0 ]
              near 1e-12 (direct[0].Scalar "o") 4.0 "a subscript in an output"
          }
          test "a new value is checked as the first was" {
              let compiled =
                  (parse "param p: nonneg = 1 ;; param top = 1 ;; var x: box(0, top) ;; minimize (x - p)^2").Compile()
              for name, value, cause in [ "p", -1.0, "declared nonneg"; "p", nan, "NaN"; "top", -1.0, "is empty" ] do
                  Expect.stringContains (mistakeOf (fun () -> compiled.With(name, value))).Message cause $"{name} = {value}"
          }
          test "a matrix may be replaced" {
              let model = parse "data M = eye(2) ;; var x[2]: nonneg ;; minimize sumsq(M*x - [1, 2]) + sum(x)"
              let compiled = model.Compile()
              for matrix in [ array2D [ [ 2.0; 1.0 ]; [ 0.0; 3.0 ] ]; array2D [ [ 1.0; -1.0 ]; [ 4.0; 1.0 ] ] ] do
                  agree (compiled.With("M", matrix).Solve()) (model.Bind("M", matrix).Compile().Solve())
          }
          for text, values in
              [ "var x: box(s, 30) ;; minimize x^3 - 1200*x", [ 1.0; 2.0; 25.0 ]
                "var x ;; minimize exp(x) - s*x", [ 1.0; -1.0; 2.0 ]
                "var x[2]: nonneg ;; maximize sum(sqrt(x)) ;; subject to x[1] <= s ;; subject to sum(x) <= 3",
                [ 2.0; 0.0; 1.0; 0.0 ] ] do
              test $"a sweep ends as fresh solves do on {text}" {
                  let model = parse $"param s = 1 ;; {text}"
                  for value, point in Seq.zip values (model.Compile().Sweep("s", values)) do
                      let fresh = model.Bind("s", value).Compile().Solve()
                      Expect.equal point.Status fresh.Status $"the status at {value}"
                      if fresh.Status = SolveStatus.Optimal then
                          near 1e-5 point.Objective fresh.Objective $"the objective at {value}"
              }
          test "the command sweeps a formula in the data, and writes the path" {
              inFolder (fun folder ->
                  let saved, lasso = IO.Path.Join(folder, "w.csv"), IO.Path.Join(examples, "lasso.breg")
                  let code, output, _ =
                      run [ "solve"; lasso; "--json"; "--sweep"; "lambda=norminf(X'*y)*[1.01, 0.1]"; "--out"; $"w={saved}" ]
                  let results = Text.Json.JsonDocument.Parse(output: string).RootElement.GetProperty "results"
                  Expect.equal (code, results.GetArrayLength()) (0, 2) "two points"
                  near
                      1e-12
                      (results[1].GetProperty("value").GetDouble() / results[0].GetProperty("value").GetDouble())
                      (0.1 / 1.01)
                      "the values"
                  let rows =
                      [ for line in IO.File.ReadAllLines saved ->
                            line.Split ',' |> Array.exists (fun entry -> float entry <> 0.0) ]
                  Expect.equal rows [ false; true ] "only the second point has weights")
          } ]
