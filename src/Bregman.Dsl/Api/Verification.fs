namespace Bregman.Dsl

open Bregman.Core

/// <summary>What the verifier can say of a point.</summary>
type PointStatus =
    /// <summary>It breaks a set, a constraint or the objective's domain by more than the tolerance.</summary>
    | Violated = 0
    /// <summary>It is feasible to tolerance, and is not proved optimal.</summary>
    | Feasible = 1
    /// <summary>It is feasible to tolerance in a convex model, and its gap meets the tolerance.</summary>
    | Optimal = 2

/// <summary>The verifier's judgement of a point that may come from any solver.</summary>
[<Sealed>]
type PointReport internal (verdict: Verification.Verdict, structure: Structure) =
    let status =
        if verdict.Status = System.Nullable SolveStatus.Optimal then PointStatus.Optimal
        elif verdict.Violation.IsTolerable then PointStatus.Feasible
        else PointStatus.Violated
    let objective = if structure.Model.Maximize then 0.0 - verdict.Objective else verdict.Objective
    let gap, violation = verdict.Gap, verdict.Violation.Largest
    let notes =
        [| if not (System.Double.IsFinite verdict.Objective) then
               "The objective is not finite at the point."
           elif status = PointStatus.Feasible then
               match structure.Doubt.Value with
               | Some doubt -> $"There is no certificate, since {doubt}."
               | None when System.Double.IsInfinity gap -> "The model is convex, but no lower bound on its optimum was found."
               | None -> () |]

    /// <summary>The guarantee.</summary>
    member _.Status: PointStatus = status

    /// <summary>The objective at the point, as the model writes it.</summary>
    member _.Objective: float = objective

    /// <summary>An upper bound on the error of that objective, or infinity if none is known.</summary>
    member _.Gap: float = gap

    /// <summary>The largest violation of a set or a constraint.</summary>
    member _.Violation: float = violation

    /// <summary>Why there is no gap, in sentences.</summary>
    member _.Notes: System.Collections.Generic.IReadOnlyList<string> = System.Array.AsReadOnly notes

    /// <summary>The status, the objective, its gap and the violation, in one line.</summary>
    override _.ToString() : string =
        $"{status}: objective {Errors.number objective}, gap {Errors.number gap}, violation {Errors.number violation}"
