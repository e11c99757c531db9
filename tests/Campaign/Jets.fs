/// The arithmetic of the campaigns' oracle: numbers with a running bound on their round-off, and their first two
/// derivatives along one direction. It shares no code with the algebra.
module internal Bregman.Tests.Jets

open System
open MathNet.Numerics


let private epsilon: float = 2.3e-16

/// A value of NaN is undefined, and an infinite error means that doubles cannot tell.
[<Struct>]
type Ball =
    { Value: float
      Error: float }

    member a.IsUndefined: bool = Double.IsNaN a.Value
    member a.IsKnown: bool = Double.IsFinite a.Value && Double.IsFinite a.Error

    /// How far another way to compute the number may be from it.
    member a.Margin: float = 2000.0 * a.Error

    member a.IsPositive: bool = a.Value > a.Margin
    member a.IsNegative: bool = a.Value < -a.Margin
    member a.IsZero: bool = a.Value = 0.0 && a.Error = 0.0

module Ball =
    let exact (value: float) : Ball = { Value = value; Error = 0.0 }
    let rounded (value: float) : Ball = { Value = value; Error = epsilon * abs value }
    let undefined: Ball = exact nan
    let unsure: Ball = { Value = 0.0; Error = infinity }

    /// Numbers near the ends of the range of doubles may overflow or vanish in another order of operations.
    let make (value: float) (error: float) : Ball =
        if abs value < 1e100 && error < 1e100 then
            { Value = value
              Error = error + epsilon * abs value + (if value = 0.0 && error = 0.0 then 0.0 else 1e-100) }
        else
            unsure

    let private binary (a: Ball) (b: Ball) (value: float) (error: float) : Ball =
        if a.IsUndefined || b.IsUndefined then undefined else make value error

    let add (a: Ball) (b: Ball) : Ball = binary a b (a.Value + b.Value) (a.Error + b.Error)
    let neg (a: Ball) : Ball = { a with Value = -a.Value }

    let mul (a: Ball) (b: Ball) : Ball =
        binary a b (a.Value * b.Value) (abs a.Value * b.Error + abs b.Value * a.Error + a.Error * b.Error)

    /// A function that is continuous around the ball.
    let map (f: float -> float) (a: Ball) : Ball =
        let value = f a.Value
        let moved (side: float) = abs (f (a.Value + side * a.Margin) - value) / 2000.0
        if a.IsUndefined then
            a
        elif a.IsKnown then
            make value (Math.Max(moved 1.0, moved -1.0) + 4.0 * epsilon * abs value + (if a.IsZero then 0.0 else 1e-100))
        else
            unsure

[<Struct>]
type Jet = { F: Ball; D: Ball; DD: Ball }

let constant (value: Ball) : Jet = { F = value; D = Ball.exact 0.0; DD = Ball.exact 0.0 }
let number (value: float) : Jet = constant (Ball.exact value)
let undefined: Jet = constant Ball.undefined
let unsure: Jet = { F = Ball.unsure; D = Ball.unsure; DD = Ball.unsure }

/// A value whose derivatives are not known, as at a kink.
let rough (value: Ball) : Jet = { unsure with F = value }

let add (a: Jet) (b: Jet) : Jet = { F = Ball.add a.F b.F; D = Ball.add a.D b.D; DD = Ball.add a.DD b.DD }
let neg (a: Jet) : Jet = { F = Ball.neg a.F; D = Ball.neg a.D; DD = Ball.neg a.DD }
let sub (a: Jet) (b: Jet) : Jet = add a (neg b)
let sum (terms: Jet seq) : Jet = Seq.fold add (number 0.0) terms

/// A factor that may be zero leaves it open whether an undefined one counts.
let mul (a: Jet) (b: Jet) : Jet =
    let hides (weight: Ball) (other: Ball) =
        other.IsUndefined && not (weight.IsUndefined || weight.IsPositive || weight.IsNegative)
    let cross = Ball.mul (Ball.exact 2.0) (Ball.mul a.D b.D)
    if hides a.F b.F || hides b.F a.F then
        unsure
    else
        { F = Ball.mul a.F b.F
          D = Ball.add (Ball.mul a.D b.F) (Ball.mul a.F b.D)
          DD = Ball.add cross (Ball.add (Ball.mul a.DD b.F) (Ball.mul a.F b.DD)) }

