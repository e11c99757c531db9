/// Proves, by a limit along a straight path, that the curvature of f outgrows that of h.
module internal Bregman.Dsl.Divergence

open System
open Bregman.Core.LinearAlgebra
open Bregman.Core.Solving
open Bregman.Dsl.Build

/// x = Origin + t Heading as t goes to infinity or to 0, in doubles.
[<NoComparison>]
type private Ray =
    {
        Origin: float array
        Heading: float array
        Outward: bool
        /// An entry of an affine expression that is to be zero at the origin, to which the heading leads from a point.
        Singular: (Expr * int * float array) option
    }

    member ray.At(t: float) : float array = Array.map2 (fun x p -> x + t * p) ray.Origin ray.Heading

/// The exact path that a ray is the rounding of. A singular origin is the point of the line at which its entry vanishes.
let private exactly (comparison: Witnesses.Comparison) (ray: Ray) : Paths.Path =
    let heading = comparison.Levelled(ray.Heading, 0.0)
    let origin, vanishing =
        match ray.Singular with
        | None -> comparison.Levelled(ray.Origin, 1.0), []
        | Some(u, k, from) ->
            let start = comparison.Levelled(from, 1.0)
            let entry (box: Interval array) (e: Expr) = (Enclosures.Within(comparison.Values, comparison.Layout, box).Of e).[k]
            let distance = Interval.div (entry start u) (entry heading (fst (Affine.exactly u)).Value)
            Array.map2 (fun x p -> Interval.sub x (Interval.mul distance p)) start heading, [ u, k ]
    { Origin = origin
      Heading = heading
      Outward = ray.Outward
      Vanishing = vanishing
      IsRounded = false }

/// Rays to infinity, to the bounds, and to where a term is singular or a kernel flat, each with a direction for the curvature.
let private rays
    (values: Values)
    (layout: Maps.Layout)
    (f: Expr)
    (problem: Problem)
    (seen: Witness option)
    : (Ray * float array) seq =
    let r, center, n = problem.Penalty, problem.Start, layout.Count
    let blockOf j = r.Blocks |> Array.find (fun block -> j < block.Offset + block.Length)
    let unit j = Array.init n (fun k -> if k = j then 1.0 else 0.0)
    let scattered seed =
        (let v = Array.zeroCreate n in
         Vec.Scatter(Span v, seed)
         v)
    let onSimplices (pick: Bregman.Core.Functions.Block -> int -> float) (v: float array) =
        v |> Array.mapi (fun j entry -> if (blockOf j).IsSimplex then pick (blockOf j) j else entry)
    let level (v: float array) =
        v |> onSimplices (fun block j -> v[j] - Array.average v[block.Offset .. block.Offset + block.Length - 1])
    let receding (v: float array) =
        v
        |> Array.mapi (fun j p ->
            if Double.IsFinite r.Lower[j] && Double.IsFinite r.Upper[j] || (blockOf j).IsSimplex then 0.0
            elif Double.IsFinite r.Lower[j] then abs p
            elif Double.IsFinite r.Upper[j] then -abs p
            else p)
    let chosen =
        [ 0 .. min n 12 - 1 ]
        @ [ if n > 12 then
                n - 1 ]
    let headings =
        [ Array.create n 1.0; scattered 1; center ] @ List.map unit chosen
        |> List.collect (fun v -> [ v; Array.map (~-) v ])
        |> List.map receding
        |> List.distinct
    let edge (ends: float array) (v: float array) =
        let point = center |> Array.mapi (fun j x -> if v[j] <> 0.0 && Double.IsFinite ends[j] then ends[j] else x)
        point
        |> onSimplices (fun block j ->
            (let mass = Array.sum point[block.Offset .. block.Offset + block.Length - 1] in
             if mass > 0.0 then point[j] / mass
             elif j = block.Offset then 1.0
             else 0.0))
    let singular =
        seq {
            for u in
                varying f
                |> List.collect Line.switches
                |> List.map (fun u ->
                    match u with
                    | Unary Abs inner -> inner
                    | _ -> u)
                |> List.filter (fun u -> u.Degree = 1)
                |> List.distinct do
                let map, here = Maps.linearPart values.Get layout u, (Compiler.valueAt values layout center u).ToDense().ToArray()
                for i in Seq.truncate 3 (Seq.sortBy (fun i -> abs here[i]) (seq { 0 .. here.Length - 1 })) do
                    let row = Array.zeroCreate n
                    map.AddTranspose(ReadOnlySpan(Array.init here.Length (fun k -> if k = i then 1.0 else 0.0)), Span row)
                    let heading = level row
                    let distance = here[i] / Vec.Dot(ReadOnlySpan row, ReadOnlySpan heading)
                    let origin = Array.map2 (fun x p -> x - distance * p) center heading
                    for p in [ heading; Array.map (~-) heading ] ->
                        { Origin = origin
                          Heading = p
                          Outward = false
                          Singular = Some(snd (multipleOf u) |> broadcast u.Shape, i, center) }
        }
    let bounds =
        [ for ends in [ r.Lower; r.Upper ] do
              for v in Array.create n 1.0 :: List.map unit chosen @ List.map (unit >> Array.map ((-) 1.0)) chosen ->
                  edge ends v, Array.map2 (-) center (edge ends v) ]
    let flats =
        [ for origin in [ Array.zeroCreate n; unit 0 ] do
              for p in [ Array.create n 1.0; Array.create n -1.0; center ] -> origin, level p ]
    let ray (outward: bool) (origin: float array, heading: float array) =
        { Origin = origin; Heading = heading; Outward = outward; Singular = None }
    let dominant (v: float array) =
        v
        |> Array.map (fun entry ->
            if abs entry < 1e-4 * Vec.MaxAbs(ReadOnlySpan v) then 0.0 else entry / Vec.MaxAbs(ReadOnlySpan v))
    // The steepest point that the search saw lies far out, or near some bounds.
    let suggested =
        [ for found in Option.toList seen do
              let near (ends: float array) =
                  Array.init n (fun j -> if abs (found.Point[j] - ends[j]) < 1e-4 * abs (center[j] - ends[j]) then 1.0 else 0.0)
              ray true (center, receding (dominant found.Point))
              for ends in [ r.Lower; r.Upper ] do
                  ray false (edge ends (near ends), Array.map2 (-) center (edge ends (near ends))) ]
    let plain = [ for p in headings -> ray true (center, p) ] @ List.map (ray false) (bounds @ flats)
    let directions =
        [ for j in [ 0; n / 2; n - 1 ] -> level (unit j) ]
        @ [ for found in Option.toList seen -> level (dominant found.Direction) ]
    seq {
        for each in Seq.append (List.distinct (plain @ suggested)) singular do
            if Vec.MaxAbs(ReadOnlySpan each.Heading) > 0.0 && Vec.IsFinite(ReadOnlySpan each.Origin) then
                for direction in List.distinct (each.Heading :: directions) -> each, direction
    }

