/// Enclosures that hold for all large s, where plain intervals would give only ∞/∞ or 0·∞.
module internal Bregman.Dsl.Growth

open Bregman.Dsl.Build
open Bregman.Dsl.Arrays

/// exp(Rate·s) · s^Power · log(s)^Logs. The order of the fields is that of growth.
type Order = { Rate: Rational; Power: Rational; Logs: Rational }

/// The value lies in the order times the factor.
type Enclosure = { Order: Order; Factor: Interval }

let flat: Order = { Rate = Rational.Zero; Power = Rational.Zero; Logs = Rational.Zero }
let private linear: Order = { flat with Power = Rational.One }

let private combine (a: Order) (by: Rational) (b: Order) : Order =
    { Rate = a.Rate +. by *. b.Rate; Power = a.Power +. by *. b.Power; Logs = a.Logs +. by *. b.Logs }

let private level (factor: Interval) : Enclosure = { Order = flat; Factor = factor }
let private times (a: Enclosure) (b: Enclosure) : Enclosure =
    { Order = combine a.Order Rational.One b.Order; Factor = Interval.mul a.Factor b.Factor }

/// The start of enclosures that need to hold only for all large enough s.
let eventually: float = infinity

/// The values of an order below the flat one, for s from a start of at least 3.
let private decay (start: float) (order: Order) : Interval =
    let s = Interval.point start
    let logs = Interval.increasing log s
    let positive (value: Rational) = max 0.0 value.Value * 1.001
    let falls =
        if order.Rate.IsZero then
            order.Power.Value + positive order.Logs / logs.Lo <= 0.0
        else
            order.Rate.Value + (positive order.Power + positive order.Logs) / start <= 0.0
    let logarithm =
        [ order.Rate, s; order.Power, logs; order.Logs, Interval.increasing log logs ]
        |> List.fold (fun total (c, term) -> Interval.add total (Interval.mul (Interval.ofRational c) term)) (Interval.point 0.0)
    if falls then Interval.make 0.0 (Interval.increasing exp logarithm).Hi else Interval.nonnegative

let rec private spanOf (start: float) (order: Order) : Interval =
    if order = flat then Interval.point 1.0
    elif order > flat then Interval.reciprocal (spanOf start (combine flat minusOne order))
    elif start = eventually then Interval.make 0.0 1e-300
    else decay start order

let rangeOf (start: float) (a: Enclosure) : Interval = Interval.mul a.Factor (spanOf start a.Order)

