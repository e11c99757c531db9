/// A zero weight imposes no domain, and neither does an entry that is never used. This pass rewrites a model so that
/// every condition of its domain holds for every entry, which is what the rest of the analysis takes for granted.
module internal Bregman.Dsl.Weights

open System
open Bregman.Dsl.Build
open Bregman.Dsl.Arrays

/// The constant p and the divisors q, if a product holds p·log(p/q). As in kl, such a q is nonnegative even where p is 0.
let private relativeEntropyIn (e: Expr) : (Expr list * Expr list) option =
    let factors = snd (factorsOf e)
    let ofLogarithm (factor: Expr, _) =
        match factor with
        | Unary Log ratio ->
            let constants, divisors = snd (factorsOf ratio) |> List.partition (fun (part, _) -> part.IsConstant)
            let own = constants |> List.filter (fun part -> (snd part).IsOne && List.contains part factors)
            if own.IsEmpty || divisors.IsEmpty || divisors |> List.exists (fun (_, p) -> p.Sign > 0) then
                None
            else
                Some(List.map fst own, List.map fst divisors)
        | _ -> None
    List.tryPick ofLogarithm factors

/// The q of p·log(p/q), if a product holds that.
let keptNonnegative (e: Expr) : Expr list =
    [ for own, divisors in Option.toList (relativeEntropyIn e) do
          for factor in e.Children do
              match factor with
              | Unary Log ratio when List.contains divisors.Head (List.map fst (snd (factorsOf ratio))) ->
                  looseDiv (product own) ratio
              | _ -> () ]

/// The constant that makes a product vanish where it is zero, whatever the rest is. It may stand under a root.
let rec private weightOf (e: Expr) : Expr =
    let exempt = relativeEntropyIn e |> Option.fold (fun _ -> fst) []
    match e.Node with
    | Product factors ->
        product
            [ for factor, p in factors do
                  if p.Sign > 0 && not (List.contains factor exempt) then
                      if factor.IsConstant then factor else weightOf (snd (multipleOf factor)) ]
    | _ -> one

/// The entries of a child that the used entries of a linear operation depend on.
let private usedBy (values: Values) (e: Expr) (used: bool array) : bool array =
    match (snd (Maps.tryStep values.Get e).Value).Magnitude 1 with
    | null -> Array.create (fst (Maps.tryStep values.Get e).Value).Shape.Count true
    | sizes ->
        let reached = Array.zeroCreate sizes.Columns
        sizes.AddTranspose(ReadOnlySpan(used |> Array.map Convert.ToDouble), Span reached)
        reached |> Array.map (fun size -> size <> 0.0)

/// Whether an expression has a condition that the given ranges do not imply.
let private restrictsWithin (ranges: Ranges) : Expr -> bool =
    let isImplied (condition: Domain.Condition) =
        match condition.Need with
        | Domain.Nonnegative -> ranges.IsNonnegative condition.Of
        | Domain.Nonzero -> not condition.Node.Node.IsOperation && not (ranges.Of condition.Of).HasZero
        | Domain.Definite -> false
    memoized (fun visit (e: Expr) ->
        e.IsPartial
        && not e.IsConstant
        && (List.exists visit e.Children || not (List.forall isImplied (Domain.conditionsAt ranges e))))

