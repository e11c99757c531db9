module internal Bregman.Tests.PathTests

open Expecto
open Bregman.Dsl

let private header =
    "data A = randn(40, 3, seed = 1) ;; data P = rand(40, 3, seed = 2) ;; data Q = [2, -1, 0; -1, 2, 0; 0, 0, -1] ;; "
    + "var x[3] ;; minimize sum(x) ;; subject to "

/// The left side of a constraint, with what is needed to follow it along a path.
let private sideOf (text: string) =
    let source, values = (parse $"{header}{text} <= 0").Source, Values()
    let model = Statements.typeModel source.Inputs source.Scope values
    values, Maps.layoutOf [ model.Variables.Head.Symbol ], model.Constraints.Head.Gap

let private limitOf (text: string) (origin: float list) (heading: float list) (outward: bool) =
    let values, layout, e = sideOf text
    Paths.limit values layout (Array.ofList origin) (Array.ofList heading) outward e

let private ones = [ 1.0; 1.0; 1.0 ]
let private first = [ 1.0; 0.0; 0.0 ]

/// From (1, 1, 1) outwards: the expression, the heading and the limit.
let private limits =
    [ "1000 - log(x[1])", first, -infinity
      "-x.^2", ones, -infinity
      "x[1]^3", [ -1.0; 0.0; 0.0 ], -infinity
      "-sum(sqrt(x))", first, -infinity
      "sum(softplus(A*x))", ones, infinity
      "sum(softplus(-P*x))", ones, 0.0
      "x'*Q*x", [ 1.0; 0.3; 2.0 ], -infinity
      "sumsq(A*x - 1) - sum(x)", ones, infinity
      "logsumexp(-P*x)", ones, -infinity
      "logsumexp([0; -x])", ones, 0.0
      "max(-P*x)", ones, -infinity
      "max(x[1], 2, x[2])", [ -1.0; 0.0; 0.0 ], 2.0
      "norm2(x) - 2*sum(x)", first, -infinity
      "norm1(A*x) + norminf(x)", ones, infinity
      "-nuclear(A*diag(x))", ones, -infinity
      "-logdet(diag(x))", first, -infinity
      "-logdet(A'*diag(P*x)*A)", ones, -infinity
      "-P*exp(x)", ones, -infinity
      "sum(huber(x, 2)) - 3*x[1]", first, -infinity
      "kl([1, 0, 2], x) - 2*sum(x)", ones, -infinity
      "1/x[1] + exp(-x[2]) + x[3]", [ 1.0; 1.0; 0.0 ], 1.0
      "exp(x[1] + x[2] - x[3]) - 1/x[1]", [ 0.1; 0.2; 0.3 ], exp 1.0 ]

[<Tests>]
let tests =
    testList
        "paths"
        [ for text, heading, expected in limits do
              test $"{text} tends to {expected}" {
                  let found = limitOf text ones heading true
                  if abs expected = infinity then
                      Expect.equal found (Interval.point expected) "the limit"
                  else
                      nearAll 1e-12 [ found.Lo; found.Hi ] [ expected; expected ] "the ends"
              }
          for text in
              [ "-sqrt(2 - x[1])"
                "-log(2 - x[1]) - x[1]"
                "-x[1] + pos(log(3 - x[1]))"
                "-logdet(diag(2 - x))"
                "kl([0, 1], 2 - x[1:2])" ] do
              test $"{text} has no limit outside its domain" {
                  Expect.equal (limitOf text ones first true) Interval.everything "nothing is known"
              }
          test "a small slope that is not round-off counts" {
              Expect.equal (limitOf "exp(x[1] - 0.9999999999*x[2]) - x[1]" ones ones true).Hi infinity "it is not bounded above"
              Expect.equal (limitOf "1e-30*x[1]^2 - x[1]" ones ones true).Lo infinity "the square wins"
          }
          test "the limit holds every entry" {
              Expect.equal (limitOf "x" ones [ 1.0; -1.0; 0.0 ] true) Interval.everything "both infinities"
              Expect.equal (limitOf "-x.^2" ones first true).Hi -1.0 "the entries that stay"
          }
          test "limits are taken towards the origin too" {
              Expect.equal (limitOf "-sum(log(x))" [ 0.0; 1.0; 1.0 ] first false).Lo infinity "a barrier"
              Expect.equal (limitOf "sum(xlogx(x))" [ 0.0; 1.0; 1.0 ] first false) (Interval.point 0.0) "an entropy"
          }
          test "an expression is constant along a heading that moves none of its affine parts" {
              let isConstant text =
                  let values, layout, e = sideOf text
                  Paths.isConstantAlong values layout [| 0.1; 0.2; 0.0 |] e
              let texts =
                  [ "exp(2*x[1] - x[2]) + x[3]^2"; "dot([0, 0, 1], exp(x))"; "pos(-x[1])"; "exp(2.000000001*x[1] - x[2])" ]
              Expect.equal (List.map isConstant texts) [ true; true; false; false ] "the answers"
          } ]
