/// Models on which a careless verifier gives a false guarantee, and the verdicts on points from elsewhere.
module internal Bregman.Tests.VerifierTests

open System
open Expecto
open Bregman.Core
open Bregman.Core.Solving
open Bregman.Dsl

let private ends (name: string) (status: SolveStatus) (text: string) =
    test name { Expect.equal (solve text).Status status "the status" }

let private endsOtherwise (name: string) (refused: SolveStatus) (text: string) =
    test name { Expect.notEqual (solve text).Status refused "the status" }

let private never (name: string) (refused: SolveStatus list) (text: string) =
    test name {
        for method in [ "auto"; "multipliers"; "admm" ] do
            let solution = solveWith (SolveOptions(MaxIterations = 300)) $"{text} ;; method {method}"
            Expect.isFalse (List.contains solution.Status refused) $"{method} ends {solution.Status} at {solution.Objective}"
    }

let private verdict (text: string) (x: float list) = (parse text).Compile().Verify(readOnlyDict [ "x", Array.ofList x ])

let private corner = "var x[2]: nonneg ;; minimize x[1] + 2*x[2] ;; subject to x[1] + x[2] >= 1"

/// The verifier's own verdict on a point of that model, with a multiplier for its row.
let private withMultiplier (x: float array) (y: float) =
    let instance, _ = instanceOf corner
    Verification.Verifier(instance.Problem, instance.Budget).Verify(Candidate(x, Dual = DualPoint(x, [| [| y |] |])))

