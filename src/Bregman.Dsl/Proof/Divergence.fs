/// Proves, by a limit along a straight path, that the curvature of f outgrows that of h.
module internal Bregman.Dsl.Divergence

open System
open System.Collections.Generic
open Bregman.Core.LinearAlgebra
open Bregman.Core.Solving
open Bregman.Dsl.Build
open Bregman.Dsl.Arrays

/// x = Origin + t Heading as t goes to infinity or to 0, with the curvature taken along the direction.
[<NoComparison>]
type Path =
    { Origin: float array
      Heading: float array
      Direction: float array
      Outward: bool }

    member path.At(t: float) : float array = Array.map2 (fun x p -> x + t * p) path.Origin path.Heading

exception private Opaque

let private t: Expr = variable "t" Scalar

/// A scalar expression on the path, as a formula in t. Many entries are taken in groups of like signs, each group with
/// the hull of its numbers, so the formula encloses the expression.
let private restrict (values: Values) (layout: Maps.Layout) (path: Path) (hulls: Dictionary<Expr, Interval>) : Expr -> Expr =
    let start, ahead = Compiler.valueAt values layout path.Origin, Compiler.valueAt values layout path.Heading
    let numbers =
        memoized (fun _ (e: Expr) ->
            let entries (matrix: Matrix) = matrix.ToDense().ToArray()
            if e.IsConstant then
                entries (start e), Array.zeroCreate e.Shape.Count
            else
                let origin, slope = entries (start e), entries (ahead (looseSum [ e; neg (atOrigin e) ]))
                let size = 1e-13 * Vec.MaxAbs(ReadOnlySpan(entries (start (looseSum [ e; neg (atOrigin e) ]))))
                origin |> Array.map (fun value -> if abs value <= size then 0.0 else value), slope)
    let hull (entries: float array) (rows: int list) =
        let range =
            rows
            |> List.map (fun k -> Interval.point entries[if entries.Length = 1 then 0 else k])
            |> List.reduce Interval.hull
        if not range.IsBounded then
            raise Opaque
        let symbol = Expr(Symbol($"entries {hulls.Count}", Data, None), Scalar)
        hulls[symbol] <- range
        if range.IsPoint then ofFloat range.Lo else symbol
    let rec over (rows: int list) (root: Expr) : Expr =
        let step visit (e: Expr) =
            match e.Node with
            | _ when e.IsConstant && not (hasData (unbroadcast e)) -> unbroadcast e
            | _ when e.Degree <= 1 -> add (hull (fst (numbers e)) rows) (mul (hull (snd (numbers e)) rows) t)
            | Sum(c, terms) -> looseSum (number c :: [ for d, term in terms -> scale d (visit term) ])
            | Product factors when
                factors |> List.exists (fun (factor, p) -> p.Sign > 0 && factor.IsConstant && isZero (visit factor))
                ->
                zero
            | Product factors -> loosePowers [ for factor, p in factors -> visit factor, p ]
            | Apply(fn, arguments) -> apply fn (List.map visit arguments)
            | Operation(Linear Broadcast, [ inner ]) -> visit inner
            | Operation(Linear Total, [ inner ]) ->
                let leaves =
                    inner
                    :: (subexpressionsWhere (fun part -> part.Degree > 1 && isElementwise part) [ inner ]
                        |> List.collect (fun part -> part.Children))
                let arrays =
                    [ for leaf in leaves do
                          if leaf.Degree <= 1 && leaf.Shape <> Scalar then
                              yield! [ fst (numbers leaf); snd (numbers leaf) ] ]
                let groups =
                    [ 0 .. inner.Shape.Count - 1 ]
                    |> List.groupBy (fun k ->
                        if inner.Shape.Count <= 12 then [ k ] else [ for entries in arrays -> compare entries[k] 0.0 ])
                if groups.Length > 200 then
                    raise Opaque
                looseSum [ for _, members in groups -> scale (Rational.Of members.Length) (over members inner) ]
            | _ -> raise Opaque
        memoized step root
    over [ 0 ]

let private diverges (values: Values) (layout: Maps.Layout) (f: Expr) (h: Expr) (path: Path) : bool =
    let direction (x: Expr) =
        let rows, columns = x.Shape.Sizes
        operation
            (Given
                { Text = "d"
                  Content = DenseMatrix.Of(rows, columns, ReadOnlySpan(path.Direction, layout.OffsetOf x, x.Shape.Count)) })
            []
            x.Shape
    let directions, hulls = dict [ for x in layout.Variables -> x, direction x ], Dictionary<Expr, Interval>()
    let bend =
        Derivative.along (fun x -> directions[x])
        >> Derivative.along (fun x -> directions[x])
        >> restrict values layout path hulls
    try
        let line =
            { T = t
              Range = Interval.nonnegative
              Constant = fun e -> hulls.GetValueOrDefault(e, Interval.everything) }
        let ratio = looseDiv (bend f) (bend h)
        ratio.Size < 2e4 && (Line.limit line path.Outward ratio).Lo = infinity
    with Opaque ->
        false

/// Rays to infinity, to the bounds, and to where a term is singular or a kernel flat, from a point inside.
let private paths (values: Values) (layout: Maps.Layout) (f: Expr) (problem: Problem) : Path seq =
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
        [ Array.create n 1.0; scattered 1 ] @ List.map unit chosen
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
                    let origin = Array.map2 (fun x a -> x - here[i] * a / Vec.Dot(ReadOnlySpan row, ReadOnlySpan row)) center row
                    yield! [ origin, level row; origin, level (Array.map (~-) row) ]
        }
    let bounds =
        [ for ends in [ r.Lower; r.Upper ] do
              for v in Array.create n 1.0 :: List.map unit chosen -> edge ends v, Array.map2 (-) center (edge ends v) ]
    let flats =
        [ for origin in [ Array.zeroCreate n; unit 0 ] do
              for p in [ Array.create n 1.0; Array.create n -1.0 ] -> origin, level p ]
    seq {
        for origin, heading, outward in
            Seq.append
                [ for p in headings -> center, p, true ]
                (Seq.append (bounds @ flats) singular |> Seq.map (fun (origin, p) -> origin, p, false)) do
            if Vec.MaxAbs(ReadOnlySpan heading) > 0.0 && Vec.IsFinite(ReadOnlySpan origin) then
                for direction in List.distinct [ heading; level (unit 0); level (unit (n - 1)) ] ->
                    { Origin = origin; Heading = heading; Direction = direction; Outward = outward }
    }

/// A path on which the ratio is proved to diverge, with a point on it where the ratio exceeds a million.
let find
    (values: Values)
    (layout: Maps.Layout)
    (f: Expr)
    (h: Expr)
    (problem: Problem)
    (ratio: CurvatureRatio)
    (budget: Budget)
    : (Path * Witness) option =
    let witness (path: Path) =
        [ 1; 2; 3; 4; 6; 8; 11; 14; 15; 20; 30; 50; 70; 100; 150; 290 ]
        |> Seq.map (fun k -> path.At(10.0 ** float (if path.Outward then k else -k)))
        |> Seq.map (fun x -> Witness(x, path.Direction, ratio.At(x, path.Direction)))
        |> Seq.tryFind (fun found -> found.Ratio > 1e6)
        |> Option.map (fun found -> path, found)
    paths values layout f problem
    |> Seq.takeWhile (fun _ -> not budget.IsSpent)
    |> Seq.choose witness
    |> Seq.truncate 12
    |> Seq.tryFind (fst >> diverges values layout f h)
