/// Convex functions that are written in the ways of their fields, with optima in closed form.
module internal Bregman.Tests.ConicTests

open System
open Expecto
open Bregman.Core
open Bregman.Dsl

let private c = [ 1.0; 2.0; 4.0 ]
let private withCost text = "data c = [1, 2, 4] ;; " + text
let private sumOf (f: float -> float) = List.sumBy f c

let private matrix = "data S = [2, 1; 1, 3] ;; "

/// The trace of the root of a 2 x 2 matrix with the given trace and determinant.
let private traceOfRoot trace determinant = sqrt (trace + 2.0 * sqrt determinant)

let private closedForms =
    [ "a sum of exponentials in a row", 2.0 * log 2.0, "var x[2] ;; minimize sum(x) ;; subject to sum(exp(-x)) <= 1"
      "the dual of a p-norm",
      -(sumOf (fun a -> a ** 1.5) ** (2.0 / 3.0)),
      withCost "var x[3] ;; minimize c'*x ;; subject to sum(abs(x).^3)^(1/3) <= 1"
      "a p-norm at its kink", 1.0, withCost "var x[3] ;; minimize 1 + 9*sum(abs(x).^3)^(1/3) - c'*x"
      "the square of a p-norm", 3.0 ** (-4.0 / 3.0), "var x[3] ;; minimize sum(abs(x).^3)^(2/3) ;; subject to sum(x) >= 1"
      "a geometric mean", 6.0, withCost "var x[3]: nonneg ;; minimize c'*x ;; subject to exp(mean(log(x))) >= 1"
      "a geometric mean with weights from data",
      1.0 / 7.0,
      withCost "var x[3]: nonneg ;; maximize exp((c/sum(c))'*log(x)) ;; subject to c'*x <= 1"
      "a product of roots", 1.0 / 6.0, "var x[3]: nonneg ;; maximize (x[1]*x[2]*x[3])^(1/3) ;; subject to [1, 2, 4]'*x <= 1"
      "a harmonic mean", sumOf sqrt ** 2.0 / 3.0, withCost "var x[3]: nonneg ;; minimize c'*x ;; subject to 3/sum(1 ./ x) >= 1"
      "a mean of roots",
      1.0 / sumOf (fun a -> 1.0 / a),
      withCost "var x[3]: nonneg ;; minimize c'*x ;; subject to sum(sqrt(x))^2 >= 1"
      "squares over their scales",
      49.0,
      withCost "var x[3] ;; var s[3]: nonneg ;; minimize sum(x.^2 ./ s) ;; subject to x >= c ;; subject to sum(s) <= 1"
      "a rate as a perspective",
      log 5.0,
      withCost "var p[3]: simplex ;; var w[3]: nonneg ;; maximize sum(w .* log(1 + c .* p ./ w)) ;; subject to sum(w) <= 1"
      "the perspective of an exponential", Math.E, "var s: nonneg ;; var t ;; minimize t ;; subject to s*exp(1/s) <= t"
      "the perspective of a log-sum-exp",
      4.0,
      withCost "var x[3] ;; var t: nonneg ;; minimize t*logsumexp(x/t) ;; subject to x == c"
      "a relative entropy of two variables",
      log 2.0 - 0.5,
      "var p[2]: simplex ;; var q[2]: nonneg ;; minimize kl(p, q) ;; subject to sum(q) <= 0.5"
      "a matrix fraction", 2.0 * sqrt 5.0, "var P[2, 2]: psd ;; minimize [1, 2]'*inv(P)*[1, 2] + trace(P)"
      "a weighted trace of an inverse",
      2.0 * traceOfRoot 5.0 5.0,
      matrix + "var P[2, 2]: psd ;; minimize trace(S*inv(P)) + trace(P)"
      "the largest variance of a design",
      2.0,
      "data A = [1, 0; 0, 1; 1, 1; 1, -2] ;; var w[4]: simplex ;; minimize max(diag(A*inv(A'*diag(w)*A)*A'))"
      "the root of a determinant",
      0.5 / sqrt 5.0,
      matrix + "var P[2, 2]: psd ;; maximize exp(logdet(P)/2) ;; subject to trace(S*P) <= 1"
      "the root of a quadratic form", sqrt 0.6, matrix + "var x[2] ;; maximize sum(x) ;; subject to sqrt(x'*S*x) <= 1"
      "a maximum of convex functions", 1.0, "var x[2] ;; minimize max(sumsq(x - [1, 0]), sumsq(x + [1, 0]), exp(x[2]) - 1)"
      "a log-sum-exp by rows, far beyond overflow",
      2000.0 + 2.0 * log 2.0,
      "var X[2, 2] ;; minimize sum(log(sum(exp(X), 2))) ;; subject to sum(X, 2) == 2000"
      "a constant inside a 4-norm", 1.0, "var x ;; minimize x ;; subject to (x^4 + 1)^(1/4) <= 2 ;; subject to x >= 1"
      "a constant inside a 2-norm of squares", 2.0 ** 0.25, "var x ;; maximize x ;; subject to sqrt(x^4 + 0.25) <= 1.5"
      "a constant inside a concave mean", 1.0, "var x: nonneg ;; minimize x ;; subject to (sqrt(x) + 1)^2 >= 4"
      "a constant inside a harmonic mean", 10.0, "var x[2]: nonneg ;; minimize sum(x) ;; subject to 1/(sum(1 ./ x) + 0.1) >= 2"
      "a kernel whose zero weight imposes no domain",
      1.0,
      "var x[2] ;; minimize 1 + sumsq(x - [-1, 1]) ;; kernel sum([0, 1] .* xlogx(x)) + sumsq(x)"
      "Huber's loss in a row", -2.5, "var x ;; minimize x ;; subject to huber(x, 1) <= 2"
      "the delay of queues", 2.0, "data c = [2, 2] ;; var x[2]: box(0, c) ;; minimize sum(x ./ (c - x)) ;; subject to sum(x) == 2"
      "a domain that a fixed variable moves",
      1.0,
      "var x[2] ;; minimize x[1] - 2*sqrt(x[1] - x[2]) ;; subject to 3*x[2] + 0*x[1] == 6" ]

