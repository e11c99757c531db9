/// The way from an analysed model to its answer.
module internal Bregman.Dsl.Pipeline

open System
open Bregman.Core
open Bregman.Core.Driving
open Bregman.Core.LinearAlgebra
open Bregman.Core.Solving
open Bregman.Core.Verification

/// The instance is the form of the model that the outcome's route took.
[<NoComparison; NoEquality>]
type Answer = { Outcome: Outcome; Plan: Plan; Instance: Instance; Reasons: string list }

/// The conjugate of the model's kernels, or of the energy where it gives none.
let conjugate (values: Values) (structure: Structure) : GradientFunction =
    let instance = Instance.build values structure (Budget(1e-6, 0, infinity, Threading.CancellationToken.None))
    let chosen = Geometry.complete instance true (fun _ -> "energy")
    let kernels = Geometry.kernels instance chosen
    let count =
        chosen |> List.filter (fun kernel -> List.exists kernel.Holds structure.Model.Variables) |> List.length
    Start.find values instance.Layout structure instance.Smooth instance.Problem instance.Budget None (Geometry.admits kernels)
    let h =
        Build.sum
            [ for k in 0 .. count - 1 do
                  if not (kernels[k] :? Kernels.SpectralKernel) then
                      chosen[k].Formula ]
    let ranges = structure.Ranges.Unassuming
    let terms = [| for term in NormalForm.terms ranges h -> Assembly.smoothTerm values instance.Layout ranges term |]
    Kernels
        .KernelConjugate(Array.take count kernels, Functions.SumTerm(instance.Layout.Count, terms), instance.Problem.Start)
        .Function

/// A form of the model with its plan. Asking for the route finds the start.
[<NoComparison; NoEquality>]
type private Attempt = { Form: Instance; Chosen: Plan; Route: Lazy<Route> }

let private attempt (warm: float array option) (instance: Instance) : Attempt =
    let plan = Methods.plan instance
    let route () =
        Start.find
            instance.Values
            instance.Layout
            instance.Structure
            instance.Smooth
            instance.Problem
            instance.Budget
            warm
            plan.Admits
        plan.Route()
    { Form = instance; Chosen = plan; Route = lazy (route ()) }

/// Builds the engine's problem, plans a route and follows it. Under auto, a route for a special form goes first: the
/// dual, or a barrier without its cone. The model as it is follows if that does not suffice.
let solve
    (prepared: Prepared)
    (workspace: Workspace option)
    (budget: Budget)
    (warm: float array option)
    (observe: Action<SolveProgress> | null)
    : Answer =
    let isAutomatic = (Methods.named prepared.Structure.Model).IsNone
    let general = lazy (attempt warm (Instance.ofPrepared prepared workspace budget))
    let opened =
        prepared.Opened
        |> Option.map (fun structure -> attempt warm (Instance.build prepared.Values structure budget))
    let first = opened |> Option.defaultWith general.Force
    let problem, structure = first.Form.Problem, first.Form.Structure
    let unbegun = Route(first.Chosen.Name, problem, fun _ -> invalidOp "This route is never followed.")
    let follow () =
        let dual = if isAutomatic then Option.ofObj (Catalog.DualRoutes.Choose(problem, budget)) else None
        if dual.IsSome then
            Start.checkStated prepared.Values structure
        // Without its cone a variable has no centre to start from, so the general form may find a start where it does not.
        let tryOpened (form: Attempt) : Route | null =
            try
                form.Route.Value
            with :? ModelException when isAutomatic ->
                null
        let later =
            [ for form in Option.toList opened do
                  Lazy<Route | null>(fun () -> tryOpened form)
              if opened.IsNone || isAutomatic then
                  Lazy<Route | null>(fun () -> general.Value.Route.Value: Route | null) ]
        let route, following =
            match dual with
            | Some found -> found, later
            | None ->
                let rest = later |> List.skipWhile (fun each -> isNull each.Value)
                nonNull rest.Head.Value, rest.Tail
        Driver(budget, observe).Run(route, Array.ofList following), Option.ofObj route.Reason
    let outcome, reason =
        try
            use _ = budget.Enforce()
            if not structure.Bounds.IsEmpty && problem.Penalty.HasCrossedBounds then
                Driver.OfCrossedBounds(unbegun, budget), None
            else
                follow ()
        with :? OperationCanceledException when budget.IsSpent ->
            Driver.Interrupted(unbegun, budget), None
    let last = if obj.ReferenceEquals(outcome.Route.Problem, problem) then first else general.Value
    if opened.IsSome then
        Cholesky.Symmetrize(ReadOnlySpan outcome.Point, problem.Penalty.Blocks[0].Columns, Span outcome.Point)
    { Outcome = outcome
      Plan = last.Chosen
      Instance = Instance.formOf outcome.Route.Problem last.Form
      Reasons = Option.toList reason @ (if isNull outcome.Route.Kernel then last.Chosen.Reasons else []) }

/// Whether the variables that logdet takes as symmetric are so at a point, each pair of entries to the tolerance.
let private keepsSymmetry (instance: Instance) (point: float array) : bool =
    let isSymmetric (variable: Expr) =
        let n, offset = fst variable.Shape.Sizes, instance.Layout.OffsetOf variable
        let entry (i: int) (j: int) = point[offset + i * n + j]
        let agree (i: int, j: int) =
            abs (entry i j - entry j i) <= instance.Budget.Tolerance * sqrt (abs (entry i i * entry j j))
        Seq.allPairs (seq { 0 .. n - 1 }) (seq { 0 .. n - 1 }) |> Seq.forall agree
    List.forall isSymmetric instance.Structure.Model.Symmetric

/// Judges a point of the model's own variables. The bound and the feasible point that it is compared with come from a solve.
let verify (prepared: Prepared) (budget: Budget) (point: float array) : Verdict =
    let judge (instance: Instance) (evidence: Candidate | null) (needsWitness: bool) =
        let x = Array.zeroCreate instance.Layout.Count
        point.CopyTo(x, 0)
        let candidate =
            match evidence with
            | null -> Candidate x
            | found -> Candidate(x, Dual = found.Dual, Witness = (if isNull found.Witness then found.Point else found.Witness))
        Verifier(instance.Problem, budget).Verify(candidate, needsWitness)
    let plain = Instance.ofPrepared prepared None budget
    let alone = judge plain null true
    if not (keepsSymmetry plain point) then
        alone.Contradicted()
    elif not alone.Violation.IsTolerable || prepared.Structure.Doubt.Value.IsSome then
        alone
    else
        let answer = solve prepared None (budget.Tightened()) None null
        let result = answer.Outcome.Result
        let judged =
            judge answer.Instance result.Certificate (answer.Outcome.Status <> SolveStatus.Optimal || result.IsWitnessed)
        if answer.Outcome.Status = SolveStatus.Infeasible then alone.Contradicted() else alone.With judged