/// The chain rule, for a function with its two derivatives.
let chain (f: float -> float, slope: float -> float, bend: float -> float) (a: Jet) : Jet =
    let first = Ball.map slope a.F
    // Another formula for the second derivative may cancel where that is zero.
    let second =
        Ball.add (Ball.map bend a.F) { Value = 0.0; Error = epsilon * abs first.Value / (1.0 + abs a.F.Value) }
    { F = Ball.map f a.F
      D = Ball.mul first a.D
      DD = Ball.add (Ball.mul second (Ball.mul a.D a.D)) (Ball.mul first a.DD) }

/// A result that needs a positive number.
let private given (margin: Ball) (result: Jet) : Jet =
    if margin.IsUndefined || margin.IsNegative then undefined
    elif margin.IsPositive then result
    else unsure

let private nonzero (margin: Ball) (result: Jet) : Jet = given { margin with Value = abs margin.Value } result

/// A whole exponent takes a negative base.
let power (a: Jet) (p: float) : Jet =
    let derivative (factor: float) (k: float) (t: float) = if factor = 0.0 then 0.0 else factor * Math.Pow(t, p - k)
    let raised = chain (derivative 1.0 0.0, derivative p 1.0, derivative (p * (p - 1.0)) 2.0) a
    let inexact =
        { raised with
            F = { raised.F with Error = raised.F.Error + 200.0 * epsilon * abs (p * raised.F.Value) } }
    if p = round p then (if p < 0.0 then nonzero a.F raised else raised)
    elif p > 0.0 && a.F.IsZero then rough a.F
    else given a.F inexact

let div (a: Jet) (b: Jet) : Jet = mul a (power b -1.0)

/// It may be computed as b + pos(a - b), with the round-off of both.
let max (a: Jet) (b: Jet) : Jet =
    let lead = sub a b
    let blurred (own: Ball) (other: Ball) = { own with Error = Math.Max(own.Error, other.Error) }
    let chosen (jet: Jet) =
        { F = blurred jet.F lead.F; D = blurred jet.D lead.D; DD = blurred jet.DD lead.DD }
    if lead.F.IsUndefined then undefined
    elif lead.F.IsPositive then chosen a
    elif lead.F.IsNegative then chosen b
    else rough (Ball.make (Math.Max(a.F.Value, b.F.Value)) lead.F.Error)

let private log1p (t: float) : float = if abs t < 1e-5 then t - t * t / 2.0 + t * t * t / 3.0 else log (1.0 + t)
let private sigmoid (t: float) : float = 1.0 / (1.0 + exp -t)

/// By bisection.
let private lambert (t: float) : float =
    let mutable lo, hi = -1.0, 300.0
    for _ in 1..64 do
        let middle = (lo + hi) / 2.0
        if middle * exp middle < t then lo <- middle else hi <- middle
    if t < -exp -1.0 then nan
    elif abs t < 1e-6 then t - t * t + 1.5 * t * t * t
    else lo

/// For a function whose plain formula is good to only eleven digits.
let private coarse (a: Jet) : Jet =
    let widened (b: Ball) = { b with Error = b.Error + 2e-13 * abs b.Value }
    { F = widened a.F; D = widened a.D; DD = widened a.DD }

/// By its series, with the leading terms of Euler and Maclaurin for the tail.
let private derivativeOfDigamma (order: int) (t: float) : float =
    let n, far = float order, t + 3000.0
    let tail = far ** -n / n + far ** (-n - 1.0) / 2.0 + (n + 1.0) * far ** (-n - 2.0) / 12.0
    if order = 0 then
        SpecialFunctions.DiGamma t
    else
        -(-1.0 ** n)
        * SpecialFunctions.Factorial order
        * (tail + List.sumBy (fun k -> (t + float k) ** (-n - 1.0)) [ 2999..-1..0 ])

/// The error of these functions is absolute near their zeros.
let private ofGamma (f: float -> float) (order: int) (a: Jet) : Jet =
    let found = coarse (chain (f, derivativeOfDigamma order, derivativeOfDigamma (order + 1)) a)
    given a.F { found with F = Ball.add found.F { Value = 0.0; Error = 1e-16 } }

