/// Proved bounds on a function of one unknown: exact where polynomials decide, else by interval branch and bound.
module internal Bregman.Dsl.Supremum

open System
open System.Collections.Generic
open Bregman.Core.LinearAlgebra
open Bregman.Dsl.Build

type Found =
    {
        /// Proved; infinite if no bound is known.
        Upper: float
        /// The largest value seen, and where.
        Seen: float
        At: float
    }

let private tolerance: float = 1e-9
let private maxBoxes: int = 3000

/// A point that divides a stretch of the line; one near a singular or infinite end, so that the scales are covered fast.
let private cut (ends: Interval) (box: Interval) (depth: int) : float =
    let reach = Math.ScaleB(1.0, 1 + depth / 2)
    if Double.IsInfinity box.Hi then max 1.0 (box.Lo * reach)
    elif Double.IsInfinity box.Lo then min -1.0 (box.Hi * reach)
    elif box.Lo = 0.0 && ends.Lo = 0.0 then box.Hi / reach
    elif box.Hi = 0.0 && ends.Hi = 0.0 then box.Lo / reach
    else Roots.Middle(box.Lo, box.Hi)

/// For one piece: from a box and a point in it to a bound on the box and an enclosure at the point.
let private examiner (piece: Line) (e: Expr) : float -> Interval -> float -> float * Interval =
    let forms = List.distinct [ e; Line.together piece e ]
    let evaluators = List.map (Line.evaluator piece) forms
    let simplest = forms |> List.minBy (fun form -> form.Size)
    let jumps = List.exists Line.mayJump forms
    let slope =
        lazy (if jumps then (fun _ -> Interval.everything) else Line.evaluator piece (Line.slope piece simplest))
    let plainest = Line.evaluator piece simplest
    let edges = varying simplest |> List.collect Line.edges |> List.map (Line.evaluator piece)
    let tails = [ for upper in [ false; true ] -> lazy (Line.tail piece upper e) ]
    let over box =
        evaluators |> List.fold (fun known evaluate -> Interval.meet known (evaluate box)) Interval.everything
    fun enough box middle ->
        let there = over (Interval.point middle)
        // The mean value theorem needs one form, and a box that no end of its domain cuts.
        let centred () =
            let change = slope.Value box
            let isCut (edge: Interval -> Interval) = (let found = edge box in found.Lo < 0.0 && found.Hi > 0.0)
            let at (point: float) = plainest (Interval.point point)
            if not (box.IsBounded && change.IsBounded) || List.exists isCut edges then infinity
            elif change.Lo >= 0.0 then (at box.Hi).Hi
            elif change.Hi <= 0.0 then (at box.Lo).Hi
            else (Interval.add (at middle) (Interval.mul change (Interval.sub box (Interval.point middle)))).Hi
        let asymptotic () =
            [ if box.Lo = piece.Range.Lo then
                  yield! tails[0].Value box.Hi
              if box.Hi = piece.Range.Hi then
                  yield! tails[1].Value box.Lo ]
            |> List.fold (fun least (start, found) -> min least (Growth.rangeOf start found).Hi) infinity
        [ centred; asymptotic ]
        |> List.fold (fun upper refine -> if upper <= enough then upper else min upper (refine ())) (over box).Hi,
        there

