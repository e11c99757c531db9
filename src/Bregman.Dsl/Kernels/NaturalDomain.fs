/// Where a formula in one unknown and plain numbers is defined. Solving for the zeros of its conditions only suggests
/// where to cut the line; what holds between the cuts is then proved.
module internal Bregman.Dsl.NaturalDomain

open System
open Bregman.Dsl.Build

[<NoComparison>]
type Found =
    {
        /// The widest open intervals on which the formula is finite.
        Spans: Span list
        /// If not, samples have decided some stretch or cut.
        IsProved: bool
    }

let private plain (_: Expr) : Interval = Interval.everything
let private valueOf: Expr -> float = Span.valueAt nan

let private needsIn (h: Expr) : (Expr * Domain.Need * bool) list =
    [ for e in varying h do
          for u, need, isStrict in Domain.needsOf e -> u, need, isStrict || e.Node.IsApply ]

let private unknownOf (h: Expr) : Expr = varying h |> List.find _.Node.IsSymbol

/// The points inside a span at which a condition may change its sign, in order.
let private cutsOf (within: Span) (h: Expr) : Expr list =
    let lo, hi = Span.ends within
    let corners =
        zero
        :: (varying h
            |> List.collect Line.switches
            |> List.filter (fun u -> u.Degree = 1)
            |> List.collect (fun u -> Invert.candidates u zero))
    let zerosOf (u: Expr) =
        match u with
        | Unary Cos v -> [ pi; neg pi ] |> List.collect (scale Rational.Half >> Invert.candidates v)
        | _ ->
            let isZeroAt (point: Expr) =
                let line = { T = unknownOf h; Range = Interval.everything; Constant = plain }
                Double.IsFinite(valueOf point) && (Line.evaluator line u (Line.enclose line point)).HasZero
            List.filter isZeroAt (Invert.candidates u zero @ corners)
    let apart (kept: Expr list) (next: Expr) =
        match kept with
        | last :: rest when abs (valueOf next - valueOf last) <= 1e-14 * abs (valueOf next) ->
            List.minBy (fun (e: Expr) -> e.Size) [ last; next ] :: rest
        | _ -> next :: kept
    needsIn h
    |> List.collect (fun (u, _, _) -> u :: List.map fst (snd (factorsOf u)))
    |> List.distinct
    |> List.collect zerosOf
    |> List.filter (fun point -> valueOf point > lo && valueOf point < hi)
    |> List.sortBy valueOf
    |> List.fold apart []
    |> List.rev

/// Whether a formula is defined throughout a span or nowhere in it, if one of these is proved.
let isDefinedOn (span: Span) (h: Expr) : bool option =
    let needs = needsIn h
    let straightened = lazy (Span.straighten plain (unknownOf h) span)
    let holds (test: Line -> Expr -> bool) (u: Expr) = test (fst straightened.Value) (snd straightened.Value u)
    let isPositive = holds Supremum.isPositiveBetweenCuts
    let isMet (u: Expr, need: Domain.Need, isStrict: bool) =
        match need with
        | Domain.Nonnegative -> if isStrict then isPositive u else holds Supremum.isNonnegative u
        | _ -> isPositive u || isPositive (neg u)
    // A power of zero or of a negative number is defined only for some exponents, which no condition says.
    let hasNonpositiveBase (e: Expr) =
        match e.Node with
        | Apply(Pow, u :: _) -> u.IsConstant && (Line.enclose (fst straightened.Value) u).Lo <= 0.0
        | _ -> false
    if List.forall isMet needs && not (List.exists hasNonpositiveBase (varying h)) then
        Some true
    elif needs |> List.exists (fun (u, need, _) -> need = Domain.Nonnegative && isPositive (neg u)) then
        Some false
    else
        None

let private piecesOf (within: Span) (h: Expr) : (Span * bool option) list =
    [ for lower, upper in List.pairwise (within.Lower :: List.map Some (cutsOf within h) @ [ within.Upper ]) do
          let span = { Lower = lower; Upper = upper }
          span, isDefinedOn span h ]

/// The limit of a formula at one end of a span.
let limitAt (span: Span) (upper: bool) (h: Expr) : Interval =
    let line, along = Span.straighten plain (unknownOf h) span
    Line.limit line upper (along h)

/// A span inside the given one that is proved to hold every interval on which the formula is defined.
let enclosing (within: Span) (h: Expr) : Span =
    match (if h.IsPartial && not h.IsConstant then piecesOf within h else []) |> List.filter (snd >> (<>) (Some false)) with
    | [] -> within
    | pieces -> { Lower = (fst pieces.Head).Lower; Upper = (fst (List.last pieces)).Upper }

let find (within: Span) (h: Expr) : Found =
    let seemsDefined (span: Span) = Span.samples span |> List.exists (fun t -> Double.IsFinite(Span.valueAt t h))
    let extend (found: Found) (next: Span) =
        match found.Spans, next.Lower with
        | last :: rest, Some cut when last.Upper = next.Lower ->
            let limits = [ limitAt last true h; limitAt next false h ]
            let isPole = limits |> List.exists (fun limit -> limit.IsPoint && not limit.IsBounded)
            if isPole || not (Double.IsFinite(Span.valueAt (valueOf cut) h)) then
                { found with Spans = next :: found.Spans }
            else
                { Spans = { last with Upper = next.Upper } :: rest
                  IsProved = found.IsProved && limits |> List.forall _.IsBounded }
        | _ -> { found with Spans = next :: found.Spans }
    let pieces = if h.IsConstant then [ within, Some(Double.IsFinite(valueOf h)) ] else piecesOf within h
    let hasNumbers =
        subexpressionsWhere (fun _ -> true) [ h ]
        |> List.forall (fun e -> not e.IsConstant || Double.IsFinite(valueOf e))
    let found =
        pieces
        |> List.filter (fun (span, isDefined) -> hasNumbers && isDefined |> Option.defaultWith (fun () -> seemsDefined span))
        |> List.map fst
        |> List.fold extend { Spans = []; IsProved = pieces |> List.forall (snd >> Option.isSome) }
    { found with Spans = List.rev found.Spans }
