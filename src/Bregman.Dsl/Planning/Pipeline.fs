/// The way from an analysed model to its answer.
module internal Bregman.Dsl.Pipeline

open System
open Bregman.Core
open Bregman.Core.LinearAlgebra
open Bregman.Core.Solving

[<NoComparison; NoEquality>]
type Answer = { Outcome: Outcome; Plan: Plan; Instance: Instance }

let private hasCrossedBounds (instance: Instance) : bool =
    let r = instance.Problem.Penalty
    not instance.Structure.Bounds.IsEmpty && Array.exists2 (>) r.Lower r.Upper

/// With lifted variables the engine's objective is that of the model only to the violation of their restrictions.
let private restated (instance: Instance) (outcome: Outcome) : Outcome =
    if instance.Structure.Lifted.IsEmpty || not (Double.IsFinite outcome.Objective) then
        outcome
    else
        let at (e: Expr) = (Compiler.valueAt instance.Values instance.Layout outcome.Point e).ToDense()
        let objective = (at instance.Structure.Model.Objective)[0]
        let excess (c: Typed.Constraint) =
            (let gaps = at c.Gap in if c.IsEquality then Vec.MaxAbs gaps.Values else Array.max (gaps.ToArray()))
        let violation = List.fold max 0.0 (List.map excess instance.Structure.Model.Constraints)
        outcome.Restated(objective, violation, instance.Budget.Tolerance)

/// The conjugate of the model's kernels, or of the energy where it gives none.
let conjugate (values: Values) (structure: Structure) : GradientFunction =
    let instance = Instance.build values structure (Budget(1e-6, 0, infinity, Threading.CancellationToken.None))
    let chosen = Geometry.complete instance true (fun _ -> "energy")
    let kernels, count = Geometry.kernels instance chosen, structure.Model.Variables.Length
    Start.find values instance.Layout structure instance.Smooth instance.Problem instance.Budget None (Geometry.admits kernels)
    let h =
        Build.sum
            [ for k in 0 .. count - 1 do
                  if not (kernels[k] :? Kernels.SpectralKernel) then
                      chosen[k].Formula.Value ]
    let ranges = structure.Ranges.Unassuming
    let terms = [| for term in NormalForm.terms ranges h -> Assembly.smoothTerm values instance.Layout ranges term |]
    Kernels
        .KernelConjugate(Array.take count kernels, Functions.SumTerm(instance.Layout.Count, terms), instance.Problem.Start)
        .Function

let solve
    (values: Values)
    (structure: Structure)
    (budget: Budget)
    (warm: float array option)
    (observe: Action<SolveProgress> | null)
    : Answer =
    let instance = Instance.build values structure budget
    let plan = Methods.plan instance
    let outcome =
        if hasCrossedBounds instance then
            Outcome.OfCrossedBounds instance.Problem
        else
            Start.find values instance.Layout structure instance.Smooth instance.Problem budget warm plan.Admits
            restated instance (Driver.Run(instance.Problem, plan.Begin(), budget, observe))
    { Outcome = outcome; Plan = plan; Instance = instance }
