/// The choice of method from a model's structure.
module internal Bregman.Dsl.Automatic

open System
open Bregman.Core.Methods
open Bregman.Core.Solving

let private euclidean (instance: Instance) (name: string) (reason: string) (start: unit -> Method) : Plan =
    let unused = [ for kernel in instance.Structure.Kernels do if kernel.Name <> "energy" then $"The kernel {kernel.Name} gives only its domain; a named method such as bpg steps with it." ]
    { Name = name; Kernel = "energy"; Reasons = reason :: List.distinct unused; Admits = (fun _ -> true); Begin = start }

let prepare (instance: Instance) (_: Settings) : Plan =
    let problem = instance.Problem
    if instance.Structure.Variables |> List.exists (fun declared -> declared.Set.IsAtMostNonzero) && problem.Couplings.Length = 0 then
        let chosen = Geometry.complete instance (fun _ -> "energy")
        let kernels = Geometry.kernels instance chosen
        { Name = "bpg"
          Kernel = Presets.describe chosen
          Reasons = [ "A set that is not convex needs steps that always descend." ]
          Admits = Geometry.admits kernels
          Begin = fun () -> BregmanProximalGradient(Geometry.composite instance chosen kernels true, Nullable()) }
    elif problem.Couplings.Length > 0 then
        Errors.fail instance.Structure.Model.ObjectiveAt (Needs.smooth instance |> Option.orElse (Needs.unconstrained instance)).Value
    elif problem.Penalty.IsPolyhedral then
        euclidean instance "newton" "f is smooth and r is polyhedral, so Newton steps on its faces apply." (fun () ->
            ProjectedNewton(problem.Smooth, problem.Penalty, problem.Start, problem.IsConvex, instance.Budget))
    else
        euclidean instance "fista" "f is smooth and r has a proximal step, so accelerated steps with restarts apply." (fun () ->
            Fista(Composite.Euclidean(problem, problem.Smooth), Nullable(), true))

let recipe: Recipe = { Name = "auto"; Options = []; Needs = []; Prepare = prepare }
