/// From a model's kernels to the engine's, and to f + r as the Bregman methods take it.
module internal Bregman.Dsl.Geometry

open System
open Bregman.Core.Functions
open Bregman.Core.Kernels
open Bregman.Core.LinearAlgebra
open Bregman.Core.MethodParts
open Bregman.Dsl.Build

/// A kernel for every variable: the model's if it is wanted, or else the named default.
let complete (instance: Instance) (usesGiven: bool) (fallback: Typed.Declared -> string) : Presets.Chosen list =
    let given = if usesGiven then instance.Structure.Kernels else []
    Presets.complete
        given
        (fun declared -> Presets.preset declared.At (fallback declared) [] declared)
        instance.Structure.Variables

/// A separable kernel, a radial one or their sum, from the parts of its formula.
let private compiled (instance: Instance) (parts: Anatomy) (r: Penalty) (block: Block) : Kernel =
    let chosen, ranges, entries = parts.Chosen, instance.Structure.Ranges, Compiler.entryFunction instance.Values
    let separable () =
        let scalar =
            if hasData parts.Separable then
                None
            else
                Some(
                    Arrays.replace
                        (fun e ->
                            if e = parts.Z then Some ScalarKernel.t
                            elif e.IsConstant then Some(unbroadcast e)
                            else None)
                        parts.Separable
                )
        let span = Anatomy.spanOf ranges parts (Domain.conditions ranges.Unassuming [ chosen.Formula ])
        let inverse =
            scalar
            |> Option.filter (fun _ -> not (Option.exists hasData span.Lower || Option.exists hasData span.Upper))
            |> Option.bind (fun h -> Conjugate.closedForms span ScalarKernel.t h ScalarKernel.y)
        FormulaKernel(
            r,
            block,
            entries parts.Z parts.Separable,
            inverse
            |> Option.map (fun (e, _) -> entries parts.Z (Arrays.substitute ScalarKernel.y parts.Z e))
            |> Option.toObj
        )
    let radial () = ProfileKernel(r, block, entries Anatomy.radius parts.Radial)
    if isZero parts.Radial then separable ()
    elif isZero parts.Separable then radial ()
    else SumKernel(separable (), radial ())

/// A kernel that no preset's own code serves. Any part that is neither separable nor radial calls for Newton's method.
let private ofFormula (instance: Instance) (chosen: Presets.Chosen) (blocks: Block array) : Kernel =
    let r, ranges = instance.Problem.Penalty, instance.Structure.Ranges
    let pieces = Anatomy.pieces ranges chosen
    for parts in pieces do
        match (if Presets.isConvexByName chosen then Legendre.Holds else Anatomy.examine ranges.Unassuming parts) with
        | Legendre.Fails why -> Errors.fail chosen.At $"{chosen.Name} is not a kernel: {why}"
        | _ -> ()
    let layout = Maps.layoutOf (chosen.Variables |> List.map _.Symbol)
    let packed (make: Penalty -> Kernel) : Kernel = PackedKernel(r, blocks, Func<_, _> make)
    match pieces with
    | [ parts ] when parts.Rest.IsEmpty && chosen.Tied.IsEmpty -> compiled instance parts r blocks[0]
    | [ parts ] when parts.Rest.IsEmpty -> packed (fun own -> compiled instance parts own (Block(0, layout.Count, null)))
    | _ ->
        let terms = NormalForm.terms ranges.Unassuming chosen.Formula
        for term in terms do
            if not (term.IsSmooth && instance.Structure.Curvature.IsConvex term.Value) then
                Errors.advise
                    chosen.At
                    $"there is no step for the part {Printer.brief term.Value} of the kernel, which is not proved smooth and convex"
                    "write the kernel as a sum of smooth convex terms"
        let h =
            SumTerm(layout.Count, [| for term in terms -> Assembly.smoothTerm instance.Values layout ranges.Unassuming term |])
        packed (fun own -> Bregman.Core.Methods.NewtonKernel(own, h, chosen.Formula.IsPartial, instance.Budget))

let private engineKernel (instance: Instance) (chosen: Presets.Chosen) : Kernel =
    let r = instance.Problem.Penalty
    let blocks =
        [| for declared, block in Seq.zip instance.Structure.Variables r.Blocks do
               if chosen.Holds declared then
                   block |]
    let block = blocks[0]
    let kernel: Kernel =
        let isWrittenOut (name: string) = (Presets.preset chosen.At name [] chosen.Variable).Formula = chosen.Formula
        let order = fst chosen.Variable.Symbol.Shape.Sizes
        let ofMatrices =
            if chosen.Variable.Set.IsSemidefinite || chosen.Variable.Set.IsSpectrahedron then
                [ "von_neumann"; "logdet" ]
            else
                []
        match
            [ "energy"; "shannon"; "burg"; "quartic" ] @ ofMatrices
            |> List.tryFind isWrittenOut
            |> Option.defaultValue chosen.Name
        with
        | "energy" -> EnergyKernel(r, block)
        | "shannon" -> ShannonKernel(r, block)
        | "burg" -> BurgKernel(r, block)
        | "quartic" -> QuarticKernel(r, block)
        | "von_neumann" -> VonNeumannKernel(r, block, order)
        | "logdet" -> LogDetKernel(r, block, order)
        | "lorentz" -> LorentzKernel(r, block)
        | _ -> ofFormula instance chosen blocks
    if not kernel.FitsBlock then
        Errors.advise
            chosen.At
            $"the kernel {chosen.Name} has no step for the set or norm of {chosen.Variable.Name}"
            "the energy and quartic kernels have one for every set"
    kernel

let kernels (instance: Instance) (chosen: Presets.Chosen list) : Kernel array =
    [| for kernel in chosen -> engineKernel instance kernel |]

let admits (kernels: Kernel array) (x: float array) : bool =
    kernels
    |> Array.filter (fun kernel -> not (kernel :? EnergyKernel))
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
    if curved.Length > 1 && (chosen.Name = "burg" || chosen.Name = "shannon") then
        List.tryPick ridge curved
    else
        None

/// A proved constant is for all of f, so a fixed step leaves the ridges in it.
let composite (instance: Instance) (chosen: Presets.Chosen list) (kernels: Kernel array) (withRidges: bool) : Composite =
    let ridge (kernel: Presets.Chosen) =
        if withRidges then
            ridgeOf instance.Structure kernel |> Option.fold (fun _ (_, mu) -> instance.Values.Scalar mu) 0.0
        else
            0.0
    Composite(instance.Problem, instance.Problem.Smooth, kernels, [| for kernel in chosen -> ridge kernel |])
