/// The engine alone, with the host's own function, kernel and set.
module internal Bregman.Tests.HostTests

open System
open Expecto
open Bregman.Core

let private target = [| 0.9; 0.5; -0.3 |]

/// ‖x - target‖²/2, whose least value on the simplex is 0.085.
let private distance =
    GradientFunction(fun x gradient ->
        let difference = minus (x.ToArray()) target
        difference.CopyTo gradient
        dot difference difference / 2.0)

let private entropy =
    { new IKernel with
        member _.Evaluate(x, gradient) =
            (x.ToArray() |> Array.map (fun v -> log v + 1.0)).CopyTo gradient
            x.ToArray() |> Array.sumBy (fun v -> if v > 0.0 then v * log v else 0.0)

        member _.Invert(y, x) =
            let given = y.ToArray()
            let weights = given |> Array.map (fun v -> exp (v - Array.max given))
            (weights |> Array.map (fun v -> v / Array.sum weights)).CopyTo x }

let private ownSimplex () =
    let inner = ConvexSets.Simplex 3
    { new IConvexSet with
        member _.IsBounded = true
        member _.Project x = inner.Project x
        member _.Maximize(direction, point) = inner.Maximize(direction, point) }

let private firstEntry =
    { new ILinearOperator with
        member _.Rows = 1
        member _.Columns = 3
        member _.Apply(x, result) = result[0] <- x[0]
        member _.ApplyTranspose(y, result) = [| y[0]; 0.0; 0.0 |].CopyTo result }

/// These methods read the structure of a model's terms, which a host's function does not have.
let private needFormulas =
    [ "least_squares"
      "levenberg_marquardt"
      "primal_dual"
      "sinkhorn"
      "dual_newton"
      "dual_coordinate"
      "block_bregman"
      "logdet_projection"
      "sparse_newton" ]

[<Tests>]
let tests =
    testList
        "the engine alone"
        [ test "a constraint has its multiplier, and a warm start its effect" {
              let distance =
                  GradientFunction(fun x gradient ->
                      gradient[0] <- x[0] - 3.0
                      1.0 + (x[0] - 3.0) ** 2.0 / 2.0)
              let problem = CompositeProblem(distance, ReadOnlySpan [| 0.0 |], IsConvex = true)
              problem.AddConstraint(
                  Operators.SliceMap(0, 1, 1),
                  ReadOnlySpan [| 0.0 |],
                  ConvexSets.Box(ReadOnlySpan [| -5.0 |], ReadOnlySpan [| 1.0 |])
              )
              let result = problem.SolveAsync(SolverSettings(Threads = 2, KeepHistory = true)).Result
              near 1e-5 (result.Multipliers 0).[0] 2.0 (string result)
              Expect.isNonEmpty result.History "the history"
              let resumed = problem.Solve(SolverSettings(MethodOptions SolveMethod.Admm, WarmStart = result, MaxIterations = 0))
              near 1e-5 resumed.Point[0] 1.0 "the start"
          }
          for descriptor in Catalog.MethodTable.Named |> Array.filter (fun named -> not (List.contains named.Name needFormulas)) do
              test $"{descriptor.Name} takes the host's function, kernel and set" {
                  let needsFaces =
                      List.contains
                          descriptor.Name
                          [ "away_step"; "pairwise"; "local_oracle"; "newton"; "quasi_newton"; "interior_point"; "working_set" ]
                  let problem =
                      CompositeProblem(
                          distance,
                          ReadOnlySpan [| 0.3; 0.3; 0.4 |],
                          IsConvex = true,
                          Set = (if needsFaces then ConvexSets.Simplex 3 else ownSimplex ()),
                          Kernel = (if descriptor.Name = "frank_wolfe" then null else entropy)
                      )
                  if descriptor.Name = "smoothing" then
                      problem.AddSupportTerm(
                          firstEntry,
                          ReadOnlySpan [| -0.7 |],
                          ConvexSets.Box(ReadOnlySpan [| -1.0 |], ReadOnlySpan [| 1.0 |])
                      )
                  let result = problem.Solve(SolverSettings(Method = descriptor.Name, MaxIterations = 3000))
                  near 1e-3 result.Objective 0.085 "the objective"
                  Expect.isGreaterThanOrEqual result.Gap (result.Objective - 0.085 - 1e-15) "the gap"
              }
          test "auto keeps a constraint and an l1 term" {
              let problem = CompositeProblem(distance, ReadOnlySpan [| 0.0; 0.0; 0.0 |], L1Weight = 0.35)
              problem.AddConstraint(
                  firstEntry,
                  ReadOnlySpan [| 0.0 |],
                  ConvexSets.Box(ReadOnlySpan [| -infinity |], ReadOnlySpan [| 0.2 |])
              )
              let result = problem.Solve()
              Expect.equal result.Status SolveStatus.Stationary "convexity was not promised"
              nearAll 1e-5 result.Point [ 0.2; 0.15; 0.0 ] "the point"
          }
          test "a method that does not fit says why" {
              let attempt () =
                  CompositeProblem(distance, ReadOnlySpan target).Solve(SolverSettings(Method = "frank_wolfe")) |> ignore
              Expect.throwsC attempt (fun error -> Expect.stringContains error.Message "bounded" "the reason")
          } ]
