namespace Bregman.Dsl

open Bregman.Core.Catalog
open Bregman.Dsl.Build
open Bregman.Dsl.Arrays
open Bregman.Dsl.Typed

/// All that is known of a model before it is solved.
[<NoComparison; NoEquality>]
type internal Structure =
    {
        Model: TypedModel
        Kinks: Kinks
        /// Those of the model, with the sets that constraints and kernels give them, and then the lifted ones.
        Variables: Declared list
        /// The expression that each lifted variable stands for.
        Lifted: (Expr * Expr) list
        Kernels: Presets.Chosen list
        Terms: NormalForm.Term list
        Bounds: Folding.Bound list
        Restrictions: Restriction list
        /// The constraints that became the set of a variable, by their number.
        Folded: (int * Expr) list
        Conditions: Domain.Condition list
        /// Inside the sets, the bounds and the domain.
        Ranges: Ranges
        Curvature: Curvature
        /// The first thing that could not be proved convex, in words.
        Doubt: Lazy<string option>
    }

module internal Structure =
    /// Gives variables the sets that their constraints amount to.
    let private fold (model: TypedModel) (ranges: Ranges) : Declared list * (int * Expr) list =
        let bounds =
            model.Constraints
            |> List.choose (fun c ->
                if c.Gap.Degree = 1 then Folding.asBound ranges c.At c.Gap |> Option.map (fun b -> c, b) else None)
        let own (x: Expr) = bounds |> List.filter (fun (_, bound) -> bound.Variable = x)
        let isSign (c: Constraint, bound: Folding.Bound) =
            not c.IsEquality
            && bound.Part.Core = bound.Variable
            && isZero bound.Part.Offset
            && ranges.IsNonpositive bound.Part.Scale
        let isFree (x: Expr) = (ranges.SetOf x).IsAnything && (own x).IsEmpty
        let isCone (x: Expr) =
            List.forall isSign (own x)
            && ((ranges.SetOf x).IsNonneg || ((ranges.SetOf x).IsAnything && not (own x).IsEmpty))
        let found =
            model.Constraints
            |> List.indexed
            |> List.choose (fun (k, c) -> Folding.asSet ranges isFree isCone c |> Option.map (fun set -> k, set))
            |> List.distinctBy (snd >> fst)
        let refine (declared: Declared) =
            match found |> List.tryFind (fun (_, (x, _)) -> x = declared.Symbol) with
            | Some(_, (_, set)) -> { declared with Set = set }
            | None -> declared
        List.map refine model.Variables, [ for k, (x, _) in found -> k, x ]

    /// The conditions at which the objective stays finite and flat, so that only a restriction can keep an iterate inside:
    /// a power above 1, which is then continued by zero, or a logarithm with a weight that has zeros.
    let private isSoft (ranges: Ranges) (roots: Expr list) (condition: Domain.Condition) : bool =
        let weighted (e: Expr) =
            e.Node.IsProduct
            && (ranges.Of(fst (splitConstant e))).HasZero
            && (e = condition.Node || List.contains condition.Node e.Children)
        match condition.Node.Node with
        | _ when condition.Need <> Domain.Nonnegative || ranges.IsNonnegative condition.Of -> false
        | Product factors -> factors |> List.exists (fun (factor, p) -> factor = condition.Of && p > Rational.One)
        | _ -> subexpressionsWhere (fun e -> not e.IsConstant) roots |> List.exists weighted

    let private continued (soft: Expr list) : Expr -> Expr =
        let step visit (e: Expr) =
            match e.Node with
            | _ when e.Degree <= 1 || soft.IsEmpty -> e
            | Product factors ->
                powers
                    [ for factor, p in factors ->
                          (if not p.IsInteger && p > Rational.One && List.contains factor soft then
                               unary Pos (visit factor)
                           else
                               visit factor),
                          p ]
            | _ -> rebuild e (List.map visit e.Children)
        memoized step

    let private doubt
        (variables: Declared list)
        (outside: Ranges)
        (curvature: Curvature)
        (conditions: Domain.Condition list)
        (terms: NormalForm.Term list)
        (restrictions: Restriction list)
        (lifted: (Declared * Expr) list)
        : string option =
        let shown (e: Expr) =
            Printer.brief (lifted |> List.fold (fun whole (declared, part) -> substitute declared.Symbol part whole) e)
        let unproved = terms |> List.filter (fun term -> not (curvature.IsConvex term.Value))
        let quadratic =
            sum
                [ for term in terms do
                      if term.Value.Degree = 2 then
                          term.Value ]
        let isConvex (restriction: Restriction) =
            match restriction.Cone with
            | AtMostZero -> curvature.IsConvex restriction.Parts.Head
            | SecondOrder _ -> List.forall curvature.HasConvexSize restriction.Parts
            | _ -> restriction.Parts |> List.forall (fun part -> part.Degree <= 1)
        seq {
            for declared in variables do
                if declared.Set.IsAtMostNonzero then
                    $"the set of {declared.Name} is not convex"
            for term in unproved do
                if term.Value.Degree > 2 || not (curvature.IsConvex quadratic) then
                    $"{shown term.Value} is not proved convex"
            for condition in conditions do
                if not (curvature.IsConvex(condition, outside)) then
                    $"the domain of {shown condition.Node} is not proved convex"
            for restriction in restrictions do
                if not (isConvex restriction) then
                    $"the constraint on {shown restriction.Parts.Head} is not proved convex"
        }
        |> Seq.tryHead

    /// From a typed model to its terms, bounds and restrictions. Constants without a value are known by their sets.
    let analyse (values: Values) (kinks: Kinks) (written: TypedModel) : Structure =
        let rangesOf (variables: Declared list) assumed = Ranges(written.Constants @ variables, Some values, assumed)
        let named = Presets.chosen written
        let confined =
            [ for declared in written.Variables ->
                  named
                  |> List.tryFind (fun k -> k.Variable.Name = declared.Name)
                  |> Option.fold (fun _ k -> Presets.confine k) declared ]
        let variables, folded = fold { written with Variables = confined } (rangesOf confined [])
        let declared = rangesOf variables []
        let links =
            [ for k, c in List.indexed written.Constraints do
                  if not (List.exists (fst >> (=) k) folded) then
                      { Cone = (if c.IsEquality then Zero else AtMostZero); Parts = [ c.Gap ]; Owner = Some k; At = c.At }
              for kernel in named do
                  for c in Domain.conditions declared (Option.toList kernel.Formula) do
                      if c.Need = Domain.Nonnegative && c.Of.Degree = 1 then
                          { Cone = AtMostZero; Parts = [ neg c.Of ]; Owner = None; At = kernel.At } ]
        let boundsOf (link: Restriction) =
            [ for gap in
                  link.Parts.Head
                  :: [ if link.Cone = Zero then
                           neg link.Parts.Head ] do
                  if gap.Degree = 1 then
                      yield!
                          Folding.asBound declared link.At gap
                          |> Option.map (fun bound -> { bound with Owner = link.Owner })
                          |> Option.toList ]
        let isImplied (link: Restriction) =
            link.Cone = AtMostZero
            && link.Parts.Head.Degree = 1
            && (boundsOf link).IsEmpty
            && declared.IsNonpositive link.Parts.Head
        let bounds = List.collect boundsOf links
        let general = links |> List.filter (fun link -> (boundsOf link).IsEmpty && not (isImplied link))
        let roots = written.Objective :: [ for link in general -> link.Parts.Head ]
        let conditions = Domain.conditions (declared.Assuming(List.map (Folding.assumption declared) bounds)) roots
        let implicit =
            [ for c in conditions do
                  if
                      c.Of.Degree = 1 && c.Need <> Domain.Definite && (c.Need = Domain.Nonnegative || declared.IsNonnegative c.Of)
                  then
                      yield!
                          Folding.asBound declared (written.PlaceOf c.Node) (neg c.Of)
                          |> Option.map (fun bound -> { bound with IsOpen = true })
                          |> Option.toList ]
        let assumed = List.map (Folding.assumption declared) (bounds @ implicit)
        let outside = declared.Assuming assumed
        let soft = conditions |> List.filter (isSoft outside roots) |> List.map (fun c -> c.Of) |> List.distinct
        let prepare = continued soft >> Domain.settle outside
        let lifting = Lifting(Domain.inside outside conditions, written.ObjectiveAt)
        let smooth, rough =
            NormalForm.terms outside (prepare written.Objective)
            |> List.partition (fun term -> not term.Form.IsRough || kinks = Kinks.Subgradients)
        let lifted = lifting.Lift(sum [ for term in rough -> term.Value ], 1)
        let stated =
            [ for link in
                  general @ [ for e in soft -> { Cone = AtMostZero; Parts = [ neg e ]; Owner = None; At = written.PlaceOf e } ] ->
                  { link with
                      Parts = [ (if link.Cone = Zero then id else fun gap -> lifting.Lift(gap, 1)) (prepare link.Parts.Head) ] } ]
        let all, restrictions = variables @ List.map fst lifting.Variables, stated @ lifting.Restrictions
        let outside = rangesOf all assumed
        let terms = smooth @ NormalForm.terms outside lifted
        let conditions =
            if soft.IsEmpty && lifting.Variables.IsEmpty then
                conditions
            else
                Domain.conditions outside ([ for term in terms -> term.Value ] @ List.collect (fun r -> r.Parts) restrictions)
        let inside = Domain.inside outside conditions
        let curvature = Curvature(inside, fun e -> e.IsKnown && Quadratics.isConvex values [ for v in all -> v.Symbol ] e)
        { Model = written
          Kinks = kinks
          Variables = all
          Lifted = [ for declared, e in lifting.Variables -> declared.Symbol, e ]
          Kernels = named
          Terms = terms
          Bounds = bounds @ implicit
          Restrictions = restrictions
          Folded = folded
          Conditions = conditions
          Ranges = inside
          Curvature = curvature
          Doubt =
            lazy
                (Allowance.Within(3.0, fun () -> doubt all outside curvature conditions terms restrictions lifting.Variables)
                 |> Option.defaultValue (Some "the search for a proof of convexity used up its budget")) }
