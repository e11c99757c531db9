/// Rules are applied only where their premises hold. Each case here once looked like a premise and was not one.
module internal Bregman.Tests.PremiseTests

open System
open Expecto
open Bregman.Dsl

let private check (text: string) = (parse text).CheckLc()
let private isConvex (text: string) = (parse text).Compile().Structure.Doubt.Value.IsNone

/// A formula's value on the data of a header.
let private valueOf (header: string) (formula: string) =
    (parse $"{header} ;; var unused ;; minimize unused + ({formula})").Compile().Value.Invoke(ReadOnlySpan [| 0.0 |])

let private offsets =
    let symbols = "data A[m, n]: nonneg ;; data b[m]: nonneg ;; data c[n]: nonneg ;; var x[n]: nonneg ;; "
    let nonneg = "data A: nonneg = [1, 2; 3, 1] ;; var x[2]: nonneg ;; "
    [ for argument in [ "A*(x - 1)"; "(x - 1)[1:1]"; "A*[x[1]; -1]"; "conv([1, 2, 1], x - 1)"; "A*x + A*(x - 3)" ] do
          test $"no constant bounds a pole of {argument} under Burg's kernel" {
              let pair = (check $"{nonneg}minimize -sum(log({argument})) ;; kernel burg").Checked.Pair
              Expect.isError (Pairing.prove pair) "no rule applies"
          }
      test "an offset of the right sign keeps the constant" {
          let report = check $"{symbols}minimize kl(b, A*(x + c)) ;; kernel burg"
          Expect.equal report.Formula "sum(b)" "the formula"
      }
      test "an offset of the wrong sign has no formula" {
          let report = check $"{symbols}minimize kl(b, A*(x - c)) ;; kernel burg"
          Expect.equal (report.Verdict, report.Formula) (LcVerdict.Refuted, null) "some data have no constant"
      }
      test "an offset counts in the growth of a quartic" {
          // At the origin the kernel's Hessian is I, and that of f is 12·(3·1000)²·3².
          let report = check "data A[1, 1] ;; data c[1] ;; var x[1] ;; minimize sum((A*(x - c)).^4) ;; kernel quartic"
          Expect.isGreaterThanOrEqual (valueOf "data A[1, 1] = 3 ;; data c[1] = 1000" report.Formula) 9.72e8 report.Formula
      }
      test "a constant may be joined to a variable" {
          // Both entries of A*[x; 1] vanish at x = -1, where the curvature is (1 + 4)/4.
          near 1e-6 (check "var x ;; minimize sum(softplus([1, 1; 2, 2]*[x; 1])) ;; kernel energy").L.Value 1.25 "the constant"
      }
      test "a high power counts its entries" {
          // At x = 1 the curvature along the ones is 36·35·n.
          let report = check "var x[n]: box(-1, 1) ;; minimize sum(x.^18)^2 ;; kernel energy"
          Expect.isGreaterThanOrEqual (valueOf "param n = 100" report.Formula) 126000.0 report.Formula
      } ]

let private kinks =
    [ for term in [ "sqrt(x^2 + x^4)"; "sqrt(log(1 + x^2))"; "sqrt(cosh(x) - 1)"; "sqrt(sin(x)^2 + x^2*x^2)" ] do
          test $"the kink of {term} is not overlooked" {
              let report = check $"var x: box(-1, 1) ;; minimize {term} ;; kernel energy"
              Expect.isTrue (report.Verdict <> LcVerdict.Proved || report.Checked.Pair.Smooth.IsEmpty) "no constant covers it"
              Expect.isFalse (isConvex $"var x: box(-1, 1) ;; minimize 9*x^2 - {term}") "its negative is not convex"
          }
      test "a root that vanishes only at its ends is smooth" {
          near 1e-9 (check "var x: box(-1, 1) ;; minimize -3*sqrt(1 - x^2) ;; kernel hellinger").L.Value 3.0 "the constant"
      }
      test "the domain of a term outside f does not smooth one inside" {
          let report = check "var x ;; minimize abs(x) + abs(log(x)) ;; kernel energy"
          Expect.isEmpty report.Checked.Pair.Smooth "abs(x) has its kink"
      }
      test "a variable may have the name of the radius" {
          let report = check "var x[2] ;; var ρ ;; minimize sqrt(1 + sumsq(x) + ρ^4) ;; kernel energy"
          Expect.isTrue (report.Verdict <> LcVerdict.Proved || report.L.Value >= report.LowerBound.Value) "no false constant"
          Expect.isFalse ((Seq.last report.Proof).Contains "contradicts") "and no withdrawn one"
      } ]