let private notConvex =
    [ "var x[3]: nonneg ;; maximize exp(sum(log(x))/2) - sum(x)"
      "var x[3] ;; minimize sum(abs(x).^3)^(1/4)"
      "var x[3]: nonneg ;; maximize sum(sqrt(x))^3 - sumsq(x)"
      "var x ;; var s ;; minimize s*exp(x/s)"
      "var x ;; var s: nonneg ;; minimize s*sin(x/s)"
      "var x ;; var s: nonneg ;; minimize s*(x/s)*s"
      "var x ;; var s: nonneg ;; minimize s*exp(x/s + x)"
      "var x[2] ;; var s[2]: nonneg ;; minimize sum(s*logsumexp(x ./ s))"
      "var x[2] ;; var P[2, 2] ;; minimize x'*inv(P)*x"
      "var P[2, 2]: psd ;; minimize trace([1, 2; 2, 1]*inv(P))"
      "var P[2, 2]: psd ;; minimize [1, 0]'*inv(P)*[0, 1]"
      "var P[2, 2]: psd ;; maximize exp(logdet(P)) - trace(P)"
      "var x[2]: nonneg ;; minimize 1/sum(1 ./ x)" ]

let private chain (n: int) (coupling: float) = $"var x[{n}] ;; minimize sumsq(x) + {coupling}*x[1:end - 1]'*x[2:end] + sum(x)"

[<Tests>]
let tests =
    testList
        "conic forms"
        [ for name, optimum, text in closedForms do
              certifies name optimum text
          for text in notConvex do
              test $"{text} is not proved convex" { Expect.isSome ((parse text).Compile().Structure.Doubt.Value) "the doubt" }
          test "a power of a root keeps the root's domain" {
              let solution = solve "var x ;; var y ;; minimize sqrt(x - y)^4 + x + 1 ;; subject to y >= 0"
              near 1e-5 solution.Objective 1.0 "the objective"
          }
          test "a sparse factor decides whether a large quadratic is convex" {
              Expect.isNone ((parse (chain 20000 1.0)).Compile().Structure.Doubt.Value) "on the edge"
              Expect.isSome ((parse (chain 20000 1.0001)).Compile().Structure.Doubt.Value) "just beyond it"
          }
          test "a convex model that ends without a gap says why" {
              let solution =
                  solve "var x[2] ;; minimize 1 + x[1] ;; subject to sumsq(x) <= 1 ;; subject to sumsq(x - [0, 2]) <= 1"
              if solution.Status <> SolveStatus.Optimal then
                  Expect.exists solution.Notes _.StartsWith("The model is convex, but") "the notes"
              near 1e-2 solution.Objective 1.0 "the objective"
          } ]
