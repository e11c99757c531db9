/// The facts of each elementwise function, together in one table.
module internal Bregman.Dsl.Functions

open System
open Bregman.Core.LinearAlgebra
open Bregman.Dsl.Build

/// How generated code computes a function.
type Code =
    /// A method of PackMath or of the pack itself.
    | Vectorised of name: string
    /// A static scalar method, applied to each lane.
    | ByLane of owner: Type * name: string

[<NoComparison; NoEquality>]
type Facts =
    {
        Name: string
        Value: float list -> float
        /// Holds the values over the part of the arguments that lies in the domain.
        Range: Interval list -> Interval
        /// One for each argument. At a kink it is a subgradient.
        Partials: Expr list -> Expr list
        /// Expressions that are positive inside the domain.
        Domain: Expr list -> Expr list
        Code: Code
    }

let private unit: Interval = Interval.make -1.0 1.0
let private reciprocal (e: Expr) : Expr = loosePowers [ e, minusOne ]

let private ofOne (name: string) (code: Code) (f: float -> float) (range: Interval -> Interval) (slope: Expr -> Expr) : Facts =
    { Name = name
      Value = List.head >> f
      Range = List.head >> range
      Partials = List.map slope
      Domain = fun _ -> []
      Code = code }

/// An increasing function with the given domain and range.
let private rising
    (name: string)
    (code: Code)
    (f: float -> float)
    (domain: Interval, range: Interval)
    (slope: Expr -> Expr)
    : Facts =
    let bounds (arguments: Expr list) =
        [ if Double.IsFinite domain.Lo then
              sub arguments.Head (ofFloat domain.Lo)
          if Double.IsFinite domain.Hi then
              sub (ofFloat domain.Hi) arguments.Head ]
    { ofOne name code f (Interval.within domain >> Interval.increasing f >> Interval.within range) slope with
        Domain = bounds }

/// Whether an interval may hold offset + k·period for a whole k.
let private meets (offset: float) (period: float) (a: Interval) : bool =
    let slack = 1e-14 * (1.0 + a.Size)
    not (a.Size < 1e12) || floor ((a.Hi + slack - offset) / period) >= ceil ((a.Lo - slack - offset) / period)

let private wave (f: float -> float) (crest: float) (a: Interval) : Interval =
    let ends =
        Interval.hull (Interval.increasing f (Interval.point a.Lo)) (Interval.increasing f (Interval.point a.Hi))
    let lo = if meets (crest + Math.PI) Math.Tau a then -1.0 else ends.Lo
    Interval.within unit (Interval.make lo (if meets crest Math.Tau a then 1.0 else ends.Hi))

let private ofTwo
    (name: string)
    (code: string)
    (f: float -> float -> float)
    (range: Interval -> Interval -> Interval)
    (partials: Expr -> Expr -> Expr list)
    : Facts =
    { Name = name
      Value = fun arguments -> f arguments[0] arguments[1]
      Range = fun arguments -> range arguments[0] arguments[1]
      Partials = fun arguments -> partials arguments[0] arguments[1]
      Domain = fun _ -> []
      Code = Vectorised code }

let private huberRange (t: Interval) (d: Interval) : Interval =
    // It rises with |t| and with d.
    let at (size: float) (knee: float) =
        let inner = Interval.point (min size knee)
        Interval.mul inner (Interval.sub (Interval.point size) (Interval.mul (Interval.point 0.5) inner))
    let size = Interval.abs t
    if d.Lo >= 0.0 then
        Interval.make (max 0.0 (at size.Lo d.Lo).Lo) (at size.Hi d.Hi).Hi
    else
        Interval.everything

let private powRange (u: Interval) (p: Interval) : Interval =
    let exponent = Interval.mul p (Interval.increasing log (Interval.within Interval.nonnegative u))
    if p.IsPoint && p.Lo = round p.Lo && abs p.Lo < 1e9 then Interval.power u (Rational.ofFloat p.Lo)
    elif u.Lo >= 0.0 then Interval.within Interval.nonnegative (Interval.increasing exp exponent)
    else Interval.everything

