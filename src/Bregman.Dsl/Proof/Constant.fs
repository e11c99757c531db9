namespace Bregman.Dsl

open System
open Bregman.Dsl.Build
open Bregman.Dsl.Bases

/// A proved LC constant.
[<NoComparison>]
type internal Proved =
    {
        /// In the data; nothing if only the numbers give a bound.
        Formula: Expr option
        /// Nothing without data.
        Value: float option
        Steps: Step list
    }

/// Tries several ways to cut f into terms and to bound each, and keeps the least constant.
type internal Constant(values: Values, ranges: Ranges, curvature: Curvature, capacities: Capacity list) =
    /// The most summands that are bounded one by one, and the most choices among their bounds that are all tried.
    static let maxPieces, maxChoices = 32, 8

    let allotment = Allotment(values, ranges, capacities)
    let holding (e: Expr) =
        capacities |> List.filter (fun each -> e.Variables.IsSubsetOf each.Kernel.Names)
    let curved (terms: NormalForm.Term list) = terms |> List.filter (fun term -> term.Value.Degree > 1)
    let summands (term: NormalForm.Term) = if term.Form.IsGeneral then NormalForm.apart term else [ term ]

    /// Terms that one comparison takes together: those of one core, or all that are functions of the norm.
    let grouped (terms: NormalForm.Term list) : NormalForm.Term list =
        let isRadial (term: NormalForm.Term) (capacity: Capacity) =
            not (isZero capacity.Kernel.Radial) && (Anatomy.radially capacity.Kernel.Symbols term.Value).IsSome
        let key (term: NormalForm.Term) =
            match term.Form with
            | _ when holding term.Value |> List.exists (isRadial term) -> Anatomy.radius
            | NormalForm.Entrywise(core, _) -> core
            | _ -> term.Value
        let merged ((common: Expr, _), group: NormalForm.Term list) : NormalForm.Term =
            { Value = sum (group |> List.map _.Value)
              Form =
                match group with
                | [ only ] -> only.Form
                | _ when common <> Anatomy.radius && group |> List.forall _.Form.IsEntrywise ->
                    NormalForm.Entrywise(common, NormalForm.bodyIn common group)
                | _ -> NormalForm.General }
        terms |> List.groupBy (fun term -> key term, term.Value.Variables) |> List.map merged

    /// The bounds on a term that the kernels can bear, the cheapest first.
    let options (term: NormalForm.Term) : Allotted list =
        let own (capacity: Capacity) (majorant: Majorant) =
            let loads = [ for basis, c in majorant.Parts -> { Bearer = capacity; Basis = basis; Coefficient = c } ]
            let isBorne (load: Load) = capacity.Accepts load.Basis
            if List.forall isBorne loads then
                Some { Term = term.Value; Majorant = Some majorant; Loads = loads }
            else
                None
        let wanted (basis: Basis) = allotment.Allot(term.Value.Variables, basis, one).IsSome
        let cost (each: Allotted) =
            allotment.Compare(each.Loads, false)
            |> Option.fold (fun _ found -> allotment.ValueOf found.Factor, found.Factor.Size) (infinity, infinity)
        match
            [ for capacity in holding term.Value do
                  yield! Likeness.all ranges capacity term |> List.choose (own capacity)
              yield!
                  Majorants.ofTerm ranges curvature.IsConcave wanted term
                  |> List.choose (fun each -> allotment.Allot(term.Value, each)) ]
        with
        | [] when term.Value.Degree = 2 -> [ { Term = term.Value; Majorant = None; Loads = [] } ]
        | [ only ] -> [ only ]
        | found -> List.sortBy cost found

    let proved (steps: Step list) (isFormula: bool) (found: Comparisons.Comparison) : Proved =
        { Formula = (if isFormula then Some found.Factor else None)
          Value = (if found.Factor.IsKnown then Some(allotment.ValueOf found.Factor) else None)
          Steps = steps @ found.Steps }

    let symbolic (chosen: Allotted list) : Proved option =
        if chosen |> List.forall _.Majorant.IsSome then
            allotment.Compare(List.collect _.Loads chosen, false)
            |> Option.map (proved (chosen |> List.collect _.Majorant.Value.Steps) true)
        else
            None

    let numeric (chosen: Allotted list) : Proved list =
        let plain =
            if chosen |> List.forall _.Majorant.IsSome then
                [ List.collect _.Loads chosen, chosen |> List.collect _.Majorant.Value.Steps ]
            else
                []
        [ for loads, steps in Option.toList (allotment.Merge chosen) @ plain do
              yield! allotment.Compare(loads, true) |> Option.map (proved steps false) |> Option.toList ]

    /// The choices of one bound for each term: all of them if they are few, and else the cheapest and those with Gram matrices.
    let choices (all: Allotted list list) : Allotted list list =
        let withGram (own: Allotted list) =
            own |> List.tryFind (_.Majorant >> Option.exists _.Gram.IsSome) |> Option.defaultValue own.Head
        let refined (each: Allotted) =
            each.Majorant |> Option.bind _.Finer() |> Option.bind (fun finer -> allotment.Allot(each.Term, finer))
        let paired = all |> List.map (List.map (fun each -> each, lazy (refined each)))
        let picks =
            if all |> List.fold (fun count own -> count * float own.Length) 1.0 <= float maxChoices then
                List.foldBack
                    (fun own rest ->
                        [ for each in own do
                              for others in rest -> each :: others ])
                    paired
                    [ [] ]
            else
                let pick (choose: Allotted list -> Allotted) =
                    List.map2
                        (fun own pairs -> pairs |> List.find (fun (each, _) -> obj.ReferenceEquals(each, choose own)))
                        all
                        paired
                [ pick List.head; pick withGram ]
        [ for pick in picks do
              List.map fst pick
              if pick |> List.exists (fun (_, finer) -> finer.Value.IsSome) then
                  [ for each, finer in pick -> defaultArg finer.Value each ] ]

    /// The first of two proofs, unless the second has a clearly smaller value. The formula is kept from either.
    let better (first: Proved) (second: Proved) : Proved =
        let kept, other =
            if defaultArg second.Value infinity < 0.999 * defaultArg first.Value infinity then
                second, first
            else
                first, second
        { kept with Formula = Option.orElse other.Formula kept.Formula }

    let isFinite (found: Proved) = found.Value |> Option.forall Double.IsFinite
    let briefly (work: unit -> 'T) = Allowance.Within(0.5, work)

    let isKnown (terms: NormalForm.Term list) =
        terms |> List.forall _.Value.IsKnown && capacities |> List.forall _.Kernel.Chosen.Formula.IsKnown

    let ofTerms (opening: Step list, terms: NormalForm.Term list) : Result<Proved, Expr> =
        let all = List.map options terms
        match List.zip terms all |> List.tryFind (snd >> List.isEmpty) with
        | Some(term, _) -> Error term.Value
        | None ->
            let formula = symbolic (List.map List.head all)
            let numbers = if isKnown terms then briefly (fun () -> List.collect numeric (choices all)) else None
            match Option.toList formula @ defaultArg numbers [] |> List.filter isFinite with
            | [] -> Error terms.Head.Value
            | found -> (let best = List.reduce better found in Ok { best with Steps = opening @ best.Steps })

    /// The terms that no other rule bounds, and the general ones, are bounded together on a box.
    let onBox (terms: NormalForm.Term list) : Proved option =
        let boxed, others =
            terms
            |> List.map (fun term -> term, lazy (options term))
            |> List.partition (fun (term, own) -> term.Form.IsGeneral || own.Value.IsEmpty)
        let attempt (together: NormalForm.Term list, rest: Allotted list) =
            let whole = sum [ for term in together -> term.Value ]
            BoxedHessian.majorant ranges whole
            |> Option.bind (fun majorant -> allotment.Allot(whole, majorant))
            |> Option.fold (fun _ allotted -> numeric (allotted :: rest)) []
        [ if not boxed.IsEmpty && isKnown terms then
              terms, []
              if not others.IsEmpty then
                  List.map fst boxed, [ for _, own in others -> own.Value.Head ] ]
        |> List.collect attempt
        |> List.filter isFinite
        |> List.fold (fun best found -> Some(Option.foldBack better best found)) None

    /// The terms with some of them replaced, and the steps that say so; nothing if none is.
    let rewritten (replacement: NormalForm.Term -> (Expr * Step) option) (terms: NormalForm.Term list) =
        let found = [ for term in terms -> term, replacement term ]
        let fresh = NormalForm.terms ranges (sum (found |> List.choose (snd >> Option.map fst))) |> curved
        if found |> List.exists (snd >> Option.isSome) && fresh |> List.forall _.IsSmooth then
            let kept = found |> List.filter (snd >> Option.isNone) |> List.map fst
            Some(found |> List.choose (snd >> Option.map snd), kept @ List.collect summands fresh)
        else
            None

    let dominated (term: NormalForm.Term) =
        Domination.find ranges curvature term
        |> Option.map (fun found ->
            found.By,
            Prose.because (Prose.step "`∇²(`{0}`) ⪯ ∇²(`{1}`)`" [ term.Value; found.By ]) (Prose.say found.Reason) found.Source)

    let byDegree (term: NormalForm.Term) =
        (if term.Form.IsGeneral then Degrees.split term.Value else None)
        |> Option.map (fun parts -> parts, Prose.step "Multiplied out, {0} is {1} plus affine terms." [ term.Value; parts ])

    /// Summands of one core are tighter together, unless they need different parts of the kernel.
    let connected (given: NormalForm.Term list) : Result<Proved, Expr> =
        let terms = (let all = List.collect summands given in if all.Length <= maxPieces then all else given)
        let whole, pieces = grouped terms, List.collect NormalForm.apart terms
        let first = ofTerms ([], whole)
        let isMixed = capacities |> List.exists (fun capacity -> capacity.Summands.Length > 1)
        let regrouped (steps: Step list, own: NormalForm.Term list) = steps, grouped own
        let others =
            [ (fun () ->
                  if pieces.Length > whole.Length && pieces.Length <= maxPieces && (Result.isError first || isMixed) then
                      Some([], pieces)
                  else
                      None)
              (fun () -> rewritten dominated terms |> Option.map regrouped)
              (fun () -> rewritten byDegree terms |> Option.map regrouped) ]
        let improve (best: Result<Proved, Expr>) (attempt: unit -> Proved option) =
            match best, Allowance.Within(0.7, attempt) |> Option.flatten with
            | Ok a, Some b -> Ok(better a b)
            | Error _, Some b -> Ok b
            | _ -> best
        [ for cut in others -> cut >> Option.bind (ofTerms >> Result.toOption) ] @ [ fun () -> onBox whole ]
        |> List.fold improve first

    /// Whether a multiple of the kernels is above the identity.
    member _.IsStronglyConvex: bool =
        capacities
        |> List.collect (fun each -> List.ofSeq each.Kernel.Names)
        |> List.forall (fun name ->
            capacities |> List.exists (fun each -> each.Kernel.Names.Contains name && (each.Covering identity).IsSome))

    /// The constant, or the term that could not be bounded.
    member _.Of(smooth: NormalForm.Differentiable list) : Result<Proved, Expr> =
        let terms = smooth |> List.map _.Term |> curved
        let merge (a: Proved) (b: Proved) =
            let claim = Prose.say "Only the larger of these constants counts"
            { Formula = Option.map2 maximum a.Formula b.Formula
              Value = Option.map2 max a.Value b.Value
              Steps = a.Steps @ b.Steps @ [ Prose.because claim (Prose.say "since their terms share no variable") "summands" ] }
        let groups =
            Presets.connected ([ for term in terms -> term.Value.Variables ] @ [ for each in capacities -> each.Kernel.Names ])
            |> List.map (fun names -> terms |> List.filter (fun term -> term.Value.Variables.IsSubsetOf names))
            |> List.filter (List.isEmpty >> not)
        if groups.IsEmpty then
            Ok { Formula = Some zero; Value = Some 0.0; Steps = [ Prose.say "`f` is affine." ] }
        else
            groups
            |> List.map connected
            |> List.reduce (fun a b -> a |> Result.bind (fun first -> Result.map (merge first) b))