let private numbers =
    let form (matrix: string) = isConvex $"data Q = {matrix} ;; var x[2] ;; minimize x'*Q*x"
    [ test "a quadratic form is semidefinite to the round-off of each entry, at any scale" {
          for scale in [ "1"; "1e-12"; "1e12" ] do
              let scaled (matrix: string) = $"diag([1, {scale}])*{matrix}*diag([1, {scale}])"
              Expect.isTrue (form (scaled "[0.01, 0.07; 0.07, 0.49]")) $"singular at {scale}"
              Expect.isFalse (form (scaled "[1, 1; 1, 0.99999999999999]")) $"indefinite at {scale}"
      }
      test "summands that cancel do not hide a negative curvature" {
          let model (small: string) =
              $"data a = [1e17, {small}, -1e17] ;; var x[3] ;; minimize dot(a, (x[1]*ones(3)).^2) + sumsq(x)"
          Expect.isFalse (isConvex (model "-2")) "the sum is -2 + 1"
          Expect.isTrue (isConvex "var x[3] ;; minimize sumsq(x) - x[1]^2") "an exact cancellation is harmless"
      }
      test "a weight that only rounds to zero keeps its sign" {
          Expect.isFalse (isConvex "data a = 1 ;; data e = 1e-20 ;; var x ;; minimize (a - e - a*a)*exp(x)") "it is -1e-20"
      }
      test "psd data are not trusted beyond their entries" {
          let report =
              check "data C: psd = [1e17, 0; 0, -1] ;; var X[2, 2]: psd ;; minimize -logdet(C + X) ;; kernel logdet"
          Expect.notEqual report.Verdict LcVerdict.Proved "there is a pole inside the cone"
      }
      test "a formula that cancels is rounded upwards" {
          let report = check "data A = [1e16, 1, -1e16; 0, 0, 0] ;; var x ;; minimize sumsq((A*ones(3))*x) ;; kernel energy"
          Expect.isGreaterThanOrEqual report.L.Value 2.0 "the sum is 1, whatever doubles make of it"
      } ]

let private witnesses =
    [ test "round-off refutes nothing" {
          let report = (parse "var x: positive ;; minimize log(1 + x)/x ;; kernel energy").CheckLc 1.0
          Expect.notEqual report.Verdict LcVerdict.Refuted "the constant is 2/3"
          Expect.isTrue
              (report.LowerBound.Value <= 2.0 / 3.0 && report.LowerBound.Value > 0.6)
              $"the lower bound is {report.LowerBound}"
      }
      test "a pole just outside the set is no proof that no constant exists" {
          let report =
              check "var x: box(1, 2) ;; minimize -log(x - 1 + 1e-14) + sqrt((x - 1.5)^2 + (x - 1.5)^4)^3 ;; kernel energy"
          Expect.notEqual report.Verdict LcVerdict.Refuted "the curvature stays below 2e28"
      }
      for constraints, objective, constant in
          [ "-1 <= x <= 1", "sum(x.^4)", 12.0
            "2*x[1] <= 4, x[2] <= 1, x >= -1", "sum(x.^4)", 48.0
            "norm2(x) <= 2", "sum(x.^4)", 48.0
            "x >= 0, sum(x) == 1", "sum(exp(x))", exp 1.0 ] do
          test $"{constraints} counts as a set" {
              let report = check $"var x[2] ;; minimize {objective} ;; subject to {constraints} ;; kernel energy"
              near 1e-6 report.L.Value constant "the constant"
          }
      test "a kernel may have a norm inside its domain's condition" {
          let report = check "var x[2]: positive ;; minimize 1/x[1] ;; kernel sumsq(x) + (2 - norm2(x - 1))^1.5"
          Expect.notEqual report.Verdict LcVerdict.Proved "the curvature of f is unbounded"
      }
      test "bounds without values cost no proof" {
          let report =
              check
                  "data lo[n] ;; data hi[n] ;; var x[n]: nonneg ;; minimize sum(sin(x) - log(1 + x)) ;; subject to lo <= x <= hi ;; kernel energy"
          Expect.equal report.Verdict LcVerdict.Proved (String.Join(" ", report.Proof))
      }
      test "bounds give a kernel its box" {
          near
              1e-6
              (check "var t ;; minimize t^3 ;; subject to 0 <= t <= 1 ;; kernel fermi_dirac").L.Value
              (8.0 / 9.0)
              "the constant"
      } ]

