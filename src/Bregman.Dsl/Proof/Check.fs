namespace Bregman.Dsl

open System
open Bregman.Core.Solving
open Bregman.Dsl.Build
open Bregman.Dsl.Typed

/// <summary>Whether L·h - f is convex inside the kernel's domain and the variables' sets.</summary>
type LcVerdict =
    /// <summary>Neither proved nor refuted.</summary>
    | Unknown = 0
    /// <summary>By exact rules and outward-rounded bounds.</summary>
    | Proved = 1
    /// <summary>By a witness.</summary>
    | Refuted = 2

[<NoComparison; NoEquality>]
type internal Checked =
    {
        Verdict: LcVerdict
        Pair: Pairing
        Proved: Proved option
        Witness: Witness option
        Steps: Step list
        Assumptions: string list
        IsConvex: bool
        LowerSide: Proved option
        StrongConvexity: float option
        Consequences: Step list
        Blocks: Blocks.Block list
        Notes: string list
        /// For a model without data, those for which it was refuted, and its parts with them.
        Example: (Examples.Given list * Pairing) option
    }

module internal Check =
    /// After this no further kernel or path is tried.
    let private seconds: float = 5.0

    /// The declared sets of the data without which the proof would differ. With values, all that the terms mention.
    let private assumptions (model: TypedModel) (pair: Pairing) (proved: Proved) : string list =
        let mentioned = subexpressionsWhere (fun _ -> true) [ pair.F; pair.H ]
        let stated =
            model.Constants
            |> List.filter (fun declared -> not declared.Set.IsAnything && List.contains declared.Symbol mentioned)
        let matters (declared: Declared) =
            let without = { model with Constants = List.except [ declared ] model.Constants }
            try
                Pairing.prove (Pairing.make pair.Values without pair.Kernels) |> Result.map (fun other -> other.Formula)
                <> Ok proved.Formula
            with :? ModelException ->
                true
        [ for declared in
              (stated |> List.filter (fun declared -> declared.Symbol.IsKnown || stated.Length > 8 || matters declared))
              @ pair.Variables do
              if declared.SetText <> "" then
                  $"{declared.Name}: {declared.SetText}"
          for c in pair.Bounds do
              $"{Printer.brief c.Gap} <= 0" ]

    let private opening (pair: Pairing) : Step list =
        [ Prose.step "`f =` {0}." [ pair.F ]
          if not pair.Others.IsEmpty then
              Prose.step
                  "{0} holds a norm, a hinge or a maximum, and so is not part of `f`."
                  [ sum [ for term in pair.Others -> term.Value ] ]
          Prose.step "`h =` {0}." [ pair.H ] ]

    let private say (text: string) : Step = Prose.say text

    /// A witness may break the constraints that play no part, and the reader is told which those are.
    let private caveat (pair: Pairing) : Step list =
        match pair.Ignored |> List.map (_.At >> Errors.lineOf) |> List.distinct with
        | [] -> []
        | [ line ] -> [ say $"The constraint in line {line} is no set of one variable, and the witness need not meet it." ]
        | first :: _ ->
            [ say $"The constraints from line {first} on are no sets of one variable, and the witness need not meet them." ]

    let private conclusion (found: Proved) : Step =
        match found.Formula, found.Value with
        | Some formula, Some value when not formula.Node.IsNumber ->
            Prose.step $"So `L·h - f` is convex for `L =` {Errors.number value}, and in general for `L =` {{0}}." [ formula ]
        | Some formula, _ -> Prose.step "So `L·h - f` is convex for `L =` {0}." [ formula ]
        | None, Some value -> say $"So `L·h - f` is convex for `L =` {Errors.number value}."
        | None, None -> say "So `L·h - f` is convex for some `L`."

    /// The last defence: should the numbers ever contradict a proof, it is withdrawn.
    let private uncontradicted (seen: Sampling.Sighting option) (proved: Proved) : Result<Proved, string> =
        let contradicts (value: float) (found: Sampling.Sighting) =
            found.Witness.Ratio > (if found.IsConfirmed then value else 1.01 * value + 1e-6)
        match proved.Value, seen with
        | Some value, Some found when contradicts value found ->
            Error
                $"the rules give {Errors.number value}, which a computed ratio of {Errors.number found.Witness.Ratio} contradicts"
        | _ -> Ok proved

    /// The ratio that the witness of a divergence should exceed.
    let private leastRatio (claim: float option) : float = max 1e6 (defaultArg claim 0.0)

    /// The verdict with its witness and its steps. A refutation rests on a confirmed witness alone.
    let private judge
        (claim: float option)
        (outcome: Result<Proved, string>)
        (seen: Sampling.Sighting option)
        (diverging: unit -> (string * Witnesses.Confirmed) option)
        : LcVerdict * Witness option * Step list =
        let witness = seen |> Option.map _.Witness
        let proof (found: Proved) =
            found.Steps @ [ conclusion { found with Value = Option.map Numbers.tidyUp found.Value } ]
        let meetsClaim (found: Proved) =
            claim |> Option.forall (fun claimed -> found.Value |> Option.exists (fun l -> l <= claimed))
        match outcome, claim, seen with
        | Ok found, _, _ when meetsClaim found -> LcVerdict.Proved, witness, proof found
        | _, Some claimed, Some(Sampling.Confirmed found) when found.Witness.Ratio > claimed ->
            let text =
                $"At the witness the curvature of `f` is at least {Errors.number found.Witness.Ratio} times that of `h`, "
                + $"by interval arithmetic, which is more than the {Errors.number claimed} claimed."
            LcVerdict.Refuted, witness, [ say text ]
        | Ok found, _, _ ->
            LcVerdict.Unknown,
            witness,
            proof found @ [ say "The claim is not proved to reach that, and no witness against it was found." ]
        | Error why, _, _ ->
            match diverging () with
            | Some(reason, found) ->
                let slowly =
                    [ if found.Witness.Ratio <= leastRatio claim then
                          say "It grows so slowly that the witness shows only its start." ]
                LcVerdict.Refuted, Some found.Witness, say $"{reason} So no `L` exists." :: slowly
            | None -> LcVerdict.Unknown, witness, [ say $"Nothing is proved: {why}." ]

    let private briefly (work: unit -> 'T option) : 'T option = Allowance.Within(0.7, work) |> Option.flatten

    let hasKernels (model: TypedModel) : bool =
        let given = Presets.chosen model
        model.Variables |> List.forall (fun declared -> given |> List.exists _.Holds(declared))

    /// The verdict alone, without what follows from it.
    let decide (values: Values) (model: TypedModel) (claim: float option) (budget: Budget) : Checked =
        let pair, found =
            match KernelSearch.find values model (fun () -> budget.IsSpent) with
            | (likeliest, Error _) as first when not (hasKernels model) ->
                KernelSearch.withOwnTerms values model likeliest |> Option.defaultValue first
            | first -> first
        let isKnown =
            pair.F.IsKnown
            && pair.Variables |> List.forall (fun v -> v.Symbol.IsKnown && Assumptions.isDecided v.Set)
            && pair.Bounds |> List.forall _.Gap.IsKnown
        let probed =
            Some pair.H
            |> Option.filter (fun h -> isKnown && h.IsKnown)
            |> Option.bind (fun h ->
                Sampling.probe model pair h budget
                |> Option.map (fun (instance, ratio) -> Witnesses.Comparison(model, pair, h), instance, ratio))
        let enough =
            Result.toOption found |> Option.bind _.Value |> Option.fold (fun _ l -> 0.999 * l) (1e3 * leastRatio claim)
        let seen =
            probed
            |> Option.bind (fun (comparison, instance, ratio) -> Sampling.search pair comparison instance ratio enough)
        let outcome = Result.bind (uncontradicted seen) found
        let diverging () =
            probed
            |> Option.filter (fun _ -> hasKernels model)
            |> Option.bind (fun (comparison, instance, ratio) ->
                Divergence.find comparison instance.Problem (ratio, seen |> Option.map _.Witness) (leastRatio claim) budget)
        let verdict, witness, steps = judge claim outcome seen diverging
        let proved =
            Result.toOption outcome
            |> Option.map (fun found -> { found with Value = Option.map Numbers.tidyUp found.Value })
        // An estimate may exceed a tight constant by its own round-off.
        let clipped (shown: Witness) =
            Witness(shown.Point, shown.Direction, proved |> Option.bind _.Value |> Option.fold min shown.Ratio)
        { Verdict = verdict
          Pair = pair
          Proved = proved
          Witness = Option.map clipped witness
          Steps = opening pair @ Prose.named pair.F steps @ (if verdict = LcVerdict.Refuted then caveat pair else [])
          Assumptions = []
          IsConvex = false
          LowerSide = None
          StrongConvexity = None
          Consequences = []
          Blocks = []
          Notes =
            model.Notes
            @ [ if isKnown && pair.H.IsKnown && probed.IsNone && not budget.IsSpent then
                    "No point was found inside the sets at which f and h are finite. If there is none, any L will do." ]
          Example = None }

    /// Without data, the claim is about all the data in the declared sets, so one example refutes it.
    let byExample
        (values: Values)
        (model: TypedModel)
        (retype: Examples.Given list -> TypedModel)
        (claim: float option)
        (budget: Budget)
        (general: Checked)
        : Checked =
        let refute (example: Examples.Given list) =
            try
                let found = decide values (retype example) claim budget
                let listed = String.concat ", " [ for given in example -> $"`{given.Name} = {Examples.text given}`" ]
                let steps = List.skip (opening found.Pair).Length found.Steps
                if found.Verdict = LcVerdict.Refuted && found.Pair.Others.Length = general.Pair.Others.Length then
                    Some
                        { general with
                            Verdict = LcVerdict.Refuted
                            Witness = found.Witness
                            Steps =
                                opening general.Pair
                                @ say $"It does not hold for all the data that are declared: take {listed}." :: steps
                            Example = Some(example, found.Pair) }
                else
                    None
            with :? ModelException ->
                None
        if general.Verdict = LcVerdict.Unknown && hasKernels model then
            Examples.variants values model
            |> Seq.takeWhile (fun _ -> not budget.IsSpent)
            |> Seq.tryPick (fun example -> Allowance.Within(3.0, fun () -> refute example) |> Option.flatten)
            |> Option.defaultValue general
        else
            general

    /// The callback types the model again with values for the data that have none.
    let run (values: Values) (model: TypedModel) (retype: Examples.Given list -> TypedModel) (claim: float option) : Checked =
        let budget = Budget(1e-6, 0, seconds, Threading.CancellationToken.None)
        let found = decide values model claim budget |> byExample values model retype claim budget
        let pair, isProved = found.Pair, found.Proved.IsSome
        let convex = Result.isOk pair.Premises && Allowance.Within(0.7, fun () -> Consequences.isConvex pair) = Some true
        let sigma = if isProved then briefly (fun () -> Consequences.strongConvexity pair) else None
        { found with
            Assumptions = found.Proved |> Option.fold (fun _ -> assumptions model pair) []
            IsConvex = convex
            LowerSide = if isProved then briefly (fun () -> Consequences.lowerSide pair) else None
            StrongConvexity = sigma
            Consequences = if isProved then Consequences.statements pair convex sigma else []
            Blocks = Blocks.all values model pair.F }