/// Stops early once the supremum is proved to be at most the goal or, if asked, seen to be above it.
let private search (line: Line) (e: Expr) (goal: float) (decideOnly: bool) : Found =
    let queue =
        PriorityQueue<(float -> Interval -> float -> float * Interval) * Interval * Interval * int, struct (float * int)>()
    let mutable seen, at, settled = -infinity, nan, -infinity
    let mutable pending =
        [ for piece, form in Line.pieces line e -> examiner piece form, piece.Range, piece.Range, 0 ]
    let mutable boxes = 0
    let withData = hasData e
    while not pending.IsEmpty do
        for examine, ends, box, depth in pending do
            let middle = if box.IsPoint then box.Lo else cut ends box depth
            let upper, there = examine (max goal seen) box (if Double.IsFinite middle then middle else 0.0)
            // With data in the expression the enclosure at a point is wide, and no bound can be below its top.
            let reached = if there.Hi - there.Lo > 1e-3 * there.Size && not withData then there.Lo else there.Hi
            if reached > seen && Double.IsFinite middle && Double.IsFinite there.Lo then
                seen <- reached
                at <- middle
            if middle > box.Lo && middle < box.Hi then
                queue.Enqueue((examine, ends, box, depth), struct (-upper, depth))
            else
                settled <- max settled upper
            boxes <- boxes + 1
        pending <- []
        match queue.TryDequeue() with
        | true, (examine, ends, box, depth), struct (priority, _) ->
            let upper, middle = -priority, cut ends box depth
            if
                upper <= max settled (max goal (seen + tolerance * abs seen))
                || boxes > maxBoxes
                || (decideOnly && seen > goal + 1e-300)
            then
                settled <- max settled upper
            else
                pending <-
                    [ for half in [ Interval.make box.Lo middle; Interval.make middle box.Hi ] -> examine, ends, half, depth + 1 ]
        | _ -> ()
    { Upper = settled; Seen = seen; At = at }

let find (line: Line) (e: Expr) : Found = search line e -infinity false

/// A sum of powers of one expression, as a polynomial in a root of that expression.
let private asPolynomial (line: Line) (e: Expr) : (Expr * Rational list * Interval) option =
    let constant, terms = termsOf e
    let split (c, term: Expr) =
        match term, snd (factorsOf term) with
        | Unary Exp u, _ -> c, unary Exp (snd (multipleOf u)), fst (multipleOf u)
        | _, [ factor, p ] -> c, factor, p
        | _ -> c, term, Rational.One
    let powers = List.map split terms
    match List.distinct [ for _, factor, _ in powers -> factor ] with
    | [ factor ] when powers |> List.forall (fun (_, _, p) -> p.Sign > 0 && p.Bits < 16L) ->
        let root = powers |> List.fold (fun root (_, _, p) -> root *. Rational.Of(int (p *. root).Den)) Rational.One
        let degrees =
            powers
            |> List.groupBy (fun (_, _, p) -> int (min (p *. root).Num 99I))
            |> List.map (fun (degree, all) -> degree, all |> List.fold (fun total (c, _, _) -> total +. c) Rational.Zero)
            |> Map
            |> Map.add 0 constant
        let range = Line.enclose line factor
        if Seq.max degrees.Keys > 24 || not (root.IsOne || range.Lo >= 0.0) then
            None
        else
            Some(
                factor,
                [ for k in Seq.max degrees.Keys .. -1 .. 0 -> defaultArg (degrees.TryFind k) Rational.Zero ],
                (if root.IsOne then range else Interval.power range (Rational.One /. root))
            )
    | _ -> None

/// Whether an expression is a nonzero multiple of a function that is positive everywhere.
let private isExponential (e: Expr) : bool =
    [ Exp; Sigmoid; Softplus ] |> List.exists (fun fn -> ((|Unary|_|) fn (snd (multipleOf e))).IsSome)