[<Tests>]
let tests =
    testList
        "verifier"
        [ certifies
              "nearly parallel rows meet far away"
              2e6
              "var x ;; var y ;; maximize x ;; subject to x - y <= 0 ;; subject to y - 0.9999995*x <= 1"
          never
              "a feasible sliver is not infeasible"
              [ SolveStatus.Infeasible ]
              ("var x[2] ;; minimize -953557901084423065185546875e-33*x[1] + 1490116119384765625e-26*x[2] ;; "
               + "subject to 118784 >= [16, 1536]'*x, 1220703125e-13 >= 298023223876953125e-25*x[1], [-8, 1024]'*x <= 0 ;; "
               + "subject to -11920928955078125e-23 >= [238404027186334133148193359375e-36, -3051944077014923095703125e-29]'*x")
          test "a slight slope along the valley of a norm is no optimum" {
              let solution =
                  solveWith
                      (SolveOptions(Tolerance = 1e-3))
                      ("var x[3] ;; minimize 1073741824 + [-9765625e-10, 0, 4]'*x + logsumexp([-8, 4, 1; -6, 3, -4]*x + [-7, 14]) "
                       + "+ 36*sum(abs([2, -1, -1; -2, 1, 3; 4, -2, 0]*x + [8, -17, 7]).^3)^(1/3)")
              Expect.notEqual solution.Status SolveStatus.Optimal "it falls without end along (1, 2, 0)"
          }
          test "the round-off in a curved row hides no fall of its epigraph" {
              let instance, _ =
                  instanceOf "var x[2] ;; var cost ;; minimize cost ;; subject to cost >= 1e9*x[1] - 1e9*x[2] + (x[2] - x[1])^4"
              let candidate = Candidate([| 0.0; 0.0; 2.0 |], Ray = [| 1.0; 1.0; -1e-6 |])
              Expect.isFalse (Verification.Verifier(instance.Problem, instance.Budget).Verify candidate).Status.HasValue "flat"
          }
          ends
              "an epigraph that falls by more than its round-off"
              SolveStatus.Unbounded
              "var x[2] ;; var cost ;; minimize cost ;; subject to cost >= x[1] - 1.001*x[2] + exp(x[2] - x[1])"
          test "an unknown on its way to a bound is not stationary beside a far larger one" {
              let text =
                  "var x: box(-1, 0) ;; var y ;; var z ;; start x = -1 ;; start y = 1e12 ;; "
                  + "minimize 10 - x + (1e-12*y - 1)^2 + 1e12*(z - 1)^2 ;; method bpg"
              let solution = solveWith (SolveOptions(MaxIterations = 300)) text
              Expect.equal solution.Status SolveStatus.IterationLimit $"at {solution.Objective}"
          }
          endsOtherwise
              "large terms inside a square hide no small one"
              SolveStatus.Unbounded
              "var x ;; var y ;; var t ;; minimize t + (1e7*(x - y) - t)^2 + (1e7*(y - x) - t)^2 ;; subject to x + y + 1e8*t >= 0"
          for inner, row in [ "1e7", "1e7"; "3e7", "1e7"; "1e8", "1e7"; "1e7", "3e6" ] do
              endsOtherwise
                  $"nor a small difference of two others, with {inner} in the square and {row} in the row"
                  SolveStatus.Unbounded
                  ($"var x ;; var y ;; var a ;; let t = a - x ;; subject to x + y + {row}*t >= 0 ;; "
                   + $"minimize t + ({inner}*(x - y) - t)^2 + ({inner}*(y - x) - t)^2")
          endsOtherwise
              "nor do those inside a curved row"
              SolveStatus.Unbounded
              ("var x ;; var y ;; var t ;; minimize t ;; subject to x + y + 1e6*t >= 0 ;; "
               + "subject to exp(1e4*(x - y) - 1e-5*t - 1000) + exp(1e4*(y - x) - 1e-5*t - 1000) <= 1")
          endsOtherwise
              "a point far along two rows hides no contradiction between them"
              SolveStatus.Unbounded
              ("var x[3]: box(-inf, [5.5, 0.078125, 32768]) ;; minimize 1879048192 + 131072*x[3] ;; subject to x[3]/64 <= 64 ;; "
               + "subject to -52776558084096 >= [32768, -1125899906842624, 0]'*x ;; "
               + "subject to [6, -206158430208, 0]'*x >= -9663676406")
          test "a point far along two rows is no witness while it visibly breaks one" {
              let text =
                  "var x[7]: box([(-4096), 124755859375e-12, (-32768), -inf, 8192, (-125e-3), -inf], [8192, inf, inf, "
                  + "50390625e-8, 57344, (-625e-4), 12]) ;; subject to [732421875e-12, (-12288), 0, (-3072), 0, (-24), 0]'*x <= "
                  + "(-3075) ;; subject to 128*sum(softplus([0, 0, 48828125e-11, 0, 0, (-16), 0; 1953125e-9, 8192, "
                  + "(-48828125e-11), 4096, (-244140625e-12), (-16), 1]*x + [(-18), (-3061)]) - log(2)) <= [0, 0, (-3125e-5), 0, "
                  + "0, (-6144), (-32)]'*x + 896 ;; subject to [390625e-8, (-73728), 0, (-18432), 0, (-160), 5e-1]'*x >= "
                  + "(-1843999999904632568359375e-20) ;; minimize 15e-1 + [(-732421875e-12), 0, 244140625e-12, 0, "
                  + "18310546875e-14, 8, (-5e-1)]'*x + 5e-1*sum(softplus([0, (-16384), 0, 0, 1220703125e-13, 0, 75e-2; 0, 0, 0, "
                  + "0, (-1220703125e-13), 0, 75e-2]*x + [2034, (-6)]) - log(2))"
              Expect.notEqual (solveWith (SolveOptions(Tolerance = 1e-3)) text).Status SolveStatus.Optimal "infeasible by 1e-6"
          }
          endsOtherwise
              "large terms of a row hide no small difference of two others"
              SolveStatus.Unbounded
              ("var x ;; var y ;; var a ;; let t = a - x ;; minimize t ;; subject to x + y + 1e6*t >= 0 ;; "
               + "subject to 1e8*(x - y) - t <= 1 ;; subject to 1e8*(y - x) - t <= 1")
          test "multipliers whose products underflow prove no contradiction" {
              let instance, _ = instanceOf "var x ;; var z ;; minimize x ;; subject to 0.1*x + 0.1*z >= 1000"
              let verifier = Verification.Verifier(instance.Problem, instance.Budget)
              for y in [ Double.Epsilon; -Double.Epsilon ] do
                  let candidate = Candidate([| 0.0; 0.0 |], Farkas = DualPoint([| 0.0; 0.0 |], [| [| y |] |]))
                  Expect.isFalse (verifier.Verify candidate).Status.HasValue $"with the multiplier {y}"
          }
          certifies "kl keeps its domain with a literal zero" -0.5 "var x: box(-2, 2) ;; minimize -x + kl(0, 0.5 - x)"
          certifies "a big M bounds its variable" 1e12 "var x: box(0, 1) ;; var y ;; maximize y ;; subject to y <= 1e12*x"
          ends
              "a large unknown loosens no other row"
              SolveStatus.Infeasible
              "var x ;; var y ;; var cost ;; minimize cost ;; subject to cost >= 1e9 + x^2 + y^2 ;; subject to x + y >= 1 ;; subject to x + y <= 0.9"
          ends
              "an optimum at a loose bound hides no contradiction"
              SolveStatus.Infeasible
              ("var x: box(-inf, 1e9) ;; var y: box(-7e9, 8e9) ;; minimize 4*y - x ;; "
               + "subject to 4*x - 2*y <= 4 ;; subject to 8*x - 4*y >= 8.000001")
          endsOtherwise
              "an optimum at a loose side hides no contradiction"
              SolveStatus.Optimal
              ("var x ;; var y ;; minimize 4*y - x ;; subject to x + y >= -7e9 ;; subject to x + y <= 1e7 ;; "
               + "subject to 3*x - y == 4 ;; subject to 6*x - 2*y >= 8.0000005")
          endsOtherwise
              "a cone may be feasible only far out, within a loose bound"
              SolveStatus.Infeasible
              ("var x[3]: soc ;; var y: box(-1e10, 1e10) ;; minimize y ;; subject to x[1] == 1 ;; "
               + "subject to x[3] - x[2] <= 1e-7 ;; subject to x[3] <= y")
          ends
              "a diverging iterate hides no contradiction"
              SolveStatus.Infeasible
              "var x[3] ;; minimize x[3] - x[1] ;; subject to x[1] - x[2] <= 0 ;; subject to x[1] - x[2] >= 1e-5"
          ends
              "a contradiction among linear rows is found beside cones"
              SolveStatus.Infeasible
              "var x[2] ;; minimize logsumexp(x) ;; subject to x[1] + 2*x[2] <= 1 ;; subject to 2*x[1] + 4*x[2] >= 2.001"
          ends
              "curved rows that do not meet"
              SolveStatus.Infeasible
              "var x[2] ;; minimize x[1] ;; subject to sumsq(x) <= 1 ;; subject to exp(-x[1]) <= 0.3"
          ends
              "a ray inside an exponential cone"
              SolveStatus.Unbounded
              "var x[2] ;; minimize x[1] ;; subject to exp(x[1]) <= x[2]"
          ends
              "a logarithm falls for ever along an equality"
              SolveStatus.Unbounded
              "var x[2] ;; minimize -log(x[1] + x[2]) ;; subject to x[1] == 2*x[2]"
          never
              "a ray that keeps its rows only to round-off is no proof"
              [ SolveStatus.Unbounded; SolveStatus.Infeasible ]
              "var x[3] ;; minimize x[2] - 3*x[3] ;; subject to [3, 5, 7]'*x <= 1 ;; subject to ([3, 5, 7] + [0, 1, -3]/65536)'*x >= 0"
          never
              "multipliers that cancel hide no slope"
              [ SolveStatus.Optimal; SolveStatus.Infeasible ]
              "var x[2] ;; minimize 0.4999997*x[1] + 0.25*x[2] ;; subject to 16*x[1] + 8*x[2] <= 0 ;; subject to -2*x[1] - x[2] <= 0"
          never
              "a large entry excuses no negative one on a diagonal"
              [ SolveStatus.Optimal; SolveStatus.Unbounded ]
              "var X[2, 2]: psd ;; minimize trace(X) ;; subject to X[1, 1] == 1e8 ;; subject to X[2, 2] == -1e-6"
          for objective, row in [ "0", "== 0"; "1e-9", "<= 1e-12"; "1e-13", "== 1" ] do
              never
                  $"round-off on the edge of a cone opens no ray where a corner is {row}"
                  [ SolveStatus.Unbounded; SolveStatus.Infeasible ]
                  $"var X[2, 2]: psd ;; minimize X[1, 2] + {objective}*X[2, 2] ;; subject to X[1, 1] {row}"
          endsOtherwise
              "rows that hold only in the round-off of a far point have no ray"
              SolveStatus.Unbounded
              "var x[7] ;; \
               subject to [0.00048828125, 0, 0, -1.8189894035458565e-12, 0, 0, 8]'*x <= -0.000244140625 ;; \
               subject to [-1.52587890625e-05, 0, 0, 5.689893001203927e-14, -5.551115123125783e-17, 0, -0.250732421875]'*x <= 7.547438144683838e-06 ;; \
               subject to [-1.4901161193847656e-08, 1.3877787807814457e-17, 1.3877787807814457e-17, -1.3877787807814457e-17, -2.7755575615628914e-17, 3.814697265625e-06, -0.0003662109375]'*x == 4.842877388000488e-08 ;; \
               subject to [4, -3.725290298461914e-09, -3.725290298461914e-09, 1.1175870895385742e-08, 0, -1024, 0]'*x >= -23.999999046325684 ;; \
               var cost ;; \
               subject to cost >= 16777216 + [-0.0625, -1.1641532182693481e-10, 1.7462298274040222e-10, 0, 0, 32, 2048]'*x ;; \
               minimize cost"
          endsOtherwise
              "a concave square is no constant, although its Hessian underflows"
              SolveStatus.Optimal
              "data A = [1e-170, 2e-170; 3e-170, 1e-170] ;; var x[2] ;; minimize -sumsq(A*x)"
          test "a Gram matrix that underflows has a positive constant" {
              let model =
                  parse "data A = [1e-170, 2e-170; 3e-170, 1e-170] ;; var x[2] ;; minimize sumsq(A*x - 1) ;; kernel energy"
              Expect.isGreaterThan (model.CheckLc().L.Value) 0.0 "L"
          }
          test "a Gibbs kernel that would underflow forbids no entry" {
              let model (cost: string) =
                  $"data C = [0, 1; 1, 0] ;; var P[2, 2]: nonneg ;; \
                    minimize {cost} + 10*kl(sum(P, 2), [0.9, 0.1]) + 10*kl(sum(P, 1), [0.1, 0.9])"
              let expanded = solve (model "dot(C, P) + 0.001*(sum(xlogx(P) - P) + 2)")
              near 1e-6 (solve (model "0.001*kl(P, exp(-C/0.001))")).Objective expanded.Objective "the optimum"
              let other = (parse (model "0.001*kl(P, sigmoid(-C/0.001))")).Compile()
              Expect.isSome other.Structure.Doubt.Value "any other reference that underflows leaves no certificate"
          }
          never
              "a loose bound hides no contradiction"
              [ SolveStatus.Optimal; SolveStatus.Unbounded ]
              "var x: box(0, 1e12) ;; var y: box(0, 1e12) ;; var z: box(0.001, 2) ;; minimize z ;; subject to x <= y, x >= y + z"
          endsOtherwise
              "multipliers that decay along a chain prove no infeasibility"
              SolveStatus.Infeasible
              "var x[120] ;; minimize x[1] ;; subject to x[1] >= 1, x[2:end] == 2*x[1:end - 1]"
          endsOtherwise
              "a direction that grows along a chain is no ray"
              SolveStatus.Unbounded
              "var x[8] ;; maximize x[8] ;; subject to x[1] <= 1, x[2:end] <= 1e6*x[1:end - 1]"
          endsOtherwise
              "a large cost hides no small one"
              SolveStatus.Optimal
              "var s: nonneg ;; var x: nonneg ;; var y ;; minimize 1e9*s - 1e-8*x + 1 ;; subject to -s <= x - y <= s"
          endsOtherwise
              "a large column hides no other that underflows"
              SolveStatus.Optimal
              "data A = [1e150, 0; 0, 1e-180] ;; data B = [1e150, 0; 0, -1e-180] ;; var x[2] ;; minimize dot(A*x, B*x)"
          test "a large entry hides no other in a sparse vector" {
              let model = "var x[3]: sparse(1) ;; minimize sumsq(x)"
              Expect.equal (verdict model [ 1e15; 1.0; 0.0 ]).Status PointStatus.Violated "the status"
          }
          test "a curved row in small units is judged in those units" {
              let model = "var x[2] ;; minimize sum(x) ;; subject to 1e-12*sum(exp(x)) <= 2e-12"
              Expect.equal (verdict model [ 1.0; 1.0 ]).Status PointStatus.Violated "the status"
          }
          test "a variable that logdet takes as symmetric must be so" {
              let model = "var x[2, 2] ;; minimize trace(x) - logdet(x)"
              Expect.equal (verdict model [ 1.0; 0.0; 0.0; 1.0 ]).Status PointStatus.Optimal "the identity"
              Expect.equal (verdict model [ 1.0; 0.5; -0.5; 1.0 ]).Status PointStatus.Violated "with a skew part"
          }
          test "a multiplier that bends a curved part downwards gives no false bound" {
              let instance, _ = instanceOf "var x[1] ;; minimize norm2([x.^2 + 1; 1]) - 3*x[1]"
              let x = [| -1.0 |]
              for y in [ -0.9; -0.1; 0.5 ] do
                  let candidate = Candidate(x, Dual = DualPoint(x, [| [| y; 0.0 |] |]))
                  let found = Verification.Verifier(instance.Problem, instance.Budget).Verify candidate
                  Expect.isLessThanOrEqual (found.Objective - found.Gap) -1.1 $"the bound with {y}"
          }
          ends
              "a row whose constants cancel to round-off holds"
              SolveStatus.Unbounded
              "var x[2] ;; minimize x[1] ;; subject to logsumexp([0, 0; 0, 0]*x + [1, 1]) - log(2) <= [0, 0]'*x + 1"
          ends
              "a small side beside large coefficients is no residue"
              SolveStatus.Infeasible
              "var x[2]: box([-inf, -1e10], [0, 1]) ;; minimize 1 + x[2] ;; subject to 671088640*x[1] + 0*x[2] >= 1e-6"
          never
              "large multipliers on nearly parallel rows get no allowance for a slope"
              [ SolveStatus.Optimal; SolveStatus.Infeasible ]
              ("var x[5]: box([-inf, 3, -3, -7, 3], [inf, inf, 8, 6, inf]) ;; minimize [9 - 2^-20, 0, -2, 4, -3]'*x + 7 ;; "
               + "subject to [-3, 0, 4, 0, 1]'*x <= 18 ;; subject to [-6, 3, 0, 0, 0]'*x <= 18 ;; "
               + "subject to ([6, -3, 0, 0, 0] + [-3, 0, 0, -4, 1]/2^21)'*x <= -18 + 6/2^21")
          endsOtherwise
              "a contradiction must hold where the feasible points would be"
              SolveStatus.Infeasible
              ("var x[2] ;; minimize 7 - x[2] ;; subject to x[1] - 2*x[2] <= -1048576 ;; subject to [-1, 0]'*x <= -1048578 ;; "
               + "subject to sum(softplus([-2, 2; 0, 0]*x + [2, 0]) - log(2)) <= x[1] - x[2] - 1 ;; "
               + "subject to norm1([-2, 2; -3, 3; 3, -3]*x + [2, 1, -3]) <= 2")
          test "a wrong multiplier gives a gap that is true, or none" {
              Expect.equal (withMultiplier [| 1.0; 0.0 |] 1.0).Status (Nullable SolveStatus.Optimal) "the right one"
              for y in [ -1.0; 0.5; 1.5; 1e20; nan ] do
                  let found = withMultiplier [| 0.5; 0.5 |] y
                  Expect.isFalse found.Status.HasValue $"the status with {y}"
                  Expect.isGreaterThanOrEqual found.Gap 0.5 $"the gap with {y}"
          }
          test "a point is optimal, feasible or violated" {
              Expect.equal (verdict corner [ 1.0; 0.0 ]).Status PointStatus.Optimal "the corner"
              Expect.equal (verdict corner [ 1.0 + 1e-8; 1e-9 ]).Status PointStatus.Optimal "beside it"
              let other = verdict corner [ 0.0; 1.0 ]
              Expect.equal (other.Status, other.Objective) (PointStatus.Feasible, 2.0) "another corner"
              near 1e-6 other.Gap 1.0 "its gap"
              Expect.equal (verdict corner [ 0.5; 0.4 ]).Status PointStatus.Violated "outside the row"
              Expect.equal (verdict corner [ 2.0; -0.5 ]).Status PointStatus.Violated "outside the set"
          }
          test "a point of a model that is not convex is never optimal" {
              Expect.equal (verdict "var x[1] ;; minimize sum((x.^2 - 1).^2)" [ 0.0 ]).Status PointStatus.Feasible "a maximum"
          }
          test "a huge point gets no allowance in a row with a side" {
              let model = "var x[2] ;; minimize 0*x[1] ;; subject to x[1] - x[2] >= 1"
              Expect.equal (verdict model [ 1e18; 1e18 ]).Status PointStatus.Violated "the status"
          }
          test "an absolute tolerance accepts an optimum that is not attained" {
              let solution = solveWith (SolveOptions(AbsoluteTolerance = 1e-6)) "var x ;; minimize exp(x)"
              Expect.equal solution.Status SolveStatus.Optimal "the status"
              Expect.isLessThanOrEqual solution.Objective 1e-6 "the objective"
          }
          test "the command verifies the JSON of a solve" {
              inFolder (fun folder ->
                  let model, result = IO.Path.Join(folder, "m.breg"), IO.Path.Join(folder, "r.json")
                  IO.File.WriteAllText(model, corner.Replace(" ;; ", "\n"))
                  let _, solved, _ = run [ "solve"; model; "--json" ]
                  IO.File.WriteAllText(result, solved)
                  let code, output, _ = run [ "verify"; model; result; "--json" ]
                  Expect.equal (code, (json output).GetProperty("status").GetString()) (0, "optimal") "the verdict")
          } ]
