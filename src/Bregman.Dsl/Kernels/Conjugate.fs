/// The conjugate of a strictly convex function of one number, and the inverse of its derivative.
module internal Bregman.Dsl.Conjugate

open System
open Bregman.Core.LinearAlgebra
open Bregman.Dsl.Build

/// Gathers the signs of a product, where they matter only away from zero.
let private signs (e: Expr) : Expr =
    let c, factors = factorsOf e
    let signed =
        [ for factor, _ in factors do
              match factor with
              | Unary Sign u -> u
              | _ -> () ]
    let split (factor: Expr, p: Rational) =
        if List.contains factor signed && p.IsInteger then
            [ unary Sign factor, p; unary Abs factor, p ]
        else
            [ factor, p ]
    let reduce (factor: Expr, p: Rational) =
        match factor with
        | Unary Sign _ when p.IsInteger -> factor, (if p.IsEven then Rational.Zero else Rational.One)
        | _ -> factor, p
    if signed.IsEmpty then
        e
    else
        Derivative.tidy (scale c (loosePowers (List.map reduce (snd (factorsOf (loosePowers (List.collect split factors)))))))

/// The shortest form of every part of a formula, from the inside out.
let tidy (isNonnegative: Expr -> bool) (root: Expr) : Expr =
    let step visit (e: Expr) =
        if e.Children.IsEmpty then
            e
        else
            let children = List.map visit e.Children
            let rebuilt =
                match e.Node with
                | Product factors -> loosePowers (List.zip children (List.map snd factors))
                | _ -> Arrays.rebuild e children
            let other =
                match rebuilt with
                | Unary Log1p u -> unary Log (Simplify.together isNonnegative (add one u))
                | Unary Cosh (Unary Asinh u) -> Build.root (add one (square u))
                | Unary Abs u when u.Node.IsProduct ->
                    loosePowers
                        [ for factor, p in snd (factorsOf u) do
                              if ((|Unary|_|) Sign factor).IsNone then
                                  unary Abs factor, p ]
                | _ -> rebuilt
            let form = Simplify.shortest isNonnegative (signs other)
            if form.Size <= rebuilt.Size + 3.0 then form else rebuilt
    memoized step (memoized step root)

/// The t in a span at which an increasing slope equals y, if one is found: bracketed, and so safe. The slope is
/// infinite at a finite end. Where its formula overflows, the search turns back towards a point at which it does not.
let inverseAt (span: Span) (slope: Expr) (y: float) : float =
    let lo, hi = Span.ends span
    let slopeAt (t: float) =
        match Span.valueAt t slope with
        | _ when t <= lo -> -infinity
        | _ when t >= hi -> infinity
        | value when Double.IsNaN value -> Span.valueAt (t + 1e-15 * abs t + 1e-100) slope
        | value -> value
    let inside = Bregman.Core.Sets.Box.Inside(lo, hi)
    let start =
        seq {
            inside
            for k in Seq.collect (fun k -> [ -k; k ]) (seq { 0..300 }) do
                for centre in List.filter Double.IsFinite [ 0.0; lo; hi ] do
                    yield! [ centre + 10.0 ** float k; centre - 10.0 ** float k ]
        }
        |> Seq.tryFind (slopeAt >> Double.IsFinite)
        |> Option.defaultValue inside
    let excess (t: float) =
        (let value = slopeAt t - y in if Double.IsNaN value then (if t > start then infinity else -infinity) else value)
    let rec widen (edge: float) (sign: float) (reach: float) =
        let t = if Double.IsFinite edge then edge else start + sign * reach
        if sign * excess t > 0.0 then t
        elif reach > 1e300 then nan
        else widen edge sign (reach * 16.0)
    let below, above = widen lo -1.0 1.0, widen hi 1.0 1.0
    let search = Func<unit, float, float>(fun () t -> excess t)
    let isEvaluated (t: float) = t <= lo || t >= hi || Double.IsFinite(slopeAt t)
    // A search that ends where the overflow begins has found that place, and no root.
    let isRoot (t: float) =
        excess t = 0.0 || [ t - 1e-14 * abs t; t + 1e-14 * abs t ] |> List.forall isEvaluated
    if Double.IsNaN(below + above) then
        nan
    elif below < 0.0 && above > 0.0 && excess 0.0 = 0.0 then
        0.0
    else
        Some(Roots.Between(search, (), below, above)) |> Option.filter isRoot |> Option.defaultValue nan

