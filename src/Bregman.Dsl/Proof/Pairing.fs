namespace Bregman.Dsl

open Bregman.Dsl.Build
open Bregman.Dsl.Typed

/// The smooth part f of a model with a kernel for each variable or group of them, on the sets and inside both domains. Constraints
/// count where they are bounds or amount to a set; the others play no part.
[<NoComparison; NoEquality>]
type internal Pairing =
    {
        Values: Values
        Variables: Declared list
        /// The bounds that are not part of the variables' sets.
        Bounds: Constraint list
        Ignored: Constraint list
        Kernels: Presets.Chosen list
        Smooth: NormalForm.Term list
        Others: NormalForm.Term list
        /// Those of the bounds, the kernels and f that hold for every entry.
        Conditions: Domain.Condition list
        Ranges: Ranges
        Curvature: Curvature
        Capacities: Capacity list
        /// The terms of f, once they are proved differentiable on a convex domain and h is proved convex; or else why
        /// no proof can start.
        Premises: Result<NormalForm.Differentiable list, string>
    }

    member pair.F: Expr = sum [ for term in pair.Smooth -> term.Value ]
    member pair.H: Expr = sum [ for kernel in pair.Kernels -> kernel.Formula ]
    member pair.Constant: Constant = Constant(pair.Values, pair.Ranges, pair.Curvature, pair.Capacities)

module internal Pairing =
    /// The terms of the objective that are differentiable inside their domain, and the others. Only the domain of the
    /// former may decide on which side of a kink a term lies, so the split is repeated until that domain stays the same.
    let split (values: Values) (ranges: Ranges) (objective: Expr) : NormalForm.Term list * NormalForm.Term list =
        let settled = Domain.settle ranges (Weights.confine values ranges (Logarithms.expand ranges objective))
        let rec within (conditions: Domain.Condition list) =
            let inside = Domain.inside ranges conditions
            let reviewed (term: NormalForm.Term) =
                if term.Form.IsRough && Smoothness.isFlatAtKinks inside term.Value then
                    { term with Form = NormalForm.General }
                else
                    term
            let smooth, others = NormalForm.terms inside settled |> List.map reviewed |> List.partition _.IsSmooth
            let own =
                Weights.certainConditions ranges [ for term in smooth -> term.Value ] |> List.map (fun c -> c.Of, c.Need)
            let kept = conditions |> List.filter (fun c -> List.contains (c.Of, c.Need) own)
            if kept.Length = conditions.Length then smooth, others else within kept
        within (Weights.certainConditions ranges [ settled ])

    /// What keeps a kernel from being proved convex on a convex domain.
    let private faultsOf (declared: Ranges) (curvature: Curvature) (kernel: Anatomy) : string seq =
        seq {
            match Anatomy.examine declared kernel with
            | Legendre.Fails why -> Errors.fail kernel.Chosen.At $"{kernel.Chosen.Name} is not a kernel: {why}"
            | Legendre.Undecided why -> $"the kernel {kernel.Chosen.Name} is not proved to be one: {why}"
            | Legendre.Holds -> ()
            for part in kernel.Rest do
                let hasConvexDomain =
                    Domain.conditions declared [ part.Value ] |> List.forall (fun c -> curvature.IsConvex(c, declared))
                if not (part.IsSmooth && hasConvexDomain && curvature.IsConvex part.Value) then
                    $"the part {Printer.brief part.Value} of the kernel is not proved smooth and convex"
        }

    /// The rules reason about a formula where all of it is defined. That is less than its domain if data that are yet
    /// to be given may lift a condition, as a weight of zero does, unless the condition holds anyway.
    let private faultsOfData (ranges: Ranges) (conditions: Domain.Condition list) : string seq =
        seq {
            for c in conditions do
                if c.Need = Domain.Nonnegative && not (ranges.IsNonnegative c.Of) then
                    $"whether {Printer.brief c.Of} must be nonnegative depends on the data, since a weight of zero or a whole "
                    + "exponent imposes no domain"
        }

    let make (values: Values) (model: TypedModel) (chosen: Presets.Chosen list) : Pairing =
        let region =
            Region.ofModel (Some values) { model with Variables = List.map (Presets.confine chosen) model.Variables }
        let declared = Ranges(model.Constants @ region.Variables, Some values, [])
        for kernel in chosen do
            Assumptions.verifyKernel values kernel.At kernel.Formula
        let kernels = [ for kernel in chosen -> { kernel with Formula = Weights.confine values declared kernel.Formula } ]
        let formulas = kernels |> List.map _.Formula
        let given =
            [ for c in region.Bounds -> ({ Of = neg c.Gap; Need = Domain.Nonnegative; Node = c.Gap }: Domain.Condition) ]
            @ Weights.certainConditions declared formulas
        let outside = Domain.inside declared given
        let smooth, others = split values outside model.Objective
        let roots = [ for term in smooth -> term.Value ]
        let own = Weights.certainConditions outside roots
        let ranges = Domain.inside outside own
        let symbols = [ for v in region.Variables -> v.Symbol ]
        let curvature = Curvature(ranges, fun e -> e.IsKnown && Quadratics.isConvex values ranges symbols e)
        let anatomies = List.collect (Anatomy.pieces ranges) kernels
        let obstacles =
            seq {
                for kernel in anatomies do
                    if not (Presets.isConvexByName kernel.Chosen) then
                        yield! faultsOf declared curvature kernel
                yield! faultsOfData ranges (Domain.conditions declared formulas @ Domain.conditions outside roots)
                for condition in Domain.conditions outside roots do
                    if not (curvature.IsConvex(condition, outside)) then
                        $"the domain of {Printer.brief condition.Node} is not proved convex"
            }
        let examine () =
            match Seq.tryHead obstacles with
            | Some why -> Error why
            | None ->
                NormalForm.certify ranges curvature.IsConcave smooth
                |> Result.mapError (fun kink -> $"{Printer.brief kink} is not proved differentiable where its base is zero")
        { Values = values
          Variables = region.Variables
          Bounds = region.Bounds
          Ignored = region.Ignored
          Kernels = kernels
          Smooth = smooth
          Others = others
          Conditions = given @ own
          Ranges = ranges
          Curvature = curvature
          Capacities = [ for kernel in anatomies -> Capacity(ranges, curvature, given @ own, kernel) ]
          Premises =
            Allowance.Within(1.5, examine)
            |> Option.defaultValue (Error "the examination of the kernel and the domain used up its budget") }

    /// The constant, or the reason why there is none.
    let prove (pair: Pairing) : Result<Proved, string> =
        pair.Premises
        |> Result.bind (fun smooth ->
            Allowance.Within(4.0, fun () -> pair.Constant.Of smooth)
            |> Option.map (
                Result.mapError (fun term -> $"no rule bounds the curvature of {Printer.brief term} by that of the kernel")
            )
            |> Option.defaultWith (fun () ->
                Error $"the search for a bound on the curvature of {Printer.brief pair.F} used up its budget"))