let private kernels =
    [ for formula, domain in
          [ "(t - t^0.999)/0.001", "(-inf, 1000)"
            "1e-10*sqrt(1 + t^2)", "[-1e-10, 1e-10]"
            "t*atan(t) - log(1 + t^2)/2", "(-pi/2, pi/2)"
            "abs(t) - log(1 + abs(t))", "(-1, 1)"
            "log(1 + exp(t + 8e4))", "[0, 1]" ] do
          test $"the conjugate of {formula} has the domain {domain}" {
              let report = KernelReport.Of formula
              Expect.equal
                  (report.ConjugateDomain, Seq.contains "conjugate_domain" report.Estimates)
                  (domain, false)
                  "it is proved"
          }
      test "a far knee does not split the domain, and no closed form ignores it" {
          let report = KernelReport.Of "t^2 + pos(t - 1e8)^2"
          Expect.equal (report.IsLegendre, report.Domain, report.Inverse) (Nullable true, "(-inf, inf)", null) report.Reason
          near 1e-12 (report.InverseAt.Invoke 6e8) 2e8 "beyond the knee"
      }
      test "a tiny kink is a kink" {
          Expect.equal (KernelReport.Of "t^2 + 1e-14*abs(t - 1)").IsLegendre (Nullable false) "it is not differentiable"
      }
      test "a domain that ends at zero from below has its inverse" {
          near
              1e-12
              ((KernelReport.Of "-log(-t) + t^2").InverseAt.Invoke -5.0)
              ((-5.0 - sqrt 33.0) / 4.0)
              "the root of 2t² + 5t - 1"
      }
      test "the conjugate is finite at a closed end of its domain, and infinite beyond" {
          let report = KernelReport.Of "sqrt(1 + t^2)"
          Expect.equal (List.map report.ConjugateAt.Invoke [ 1.0; 1.0000001 ]) [ 0.0; infinity ] "the values"
      }
      test "what is not proved is marked" {
          let estimates formula = List.ofSeq (KernelReport.Of formula).Estimates
          Expect.equal (List.map estimates [ "t^2/2"; "t*log(t)"; "t^4" ]) [ []; []; [ "symmetry" ] ] "the marks"
          let _, output, _ = run [ "kernel"; "--json"; "--"; "t^4" ]
          Expect.equal ((json output).GetProperty("estimates").GetRawText()) "[\"symmetry\"]" "the key"
      } ]

let private joints =
    [ for formula, why in
          [ "2*exp(t) + pos(tanh(t))/2", "not differentiable at t = 0"
            "t^2 + abs(sinh(t))", "not differentiable at t = 0"
            "10*t^2 + sqrt(abs(abs(t) - 1)^3 + (abs(t) - 1)^2) - log(t)", "not differentiable at t = 1"
            "t^2 + sign(t)^2", "not continuous at t = 0"
            "t^2 + 1/sign(t)^2", "not one interval" ] do
          test $"the fault of {formula} at a single point is found" {
              let report = KernelReport.Of formula
              Expect.equal report.IsLegendre (Nullable false) report.Reason
              Expect.stringContains report.Reason why "the reason"
          }
      for formula in [ "t^2 + max(exp(t), 1)"; "t^2 + sign(t - 1)^2 - log(t - 0.1)"; "2^t + 0^t" ] do
          test $"{formula} is not taken for a Legendre function" {
              Expect.notEqual (KernelReport.Of formula).IsLegendre (Nullable true) "it has a kink or a jump"
          }
      for formula in [ "t^2 + pos(tanh(t))^2/10"; "t^2 + sign(t)*t^3" ] do
          test $"the pieces of {formula} join smoothly" {
              Expect.equal (KernelReport.Of formula).IsLegendre (Nullable true) "it is a Legendre function"
          }
      test "a radial kernel may not jump at the origin" {
          let report = check "var x[2] ;; minimize sumsq(x) ;; kernel sumsq(x) + sign(norm2(x))"
          Expect.equal report.Verdict LcVerdict.Unknown "h - f is not convex"
      }
      test "an inverse is found where the slope is infinite at every power of ten" {
          near 1e-15 ((KernelReport.Of "cosh(t - 3e8)").InverseAt.Invoke(sinh 2.0)) (3e8 + 2.0) "the inverse"
      }
      test "an inverse is found where the slope overflows at 1" {
          // With u = 9e4·t the slope is 9e4·exp(u)(u - 1)/u².
          let report = KernelReport.Of("exp(9e4*t)/(9e4*t)", "positive")
          near 1e-12 (9e4 * report.InverseAt.Invoke(-1.8e5 * exp 0.5)) 0.5 "below the minimum"
          near 1e-12 (9e4 * report.InverseAt.Invoke(2.25e4 * exp 2.0)) 2.0 "above it"
      } ]

