/// The form of a convex model that the interior-point method takes.
module internal Bregman.Dsl.ConicForm

open Bregman.Dsl.Build

/// Terms in one affine core keep their own Hessians, unless the sets leave their domain open: steps that must be cut
/// short at its edge can jam there. Norms of affine maps are cones already.
let private needsCones (isWhole: bool) (sets: Ranges) (term: NormalForm.Term) : bool =
    let isKept (condition: Domain.Condition) =
        sets.IsNonnegative condition.Of || (Folding.variableIn (Affine.strip condition.Of).Core).IsSome
    match term.Form with
    | NormalForm.Entrywise _ -> isWhole || not (List.forall isKept (Domain.conditions sets [ term.Value ]))
    | NormalForm.SoftMax _
    | NormalForm.SoftMaxRows _
    | NormalForm.General -> true
    | NormalForm.Gauge gauge -> gauge.Parts |> List.exists (fun part -> part.Degree > 1)
    | _ -> false

let private derive (isWhole: bool) (structure: Structure) : Structure option =
    let writer = ConeWriter structure.Model.ObjectiveAt
    // A quadratic in the objective costs nothing, but one in a row makes steps less reliable than its cone does.
    let lifting = ConicLifting(writer, structure.Ranges, structure.Curvature, false)
    let rows = ConicLifting(writer, structure.Ranges, structure.Curvature, true)
    let sets = structure.Ranges.Unassuming
    let ofTerm (term: NormalForm.Term) =
        let isLifted = needsCones isWhole sets term && structure.Curvature.IsConvex term.Value
        let bound =
            if isLifted then
                (if term.Form.IsGauge then rows else lifting).Bound(true, term.Value)
            else
                term.Value
        if bound = term.Value then [ term ] else NormalForm.terms structure.Ranges bound
    let ofRestriction (restriction: Restriction) =
        match restriction.Cone with
        | AtMostZero -> { restriction with Parts = [ rows.Bound(true, restriction.Parts.Head) ] }
        | SecondOrder _ -> { restriction with Parts = List.map rows.Size restriction.Parts }
        | _ -> restriction
    let terms = List.collect ofTerm structure.Terms
    let restrictions = List.map ofRestriction structure.Restrictions @ writer.Restrictions
    let isSmooth (restriction: Restriction) = restriction.Parts |> List.forall (Domain.isSmooth structure.Ranges)
    if writer.Variables.IsEmpty || terms |> List.exists _.Form.IsRough || not (List.forall isSmooth restrictions) then
        None
    else
        Some
            { structure with
                Variables = structure.Variables @ List.map fst writer.Variables
                Lifted = structure.Lifted @ [ for declared, e in writer.Variables -> declared.Symbol, e ]
                Terms = terms
                Restrictions = restrictions }

/// Nothing if the model is not proved convex, or has no function that a cone would replace. The model's variables and
/// restrictions keep their places.
let tryOf (structure: Structure) : Structure option = if structure.Doubt.Value.IsNone then derive false structure else None

/// Likewise with cones for the terms in one affine core too, if that differs from the given first form.
let tryWhole (structure: Structure) (first: Structure option) : Structure option =
    let variables = (defaultArg first structure).Variables.Length
    if structure.Doubt.Value.IsNone then
        derive true structure |> Option.filter (fun whole -> whole.Variables.Length > variables)
    else
        None
