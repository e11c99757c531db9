/// From a model's kernels to the engine's, and to f + r as the Bregman methods take it.
module internal Bregman.Dsl.Geometry

open System
open Bregman.Core.Functions
open Bregman.Core.Kernels
open Bregman.Core.LinearAlgebra
open Bregman.Core.Methods
open Bregman.Dsl.Build

/// A kernel for every variable: the model's, or else the named default.
let complete (instance: Instance) (fallback: Typed.Declared -> string) : Presets.Chosen list =
    [ for declared in instance.Structure.Variables ->
          instance.Structure.Kernels
          |> List.tryFind (fun kernel -> kernel.Variable.Name = declared.Name)
          |> Option.defaultWith (fun () -> Presets.preset declared.At (fallback declared) [] declared) ]

let private engineKernel (instance: Instance) (chosen: Presets.Chosen) (block: Block) : Kernel =
    let r = instance.Problem.Penalty
    let kernel: Kernel =
        match chosen.Name with
        | "energy" -> EnergyKernel(r, block)
        | "shannon" -> ShannonKernel(r, block)
        | "burg" -> BurgKernel(r, block)
        | "quartic" -> QuarticKernel(r, block)
        | _ -> Errors.fail chosen.At $"the kernel {chosen.Name} cannot drive a solve"
    if not kernel.FitsBlock then
        Errors.advise chosen.At $"the kernel {chosen.Name} has no step for the set or norm of {chosen.Variable.Name}" "the energy and quartic kernels have one for every set"
    kernel

let kernels (instance: Instance) (chosen: Presets.Chosen list) : Kernel array =
    Array.map2 (engineKernel instance) (Array.ofList chosen) instance.Problem.Penalty.Blocks

let admits (kernels: Kernel array) (x: float array) : bool =
    kernels
    |> Array.forall (fun kernel ->
        let image = Array.zeroCreate kernel.Block.Length
        kernel.Mirror(ReadOnlySpan(x, kernel.Block.Offset, image.Length), Span image)
        Vec.IsFinite(ReadOnlySpan image))

/// The μ of a term μ‖x‖²/2 (plus something linear) that can be solved in the step of a kernel under which it is not smooth.
let ridgeOf (structure: Structure) (chosen: Presets.Chosen) : (NormalForm.Term * Expr) option =
    let ridge (term: NormalForm.Term) =
        match term.Form with
        | NormalForm.Entrywise(core, body) when core = chosen.Variable.Symbol && body.Degree = 2 ->
            let z = Affine.placeholder core.Shape
            let mu = unbroadcast (Derivative.entrywise z (Derivative.entrywise z body))
            if mu.Shape = Scalar && structure.Ranges.IsNonnegative mu then Some(term, mu) else None
        | _ -> None
    let curved = structure.Terms |> List.filter (fun term -> term.Value.Degree > 1 && not term.Form.IsGauge)
    if curved.Length > 1 && (chosen.Name = "burg" || chosen.Name = "shannon") then List.tryPick ridge curved else None

/// A proved constant is for all of f, so a fixed step leaves the ridges in it.
let composite (instance: Instance) (chosen: Presets.Chosen list) (kernels: Kernel array) (withRidges: bool) : Composite =
    let ridge (kernel: Presets.Chosen) = if withRidges then ridgeOf instance.Structure kernel |> Option.fold (fun _ (_, mu) -> instance.Values.Scalar mu) 0.0 else 0.0
    Composite(instance.Problem, instance.Problem.Smooth, kernels, [| for kernel in chosen -> ridge kernel |])
