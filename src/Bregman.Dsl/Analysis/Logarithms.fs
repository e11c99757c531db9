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

/// An equal expression.
let expand: Expr -> Expr =
    let step visit (original: Expr) =
        if original.IsConstant || not original.IsPartial then
            original
        else
            let e = rebuild original (List.map visit original.Children)
            ofProduct e (snd (factorsOf e)) |> Option.filter (fun _ -> not e.Node.IsSum) |> Option.defaultValue e
    fun e -> memoized step e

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
