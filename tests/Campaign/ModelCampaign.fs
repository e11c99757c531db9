/// Compiled models against the oracle: values, domains and derivatives, the lifted problem, and claims of convexity.
module internal Bregman.Tests.ModelCampaign

open System
open Expecto
open Bregman.Dsl
open Bregman.Dsl.Typed
open Bregman.Tests.Jets
open Bregman.Tests.Oracle

/// Returns whether the derivatives could be compared too.
let private compareAt (random: Random) (compiled: CompiledModel) (oracle: Oracle) (x: float array, other: float array) : bool =
    let sign, d = (if compiled.Structure.Model.Maximize then -1.0 else 1.0), minus other x
    let expected, value = (oracle.At (x, d) oracle.Objective)[0], sign * compiled.Value.Invoke(ReadOnlySpan x)
    // That q is nonnegative where the p of kl(p, q) is zero is a constraint, which the delegates do not see.
    if
        expected.F.IsUndefined
        && Double.IsFinite value
        && not (List.contains "kl" (Campaign.wordsIn oracle.Objective))
    then
        contradict $"the value at {show x} is {value}, but should be undefined"
    expectNear $"the value at {show x}" expected.F 0.0 value
    let isSmooth = expected.F.IsKnown && expected.D.IsKnown && expected.DD.IsKnown && random.Next 2 = 0
    if isSmooth then
        let gradient, product = Array.zeroCreate x.Length, Array.zeroCreate x.Length
        compiled.Gradient.Invoke(ReadOnlySpan x, Span gradient) |> ignore
        compiled.HessianProduct.Invoke(ReadOnlySpan x, ReadOnlySpan d, Span product)
        let slack (v: float array) = 1e-9 * dot (Array.map abs v) (Array.map abs d)
        expectNear $"the slope at {show x} towards {show other}" expected.D (slack gradient) (sign * dot gradient d)
        expectNear $"the curvature at {show x} towards {show other}" expected.DD (slack product) (sign * dot product d)
    isSmooth

/// The problem that the engine is given, at one of its points.
type private Lifted(structure: Structure, values: Values, layout: Maps.Layout, point: float array) =
    let valueOf = Compiler.valueAt values layout point
    let entries (e: Expr) = (valueOf e).ToDense().ToArray()

    /// Round-off is judged by the largest part of an expression.
    let noise (e: Expr) =
        1e-9
        * (subexpressionsWhere (fun _ -> true) [ e ]
           |> List.collect (entries >> List.ofArray)
           |> List.filter Double.IsFinite
           |> List.fold (fun most a -> Math.Max(most, abs a)) 0.0)

    let cone (restriction: Restriction) =
        let parts, last = List.take (restriction.Parts.Length - 1) restriction.Parts, List.last restriction.Parts
        let squares (part: Expr) =
            if part.Shape = last.Shape then Build.square part
            elif last.Shape = Scalar then Arrays.sumOfSquares part
            else Arrays.sumAlong 1 (Build.square part)
        match restriction.Cone with
        | AtMostZero -> last
        | Zero -> Build.unary Abs last
        | SecondOrder _ -> Build.sub (Build.root (Build.sum (List.map squares parts))) last
        | Above gauge -> Build.sub (Arrays.support gauge parts.Head) last
        | SemidefiniteCone -> Arrays.support Eigenvalue (Build.neg last)
        | _ -> failtest "only the conic form has this cone"

    let ofSet (declared: Declared) =
        let x = declared.Symbol
        let isStated = structure.Model.Variables |> List.exists (fun v -> v.Name = declared.Name && v.Set = declared.Set)
        match declared.Set with
        | _ when isStated -> []
        | Nonneg -> [ Build.neg x ]
        | UnitSimplex -> [ Build.neg x; Build.unary Abs (Build.sub (Arrays.total x) Build.one) ]
        | EuclideanBall r -> [ Build.sub (Arrays.norm x) r ]
        | OneNormBall r -> [ Build.sub (Arrays.total (Build.unary Abs x)) r ]
        | NuclearBall r -> [ Build.sub (Arrays.support Nuclear x) r ]
        | Semidefinite -> [ Arrays.support Eigenvalue (Build.neg x) ]
        | _ -> []

    /// What must be at most zero, apart from the declared sets.
    let excesses =
        List.map cone structure.Restrictions
        @ [ for bound in structure.Bounds -> Build.add (Build.mul bound.Part.Scale bound.Part.Core) bound.Part.Offset ]
        @ List.collect ofSet structure.Variables

    member _.IsFeasible: bool = excesses |> List.forall (entries >> Array.forall (fun excess -> excess <= 0.0))

    member _.BrokenBeyond(doubt: float) : Expr option =
        let isBroken (e: Expr) (excess: float) = not (excess <= doubt) && not (excess <= doubt + noise e)
        excesses |> List.tryFind (fun e -> entries e |> Array.exists (isBroken e))

    member _.Value: float = structure.Terms |> List.sumBy (fun term -> (entries term.Value)[0])
    member _.Noise: float = structure.Terms |> List.sumBy (fun term -> noise term.Value)

    member _.BelowItsFloor: Expr option =
        let isBelow (e: Expr) =
            (let floor = (structure.Ranges.Of e).Lo in (entries e)[0] < floor && (entries e)[0] < floor - noise e)
        structure.Terms |> List.map _.Value |> List.tryFind isBelow

