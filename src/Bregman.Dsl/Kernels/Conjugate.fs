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

/// The t in a span at which a nondecreasing slope equals y, if there is one: bracketed, and so safe.
let inverseAt (span: Span) (slope: Expr) (y: float) : float =
    let lo, hi = Span.ends span
    let start = Bregman.Core.Sets.Box.Inside(lo, hi)
    let excess (t: float) =
        (let value = Span.valueAt t slope - y in if Double.IsNaN value then (if t > start then infinity else -infinity) else value)
    let rec widen (edge: float) (sign: float) (reach: float) =
        let t = if Double.IsFinite edge then edge else start + sign * reach
        if sign * excess t > 0.0 then t
        elif Double.IsFinite edge || reach > 1e300 then nan
        else widen edge sign (reach * 16.0)
    let below, above = widen lo -1.0 1.0, widen hi 1.0 1.0
    let search = Func<unit, float, float>(fun () t -> excess t)
    if Double.IsNaN(below + above) then nan
    elif below < 0.0 && above > 0.0 && excess 0.0 = 0.0 then 0.0
    else Roots.Between(search, (), below, above)

/// Closed forms of (h*)' and h* in the given variable, if the rules find them. The samples only choose among branches.
let closedForms (span: Span) (t: Expr) (h: Expr) (y: Expr) : (Expr * Expr) option =
    let slope, level = Derivative.entrywise t h, Expr(Symbol("the slope", Data, None), Scalar)
    let points =
        [ for point in Span.samples span -> point, Span.valueAt point slope ]
        |> List.filter (fun (_, value) -> abs value < 1e12)
    let matches (expected: float * float -> float) (formula: Expr) =
        not points.IsEmpty
        && points
           |> List.forall (fun (point, value) ->
               abs (Span.valueAt value formula - expected (point, value)) <= 1e-7 * (1.0 + abs (expected (point, value))))
    let slopes = List.map snd points
    let keepsSign (e: Expr) = e.Node.IsSymbol && List.forall (fun value -> value >= 0.0) slopes
    let best expected (forms: Expr list) =
        forms
        |> List.filter (matches expected)
        |> List.collect (fun form -> [ tidy keepsSign form; form ])
        |> List.filter (matches expected)
        |> List.sortBy (fun form ->
            not (Double.IsFinite(Span.valueAt 0.0 form)) && List.min slopes < 0.0 && List.max slopes > 0.0, form.Size)
        |> List.tryHead
    let inside (e: Expr) = e = t && fst (Span.ends span) >= 0.0
    let conjugateOf (inverse: Expr) =
        let direct = looseSum [ looseProduct [ y; inverse ]; neg (Arrays.substitute t inverse h) ]
        let along = Simplify.shortest inside (looseSum [ looseProduct [ t; slope ]; neg h ])
        best (fun (point, value) -> value * point - Span.valueAt point h) [ Arrays.substitute t inverse along; direct ]
        |> Option.map (fun conjugate -> inverse, conjugate)
    [ slope; Simplify.shortest inside slope ]
    |> List.distinct
    |> List.collect (fun form -> Invert.candidates form level)
    |> List.map (Arrays.substitute level y)
    |> best fst
    |> Option.bind conjugateOf
