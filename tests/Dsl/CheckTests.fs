module internal Bregman.Tests.CheckTests

open System
open Expecto
open Bregman.Dsl

let private data =
    "data A: nonneg = [1, 2; 3, 0; 0.5, 1] ;; data G = [1, -1; 0.1, 0.1] ;; data b: nonneg = [2, 0, 3] ;; "

/// Models whose least constant has a closed form.
let private tight =
    [ "var x[3]: box(0, 2) ;; minimize sum(log(1 + x.^2) - 1 ./ (1 + x)) ;; kernel power(3)", 3.0
      "var x[2]: nonneg ;; minimize kl(b, A*x) ;; kernel burg", 5.0
      "var x[2]: nonneg ;; minimize sum(A*x) - dot(b, log(A*x)) ;; kernel -2*sum(log(x))", 2.5
      "var x[2]: nonneg ;; minimize kl(A*x, b + 1) ;; kernel shannon", 4.5
      "var x[2] ;; minimize sumsq(G*x)/2 + norm1(x) ;; kernel energy", 2.0
      "var x[2] ;; minimize sumsq(G*x)/2 + (x[1] + x[2])^2 ;; kernel energy", 4.02
      "var x[2] ;; minimize sum(log(1 + exp(-[1, -1] .* (G*x)))) ;; kernel energy", 0.5
      "var x[2] ;; minimize x[1]*x[2]", 1.0
      "var x[2] ;; minimize sumsq(x)^2/4 + sumsq(x)/2 ;; kernel quartic", 1.0
      "var x[2]: box([0, 1], [1, 6]) ;; minimize sumsq(x) ;; kernel hellinger", 5.0
      "var w[3]: simplex ;; minimize -logdet(A'*diag(w)*A) ;; kernel burg", 1.0
      "var t ;; minimize exp(t) ;; kernel cosh(t)", 2.0
      "var t ;; minimize sin(3*t)", 9.0
      "var t: box(0, 1) ;; minimize t^3 ;; kernel fermi_dirac", 8.0 / 9.0
      "var t ;; minimize t^4 ;; kernel t^6/6 + t^2/2", 6.0 / sqrt 5.0
      "var t ;; minimize t^2/2 + 1e-9*exp(-(1e5*(t - 37.123))^2)", 1.0 + 40.0 * exp -1.5 ]

let private symbolic =
    [ "data b[m]: nonneg ;; data r[m]: nonneg ;; var x[n]: nonneg ;; minimize kl(b, A*x + r)", "burg", "sum(b)"
      "data b[m]: positive ;; var x[n]: nonneg ;; minimize kl(A*x, b)", "shannon", "max(sum(A, 1))"
      "data b[m] ;; var x[n] ;; minimize sumsq(A*x - b)", "energy", "2*opnorm(A)^2"
      "data b[m] ;; param d: positive ;; var x[n] ;; minimize sum(sqrt(d^2 + (A*x - b).^2))", "energy", "opnorm(A)^2/d"
      "data S[n, n]: psd ;; data c[n] ;; param a: positive ;; var X[n, n]: psd ;; minimize -a*log(c'*(X + S)*c) ;; kernel logdet",
      "logdet",
      "a"
      "param a: positive ;; var t ;; minimize log(1 + exp(a*t))", "energy", "a^2/4" ]

let private unbounded =
    [ "var x[2]: nonneg ;; minimize kl(b, A*x) ;; kernel energy"
      "var x[2] ;; minimize sum((G*x).^3) ;; kernel energy"
      "var x[2] ;; minimize sum((G*x).^4) ;; kernel power(4)"
      "var x[2] ;; minimize sum(abs(G*x - 1).^1.5) ;; kernel energy"
      "var t ;; minimize t^2 + 1e-30*t^4 ;; kernel energy"
      "var t: positive ;; minimize -log(t) ;; kernel shannon"
      "var t ;; minimize t^2 ;; kernel t^4"
      "var x[2] ;; minimize -log(1 - sumsq(G*x)) ;; kernel quartic"
      "var x[2]: box(-2, 2) ;; minimize sum(atanh(A*x)) ;; kernel energy"
      "var x[2]: ball(1) ;; minimize -log(prod(x)) ;; kernel energy"
      "var x[2] ;; minimize sum(cosh(1e-7*G*x)) ;; kernel quartic"
      "var x[2]: box(-1, 1) ;; minimize sumsq(G*x) ;; kernel power(3)"
      "var X[2, 2] ;; minimize X[1, 2] - logdet(X) ;; kernel energy"
      "var X[2, 2]: psd ;; minimize -logdet(X - G'*G) ;; kernel logdet"
      "var X[2, 2]: psd ;; minimize -entropy(X - G'*G) ;; kernel von_neumann"
      "var X[2, 2]: psd ;; minimize xlogx(X[1, 1] - 1) ;; kernel von_neumann"
      "var w[3]: simplex ;; minimize -logdet(A'*diag(w)*A) ;; kernel shannon"
      "var w[3]: simplex ;; minimize trace(inv(A'*diag(w)*A)) ;; kernel burg"
      "var X[2, 2]: spectrahedron ;; minimize -logdet(X) ;; kernel von_neumann"
      "var X[2, 2]: psd ;; minimize sumsq(X) ;; kernel von_neumann"
      "data C[2, 2] ;; var X[2, 2]: psd ;; minimize -logdet(X - C) ;; kernel logdet" ]

