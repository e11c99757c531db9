/// A formula means what it says: exponents, zero weights, determinants and the domains that rewrites must keep.
module internal Bregman.Tests.MeaningTests

open System
open Expecto
open Bregman.Core
open Bregman.Dsl

let private isConvex (text: string) = (parse text).Compile().Structure.Doubt.Value.IsNone
let private valueAt (text: string) (x: float list) = (parse text).Compile().Value.Invoke(ReadOnlySpan(Array.ofList x))

let private reaches (name: string) (optimum: float) (text: string) =
    test name {
        let solution = solve text
        Expect.isLessThanOrEqual solution.Status SolveStatus.Stationary "success"
        near 2e-6 solution.Objective optimum "the objective"
    }

let private exponents =
    // t^2 + t is least at -1/2, and t^4 + t at -4^(-1/3).
    [ certifies
          "whole exponents in a vector take negative bases"
          (-0.25 - 0.75 * 4.0 ** (-1.0 / 3.0))
          "var x[2] ;; minimize sum(x.^[2, 4]) + sum(x)"
      certifies "only a fraction bounds its base" -0.25 "var x[2] ;; minimize sum(x.^[2, 2.5]) + sum(x)"
      certifies
          "weights go with the exponents of a matrix"
          -1.0
          "var X[2, 2] ;; minimize sum([1, 3; 5, 1] .* X.^[2, 4; 4, 2]) + X[1, 1]*2"
      test "many fractions stay one power beside the whole exponents" {
          let text = "var x[21] ;; minimize sum(x.^linspace(2, 4, 21))"
          let x = [ for k in 0..20 -> if k % 10 = 0 then -2.0 else 1.0 ]
          near 1e-14 (valueAt text x) (4.0 - 8.0 + 16.0 + 18.0) "the value"
          Expect.isFalse (isConvex text) "the cube is not convex"
      }
      test "an exponent keeps all its digits" {
          let text = "param p = 1e-17 ;; var x ;; minimize x^p"
          Expect.equal (valueAt text [ -1.0 ]) infinity "a tiny exponent is not zero"
          near 1e-15 (valueAt "param p = 0.1 ;; var x ;; minimize x^(30*p)" [ -2.0 ]) -8.0 "30 tenths are whole"
      } ]

let private weights =
    let shifted = "data b = [1, 0] ;; var x[2] ;; minimize sumsq(x - [1, -1])"
    // (t - 1)^2 - log t is least at (1 + √3)/2.
    let root = (1.0 + sqrt 3.0) / 2.0
    [ for term in [ "dot(b, log(x))"; "log(x)[1]"; "sum([1, 0; 0, 0]*log(x))"; "sum(b .* (log(x) + x)) + x[1]" ] do
          certifies $"{term} leaves the second entry free" ((root - 1.0) ** 2.0 - log root) $"{shifted} - {term}"
      for term in [ "sum(sqrt(b .* x))"; "dot(b, sqrt(x))" ] do
          certifies $"{term} leaves the second entry free" -1.056172885244464 $"{shifted} - {term}"
      certifies "a zero weight on a pole" 2.0 "data b = [1, 0] ;; var x[2]: nonneg ;; minimize sum(b ./ x) + sum(x)"
      certifies "a weight that is one zero" 1.0 "param a = 0 ;; var x ;; minimize (x + 1)^2 + 1 - a*log(x)"
      certifies "the second argument of kl stays nonnegative" 1.0 "var x[2] ;; minimize kl([1, 0], x) + (x[2] + 1)^2"
      reaches
          "and so does one with weights of both signs"
          2.0
          "var x[3] ;; minimize kl([1, 0, 0], [1, 1, -1] .* x) + sumsq(x[2:3] - [-1, 1])"
      test "a zero weight stays zero beside an overflow" {
          near 1e-12 (valueAt "data w = [0, 1] ;; var x[2] ;; minimize sum((w .* exp(x)).^18)" [ 100.0; 0.0 ]) 1.0 "the value"
          let constant = "data w = [0, 1] ;; data u = [100, 0] ;; var x ;; minimize x + sum((w .* 2 .^ u).^18)"
          near 1e-12 (valueAt constant [ 0.0 ]) 1.0 "the value of a constant"
      }
      test "0 log 0 is 0 where the zero is itself a logarithm" {
          near 1e-15 (valueAt "var x[2] ;; minimize kl(log1p(x), [1, 2])" [ 0.0; 0.0 ]) 3.0 "the value"
      }
      test "an unused entry has no slope, even beyond its bound" {
          let gradient = [| nan; nan |]
          let model = (parse "var x[2] ;; minimize sqrt(x)[2] ;; subject to x >= 2").Compile()
          model.Gradient.Invoke(ReadOnlySpan [| -1.0; 4.0 |], Span gradient) |> ignore
          nearAll 1e-15 gradient [ 0.0; 0.25 ] "the gradient"
      }
      test "a factor that can vanish under a root frees the other" {
          let structure = (parse "var x: nonneg ;; var y ;; minimize x + (y + 1)^2 - sqrt(x*y)").Compile().Structure
          Expect.isEmpty structure.Bounds "y may be -1 where x is 0"
          Expect.isSome structure.Doubt.Value "that domain is not convex"
      } ]