/// The most paths of each kind along which a limit is taken.
let private maxPaths: int = 12

/// Whether the last ratios along a path still grow, as a logarithm would.
let private keepsGrowing (along: Witness list) : bool =
    match along |> List.map _.Ratio |> List.rev with
    | last :: second :: third :: _ -> last > 1.01 * second && second > 1.01 * third && third > 0.0
    | _ -> false

/// A path that ends inside the region and on which the ratio is proved to diverge, with a confirmed point on it. The
/// ratio there exceeds the given least one, unless it grows so slowly that no double shows that.
let find
    (comparison: Witnesses.Comparison)
    (f: Expr)
    (problem: Problem)
    (ratio: CurvatureRatio, seen: Witness option)
    (least: float)
    (budget: Budget)
    : (Paths.Path * Witnesses.Confirmed) option =
    let follow (ray: Ray, direction: float array) =
        [ 1; 2; 3; 4; 6; 8; 11; 14; 15; 20; 30; 50; 70; 100; 150; 290 ]
        |> List.map (fun k -> ray.At(10.0 ** float (if ray.Outward then k else -k)))
        |> List.map (fun x -> Witness(x, direction, ratio.At(x, direction)))
        |> List.filter (fun found -> Double.IsFinite found.Ratio)
    let isSteep (found: Witness) = found.Ratio > least
    let proved
        (order: Witness list -> Witness list)
        (enough: Witness -> bool)
        ((ray: Ray, direction: float array), along: Witness list)
        =
        let path = exactly comparison ray
        let region = comparison.Defined @ List.map root comparison.Nonnegatives, comparison.Positives
        if Paths.ratioDiverges comparison.Values comparison.Layout path region (comparison.Curvatures direction) then
            order along
            |> Seq.choose comparison.Confirm
            |> Seq.tryFind (_.Witness >> enough)
            |> Option.map (fun found -> path, found)
        else
            None
    let followed =
        rays comparison.Values comparison.Layout f problem seen
        |> Seq.takeWhile (fun _ -> not budget.IsSpent)
        |> Seq.map (fun each -> each, follow each)
        |> Seq.cache
    let among (test: Witness list -> bool) = followed |> Seq.filter (snd >> test) |> Seq.truncate maxPaths
    try
        among (List.exists isSteep)
        |> Seq.tryPick (proved (List.filter isSteep) isSteep)
        |> Option.orElseWith (fun () -> among keepsGrowing |> Seq.tryPick (proved List.rev (fun found -> found.Ratio > 0.0)))
    with
    | Unenclosable
    | EntriesNeeded _ -> None
