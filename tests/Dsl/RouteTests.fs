/// The routes that step with a kernel of the objective, each beside a general method on the same model.
module internal Bregman.Tests.RouteTests

open System
open Expecto
open Bregman.Core
open Bregman.Core.Solving
open Bregman.Dsl

let private explained (solution: Solution) =
    $"""{solution.Status} by {solution.Method}: {String.Join(" ", solution.Notes)}"""

/// Auto takes the route, and its certified value is that of another method.
let private agrees (route: string) (other: string) (name: string) (text: string) =
    test $"{route}: {name}" {
        let own, reference = solve text, solveWith (SolveOptions(Tolerance = 1e-8)) $"{text} ;; method {other}"
        Expect.equal (own.Status, own.Method) (SolveStatus.Optimal, route) (explained own)
        Expect.isLessThanOrEqual reference.Status SolveStatus.Stationary (explained reference)
        let allowed = own.Gap + 1e-7 * abs reference.Objective
        Expect.isLessThanOrEqual (abs (own.Objective - reference.Objective)) allowed $"{own.Objective} and {reference.Objective}"
    }

let private masses =
    "data C = rand(9, 13, seed = 1) ;; data u = rand(9, seed = 2) ;; data v = rand(13, seed = 3) ;; "
    + "data a = u/sum(u) ;; data b = v/sum(v) ;; var P[9, 13]: nonneg ;; "

let private entropic = masses + "minimize dot(C, P) + 0.05*sum(xlogx(P))"
let private balanced = " ;; subject to sum(P, 2) == a ;; subject to sum(P, 1) == b"

let private scalings =
    [ "both marginals", entropic + balanced
      "products with ones", entropic + " ;; subject to P*ones(13) == a ;; subject to P'*ones(9) == b"
      "means and scaled rows", entropic + " ;; subject to mean(P, 2) == a/13 ;; subject to sum(P', 2) ./ b == 1"
      "a reference measure", masses + "minimize trace(C'*P) + 0.1*kl(P, a*b')" + balanced
      "a maximised entropy", masses + "maximize -sum(P .* log(P))/20 - sum(C .* P)" + balanced
      "one marginal", entropic + " ;; subject to sum(P, 1) == b"
      "partial transport", entropic + " ;; subject to sum(P, 2) <= a ;; subject to sum(P, 1) <= b ;; subject to sum(P) == 0.6"
      "a marginal between bounds", entropic + " ;; subject to sum(P, 2) == a ;; subject to 0.8*b <= sum(P, 1) <= 1.3*b"
      "soft marginals", entropic + " + kl(sum(P, 2), a) + 3*kl(sum(P, 1), 2*b)"
      "a quadratic marginal", entropic + " + 10*sumsq(sum(P, 1) - b) ;; subject to sum(P, 2) == a"
      "a likelihood of a marginal", entropic + " - b'*log(sum(P, 1)) ;; subject to sum(P, 2) == a"
      "total variation of a marginal", entropic + " + 0.2*norm1(sum(P, 1) - b) ;; subject to sum(P, 2) == a" ]

let private moments =
    "data F = randn(4, 40, seed = 1) ;; data q = 0.5 + rand(40, seed = 2) ;; data t = F*q/sum(q) ;; "

let private normalised = " ;; subject to F*p == t ;; subject to sum(p) == 1"

let private duals =
    [ "entropy on a simplex", "var p[40]: simplex ;; minimize sum(xlogx(p)) ;; subject to F*p == t"
      "relative entropy with inequalities", "var p[40] ;; minimize kl(p, q) ;; subject to F*p <= t"
      "Burg's entropy", "var p[40] ;; minimize -sum(q .* log(p))" + normalised
      "a power", "var p[40] ;; minimize sum(abs(p).^3)" + normalised
      "a power on a cone", "var p[40]: nonneg ;; minimize sum(p.^1.5) + q'*p" + normalised
      "a formula with a closed conjugate", "var p[40] ;; minimize sum(xlogx(p) + xlogx(1 - p)) + q'*p" + normalised
      "a formula without one", "var p[40] ;; minimize sum(exp(p) + p.^4 + q .* p.^2)" + normalised
      "bounds and a kink", "var p[40]: box(0, 0.03) ;; minimize sum(xlogx(p)) + norm1(p - 0.022)" + normalised
      "soft moments", "var p[40] ;; minimize kl(p, q) + 5*sumsq(F*p - t)"
      "hinged moments", "var p[40]: simplex ;; minimize sum(xlogx(p)) + sum(pos(F*p - t + 0.1))" ]

