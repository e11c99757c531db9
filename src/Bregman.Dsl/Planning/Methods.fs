namespace Bregman.Dsl

open System
open System.Collections.Generic
open Bregman.Core.Catalog
open Bregman.Core.Driving
open Bregman.Core.Solving
open Bregman.Dsl.Typed

/// A method made ready for one instance.
[<NoComparison; NoEquality>]
type internal Plan =
    {
        Name: string
        Kernel: string
        /// What was chosen and why, in sentences.
        Reasons: string list
        /// Whether the method can begin at a point.
        Admits: float array -> bool
        /// Called once the start has been found.
        Route: unit -> Route
    }

/// From a model's method statement to a row of the engine's table, with the kernels and constants that it needs.
module internal Methods =
    let private boxed (setting: Setting) : obj =
        match setting with
        | Amount value -> value
        | Word word -> word
        | Switch on -> on

    /// The descriptor that a model names, with its options checked; nothing for auto.
    let named (model: TypedModel) : MethodDescriptor option =
        let names = "auto" :: [ for descriptor in MethodTable.Named -> descriptor.Name ]
        let check (descriptor: MethodDescriptor) (name: string, at: Position, value: Setting) =
            let known = [ for option in descriptor.Options -> option.Name ]
            let listed = if known.IsEmpty then "it takes none" else "it takes " + String.concat ", " known
            for fault in Option.toList (Option.ofObj (descriptor.Refuse(name, boxed value))) do
                Errors.report
                    at
                    fault
                    (if List.contains name known then
                         None
                     else
                         Errors.suggestion name known |> Option.orElse (Some listed))
        match model.Method with
        | None
        | Some { Method = "auto"; Settings = [] } -> None
        | Some { Method = "auto"; Settings = (_, at, _) :: _ } -> Errors.fail at "auto takes no options"
        | Some spec ->
            match MethodTable.Named |> Array.tryFind (fun descriptor -> descriptor.Name = spec.Method) with
            | None ->
                Errors.advise
                    spec.At
                    $"unknown method '{spec.Method}'"
                    (defaultArg (Errors.suggestion spec.Method names) ("the methods are " + String.concat ", " names))
            | Some descriptor ->
                Errors.collect (check descriptor) spec.Settings
                Some descriptor

    let kinks (model: TypedModel) : Kinks = named model |> Option.fold (fun _ descriptor -> descriptor.Kinks) Kinks.Split

    let private refuseJumps (structure: Structure) : unit =
        for e in
            [ for term in structure.Terms do
                  if term.Form.IsRough then
                      term.Value ]
            @ List.collect (fun r -> r.Parts) structure.Restrictions do
            for jump in Domain.kinks structure.Ranges e do
                if (Build.(|Unary|_|) Sign jump).IsSome then
                    Errors.advise
                        (structure.Model.PlaceOf jump)
                        $"no method fits {Printer.brief jump}, which jumps"
                        "use a smooth step such as tanh, or a hinge such as pos"

    let private refuseMisfit (instance: Instance) (descriptor: MethodDescriptor) (at: Position) : unit =
        let structure = instance.Structure
        for requirement in Option.toList (Option.ofObj (descriptor.Misfit instance.Problem)) do
            let culprit =
                if requirement = Requirement.Smooth then
                    instance.Coupled @ (structure.Terms |> List.filter (fun term -> term.Form.IsRough))
                    |> List.tryHead
                    |> Option.map (fun term -> $", and {Printer.brief term.Value} is neither")
                elif requirement = Requirement.Unconstrained then
                    structure.Restrictions
                    |> List.tryHead
                    |> Option.map (fun r ->
                        if r.Owner.IsSome then
                            $" such as that on line {Errors.lineOf r.At}"
                        else
                            ", which a nested norm or a domain here needs")
                elif requirement = Requirement.Convex then
                    structure.Doubt.Value |> Option.map (fun doubt -> $", but {doubt}")
                else
                    None
            let fitting =
                [ for other in MethodTable.Named do
                      if isNull (other.Misfit instance.Problem) then
                          other.Name ]
            Errors.advise
                at
                $"""the method {descriptor.Name} does not fit this model: {requirement.Reason}{defaultArg culprit ""}"""
                ("these fit: " + String.concat ", " ("auto" :: fitting))

    /// The proof runs only for the step rules that need it, and finds a kernel if the model gives none.
    let private proved (instance: Instance) (descriptor: MethodDescriptor) (at: Position) : Presets.Chosen list * float * float =
        let written =
            { instance.Structure.Model with
                Variables = List.take instance.Structure.Model.Variables.Length instance.Structure.Variables }
        let model =
            if descriptor.Name = "bpg" || not written.Kernels.IsEmpty then
                written
            else
                { written with Kernels = [ { Choice = Preset("energy", []); For = None; At = at } ] }
        match Guarded.deep at.Source (fun () -> KernelSearch.find instance.Values model (fun () -> instance.Budget.IsSpent)) with
        | pair, Ok { Value = Some l } -> pair.Kernels, l, fst (Consequences.symmetry pair)
        | _, outcome ->
            Errors.advise
                at
                $"""this step needs a proved L, but {match outcome with
                                                     | Error why -> why
                                                     | Ok _ -> "there is none"}"""
                "give one as L = ..., or let the method search for its step"

    let plan (instance: Instance) : Plan =
        let structure = instance.Structure
        let spec = defaultArg structure.Model.Method { Method = "auto"; Settings = []; At = structure.Model.ObjectiveAt }
        let options = Dictionary<string, obj>(dict [ for name, _, value in spec.Settings -> name, boxed value ])
        let descriptor = named structure.Model |> Option.defaultWith (fun () -> MethodTable.Auto instance.Problem)
        refuseJumps structure
        refuseMisfit instance descriptor spec.At
        let proof = if MethodDescriptor.NeedsConstant options then Some(proved instance descriptor spec.At) else None
        let isEntropic (declared: Declared) =
            declared.Set.IsUnitSimplex && (descriptor.Name = "mirror" || descriptor.Name = "dual_averaging")
        let chosen =
            match proof with
            | Some(kernels, _, _) -> kernels
            | None ->
                Geometry.complete instance descriptor.UsesKernel (fun declared ->
                    if isEntropic declared then "shannon" else "energy")
        let kernels = Geometry.kernels instance chosen
        let constant () = (let _, l, symmetry = proof.Value in struct (l, symmetry))
        let splitsRidges = proof.IsNone && descriptor.Name <> "frank_wolfe"
        { Name = descriptor.Name
          Kernel = Presets.describe chosen
          Reasons =
            [ for _, l, _ in Option.toList proof ->
                  $"The step rests on the proved constant L = {Errors.number (Numbers.tidyUp l)}." ]
            @ [ if not descriptor.UsesKernel && structure.Kernels |> List.exists (fun k -> k.Name <> "energy") then
                    $"The kernel {Presets.describe structure.Kernels} gives only its domain; a method such as bpg steps with it." ]
          Admits = Geometry.admits kernels
          Route =
            fun () ->
                let f = Geometry.composite instance chosen kernels splitsRidges
                let setup = Setup(f, instance.Budget, options, Func<_> constant)
                match descriptor.Plan.Invoke setup with
                | null ->
                    Errors.advise
                        spec.At
                        $"the method {descriptor.Name} does not fit this model: {MethodDescriptor.TooLarge}"
                        "auto fits"
                | route -> route }
