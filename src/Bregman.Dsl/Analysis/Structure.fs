namespace Bregman.Dsl

open Bregman.Core.Catalog
open Bregman.Dsl.Build
open Bregman.Dsl.Arrays
open Bregman.Dsl.Typed

/// All that is known of a model before it is solved.
[<NoComparison; NoEquality>]
type internal Structure =
    {
        /// As it is written, except that no function is applied to entries whose weight is zero.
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
    /// The conditions at which the objective stays finite and flat, so that only a restriction can keep an iterate inside:
    /// a power above 1, which is then continued by zero, or the q of p·log(p/q) where p has zeros.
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
        // A quadratic may take a factorisation, which a doubt about another term spares.
        let unproved =
            terms
            |> Seq.sortBy (fun term -> term.Value.Degree = 2)
            |> Seq.filter (fun term -> not (curvature.IsConvex term.Value))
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
                for factor in Option.toList (Logarithms.underflowIn outside.Values.Value condition) do
                    $"{shown factor} underflows to zero under a logarithm"
            for restriction in restrictions do
                if not (isConvex restriction) then
                    $"the constraint on {shown restriction.Parts.Head} is not proved convex"
        }
        |> Seq.tryHead

    /// The restrictions that keep the variables in the domains of their kernels. One that is not affine is left to the
    /// steps of a named method, and so is any but a bound if that method steps with the kernel and takes no constraints.
    let private kernelDomains
        (values: Values)
        (model: TypedModel)
        (ranges: Ranges)
        (kernels: Presets.Chosen list)
        : Restriction list =
        let isAutomatic = model.Method |> Option.forall (fun spec -> spec.Method = "auto")
        let keepsInside (spec: MethodSpec) =
            MethodTable.Named
            |> Array.exists (fun each ->
                each.Name = spec.Method && each.UsesKernel && Array.contains Requirement.Unconstrained each.Requirements)
        let isRestricted (c: Domain.Condition) =
            not (Option.exists keepsInside model.Method) || (Folding.variableIn (Affine.strip c.Of).Core).IsSome
        [ for kernel in kernels do
              let isFormula = not (Presets.isConvexByName kernel)
              for c in Domain.conditions ranges [ Weights.confine values ranges kernel.Formula ] do
                  if
                      c.Need = Domain.Nonnegative
                      && (c.Of.Degree = 1 && isRestricted c || (isAutomatic && isFormula && not (ranges.IsNonnegative c.Of)))
                  then
                      { Cone = AtMostZero; Parts = [ neg c.Of ]; Owner = None; At = kernel.At } ]

    let private boundsOf (ranges: Ranges) (link: Restriction) : Folding.Bound list =
        let gap = link.Parts.Head
        let sides =
            if gap.Degree <> 1 || link.Cone = SemidefiniteCone then []
            elif link.Cone = Zero then [ gap; neg gap ]
            else [ gap ]
        let bounds = List.choose (Folding.asMaskedBound ranges link.At) sides
        if bounds.Length = sides.Length then
            [ for bound in bounds -> { bound with Owner = link.Owner } ]
        else
            []

    /// The conditions of the domain that are bounds on a variable.
    let private openBounds (model: TypedModel) (ranges: Ranges) (conditions: Domain.Condition list) : Folding.Bound list =
        let isSign (c: Domain.Condition) =
            c.Need = Domain.Nonnegative || (c.Need = Domain.Nonzero && ranges.IsNonnegative c.Of)
        conditions
        |> List.filter (fun c -> c.Of.Degree = 1 && isSign c)
        |> List.choose (fun c -> Folding.asBound ranges (model.PlaceOf c.Node) (neg c.Of))
        |> List.map (fun bound -> { bound with IsOpen = true })

    let private restrictionOf (owner: int, c: Constraint) : Restriction =
        if c.IsMatrixInequality then
            { Cone = SemidefiniteCone; Parts = [ symmetricPart (neg c.Rows) ]; Owner = Some owner; At = c.At }
        else
            { Cone = (if c.IsEquality then Zero else AtMostZero)
              Parts = [ c.Gap ]
              Owner = Some owner
              At = c.At }

    /// Each entry below the diagonal equals its mirror image.
    let private tie (at: Position) (x: Expr) : Restriction list =
        let order = x.Shape.TrySizes |> Option.fold (fun _ -> fst) 0
        let rows, columns =
            Array.unzip
                [| for i in 2..order do
                       for j in 1 .. i - 1 -> i, j |]
        let entries (first: int array) (second: int array) = index (Paired(Places first)) (Paired(Places second)) x
        [ if order > 1 then
              { Cone = Zero
                Parts = [ sub (entries rows columns) (entries columns rows) ]
                Owner = None
                At = at } ]

    /// With unrolls set, long cumulative sums become variables.
    let private derive
        (values: Values)
        (kinks: Kinks)
        (written: TypedModel)
        (extra: Restriction list)
        (unrolls: bool)
        : Structure =
        let rangesOf (variables: Declared list) assumed = Ranges(written.Constants @ variables, Some values, assumed)
        let named = Presets.chosen written
        let confined = List.map (Presets.confine named) written.Variables
        let variables, folded = Folding.sets { written with Variables = confined } (rangesOf confined [])
        let declared = rangesOf variables []
        let links =
            [ for k, c in List.indexed written.Constraints do
                  if not (List.exists (fst >> (=) k) folded) then
                      restrictionOf (k, c)
              for each in variables do
                  if each.Set.IsSymmetric then
                      yield! tie each.At each.Symbol ]
            @ kernelDomains values written declared named
            @ extra
        let bounds = List.collect (boundsOf declared) links
        let bounded = declared.Assuming(List.map (Folding.assumption declared) bounds)
        let confine = Logarithms.expand bounded >> Weights.confine values bounded
        let model =
            { written with
                Objective = confine written.Objective
                Constraints = [ for c in written.Constraints -> { c with Gap = confine c.Gap } ] }
        let isImplied (link: Restriction) =
            let gap = link.Parts.Head
            let hasNoSide () =
                let side, moving = splitOffset gap
                moving |> List.forall (fun (_, term) -> not term.IsPartial)
                && values.Range side |> Option.exists (fun range -> range.Hi = -infinity)
            link.Cone = AtMostZero && (if gap.Degree = 1 then declared.IsNonpositive gap else gap.IsKnown && hasNoSide ())
        let general =
            [ for link in links do
                  if (boundsOf declared link).IsEmpty && not (isImplied link) then
                      { link with Parts = List.map confine link.Parts } ]
        let roots = model.Objective :: [ for link in general -> link.Parts.Head ]
        let conditions = Domain.conditions bounded roots
        let implicit = openBounds model declared conditions
        let slackOf (bound: Folding.Bound) =
            termsOf (neg (add (mul bound.Part.Scale bound.Part.Core) bound.Part.Offset)) ||> ofTerms, Interval.nonnegative
        let assumed = List.map (Folding.assumption declared) (bounds @ implicit) @ List.map slackOf bounds
        let outside = declared.Assuming assumed
        let soft = conditions |> List.filter (isSoft outside roots) |> List.map (fun c -> c.Of) |> List.distinct
        let lifting = Lifting(Domain.inside outside conditions, outside, model.ObjectiveAt)
        let prepare = continued soft >> Domain.settle outside >> (if unrolls then lifting.Unroll else id)
        let smooth, rough =
            NormalForm.terms outside (prepare model.Objective)
            |> List.partition (fun term -> not term.Form.IsRough || kinks = Kinks.Subgradients)
        let lifted = lifting.Lift(sum [ for term in rough -> term.Value ], 1)
        let stated =
            [ for link in
                  general @ [ for e in soft -> { Cone = AtMostZero; Parts = [ neg e ]; Owner = None; At = model.PlaceOf e } ] ->
                  let gap = broadcast link.Parts.Head.Shape (prepare link.Parts.Head)
                  { link with Parts = [ (if link.Cone = AtMostZero then lifting.Lift(gap, 1) else gap) ] } ]
        let all, restrictions = variables @ List.map fst lifting.Variables, stated @ lifting.Restrictions
        let outside = rangesOf all assumed
        let terms = smooth @ NormalForm.terms outside lifted
        let conditions =
            if soft.IsEmpty && lifting.Variables.IsEmpty then
                conditions
            else
                Domain.conditions outside ([ for term in terms -> term.Value ] @ List.collect (fun r -> r.Parts) restrictions)
        let inside = Domain.inside outside conditions
        let curvature =
            Curvature(inside, fun e -> e.IsKnown && Quadratics.isConvex values inside [ for v in all -> v.Symbol ] e)
        { Model = model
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

    /// From a typed model to its terms, bounds and restrictions. Constants without a value are known by their sets.
    /// A variable that logdet takes as symmetric needs no restriction to keep it so in a convex model, which has the
    /// same least value without one, nor under a named method, whose steps treat it and its transpose alike.
    let analyse (values: Values) (kinks: Kinks) (written: TypedModel) : Structure =
        let free = derive values kinks written [] false
        let hasLongSums =
            lazy (subexpressionsWhere (fun e -> not e.IsConstant) written.Expressions |> List.exists Lifting.IsLongSum)
        if
            written.Method |> Option.exists (fun spec -> spec.Method <> "auto")
            || (written.Symmetric.IsEmpty && not hasLongSums.Value)
        then
            free
        elif free.Doubt.Value.IsSome then
            derive values kinks written (List.collect (tie written.ObjectiveAt) written.Symmetric) false
        else
            Some(derive values kinks written [] hasLongSums.Value)
            |> Option.filter _.Doubt.Value.IsNone
            |> Option.defaultValue free
