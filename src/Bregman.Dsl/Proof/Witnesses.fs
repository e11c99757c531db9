/// Confirms in interval arithmetic that the curvature of f exceeds a multiple of that of h at a point.
module internal Bregman.Dsl.Witnesses

open System
open Bregman.Core.LinearAlgebra
open Bregman.Core.Solving
open Bregman.Dsl.Build
open Bregman.Dsl.Arrays
open Bregman.Dsl.Typed

/// Within round-off of its point and direction there is a point strictly inside the sets, the bounds and both domains,
/// and a direction along the sets, whose ratio is at least its own.
[<NoComparison; NoEquality>]
type Confirmed =
    private
    | Confirmed of Witness

    member this.Witness: Witness = (let (Confirmed witness) = this in witness)

/// A short straight segment, with the enclosures at its ends and on a box around all of it.
[<NoComparison; NoEquality>]
type Segment =
    { Heading: float array
      Box: Interval array
      First: Enclosures
      Last: Enclosures
      Between: Enclosures }

/// The summands that are not constant. One that has cancelled keeps its domain.
let varyingSummands (e: Expr) : Expr list =
    [ for c, term in snd (splitOffset e) -> if c.IsZero then sub term term else scale c term ]

/// The entries of a margin whose bounds are finite.
let private finitePart (values: Values) (margin: Expr) : Expr list =
    let offsets = values.Spread(margin.Shape, fst (splitOffset margin))
    match [| 0 .. offsets.Length - 1 |] |> Array.filter (fun k -> Double.IsFinite offsets[k]) with
    | [||] -> []
    | places -> [ (if places.Length = offsets.Length then margin else Selections.pick places margin) ]

/// What must be positive, and what must be defined, at a point inside a variable's set.
let private interiorOf (values: Values) (declared: Declared) : Expr list * Expr list =
    let x, finite = declared.Symbol, finitePart values
    let flat = lazy (reshape (Vector(Size x.Shape.Count)) x)
    let last = lazy (index (Selection.Single(Size x.Shape.Count)) (Selection.Single(Size 1)) flat.Value)
    match declared.Set with
    | Nonneg
    | Positive
    | UnitSimplex -> [ x ], []
    | Between(lower, upper) -> finite (sub x lower) @ finite (sub upper x), []
    | EuclideanBall r -> finite (sub r (norm x)), []
    | OneNormBall r -> finite (sub r (total (unary Abs x))), []
    | NuclearBall r -> finite (sub r (if x.Shape.IsGrid then support Nuclear x else norm x)), []
    | LorentzCone -> [ last.Value; sub (scale two (square last.Value)) (sumOfSquares x) ], []
    | Semidefinite -> [], [ operation LogDet [ x ] Scalar ]
    | Spectrahedron -> [ sub one (trace x) ], [ operation LogDet [ x ] Scalar ]
    | Anything
    | Symmetric
    | AtMostNonzero _ -> [], []