let private labelled =
    "data X = randn(60, 12, seed = 1) ;; data y = sign(X[:, 1] + randn(60, seed = 2)) ;; var w[12] ;; "

let private hinges =
    [ "a hinge", "minimize sumsq(w)/2 + sum(pos(1 - y .* (X*w)))"
      "an intercept", "var c ;; minimize sumsq(w)/2 + sum(pos(1 - y .* (X*w + c)))"
      "a pinball loss and a prior", "minimize sumsq(w - 1) + sum(max(0.3*(y - X*w), -0.7*(y - X*w)))" ]

let private sample = "data Z = randn(12, 8, seed = 1) ;; data S = Z'*Z/12 ;; "
let private likelihood = sample + "var X[8, 8]: psd ;; minimize trace(S*X) - logdet(X)"

let private barriers =
    [ "the graphical lasso", likelihood + " + 0.1*norm1(X)"
      "a free diagonal", likelihood + " + 0.1*norm1(X - diag(diag(X)))"
      "a diagonal that is taken off again", likelihood + " + 0.1*(norm1(X) - norm1(diag(X)))"
      "fewer samples than variables and a small weight",
      "data Z = randn(4, 8, seed = 1) ;; var X[8, 8]: psd ;; minimize dot(Z'*Z/4, X) - logdet(X) + 1e-3*norm1(X - diag(diag(X)))"
      "a weighted barrier", sample + "var X[8, 8]: psd ;; maximize 6*logdet(X) - dot(Z'*Z, X)/2 - sum(abs(S .* X))"
      "a known graph", likelihood + " ;; subject to pos(sign(0.2 - abs(S))) .* X == 0"
      "total positivity", likelihood + " ;; subject to (1 - eye(8)) .* X <= 0"
      "a covariance that is not symmetric",
      sample + "var X[8, 8]: psd ;; minimize dot(S + rand(8, 8, seed = 2)/50, X) - logdet(X) + 0.1*norm1(X)" ]

let private grid =
    "data s = 2*randn(150, seed = 1) ;; data D = s*ones(80)' - ones(150)*linspace(-5, 5, 80)' ;; data L = exp(-D.^2/2) ;; "

let private workingSets =
    [ "a mixture", "var x[80]: simplex ;; maximize mean(log(L*x))"
      "a mixture on the orthant", "var x[80]: nonneg ;; minimize sum(x) - mean(log(L*x)) + 5"
      "nonnegative least squares with a baseline", "var x[80]: nonneg ;; var c ;; minimize sumsq(L*x + c - abs(sin(s)))"
      "a box", "var x[80]: box(0, 0.02) ;; minimize sumsq(L*x - abs(sin(s)))" ]

let private counts =
    "data V = rand(30, 3, seed = 1)*rand(3, 21, seed = 2) .* (1 + rand(30, 21, seed = 3)) ;; "
    + "data M = sign(pos(rand(30, 21, seed = 4) - 0.4)) ;; "

let private nonnegative = "var W[30, 3]: nonneg ;; var H[3, 21]: nonneg ;; minimize "

