/// Powers whose exponents have values. Each value is taken as an exact number, since the domain, the smoothness and
/// the convexity of a power hang on it: a whole exponent takes a negative base, and any other does not.
module internal Bregman.Dsl.Exponents

open Bregman.Dsl.Build
open Bregman.Dsl.Arrays

/// Up to this many different fractions in one array of exponents, each becomes a power of its own.
let private maxFractions: int = 8

/// Arithmetic on data is redone exactly, so that 30*p is whole for a p of 0.1.
let exactly (values: Values) (exponent: Expr) : Rational =
    let intended (part: Expr) =
        if part.Shape = Scalar && hasData part && not (isElementwise part) && System.Double.IsFinite(values.Scalar part) then
            Some(number (Rational.intended (values.Scalar part)))
        else
            None
    match replace intended exponent with
    | Constant value when value.Bits < 4000L -> value
    | _ -> Rational.intended (values.Scalar exponent)

/// The entries are taken in groups of one exponent. What stays a general power has no whole exponent.
let private byGroups (values: Values) (u: Expr) (exponents: Expr) : Expr =
    let entries = values.Spread(exponents.Shape, exponents)
    let fractions = entries |> Array.filter (fun p -> p <> round p) |> Array.distinct
    let keyOf (k: int) =
        if entries[k] = round entries[k] || fractions.Length <= maxFractions then Some entries[k] else None
    let raised (select: Expr -> Expr) (key: float option) =
        match key with
        | Some p -> Build.power (select (broadcast exponents.Shape u)) (Rational.intended p)
        | None -> apply Pow [ select u; select exponents ]
    match Array.groupBy keyOf [| 0 .. entries.Length - 1 |] with
    | [| key, _ |] -> raised id key
    | groups ->
        sum [ for key, places in groups -> Selections.scatter exponents.Shape places (raised (Selections.pick places) key) ]

/// For a base and an exponent whose shapes agree.
let power (values: Values) (u: Expr) (exponent: Expr) : Expr =
    let isValued =
        not u.IsConstant
        && exponent.IsConstant
        && exponent.IsKnown
        && not (unbroadcast exponent).Node.IsNumber
        && values.Range exponent |> Option.exists _.IsBounded
    if not isValued then
        apply Pow [ u; exponent ]
    elif (unbroadcast exponent).Shape = Scalar then
        broadcast exponent.Shape (Build.power u (exactly values (unbroadcast exponent)))
    else
        byGroups values u exponent
