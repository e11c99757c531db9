/// The multiplier of each constraint that a script states, wherever the constraint ended up.
module internal Bregman.Dsl.Multipliers

open System
open Bregman.Core
open Bregman.Core.Driving

/// Of bounds that coincide, the first takes all.
let private atPoint (instance: Instance) (outcome: Outcome) : float array list =
    let structure, r, x = instance.Structure, instance.Problem.Penalty, outcome.Point
    let found = [| for c in structure.Model.Constraints -> Array.zeroCreate<float> c.Rows.Shape.Count |]
    // What the sets and bounds must balance: the slope of all the rest, with a kink taking as much as it can.
    let needsPull = not structure.Folded.IsEmpty || structure.Bounds |> List.exists (fun bound -> bound.Owner.IsSome)
    let pull =
        (if needsPull then outcome.Slope() else [||])
        |> Array.mapi (fun j g ->
            -g
            - (if x[j] > r.Center[j] then r.Right[j]
               elif x[j] < r.Center[j] then r.Left[j]
               else Math.Clamp(-g, r.Left[j], r.Right[j])))
    let multipliers = outcome.Multipliers
    for k, restriction in List.indexed structure.Restrictions do
        let own = multipliers[instance.Coupled.Length + k]
        for owner in Option.toList restriction.Owner do
            found[owner] <- if restriction.Cone = SemidefiniteCone then Array.map (fun y -> 0.0 - y) own else own
    let cones, others =
        structure.Folded |> List.partition (fun (owner, _) -> structure.Model.Constraints[owner].IsMatrixInequality)
    for owner, variable in cones do
        let slope = Penalties.placesOf instance.Layout variable |> Array.map (fun j -> 0.0 - pull[j])
        Bregman.Core.LinearAlgebra.Cholesky.Symmetrize(ReadOnlySpan slope, fst variable.Shape.Sizes, Span found[owner])
    for owner, variable in others do
        let part, places =
            Affine.strip structure.Model.Constraints[owner].Gap, Penalties.placesOf instance.Layout variable
        let worth = places |> Array.sumBy (fun j -> pull[j] * x[j])
        let isEquality = structure.Model.Constraints[owner].IsEquality
        found[owner][0] <-
            (let value = worth / -instance.Values.Scalar part.Offset in if isEquality then value else max value 0.0)
        for j in places do
            if isEquality then
                pull[j] <- pull[j] - worth
    for bound in structure.Bounds do
        for owner in Option.toList bound.Owner do
            let shape, condition = bound.Part.Core.Shape, structure.Model.Constraints[owner]
            let scales, offsets =
                instance.Values.Spread(shape, bound.Part.Scale), instance.Values.Spread(shape, bound.Part.Offset)
            let sign = if bound.Part.Scale = (Affine.strip condition.Gap).Scale then 1.0 else -1.0
            for i, j in Seq.indexed (Penalties.placesOf instance.Layout bound.Part.Core) do
                if
                    -offsets[i] / scales[i] = (if scales[i] > 0.0 then r.Upper[j] else r.Lower[j]) && pull[j] / scales[i] > 0.0
                then
                    found[owner][i] <- sign * pull[j] / scales[i]
                    pull[j] <- 0.0
    let rowsOf (run: Typed.Run) =
        if run.Count = found[run.Owner].Length then
            found[run.Owner]
        else
            Array.sub found[run.Owner] run.First run.Count
    [ for stated in structure.Model.Stated -> Array.concat (List.map rowsOf stated.Runs) ]

/// NaN where the model has no optimum.
let ofConstraints (instance: Instance) (outcome: Outcome) : float array list =
    let found = atPoint instance outcome
    match outcome.Status with
    | SolveStatus.Infeasible
    | SolveStatus.Unbounded -> found |> List.map (Array.map (fun _ -> nan))
    | _ -> found

/// The most constraints that a note names.
let private maxNamed: int = 12

/// Names the constraints that a proof of infeasibility combines: those with a multiplier, and the bounds on their variables.
let conflict (instance: Instance) (outcome: Outcome) : string option =
    let structure = instance.Structure
    let describe (multipliers: float array array) =
        let used =
            [ for k, restriction in List.indexed structure.Restrictions do
                  if multipliers[multipliers.Length - structure.Restrictions.Length + k] |> Array.exists ((<>) 0.0) then
                      restriction ]
        let variables =
            Set.unionMany [ for restriction in used -> Set.unionMany (restriction.Parts |> List.map _.Variables) ]
        // A constraint without a multiplier may still count, as a bound, as a set or by its domain.
        let rows = set (List.choose _.Owner structure.Restrictions)
        let mayCount (owner: int, c: Typed.Constraint) =
            (c.Gap.IsPartial || not (rows.Contains owner)) && Set.exists variables.Contains c.Gap.Variables
        let owners =
            set (List.choose _.Owner used @ (List.indexed structure.Model.Constraints |> List.filter mayCount |> List.map fst))
        List.distinct
            [ for stated in structure.Model.Stated do
                  if stated.Runs |> List.exists (fun run -> owners.Contains run.Owner) then
                      defaultArg stated.Label $"line {Errors.lineOf stated.At}" ]
    match outcome.Result.Certificate |> Option.ofObj |> Option.bind (_.Farkas >> Option.ofObj) with
    | Some farkas when outcome.Status = SolveStatus.Infeasible && farkas.Multipliers.Length >= max 1 structure.Restrictions.Length ->
        let given = if structure.Model.Objective.IsPartial then "the sets, the objective's domain" else "the sets"
        match describe farkas.Multipliers with
        | [] -> None
        | names when names.Length <= maxNamed ->
            Some $"The conflict lies among {given} and these constraints: {Errors.listed names}."
        | names -> Some $"The conflict lies among {given} and {names.Length} constraints, from {names.Head} to {List.last names}."
    | _ -> None
