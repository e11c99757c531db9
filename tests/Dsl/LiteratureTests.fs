/// Constants from the literature on relative smoothness, and the kernels that tie variables or hold data.
module internal Bregman.Tests.LiteratureTests

open System
open Expecto
open Bregman.Core
open Bregman.Dsl

let private data =
    "data A: nonneg = [1, 2, 0; 0, 0, 3; 1, 0, 0] ;; data b: nonneg = [2, 4, 3] ;; data G = [1, -1; 2, 1; 0, 1] ;; data Y = [3, 0; 0, 4] ;; "

let private check (text: string) = (parse (data + text)).CheckLc()

let private factorisation =
    "var U[2, 2] ;; var V[2, 2] ;; minimize sumsq(Y - U*V)/2 ;; kernel 3*((sumsq(U) + sumsq(V))/2)^2 + norm2(Y)*(sumsq(U) + sumsq(V))/2"

/// The constant that is proved, and the share of it that a witness must reach.
let private constants =
    [ "var x[3]: nonneg ;; minimize kl(b, A*x) ;; kernel burg", 5.0, 0.99
      "var x[3]: nonneg ;; minimize kl([1, 2, 3], conv([1, 1, 0], x)) ;; kernel burg", 5.0, 0.99
      factorisation, 0.8, 0.99
      "var X[2, 1] ;; minimize sumsq(Y - X*X')/2 ;; kernel sumsq(X)^2/2 + sumsq(X'*X)/2 + 5*sumsq(X)", 1.0, 0.4
      "var x[2] ;; minimize sumsq(Y*x)/32 + sum(x.^4) ;; kernel sumsq(x)/2 + sum(x.^4)", 1.0, 0.99
      "var x[2] ;; minimize sumsq(Y*x) ;; kernel sumsq([1, 0; 0, 2]*x) + sumsq(x)", 4.5, 0.99
      "var x[2] ;; minimize sum(softplus(G*x)) ;; kernel sumsq(G*x)/2", 0.25, 0.99
      "var x[2] ;; minimize sum(x.^4) - sumsq(x)^2 - logsumexp(x) ;; kernel sum(x.^4)", 1.0, 0.0
      "var x[3]: simplex ;; minimize logdet(G'*diag(x.^-2)*G) ;; kernel burg", 3.125, 0.7
      "var X[2, 2]: spectrahedron ;; minimize sum(xlogx(diag(X))) ;; kernel von_neumann", 1.0, 0.99
      "var X[2, 2]: psd ;; minimize -entropy(Y*X*Y') ;; kernel von_neumann", 16.0, 0.99
      "var X[2, 2]: psd ;; minimize kl(b, diag(G*X*G')) ;; kernel logdet", 9.0, 0.99
      "var X[2, 2]: psd ;; minimize -logdet(eye(3) + G*X*G') ;; kernel logdet", 1.0, 0.99
      "var X[2, 2]: psd ;; minimize -logdet(2*eye(2) + X) ;; kernel energy", 0.25, 0.99
      "var m[2] ;; minimize -mean(logsumexp(-(b .- m').^2/2, dim = 2)) ;; kernel energy", 1.0, 0.99
      "var x[2] ;; minimize sumsq(x)^2 ;; subject to sumsq(x) <= 4 ;; kernel energy", 48.0, 0.99
      "var x[2] ;; minimize sum(x.^4) ;; subject to abs(x) <= 2 ;; kernel energy", 48.0, 0.99
      "var x[2] ;; minimize sum(x.^4) ;; subject to 2*norminf(x) <= 4 ;; kernel energy", 48.0, 0.99
      "var x[2] ;; minimize sum(x.^4) ;; subject to x.^2 <= 4 ;; kernel energy", 48.0, 0.99
      "var x[2] ;; minimize sum(abs(Y*x).^3)/384 ;; kernel norm2(x)^3/3", 1.0, 0.49 ]

let private formulas =
    [ "data M[m, n] ;; var U[m, 2] ;; var V[2, n] ;; minimize sumsq(M - U*V)/2 ;; kernel 3*(sumsq(U) + sumsq(V))^2/4 + norm2(M)*(sumsq(U) + sumsq(V))/2",
      "1"
      "data M[m, n] ;; data c[m]: nonneg ;; var X[n, n]: psd ;; minimize kl(c, sum((M*X) .* M, 2)) ;; kernel logdet", "sum(c)"
      "data H[k, n]: nonneg ;; data C[m, n]: nonneg ;; var X[k, m]: nonneg ;; minimize -sum(C .* log(X'*H)) ;; kernel burg",
      "sum(C)"
      "data M[m, n] ;; data w[m]: box(-inf, 0) ;; var x[n] ;; minimize -sum(w .* (M*x).^2) ;; kernel energy",
      "2*opnorm(M'*diag(w)*M)" ]

let private solves (name: string) (model: string) (kernel: string) =
    test $"bpg steps with {name}" {
        let reference, solution = solve (data + model), solve $"{data}{model} ;; kernel {kernel} ;; method bpg"
        Expect.isLessThanOrEqual solution.Status SolveStatus.Stationary "success"
        near 1e-5 solution.Objective reference.Objective "the objective"
    }

