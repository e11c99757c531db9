/// The methods that step with a kernel.
module internal Bregman.Dsl.ProximalRecipes

open Bregman.Core.Methods

let private bpg (instance: Instance) (settings: Settings) : Plan =
    let chosen = Geometry.complete instance (fun _ -> "energy")
    let kernels = Geometry.kernels instance chosen
    let step = settings.Number "step" |> Option.orElse (settings.Number "L" |> Option.map (fun l -> 1.0 / l))
    { Name = "bpg"
      Kernel = Presets.describe chosen
      Reasons = []
      Admits = Geometry.admits kernels
      Begin = fun () -> BregmanProximalGradient(Geometry.composite instance chosen kernels true, Option.toNullable step) }

let all: Recipe list =
    [ { Name = "bpg"; Options = [ "step", OneOf([ "backtracking" ], true); "L", PositiveNumber ]; Needs = [ Needs.smooth; Needs.unconstrained ]; Prepare = bpg } ]
