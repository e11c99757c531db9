module internal Bregman.Tests.AlgebraTests

open System
open Expecto
open Bregman.Core.Functions
open Bregman.Core.LinearAlgebra
open Bregman.Dsl
open Bregman.Dsl.Build

let private header = "data A = randn(4, 3, seed = 1)\ndata w = rand(4, seed = 2)\nvar x[3]\nvar X[3, 3]\nvar c\n"
let private objectiveOf (text: string) = (parse $"{header}minimize {text}").Compile().Structure

let private formulas =
    [ "sum(w .* log(1 + exp(A*x + c)))"
      "logsumexp(A*x .* w) + logsumexp(x.^2)"
      "-logdet(X'*X + eye(3))"
      "trace(inv(A'*diag(w + c^2)*A))"
      "sumsq(A*X - A) + sum(sin(X*x))"
      "x'*X*x*c"
      "sum(cosh(diff(X, 1))) + sum(diff(X, 2).^4)"
      "sumsq(conv([1, 2, 0; 0, 1, 3; 1, 1, 1], X.^2))"
      "sqrt(1 + sumsq(x))/(2 + c^2)"
      "sum(exp(sum(X, 1)) .* sum(X, 2))"
      "x[1]*x[2:3]'*X[2, 1:2] + sumsq([x; c].^2)"
      "sum(abs(x).^2.5) + sum(pos(A*x).^3)"
      "sum(huber(A*x, 0.5)) + sum(tanh(diag(X)))" ]

/// A random formula in t.
let rec formula (random: Random) depth : string =
    let inner () = formula random (depth - 1)
    match (if depth = 0 then random.Next 2 else random.Next(2, 8)) with
    | 0 -> "t"
    | 1 -> pick random [ "t"; "2"; "0.5"; "3"; "(t - 1)" ]
    | 2
    | 3 -> $"""({inner ()} {pick random [ "+"; "-" ]} {inner ()})"""
    | 4 ->
        // u/u is exactly 1 to the algebra, but not to doubles.
        let a, b = inner (), inner ()
        $"""({a}{if a = b then "*" else pick random [ "*"; "*"; "/" ]}{b})"""
    | 5 -> $"""({inner ()})^{pick random [ "2"; "3"; "-1"; "0.5"; "1.5"; "4" ]}"""
    | _ -> $"{fst (pick random Functions.named)}({inner ()})"

let scalarOf (text: string) =
    let source = (parse $"var t\nminimize {text}").Source
    (Statements.typeModel source.Inputs source.Scope (Values())).Objective

let valueAt (t: float) =
    memoized (fun visit (e: Expr) -> if e.Node.IsSymbol then t else Functions.valueOf visit e)

[<Tests>]
let tests =
    testList
        "algebra"
        [ for text in formulas do
              test $"the derivatives of {text} match differences" {
                  let structure, values, random = objectiveOf text, Values(), Random 5
                  let layout = Maps.layoutOf [ for v in structure.Variables -> v.Symbol ]
                  let f =
                      SumTerm(
                          layout.Count,
                          [| for term in structure.Terms -> Assembly.smoothTerm values layout structure.Ranges term |]
                      )
                  let x, v, product = normals random layout.Count, normals random layout.Count, Array.zeroCreate layout.Count
                  let at step =
                      (let value = f.At(ReadOnlySpan(Array.map2 (fun a b -> a + step * b) x v)) in value, f.Gradient.ToArray())
                  let (above, ahead), (below, behind), (value, gradient) = at 1e-6, at -1e-6, at 0.0
                  f.HessianProduct(ReadOnlySpan v, Span product)
                  near 1e-12 value ((Compiler.valueAt values layout x structure.Model.Objective).ToDense()[0]) "the value"
                  near 1e-6 (dot gradient v) ((above - below) / 2e-6) "the gradient"
                  nearAll 1e-5 product (minus ahead behind |> Array.map ((*) 5e5)) "the Hessian product"
              }
              test $"{text} parses back" {
                  let written = (objectiveOf text).Model.Objective
                  Expect.equal
                      (Printer.text (objectiveOf (Printer.text written)).Model.Objective)
                      (Printer.text written)
                      "the same text"
              }
          for name, fn in Functions.named do
              test $"the vector code of {name} matches its scalar twin at every short length" {
                  for n in 1..19 do
                      let z = Affine.placeholder (Vector(Size n))
                      let input, output =
                          dense
                              n
                              1
                              (Array.init n (fun k ->
                                  0.05 * float (k + 1) * (if fn = Log || fn = LogGamma || k % 3 > 0 then 1.0 else -0.3))),
                          DenseMatrix(n, 1)
                      let total = (Compiler.entryFunction (Values()) z (unary fn z)).Slopes(input, output).RunAll()
                      let value t = (Functions.facts fn).Value [ t ]
                      near 1e-14 total (Array.sumBy value (input.ToArray())) "the sum"
                      nearAll
                          1e-6
                          (output.ToArray())
                          [ for t in input.ToArray() -> (value (t + 1e-7) - value (t - 1e-7)) / 2e-7 ]
                          "the slopes"
              }
          property "printing, simplifying and enclosing keep the value of a formula" 400 (fun random ->
              let e, t = scalarOf (formula random 3), 4.0 * random.NextDouble() - 1.5
              let isTame (part: Expr) =
                  abs (valueAt t part) < 1e4 && (part.Node.IsNumber || abs (valueAt t part) > 1e-4)
              if List.forall isTame (subexpressionsWhere (fun _ -> true) [ e ]) then
                  let line =
                      { T = variable "t" Scalar
                        Range = Interval.make (t - 0.1) (t + 0.1)
                        Constant = fun _ -> Interval.everything }
                  for form in [ scalarOf (Printer.text e); Line.together line e; Simplify.expand (fun _ -> false) e ] do
                      near 1e-5 (valueAt t form) (valueAt t e) $"{Printer.text form} for {Printer.text e} at {t}"
                  let range = Line.enclose line e
                  Expect.isTrue
                      (range.Lo - 1e-9 <= valueAt t e && valueAt t e <= range.Hi + 1e-9)
                      $"{range} holds {Printer.text e} at {t}")
          test "simplification keeps domains" {
              Expect.isTrue (Double.IsNaN(valueAt 0.0 (scalarOf "t/t"))) "t/t at 0"
              Expect.isTrue (Double.IsNaN(valueAt -1.0 (scalarOf "sqrt(t)^2"))) "sqrt(t)^2 at -1"
          }
          test "stable forms are emitted" {
              near 1e-15 (valueAt 1000.0 (scalarOf "log(1 + exp(t))")) 1000.0 "softplus"
              Expect.equal (valueAt 0.0 (scalarOf "t*log(t)")) 0.0 "xlogx"
          } ]
