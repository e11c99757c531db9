/// The value of a proof's formula on the data, rounded outwards.
module internal Bregman.Dsl.Numbers

open System
open Bregman.Core.Operators
open Bregman.Dsl.Build
open Bregman.Dsl.Arrays

/// The most entries of a matrix whose norm is also bounded from below.
let private maxDecomposed: float = 1e4

/// A bound on the norm of a nonnegative matrix, which is at most the geometric mean of its largest row and column sums.
let private normOfMagnitudes (map: LinearMap) : float =
    let largestSum (along: LinearMap) = Array.max (IntervalProduct.magnitude along (Array.create along.Columns 1.0))
    2.0 * sqrt (largestSum map) * sqrt (largestSum (map.Transpose()))

/// A bound on the norm of the round-off in a computed matrix. That of stored rows times weights is relative to each row.
let private normOfRoundOff (values: Values) (plain: Enclosures) (m: Expr) : float =
    let relativeError (weights: Expr) =
        let share (error: float) (weight: float) = if error = 0.0 then 0.0 else error / abs weight
        Array.max (
            Array.map2 share (values.Spread(weights.Shape, plain.RoundOff weights)) (values.Spread(weights.Shape, weights))
        )
    match m.Node with
    | Operation(MatMul, [ Rearranged (Adjoint DiagonalOf) weights; rows ]) when
        Enclosures.IsStored rows && relativeError weights < 1e-9
        ->
        (relativeError weights + IntervalProduct.roundOff 0) * normOfMagnitudes (Maps.operator values.Get m)
    | _ ->
        if isZero (plain.RoundOff m) then
            0.0
        else
            normOfMagnitudes (Maps.operator values.Get (plain.RoundOff m))

/// The upper end is verified for the computed matrix, and widened by the norm of its round-off.
let private operatorNorm (values: Values) (m: Expr) : Interval =
    let computed =
        Interval.power (Interval.make 0.0 (GramBound.Of(Maps.operator values.Get m).Largest())) Rational.Half
    let isSmall = float (fst m.Shape.Sizes) * float (snd m.Shape.Sizes) <= maxDecomposed
    if Maps.isOpaque m then
        computed
    else
        let plain = Enclosures values
        let upper = (Interval.add computed (Interval.point (normOfRoundOff values plain m))).Hi
        let lower =
            if isSmall && isNull Bregman.Core.LinearAlgebra.Ranks.Current then
                (plain.Of(support OpNorm m)).[0].Lo
            else
                0.0
        Interval.make (min lower upper) upper

/// The entries of a host's operator are unknown, so its products are trusted to ten digits of their largest entry.
let private hostProduct (values: Values) (e: Expr) : Interval array =
    let entries = (values.Dense e).ToArray()
    let radius = 1e-10 * Bregman.Core.LinearAlgebra.Vec.MaxAbs(ReadOnlySpan entries)
    entries |> Array.map (fun entry -> Interval.ball entry radius)

/// Of a scalar formula. It is everything where the formula cannot be enclosed.
let enclose (values: Values) : Expr -> Interval =
    let given (e: Expr) =
        match e.Node with
        | Operation(Support OpNorm, [ m ]) -> Some [| operatorNorm values m |]
        | Operation(MatMul, [ a; _ ]) when Maps.isOpaque a && e.Shape.IsVector -> Some(hostProduct values e)
        | _ -> None
    let enclosures = Enclosures(values, given)
    fun e -> enclosures.TryOf e |> Option.fold (fun _ -> Array.reduce Interval.hull) Interval.everything

/// The number itself if it has few digits, else the next one above that has seven.
let tidyUp (value: float) : float =
    if
        Double.IsFinite value
        && Double.Parse(
            value.ToString("G7", Globalization.CultureInfo.InvariantCulture),
            Globalization.CultureInfo.InvariantCulture
           )
           <> value
        && value <> round value
    then
        (Supremum.roundUp value).Value
    else
        value

/// A number of few digits that is at least a scalar formula, or the formula itself if that has no finite bound.
let rounded (values: Values) (e: Expr) : Expr =
    match (enclose values e).Hi with
    | most when Double.IsFinite most && not e.Node.IsNumber -> number (Supremum.roundUp most)
    | _ -> e
