namespace Bregman.Dsl

open System
open Bregman.Dsl.Build

/// What follows from a kernel's formula, once it is known to be strictly convex.
[<NoComparison>]
type internal Dual =
    { Inverse: Expr option
      Conjugate: Expr option
      Domain: string
      StrongConvexity: float
      Symmetry: float }

/// A formula in t, examined as a kernel.
[<NoComparison>]
type internal ScalarKernel =
    { Formula: Expr
      Derivative: Expr
      Span: Span
      Domain: string
      Legendre: Legendre.Finding
      Dual: Dual option }

module internal ScalarKernel =
    let t: Expr = variable "t" Scalar
    let y: Expr = variable "y" Scalar

    /// A limit by its leading order or, where terms cancel towards an infinite end, by how the values settle.
    let private settling (line: Line) (upper: bool) (e: Expr) : Interval =
        let limit, sign = Line.limit line upper e, (if upper then 1.0 else -1.0)
        let near, far = Span.valueAt (sign * 1e5) e, Span.valueAt (sign * 1e7) e
        if limit.IsPoint || limit.Hi - limit.Lo < 1e-9 || Double.IsFinite(if upper then line.Range.Hi else line.Range.Lo) then
            limit
        elif abs (far - near) < 1e-3 then
            Interval.point (Math.Round(far, 5))
        else
            limit

    /// A limit as an exact number where it is a simple one, or a multiple of π.
    let private named (limit: Interval) : Expr option =
        let middle = limit.Lo / 2.0 + limit.Hi / 2.0
        let simple unit (value: float) =
            Supremum.simpleNear value 1e-13 |> Option.filter (fun c -> c.Bits < 16L) |> Option.map (fun c -> scale c unit)
        if limit.IsBounded then
            simple one middle
            |> Option.orElse (simple pi (middle / Math.PI))
            |> Option.orElse (Some(number (Supremum.roundUp middle)))
        else
            None

    /// Only a Legendre function has its conjugate everywhere as y t - h(t).
    let private dualOf (span: Span) (line: Line) (on: Expr -> Expr) (h: Expr) : Dual =
        let slope = Derivative.entrywise t h
        let edge upper =
            let found = named (settling line upper (on slope))
            found, found |> Option.exists (fun value -> (settling line upper (on (looseSum [ h; neg (mul value t) ]))).IsBounded)
        let (lower, closedBelow), (upper, closedAbove) = edge false, edge true
        let forms = Conjugate.closedForms span t h y
        { Inverse = Option.map fst forms
          Conjugate = Option.map snd forms
          Domain = Span.text { Lower = lower; Upper = upper } closedBelow closedAbove
          StrongConvexity =
            Supremum.bound line (on (loosePowers [ Derivative.entrywise t slope, minusOne ]))
            |> Option.fold (fun _ c -> (Interval.reciprocal (Interval.ofRational c)).Lo) 0.0
          Symmetry = fst (Symmetry.coefficient line (on h)) }

    let examine (within: Span) (h: Expr) : ScalarKernel =
        let spans = Span.ofFormula within h
        let span = List.tryHead spans |> Option.defaultValue within
        let line, along = Span.straighten (fun _ -> Interval.everything) t span
        let straight = if along t = t then h else Conjugate.tidy (fun _ -> false) (along h)
        let place (u: float) = "t = " + Errors.number (Span.valueAt u (along t))
        let describe (each: Span) =
            let line, along = Span.straighten (fun _ -> Interval.everything) t each
            let isClosed upper (edge: Expr option) = edge.IsSome && (Line.limit line upper (along h)).IsBounded
            Span.text each (isClosed false each.Lower) (isClosed true each.Upper)
        let finding =
            match spans with
            | _ when h.IsConstant -> Legendre.Fails "it is constant"
            | [] -> Legendre.Fails "it is finite on no interval"
            | [ _ ] -> Legendre.decide line place straight
            | _ -> Legendre.Fails "its domain is not one interval; choose one with --domain"
        { Formula = h
          Derivative = Conjugate.tidy (fun e -> e = t && fst (Span.ends span) >= 0.0) (Derivative.entrywise t h)
          Span = span
          Domain = (if spans.IsEmpty then "empty" else String.Join(" and ", List.map describe spans))
          Legendre = finding
          Dual = if finding = Legendre.Holds then Some(dualOf span line along h) else None }

    /// h*(y) and its slope there. At an end of its domain h* may be finite with an infinite slope.
    let at (kernel: ScalarKernel) (value: float) : float * float =
        let point = Conjugate.inverseAt kernel.Span (Derivative.entrywise t kernel.Formula) value
        let limit upper =
            let line, along = Span.straighten (fun _ -> Interval.everything) t kernel.Span
            let found = settling line upper (along (looseSum [ mul (ofFloat value) t; neg kernel.Formula ]))
            if found.IsBounded then found.Lo / 2.0 + found.Hi / 2.0
            elif found.Lo = infinity then infinity
            else -infinity
        if not (Double.IsFinite value) then
            nan, nan
        elif Double.IsNaN point then
            (let best = max (limit false) (limit true) in if best = -infinity then infinity else best), nan
        else
            value * point - Span.valueAt point kernel.Formula, point