/// Models whose domain has an edge at which the ratio stays bounded.
let private boundedAtEdge =
    [ "var x: box(-1, 1) ;; var y: box(0, 1) ;; minimize x^2/y ;; kernel (pos(x)^2 + pos(-x)^2)/y + x^2 + y^2"
      "var x: box(-2, 2) ;; minimize -log(1 - x^2) + kl(0, 0.5 - x) + kl([0, 0], 0.5 + x) ;; kernel energy"
      "var x[2] ;; minimize (1 - sumsq(G*x) - sumsq(x))^2.5 ;; kernel energy"
      "var x[2] ;; minimize log(1 - sumsq(G*x)) ;; kernel energy"
      "var X[2, 2] ;; minimize X[1, 2] + logdet(X*X' - eye(2)) ;; kernel quartic"
      "var X[2, 2]: psd ;; minimize logdet(2*X - 2*eye(2)) - logdet(X - eye(2)) ;; kernel energy"
      "var X[2, 2]: psd ;; minimize -entropy(X - eye(2)) ;; kernel sumsq(X) - logdet(2*X - 2*eye(2))" ]

/// Models on a box whose least constant has a closed form that only intervals find.
let private boxed =
    [ "var x[3]: box(0, 1) ;; minimize prod(x) ;; kernel energy", 2.0
      "var x[2]: box(0, 1) ;; minimize exp(x[1]*x[2]) ;; kernel energy", 3.0 * Math.E
      "var x: box(-2, 2) ;; var y: box(-2, 2) ;; minimize 100*(y - x^2)^2 + (1 - x)^2",
      2901.0 + sqrt (2701.0 ** 2.0 + 800.0 ** 2.0)
      "var x[40]: box(0, 1) ;; minimize sum(exp(x[1:20] .* x[21:40])) ;; kernel energy", 3.0 * Math.E ]

let private randomModel (random: Random) =
    let seed = random.Next 100000
    let loss () =
        if random.Next 3 = 0 then
            AlgebraTests.formula random 2
        else
            pick
                random
                [ "t^2"
                  "-log(t)"
                  "xlogx(t)"
                  "log(1 + exp(t))"
                  "(t^2 - 1)^2"
                  "sqrt(1 + t^2)"
                  "sin(2*t)"
                  "exp(-t)"
                  "t^3"
                  "huber(t, 0.5)"
                  "log(1 + t^2)"
                  "-sqrt(t)"
                  "1/(1 + t)"
                  "abs(t)^2.5" ]
    let argument () =
        pick random [ "x"; "x"; "A*x"; "A*x + w"; "G*x"; "G*x - w"; "w .* (G*x)"; "diff(x)"; "x[2]"; "sumsq(x)"; "2*x + 0.5" ]
    let term k =
        if random.Next 6 = 0 then
            pick
                random
                [ "logsumexp(G*x)"
                  "x'*(G'*A)*x"
                  "-logdet(G[1:3, 1:2]'*diag(x)*G[1:3, 1:2])"
                  "x[1]*x[2]^2"
                  "kl(w, A*x)"
                  "dot(w, (G*x).^2)" ]
        else
            $"""{pick random [ ""; ""; "-"; "3*" ]}sum(g{k}({argument ()}))"""
    let set =
        pick random [ ""; ""; ": nonneg"; ": nonneg"; ": simplex"; ": box(0, 2)"; ": box(-1, 0.3)"; ": ball(2)" ]
    let kernel =
        match random.Next 8 with
        | 0
        | 1 -> ""
        | 2 -> "kernel sum(eta(x))"
        | _ ->
            "kernel "
            + pick
                random
                ([ "energy"; "energy"; "quartic"; "power(3)"; "sumsq(x)/2 + sumsq(x)^3" ]
                 @ (if set.Contains "box" then [ "fermi_dirac"; "hellinger" ]
                    elif set.Contains "ball" then [ "ball" ]
                    else [ "burg"; "shannon"; "sumsq(x)/2 - sum(log(x))" ]))
    [ $"data A: nonneg = rand(4, 3, seed = {seed})"
      $"data G = randn(4, 3, seed = {seed + 1})"
      $"data w: positive = rand(4, seed = {seed + 2})"
      $"def g0(t) = {loss ()}"
      $"def g1(t) = {loss ()}"
      $"def eta(t) = {KernelTests.randomKernel random}"
      $"var x[3]{set}"
      "minimize " + String.Join(" + ", List.init (random.Next(1, 3)) term)
      kernel ]
    |> String.concat "\n",
    set

