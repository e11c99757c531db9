module internal Bregman.Tests.SyntaxTests

open Expecto
open Bregman.Dsl

let private valueOf (definitions: string) (expression: string) =
    let model = (parse $"{definitions}\ndata value = {expression}\nvar t\nminimize t^2").Compile().Structure.Model
    Values().Dense((List.last model.Constants).Symbol).ToArray()

let private values =
    [ "-2^2 + 2^3^2/64 - 6/3/2 + 2^-1", [ 3.5 ]
      "1 +\n 2\n − 4  # comment", [ -1.0 ]
      "[1, 2; 3, 4]*[1, 1]", [ 3.0; 7.0 ]
      "[1, 2]'*[3, 4]", [ 11.0 ]
      "[1, 2] .* [3, 4] ./ 2 .^ [1, 2]", [ 1.5; 2.0 ]
      "A[:, 2]", [ 2.0; 5.0 ]
      "A[end, 2:end]", [ 5.0; 6.0 ]
      "v[end:-1:2]", [ 9.0; 4.0 ]
      "sum(A, 1)", [ 5.0; 7.0; 9.0 ]
      "mean(A, 2)", [ 2.0; 5.0 ]
      "diff(v)", [ 3.0; 5.0 ]
      "diff(A, 1)", [ 3.0; 3.0; 3.0 ]
      "conv([1, 2, 3], v)", [ 6.0; 20.0; 30.0 ]
      "tv(A)", [ 2.0 * sqrt 10.0 + 5.0 ]
      "tv(v) + norm1(-v) + norminf(-v) + sumsq(v)", [ 129.0 ]
      "kl([0, 2], [3, 1])", [ 2.0 + 2.0 * log 2.0 ]
      "logsumexp([1000, 1000])", [ 1000.0 + log 2.0 ]
      "logdet([2, 1; 1, 2]) + trace(A*A')", [ log 3.0 + 91.0 ]
      "nuclear([3, 0; 0, -4]) + opnorm([3, 0; 0, -4])", [ 11.0 ]
      "diag(diag(v)) + linspace(0, 1, 3)", [ 1.0; 4.5; 10.0 ]
      "huber([0.5, -3], 1)", [ 0.125; 2.5 ]
      "max(v, 3, 2) + min(v)", [ 4.0; 5.0; 10.0 ]
      "standardize([1, 3])", [ -1.0; 1.0 ]
      "cube(v) + λ", [ 3.0; 66.0; 731.0 ]
      "m*10 + n", [ 23.0 ] ]

let private mistakes =
    [ "var x[3]\nminimize sumsq(x - 1\n", (3, 1), "')'"
      "var x[3]\nminimize logsumexpp(x)", (2, 10), "did you mean 'logsumexp'"
      "var x[3]\nminimize sum(x*log(x))", (2, 15), ".*"
      "var x[3]\nminimize sumsq(x - [1, 2])", (2, 18), "a vector of 3"
      "var x[3]\nminimize x.^2", (2, 10), "scalar"
      "var x[3]\nminimize x[0]^2", (2, 12), "start at 1"
      "var x[3]\nminimize x[4]^2", (2, 12), "a vector of 3"
      "var t\nminimize 2t", (2, 11), "2*x"
      "var t\nvar t\nminimize t", (2, 5), "line 1"
      "def f(t) = f(t)\nvar t\nminimize f(t)", (1, 12), "recursive"
      "var t: nonegative\nminimize t", (1, 8), "unknown set"
      "data b[2]: nonneg = [1, -2]\nvar t\nminimize t^2", (1, 6), "b[2] is -2"
      "data b[2]\nvar t\nminimize t^2", (1, 6), "--data b=FILE"
      "var x[2]: simplex\nminimize sumsq(x)\nstart x = [1, 1]", (3, 11), "outside its set"
      "var t: box(2, 1)\nminimize t", (1, 5), "empty"
      "var t\nminimize t^2\nmethod bgp", (3, 8), "bpg"
      "var t\nminimize t^2\nmethod bpg(step = -1)", (3, 19), "positive"
      "var t\nminimize t^2 + sign(t)", (2, 16), "jumps"
      "var t\nminimize log(-1 - t^2)", (2, 10), "no point"
      "var x[1000000, 1000000]\nminimize sumsq(x)", (1, 5), "too large"
      "var t\nminimize " + String.replicate 5000 "(" + "t", (2, 210), "nested" ]

[<Tests>]
let tests =
    testList
        "syntax"
        [ for expression, expected in values do
              test $"the value of {expression}" {
                  let definitions = "data A[m, n] = [1, 2, 3; 4, 5, 6]\nlet v = [1, 4, 9]\nparam λ = 2\ndef cube(t) = t*t^2"
                  nearAll 1e-13 (valueOf definitions expression) expected expression
              }
          for text, place, words in mistakes do
              test $"the mistake {words} at {place}" {
                  let found = mistakeOf (fun () -> solve text)
                  Expect.stringContains (string found) words "the cause"
                  Expect.equal (found.Line, found.Column) place "the place"
              }
          test "one run reports several mistakes" {
              let parsed, _, diagnostics = Model.TryParse "var x[3]\nlet a = sqr(x)\nminimize sum(y)"
              Expect.equal (parsed, [ for found in diagnostics -> found.Line ]) (false, [ 2; 3 ]) "both lines"
          } ]
