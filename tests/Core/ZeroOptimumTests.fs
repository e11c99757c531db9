/// An optimum of zero has no relative error, so the verifier must tell it from an objective that is lost in round-off.
module internal Bregman.Tests.ZeroOptimumTests

open Expecto
open Bregman.Core
open Bregman.Dsl

/// The optimum is zero. The solve must find it, and may call it optimal only with a gap below the given one.
let private claimsNoMoreThan (name: string) (largestGap: float) (text: string) =
    test name {
        let solution = solve text
        Expect.isLessThanOrEqual (abs solution.Objective) 1e-3 "the objective"
        Expect.isFalse
            (solution.Status = SolveStatus.Optimal && solution.Gap > largestGap)
            $"optimal with a gap of {solution.Gap}"
    }

/// The solve may fail, but it may not pass off a wrong objective as optimal or stationary.
let private isNotMisled (name: string) (optimum: float) (text: string) =
    test name {
        let solution = solve text
        let isSettled = List.contains solution.Status [ SolveStatus.Optimal; SolveStatus.Stationary ]
        Expect.isFalse
            (isSettled && abs (solution.Objective - optimum) > 1e-6 * max (abs optimum) 1e-3)
            $"{solution.Status} at {solution.Objective}"
    }

let private refuses (name: string) (point: float array) (text: string) =
    test name {
        let verdict = (parse text).Compile().Verify(readOnlyDict [ "x", point ])
        Expect.equal verdict.Status PointStatus.Feasible "the status"
    }

