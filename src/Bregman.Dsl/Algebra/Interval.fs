namespace Bregman.Dsl

open System

/// A closed set of reals that is sure to hold the true value. Ends may be infinite, and are never NaN.
[<Struct>]
type internal Interval =
    { Lo: float
      Hi: float }

    member a.IsPoint: bool = a.Lo = a.Hi
    member a.IsBounded: bool = Double.IsFinite a.Lo && Double.IsFinite a.Hi
    member a.Size: float = max -a.Lo a.Hi
    member a.HasZero: bool = a.Lo <= 0.0 && a.Hi >= 0.0
    member a.Middle: float = if a.IsPoint then a.Lo else a.Lo / 2.0 + a.Hi / 2.0

    /// At least the distance from the middle to either end.
    member a.Radius: float = if a.IsPoint then 0.0 else Math.BitIncrement(max (a.Hi - a.Middle) (a.Middle - a.Lo))

/// Arithmetic that rounds outwards, and only when the result is inexact, so exact zeros and signs survive.
[<RequireQualifiedAccess>]
module internal Interval =
    let make (lo: float) (hi: float) : Interval =
        { Lo = (if Double.IsNaN lo then -infinity else lo)
          Hi = (if Double.IsNaN hi then infinity else hi) }

    let point (value: float) : Interval = make value value
    let everything: Interval = make -infinity infinity
    let nonnegative: Interval = make 0.0 infinity
    let hull (a: Interval) (b: Interval) : Interval = make (min a.Lo b.Lo) (max a.Hi b.Hi)

    /// The part of a within b; if there is none, the nearest end of b.
    let within (b: Interval) (a: Interval) : Interval = make (Math.Clamp(a.Lo, b.Lo, b.Hi)) (Math.Clamp(a.Hi, b.Lo, b.Hi))

    /// What two enclosures of one value have in common.
    let meet (a: Interval) (b: Interval) : Interval = within a b

    let ofRational (value: Rational) : Interval =
        let near = value.Value
        let side = if Double.IsFinite near then compare (Rational.ofFloat near) value else Math.Sign near
        make (if side > 0 then Math.BitDecrement near else near) (if side < 0 then Math.BitIncrement near else near)

    /// The rounded result and the sign of what rounding lost; NaN for the sign if that is unknown.
    let private directed (value: float) (lost: float) : Interval =
        make (if lost >= 0.0 then value else Math.BitDecrement value) (if lost <= 0.0 then value else Math.BitIncrement value)

    let private plus (a: float) (b: float) : Interval =
        let sum = a + b
        let part = sum - a
        if Double.IsInfinity a || Double.IsInfinity b then
            point sum
        else
            directed sum ((a - (sum - part)) + (b - part))

    let private times (a: float) (b: float) : Interval =
        let product = a * b
        if a = 0.0 || b = 0.0 then
            point 0.0
        elif Double.IsInfinity a || Double.IsInfinity b then
            point product
        elif abs product < 1e-290 then
            directed product nan |> within (if (a > 0.0) = (b > 0.0) then nonnegative else make -infinity 0.0)
        else
            directed product (Math.FusedMultiplyAdd(a, b, -product))

    let neg (a: Interval) : Interval = make (0.0 - a.Hi) (0.0 - a.Lo)
    let add (a: Interval) (b: Interval) : Interval = make (plus a.Lo b.Lo).Lo (plus a.Hi b.Hi).Hi
    let sub (a: Interval) (b: Interval) : Interval = add a (neg b)

    let ball (middle: float) (radius: float) : Interval = add (point middle) (make -radius radius)

    let mul (a: Interval) (b: Interval) : Interval =
        if a.IsPoint && b.IsPoint then times a.Lo b.Lo
        elif a.Lo >= 0.0 && b.Lo >= 0.0 then make (times a.Lo b.Lo).Lo (times a.Hi b.Hi).Hi
        else hull (hull (times a.Lo b.Lo) (times a.Lo b.Hi)) (hull (times a.Hi b.Lo) (times a.Hi b.Hi))

    /// Over the nonzero part of a.
    let rec reciprocal (a: Interval) : Interval =
        let one (x: float) =
            if x = 0.0 then
                point infinity
            elif Double.IsInfinity x then
                point 0.0
            else
                directed (1.0 / x) (if x > 1e290 || x < 1e-290 then nan else -Math.FusedMultiplyAdd(1.0 / x, x, -1.0))
        if a.Lo >= 0.0 && a.Hi > 0.0 then make (max 0.0 (one a.Hi).Lo) (one a.Lo).Hi
        elif a.Hi <= 0.0 && a.Lo < 0.0 then neg (reciprocal (neg a))
        else everything

    /// Over the nonzero part of b. A quotient of two numbers is rounded once, so that a/a is exactly 1.
    let div (a: Interval) (b: Interval) : Interval =
        let isModerate (x: float) = abs x > 1e-140 && abs x < 1e140
        if a.IsPoint && b.IsPoint && isModerate a.Lo && isModerate b.Lo then
            directed (a.Lo / b.Lo) (Math.FusedMultiplyAdd(-(a.Lo / b.Lo), b.Lo, a.Lo) * b.Lo)
        else
            mul a (reciprocal b)

    let abs (a: Interval) : Interval = make (max 0.0 (max a.Lo -a.Hi)) a.Size
    let max (a: Interval) (b: Interval) : Interval = make (max a.Lo b.Lo) (max a.Hi b.Hi)

    /// Allows a library function an error of eight units in the last place, several times what any is known to have.
    let around (value: float) : Interval =
        let slack = 2e-15 * Math.Abs value + 1e-320
        if Double.IsInfinity value then directed value nan else make (value - slack) (value + slack)

    /// An increasing function, which is taken as exact only at 0 or 1 with a result of 0 or 1.
    let increasing (f: float -> float) (a: Interval) : Interval =
        let at x =
            let y = f x
            if (x = 0.0 || x = 1.0) && (y = 0.0 || y = 1.0) then point y else around y
        make (at a.Lo).Lo (at a.Hi).Hi

    let rec private raised (x: Interval) (k: int) : Interval =
        if k = 1 then x
        elif k % 2 = 0 then raised (mul x x) (k / 2)
        else mul x (raised x (k - 1))

    /// Over the part of a where the power is defined.
    let rec power (a: Interval) (exponent: Rational) : Interval =
        match exponent.AsInt with
        | Some 0 -> point 1.0
        | _ when exponent.Sign < 0 -> reciprocal (power a exponent.Negated)
        | Some k ->
            let ends = if k % 2 = 0 then abs a else a
            make (raised (point ends.Lo) k).Lo (raised (point ends.Hi) k).Hi
        | None when exponent.IsInteger -> if exponent.IsEven then nonnegative else everything
        | None when exponent = Rational.Half ->
            let root (x: float) =
                if x = 0.0 || x = infinity then
                    point (sqrt x)
                else
                    directed (sqrt x) (if x < 1e-290 then nan else Math.FusedMultiplyAdd(-sqrt x, sqrt x, x))
            let x = within nonnegative a
            make (root x.Lo).Lo (root x.Hi).Hi
        | None ->
            let p, x = ofRational exponent, within nonnegative a
            within nonnegative (hull (increasing (fun t -> t ** p.Lo) x) (increasing (fun t -> t ** p.Hi) x))