/// The curvatures of f and h for a model with data, on the region where they are compared.
type Comparison(model: TypedModel, pair: Pairing, h: Expr) =
    let layout = Maps.layoutOf [ for declared in pair.Variables -> declared.Symbol ]
    let positives, defined = pair.Variables |> List.map (interiorOf pair.Values) |> List.unzip
    let blocks (test: Declared -> bool) =
        [ for v in List.filter test pair.Variables -> layout.OffsetOf v.Symbol, v.Symbol.Shape ]
    let simplices = blocks _.Set.IsUnitSimplex
    let matrices =
        blocks (fun v -> v.Set.IsSemidefinite || v.Set.IsSpectrahedron || Determinants.isSymmetric model v.Symbol)

    let largestIn (v: float array) (offset: int) (count: int) = [ offset .. offset + count - 1 ] |> List.maxBy (fun j -> abs v[j])

    member _.Values: Values = pair.Values
    member _.F: Expr = pair.F
    member _.H: Expr = h
    member _.Summands: Expr list = varyingSummands pair.F
    member _.Layout: Maps.Layout = layout

    /// The expressions that are positive inside the sets and bounds.
    member _.Positives: Expr list =
        List.concat positives @ List.collect (fun (c: Constraint) -> finitePart pair.Values (neg c.Gap)) pair.Bounds

    /// The expressions that are defined inside the sets.
    member _.DefinedInSets: Expr list = List.concat defined

    /// The expressions that are defined inside the region.
    member val Defined: Expr list = pair.F :: h :: List.concat defined

    /// What the domains need besides, as p·log(p/q) does of q where p is 0.
    member _.Nonnegatives: Expr list =
        [ for c in pair.Conditions do
              if c.Need = Domain.Nonnegative then
                  c.Of ]

    /// A vector with its symmetric matrices made exactly so.
    member _.Symmetrised(v: float array) : float array =
        let result = Array.copy v
        for offset, shape in matrices do
            Cholesky.Symmetrize(ReadOnlySpan(v, offset, shape.Count), fst shape.Sizes, Span(result, offset, shape.Count))
        result

    /// A box around a vector that holds one whose entries add up to exactly the given total on each simplex.
    member c.Levelled(v: float array, total: float) : Interval array =
        let box = c.Symmetrised v |> Array.map Interval.point
        for offset, shape in simplices do
            let free = largestIn v offset shape.Count
            box[free] <- Interval.point 0.0
            box[free] <- Array.sub box offset shape.Count |> Array.fold Interval.sub (Interval.point total)
        box

    /// Derivatives along a direction, which is made to add up to exactly zero on each simplex.
    member c.Slope(direction: float array) : Expr -> Expr =
        let d = c.Symmetrised direction
        let along (x: Expr) =
            let offset, count = layout.OffsetOf x, x.Shape.Count
            let given = Selections.ofEntries "d" x.Shape (Array.sub d offset count)
            if simplices |> List.exists (fst >> (=) offset) then
                let free = largestIn d offset count - offset
                let unit = Selections.ofEntries "unit" x.Shape (Array.init count (fun j -> if j = free then 1.0 else 0.0))
                sub given (mul (total given) unit)
            else
                given
        let directions = dict [ for x in layout.Variables -> x, along x ]
        Derivative.along (fun x -> directions[x])

    /// Second derivatives along such a direction.
    member c.Bend(direction: float array) : Expr -> Expr = (let slope = c.Slope direction in slope >> slope)

    /// Whether a point meets the conditions of the domains in floating point, for a model that intervals cannot follow.
    member c.SeemsInside(point: float array) : bool =
        let valueOf = Compiler.valueAt pair.Values layout point
        c.Nonnegatives
        |> List.forall (fun e -> (valueOf e).ToDense().ToArray() |> Array.forall (fun entry -> entry >= 0.0))

    /// The enclosures on a box of the variables.
    member _.On(box: Interval array) : Enclosures = Enclosures.Within(pair.Values.Keeping(fun _ -> true), layout, box)

    /// The enclosures on a box with an interior, so that they hold on a neighbourhood of each point of the given one.
    member c.Around(box: Interval array) : Enclosures =
        c.On(box |> Array.map (fun a -> Interval.make (Math.BitDecrement a.Lo) (Math.BitIncrement a.Hi)))

    /// From a point to so many headings further on.
    member c.Segment(start: float array, heading: float array, length: float) : Segment =
        let origin, step = c.Levelled(start, 1.0), c.Levelled(heading, 0.0)
        let over (times: Interval) = Array.map2 (fun x p -> Interval.add x (Interval.mul times p)) origin step
        let box = over (Interval.make 0.0 length)
        { Heading = heading
          Box = box
          First = c.On origin
          Last = c.On(over (Interval.point length))
          Between = c.On box }

    /// Whether the expressions that the sets and bounds keep positive are so on all of a box.
    member c.IsInSets(at: Enclosures) : bool = c.Positives |> List.forall (at.Of >> Array.forall (fun a -> a.Lo > 0.0))

    /// Whether all of a box is inside the domains of some expressions.
    member _.IsDefined(at: Enclosures, defined: Expr list) : bool =
        let holds (test: Interval -> bool) (e: Expr) = Array.forall test (at.Of e)
        let isMet (condition: Domain.Condition) =
            match condition.Need with
            | Domain.Nonnegative -> holds (fun a -> a.Lo >= 0.0) condition.Of
            | Domain.Nonzero when not condition.Node.Node.IsOperation ->
                holds (fun a -> a.Size = 0.0 || not a.HasZero) condition.Of
            | _ -> holds _.IsBounded condition.Node
        List.forall (holds _.IsBounded) defined
        && List.forall isMet (Domain.conditions pair.Ranges.Unassuming defined)

    /// Nothing unless the point is proved to be inside. Raises Unenclosable for a model that intervals cannot follow.
    member c.Confirm(found: Witness) : Confirmed option =
        // A point on a knee of the curvature stands for both of its sides.
        let at = c.Around(c.Levelled(found.Point, 1.0))
        let bend = c.Bend found.Direction
        let top, bottom = bend pair.F, bend h
        if c.IsInSets at && c.IsDefined(at, c.Defined) && (at.Of bottom).[0].Lo > 0.0 then
            let ratio = (Interval.div (at.Of top).[0] (at.Of bottom).[0]).Lo
            let direction = c.Levelled(found.Direction, 0.0) |> Array.map _.Middle
            Some(Confirmed(Witness(c.Symmetrised found.Point, direction, ratio)))
            |> Option.filter (fun _ -> Double.IsFinite ratio)
        else
            None