/// The sign that an expression keeps on one piece, or 0 if none is proved. If strict, it is nowhere zero.
let rec private signOn (strict: bool) (piece: Line) (e: Expr) : int =
    let range = Line.enclose piece e
    let margin = if strict && (Line.zeroOf piece e).IsNone then Double.Epsilon else 0.0
    let ofFactor (factor: Expr, p: Rational) =
        if p.IsEven || not p.IsInteger then
            (if strict then abs (signOn true piece factor) else 1)
        else
            signOn strict piece factor
    let searched sign = (search piece (scale (Rational.Of -sign) e) -margin true).Upper <= -margin
    // Only t itself is sure to stay strictly inside its enclosure.
    let exactly =
        lazy
            (match asPolynomial piece e with
             | Some(factor, coefficients, values) when not values.IsPoint && (factor = piece.T || not strict) ->
                 Polynomial.signOn strict coefficients values
             | _ -> 0)
    match factorsOf e with
    | _ when range.Lo >= margin -> 1
    | _ when range.Hi <= -margin -> -1
    | _ when e.IsConstant -> 0
    | c, factors when factors <> [ e, Rational.One ] ->
        factors |> List.fold (fun sign factor -> if sign = 0 then 0 else sign * ofFactor factor) c.Sign
    | _ when isExponential e -> 1
    | _ when exactly.Value <> 0 -> exactly.Value
    // A zero inside the piece would be an extremum, at which the slope vanishes.
    | _ when strict && not e.IsPartial && (range.Lo >= 0.0 || range.Hi <= 0.0) && isExponential (Line.slope piece e) ->
        if range.Lo >= 0.0 then 1 else -1
    | _ ->
        if searched 1 then 1
        elif searched -1 then -1
        else 0

let private holds (strict: bool) (line: Line) (e: Expr) : bool =
    let onPiece (piece: Line, form: Expr) =
        signOn strict piece (Line.together piece form) = 1
        || (Line.enclose piece form).Lo >= (if strict then Double.Epsilon else 0.0)
    (Line.enclose line e).Lo >= (if strict then Double.Epsilon else 0.0)
    || List.forall onPiece (Line.pieces line e)

/// Proved to be at least zero wherever it is defined.
let isNonnegative (line: Line) (e: Expr) : bool = holds false line e

/// Proved to be above zero, except perhaps at the points where Line.pieces cuts the line.
let isPositiveBetweenCuts (line: Line) (e: Expr) : bool = holds true line e

/// The first convergent of a number that is within a relative distance of it, if that has few digits.
let simpleNear (value: float) (distance: float) : Rational option =
    let rec next (x: float) (p: Rational, q: Rational) (p', q') =
        let whole = Rational.ofFloat (floor x)
        let num, den = whole *. p +. p', whole *. q +. q'
        if num.Bits + den.Bits > 34L then None
        elif abs ((num /. den).Value - value) <= distance * abs value then Some(num /. den)
        else next (1.0 / (x - floor x)) (num, den) (p, q)
    if abs value < 1e-9 then
        Some Rational.Zero
    else
        next value (Rational.One, Rational.Zero) (Rational.Zero, Rational.One)

/// A decimal of seven digits that is at least the number.
let roundUp (value: float) : Rational =
    let exact = Rational.ofFloat value
    let unit = Rational.ofDecimal "1" (if value = 0.0 then 0 else int (floor (log10 (abs value))) - 6)
    let count = exact /. unit
    Rational.Of((count.Num + (if count.Sign > 0 then count.Den - 1I else 0I)) / count.Den, 1I) *. unit

/// A proved upper bound, clipped below at zero: the exact supremum where that is a simple fraction that can be proved.
let bound (line: Line) (e: Expr) : Rational option =
    match Line.together line e with
    | Constant value -> Some(max value Rational.Zero)
    | _ when
        Line.pieces line e
        |> List.exists (fun (piece, form) ->
            [ false; true ] |> List.exists (fun upper -> (Line.limit piece upper form).Lo = infinity))
        ->
        None
    | _ when isNonnegative line (neg e) -> Some Rational.Zero
    | _ ->
        let found = search line e 0.0 false
        let isExact (c: Rational) = c.Value < found.Upper * (1.0 + 1e-12) && isNonnegative line (sub (number c) e)
        if Double.IsFinite found.Upper then
            [ for value in List.filter Double.IsFinite [ found.Seen; found.Upper ] do
                  yield! List.choose (simpleNear value) [ 1e-4; 1e-8 ] ]
            |> List.distinct
            |> List.filter (fun c -> c.Sign >= 0 && c.Value >= found.Seen * (1.0 - 1e-12) && c.Bits < 24L)
            |> List.tryFind isExact
            |> Option.orElse (Some(roundUp (max 0.0 found.Upper)))
        else
            None