/// An equal expression, in which functions are applied only to the entries that count. Where the given ranges keep
/// all entries inside the domain anyway, nothing changes. For an entry that a linear map leaves out, only the sets
/// can do so: it is evaluated beyond the bounds too, where generated code guards a zero weight but not such a map.
let confine (values: Values) (ranges: Ranges) : Expr -> Expr =
    let restricts, restrictsSets = restrictsWithin ranges, restrictsWithin ranges.Unassuming
    let known = Collections.Generic.Dictionary<Expr, Expr>()

    /// An expression that is equal at the used entries, which are all of them if none are marked.
    let rec visit (used: bool array option) (e: Expr) : Expr =
        match used |> Option.filter (Array.contains false) with
        | _ when e.IsConstant || not e.IsPartial -> e
        | Some marks when restrictsSets e -> derive (Some marks) e
        | _ ->
            if not (known.ContainsKey e) then
                known[e] <- derive None e
            known[e]

    and derive (used: bool array option) (e: Expr) : Expr =
        let marks = lazy (used |> Option.defaultWith (fun () -> Array.create e.Shape.Count true))
        let moving = e.Children |> List.filter (fun child -> not child.IsConstant)
        match e.Node with
        | _ when not e.IsKnown -> rebuild e (List.map (visit None) e.Children)
        | _ when used |> Option.exists (Array.forall not) -> broadcast e.Shape zero
        | _ when isElementwise e && (ranges.Of(weightOf e)).HasZero && restricts e ->
            select (Array.map2 (fun isUsed w -> isUsed && w <> 0.0) marks.Value (values.Spread(e.Shape, weightOf e))) e
        | _ when isElementwise e -> if used.IsSome then select marks.Value e else inside e
        | Operation(Join, parts) ->
            let piece (start: int) (part: Expr) =
                visit (used |> Option.map (fun all -> Array.sub all start part.Shape.Count)) part, start + part.Shape.Count
            rebuild e (fst (List.mapFold piece 0 parts))
        | Operation(Linear(Total | Broadcast), _) -> inside e
        | Operation((Linear _ | MatMul | Gram | Convolve), _) when moving.Length = 1 && restrictsSets e ->
            let inner = visit (Some(usedBy values e marks.Value)) moving.Head
            rebuild e [ for child in e.Children -> if child.IsConstant then child else inner ]
        | Operation(Along d, [ inner ]) when used.IsSome ->
            rebuild e [ visit (Some(usedBy values (operation (Linear(SumAlong d)) [ inner ] e.Shape) marks.Value)) inner ]
        | _ -> inside e

    and select (live: bool array) (e: Expr) : Expr =
        match [| 0 .. live.Length - 1 |] |> Array.filter (Array.get live) with
        | [||] -> broadcast e.Shape zero
        | places when places.Length = live.Length -> inside e
        | places -> Selections.scatter e.Shape places (visit None (Selections.pick places e))

    /// In p·log(p/q) the quotient is left whole, and only q is visited.
    and inside (e: Expr) : Expr =
        let divisors = relativeEntropyIn e |> Option.fold (fun _ -> snd) []
        let child (part: Expr) =
            match part with
            | Unary Log ratio when
                not divisors.IsEmpty && List.forall (fun q -> List.contains q (List.map fst (snd (factorsOf ratio)))) divisors
                ->
                replace (fun q -> if List.contains q divisors then Some(visit None q) else None) part
            | _ -> visit None part
        broadcast e.Shape (rebuild e (List.map child e.Children))

    visit None

/// The conditions that hold for every entry, whatever values the data are yet to be given. It leaves out those behind a
/// weight that may be zero, a subscript or a matrix, and that of a power whose exponent may be whole.
let certainConditions (ranges: Ranges) (roots: Expr list) : Domain.Condition list =
    let mayHide (e: Expr) =
        match e.Node with
        | _ when e.IsKnown -> false
        | Product _ -> not (ranges.IsPositive(weightOf e)) && (ranges.Of(weightOf e)).HasZero
        | Operation((Linear(Picked _ | DiagonalOf) | MatMul | Gram | Convolve), _) -> true
        | _ -> false
    let isCertain (e: Expr) =
        match e.Node with
        | Apply(Pow, [ _; p ]) -> p.IsKnown || not p.IsConstant
        | _ -> true
    subexpressionsWhere (fun e -> e.IsPartial && not e.IsConstant && not (mayHide e)) roots
    |> List.filter isCertain
    |> List.collect (Domain.conditionsAt ranges)