/// Holds the values of an increasing special function. Their error is absolute near the zeros of lgamma and its slope,
/// and grows with the square of the argument in the normal tails.
let private special (floor: float) (f: float -> float) (a: Interval) : Interval =
    let at (x: float) =
        let y = f x
        if Double.IsInfinity y then Interval.point y else Interval.ball y (1e-12 * abs y + floor)
    Interval.make (at a.Lo).Lo (at a.Hi).Hi

/// lgamma falls to its least value, -0.12148..., at 1.46163..., and rises from there.
let private logGammaRange (whole: Interval) : Interval =
    let a, at = Interval.within Interval.nonnegative whole, Interval.point >> special 1e-13 SpecialFunctions.LogGamma
    let ends = Interval.hull (at a.Lo) (at a.Hi)
    if a.Lo < 1.4617 && a.Hi > 1.4616 then Interval.make -0.1214863 ends.Hi else ends

/// It rises for an even order and falls for an odd one, and from the first order on it keeps its sign.
let private polygammaRange (a: Interval) (order: Interval) : Interval =
    let sign = if order.Lo % 2.0 = 0.0 then 1.0 else -1.0
    let risen =
        special (if order.Lo = 0.0 then 1e-13 else 1e-300) (fun t -> sign * SpecialFunctions.Polygamma(t, order.Lo))
    let found = risen (Interval.within Interval.nonnegative a)
    Interval.mul
        (Interval.point sign)
        (if order.Lo = 0.0 then found else Interval.within (Interval.neg Interval.nonnegative) found)