[<Tests>]
let tests =
    testList
        "literature"
        [ for text, constant, share in constants do
              test $"{text} has the constant {constant}" {
                  let report = check text
                  Expect.equal report.Verdict LcVerdict.Proved (String.Join(" ", report.Proof))
                  near 1e-5 report.L.Value constant "the constant"
                  Expect.isTrue
                      (share = 0.0 || report.LowerBound.Value >= share * constant)
                      $"the lower bound is {report.LowerBound}"
              }
          for text, formula in formulas do
              test $"without data, {text} has the formula {formula}" { Expect.equal (check text).Formula formula "the formula" }
          for text, most in
              [ "data R = randn(60, 4, seed = 1) ;; var x[4] ;; minimize sumsq((R*x).^2 - 1)/4 ;; kernel quartic", 1.3
                "var x[2] ;; minimize sum(exp(G*x))", 2.0
                "var U[2, 2] ;; var V[2, 2] ;; minimize sumsq(Y - U*V)/2", 1.01 ] do
              test $"{text} is within {most} of its lower bound" {
                  let report = check text
                  Expect.isLessThanOrEqual (report.L.Value / report.LowerBound.Value) most "the ratio"
              }
          test "a bound by columns still mentions the sum" {
              let report = check "var x[3]: nonneg ;; minimize kl(b, A*x) ;; kernel burg"
              Expect.equal report.Formula "sum(b)" "the formula"
              Expect.exists report.Proof _.Contains("(rule: columns)") "the rule"
          }
          test "each factor has a block constant" {
              let blocks (text: string) =
                  [ for block in (check text).Blocks -> block.Variable, block.Kernel, block.Formula ]
              Expect.equal (blocks factorisation) [ "U", "energy", "opnorm(V)^2"; "V", "energy", "opnorm(U)^2" ] "least squares"
              Expect.equal
                  (blocks "var U[2, 2]: nonneg ;; var V[2, 2]: nonneg ;; minimize kl(Y, U*V) ;; kernel burg")
                  [ "U", "burg", "max(sum(Y, 2))"; "V", "burg", "max(sum(Y, 1))" ]
                  "counts"
          }
          for text in
              [ "var t: positive ;; minimize t*log(t)^2 ;; kernel shannon"
                "var t ;; minimize t^2*log(1 + t^2) ;; kernel energy" ] do
              test $"{text} diverges like a logarithm" { Expect.equal (check text).Verdict LcVerdict.Refuted "the verdict" }
          test "a coefficient is not split into summands of both signs" {
              let report =
                  check (
                      "data w: box(-0.99, 0) = -0.9 ;; var x[4], y[4], z[4], u[4] ;; let r = sumsq(x) + sumsq(y) + sumsq(z) + sumsq(u) ;; "
                      + "minimize sum(sin((1 + w)*x.*y + z.*u)) ;; kernel 100*r^2 + r/2"
                  )
              Expect.equal report.Verdict LcVerdict.Proved (String.Join(" ", report.Proof))
              Expect.isGreaterThanOrEqual report.L.Value 1.0 "the curvature at the origin"
          }
          test "a block leaves out no term of f" {
              let report = check "var x, y ;; minimize sqrt(x^2 + y^2) ;; kernel x^2/2 + y^2/2 - log(y - 1)"
              Expect.equal report.Verdict LcVerdict.Proved "the verdict"
              Expect.all report.Blocks (fun block -> block.Formula <> "0") "f bends in both variables"
          }
          test "a refutation names the constraint that played no part" {
              let report = check "var x[2] ;; minimize sum(x.^4) ;; subject to sum(exp(x)) <= 3 ;; kernel energy"
              Expect.stringContains (Seq.last report.Proof) "The constraint in line 7" "the last step"
          }
          test "an example refutes a model without data" {
              let report = check "data M[m, n] ;; var x[n]: positive ;; minimize sumsq(M*x) ;; kernel shannon"
              Expect.equal report.Verdict LcVerdict.Refuted "the verdict"
              Expect.exists report.Proof _.Contains("take M = [") "the data"
          }
          test "a claim under the matrix entropy is refuted by a confirmed witness" {
              let model = parse "var X[2, 2]: spectrahedron ;; minimize sum(xlogx(diag(X))) ;; kernel von_neumann"
              Expect.equal (model.CheckLc 0.9).Verdict LcVerdict.Refuted "the verdict"
          }
          solves
              "a radial kernel on variables that are not neighbours"
              "var u[2] ;; var c ;; var v[2]: nonneg ;; minimize sumsq(Y - u*v')/2 + (c - 1)^2 + norm1(u) + sumsq(v) ;; start u = [1, 2] ;; start v = [1, 2]"
              "(sumsq(u) + sumsq(v))^2 + sumsq(u) + sumsq(v)"
          solves "a quadratic form" "var x[2] ;; minimize sumsq(G*x - b) + norm1(x)" "sumsq(Y*x) + sumsq(x)"
          solves "a kernel of data on the simplex" "var x[3]: simplex ;; minimize sum(softplus(A*x - b))" "sum(cosh(A*x))"
          solves "a kernel of data on a ball" "var x[2]: ball(0.2) ;; minimize sumsq(G*x - b)" "sum(cosh(G*x))"
          solves "the barrier of a polytope" "var x[2] ;; minimize sumsq(x - 0.1)/2 + 1" "sumsq(x) - sum(log(b - G*x))"
          test "a variable cannot have two kernels" {
              let mistake =
                  mistakeOf (fun () -> check "var u ;; var v ;; minimize u*v ;; kernel (u^2 + v^2)^2 ;; kernel energy for u")
              Expect.stringContains mistake.Message "has a kernel of its own" "the cause"
          } ]
