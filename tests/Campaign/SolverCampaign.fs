/// Solves models whose answers are known, and holds each status to what it promises.
module internal Bregman.Tests.SolverCampaign

open System
open Expecto
open Bregman.Core
open Bregman.Dsl
open Bregman.Tests.KnownAnswers

/// Methods that bring their own iterates and multipliers before the verifier.
let private named = [ "multipliers"; "admm"; "chambolle_pock"; "proximal_admm"; "bpg"; "fista" ]

let private judge (truth: Truth) (tolerance: float) (solution: Solution) =
    let claim = $"{solution.Status} by {solution.Method}, at {solution.Objective} with a gap of {solution.Gap}"
    match truth, solution.Status with
    | Optimum(value, allowance), SolveStatus.Optimal ->
        if not (abs (solution.Objective - value) <= solution.Gap + allowance) then
            Oracle.contradict $"{claim}, but the optimum is {value} within {allowance}"
        if not (solution.Gap <= tolerance * abs solution.Objective + 100.0 * allowance) then
            Oracle.contradict $"{claim}, which misses the tolerance"
        "proved"
    | Optimum(value, allowance), SolveStatus.Stationary ->
        if not (abs (solution.Objective - value) <= 1e-3 * abs value + 1e8 * allowance) then
            Oracle.contradict $"{claim}, but the optimum is {value}"
        "stationary"
    | NoFeasiblePoint, SolveStatus.Infeasible
    | NoLowerBound, SolveStatus.Unbounded -> "proved"
    | _, (SolveStatus.Optimal | SolveStatus.Infeasible | SolveStatus.Unbounded) ->
        Oracle.contradict $"{claim}, but the truth is {truth}"
    | _ -> string solution.Status

let private draw (build: Random -> KnownModel) (random: Random) : Campaign.Case =
    let model = build random
    let method = if random.Next 5 = 0 then pick random named else "auto"
    let tolerance = pick random [ 1e-6; 1e-6; 1e-6; 1e-3 ]
    let solveBy (name: string) =
        let options =
            SolveOptions(Tolerance = tolerance, MaxIterations = 500, TimeLimit = TimeSpan.FromSeconds 2.0, Threads = 1)
        Model.Parse($"{model.Text}\nmethod {name}").Compile().Solve options
    let attempt () =
        let solution, kind =
            try
                solveBy method, (if method = "auto" then "auto" else "named")
            with :? ModelException when method <> "auto" ->
                solveBy "auto", "auto"
        [ $"{kind}: {judge model.Truth tolerance solution}" ]
    { Text = $"{model.Text}\n# method {method}, tolerance {tolerance}, {model.Truth}".Replace("\n  ", " ")
      Words = model.Features
      Try = attempt }

[<Tests>]
let tests =
    testList
        "campaigns"
        [ Campaign.run "optima" features [ "auto: proved", 0.75; "named: proved", 0.01 ] (draw withOptimum)
          Campaign.run "infeasible models" features [ "auto: proved", 0.75 ] (draw withoutFeasiblePoint)
          Campaign.run "unbounded models" (List.except [ "big M" ] features) [ "auto: proved", 0.7 ] (draw withoutLowerBound) ]