/// Points of a span at every scale, and on both sides of every switch of a formula.
let private probes (span: Span) (line: Line) (h: Expr) : float list =
    let lo, hi = Span.ends span
    let switches = varying h |> List.collect Line.switches |> List.choose (Line.zeroOf line) |> List.map _.Value
    [ for centre in List.distinct (0.0 :: List.filter Double.IsFinite [ lo; hi ] @ List.truncate 8 switches) do
          for k in -12..2..12 do
              for side in [ -1.37; 1.37 ] -> centre + side * 10.0 ** float k ]
    |> List.filter (fun t -> t > lo && t < hi)

/// Candidates for (h*)' and h* in the given variable. The rules give every branch; samples choose one, and intervals
/// reject it if it fails at any scale. That is no proof: see Duality.
let closedForms (span: Span) (t: Expr) (h: Expr) (y: Expr) : (Expr * Expr) option =
    let slope, level = Derivative.entrywise t h, Expr(Symbol("the slope", Data, None), Scalar)
    let line = { T = t; Range = Span.ends span ||> Interval.make; Constant = fun _ -> Interval.everything }
    let withSlopes (points: float list) = [ for point in points -> point, Span.valueAt point slope ]
    let points = withSlopes (Span.samples span) |> List.filter (fun (_, value) -> abs value < 1e12)
    let atEveryScale = lazy (probes span line h)
    let farPoints = lazy (withSlopes atEveryScale.Value |> List.filter (fun (_, value) -> abs value < 1e100))
    let enclosed (e: Expr) = lazy (atEveryScale.Value |> List.map (Interval.point >> Line.evaluator line e))
    let levels = enclosed slope
    let isNear (expected: Expr) (formula: Expr) (point: float, value: float) =
        let target = Span.valueAt point expected
        abs (Span.valueAt value formula - target) <= 1e-7 * (1.0 + abs target)
    let matches (expected: Expr) (targets: Lazy<Interval list>) (formula: Expr) =
        let evaluate = Line.evaluator { line with T = y; Range = Interval.everything } formula
        not points.IsEmpty
        && List.forall (isNear expected formula) points
        && List.forall2 (fun level target -> (Interval.sub (evaluate level) target).HasZero) levels.Value targets.Value
    let slopes = List.map snd points
    let isRising = lazy (Supremum.isNonnegative line slope)
    let keepsSign (e: Expr) = e.Node.IsSymbol && List.min slopes >= 0.0 && isRising.Value
    let best (expected: Expr) (forms: Expr list) =
        let isRight = matches expected (enclosed expected)
        let failsAtZero (form: Expr) =
            not (Double.IsFinite(Span.valueAt 0.0 form)) && List.min slopes < 0.0 && List.max slopes > 0.0
        let losesDigits (form: Expr) = not (List.forall (isNear expected form) farPoints.Value)
        forms
        |> List.filter isRight
        |> List.collect (fun form -> [ tidy keepsSign form; form ])
        |> List.filter isRight
        |> List.sortBy (fun form -> failsAtZero form, losesDigits form, form.Size)
        |> List.tryHead
    let inside (e: Expr) = e = t && fst (Span.ends span) >= 0.0
    let conjugateOf (inverse: Expr) =
        let direct = looseSum [ looseProduct [ y; inverse ]; neg (Arrays.substitute t inverse h) ]
        let along = Simplify.shortest inside (looseSum [ looseProduct [ t; slope ]; neg h ])
        best (sub (mul t slope) h) [ Arrays.substitute t inverse along; direct ]
        |> Option.map (fun conjugate -> inverse, conjugate)
    [ slope; Simplify.shortest inside slope ]
    |> List.distinct
    |> List.collect (fun form -> Invert.candidates form level)
    |> List.map (Arrays.substitute level y)
    |> best t
    |> Option.bind conjugateOf
