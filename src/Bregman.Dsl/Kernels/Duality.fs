/// What is proved of the conjugate of a Legendre function of one number: the ends of its domain, and its closed forms.
module internal Bregman.Dsl.Duality

open System
open Bregman.Dsl.Build

/// One end of the domain of h*, which is the limit of h' at that end of the domain of h.
[<NoComparison>]
type End =
    | Infinite
    /// It lies in the enclosure. The value is that end exactly, or else to twelve digits.
    | Finite of value: Expr * enclosure: Interval * isExact: bool * isClosed: bool
    | Unknown of enclosure: Interval

/// Whether the integral of a function of one sign converges at an infinite end, by its leading order.
let private converges (line: Line) (upper: bool) (e: Expr) : bool option =
    let harmonic: Growth.Order = { Rate = Rational.Zero; Power = minusOne; Logs = minusOne }
    Line.leading line upper e
    |> Seq.tryPick (fun found ->
        if found.Factor.Size = 0.0 || (found.Order < harmonic && found.Factor.IsBounded) then Some true
        elif found.Order >= harmonic && not found.Factor.HasZero then Some false
        else None)

let private isTight (limit: Interval) : bool =
    limit.IsBounded && limit.Hi - limit.Lo <= 1e-13 * (if limit.HasZero then 1.0 else limit.Size)

/// The numbers that a tight enclosure may stand for, the simplest first.
let private namesOf (limit: Interval) : Expr list =
    let simple (unit: Expr) =
        Supremum.simpleNear (limit.Middle / Span.valueAt nan unit) 1e-13
        |> Option.filter (fun c -> c.Bits < 16L && not c.IsZero)
        |> Option.map (fun c -> scale c unit)
    let invariant = Globalization.CultureInfo.InvariantCulture
    let digits = Double.Parse(limit.Middle.ToString("G12", invariant), invariant)
    if limit.HasZero then
        [ zero ]
    else
        List.choose simple [ one; pi ] @ [ number (Rational.intended digits) ]

/// The limit of one summand, with its exact value if the difference from that is proved to vanish. Logarithms that
/// cancel in a limit do so exactly in its exponential.
let private summandLimit (line: Line) (upper: bool) (e: Expr) : Interval * Expr option =
    let direct = Line.limit line upper e
    let limit =
        if isTight direct then
            direct
        else
            Interval.meet direct ((Functions.facts Log).Range [ Line.limit line upper (unary Exp e) ])
    let isLimit (value: Expr) =
        [ looseSum [ e; neg value ]
          looseSum [ square e; neg (square value) ]
          sub (unary Exp (looseSum [ e; neg value ])) one ]
        |> List.exists (fun difference -> (Line.limit line upper difference).Size = 0.0)
    match e with
    | Unary Atan u when (let far = Line.limit line upper u in far.IsPoint && not far.IsBounded) ->
        limit, Some(scale (if limit.Lo > 0.0 then Rational.Half else Rational.Half.Negated) pi)
    | _ -> limit, (if isTight limit then List.tryFind isLimit (namesOf limit) else None)

/// Encloses a limit, and gives its exact value where that is proved: summand by summand, or else as a whole.
let limitOf (line: Line) (upper: bool) (e: Expr) : Interval * Expr option =
    let offset, terms = splitOffset e
    let logs, others = terms |> List.partition (fun (_, term) -> ((|LogOf|_|) term).IsSome)
    let groups =
        others
        @ [ for size, all in logs |> List.groupBy (fun (c, _) -> c.Abs) ->
                size, ofTerms Rational.Zero [ for c, term in all -> c /. size, term ] ]
    let limits = [ for c, part in groups -> c, summandLimit line upper part ]
    let enclosure =
        limits
        |> List.fold
            (fun total (c, (limit, _)) -> Interval.add total (Interval.mul (Interval.ofRational c) limit))
            (Line.enclose line offset)
    if limits |> List.forall (snd >> snd >> Option.isSome) then
        let value = looseSum (offset :: [ for c, (_, exact) in limits -> scale c exact.Value ])
        Line.enclose line value, Some value
    elif isTight enclosure then
        enclosure, None
    else
        summandLimit line upper e

/// For h on a line whose finite ends are steep. The limit of h' is finite if h'' is integrable, and then h* is finite
/// there if t·h'' is, since h*(h'(t)) = t h'(t) - h(t) has that derivative.
let endOf (line: Line) (upper: bool) (h: Expr) : End =
    let slope = Line.slope line h
    let bend, direct = Line.slope line slope, lazy (Line.limit line upper slope)
    if
        Double.IsFinite(if upper then line.Range.Hi else line.Range.Lo)
        || (direct.Value.IsPoint && not direct.Value.IsBounded)
    then
        Infinite
    else
        match limitOf line upper slope, converges line upper (mul line.T bend) with
        | (limit, Some value), Some isClosed -> Finite(value, limit, true, isClosed)
        | (limit, None), Some isClosed when isTight limit && not limit.HasZero ->
            Finite((namesOf limit).Head, limit, false, isClosed)
        | (limit, _), _ -> if converges line upper bend = Some false then Infinite else Unknown limit

/// The interior of the domain of h*, if its ends are known exactly.
let private interior (lower: End) (upper: End) : Span option =
    let exactly (edge: End) =
        match edge with
        | Infinite -> Some None
        | Finite(value, _, true, _) -> Some(Some value)
        | _ -> None
    Option.map2 (fun a b -> { Lower = a; Upper = b }) (exactly lower) (exactly upper)

/// Whether the closed forms of (h*)' and h* are proved. The first is if it is defined between the ends, stays in the
/// span of h, and turns h' into y. The second is derived from it by identities, and needs only to be defined.
let areProved (span: Span) (t: Expr, slope: Expr) (lower: End, upper: End) (y: Expr, inverse: Expr, conjugate: Expr) : bool =
    let holdsOn (dual: Span) =
        let line, along = Span.straighten (fun _ -> Interval.everything) y dual
        let margins =
            [ for a in Option.toList span.Lower -> sub inverse a ]
            @ [ for b in Option.toList span.Upper -> sub b inverse ]
        let error = along (looseSum [ Arrays.substitute t inverse slope; neg y ])
        let settle (piece: Line) (part: Expr) =
            match part with
            | Unary Tanh (Unary Atanh u) -> Some u
            | Unary Sign u when Supremum.isPositiveBetweenCuts piece u -> Some one
            | Unary Sign u when Supremum.isPositiveBetweenCuts piece (neg u) -> Some(neg one)
            | _ -> None
        let vanishes (piece: Line, form: Expr) =
            Arrays.replace (settle piece) form
            |> Conjugate.tidy (Line.isNonnegative piece)
            |> Line.together piece
            |> isZero
        let isFiniteAt (cut: float) (e: Expr) = Double.IsFinite(Span.valueAt cut (along e))
        let pieces = Line.pieces line error
        List.forall vanishes pieces
        && [ inverse; conjugate ] |> List.forall (fun e -> NaturalDomain.isDefinedOn dual e = Some true)
        && pieces.Tail |> List.forall (fun (piece, _) -> List.forall (isFiniteAt piece.Range.Lo) [ inverse; conjugate ])
        && margins |> List.forall (along >> Supremum.isNonnegative line)
    Allowance.Within(0.5, fun () -> Option.exists holdsOn (interior lower upper)) = Some true
