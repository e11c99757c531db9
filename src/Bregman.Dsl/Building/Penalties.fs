/// Builds r: the sets, the bounds, and the nonsmooth terms that have a cheap proximal step in a variable.
module internal Bregman.Dsl.Penalties

open System
open Bregman.Core.Functions
open Bregman.Core.Sets
open Bregman.Dsl.Build
open Bregman.Dsl.Typed

/// Where the entries of a variable, or of a selection from one, lie among the unknowns.
let rec placesOf (layout: Maps.Layout) (core: Expr) : int array =
    match core.Node with
    | Operation(Linear how, [ inner ]) ->
        let places, picked = placesOf layout inner, Array.zeroCreate core.Shape.Count
        (Maps.rearrangement how inner.Shape core.Shape).Apply(ReadOnlySpan(Array.map float places), Span picked)
        Array.map int picked
    | _ -> (let offset = layout.OffsetOf core in Array.init core.Shape.Count (fun k -> offset + k))

/// The set whose support function a gauge is.
let dualSet (values: Values) (gauge: Gauges.Support) (weight: float) : ConvexSet =
    let length = gauge.Parts |> List.sumBy (fun part -> part.Shape.Count)
    match gauge.Kind with
    | Gauges.Slopes(left, right) -> Box(values.Spread(gauge.Parts.Head.Shape, left), values.Spread(gauge.Parts.Head.Shape, right))
    | Gauges.Norms groups ->
        if groups.Count = 1 then
            Ball(length, weight)
        else
            BallGroups(groups.Count, length / groups.Count, weight)
    | Gauges.Maxima groups ->
        if groups.Count = 1 then
            Simplex(length, weight)
        else
            GroupSet(groups.Count, Simplex(length / groups.Count, weight))
    | Gauges.MaxNorm -> L1Ball(length, weight)
    | Gauges.Spectral kind -> Steps.dualSet kind gauge.Parts.Head.Shape weight

/// The variable that a norm is taken of as a whole, with the norm as the engine holds it.
let private wholeNorm (values: Values) (structure: Structure) (gauge: Gauges.Support) : (Expr * Nonsmooth) option =
    match gauge.Parts with
    | [ only ] when not (gauge.Kind.IsSlopes || gauge.Kind.IsMaxima || gauge.Kind = Gauges.Spectral Eigenvalue) ->
        let part = Affine.strip only
        let isFree =
            (structure.Ranges.SetOf part.Core).IsAnything
            && structure.Bounds |> List.forall (fun bound -> bound.Variable <> part.Core)
        if
            part.Core.Node.IsSymbol
            && isFree
            && part.Core.Shape = only.Shape
            && part.Scale.Shape = Scalar
            && isZero part.Offset
        then
            Some(part.Core, Nonsmooth(dualSet values gauge (values.Scalar gauge.Weight * abs (values.Scalar part.Scale)), false))
        else
            None
    | _ -> None

/// Adds the kinks of a term to r, if every entry can take them.
let private tryKinks (values: Values) (layout: Maps.Layout) (r: Penalty) (gauge: Gauges.Support) : bool =
    let u = gauge.Parts.Head
    let part = Affine.strip u
    match gauge.Kind, Folding.variableIn part.Core with
    | Gauges.Slopes(left, right), Some variable when part.Core.Shape = u.Shape ->
        let places, spread = placesOf layout part.Core, (fun e -> values.Spread(u.Shape, e))
        let block = r.Blocks |> Array.find (fun block -> block.Offset = layout.OffsetOf variable)
        (part.Core = variable || (Array.distinct places).Length = places.Length)
        && PenaltyBuilder.TryAddKinks(r, block, places, spread part.Scale, spread part.Offset, spread left, spread right)
    | _ -> false

let private tighten (values: Values) (layout: Maps.Layout) (r: Penalty) (bound: Folding.Bound) : unit =
    let part, shape = bound.Part, bound.Part.Core.Shape
    let confinesAll () =
        let block = r.Blocks |> Array.find (fun block -> block.Offset = layout.OffsetOf bound.Variable)
        let scale = values.Scalar(unbroadcast part.Scale)
        let edge = (0.0 - values.Scalar(unbroadcast part.Offset)) / scale + 0.0
        (scale > 0.0 && r.TryConfine(block, -infinity, edge, bound.IsOpen))
        || (scale < 0.0 && r.TryConfine(block, edge, infinity, bound.IsOpen))
    let isUniform =
        part.Core = bound.Variable
        && (unbroadcast part.Scale).Shape = Scalar
        && (unbroadcast part.Offset).Shape = Scalar
    if not (isUniform && confinesAll ()) then
        let spread (e: Expr) = values.Spread(shape, e)
        PenaltyBuilder.AddBounds(r, placesOf layout part.Core, spread part.Scale, spread part.Offset, bound.IsOpen)

/// Returns r, and the gauges that it could not take.
let build (values: Values) (layout: Maps.Layout) (structure: Structure) : Penalty * NormalForm.Term list =
    let gauges =
        [ for term in structure.Terms do
              match term.Form with
              | NormalForm.Gauge gauge -> term, gauge
              | _ -> () ]
    let takes = structure.Kinks <> Bregman.Core.Catalog.Kinks.Coupled
    let norms =
        gauges
        |> List.filter (fun _ -> takes)
        |> List.choose (fun (term, gauge) -> wholeNorm values structure gauge |> Option.map (fun found -> term, found))
        |> List.distinctBy (snd >> fst)
    let blockOf (declared: Declared) =
        let whole =
            match Assumptions.wholeSet values declared with
            | Some set -> Some(Nonsmooth(set, true))
            | None -> norms |> List.tryPick (fun (_, (x, norm)) -> if x = declared.Symbol then Some norm else None)
        Block(
            layout.OffsetOf declared.Symbol,
            declared.Symbol.Shape.Count,
            Option.toObj whole,
            Columns = snd declared.Symbol.Shape.Sizes
        )
    let r = Penalty(Array.ofList (List.map blockOf structure.Variables))
    for declared, block in Seq.zip structure.Variables r.Blocks do
        match declared.Set with
        | Nonneg
        | Positive ->
            if not (r.TryConfine(block, 0.0, infinity, false)) then
                Array.Clear(r.Lower, block.Offset, block.Length)
        | Between(lower, upper) ->
            values.Spread(declared.Symbol.Shape, lower).CopyTo(r.Lower, block.Offset)
            values.Spread(declared.Symbol.Shape, upper).CopyTo(r.Upper, block.Offset)
        | UnitSimplex ->
            Array.Fill(
                r.Open,
                structure.Conditions
                |> List.exists (fun c -> Folding.variableIn (Affine.strip c.Of).Core = Some declared.Symbol),
                block.Offset,
                block.Length
            )
        | _ -> ()
    List.iter (tighten values layout r) structure.Bounds
    r,
    [ for term, gauge in gauges do
          if not (List.exists (fst >> (=) term) norms || takes && tryKinks values layout r gauge) then
              term ]