/// Looks for two points with D_f above L D_h, from values and gradients alone.
let private hunt (random: Random) (report: LcReport) (text: string) (set: string) =
    let pair = report.Checked.Pair
    let layout = Maps.layoutOf [ for v in pair.Variables -> v.Symbol ]
    let compile (e: Expr) =
        Bregman.Core.Functions.SumTerm(3, [| Bregman.Core.Functions.GeneralTerm(Compiler.mapping pair.Values layout e, false) |])
    let f, h = compile pair.F, compile pair.H
    let point () =
        let v = normals random 3 |> Array.map (fun a -> a * 10.0 ** (4.0 * random.NextDouble() - 2.5))
        match set with
        | ": nonneg" -> Array.map abs v
        | ": simplex" -> v |> Array.map (fun a -> abs a / Array.sumBy abs v)
        | ": box(0, 2)" -> v |> Array.map (fun a -> 1.0 + 0.999999 * tanh (3.0 * a))
        | ": box(-1, 0.3)" -> v |> Array.map (fun a -> -0.35 + 0.649999 * tanh (3.0 * a))
        | ": ball(2)" -> v |> Array.map (fun a -> 2.0 * a / sqrt (1.0 + dot v v))
        | _ -> if random.Next 2 = 0 then Array.map abs v else v
    let distance (g: Bregman.Core.Functions.SumTerm) (u: float array) (x: float array) =
        let there, here = g.At(ReadOnlySpan u), g.At(ReadOnlySpan x)
        let slope = dot (g.Gradient.ToArray()) (minus u x)
        there - here - slope, 1e-11 * (1.0 + abs there + abs here + abs slope)
    for _ in 1..300 do
        let x, share = point (), pick random [ 1.0; 0.1; 0.003 ]
        let u = Array.map2 (fun a b -> a + share * (b - a)) x (point ())
        let (df, fuzz), (dh, blur) = distance f u x, distance h u x
        if df - fuzz > report.L.Value * (dh + blur) then
            failtest $"D_f = {df} but L D_h = {report.L.Value} * {dh} from %A{x} to %A{u} in\n{text}"
        if
            -df - fuzz > report.TwoSidedL.GetValueOrDefault infinity * (dh + blur)
            || df + fuzz < report.StrongConvexity.GetValueOrDefault -infinity * abs (dh - blur)
        then
            failtest $"a lower bound on D_f = {df} fails with D_h = {dh} from %A{x} to %A{u} in\n{text}"

