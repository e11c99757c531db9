/// Straight paths on which the curvature of f may outgrow that of h. They are guesses, and prove nothing.
module internal Bregman.Dsl.Approaches

open System
open Bregman.Core.LinearAlgebra
open Bregman.Core.Solving
open Bregman.Dsl.Build
open Bregman.Dsl.Arrays

/// x = Origin + t Heading as t goes to infinity or to 0, in doubles.
[<NoComparison>]
type Ray =
    {
        Origin: float array
        Heading: float array
        Outward: bool
        /// An entry of an affine expression that is to be zero at the origin, to which the heading leads from a point.
        Singular: (Expr * int * float array) option
    }

    member ray.At(t: float) : float array = Array.map2 (fun x p -> x + t * p) ray.Origin ray.Heading

/// Affine arrays at whose zeros an entry of an expression may vanish.
let rec private affineZeros (e: Expr) : Expr list =
    let atLevel (size: Rational) (u: Expr) = [ sub (number size) u; add (number size) u ] |> List.collect affineZeros
    match e.Node, termsOf e with
    | _ when e.IsConstant -> []
    | _ when e.Degree = 1 -> [ e ]
    | Sum _, (offset, [ c, term ]) ->
        let level = offset.Negated /. c
        match term, factorsOf term with
        | _ when level.IsZero -> affineZeros term
        | Unary Abs u, _ when level.Sign > 0 -> atLevel level u
        | _, (_, [ u, p ]) when level.Sign > 0 && p.IsEven ->
            match power (number level) (Rational.One /. p) with
            | Constant size -> atLevel size u
            | _ -> []
        | _ -> []
    | (Product _ | Apply((Abs | Pos), _) | Operation((ProductAlong _ | Linear _ | Join), _)), _ ->
        List.collect affineZeros e.Children
    | _ -> []

/// A point near another whose entries have few digits, so that short sums of them are exact.
let private shortened (x: float array) : float array =
    x |> Array.map (fun entry -> if abs entry < 1e38 then float (float32 entry) else entry)

/// Rays to the zeros of affine expressions at which f may be singular or h flat. They run along the normal from the
/// centre and from the first of the other points, and along the segments from the centre to those points.
let private singular
    (comparison: Witnesses.Comparison)
    (level: float array -> float array)
    (center: float array)
    (others: float array seq)
    : Ray seq =
    let values, layout = comparison.Values, comparison.Layout
    let switches = varying comparison.F @ varying comparison.H |> List.collect Line.switches
    seq {
        for u in List.distinct (List.collect affineZeros switches) do
            let map = Maps.linearPart values.Get layout u
            let at (x: float array) = (Compiler.valueAt values layout x u).ToDense().ToArray()
            let row (i: int) =
                let found = Array.zeroCreate layout.Count
                map.AddTranspose(ReadOnlySpan(Array.init map.Rows (fun k -> if k = i then 1.0 else 0.0)), Span found)
                found
            let towards (from: float array) (i: int) (heading: float array) =
                let distance = (at from).[i] / Vec.Dot(ReadOnlySpan(row i), ReadOnlySpan heading)
                [ for p in [ heading; Array.map (~-) heading ] ->
                      { Origin = Array.map2 (fun x entry -> x - distance * entry) from heading
                        Heading = p
                        Outward = false
                        Singular = Some(snd (multipleOf u) |> broadcast u.Shape, i, from) } ]
            for from in center :: [ shortened (Seq.head others) ] do
                let here = at from
                for i in seq { 0 .. here.Length - 1 } |> Seq.sortBy (fun i -> abs here[i]) |> Seq.truncate 3 do
                    yield! towards from i (level (row i))
            let here = at center
            let crossing (other: float array) =
                let shares = Array.map2 (fun near far -> near / (near - far)) here (at other)
                match [ 0 .. here.Length - 1 ] |> List.filter (fun i -> shares[i] > 0.0 && shares[i] < 1.0) with
                | [] -> None
                | crossed -> Some(towards center (List.minBy (Array.get shares) crossed) (level (Array.map2 (-) center other)))
            yield! others |> Seq.choose crossing |> Seq.truncate 4 |> Seq.concat
    }

/// Rays to infinity, to the bounds, and to where a term is singular or a kernel flat, each with directions for the
/// curvature. The steepest point that was seen and some other points of the sets guide the choice.
let rays
    (comparison: Witnesses.Comparison)
    (problem: Problem)
    (seen: Witness option)
    (samples: float array seq)
    : (Ray * float array list) seq =
    let others = Seq.append [ for found in Option.toList seen -> found.Point ] samples
    let layout = comparison.Layout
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
    let levelAmongNonzeros (v: float array) =
        let mean (own: float array) = Array.sum own / float (Array.filter ((<>) 0.0) own).Length
        v
        |> onSimplices (fun block j -> if v[j] = 0.0 then 0.0 else v[j] - mean v[block.Offset .. block.Offset + block.Length - 1])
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
        [ Array.create n 1.0; scattered 1; center ] @ List.ofSeq (Seq.truncate 2 samples) @ List.map unit chosen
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
    let bounds =
        [ for ends in [ r.Lower; r.Upper ] do
              for v in Array.create n 1.0 :: List.map unit chosen @ List.map (unit >> Array.map ((-) 1.0)) chosen ->
                  edge ends v, Array.map2 (-) center (edge ends v) ]
    let flats =
        [ for origin in [ Array.zeroCreate n; unit 0 ] do
              for p in [ Array.create n 1.0; Array.create n -1.0; center ] -> origin, level p
          for x in layout.Variables |> List.truncate 4 do
              let isOwn (j: int) = j >= layout.OffsetOf x && j < layout.OffsetOf x + x.Shape.Count
              let origin = center |> Array.mapi (fun j entry -> if isOwn j then 0.0 else entry)
              yield origin, level (Array.map2 (-) center origin)
              if x.Shape.IsGrid && x.Shape.Rows = x.Shape.Columns then
                  let isDiagonal (j: int) = isOwn j && (j - layout.OffsetOf x) % (fst x.Shape.Sizes + 1) = 0
                  yield origin, level (Array.init n (fun j -> if isDiagonal j then 1.0 else 0.0)) ]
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
        @ [ for found in Option.toList seen -> levelAmongNonzeros (dominant found.Direction) ]
    seq {
        for each in Seq.append (List.distinct (plain @ suggested)) (singular comparison level center others) do
            if Vec.MaxAbs(ReadOnlySpan each.Heading) > 0.0 && Vec.IsFinite(ReadOnlySpan each.Origin) then
                each, List.distinct (each.Heading :: directions)
    }
