namespace Bregman.Dsl

open System
open Bregman.Core.Functions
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
    { Verdict: LcVerdict
      Pair: Pairing
      Proved: Proved option
      Witness: Witness option
      Steps: Step list
      Assumptions: string list
      IsConvex: bool
      LowerSide: Proved option
      StrongConvexity: float option
      Consequences: Step list }

module internal Check =
    /// After this no further kernel or path is tried.
    let private seconds: float = 5.0

    /// The engine's f and h on the sets, for looking at numbers.
    let private probe (model: TypedModel) (pair: Pairing) (h: Expr) (budget: Budget) : (Instance * CurvatureRatio) option =
        let termsOf (layout: Maps.Layout) (terms: NormalForm.Term list) =
            SumTerm(layout.Count, [| for term in terms -> Assembly.smoothTerm pair.Values layout pair.Ranges term |])
        let objective = add pair.F (mul (Expr(Symbol("a weight", Data, Some one), Scalar)) h)
        try
            let structure =
                Structure.analyse
                    pair.Values
                    Bregman.Core.Catalog.Kinks.Subgradients
                    { model with
                        Variables = pair.Variables
                        Objective = objective
                        Constraints = []
                        Kernels = []
                        Starts = Map.empty }
            let instance = Instance.build pair.Values { structure with Restrictions = []; Doubt = lazy None } budget
            Start.find pair.Values instance.Layout structure instance.Smooth instance.Problem budget None (fun _ -> true)
            let f = termsOf instance.Layout pair.Smooth
            for term in f.Terms do
                match term with
                | :? SeparableTerm as separable -> separable.IgnoreDeadRows()
                | _ -> ()
            Some(
                instance,
                CurvatureRatio(
                    f,
                    termsOf instance.Layout (NormalForm.terms pair.Ranges h),
                    instance.Problem.Penalty,
                    instance.Problem.Start
                )
            )
        with :? ModelException ->
            None

    /// The points at which the scalar search saw the largest ratio for a separable f and h.
    let private hints (pair: Pairing) (instance: Instance) : float array list =
        [ for capacity in pair.Capacities do
              let kernel = capacity.Kernel
              let body = NormalForm.bodyIn kernel.X pair.Smooth
              let span = Anatomy.spanOf pair.Ranges kernel pair.Conditions
              if body.Degree > 1 && not (isZero kernel.Separable) then
                  let line = { T = kernel.Z; Range = pair.Ranges.Of kernel.X; Constant = pair.Ranges.Of }
                  let bend (e: Expr) = Line.slope line (Line.slope line e)
                  let line =
                      if Option.exists hasData span.Lower || Option.exists hasData span.Upper then
                          line
                      else
                          { line with Range = Span.ends span ||> Interval.make }
                  let at, offset =
                      (Supremum.find line (looseDiv (bend body) (bend kernel.Separable))).At, instance.Layout.OffsetOf kernel.X
                  instance.Problem.Start
                  |> Array.mapi (fun j x -> if j >= offset && j < offset + kernel.X.Shape.Count then at else x) ]

    /// The declared sets of the data without which the proof would differ. With values, all that the terms mention.
    let private assumptions (model: TypedModel) (pair: Pairing) (proved: Proved) : string list =
        let mentioned = subexpressionsWhere (fun _ -> true) (pair.F :: Option.toList pair.H)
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
                  $"{declared.Name}: {declared.SetText}" ]

    let private opening (pair: Pairing) : Step list =
        [ Prose.step "`f` is {0}." [ pair.F ]
          if not pair.Others.IsEmpty then
              Prose.step "{0} is not differentiable, and so not part of `f`." [ sum [ for term in pair.Others -> term.Value ] ]
          for h in Option.toList pair.H do
              Prose.step "`h` is {0}. The Hessians are compared inside the domains of both." [ h ] ]

    let run (values: Values) (model: TypedModel) (claim: float option) : Checked =
        let budget = Budget(1e-6, 0, seconds, Threading.CancellationToken.None)
        let pair, outcome = KernelSearch.find values model (fun () -> budget.IsSpent)
        let isKnown =
            pair.F.IsKnown && pair.Variables |> List.forall (fun v -> v.Symbol.IsKnown && v.Set |> Assumptions.isDecided)
        let briefly (work: unit -> 'T option) = Allowance.Within(0.7, work) |> Option.flatten
        let probed =
            pair.H |> Option.filter (fun h -> isKnown && h.IsKnown) |> Option.bind (fun h -> probe model pair h budget)
        let seen =
            probed
            |> Option.bind (fun (instance, ratio) ->
                let work =
                    float instance.Layout.Count
                    + (subexpressionsWhere (fun _ -> true) [ pair.F ]
                       |> List.sumBy (fun e -> float (fst e.Shape.Sizes) * float (snd e.Shape.Sizes)))
                ratio.Search(
                    Allowance.Within(0.5, fun () -> hints pair instance) |> Option.defaultValue [],
                    int (Math.Clamp(3e7 / work, 3.0, 56.0))
                )
                |> Option.ofObj)
        // Should the numbers ever contradict a proof, it is withdrawn.
        let outcome =
            match outcome, seen with
            | Ok { Value = Some value }, Some found when found.Ratio > 1.01 * value + 1e-6 ->
                Error $"the rules give {Errors.number value}, which a computed ratio of {Errors.number found.Ratio} contradicts"
            | _ -> outcome
        let proved =
            Result.toOption outcome
            |> Option.map (fun found -> { found with Value = Option.map Numbers.tidyUp found.Value })
        // A computed ratio may exceed a tight constant by its own round-off.
        let seen =
            match proved, seen with
            | Some { Value = Some l }, Some found when found.Ratio > l && found.Ratio < l * (1.0 + 1e-5) ->
                Some(Witness(found.Point, found.Direction, l))
            | _ -> seen
        let diverging () =
            let isGiven = (Presets.chosen model).Length = model.Variables.Length
            probed
            |> Option.filter (fun _ -> isGiven)
            |> Option.bind (fun (instance, ratio) ->
                Divergence.find values instance.Layout pair.F pair.H.Value instance.Problem ratio budget)
        let say (text: string) = Prose.step text []
        let beats (claimed: float) (witness: Witness) = witness.Ratio > claimed * (1.0 + 1e-6) + 1e-300
        let exact = Result.toOption outcome |> Option.bind (fun found -> found.Value)
        let conclusion (found: Proved) =
            match found.Formula, found.Value with
            | Some formula, Some value when not formula.Node.IsNumber ->
                Prose.step $"So `L·h - f` is convex for `L =` {Errors.number value}, and for `L =` {{0}}." [ formula ]
            | Some formula, _ -> Prose.step "So `L·h - f` is convex for `L =` {0}." [ formula ]
            | _ -> say $"So `L·h - f` is convex for `L =` {Errors.number found.Value.Value}."
        let verdict, witness, steps =
            match proved, claim, outcome with
            | Some found, _, _ when claim |> Option.forall (fun claimed -> exact |> Option.exists (fun value -> value <= claimed)) ->
                LcVerdict.Proved, seen, found.Steps @ [ conclusion found ]
            | _, Some claimed, _ when Option.exists (beats claimed) seen ->
                LcVerdict.Refuted,
                seen,
                [ say
                      $"At the witness the curvature of `f` is {Errors.number seen.Value.Ratio} times that of `h`, which is more than the {Errors.number claimed} claimed." ]
            | Some found, _, _ ->
                LcVerdict.Unknown,
                seen,
                found.Steps
                @ [ conclusion found; say "The claim is not proved to reach that, and no witness against it was found." ]
            | _, _, outcome ->
                match briefly diverging with
                | Some(path, found) when claim |> Option.forall (fun claimed -> beats claimed found) ->
                    let limit = if path.Outward then "runs out to infinity" else "runs in to a singular point"
                    LcVerdict.Refuted,
                    Some found,
                    [ say
                          $"As a straight path through the witness {limit}, the leading orders of the two curvatures show that their ratio tends to `∞`. So no `L` exists." ]
                | _ ->
                    LcVerdict.Unknown,
                    seen,
                    [ say
                          $"""Nothing is proved: {match outcome with
                                                  | Error why -> why
                                                  | Ok _ -> ""}.""" ]
        let convex = pair.Obstacle.IsNone && Allowance.Within(0.7, fun () -> Consequences.isConvex pair) = Some true
        let sigma = if proved.IsSome then briefly (fun () -> Consequences.strongConvexity pair) else None
        { Verdict = verdict
          Pair = pair
          Proved = proved
          Witness = witness
          Steps = opening pair @ steps
          Assumptions = proved |> Option.fold (fun _ -> assumptions model pair) []
          IsConvex = convex
          LowerSide = if proved.IsSome then briefly (fun () -> Consequences.lowerSide pair) else None
          StrongConvexity = sigma
          Consequences = if proved.IsSome then Consequences.statements pair convex sigma else [] }
