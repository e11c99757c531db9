/// Enclosures at a point and limits along a ray, against the oracle.
module internal Bregman.Tests.LimitCampaign

open System
open Expecto
open Bregman.Dsl
open Bregman.Tests.Jets
open Bregman.Tests.Oracle

/// Between two points so far out that no scale of the data matters, a value must not move away from its limit.
let private expectLimit (limit: Interval) (near: Ball) (far: Ball) : unit =
    let change = Ball.add far (Ball.neg near)
    if far.IsUndefined then
        contradict $"the limit is given as {limit.Lo} to {limit.Hi}, but the ray leaves the domain"
    let isBelow, isAbove = far.Value + far.Margin < limit.Lo, far.Value - far.Margin > limit.Hi
    let hasSettled =
        limit.IsBounded
        && abs change.Value + change.Margin < 1e-9 * min (abs (far.Value - limit.Lo)) (abs (far.Value - limit.Hi))
    // A logarithm that will overtake a power shows only as a degree a little below that of the power.
    let degree = log (far.Value / near.Value) / log 1e3
    let isSlowing = round (2.0 * degree) / 2.0 - degree > 1e-14
    if
        far.IsKnown
        && not isSlowing
        && ((isBelow && (change.IsNegative || hasSettled)) || (isAbove && (change.IsPositive || hasSettled)))
    then
        contradict $"the limit is given as {limit.Lo} to {limit.Hi}, but the value goes from {near.Value} to {far.Value}"

let private draw (random: Random) : Campaign.Case =
    let script = { Scripts.draw random 0.15 true with Kernels = [] }
    let text, origin = script.Write true, Scripts.point random script
    let heading =
        if random.Next 2 = 0 then
            Scripts.point random script
        else
            origin |> Array.map (fun _ -> float (random.Next(-1, 2)))
    let attempt () =
        let source, values, oracle = (Model.Parse text).Source, Values(), Oracle script
        let model = Statements.typeModel source.Inputs source.Scope values
        Assumptions.verify values model
        let layout = Maps.layoutOf (model.Variables |> List.map _.Symbol)
        let valueAt (t: float) =
            (oracle.At (Array.map2 (fun x p -> x + t * p) origin heading) oracle.Objective).[0].F
        let start = valueAt 0.0
        for found in Option.toList (Enclosures.Within(values, layout, Array.map Interval.point origin).TryOf model.Objective) do
            if start.IsKnown && (start.Value + start.Margin < found[0].Lo || start.Value - start.Margin > found[0].Hi) then
                contradict $"the value {start.Value} is enclosed by {found[0].Lo} and {found[0].Hi}"
        let isConstant, limit =
            Paths.isConstantAlong values layout heading model.Objective,
            Paths.limit values layout origin heading true model.Objective
        if isConstant && (let change = Ball.add (valueAt 3.0) (Ball.neg start) in change.IsPositive || change.IsNegative) then
            contradict "the value is not constant"
        if limit <> Interval.everything then
            expectLimit limit (valueAt 1e45) (valueAt 1e48)
        [ if limit.IsBounded then "bounded"
          elif limit.IsPoint then "divergent"
          else "unknown" ]
    { Text = $"{text}\n# from {show origin} along {show heading}"
      Words = Campaign.wordsOf text
      Try = attempt }

[<Tests>]
let tests = testList "campaigns" [ Campaign.run "limits" [] [ "divergent", 0.3; "bounded", 0.03 ] draw ]