let private factorisations =
    [ "relative entropy with zero counts", nonnegative + "kl(M .* V, W*H)"
      "squares", nonnegative + "sumsq(V - W*H)"
      "Itakura and Saito's loss", nonnegative + "sum(V ./ (W*H) + log(W*H))"
      "Huber's loss with l1 terms", nonnegative + "sum(huber(W*H - V, 0.1)) + 0.1*norm1(H) + 0.1*sumsq(W)"
      "a mask and a ridge", "var W[30, 3] ;; var H[21, 3] ;; minimize sumsq(M .* (W*H' - V)) + 0.1*(sumsq(W) + sumsq(H))"
      "a logistic loss of high rank",
      "var W[26, 30] ;; var H[26, 21] ;; minimize sum(softplus(W'*H) - M .* (W'*H)) + sumsq(W) + sumsq(H)" ]

/// The verifier's verdict on Sinkhorn's answer, with its dual point changed.
let private verdictWith (change: DualPoint -> DualPoint) =
    let compiled = (parse (entropic + balanced)).Compile()
    let budget = Budget(1e-6, 1000, 60.0, Threading.CancellationToken.None)
    let outcome = (Pipeline.solve compiled.Prepared None budget None null).Outcome
    let found = outcome.Result.Certificate
    Verification.Verifier(outcome.Route.Problem, budget).Verify(Candidate(found.Point, Dual = change found.Dual))

