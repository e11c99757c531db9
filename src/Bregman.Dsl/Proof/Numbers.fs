/// The value of a proof's formula on the data, rounded outwards.
module internal Bregman.Dsl.Numbers

open System
open Bregman.Core.Operators
open Bregman.Dsl.Build
open Bregman.Dsl.Arrays

/// Vector arithmetic is done in intervals. The proofs apply matrix operations only to nonnegative terms, whose sums have a
/// relative error of at most their length times the unit round-off; norms of matrices are verified.
let enclose (values: Values) : Expr -> Interval =
    let step visit (e: Expr) : Interval array =
        let stretched (child: Expr) (k: int) = (let all: Interval array = visit child in all[if all.Length = 1 then 0 else k])
        let isLarge = e.Shape.IsGrid || e.Children |> List.exists (fun child -> child.Shape.IsGrid)
        match e.Node with
        | Operation(Support OpNorm, [ m ]) ->
            [| Interval.power (Interval.make 0.0 (GramBound.Of(Maps.operator values.Get m).Largest())) Rational.Half |]
        | Operation(Support Largest, [ inner ]) when not isLarge -> [| Array.reduce Interval.max (visit inner) |]
        | Operation(Linear Total, [ inner ]) when not isLarge -> [| Array.reduce Interval.add (visit inner) |]
        | Operation(Linear Broadcast, [ inner ]) when not isLarge -> Array.create e.Shape.Count (stretched inner 0)
        | _ when not isLarge && (isElementwise e || e.Node.IsNumber || e = pi) ->
            Array.init e.Shape.Count (fun k -> Functions.rangeOf (fun child -> stretched child k) e)
        | Symbol _ -> (values.Dense e).ToArray() |> Array.map Interval.point
        | _ ->
            let length =
                subexpressionsWhere (fun _ -> true) [ e ]
                |> List.sumBy (fun part -> 2.0 * float (fst part.Shape.Sizes + snd part.Shape.Sizes))
            let length =
                length
                + (e.Children
                   |> List.sumBy (fun child ->
                       if e.Shape = Scalar then float (fst child.Shape.Sizes) * float (snd child.Shape.Sizes) else 0.0))
            (values.Dense e).ToArray()
            |> Array.map (fun value ->
                Interval.mul (Interval.point value) (Interval.make (1.0 - 3e-16 * length) (1.0 + 3e-16 * length)))
    let visit = memoized step
    fun e -> (visit e)[0]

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