let private describe (fn: Fn) : Facts =
    let all, math, scalar = Interval.everything, typeof<Math>, typeof<ScalarMath>
    let from lo = Interval.make lo infinity
    let even f least = Interval.abs >> Interval.increasing f >> Interval.within (from least)
    let monotone name (code: string) (sign: float) (f: float -> float) (range: Interval) slope =
        let enclose = special 1e-300 (fun t -> sign * f t) >> Interval.mul (Interval.point sign) >> Interval.within range
        ofOne name (ByLane(typeof<SpecialFunctions>, code)) f enclose slope
    let gaussian (exponent: Expr) (constant: Expr) = mul (root constant) (unary Exp exponent)
    match fn with
    | Exp -> rising "exp" (Vectorised "Exp") exp (all, from 0.0) (unary Exp)
    | Expm1 -> rising "expm1" (Vectorised "Expm1") ScalarMath.Expm1 (all, from -1.0) (unary Exp)
    | Log -> rising "log" (Vectorised "Log") log (from 0.0, all) reciprocal
    | Log1p -> rising "log1p" (Vectorised "Log1p") ScalarMath.Log1p (from -1.0, all) (add one >> reciprocal)
    | Abs -> ofOne "abs" (Vectorised "Abs") abs Interval.abs (unary Sign)
    | Sign ->
        let sign (t: float) = if Double.IsNaN t then t else float (Math.Sign t)
        ofOne "sign" (Vectorised "Sign") sign (fun a -> Interval.make (sign a.Lo) (sign a.Hi)) (fun _ -> zero)
    | Pos -> ofOne "pos" (Vectorised "Pos") (fun t -> Math.Max(t, 0.0)) (Interval.within Interval.nonnegative) step
    | Max -> ofTwo "max" "Max" (fun a b -> Math.Max(a, b)) Interval.max (fun a b -> [ step (sub a b); sub one (step (sub a b)) ])
    | Sin -> ofOne "sin" (ByLane(math, "Sin")) sin (wave sin (Math.PI / 2.0)) (unary Cos)
    | Cos -> ofOne "cos" (ByLane(math, "Cos")) cos (wave cos 0.0) (unary Sin >> neg)
    | Tan ->
        let range a = if meets (Math.PI / 2.0) Math.PI a then all else Interval.increasing tan a
        { ofOne "tan" (ByLane(math, "Tan")) tan range (fun u -> power (unary Cos u) two.Negated) with
            Domain = List.map (unary Cos >> square) }
    | Atan -> rising "atan" (ByLane(math, "Atan")) atan (all, all) (square >> add one >> reciprocal)
    | Sinh -> rising "sinh" (ByLane(math, "Sinh")) sinh (all, all) (unary Cosh)
    | Cosh -> ofOne "cosh" (ByLane(math, "Cosh")) cosh (even cosh 1.0) (unary Sinh)
    | Tanh -> rising "tanh" (ByLane(math, "Tanh")) tanh (all, unit) (fun u -> power (unary Cosh u) two.Negated)
    | Asinh ->
        rising "asinh" (ByLane(math, "Asinh")) Math.Asinh (all, all) (fun u -> power (add one (square u)) Rational.Half.Negated)
    | Atanh -> rising "atanh" (ByLane(math, "Atanh")) Math.Atanh (unit, all) (square >> sub one >> reciprocal)
    | Sigmoid ->
        rising "sigmoid" (Vectorised "Sigmoid") ScalarMath.Sigmoid (all, Interval.make 0.0 1.0) (fun u ->
            mul (unary Sigmoid u) (unary Sigmoid (neg u)))
    | Softplus -> rising "softplus" (Vectorised "Softplus") ScalarMath.Softplus (all, from 0.0) (unary Sigmoid)
    | LogCosh -> ofOne "logcosh" (ByLane(scalar, "LogCosh")) ScalarMath.LogCosh (even ScalarMath.LogCosh 0.0) (unary Tanh)
    | LambertW ->
        // Near its branch point the function is too ill-conditioned for the usual allowance.
        let range (a: Interval) =
            let found = Interval.increasing ScalarMath.LambertW (Interval.within (from -0.2) a)
            if a.Lo < -0.2 then Interval.make -1.0 found.Hi else found
        let slope u =
            mul (unary Exp (neg (unary LambertW u))) (reciprocal (add one (unary LambertW u)))
        { ofOne "lambertw" (ByLane(scalar, "LambertW")) ScalarMath.LambertW range slope with
            Domain = List.map (add (unary Exp (neg one))) }
    | LogGamma ->
        let code = ByLane(typeof<SpecialFunctions>, "LogGamma")
        { ofOne "lgamma" code SpecialFunctions.LogGamma logGammaRange (fun u -> apply Polygamma [ u; zero ]) with
            Domain = id }
    | Polygamma ->
        let partials u order = [ apply Polygamma [ u; add order one ]; zero ]
        { ofTwo "polygamma" "Polygamma" (fun t order -> SpecialFunctions.Polygamma(t, order)) polygammaRange partials with
            Domain = List.take 1 }
    | Erf -> monotone "erf" "Erf" 1.0 SpecialFunctions.Erf unit (fun u -> gaussian (neg (square u)) (div (integer 4) pi))
    | NormCdf ->
        monotone "normcdf" "NormCdf" 1.0 SpecialFunctions.NormCdf (Interval.make 0.0 1.0) (fun u ->
            gaussian (scale Rational.Half.Negated (square u)) (reciprocal (scale two pi)))
    | LogNormCdf -> monotone "lognormcdf" "LogNormCdf" 1.0 SpecialFunctions.LogNormCdf (Interval.neg (from 0.0)) (unary Mills)
    | Mills -> monotone "mills" "Mills" -1.0 SpecialFunctions.Mills (from 0.0) (unary MillsSlope >> neg)
    | MillsSlope ->
        // It falls from 1 to 0 (Sampford, 1953).
        monotone "mills_slope" "MillsSlope" -1.0 SpecialFunctions.MillsSlope (Interval.make 0.0 1.0) (fun u ->
            let ratio, slope = unary Mills u, unary MillsSlope u
            sub (mul ratio (sub one slope)) (mul slope (add u ratio)))
    | Huber ->
        let partials t d = [ maximum (neg d) (minimum t d); unary Pos (sub (unary Abs t) d) ]
        { ofTwo "huber" "Huber" (fun t d -> ScalarMath.Huber(t, d)) huberRange partials with
            Domain = List.tail }
    | Pow ->
        let partials u p = [ mul p (apply Pow [ u; sub p one ]); mul (apply Pow [ u; p ]) (unary Log u) ]
        { ofTwo "pow" "Pow" (fun u p -> ScalarMath.Pow(u, p)) powRange partials with Domain = List.take 1 }