[<Tests>]
let tests =
    testList
        "routes"
        [ for name, text in scalings do
              agrees "sinkhorn" "interior_point" name text
          for name, text in duals do
              agrees "dual_newton" "interior_point" name (moments + text)
          for name, text in barriers do
              agrees "logdet_projection" "interior_point" name text
          for name, text in workingSets do
              agrees "working_set" "interior_point" name (grid + text)
          for name, text in hinges do
              test $"dual_coordinate: {name}" {
                  let own = solve $"{labelled}{text} ;; method dual_coordinate"
                  Expect.equal own.Status SolveStatus.Optimal (explained own)
                  near 2e-6 own.Objective (solve (labelled + text)).Objective "the objective"
              }
          for name, text in factorisations do
              test $"block_bregman: {name} descends to a stationary point" {
                  let compiled = (parse (counts + text)).Compile()
                  let own = compiled.Solve(SolveOptions(KeepHistory = true))
                  Expect.equal (own.Status, own.Method) (SolveStatus.Stationary, "block_bregman") (explained own)
                  for before, after in Seq.pairwise own.History do
                      Expect.isLessThanOrEqual after.Objective (before.Objective + 1e-12 * abs before.Objective) "descent"
                  let further = solveWith (SolveOptions(WarmStart = own)) $"{counts}{text} ;; method newton"
                  near 1e-6 further.Objective own.Objective "Newton's method finds nothing better"
              }
              test $"the fused product of {name} has the derivatives of its formula" {
                  let compiled = (parse (counts + text.Replace(" + 0.1*norm1(H)", ""))).Compile()
                  let f =
                      (Instance.ofPrepared compiled.Prepared None (Budget(1e-6, 1, 60.0, Threading.CancellationToken.None)))
                          .Problem.Smooth
                  Expect.exists f.Terms (fun term -> term :? Functions.ProductTerm) "the term"
                  let x, v =
                      normals (Random 1) compiled.Dimension |> Array.map (abs >> (+) 0.1), normals (Random 2) compiled.Dimension
                  let gradient, product, fused = Array.copy x, Array.copy x, Array.copy x
                  near 1e-12 (f.At x) (compiled.Gradient.Invoke(x, gradient)) "the value"
                  nearAll 1e-11 (f.Gradient.ToArray()) gradient "the gradient"
                  f.HessianProduct(v, fused)
                  compiled.HessianProduct.Invoke(x, v, product)
                  nearAll 1e-10 fused product "the Hessian product"
              }
          test "auto takes coordinate steps on wide hinges, and certifies them with an intercept" {
              let text =
                  "data X = randn(700, 500, seed = 1) ;; data y = sign(X[:, 1] + randn(700, seed = 2) + 1) ;; var w[500] ;; var c ;; "
                  + "minimize sum(pos(1 - y .* (X*w + c))) + 200*sumsq(w)"
              let own = solve text
              Expect.equal (own.Status, own.Method) (SolveStatus.Optimal, "dual_coordinate") (explained own)
              near 2e-6 own.Objective (solve $"{text} ;; method interior_point").Objective "the objective"
          }
          test "a tiny entropy gives the assignment, and empty bins stay exactly empty" {
              let solution =
                  solve (
                      "data t = linspace(0, 1, 6) ;; var P[6, 6]: nonneg ;; "
                      + "minimize dot((t*ones(6)' - ones(6)*t').^2, P) + 1e-5*sum(xlogx(P)) ;; "
                      + "subject to sum(P, 2) == [1, 1, 1, 0, 0, 0] ;; subject to sum(P, 1) == [0, 0, 0, 1, 1, 1]"
                  )
              Expect.equal (solution.Status, solution.Method) (SolveStatus.Optimal, "sinkhorn") (explained solution)
              near 1e-9 solution.Objective (3.0 * 0.36) "each unit moves three places"
              Expect.all ((solution.Vector "P")[18..]) ((=) 0.0) "the empty rows"
          }
          test "forbidden routes cost no accuracy, however they are spelt" {
              let allowed = "data F = sign(pos(rand(9, 13, seed = 4) - 0.8)) ;; "
              let expected = (solve (allowed + masses + "minimize dot(C + 100*F, P) + 0.05*kl(P, 1)" + balanced)).Objective
              for objective, offset in
                  [ "dot(C + 1e20*F, P) + 0.05*kl(P, 1)", ""; "dot(C, P) + 0.05*kl(P, 1 - F)", " + 0.05*sum(F)" ] do
                  let solution = solve $"{allowed}{masses}minimize {objective}{offset}{balanced}"
                  Expect.equal (solution.Status, solution.Method) (SolveStatus.Optimal, "sinkhorn") (explained solution)
                  near 1e-9 solution.Objective expected objective
          }
          test "a soft marginal may have empty bins, and may be stiff" {
              let model (rows: string) (weight: float) =
                  $"var P[2, 2]: nonneg ;; minimize sum(xlogx(P) - P)/1000 + {weight}*(kl(sum(P, 2), {rows}) + kl(sum(P, 1), [1, 1]))"
              for weight in [ 1.0; 1e4 ] do
                  let solution = solve (model "[0, 1]" weight)
                  Expect.equal (solution.Status, solution.Method) (SolveStatus.Optimal, "sinkhorn") (explained solution)
                  let entry = exp (-weight * log 2.0 / (2.0 * weight + 0.001))
                  nearAll 1e-4 (solution.Vector "P") [ 0.0; 0.0; entry; entry ] "the plan"
          }
          test "a barrier under upper bounds has a start, or is infeasible" {
              let model = "var X[2, 2]: psd ;; minimize trace([2, 0.8; 0.8, 1]*X) - logdet(X) ;; subject to X <= "
              near
                  2e-6
                  (solve (model + "0.3")).Objective
                  (solve (model + "0.3 ;; method interior_point")).Objective
                  "the objective"
              Expect.equal (solve (model + "-1")).Status SolveStatus.Infeasible "below zero"
          }
          test "marginals of different mass are infeasible" {
              let solution = solve (entropic + " ;; subject to sum(P, 2) == a ;; subject to sum(P, 1) == 1.0000001*b")
              Expect.equal (solution.Status, solution.Method) (SolveStatus.Infeasible, "sinkhorn") (explained solution)
          }
          test "a dual without a maximum hands over to a route that proves it" {
              let solution = solve (moments + "var p[40]: simplex ;; minimize sum(xlogx(p)) ;; subject to F*p == t + 10")
              Expect.equal solution.Status SolveStatus.Infeasible (explained solution)
          }
          test "the multipliers of a scaling are the prices of its marginals" {
              let own, other = solve (snd scalings[6]), solve (snd scalings[6] + " ;; method interior_point")
              for k in 0..2 do
                  nearAll 1e-3 (own.Multipliers k) (other.Multipliers k) $"constraint {k}"
          }
          test "the bound that reads a row at a time holds for any dual point" {
              let right = verdictWith id
              Expect.equal right.Status (Nullable SolveStatus.Optimal) "the method's own"
              let shifted (by: float) (dual: DualPoint) =
                  DualPoint(dual.Anchor, [| Array.map ((+) by) dual.Multipliers[0]; dual.Multipliers[1] |], Lift = dual.Lift)
              Expect.equal (verdictWith (shifted -1e-6)).Gap infinity "a slope that is negative"
              near 1e-9 (verdictWith (shifted 0.01)).Gap 0.01 "a price that is too high"
              let lifted (factor: float) (dual: DualPoint) =
                  DualPoint(dual.Anchor, dual.Multipliers, Lift = AnchorLift(factor, dual.Lift.Sums))
              near 1e-9 (verdictWith (lifted 2.0)).Gap 0.05 "an anchor of twice the mass"
              Expect.equal (verdictWith (lifted -1.0)).Gap infinity "an anchor outside the domain"
          }
          test "a barrier's answer is symmetric, with exact zeros" {
              for text in
                  [ snd barriers[0]
                    likelihood + " + 0.1*norm1(X) + sumsq(X)/10"
                    likelihood + " + 0.1*norm1(X) ;; subject to X <= 1" ] do
                  let solution = solve text
                  Expect.equal solution.Status SolveStatus.Optimal (explained solution)
                  near 2e-6 solution.Objective (solve $"{text} ;; method interior_point").Objective text
                  let x = solution.Matrix "X"
                  Expect.equal x (Array2D.init 8 8 (fun i j -> x[j, i])) "symmetry"
                  Expect.contains (solution.Vector "X") 0.0 "a zero"
          }
          test "the result names the kernel" {
              for text, kernel in
                  [ entropic + balanced, "shannon"
                    moments + snd duals[2], "burg"
                    moments + snd duals[3], "power(3)"
                    snd barriers[0], "logdet"
                    counts + snd factorisations[1], "hessian"
                    counts + snd factorisations[1] + " ;; kernel burg", "burg, then hessian" ] do
                  Expect.equal (solve text).Kernel kernel text
          }
          test "the derived dual is a model whose maximum is the optimum" {
              for data, text, multipliers in
                  [ masses, (entropic + balanced).Substring masses.Length, "var y1[9] ;; var y2[13]"
                    moments, snd duals[1], "var y1[4]: nonneg"
                    moments, snd duals[8], "var y1[4]"
                    labelled, snd hinges[0], "var y1[60]: box(0, 1)" ] do
                  let constants = data.Replace("var P[9, 13]: nonneg ;; ", "").Replace("var w[12] ;; ", "")
                  let dual = (parse (data + text)).Derive().Dual
                  near 2e-6 (solve $"{constants}{multipliers} ;; maximize {dual}").Objective (solve (data + text)).Objective dual
          }
          test "columns that are left out come back when they are needed" {
              let random = Random 1
              let entries =
                  [ for i in 0..1999 do
                        for k in 0..99 -> i, 40 * k + random.Next 40, random.NextDouble() - 0.5 ]
              let matrix = MathNet.Numerics.LinearAlgebra.Double.SparseMatrix.OfIndexed(2000, 4000, entries)
              let solveBy (method: string) =
                  let lasso = "data A[m, n] ;; var x[n] ;; minimize sumsq(A*x - randn(m, seed = 2)) + 6*norm1(x) ;; method "
                  (parse (lasso + method)).Bind("A", matrix).Compile().Solve()
              let screened, whole = solveBy "auto", solveBy "quasi_newton"
              Expect.equal (screened.Status, screened.Method) (SolveStatus.Optimal, "quasi_newton") (explained screened)
              near 2e-6 screened.Objective whole.Objective "the objective"
          } ]
