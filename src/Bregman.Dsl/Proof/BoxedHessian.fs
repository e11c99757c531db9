/// Bounds the Hessian of a term with data on a bounded set, by intervals and bisection. docs/rules.md has the proof.
module internal Bregman.Dsl.BoxedHessian

open System
open System.Collections.Generic
open Bregman.Core.LinearAlgebra
open Bregman.Dsl.Build
open Bregman.Dsl.Arrays
open Bregman.Dsl.Bases

/// Up to this many unknowns the Hessian is enclosed entry by entry and the box is cut. Beyond, only its row sums are.
let private maxEntrywise: int = 12

/// The most interval operations, about, that one bound may take, and the most cuts.
let private maxWork, maxCuts = 1e6, 150.0

/// The share by which the bound may exceed the largest eigenvalue seen before the box is cut no further.
let private slack: float = 0.005

/// A box around the set of a variable.
let private boxOf (values: Values) (ranges: Ranges) (x: Expr) : Interval array =
    let whole = Array.create x.Shape.Count (ranges.Of x)
    match ranges.SetOf x with
    | Typed.Between(lower, upper) when lower.IsKnown && upper.IsKnown ->
        let ends (e: Expr) = Enclosures(values).Of(broadcast x.Shape e)
        Array.map3
            (fun (lo: Interval) (hi: Interval) -> Interval.meet (Interval.make lo.Lo hi.Hi))
            (ends lower)
            (ends upper)
            whole
    | _ -> whole

/// A bound on the eigenvalues of the symmetric matrices in an enclosure: Gershgorin's, or Weyl's about the midpoint.
let private largestEigenvalue (columns: Interval array array) : float =
    let n = columns.Length
    let entry (k: int) = Interval.hull columns.[k / n].[k % n] columns.[k % n].[k / n]
    let entries = Array.init (n * n) entry
    let largestRow (part: int -> Interval) =
        Array.init (n * n) part |> Array.chunkBySize n |> Array.map (Array.reduce Interval.add >> _.Hi) |> Array.max
    let gershgorin = largestRow (fun k -> if k / n = k % n then entries[k] else Interval.abs entries[k])
    if entries |> Array.forall _.IsBounded then
        let middle, spectrum = entries |> Array.map _.Middle, Spectrum(n, n, true)
        spectrum.Decompose(ReadOnlySpan middle, false)
        let top = Array.max spectrum.Values + 1e-9 * Vec.MaxAbs(ReadOnlySpan middle)
        let gap =
            middle
            |> Array.mapi (fun k m -> Interval.sub (Interval.point (if k / n = k % n then top else 0.0)) (Interval.point m))
        let weyl =
            Interval.add (Interval.point top) (Interval.point (largestRow (fun k -> Interval.point entries[k].Radius)))
        if Definiteness.isDefinite gap n then min gershgorin weyl.Hi else gershgorin
    else
        gershgorin

/// Cuts the box with the largest bound in two along its relatively widest side, until that bound is nearly reached.
let private bisect (bound: Interval array -> float) (cuts: int) (whole: Interval array) : float =
    let boxes = PriorityQueue<Interval array * float, float>()
    let push (parent: float) (box: Interval array) =
        let most = min parent (bound box)
        boxes.Enqueue((box, most), -most)
    let rec refine (left: int) (seen: float) =
        let box, most = boxes.Dequeue()
        let reached = max seen (bound (box |> Array.map (_.Middle >> Interval.point)))
        if left = 0 || most <= (1.0 + slack) * reached then
            most
        else
            let j =
                [ 0 .. box.Length - 1 ]
                |> List.maxBy (fun j -> if box[j].IsPoint then 0.0 else box[j].Radius / whole[j].Radius)
            for half in [ Interval.make box[j].Lo box[j].Middle; Interval.make box[j].Middle box[j].Hi ] do
                push most (Array.updateAt j half box)
            refine (left - 1) reached
    push infinity whole
    refine cuts 0.0

let private bound (values: Values) (layout: Maps.Layout) (term: Expr) (whole: Interval array) : float =
    let n, symbols = layout.Count, layout.Variables
    let directions = dict [ for x in symbols -> x, dummy $"direction of {x.Variables.MinimumElement}" x.Shape ]
    let products = Derivative.gradients one term symbols |> List.map (Derivative.along (fun x -> directions[x]))
    let constants = Enclosures values
    let entriesIn (v: Interval array) (x: Expr) = Array.sub v (layout.OffsetOf x) x.Shape.Count

    // What is constant is enclosed once, and what does not depend on the direction once for each box.
    let times (box: Interval array) : Interval array -> Interval array =
        let inBox (e: Expr) =
            if e.IsConstant then Some(constants.Of e)
            elif directions.ContainsKey e then Some(entriesIn box e)
            else None
        let at = Enclosures(values, inBox)
        fun (d: Interval array) ->
            let given (e: Expr) =
                if e.Variables.IsSubsetOf term.Variables then
                    Some(at.Of e)
                else
                    symbols |> List.tryFind (fun x -> directions[x] = e) |> Option.map (entriesIn d)
            products |> List.map (Enclosures(values, given)).Of |> Array.concat
    let sizeOf (e: Expr) = 20.0 + float (fst e.Shape.Sizes) * float (snd e.Shape.Sizes)
    let work = List.sumBy sizeOf (subexpressionsWhere (fun _ -> true) products)
    let unit (j: int) = Array.init n (fun k -> Interval.point (if k = j then 1.0 else 0.0))
    if work > maxWork then
        infinity
    elif n > maxEntrywise || float n * work > maxWork then
        times whole (Array.create n (Interval.make -1.0 1.0)) |> Array.map _.Size |> Array.max
    else
        let cuts = int (min maxCuts (maxWork / (3.0 * float n * work)))
        whole |> bisect (fun box -> largestEigenvalue (Array.init n (unit >> times box))) cuts

/// A multiple of the identity. It is a number that holds only for the data at hand.
let majorant (ranges: Ranges) (term: Expr) : Majorant option =
    let symbols = varying term |> List.filter _.Node.IsSymbol
    let find (values: Values) =
        let whole = symbols |> List.map (boxOf values ranges) |> Array.concat
        if whole |> Array.forall _.IsBounded then
            bound values (Maps.layoutOf symbols) term whole
        else
            infinity
    try
        ranges.Values
        |> Option.filter (fun _ -> term.IsKnown && symbols |> List.sumBy (fun x -> float x.Shape.Count) <= maxWork)
        |> Option.map find
        |> Option.filter (fun most -> most < 1e300)
        |> Option.map (fun most ->
            let parts = [ identity, number (Supremum.roundUp (max 0.0 most)) ]
            rule term [] "by interval arithmetic on a box around the sets" "box" parts)
    with
    | Unenclosable
    | EntriesNeeded _ -> None