/// A feasible point of the model is one of the lifted problem, with the same value; and a feasible point of the lifted
/// problem is one of the model, with a value that is no greater.
let private compareLifted (random: Random) (structure: Structure) (oracle: Oracle) (x: float array) : bool =
    let values, layout = Values(), Maps.layoutOf (structure.Variables |> List.map _.Symbol)
    let own = Compiler.valueAt values layout (Array.append x (Array.zeroCreate (layout.Count - x.Length)))
    let tight =
        structure.Lifted
        |> List.map (fun (t, e) -> (own (Build.broadcast t.Shape e)).ToDense().ToArray())
        |> Array.concat
    let at = oracle.At x
    let objective, gaps =
        ((at oracle.Objective)[0]).F,
        [ for gap, isEquality in oracle.Gaps do
              for a in at gap -> a.F, isEquality ]
    let isFeasible =
        objective.IsKnown
        && gaps
           |> List.forall (fun (gap, isEquality) ->
               if isEquality then abs gap.Value <= gap.Error && gap.IsKnown else gap.IsNegative)
    if isFeasible then
        let lifted = Lifted(structure, values, layout, Array.append x tight)

        // An equality may be broken by as much as the naive evaluator cannot resolve.
        let doubt = gaps |> List.filter snd |> List.sumBy (fun (gap, _) -> abs gap.Value + gap.Error)
        for e in Option.toList (lifted.BrokenBeyond doubt) do
            contradict $"the feasible point {show x} breaks {Printer.text e} <= 0"
        expectNear $"the lifted value at {show x}" objective lifted.Noise lifted.Value
        for e in Option.toList lifted.BelowItsFloor do
            contradict $"at {show x}, {Printer.text e} is below its floor {(structure.Ranges.Of e).Lo}"
    let moved = tight |> Array.map (fun t -> t + (1.0 + abs t) * pick random [ 1e-3; 0.3; 5.0; 5.0; 100.0; -0.1 ])
    let lifted = Lifted(structure, values, layout, Array.append x moved)
    if lifted.IsFeasible && Double.IsFinite lifted.Value then
        let isBroken (gap: Ball, isEquality: bool) = gap.IsUndefined || gap.IsPositive || (isEquality && gap.IsNegative)
        if objective.IsUndefined || List.exists isBroken gaps then
            contradict $"{show x} is infeasible, but the engine's problem admits it with {show moved}"
        if
            objective.Value - lifted.Value > objective.Margin
            && objective.Value - lifted.Value > objective.Margin + lifted.Noise
        then
            contradict $"at {show x} the objective is {objective.Value}, but {show moved} lifts it to {lifted.Value}"
    isFeasible

/// Convexity is claimed within the sets and the constraints that became bounds or sets.
let private expectConvex (random: Random) (structure: Structure) (oracle: Oracle) : bool =
    let absorbed =
        let owners =
            List.choose (fun (bound: Folding.Bound) -> bound.Owner) structure.Bounds @ List.map fst structure.Folded
        [ for k, stated in List.indexed structure.Model.Stated do
              if stated.Runs |> List.exists (fun run -> List.contains run.Owner owners) then
                  k ]
    let isOutside (x: float array) = oracle.IsOutside x || oracle.Breaks(x, absorbed)
    let points =
        oracle.Inside(random, oracle.Objective :: List.map fst oracle.Gaps, 30) |> List.filter (isOutside >> not)
    let rows (at: Ast.Syntax -> Jet array) =
        Array.concat
            [ at oracle.Objective
              for gap, isEquality in oracle.Gaps do
                  at gap
                  if isEquality then
                      Array.map neg (at gap) ]
    oracle.ExpectConvex(random, "the objective or a constraint", points, isOutside, rows)
    points.Length > 1

let private draw (wildness: float) (points: int) (random: Random) : Campaign.Case =
    let script = Scripts.draw random wildness false
    let text = script.Write true
    let attempt () =
        let compiled, oracle = (Model.Parse text).Compile(), Oracle script
        let drawn =
            List.init points (fun _ -> Scripts.point random script) @ oracle.Inside(random, [ oracle.Objective ], points)
        // The delegates see the objective as it is written, so bounds given as constraints need not hold for them.
        let free =
            { script with
                Variables = [ for v in script.Variables -> if v.Set = "" then { v with Place = id } else v ] }
        let loose = List.init 2 (fun _ -> Scripts.point random free)
        [ if List.pairwise drawn |> List.map (compareAt random compiled oracle) |> List.contains true then
              "derivatives compared"
          if loose @ drawn |> List.map (compareLifted random compiled.Structure oracle) |> List.contains true then
              "feasible point compared"
          if not compiled.Structure.Lifted.IsEmpty then
              "lifted"
          if compiled.Structure.Doubt.Value.IsSome then "not proved convex"
          elif expectConvex random compiled.Structure oracle then "proved convex"
          else "proved convex, with no points found" ]
    { Text = text; Words = Campaign.wordsOf text; Try = attempt }

[<Tests>]
let tests =
    testList
        "campaigns"
        [ Campaign.run "values" Campaign.language [ "derivatives compared", 0.5; "lifted", 0.05 ] (draw 0.25 4)
          Campaign.run "convexity" Campaign.language [ "proved convex", 0.2; "lifted", 0.05 ] (draw 0.06 1) ]
