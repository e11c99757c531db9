/// Keeps products and exponentials from under logarithms, where they would overflow, underflow or hide their curvature.
module internal Bregman.Dsl.Logarithms

open Bregman.Dsl.Build
open Bregman.Dsl.Arrays

/// A quotient as what is left of it without its constant exponentials, and the logarithm of those.
let private withoutExponentials (ratio: Expr) : (Expr * Expr) option =
    let c, factors = factorsOf ratio
    let exponentOf (factor: Expr, p: Rational) =
        match factor with
        | Unary Exp u when factor.IsConstant && hasData u -> Some(scale p u)
        | _ -> None
    match List.partition (exponentOf >> Option.isSome) factors with
    | [], _ -> None
    | exponentials, rest -> Some(scale c (powers rest), sum (List.choose exponentOf exponentials))

/// u·log(v·exp(c)) is u·log(v) + u·c. A Gibbs kernel exp(-C/ε) would otherwise underflow to a zero, which forbids an entry.
let private ofProduct (e: Expr) (factors: (Expr * Rational) list) : Expr option =
    let split (k: int, (factor: Expr, p: Rational)) =
        match factor with
        | Unary Log ratio when p.IsOne && not ratio.IsConstant ->
            let others = powers (List.removeAt k factors)
            withoutExponentials ratio
            |> Option.map (fun (rest, exponent) -> broadcast e.Shape (add (mul others (unary Log rest)) (mul others exponent)))
        | _ -> None
    List.tryPick split (List.indexed factors)

/// The sum of the logarithms of the entries that an expression is the product of, if those are nonnegative.
let private logarithmOf (ranges: Ranges) (e: Expr) : Expr option =
    match Spellings.productOfAll e, e.Node with
    | Some u, _ when ranges.IsNonnegative u -> Some(total (unary Log u))
    | _, Operation(ProductAlong d, [ u ]) when ranges.IsNonnegative u -> Some(sumAlong d (unary Log u))
    | _ -> None

/// A root or a negative power of a product of entries is a geometric mean, or a power of one.
let private ofPower (ranges: Ranges) (factor: Expr, p: Rational) : Expr * Rational =
    match (if p.IsInteger && p.Sign > 0 || factor.IsConstant then None else logarithmOf ranges factor) with
    | Some logarithm -> unary Exp (scale p logarithm), Rational.One
    | None -> factor, p

/// A power of data that have zeros, such as doses, with a positive exponent. Its slope would take the logarithm of those.
let private ofZeroBase (ranges: Ranges) (u: Expr) (exponent: Expr) : Expr option =
    let p = unbroadcast exponent
    if u.IsConstant && u.IsKnown && (ranges.Of u).Lo = 0.0 && (ranges.IsPositive p || (ranges.SetOf p).IsPositive) then
        let isNonzero = unary Sign u
        Some(mul isNonzero (apply Pow [ apply Max [ u; sub one isNonzero ]; exponent ]))
    else
        None

/// An expression that is equal within the given ranges.
let expand (ranges: Ranges) (root: Expr) : Expr =
    let step visit (original: Expr) =
        let e =
            if original.IsConstant || not original.IsPartial then
                original
            else
                rebuild original (List.map visit original.Children)
        match e.Node with
        | _ when e.IsConstant || not e.IsPartial -> e
        | Apply(Log, [ u ]) -> defaultArg (logarithmOf ranges u) e
        | Apply(Pow, [ u; exponent ]) -> defaultArg (ofZeroBase ranges u exponent) e
        | Product factors ->
            let raised = List.map (ofPower ranges) factors
            if raised = factors then defaultArg (ofProduct e factors) e else powers raised
        | _ -> e
    memoized step root

/// A constant factor under a logarithm that is computed as zero in an entry where it is not proved to be zero.
let underflowIn (values: Values) (condition: Domain.Condition) : Expr option =
    let underflows (factor: Expr) =
        let isLost (computed: float) (enclosure: Interval) = computed = 0.0 && enclosure.Size > 0.0 && enclosure.Size < 1e-300
        factor.IsConstant
        && factor.IsKnown
        && not (Enclosures.IsStored factor)
        && values.Range factor |> Option.exists _.HasZero
        && Enclosures(values).TryOf factor |> Option.exists (Array.exists2 isLost ((values.Dense factor).ToArray()))
    match condition.Node with
    | Unary Log ratio -> snd (factorsOf ratio) |> List.map fst |> List.tryFind underflows
    | _ -> None
