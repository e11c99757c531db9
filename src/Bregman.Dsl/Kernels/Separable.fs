/// The terms of an objective that can serve as kernels, with the inverses of their derivatives.
module internal Bregman.Dsl.Separable

open System
open Bregman.Dsl.Build
open Bregman.Dsl.Arrays
open Bregman.Dsl.NormalForm

/// A term Σ φ(core) whose φ is strictly convex. It only guides methods: no guarantee rests on it.
[<NoComparison; NoEquality>]
type Strict =
    {
        Term: Term
        Core: Expr
        Body: Expr
        /// The name of the kernel that φ is, apart from weights and affine terms.
        Name: string
        /// The w for which φ'' = w/z, if it is one number.
        EntropyWeight: Expr option
        /// (φ*)' in the body's placeholder, if it has a closed form.
        Inverse: Lazy<Expr option>
    }

/// w and p, for a second derivative that is w·|z|^p with a positive w.
let private asPower (ranges: Ranges) (z: Expr) (second: Expr) : (Expr * Rational) option =
    let weight, moving = splitConstant second
    let exponent (factor: Expr, p: Rational) =
        match factor with
        | _ when factor = z || factor = unary Abs z -> Some p
        | Unary Sign u when u = z -> Some Rational.Zero
        | _ -> None
    let exponents = List.choose exponent moving
    if exponents.Length = moving.Length && ranges.IsPositive weight then
        Some(unbroadcast weight, List.fold (+.) Rational.Zero exponents)
    else
        None

/// Solves φ'(x) = z where φ'' = w·|x|^p, so that φ' is a power or a logarithm plus a constant.
let private invertPower (z: Expr) (slope: Expr) (weight: Expr, p: Rational) : Expr =
    let slopeAt (point: Expr) =
        substitute z (broadcast z.Shape point) (Simplify.shortest (fun _ -> false) slope)
    let q = p +. Rational.One
    let root (u: Expr) = power u (Rational.One /. q)
    if q.IsZero then
        unary Exp (div (sub z (slopeAt one)) weight)
    elif q.IsOne then
        div (sub z (slopeAt zero)) weight
    else
        let u = scale q (div (sub z (sub (slopeAt one) (scale (Rational.One /. q) weight))) weight)
        if q.Sign > 0 then mul (unary Sign u) (root (unary Abs u)) else root u

let private spanOf (range: Interval) : Span =
    let edge (value: float) = if Double.IsFinite value then Some(ofFloat value) else None
    { Lower = edge range.Lo; Upper = edge range.Hi }

/// For φ = w·h(z) + c·z with no data in h, by the closed form of h*.
let private invertFormula (span: Span) (z: Expr) (body: Expr) : Expr option =
    let curved, flat = summandsOf body |> List.partition (fun (_, part) -> part.Degree > 1)
    let weights = List.distinct [ for _, part in curved -> unbroadcast (fst (splitConstant part)) ]
    let h = sum [ for c, part in curved -> scale c (powers (snd (splitConstant part))) ]
    let linear = Derivative.entrywise z (ofTerms Rational.Zero flat)
    let scalar =
        replace (fun e ->
            if e = z then Some ScalarKernel.t
            elif e.IsConstant then Some(unbroadcast e)
            else None)
    match weights with
    | [ weight ] when not (hasData h) ->
        // The summands share a number too, and a kernel of size 1 suits the search for a closed form.
        let size = (fst curved.Head).Abs
        Allowance.Within(
            0.5,
            fun () -> Conjugate.closedForms span ScalarKernel.t (scalar (scale (Rational.One /. size) h)) ScalarKernel.y
        )
        |> Option.flatten
        |> Option.map (fun (inverse, _) -> substitute ScalarKernel.y (div (sub z linear) (scale size weight)) inverse)
    | _ -> None

let private nameOf (p: Rational) : string =
    match p.AsInt with
    | Some 0 -> "energy"
    | Some -1 -> "shannon"
    | Some -2 -> "burg"
    | _ -> $"power({Printer.text (number (p +. two))})"

let private tryStrict (ranges: Ranges) (term: Term) : Strict option =
    match term.Form with
    | Entrywise(core, body) ->
        let z = Affine.placeholder core.Shape
        let line, span = ranges.Line(z, core), spanOf (ranges.Of core)
        let slope = Derivative.entrywise z body
        let second = Derivative.entrywise z slope
        let strict (name: string) (inverse: Lazy<Expr option>) =
            { Term = term; Core = core; Body = body; Name = name; EntropyWeight = None; Inverse = inverse }
        let isCurvedAt (t: float) = (Line.evaluator line second (Interval.point t)).Lo > 0.0
        let simplified () = Simplify.shortest (fun e -> e = z && line.Range.Lo >= 0.0) second
        match asPower ranges z second |> Option.orElseWith (fun () -> asPower ranges z (simplified ())) with
        | Some(weight, p) ->
            Some
                { strict (nameOf p) (lazy (Some(invertPower z slope (weight, p)))) with
                    EntropyWeight = (if p = minusOne && weight.Shape = Scalar then Some weight else None) }
        | None when
            List.forall isCurvedAt (Span.samples span)
            && not (varying second |> List.exists ((|Unary|_|) Sign >> Option.isSome))
            ->
            let curved = ofTerms Rational.Zero (summandsOf body |> List.filter (fun (_, part) -> part.Degree > 1))
            Some(strict (Printer.brief (substitute z core curved)) (lazy (invertFormula span z body)))
        | None -> None
    | _ -> None

/// Whether the terms and restrictions are of kinds that have an explicit dual, and some variable has a term of its own.
let private mayHaveDual (structure: Structure) : bool =
    let fits (term: Term) =
        match term.Form with
        | Flat
        | Entrywise _ -> true
        | Gauge { Kind = Gauges.Slopes _; Parts = [ part ] } -> part.Degree <= 1
        | _ -> false
    let isLinear (r: Restriction) = (r.Cone = Zero || r.Cone = AtMostZero) && r.Parts.Head.Degree <= 1
    let isKernel (term: Term) =
        match term.Form with
        | Entrywise(core, _) -> core.Node.IsSymbol
        | _ -> false
    List.forall fits structure.Terms
    && List.forall isLinear structure.Restrictions
    && List.exists isKernel structure.Terms

/// The curved terms of a convex model, if all are strictly convex and its dual is explicit; otherwise none.
let termsOf (structure: Structure) : Strict list =
    let curved = structure.Terms |> List.filter _.Form.IsEntrywise
    let analyse () = List.choose (tryStrict structure.Ranges) curved
    if mayHaveDual structure && structure.Doubt.Value.IsNone then
        Allowance.Within(1.0, analyse)
        |> Option.filter (fun found -> found.Length = curved.Length)
        |> Option.defaultValue []
    else
        []
