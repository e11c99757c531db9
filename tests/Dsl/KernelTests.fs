module internal Bregman.Tests.KernelTests

open System
open Expecto
open Bregman.Dsl

let private valueOf (formula: string) (at: float) =
    AlgebraTests.valueAt at (AlgebraTests.scalarOf (Text.RegularExpressions.Regex.Replace(formula, @"\by\b", "t")))

/// The formula, its domain, that of its conjugate, its modulus and symmetry, and whether there is a closed form.
let private known =
    [ "t^2/2", "(-inf, inf)", "(-inf, inf)", 1.0, 1.0, true
      "t^4", "(-inf, inf)", "(-inf, inf)", 0.0, 2.0 - sqrt 3.0, true
      "t*log(t)", "[0, inf)", "(-inf, inf)", 0.0, 0.0, true
      "-log(t)", "(0, inf)", "(-inf, 0)", 0.0, 0.0, true
      "xlogx(t) + xlogx(1 - t)", "[0, 1]", "(-inf, inf)", 4.0, 0.0, true
      "-sqrt(1 - t^2)", "[-1, 1]", "(-inf, inf)", 1.0, 0.0, true
      "-log(t) - log(1 - t)", "(0, 1)", "(-inf, inf)", 8.0, 0.0, true
      "exp(t)", "(-inf, inf)", "[0, inf)", 0.0, 0.0, true
      "sqrt(1 + t^2)", "(-inf, inf)", "[-1, 1]", 0.0, 0.0, true
      "log(1 + exp(t))", "(-inf, inf)", "[0, 1]", 0.0, 0.0, true
      "t*log(t) - (1 + t)*log(1 + t)", "[0, inf)", "(-inf, 0)", 0.0, 0.0, true
      "t*log(t) + t^2/2", "[0, inf)", "(-inf, inf)", 1.0, 0.0, true
      "t^4/4 + t^2/2", "(-inf, inf)", "(-inf, inf)", 1.0, 2.0 - sqrt 3.0, true
      "cosh(t) + t^4", "(-inf, inf)", "(-inf, inf)", 1.0, 0.0, false ]

let private summands =
    [ "t^2"
      "t^4"
      "abs(t)^3"
      "abs(t)^1.5"
      "cosh(t)"
      "exp(t)"
      "exp(-2*t)"
      "t*log(t)"
      "-log(t)"
      "-log(2 - t)"
      "-sqrt(t)"
      "-sqrt(4 - t^2)"
      "xlogx(3 - t)"
      "log(1 + exp(t))"
      "sqrt(1 + t^2)"
      "t"
      "-t"
      "sin(t)"
      "xlogx(t + 0.1)"
      "(t - 1)^2"
      "-t^2/8"
      "abs(t)" ]

let randomKernel (random: Random) =
    String.Join(
        " + ",
        [ for _ in 1 .. random.Next(1, 4) -> $"""{pick random [ "1"; "1"; "2"; "0.5"; "0.3" ]}*({pick random summands})""" ]
    )

let private steps (name: string) (set: string) =
    property $"the step of {name} on {set} is optimal, and its distance obeys the three-point identity" 5 (fun random ->
        let shape = if set = "psd" || set = "spectrahedron" then "3, 3" else "9"
        let instance, _ = instanceOf $"var x[{shape}]: {set} ;; minimize sumsq(x - 1) ;; kernel {name} ;; method bpg"
        let chosen = instance.Structure.Kernels
        let f = Geometry.composite instance chosen (Geometry.kernels instance chosen) false
        let from (start: Bregman.Core.Kernels.MirroredPoint) (g: float array) =
            let next = Bregman.Core.Kernels.MirroredPoint 9
            Expect.isTrue (f.Step(start, ReadOnlySpan g, 0.05, next)) "a step exists"
            next
        let x, g = from (f.Lift(ReadOnlySpan instance.Problem.Start)) (normals random 9), normals random 9
        let u, other = from x g, from x (normals random 9)
        nearAll 1e-7 u.Image (f.Lift(ReadOnlySpan u.X)).Image "the image is the gradient"
        near
            1e-9
            (f.Distance(other, u) + f.Distance(u, x) - f.Distance(other, x))
            (dot (minus x.Image u.Image) (minus other.X u.X))
            "three points"
        Expect.isLessThanOrEqual
            (0.05 * dot g u.X + f.Distance(u, x) + f.Distance(other, u))
            (0.05 * dot g other.X + f.Distance(other, x) + 1e-9)
            "the proximal inequality")

