namespace Bregman.Dsl

open System
open Bregman.Core.Operators
open Bregman.Dsl.Build
open Bregman.Dsl.Majorants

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

/// Joins the bounds on the terms of f into one constant, and keeps the least that the rules give.
type internal Constant(values: Values, ranges: Ranges, curvature: Curvature, capacities: Capacity list) =
    let enclose = Numbers.enclose values
    let valueOf (e: Expr) = if e.IsKnown then Some((enclose e).Hi) else None
    let cost (e: Expr) = defaultArg (valueOf e) e.Size
    let involved (e: Expr) =
        capacities |> List.filter (fun capacity -> capacity.Kernel.X.Variables.IsSubsetOf e.Variables)

    /// The largest of a quantity over the variables of an expression. A growing norm is of one variable only.
    let across (e: Expr) (basis: Basis) (each: Capacity -> Expr option) =
        let found = List.map each (involved e)
        let isJoint =
            match basis with
            | Radial d -> d > 0 && found.Length > 1
            | _ -> false
        if isJoint || List.exists Option.isNone found then
            None
        else
            Some(found |> List.map Option.get |> List.reduce maximum)

    let covering (e: Expr) (basis: Basis) = across e basis (fun capacity -> capacity.Covering basis)
    let share (e: Expr) (basis: Basis) =
        across e basis (fun capacity -> capacity.Summands.Value.TryFind basis |> Option.map (fun c -> power c minusOne))

    let priced (price: Basis -> Expr option) (majorant: Majorant) =
        let parts = [ for basis, c in majorant.Parts -> price basis |> Option.map (fun factor -> basis, mul c factor) ]
        if List.forall Option.isSome parts then Some(majorant, List.map Option.get parts) else None

    let cheapest (price: Basis -> Expr option) (majorants: Majorant list) =
        match List.choose (priced price) majorants with
        | [] -> None
        | [ only ] -> Some only
        | found ->
            Some(
                found
                |> List.minBy (fun (majorant, parts) ->
                    cost (sum (List.map snd parts)), majorant.Parts |> List.exists (fun (basis, _) -> basis <> Own))
            )

    let formula (e: Expr) (steps: Step list) =
        { Formula = Some e; Value = valueOf e; Steps = steps }

    /// Terms that one direct comparison takes together: those of one core, or all that are functions of the norm.
    let grouped (terms: NormalForm.Term list) =
        let key (term: NormalForm.Term) =
            match involved term.Value, term.Form with
            | [ only ], _ when not (isZero only.Kernel.Radial) && (Anatomy.radially only.Kernel.X term.Value).IsSome ->
                Anatomy.radius
            | _, NormalForm.Entrywise(core, _) -> core
            | _ -> term.Value
        terms |> List.groupBy (fun term -> key term, term.Value.Variables) |> List.map snd

    member private _.Options(group: NormalForm.Term list) : Majorant list =
        let value = sum [ for term in group -> term.Value ]
        let form =
            match group |> List.map (fun term -> term.Form) with
            | [ only ] -> only
            | NormalForm.Entrywise(core, _) :: _ as forms when
                forms
                |> List.forall (function
                    | NormalForm.Entrywise(same, _) -> same = core
                    | _ -> false)
                ->
                NormalForm.Entrywise(
                    core,
                    sum
                        [ for form in forms do
                              match form with
                              | NormalForm.Entrywise(_, body) -> body
                              | _ -> () ]
                )
            | _ -> NormalForm.General
        let direct =
            match involved value with
            | [ only ] -> only.Directly group
            | _ -> []
        direct @ ofTerm ranges curvature.IsConcave (covering value >> Option.isSome) { Value = value; Form = form }

    /// The constants add up; and where the kernel has a summand for each basis, only the largest counts.
    member private _.Symbolic(whole: Expr, options: Majorant list list) : Proved list =
        let choose price =
            (let found = List.map (cheapest price) options in
             if List.forall Option.isSome found then [ List.map Option.get found ] else [])
        let stepsOf (chosen: (Majorant * (Basis * Expr) list) list) = [ for majorant, _ in chosen -> majorant.Step ]
        let basesOf chosen =
            chosen |> List.collect snd |> List.groupBy fst |> List.map (fun (basis, all) -> basis, sum (List.map snd all))
        [ for chosen in choose (covering whole) do
              let coverings =
                  [ for basis, _ in basesOf chosen do
                        if basis <> Own then
                            Prose.step
                                $"The matrix {basisText basis} is at most {{0}} times `∇²h`."
                                [ (covering whole basis).Value ] ]
              formula (sum (List.map snd (basesOf chosen))) (stepsOf chosen @ coverings)
          for chosen in choose (share whole) do
              if (basesOf chosen).Length > 1 then
                  let listed =
                      basesOf chosen
                      |> List.mapi (fun k (basis, _) -> $"{{{k}}} times {basisText basis}")
                      |> String.concat " plus "
                  let split =
                      Prose.step
                          $"`∇²h` is at least {listed}, so only the largest of the ratios counts."
                          [ for basis, _ in basesOf chosen -> power (share whole basis).Value minusOne ]
                  formula (basesOf chosen |> List.map snd |> List.reduce maximum) (stepsOf chosen @ [ split ]) ]

    /// The largest eigenvalue of the sum of the terms' constant majorants, verified on the numbers.
    member _.Spectral(whole: Expr, grams: (Expr * Expr) list, quadratic: Expr) : GramBound option =
        let layout = Maps.layoutOf [ for capacity in involved whole -> capacity.Kernel.X ]
        let above (core: Expr) (weights: Expr) =
            Enclosures(values).TryOf(broadcast core.Shape weights)
            |> Option.fold (fun _ -> Array.map _.Hi) (Array.create core.Shape.Count infinity)
        let parts =
            [| for core, weights in grams -> struct (Maps.linearPart values.Get layout core, above core weights) |]
        if not (grams |> List.forall (fst >> Quadratics.hasAccurateWeights values)) then
            None
        elif quadratic.Degree < 2 then
            Some(GramBound(layout.Count, parts, null))
        else
            Quadratics.hessian values layout quadratic |> Option.map (fun rest -> GramBound(layout.Count, parts, rest))

    member private c.Numeric(whole: Expr, groups: NormalForm.Term list list, options: Majorant list list) : Proved list =
        let isQuadratic (group: NormalForm.Term list) = group |> List.forall (fun term -> term.Value.Degree = 2)
        let found =
            List.map2
                (fun group (all: Majorant list) -> group, all |> List.tryFind (fun majorant -> majorant.Gram.IsSome))
                groups
                options
        let needed =
            found.Length > 1
            || found
               |> List.exists (fun (_, majorant) ->
                   majorant |> Option.forall (fun m -> (Matrices.matrixOf (fst m.Gram.Value)).IsNone))
        let grams = List.choose snd found
        let quadratic = found |> List.filter (snd >> Option.isNone) |> List.collect fst |> List.map _.Value |> sum
        let proof (factor: Expr) (bound: GramBound) =
            let largest = max 0.0 (bound.Largest())
            let text =
                "Summed as matrices, these bounds and the constant Hessians of the quadratic terms have no eigenvalue "
                + $"above {Errors.number (Numbers.tidyUp largest)}, by {bound.Method}; and `I` is at most {{0}} times `∇²h`."
            { Formula = None
              Value = Some((Interval.mul (Interval.point largest) (enclose factor)).Hi)
              Steps = [ for majorant in grams -> majorant.Step ] @ [ Prose.step text [ factor ] ] }
        let applies =
            whole.IsKnown
            && needed
            && found |> List.forall (fun (group, majorant) -> majorant.IsSome || isQuadratic group)
        covering whole (Radial 0)
        |> Option.filter (fun factor -> applies && factor.IsKnown)
        |> Option.bind (fun factor -> c.Spectral(whole, grams |> List.map _.Gram.Value, quadratic) |> Option.map (proof factor))
        |> Option.toList

    member private c.Grouped(groups: NormalForm.Term list list) : Result<Proved, Expr> =
        let terms = List.concat groups
        let whole = Arrays.join [ for term in terms -> term.Value ]
        let options = List.map c.Options groups
        let best = c.Symbolic(whole, options) |> List.rev |> List.sortBy (fun proved -> proved.Value) |> List.tryHead
        match best, c.Numeric(whole, groups, options) |> List.filter (fun proved -> Double.IsFinite proved.Value.Value) with
        | Some proved, [ finer ] when not (finer.Value.Value >= 0.999 * defaultArg proved.Value infinity) ->
            Ok { finer with Formula = proved.Formula }
        | Some proved, _ when proved.Value |> Option.forall Double.IsFinite -> Ok proved
        | _, finer :: _ -> Ok finer
        | _ ->
            Error(
                List.zip groups options
                |> List.tryFind (snd >> cheapest (covering whole) >> Option.isNone)
                |> Option.fold (fun _ (group, _) -> group.Head.Value) terms.Head.Value
            )

    /// Summands of one core are tighter together, unless they need different parts of the kernel.
    member private c.Connected(terms: NormalForm.Term list) : Result<Proved, Expr> =
        let pieces, groups = List.collect NormalForm.apart terms, grouped terms
        let isMixed =
            involved (Arrays.join [ for term in terms -> term.Value ])
            |> List.exists (fun capacity -> capacity.Summands.Value.Count > 1)
        match c.Grouped groups with
        | first when pieces.Length = groups.Length || pieces.Length > 32 || (Result.isOk first && not isMixed) -> first
        | first ->
            match first, c.Grouped(List.map List.singleton pieces) with
            | Ok a, Ok b when not (b.Value < a.Value) -> first
            | _, Ok b -> Ok b
            | _ -> first

    /// The constant, or the term that could not be bounded.
    member c.Of(smooth: NormalForm.Differentiable list) : Result<Proved, Expr> =
        let terms = smooth |> List.map _.Term
        let join (parts: (Set<string> * NormalForm.Term list) list) (term: NormalForm.Term) =
            let touching, apart =
                parts |> List.partition (fun (names, _) -> not (Set.intersect names term.Value.Variables).IsEmpty)
            apart
            @ [ Set.unionMany (term.Value.Variables :: List.map fst touching), List.collect snd touching @ [ term ] ]
        let merge (a: Proved) (b: Proved) =
            { Formula = Option.map2 maximum a.Formula b.Formula
              Value = Option.map2 max a.Value b.Value
              Steps =
                a.Steps
                @ b.Steps
                @ [ Prose.step "These terms share no variable with the earlier ones, so only the larger constant counts." [] ] }
        match terms |> List.filter (fun term -> term.Value.Degree > 1) |> List.fold join [] with
        | [] -> Ok(formula zero [ Prose.step "`f` is affine." [] ])
        | parts ->
            parts
            |> List.map (snd >> c.Connected)
            |> List.reduce (fun a b -> a |> Result.bind (fun first -> Result.map (merge first) b))