[<Tests>]
let tests =
    testList
        "check"
        [ for text, constant in tight do
              test $"{text} has the constant {constant}" {
                  let report = (parse (data + text)).CheckLc()
                  Expect.equal report.Verdict LcVerdict.Proved (String.Join(" ", report.Proof))
                  Expect.isTrue
                      (report.L.Value >= constant * (1.0 - 1e-15) && report.L.Value <= constant * 1.00001)
                      $"L is {report.L}"
                  Expect.isTrue
                      (report.LowerBound.Value <= report.L.Value * (1.0 + 1e-9) && report.LowerBound.Value >= 0.98 * constant)
                      $"the lower bound is {report.LowerBound}"
              }
          for text, kernel, formula in symbolic do
              test $"without data, {text} has the formula {formula}" {
                  let report = (parse ("data A[m, n]: nonneg ;; " + text)).CheckLc()
                  Expect.equal
                      (report.Verdict, report.Kernel, report.Formula, report.L)
                      (LcVerdict.Proved, kernel, formula, Nullable())
                      "the report"
              }
          for text in unbounded do
              test $"{text} is refuted" {
                  let report = (parse (data + text)).CheckLc()
                  Expect.equal report.Verdict LcVerdict.Refuted (String.Join(" ", report.Proof))
                  Expect.isGreaterThan report.Witness.Ratio 1e6 "the witness"
              }
          for text in boundedAtEdge do
              test $"{text} is not refuted" {
                  Expect.notEqual ((parse (data + text)).CheckLc()).Verdict LcVerdict.Refuted "verdict"
              }
          for text, constant in boxed do
              test $"{text} has the constant {constant}, to 1%%" {
                  let report = (parse text).CheckLc()
                  Expect.isTrue (report.L.Value >= constant && report.L.Value <= 1.01 * constant) $"L is {report.L}"
              }
          test "a convex term that no other kernel bounds is its own" {
              let report = (parse (data + "var x[2] ;; minimize sum(abs(G*x - 1).^1.5)")).CheckLc()
              Expect.equal (report.Verdict, report.L) (LcVerdict.Proved, Nullable 1.0) report.Kernel
          }
          test "a claim is proved, refuted or left open" {
              let model = parse (data + "var x[2] ;; minimize logsumexp(A*x) ;; kernel energy")
              let report = model.CheckLc()
              let claims = [ report.L.Value; 0.9 * report.LowerBound.Value; 0.999 * report.L.Value ]
              Expect.equal
                  [ for claim in claims -> model.CheckLc(claim).Verdict ]
                  [ LcVerdict.Proved; LcVerdict.Refuted; LcVerdict.Unknown ]
                  "the verdicts"
          }
          test "a proof lists the assumptions that it needs, and fails without them" {
              let check sign =
                  (parse
                      $"data A[m, n]{sign} ;; data b[m]: nonneg ;; data c[n]: positive ;; var x[n]: nonneg ;; minimize kl(b, A*x) + dot(c, x) ;; kernel burg")
                      .CheckLc()
              Expect.sequenceEqual (check ": nonneg").Assumptions [ "A: nonneg"; "b: nonneg"; "x: nonneg" ] "c plays no part"
              Expect.equal (check "").Verdict LcVerdict.Refuted "with A of any sign"
          }
          test "a kernel is built from the growth of f" {
              let report = (parse (data + "var x[2]: nonneg ;; minimize kl(b, A*x) + sum((G*x).^6)")).CheckLc()
              Expect.equal (report.Verdict, report.Kernel) (LcVerdict.Proved, "sumsq(x)^3/6 - sum(log(x))") "a sum of kernels"
          }
          test "convexity, both sides and strong convexity are reported" {
              let convex, wavy =
                  (parse (data + "var x[2] ;; minimize sumsq(G*x)/2")).CheckLc(),
                  (parse "var t ;; minimize sin(t) - t^2").CheckLc()
              nearAll 1e-5 [ convex.StrongConvexity.Value; wavy.L.Value; wavy.TwoSidedL.Value ] [ 0.02; 0.0; 3.0 ] "the constants"
              Expect.equal (convex.IsConvex, wavy.IsConvex) (true, false) "convexity"
          }
          test "derived formulas are in the language" {
              let derived = (parse (data + "var x[2]: nonneg ;; minimize kl(b, A*x) + norm1(G*x)")).Derive()
              let at formula =
                  (solve $"{data} data x = [1, 2] ;; data dx = [1, 0] ;; var v[2] ;; minimize sumsq(v - ({formula}))").Vector "v"
              Expect.equal derived.Nonsmooth "norm1(G*x)" "r"
              nearAll 1e-9 (at derived.Gradient["x"]) [ 3.5; 1.0 ] "the gradient"
              nearAll 1e-9 (at derived.Hessian["x"]) [ 0.2; 0.4 ] "the Hessian product"
          }
          test "a point where the kernel's curvature overflows is no witness" {
              let report = (parse "var x[3] ;; minimize -3*sum(log(2*x + 0.5)) ;; kernel burg").CheckLc()
              Expect.equal (report.Verdict, report.L) (LcVerdict.Proved, Nullable 3.0) "the constant"
              Expect.isLessThanOrEqual report.LowerBound.Value 3.0 "the lower bound"
          }
          propertyReached 0.25 "no pair of points contradicts a proof" 100 (fun random ->
              let text, set = randomModel random
              match
                  (try
                      Some((parse text).CheckLc())
                   with :? ModelException ->
                       None)
              with
              | None ->
                  Tally.count "models" "rejected"
                  false
              | Some report ->
                  Tally.count "models" (string report.Verdict)
                  Expect.isFalse ((Seq.last report.Proof).Contains "contradicts") text
                  if report.Verdict = LcVerdict.Proved then
                      Expect.isFalse
                          (report.LowerBound.GetValueOrDefault() > report.L.Value * (1.0 + 1e-5) + 1e-7)
                          $"the witness has {report.LowerBound}, above {report.L}, in\n{text}"
                      hunt random report text set
                  report.Verdict = LcVerdict.Proved) ]