/// Encloses an elementwise expression in s for all s from the start on, given enclosures of its constants.
let enclose (constant: Expr -> Interval) (s: Expr) (start: float) (whole: Expr) : Enclosure =
    let range = rangeOf start
    let relative (order: Order) (a: Enclosure) = range { a with Order = combine a.Order minusOne order }
    let plus (a: Enclosure) (b: Enclosure) =
        let order =
            if a.Factor.Size = 0.0 then b.Order
            elif b.Factor.Size = 0.0 then a.Order
            else max a.Order b.Order
        { Order = order; Factor = Interval.add (relative order a) (relative order b) }
    let exponential visit (u: Expr) =
        let rate = snd (termsOf u) |> List.tryFind (snd >> (=) s) |> Option.map fst |> Option.defaultValue Rational.Zero
        let rest, slope = visit (looseSum [ u; scale rate.Negated s ]), relative linear (visit u)
        let bounded (c: float) factor = { Order = { flat with Rate = Rational.ofFloat c }; Factor = factor }
        let degree = relative { flat with Logs = Rational.One } (visit u)
        let algebraic (c: float) factor = { Order = { flat with Power = Rational.ofFloat c }; Factor = factor }
        let factor = (Functions.facts Exp).Range [ range rest ]
        // A large offset may put the factor beyond the doubles, on the side that hides the growth or the decay.
        let isLost =
            start = eventually && (if rate.Sign > 0 then factor.HasZero else rate.Sign < 0 && not factor.IsBounded)
        if rest.Order <= flat && not isLost then { Order = { flat with Rate = rate }; Factor = factor }
        elif slope.Hi < 0.0 then bounded (max slope.Hi -1e6) (Interval.make 0.0 1.0)
        elif slope.Lo > 0.0 then bounded (min slope.Lo 1e6) (Interval.make 1.0 infinity)
        elif degree.Hi < 0.0 then algebraic (max degree.Hi -1e6) (Interval.make 0.0 1.0)
        elif degree.Lo > 0.0 then algebraic (min degree.Lo 1e6) (Interval.make 1.0 infinity)
        else level ((Functions.facts Exp).Range [ range (visit u) ])
    let logarithm (a: Enclosure) =
        let part (c: Rational) order = { Order = order; Factor = Interval.ofRational c }
        let doubleLog =
            { Order = { flat with Logs = Rational.Half }
              Factor = Interval.mul (Interval.ofRational a.Order.Logs) (Interval.make 0.0 1.0) }
        List.reduce
            plus
            [ part a.Order.Rate linear
              part a.Order.Power { flat with Logs = Rational.One }
              doubleLog
              level ((Functions.facts Log).Range [ a.Factor ]) ]
    let vanishes (a: Enclosure) = a.Order < flat && a.Factor.Lo > 0.0 && a.Factor.IsBounded
    let step visit (e: Expr) =
        match e.Node with
        | _ when e.IsConstant -> level (constant e)
        | Symbol _ -> { Order = linear; Factor = Interval.point 1.0 }
        | Sum(c, terms) ->
            terms
            |> List.fold
                (fun total (d, term) -> plus total (times (level (Interval.ofRational d)) (visit term)))
                (level (Interval.ofRational c))
        | Product factors ->
            factors
            |> List.map (fun (factor, p) ->
                { Order = combine flat p (visit factor).Order; Factor = Interval.power (visit factor).Factor p })
            |> List.reduce times
        | Apply(Exp, [ u ]) -> exponential visit u
        | Apply(Log, [ u ]) -> logarithm (visit u)
        | Apply((Abs | Pos) as fn, [ u ]) -> { visit u with Factor = (Functions.facts fn).Range [ (visit u).Factor ] }
        | Apply(Sign, [ u ]) -> level ((Functions.facts Sign).Range [ (visit u).Factor ])
        | Apply(Max, [ a; b ]) ->
            let lead, order = (visit (looseSum [ a; neg b ])).Factor, max (visit a).Order (visit b).Order
            if lead.Lo >= 0.0 then visit a
            elif lead.Hi <= 0.0 then visit b
            else { Order = order; Factor = Interval.max (relative order (visit a)) (relative order (visit b)) }
        | Apply(Huber, [ u; d ]) when (visit (sub (unary Abs u) d)).Factor.Lo >= 0.0 ->
            visit (mul d (sub (unary Abs u) (scale Rational.Half d)))
        | Apply(Huber, [ u; d ]) when (visit (sub (unary Abs u) d)).Factor.Hi <= 0.0 -> visit (scale Rational.Half (square u))
        | Apply(Pow, [ u; p ]) when (visit u).Factor.Lo > 0.0 && (visit u).Order <> flat ->
            visit (unary Exp (mul p (unary Log u)))
        | Apply(fn, [ u ]) when (visit u).Order < flat && isZero (unary fn zero) && (fn <> Tan || (range (visit u)).Size < 1.5) ->
            // By the mean value theorem, f(u) = f'(ξ) u for a ξ between 0 and u.
            let near = Interval.hull (Interval.point 0.0) (range (visit u))
            let slope = memoized (fun inner part -> if part = s then near else Functions.rangeOf inner part)
            times (visit u) (level (slope ((Functions.facts fn).Partials [ s ]).Head))
        | Apply(Sigmoid, [ u ]) when (visit u).Order > flat ->
            (let sum = visit (add one (unary Exp (neg u))) in
             { Order = combine flat minusOne sum.Order; Factor = Interval.reciprocal sum.Factor })
        | Apply((Cosh | Sinh) as fn, [ u ]) when (visit u).Order > flat ->
            visit (
                scale Rational.Half (add (unary Exp u) (scale (if fn = Cosh then Rational.One else minusOne) (unary Exp (neg u))))
            )
        // The recurrences of these take out the pole at zero.
        | Apply(LogGamma, [ u ]) when vanishes (visit u) -> visit (sub (unary LogGamma (add one u)) (unary Log u))
        | Apply(Polygamma, [ u; Constant k ]) when vanishes (visit u) ->
            let pole = [ 1 .. k.AsInt.Value ] |> List.fold (fun slope _ -> Derivative.entrywise s slope) (power s minusOne)
            visit (sub (apply Polygamma [ add one u; number k ]) (substitute s u pole))
        | Apply(Expm1, [ u ]) -> visit (sub (unary Exp u) one)
        | Apply(Asinh, [ u ]) when (visit u).Order > flat && not (visit u).Factor.HasZero ->
            times
                (level ((Functions.facts Sign).Range [ (visit u).Factor ]))
                (visit (unary Log (add (unary Abs u) (root (add one (square u))))))
        | Apply(Log1p, [ u ]) -> logarithm (visit (add one u))
        | Apply(Softplus, [ u ]) when (range (visit u)).Hi < 0.0 -> times (exponential visit u) (level (Interval.make 0.5 1.0))
        | Apply(Softplus, [ u ]) when (visit u).Order > flat -> plus (visit (unary Pos u)) (level (Interval.make 0.0 0.7))
        | Apply(LogCosh, [ u ]) when (visit u).Order > flat -> plus (visit (unary Abs u)) (level (Interval.make -0.7 0.0))
        | _ -> level (Functions.rangeOf (visit >> range) e)
    memoized step whole