let private determinants =
    let data = "data S = [2, 1; 1, 3] ;; data A = [1, 0.5; 0, 1] ;; "
    [ certifies "logdet of an unsymmetric constant" (log 5.0) "var x ;; minimize x^2 + logdet([1, 2; -2, 1])"
      reaches "logdet of an unsymmetric product" (log 0.25) (data + "var X[2, 2]: spectrahedron ;; maximize logdet(A*X)")
      for set, argument in [ "", "X"; "", "X'"; ": psd", "X"; ": psd", "A*X*A'"; "", "(X + X')/2" ] do
          certifies
              $"logdet({argument}) with X{set}"
              (2.0 + log 5.0)
              (data + $"var X[2, 2]{set} ;; minimize trace(S*X) - logdet({argument})")
      certifies
          "a stated symmetry counts"
          (2.0 + log 5.0)
          "var X[2, 2] ;; minimize dot([2, 2; 0, 3], X) - logdet(X) ;; subject to X == X'"
      test "a variable that the model tells from its transpose has its true determinant" {
          let text = data + "var X[2, 2] ;; minimize sumsq(X - A) - logdet(X)"
          near 1e-14 (valueAt text [ 1.0; 2.0; -2.0; 1.0 ]) (6.25 - log 5.0) "the value"
          Expect.equal (valueAt text [ 0.0; 1.0; 1.0; 0.0 ]) infinity "a negative determinant"
          Expect.isFalse (isConvex text) "it is not convex"
      }
      test "a variable that is taken as symmetric stays so in a model that is not convex" {
          let solution = solve "var X[2, 2] ;; minimize sumsq(X) - logdet(X) + 8*X[1, 2]*X[2, 1]"
          near 1e-6 (solution.Matrix "X").[0, 1] (solution.Matrix "X").[1, 0] "the corners"
      }
      for argument in
          [ "S + A'*diag(x)*A"
            "2.5*mu*A'*diag(x)*A"
            "[x[1], 1; 1, x[2]]"
            "[S, x; x', 9]"
            "x[1]*S + x[2]*(A + A')"
            "(x*ones(2)' .* A)'*A" ] do
          test $"{argument} is proved symmetric" {
              Expect.isTrue (isConvex (data + $"param mu = 2 ;; var x[2] ;; minimize -logdet({argument})")) "concave"
          }
      for argument in [ "A + diag(x)"; "S*diag(x)"; "[x[1], x[2]; 1, x[2]]" ] do
          test $"{argument} is not symmetric" {
              Expect.isFalse (isConvex (data + $"var x[2] ;; minimize -logdet({argument})")) "nothing is known"
          } ]

let private rewrites =
    [ for text in
          [ "var x[2] ;; minimize sqrt(norm2(x) - 1)^4 + sumsq(x)"
            "var x ;; minimize exp(log(abs(x) - 1)) + x^2"
            "var x ;; minimize x^2 - sign(pos(x))"
            "var x[2]: box(-1, 1) ;; minimize -(1 - abs(x[1]))*(1 - abs(x[2]))"
            "var x: box(-1, 1) ;; minimize 1/(2 - abs(x))" ] do
          test $"lifting does not loosen {text}" {
              Expect.isLessThan
                  ((parse text).Compile().Structure.Lifted.Length)
                  (if text.Contains "x[1]" then 2 else 1)
                  "the lifted parts"
          }
      certifies
          "a norm under an increasing function is still lifted"
          (exp 1.0)
          "var x[2] ;; minimize exp(norm1(x)) ;; subject to sum(x) == 1"
      certifies
          "the domain of a kernel's formula restricts the variable"
          1.0
          "var x ;; minimize (x - 2)^2 ;; kernel -sqrt(1 - x^2)"
      test "a constraint without a variable compiles" {
          Expect.isTrue (isConvex "data c = [3, 4] ;; var x[2] ;; minimize sumsq(x) ;; subject to 0*x + 1 <= c") "convex"
      }
      for dimension in [ 1; 2 ] do
          test $"log-sum-exp along dimension {dimension} does not overflow" {
              let model = (parse $"var Z[2, 2] ;; minimize sum(log(sum(exp(Z), {dimension})))").Compile()
              let z, gradient, product = [| 1000.0; 1000.0; 1000.0; -1000.0 |], Array.zeroCreate 4, Array.zeroCreate 4
              near 1e-15 (model.Gradient.Invoke(ReadOnlySpan z, Span gradient)) (2000.0 + log 2.0) "the value"
              model.HessianProduct.Invoke(ReadOnlySpan z, ReadOnlySpan [| 1.0; 0.0; 0.0; 0.0 |], Span product)
              let ordered (entries: float list) =
                  if dimension = 2 then entries else [ entries[0]; entries[2]; entries[1]; entries[3] ]
              nearAll 1e-12 gradient (ordered [ 0.5; 0.5; 1.0; 0.0 ]) "the gradient"
              nearAll 1e-12 product (ordered [ 0.25; -0.25; 0.0; 0.0 ]) "the Hessian"
          }
      test "one large entry excuses no other in a start or in psd data" {
          let start = mistakeOf (fun () -> solve "var x[2]: nonneg ;; minimize sum(x) ;; start x = [1e9, -5]")
          let data = mistakeOf (fun () -> solve "data C: psd = [1e13, 0; 0, -1] ;; var x ;; minimize x^2")
          Expect.stringContains start.Message "x[2] is -5" "the entry"
          Expect.stringContains data.Message "the eigenvalue -1" "the eigenvalue"
      } ]

[<Tests>]
let tests = testList "meaning" (exponents @ weights @ determinants @ rewrites)
