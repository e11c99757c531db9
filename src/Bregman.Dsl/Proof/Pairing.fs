namespace Bregman.Dsl

open Bregman.Dsl.Build
open Bregman.Dsl.Typed

/// The smooth part f of a model with one kernel for each variable, on the sets and inside both domains.
/// Constraints play no part.
[<NoComparison; NoEquality>]
type internal Pairing =
    {
        Values: Values
        Variables: Declared list
        Kernels: Presets.Chosen list
        Smooth: NormalForm.Term list
        Others: NormalForm.Term list
        Conditions: Domain.Condition list
        Ranges: Ranges
        Curvature: Curvature
        Capacities: Capacity list
        /// Why no proof can start, if that is so.
        Obstacle: string option
    }

    member pair.F: Expr = sum [ for term in pair.Smooth -> term.Value ]
    member pair.H: Expr option =
        if pair.Kernels |> List.forall (fun k -> k.Formula.IsSome) then
            Some(sum [ for k in pair.Kernels -> k.Formula.Value ])
        else
            None
    member pair.Constant: Constant = Constant(pair.Values, pair.Ranges, pair.Curvature, pair.Capacities)

module internal Pairing =
    /// The terms of the objective that are differentiable inside their domain, and the others.
    let split (ranges: Ranges) (objective: Expr) : NormalForm.Term list * NormalForm.Term list =
        let inside = Domain.inside ranges (Domain.conditions ranges [ objective ])
        NormalForm.terms inside (Domain.settle ranges objective) |> List.partition (fun term -> term.IsSmooth)

    let make (values: Values) (model: TypedModel) (kernels: Presets.Chosen list) : Pairing =
        let variables = List.map Presets.confine kernels
        let declared = Ranges(model.Constants @ variables, Some values, [])
        let ofKernels = Domain.conditions declared (kernels |> List.choose (fun k -> k.Formula))
        let outside = Domain.inside declared ofKernels
        let smooth, others = split outside model.Objective
        let own = Domain.conditions outside [ for term in smooth -> term.Value ]
        let ranges = Domain.inside outside own
        let curvature =
            Curvature(ranges, fun e -> e.IsKnown && Quadratics.isConvex values [ for v in variables -> v.Symbol ] e)
        let anatomies = List.map (Anatomy.ofChosen ranges) kernels
        let obstacles =
            seq {
                for kernel in anatomies do
                    if not (Presets.isConvexByName kernel.Chosen) then
                        match Anatomy.examine declared kernel with
                        | Legendre.Fails why -> Errors.fail kernel.Chosen.At $"{kernel.Chosen.Name} is not a kernel: {why}"
                        | Legendre.Undecided why -> $"the kernel {kernel.Chosen.Name} is not proved to be one: {why}"
                        | Legendre.Holds -> ()
                        for part in kernel.Rest do
                            if not (part.IsSmooth && curvature.IsConvex part.Value) then
                                $"the part {Printer.brief part.Value} of the kernel is not proved smooth and convex"
                for condition in own do
                    if not (curvature.IsConvex(condition, outside)) then
                        $"the domain of {Printer.brief condition.Node} is not proved convex"
            }
        { Values = values
          Variables = variables
          Kernels = kernels
          Smooth = smooth
          Others = others
          Conditions = ofKernels @ own
          Ranges = ranges
          Curvature = curvature
          Capacities = [ for kernel in anatomies -> Capacity(ranges, ofKernels @ own, kernel) ]
          Obstacle =
            Allowance.Within(1.5, fun () -> Seq.tryHead obstacles)
            |> Option.defaultValue (Some "the examination of the kernel and the domain used up its budget") }

    /// The constant, or the reason why there is none.
    let prove (pair: Pairing) : Result<Proved, string> =
        match pair.Obstacle with
        | Some why -> Error why
        | None ->
            Allowance.Within(1.5, fun () -> pair.Constant.Of pair.Smooth)
            |> Option.map (
                Result.mapError (fun term -> $"no rule bounds the curvature of {Printer.brief term} by that of the kernel")
            )
            |> Option.defaultWith (fun () ->
                Error $"the search for a bound on the curvature of {Printer.brief pair.F} used up its budget")
