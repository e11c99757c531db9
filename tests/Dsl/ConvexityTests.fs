module internal Bregman.Tests.ConvexityTests

open System
open Expecto
open Bregman.Dsl

let private isConvex (text: string) = (parse text).Compile().Structure.Doubt.Value.IsNone
let private vectors =
    "data A = randn(4, 3, seed = 1) ;; var x[3] ;; var y[3]: positive ;; var t ;; var s: positive ;; minimize "

let private convex =
    [ "log(1 + exp(t)) - t/4"
      "sqrt(1 + t^2)"
      "t^4 - 2*t^3 + 1.5*t^2"
      "s^3 + 1/s - sqrt(s)"
      "log(exp(t) + exp(-2*t) + 3)"
      "s*exp(s)"
      "sum(log(sum(exp(A*diag(x)), 2)))"
      "t*atan(t)^0 + t^2 + sin(t)"
      "sumsq(x)/s"
      "kl(y, y[1] + s)"
      "-sqrt(y[1]*y[2])"
      "1/(y[1]*y[2])"
      "norm2(A*x - 1)^3"
      "sum(abs(x).^3)^(1/3)"
      "x[1]^2 + x[1]*x[2] + x[2]^2"
      "x'*(A'*A)*x"
      "sqrt(x'*[2, 1, 0; 1, 2, 0; 0, 0, 1]*x)"
      "exp(sumsq(x))"
      "-log(1 - sumsq(x))"
      "max(x.^2) + norm1(x)^2"
      "trace(inv(A[1:3, :]'*diag(y)*A[1:3, :]))"
      "sum(huber(A*x, 1))"
      "sum(pos(1 - A*x).^2)"
      "-sum(log(sigmoid(A*x)))"
      "sum(log([1, 1, 0; 0, 1, 1]*exp(x)))"
      "sum(log(cumsum(exp(A*x))))" ]

let private nonconvex =
    [ "t^3"
      "1/t"
      "1/t^2"
      "-log(t^2)"
      "-log(abs(t))"
      "sqrt(s)"
      "t^2 + 3*sin(t)"
      "x[1]*x[2]"
      "(t^2 - 1)^2"
      "-log(t^2 - 1)"
      "log(1 + t^2)"
      "x'*[1, 2, 0; 2, 1, 0; 0, 0, 1]*x"
      "sqrt(y[1]*y[2])"
      "abs(t^2 - 1)"
      "-norm2(x)"
      "t^2/2 + 1e-9*exp(-(1e5*(t - 37.123))^2)"
      "tan(t)^2"
      "sumsq(x)/s^2"
      "sum(log([1, -1, 0; 0, 1, 1]*exp(x)))"
      "sum(log(diff(exp(x))))" ]

[<Tests>]
let tests =
    testList
        "convexity"
        [ for text in convex do
              test $"{text} is proved convex" { Expect.isTrue (isConvex (vectors + text)) "proved" }
          for text in nonconvex do
              test $"{text} is not" { Expect.isFalse (isConvex (vectors + text)) "not proved" }
          propertyReached 0.15 "what is proved convex lies below its chords" 500 (fun random ->
              let text, low = AlgebraTests.formula random 3, pick random [ -3.0; 0.0; 0.5 ]
              let proved =
                  try
                      isConvex $"var t: box({low}, 3) ;; minimize {text}"
                  with :? ModelException ->
                      false
              let e = AlgebraTests.scalarOf text
              for _ in 1 .. (if proved then 200 else 0) do
                  let a, b = low + (3.0 - low) * random.NextDouble(), low + (3.0 - low) * random.NextDouble()
                  let f t = AlgebraTests.valueAt t e
                  if abs (f a) < 1e6 && abs (f b) < 1e6 then
                      Expect.isLessThanOrEqual
                          (f ((a + b) / 2.0))
                          ((f a + f b) / 2.0 + 1e-7 * (1.0 + abs (f a) + abs (f b)))
                          $"{text} between {a} and {b}"
              proved && e.Degree > 1) ]