let private smoothedKinks =
    [ for objective, constant in
          [ "sum(huber(pos(1 - [3, 0; 0, 1]*x), 1))", 9.0; "sum(cos(abs(2*x)))", 4.0; "huber(norm2(x), 1)", 1.0 ] do
          test $"{objective} is differentiable, and so part of f" {
              near 1e-6 (check $"var x[2] ;; minimize {objective} ;; kernel energy").L.Value constant "the constant"
          }
      for objective in [ "sum(tanh(abs(x)).^2)"; "sum(abs(x) .* sin(x))"; "sum(abs(x).^p)" ] do
          test $"{objective} is not left out of f" {
              let report = check $"param p: box(2, 3) ;; var x[2] ;; minimize {objective} ;; kernel energy"
              Expect.isEmpty report.Checked.Pair.Others "it has no kink"
          }
      for objective in [ "norm1(x)^2"; "norm1(x)*sum(sin(x))"; "sum(tanh(abs(x)))"; "sum(sin(x) ./ abs(x))" ] do
          test $"{objective} is left out of f" {
              Expect.isEmpty (check $"var x[2] ;; minimize {objective} ;; kernel energy").Checked.Pair.Smooth "it has a kink"
          } ]

let private zeros =
    [ test "the square of the sign of zero is zero" {
          let report = check "data c = [0, 1] ;; var x[2] ;; minimize sumsq(x) - sum(sign(c).^2 .* x.^2) ;; kernel energy"
          near 1e-9 report.L.Value 2.0 "the curvature in the first entry"
      }
      test "a zero weight in a kernel imposes no domain" {
          let model (data: string) =
              $"data w[2]: {data} ;; var x[2] ;; minimize -sum(x.^3) ;; kernel sum(w .* xlogx(x)) + sumsq(x)"
          Expect.equal (check (model "nonneg = [0, 1]")).Verdict LcVerdict.Refuted "the first entry may be negative"
          Expect.equal (check (model "nonneg")).Verdict LcVerdict.Refuted "and so may any, without data"
          Expect.equal (check (model "positive")).Formula "0" "but not with positive weights"
      }
      test "a weight that may be zero does not confine the other summands" {
          let model (set: string) (sign: string) =
              check $"param w: {set} ;; var x ;; minimize {sign}(w*x^2.5 + x^3) ;; kernel energy"
          Expect.equal (model "nonneg" "-").Verdict LcVerdict.Refuted "-x^3 has no constant"
          Expect.isFalse (model "nonneg" "").IsConvex "x^3 is not convex"
          Expect.equal (model "positive" "-").Formula "0" "it is concave where x is nonnegative"
      } ]

let private spans =
    // On a box of width 1, the least curvature of the kernel is 2. On (-1, 0), 3.75·√-x·(1 - x²)^1.5 is largest at -1/√7.
    [ for set, objective, constant in
          [ "box(-1, 0)", "sumsq(x)", 1.0; "box(-1, 1)", "sum((-x).^2.5)", 3.75 * 7.0 ** -0.25 * (6.0 / 7.0) ** 1.5 ] do
          test $"hellinger on {set} has a constant for {objective}" {
              let report = check $"param mu: positive ;; var x[2]: {set} ;; minimize mu*{objective} ;; kernel hellinger"
              near 1e-5 (valueOf "param mu = 1" report.Formula) constant report.Formula
          }
      test "a scalar may be bounded by arrays of different lengths" {
          let report = check "var t ;; minimize exp(t) + sum(sqrt(t - [0, 1])) + sum(sqrt([2, 3, 4] - t)) ;; kernel energy"
          near 1e-6 report.L.Value (exp 2.0) "t lies between 1 and 2"
      }
      test "an empty domain has no witness" {
          Expect.isNull (check "var x[3]: simplex ;; minimize kl(x - 1.5, [1, 2, 3]) ;; kernel shannon").Witness "no point"
      }
      test "the direction of a witness stays on the simplex" {
          let report = check "var x[3]: simplex ;; var z ;; maximize -sum(log1p(x)) ;; kernel sumsq(x) + sum(cosh(x)) for x"
          let d = report.Witness.Direction |> Seq.take 3
          Expect.isLessThanOrEqual (abs (Seq.sum d)) (1e-15 * Seq.sumBy abs d) "its entries add up to zero"
      }
      test "an estimated witness lies inside the domain" {
          let report = check "var X[2, 2] ;; minimize kl([1, 0], [X[1, 1], -X[2, 2]]) - logdet(X) ;; kernel quartic"
          for witness in Option.toList (Option.ofObj report.Witness) do
              Expect.isLessThanOrEqual witness.Point[3] 0.0 "the second argument of kl is nonnegative"
      } ]

[<Tests>]
let tests =
    testList "premises" (offsets @ kinks @ numbers @ witnesses @ kernels @ joints @ smoothedKinks @ zeros @ spans)
