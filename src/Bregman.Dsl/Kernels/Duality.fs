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
        if found.Order < harmonic && found.Factor.IsBounded then Some true
        elif found.Order >= harmonic && not found.Factor.HasZero then Some false
        else None)

/// Logarithms that cancel in a limit do so exactly in its exponential.
let limitOf (line: Line) (upper: bool) (e: Expr) : Interval =
    match Line.limit line upper e with
    | found when found.IsPoint || (found.IsBounded && found.Hi - found.Lo <= 1e-13 * found.Size) -> found
    | found ->
        let exponential = Line.limit line upper (unary Exp e)
        if exponential.Lo > 0.0 && exponential.IsBounded then
            Interval.meet found ((Functions.facts Log).Range [ exponential ])
        else
            found

/// The numbers that a tight enclosure may stand for, the simplest first.
let private namesOf (limit: Interval) : Expr list =
    let simple (unit: Expr) =
        Supremum.simpleNear (limit.Middle / Span.valueAt nan unit) 1e-13
        |> Option.filter (fun c -> c.Bits < 16L && not c.IsZero)
        |> Option.map (fun c -> scale c unit)
    let digits =
        Double.Parse(
            limit.Middle.ToString("G12", Globalization.CultureInfo.InvariantCulture),
            Globalization.CultureInfo.InvariantCulture
        )
    if limit.HasZero then
        [ zero ]
    else
        List.choose simple [ one; pi ] @ [ number (Rational.intended digits) ]

/// For h on a line whose finite ends are steep. The limit of h' is finite if h'' is integrable, and then h* is finite
/// there if t·h'' is, since h*(h'(t)) = t h'(t) - h(t) has that derivative.
let endOf (line: Line) (upper: bool) (h: Expr) : End =
    let slope = Line.slope line h
    let bend = Line.slope line slope
    let isLimit (value: Expr) =
        [ looseSum [ slope; neg value ]
          looseSum [ square slope; neg (square value) ]
          sub (unary Exp (looseSum [ slope; neg value ])) one ]
        |> List.exists (fun difference -> (Line.limit line upper difference).Size = 0.0)
    if Double.IsFinite(if upper then line.Range.Hi else line.Range.Lo) then
        Infinite
    else
        let limit = limitOf line upper slope
        let isTight =
            limit.IsBounded && limit.Hi - limit.Lo <= 1e-13 * max limit.Size (if limit.HasZero then 1.0 else 0.0)
        let exact = lazy (List.tryFind isLimit (namesOf limit))
        match (if isTight then converges line upper (mul line.T bend) else None) with
        | _ when (limit.IsPoint && not limit.IsBounded) || (not isTight && converges line upper bend = Some false) -> Infinite
        | Some isClosed when exact.Value.IsSome -> Finite(exact.Value.Value, limit, true, isClosed)
        | Some isClosed when not limit.HasZero -> Finite((namesOf limit).Head, limit, false, isClosed)
        | _ -> Unknown limit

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
        let vanishes (piece: Line, form: Expr) = isZero (Line.together piece (Conjugate.tidy (Line.isNonnegative piece) form))
        let isFiniteAt (cut: float) (e: Expr) = Double.IsFinite(Span.valueAt cut (along e))
        let pieces = Line.pieces line error
        List.forall vanishes pieces
        && [ inverse; conjugate ] |> List.forall (fun e -> NaturalDomain.isDefinedOn dual e = Some true)
        && pieces.Tail |> List.forall (fun (piece, _) -> List.forall (isFiniteAt piece.Range.Lo) [ inverse; conjugate ])
        && margins |> List.forall (along >> Supremum.isNonnegative line)
    Allowance.Within(0.5, fun () -> Option.exists holdsOn (interior lower upper)) = Some true