let polygamma (order: int) : Jet -> Jet = ofGamma (derivativeOfDigamma order) (order + 1)

let private density (t: float) : float = exp (-t * t / 2.0) / sqrt Math.Tau
let private normal (t: float) : float = SpecialFunctions.Erfc(-t / sqrt 2.0) / 2.0

let rec apply (name: string) (a: Jet) : Jet =
    let above (edge: float) = given (Ball.add a.F (Ball.rounded -edge))
    let sech2 (t: float) = 1.0 / (cosh t * cosh t)
    match name with
    | "exp" -> chain (exp, exp, exp) a
    | "expm1" -> chain ((fun t -> if abs t < 1.0 then 2.0 * exp (t / 2.0) * sinh (t / 2.0) else exp t - 1.0), exp, exp) a
    | "log" -> given a.F (chain (log, (fun t -> 1.0 / t), (fun t -> -1.0 / (t * t))) a)
    | "log1p" -> above -1.0 (coarse (chain (log1p, (fun t -> 1.0 / (1.0 + t)), (fun t -> -1.0 / (1.0 + t) ** 2.0)) a))
    | "sqrt" -> power a 0.5
    | "abs" -> max a (neg a)
    | "pos" -> max a (number 0.0)
    | "sign" -> if a.F.IsZero then rough a.F else nonzero a.F (number (if a.F.Value > 0.0 then 1.0 else -1.0))
    | "sin" -> if a.F.Margin > 0.1 then unsure else chain (sin, cos, sin >> (~-)) a
    | "cos" -> if a.F.Margin > 0.1 then unsure else chain (cos, sin >> (~-), cos >> (~-)) a
    | "tan" -> div (apply "sin" a) (apply "cos" a)
    | "atan" -> chain (atan, (fun t -> 1.0 / (1.0 + t * t)), (fun t -> -2.0 * t / (1.0 + t * t) ** 2.0)) a
    | "sinh" -> chain (sinh, cosh, sinh) a
    | "cosh" -> chain (cosh, sinh, cosh) a
    | "tanh" -> chain (tanh, sech2, (fun t -> -2.0 * tanh t * sech2 t)) a
    | "asinh" -> chain (Math.Asinh, (fun t -> (1.0 + t * t) ** -0.5), (fun t -> -t * (1.0 + t * t) ** -1.5)) a
    | "atanh" -> mul (number 0.5) (sub (apply "log1p" a) (apply "log1p" (neg a)))
    | "sigmoid" -> chain (sigmoid, (fun t -> sech2 (t / 2.0) / 4.0), (fun t -> -tanh(t / 2.0) * sech2 (t / 2.0) / 4.0)) a
    | "softplus" ->
        coarse (chain ((fun t -> Math.Max(t, 0.0) + log1p (exp -(abs t))), sigmoid, (fun t -> sech2 (t / 2.0) / 4.0)) a)
    | "xlogx" -> if a.F.IsZero then rough a.F else mul a (apply "log" a)
    | "lgamma" -> ofGamma SpecialFunctions.GammaLn 0 a
    | "normcdf" -> coarse (chain (normal, density, (fun t -> -t * density t)) a)
    | "erf" ->
        let slope (t: float) = 2.0 * exp (-t * t) / sqrt Math.PI
        coarse (chain (SpecialFunctions.Erf, slope, (fun t -> -2.0 * t * slope t)) a)
    | "lognormcdf" when a.F.Value < -12.0 -> unsure
    | "lognormcdf" ->
        let ratio (t: float) = density t / normal t
        coarse (
            chain
                ((fun t -> if t > 0.0 then log1p -(normal -t) else log (normal t)), ratio, (fun t -> -ratio t * (t + ratio t)))
                a
        )
    | "lambertw" ->
        let slope (t: float) = exp -(lambert t) / (1.0 + lambert t)
        let bend (t: float) = -(slope t ** 2.0) * (2.0 + lambert t) / (1.0 + lambert t)
        above (1e-4 - exp -1.0) (coarse (chain (lambert, slope, bend) a))
        |> fun found -> if abs (a.F.Value + exp -1.0) <= 1e-4 + a.F.Margin then unsure else found
    | _ -> invalidArg (nameof name) name