[<Tests>]
let tests =
    testList
        "optimum of zero"
        [ certifies
              "an optimum of zero, where terms cancel in a row"
              0.0
              "var x ;; var t ;; minimize t - 3 ;; subject to t >= abs(x - 1) + 3"
          for curve in [ "x^2"; "(x - 1)^2"; "x^4" ] do
              certifies
                  $"an optimum of zero, where nothing cancels in the epigraph of {curve}"
                  0.0
                  $"var x ;; var t ;; minimize t ;; subject to t >= {curve}"
          for objective, optimum in
              [ "abs(x - y) + abs(x - y - 1)", 1.0
                "pos(x - y) + pos(y - x + 1) + 1000", 1001.0
                "norm2([x - 1 - y, x - y])", sqrt 0.5
                "logsumexp([x + 1 - y, y + 1 - x])", 1.0 + log 2.0
                "softplus(x + 1 - y) + softplus(y + 2 - x)", 2.0 * log (1.0 + exp 1.5) ] do
              isNotMisled
                  $"a far point swallows the offsets in {objective}"
                  optimum
                  $"var x: box(0, 1e17) ;; var y: box(0, 1e17) ;; minimize {objective}"
          isNotMisled
              "a term that overflows beside a far point hides no swallowed offset"
              2.0
              "var x: box(0, 1e19) ;; var y: box(0, 1e19) ;; minimize abs(x - y) + abs(x - y - 1) + cosh(x - y)"
          isNotMisled
              "a swallowed offset is found between any two entries"
              1.0
              "var x[30]: box(0, 1e17) ;; minimize abs(x[1] - x[22]) + abs(x[1] - x[22] - 1)"
          isNotMisled
              "a target for one unknown does not call for the size of the others"
              1.0
              "var x: box(0, 1e17) ;; var y: box(0, 1e17) ;; var z ;; minimize abs(x - y) + abs(x - y - 1) + (z - 1e6)^2"
          for objective in [ "sumsq(diff(x))"; "norm1(diff(x) - [3, 5, 2])" ] do
              certifies $"loose bounds leave {objective} its optimum of zero" 0.0 $"var x[4]: box(0, 1e6) ;; minimize {objective}"
          certifies
              "a far point may lie on several edges of the domain"
              -8e11
              "var x[8]: box(0, 1e11) ;; minimize sum((1e11 - x).^1.5) - sum(x)"
          certifies "a far target earns its round-off" 0.0 "var x[3]: nonneg ;; minimize kl(x, [1e10, 2e10, 3e10])"
          certifies
              "an exact penalty is not charged by its weight"
              (1e-4 / 3.0)
              "var x[3] ;; minimize sumsq(x - [1, 2, 3]) + 1e6*abs(sum(x) - 6.01)"
          certifies
              "kinks are not charged at a point the size of a timestamp"
              20000.0
              "var x[3] ;; minimize sumsq(x - 1e9 - [-100, 0, 100]) + 1e6*tv(x)"
          test "a loose bound makes no objective an optimum of zero" {
              let solution = solve "var x: box(0, 1e10) ;; var y: box(0, 1e10) ;; minimize x - y ;; subject to x >= y + 0.0001"
              Expect.isTrue (solution.Status <> SolveStatus.Optimal || abs (solution.Objective - 1e-4) < 1e-10) "the status"
          }
          test "an objective that is lost in the round-off of a diverged point is no optimum of zero" {
              let model = "var x[2] ;; minimize 5 + x[1] - x[2] + sum(huber(x[2] - x[1], 2))"
              let verdict = (parse model).Compile().Verify(readOnlyDict [ "x", [| 1e18; 1e18 |] ])
              Expect.notEqual verdict.Status PointStatus.Optimal "the status"
          }
          test "a large cost on an unknown that is zero makes no objective an optimum of zero" {
              let solution =
                  solve
                      "var P[2, 2]: nonneg ;; minimize dot([1, 1e30; 2, 1], P) ;; subject to sum(P, 2) == [0.4, 0.6] ;; subject to sum(P, 1) == [0.7, 0.3]"
              if solution.Status = SolveStatus.Optimal then
                  Expect.isLessThanOrEqual solution.Gap 1.3e-6 "the gap"
              near 1e-6 solution.Objective 1.3 "the objective"
          }
          isNotMisled
              "terms that are flat only together widen no allowance"
              5.0
              "var x: box(0, 1e9) ;; var y: box(0, 1e9) ;; minimize x^2 - 2*x*y + y^2 + 5"
          isNotMisled
              "nor do those of a variance"
              1.5
              "var x[3]: box(0, 1e9) ;; minimize mean(x.^2) - mean(x)^2 ;; subject to x[1] - x[2] >= 3"
          isNotMisled "nor do they hide a slope" -1e19 "var x ;; var y ;; minimize x^2 - 2*x*y + y^2 - x ;; subject to x <= 1e19"
          refuses
              "nor do they excuse a given point"
              [| 1e10; 1e10 + 1000.0 |]
              "var x[2] ;; minimize x[1]^2 - 2*x[1]*x[2] + x[2]^2 + 5"
          refuses
              "a hinge that is steep near the origin excuses no far point"
              [| 1e17; 1e17 |]
              "var x[2] ;; minimize (x[1] - x[2] - 1)^2 + pos(100 - x[1])^20"
          for name, steep in [ "the edge of a domain", "xlogx(1 - x[1])"; "a pole", "1e-16/(1 + 2^-52 - x[1])" ] do
              refuses
                  $"a tangent that is steep at {name} excuses no far point"
                  [| 1.0; 1e8; 1e8 + 10.0 |]
                  $"var x[3]: box([0, -inf, -inf], [1, inf, inf]) ;; minimize {steep} + x[2]^2 - 2*x[2]*x[3] + x[3]^2 + 5"
          isNotMisled
              "nor does it make a far point stationary"
              5.0
              "var x: box(1, 1) ;; var y: box(0, 1e9) ;; var z: box(0, 1e9) ;; minimize -sqrt(x - 1) + y^2 - 2*y*z + z^2 + 5"
          isNotMisled
              "a loose hinge calls for no large point"
              5.0
              "var y: nonneg ;; var z: nonneg ;; minimize y^2 - 2*y*z + z^2 + 5 + pos(y + z - 1e9)"
          isNotMisled
              "an unknown that must be large excuses no others that are far larger"
              0.5
              "var x ;; var y: box(0, 1e16) ;; var z: box(0, 1e16) ;; minimize (x - 1e6)^2 + (y - z)^2 + (y - z - 1)^2"
          refuses
              "nor does a term that is huge at a smaller point"
              [| 1.0; 1e25; 1.000000000000001e25 |]
              "var x[3]: box([0, -inf, -inf], inf) ;; minimize x[1]^-8 + x[1] + (x[2] - x[3])^2"
          certifies
              "a small bound does not lower the size of a fair game"
              0.0
              "var x[3]: simplex ;; var t ;; minimize t ;; subject to [0, 1, -2; -1, 0, 3; 2, -3, 0]*x <= t, x >= 0.001"
          certifies
              "a set may call for a large point"
              0.0
              "var x[3]: nonneg ;; var t ;; minimize t ;; subject to [0, 1, -2; -1, 0, 3; 2, -3, 0]*x <= t, sum(x) == 1e4"
          certifies "so may the objective" 0.0 "var x ;; var y ;; minimize x^2 - 2*x*y + y^2 + (x - 1000)^2"
          certifies "an exact fit may call for a large point" 0.0 "var x ;; var y ;; minimize (1e-9*x - 0.3)^2 + (x - 3*y)^2"
          claimsNoMoreThan
              "a point far along a flat direction widens no allowance"
              1e-9
              ("var x[7] ;; minimize -2 + [0, -0.5, -1.25, 0, -2, -1, -1]'*x "
               + "- exp(mean(log([0, 0, -1, 0, -2, 0, 0; 0, -2, -1, 0, 0, -4, -4]*x + [-7, 20])))")
          claimsNoMoreThan
              "nor does a point far along a row with a big M"
              1e-7
              ("var x[3] ;; subject to [1, -2^40, 0]'*x <= 16 ;; "
               + "minimize 624 + [-32, 2^45 + 128, 112]'*x + 128*sum(huber([1, 0, 0.25; 0.5, 1, 1]*x + [-14.5, -7], 1))")
          claimsNoMoreThan
              "nor do multipliers that cancel each other"
              1e-6
              ("var x[3]: box([-inf, -inf, -4], [7/2048, 0, 8]) ;; subject to [2048, -1, 0]'*x <= 0.5 ;; "
               + "subject to [8192, -6, 1]'*x <= -8 ;; subject to [2048, -2^39, 0]'*x <= -1 ;; "
               + "subject to -sum(sqrt([2048, 0.5, -0.75; 0, 0, 0]*x + [-1, 4])) <= -1.5*x[2] - 3 ;; "
               + "subject to -sum(log([2048, 2, 0; 8192, -1.5, -1]*x + [2, 1])) <= [4096, -0.5, 0]'*x + 2 ;; "
               + "minimize 10240 + [77594624, 3377699720521216, -5888]'*x + 2048*sum(exp([-2048, 2, 0.5; 0, 1, -0.5]*x + [1, -2]))")
          certifies
              "a cost is followed through a chain of epigraphs"
              0.0
              "var x[2] ;; var s ;; var t ;; minimize t ;; subject to t >= s - 10 ;; subject to s >= 5*norm1(x), sum(x) >= 2"
          test "the gap covers the round-off of a linear term that cancels" {
              let solution =
                  solve (
                      "var x[7]: box([-inf, 0, -inf, -inf, -8, -2, -9], [5, 8, inf, 4, inf, inf, -1]) ;; "
                      + "minimize 8 + [0.5, 0.5, 0.5, 0, 2, -2.5, -2]'*x "
                      + "+ sum(softplus([0, -3, 0, 0, -4, 2, 0; -1, 2, -1, 0, 0, 3, 4]*x + [-14, -2]) - log(2))"
                  )
              Expect.equal solution.Status SolveStatus.Optimal "the status"
              Expect.isLessThanOrEqual (abs solution.Objective) solution.Gap "the error"
          } ]
