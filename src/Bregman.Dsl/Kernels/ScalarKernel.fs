namespace Bregman.Dsl

open System
open Bregman.Dsl.Build

/// What follows from a kernel's formula, once it is known to be a Legendre function.
[<NoComparison>]
type internal Dual =
    { Inverse: Expr option
      Conjugate: Expr option
      AreFormsProved: bool
      Lower: Duality.End
      Upper: Duality.End
      StrongConvexity: float
      Symmetry: float
      IsSymmetryExact: bool }

    /// The domain of h*, and whether its ends are exact; nothing unless each is known to twelve digits.
    member dual.Domain: (string * bool) option =
        let read (edge: Duality.End) =
            match edge with
            | Duality.Infinite -> Some(None, false, true)
            | Duality.Finite(value, _, isExact, isClosed) -> Some(Some value, isClosed, isExact)
            | Duality.Unknown _ -> None
        let describe (lower, closedBelow, exactBelow) (upper, closedAbove, exactAbove) =
            Span.text { Lower = lower; Upper = upper } closedBelow closedAbove, exactBelow && exactAbove
        Option.map2 describe (read dual.Lower) (read dual.Upper)

/// A formula in t, examined as a kernel.
[<NoComparison>]
type internal ScalarKernel =
    { Formula: Expr
      Derivative: Expr
      Span: Span
      Domain: string
      IsDomainProved: bool
      Legendre: Legendre.Finding
      Dual: Dual option }

module internal ScalarKernel =
    let t: Expr = variable "t" Scalar
    let y: Expr = variable "y" Scalar

    /// Only a Legendre function has its conjugate everywhere as y t - h(t).
    let private dualOf (span: Span) (line: Line) (on: Expr -> Expr) (h: Expr) : Dual =
        let slope = Derivative.entrywise t h
        let lower, upper = Duality.endOf line false (on h), Duality.endOf line true (on h)
        let forms = Conjugate.closedForms span t h y
        let symmetry, isExact = Symmetry.coefficient line (on h)
        { Inverse = Option.map fst forms
          Conjugate = Option.map snd forms
          AreFormsProved =
            forms
            |> Option.forall (fun (inverse, conjugate) ->
                Duality.areProved span (t, slope) (lower, upper) (y, inverse, conjugate))
          Lower = lower
          Upper = upper
          StrongConvexity =
            Supremum.bound line (on (loosePowers [ Derivative.entrywise t slope, minusOne ]))
            |> Option.fold (fun _ c -> max 0.0 (Interval.reciprocal (Interval.ofRational c)).Lo) 0.0
          Symmetry = symmetry
          IsSymmetryExact = isExact }

    /// A span with the ends at which h stays finite, and whether those are proved.
    let private describe (h: Expr) (span: Span) : string * bool =
        let limit (upper: bool) (edge: Expr option) =
            if edge.IsNone then Interval.point infinity
            elif h.IsConstant then Interval.point 0.0
            else NaturalDomain.limitAt span upper h
        let below, above = limit false span.Lower, limit true span.Upper
        Span.text span below.IsBounded above.IsBounded,
        [ below; above ] |> List.forall (fun found -> found.IsBounded || found.IsPoint)

    let examine (within: Span) (h: Expr) : ScalarKernel =
        let domain = NaturalDomain.find within h
        let span = List.tryHead domain.Spans |> Option.defaultValue within
        let line, along = Span.straighten (fun _ -> Interval.everything) t span
        let place (u: float) = "t = " + Errors.number (Span.valueAt u (along t))
        let texts, areProved = domain.Spans |> List.map (describe h) |> List.unzip
        let finding =
            match domain.Spans with
            | _ when h.IsConstant -> Legendre.Fails "it is constant"
            | _ when not domain.IsProved ->
                Legendre.concaveNear t (List.collect Span.samples domain.Spans) h
                |> Option.defaultValue (
                    Legendre.Undecided "its domain could not be determined; choose a part of it with --domain"
                )
            | [] -> Legendre.Fails "it is finite on no interval"
            // Tidying drops the signs that matter only at a zero, and with them a jump.
            | [ _ ] when along t = t || Line.mayJump h -> Legendre.decide line place (along h)
            | [ _ ] -> Legendre.decide line place (Conjugate.tidy (fun _ -> false) (along h))
            | _ -> Legendre.Fails "its domain is not one interval; choose one with --domain"
        { Formula = h
          Derivative =
            Conjugate.tidy (fun e -> e = t && domain.IsProved && fst (Span.ends span) >= 0.0) (Derivative.entrywise t h)
          Span = span
          Domain = (if texts.IsEmpty then "empty" else String.Join(" and ", texts))
          IsDomainProved = domain.IsProved && List.forall id areProved
          Legendre = finding
          Dual = if finding = Legendre.Holds then Some(dualOf span line along h) else None }

    /// h* at an end of its domain where it is finite: the limit of y t - h(t), or the closed form there.
    let private atEnd (kernel: ScalarKernel) (dual: Dual) (upper: bool) (edge: Expr) : float =
        let line, along = Span.straighten (fun _ -> Interval.everything) t kernel.Span
        let limit, _ = Duality.limitOf line upper (along (looseSum [ mul edge t; neg kernel.Formula ]))
        let ofForm (conjugate: Expr) =
            let inside = if upper then { Lower = None; Upper = Some edge } else { Lower = Some edge; Upper = None }
            NaturalDomain.limitAt inside upper conjugate
        let found = dual.Conjugate |> Option.fold (fun known -> ofForm >> Interval.meet known) limit
        if found.Hi - found.Lo <= 1e-7 * (1.0 + found.Size) then
            (if found.HasZero then 0.0 else found.Middle)
        else
            nan

    /// h*(y) and its slope there, in floating point. Outside its domain h* is infinite, and NaN stands for unknown.
    let at (kernel: ScalarKernel) (dual: Dual) (value: float) : float * float =
        let beyond (upper: bool) (edge: Duality.End) =
            let passes (enclosure: Interval) = if upper then value > enclosure.Hi else value < enclosure.Lo
            match edge with
            | Duality.Finite(exact, _, true, isClosed) when Span.valueAt nan exact = value ->
                Some(if isClosed then atEnd kernel dual upper exact else infinity)
            | Duality.Finite(exact, _, true, _) when passes (Interval.point (Span.valueAt nan exact)) -> Some infinity
            | Duality.Finite(_, enclosure, _, _)
            | Duality.Unknown enclosure when passes enclosure -> Some infinity
            | Duality.Finite(_, enclosure, false, _) when value >= enclosure.Lo && value <= enclosure.Hi -> Some nan
            | _ -> None
        match beyond false dual.Lower |> Option.orElse (beyond true dual.Upper) with
        | _ when not (Double.IsFinite value) -> nan, nan
        | Some conjugate -> conjugate, nan
        | None ->
            let point = Conjugate.inverseAt kernel.Span (Derivative.entrywise t kernel.Formula) value
            value * point - Span.valueAt point kernel.Formula, point