[<Tests>]
let tests =
    testList
        "kernels"
        [ for formula, domain, dual, modulus, symmetry, closed in known do
              test $"the facts of {formula}" {
                  let report = KernelReport.Of formula
                  Expect.equal
                      (report.IsLegendre, report.Domain, report.ConjugateDomain, not (isNull report.Conjugate))
                      (Nullable true, domain, dual, closed)
                      report.Reason
                  nearAll
                      1e-6
                      [ report.StrongConvexity.Value; report.Symmetry.Value ]
                      [ modulus; symmetry ]
                      "modulus and symmetry"
              }
          for formula, domain, why in
              [ "t^4 - t^2", null, "not convex"
                "abs(t) + t^2", null, "not differentiable"
                "t^2", "positive", "slope stays finite"
                "1/t", null, "not one interval"
                "huber(t, 1)", null, "linear" ] do
              test $"{formula} is not Legendre" {
                  let report = KernelReport.Of(formula, domain)
                  Expect.equal report.IsLegendre (Nullable false) report.Reason
                  Expect.stringContains report.Reason why "the reason"
              }
          for formula, slope in
              [ "exp(t) + 2*exp(-t)", fun t -> exp t - 2.0 * exp -t
                "exp(t - 1) + exp(-t) + t", fun t -> exp (t - 1.0) - exp -t + 1.0 ] do
              test $"the inverse for {formula} keeps its digits far out" {
                  let inverse = (KernelReport.Of formula).Inverse
                  nearAll 1e-12 [ for t in [ -30.0; 30.0 ] -> valueOf inverse (slope t) ] [ -30.0; 30.0 ] inverse
              }
          test "the place where a slope overflows is not its inverse" {
              let inverse = (KernelReport.Of "1e-10*exp(t)").InverseAt.Invoke 1e300
              Expect.isFalse (abs (inverse - 310.0 * log 10.0) > 1e-9) $"the inverse is {inverse}"
          }
          property "every conjugate obeys Fenchel-Young" 60 (fun random ->
              let formula = randomKernel random
              let report = KernelReport.Of formula
              Tally.count
                  "kernels"
                  (if report.IsLegendre <> Nullable true then $"legendre {report.IsLegendre}"
                   elif isNull report.Conjugate then "no closed form"
                   else "closed form")
              let inside =
                  [ for _ in 1..12 -> 7.0 * random.NextDouble() - 3.0 ]
                  |> List.filter (fun t -> Double.IsFinite(valueOf formula t))
              for t in (if report.IsLegendre = Nullable true then inside else []) do
                  let h, y = valueOf formula t, valueOf report.Derivative t
                  near 1e-9 (report.ConjugateAt.Invoke y) (y * t - h) $"equality for {formula} at {t}"
                  near 1e-6 (report.InverseAt.Invoke y) t $"the inverse for {formula}"
                  for other in inside do
                      Expect.isLessThanOrEqual
                          (y * other + report.StrongConvexity.Value * (other - t) ** 2.0 / 2.0)
                          (valueOf formula other + y * t - h + 1e-9 * (1.0 + abs y))
                          $"the inequality for {formula}"
                  if not (isNull report.Conjugate) && abs y < 50.0 then
                      near 1e-6 (valueOf report.Conjugate y) (y * t - h) $"{report.Conjugate} for {formula} at {y}"
                      near 1e-6 (valueOf report.Inverse y) t $"{report.Inverse} for {formula} at {y}")
          for name, set in
              [ "energy", "ball(5)"
                "shannon", "simplex"
                "burg", "simplex"
                "quartic", "nonneg"
                "power(3)", "nonneg"
                "fermi_dirac", "box(-1, 2)"
                "hellinger", "box(-1, 2)"
                "ball", "ball(2)"
                "von_neumann", "psd"
                "von_neumann", "spectrahedron"
                "logdet", "psd"
                "logdet", "spectrahedron"
                "lorentz", "soc"
                "sum(cosh(x) + x.^4)", "simplex"
                "exp(sumsq(x)/9)", "nonneg"
                "sumsq(x)^2/4 - sum(log(x))", "nonneg" ] do
              steps name set
          test "formulas go to MathNet.Symbolics and back" {
              Expect.equal (MathNetInfix.Write "-t^2 + log(t)") "-(t^2) + ln(t)" "a leading minus is bracketed"
              near
                  1e-12
                  (valueOf (MathNetInfix.Read "-t^2 + ln(t)*lg(100) + log(2, t)*|1 - |t|| + e^t*1E-05.0") 4.0)
                  (-16.0 + 2.0 * log 4.0 + 6.0 + exp 4.0 * 1e-5)
                  "its notation"
              near
                  1e-12
                  (valueOf (MathNetInfix.Read "cosh^2(t) + asec(t)") 2.0)
                  (cosh 2.0 ** 2.0 + acos 0.5)
                  "powers of functions"
              Expect.equal (MathNetInfix.Read "e^t") "exp(t)" "the exponential"
              Expect.stringContains (mistakeOf (fun () -> MathNetInfix.Write "info + 1")).Message "reserves" "a reserved name"
          }
          property "a formula survives the round trip through MathNet's notation" 100 (fun random ->
              let formula, t = AlgebraTests.formula random 3, 0.1 + random.NextDouble()
              let isTame (part: Expr) =
                  abs (AlgebraTests.valueAt t part) < 20.0 && abs (AlgebraTests.valueAt t part) > 1e-3
              if
                  not ([ "lambertw"; "lgamma"; "erf"; "normcdf" ] |> List.exists formula.Contains)
                  && List.forall isTame (subexpressionsWhere (fun _ -> true) [ AlgebraTests.scalarOf formula ])
              then
                  near 1e-6 (valueOf (MathNetInfix.Read(MathNetInfix.Write formula)) t) (valueOf formula t) formula) ]