let private table: Collections.Concurrent.ConcurrentDictionary<Fn, Facts> =
    Collections.Concurrent.ConcurrentDictionary()

let facts (fn: Fn) : Facts = table.GetOrAdd(fn, describe)

/// The functions of one argument that a script calls by name.
let named: (string * Fn) list =
    [ for fn in
          [ Exp
            Expm1
            Log
            Log1p
            Abs
            Sign
            Pos
            Sin
            Cos
            Tan
            Atan
            Sinh
            Cosh
            Tanh
            Asinh
            Atanh
            Sigmoid
            Softplus
            LambertW
            LogGamma
            Erf
            NormCdf
            LogNormCdf ] -> (facts fn).Name, fn ]

/// The value of an elementwise node, given those of its children.
let valueOf (child: Expr -> float) (e: Expr) : float =
    match e.Node with
    | Number value -> value.Value
    | Sum(constant, terms) -> terms |> List.fold (fun total (c, term) -> total + c.Value * child term) constant.Value
    | Product factors ->
        let hasLog (factor: Expr, _) = ((|LogOf|_|) factor).IsSome
        let isGate (factor: Expr, p: Rational) = not (hasLog (factor, p)) || List.exists (fst >> isLogOfMultiple factor) factors
        let vanishes (factor: Expr, p: Rational) = p.Sign > 0 && isGate (factor, p) && child factor = 0.0
        if List.exists hasLog factors && List.exists vanishes factors then
            0.0
        else
            factors |> List.fold (fun total (factor, p) -> total * ScalarMath.Pow(child factor, p.Value)) 1.0
    | Apply(fn, arguments) -> (facts fn).Value(List.map child arguments)
    | Operation(Pi, _) -> Math.PI
    | Operation(Infinity, _) -> infinity
    | _ -> invalidArg (nameof e) "not an elementwise node"

/// Encloses an elementwise node, given enclosures of its children by their places. It is prepared for many calls.
let enclosing (e: Expr) : (int -> Interval) -> Interval =
    match e.Node with
    | Number value -> (let range = Interval.ofRational value in fun _ -> range)
    | Sum(constant, terms) ->
        let first, weights = Interval.ofRational constant, [| for c, _ in terms -> Interval.ofRational c |]
        fun child ->
            let mutable total = first
            for k in 0 .. weights.Length - 1 do
                total <- Interval.add total (Interval.mul weights[k] (child k))
            total
    | Product factors ->
        let powers = [| for _, p in factors -> p.Sign < 0, p.IsOne || p = minusOne, p.Abs |]
        fun child ->
            let mutable total = Interval.point 1.0
            for k in 0 .. powers.Length - 1 do
                let divides, isFirst, p = powers[k]
                let raised = if isFirst then child k else Interval.power (child k) p
                total <- if divides then Interval.div total raised else Interval.mul total raised
            total
    | Apply(fn, arguments) -> (let range = (facts fn).Range in fun child -> range (List.init arguments.Length child))
    | Operation(Pi, _) -> fun _ -> Interval.around Math.PI
    | _ -> fun _ -> Interval.everything

/// Encloses an elementwise node, given enclosures of its children.
let rangeOf (child: Expr -> Interval) (e: Expr) : Interval =
    let children = Array.ofList e.Children
    enclosing e (fun k -> child children[k])
