/// From the normal form to the engine's terms and couplings.
module internal Bregman.Dsl.Assembly

open System
open Bregman.Core.Functions
open Bregman.Core.LinearAlgebra
open Bregman.Core.Sets
open Bregman.Dsl.Build
open Bregman.Dsl.Arrays
open Bregman.Dsl.NormalForm

/// The weights of a linear function of one variable that is written entry by entry. They need no map, and often no copy.
let private tryWeights (layout: Maps.Layout) (e: Expr) : Expr option =
    let weightOf (x: Expr) (c: Rational, summand: Expr) =
        match splitConstant (Products.entriesOf (scale c summand)) with
        | _ when summand.IsConstant -> Some zero
        | weight, [ own, _ ] when own = x -> Some weight
        | weight, [ own, _ ] when own = transpose x -> Some(transpose weight)
        | _ -> None
    match layout.Variables with
    | [ x ] when x.Shape.IsGrid ->
        let weights = List.map (weightOf x) (snd (termsOf e))
        if List.contains None weights then None else Some(broadcast x.Shape (sum (List.choose id weights)))
    | _ -> None

let private linearTerm (values: Values) (layout: Maps.Layout) (e: Expr) : SmoothTerm =
    let byMap () =
        let slope = DenseMatrix(layout.Count, 1)
        (Maps.linearPart values.Get layout e).AddTranspose(ReadOnlySpan [| 1.0 |], slope.Values)
        slope
    LinearTerm(tryWeights layout e |> Option.map values.Dense |> Option.defaultWith byMap, values.Scalar(atOrigin e))

/// With whole rows, every rank holds the value of each row, as a proximal step on the term needs.
let termOf (wholeRows: bool) (values: Values) (layout: Maps.Layout) (ranges: Ranges) (term: Term) : SmoothTerm =
    let mapping = Compiler.mapping values layout
    let floor = if term.Value.Degree > 1 then (ranges.Of term.Value).Lo else -infinity
    match term.Form with
    | Flat -> linearTerm values layout term.Value
    | Entrywise(core, body) ->
        match (if wholeRows then None else Shares.tryTerm values layout floor core body) with
        | Some shared -> shared
        | None ->
            let entries = Compiler.entryFunction values (Affine.placeholder core.Shape) body
            SeparableTerm(Compiler.affine values layout core, entries, IsQuadratic = (body.Degree = 2), Floor = floor)
    | SoftMax(weight, inner) -> LogSumExpTerm(mapping inner, values.Scalar weight)
    | SoftMaxRows(weights, inner) -> RowSoftmaxTerm(mapping inner, values.Spread(Vector inner.Shape.Rows, weights), Floor = floor)
    | Determinant(weight, inner) -> LogDetTerm(mapping inner, fst inner.Shape.Sizes, values.Scalar weight)
    | Negentropy(weight, inner) -> EntropyTerm(mapping inner, fst inner.Shape.Sizes, values.Scalar weight)
    | _ -> GeneralTerm(mapping term.Value, term.Value.Degree = 2, Floor = floor)

let smoothTerm (values: Values) : Maps.Layout -> Ranges -> Term -> SmoothTerm = termOf true values

/// The most losses of residuals that get a tape each.
let private maxLosses: int = 16

/// An array as a loss φ of residuals: what stands under its square, or under another even function that is least at zero.
let rec private residualsIn (e: Expr) : Expr option =
    match e.Node, e.Children |> List.filter (fun child -> not child.IsConstant) with
    | Apply((Huber | LogCosh), _), [ residuals ] -> Some residuals
    | Product factors, [ residuals ] when List.contains (residuals, two) factors -> Some residuals
    | _, [ inner ] when isElementwise e && inner.Shape = e.Shape -> residualsIn inner
    | _ -> None

/// A general term as losses of nonlinear residuals, if all of its summands are such.
let tryLosses (values: Values) (layout: Maps.Layout) (ranges: Ranges) (term: Term) : (Term * SmoothTerm) list option =
    let loss (c: Rational, summand: Expr) =
        let entries = Products.entriesOf (scale c summand)
        residualsIn entries
        |> Option.filter (fun residuals -> residuals.Shape = entries.Shape && ranges.IsNonnegative entries)
        |> Option.map (fun residuals -> { term with Value = scale c summand }, residuals, entries)
    let build (part: Term, residuals: Expr, entries: Expr) =
        let z = Affine.placeholder residuals.Shape
        let phi = Compiler.entryFunction values z (substitute residuals z entries)
        part, ResidualTerm(Compiler.mapping values layout residuals, phi, Floor = (ranges.Of part.Value).Lo) :> SmoothTerm
    match term.Form, termsOf term.Value with
    | General, (constant, summands) when constant.IsZero && summands.Length <= maxLosses ->
        let losses = List.choose loss summands
        if losses.Length = summands.Length then Some(List.map build losses) else None
    | _ -> None

/// The objective as it is written, for a host to evaluate. At a kink its gradient is a subgradient.
let evaluator (values: Values) (structure: Structure) : Evaluator =
    let layout, ranges =
        Maps.layoutOf [ for declared in structure.Model.Variables -> declared.Symbol ], structure.Ranges.Unassuming
    let create () =
        SumTerm(layout.Count, [| for term in terms ranges structure.Model.Objective -> smoothTerm values layout ranges term |])
    Evaluator(layout.Count, (if structure.Model.Maximize then -1.0 else 1.0), Func<_> create)

let private joined (parts: Expr list) : Expr = if parts.Length = 1 then parts.Head else flatten parts

/// A norm of curved parts is convex by their signs, but its tangent needs multipliers that bend each part upwards.
let private convexMultipliers (curvature: Curvature) (parts: Expr list) : Box | null =
    let ends (bends: Expr -> bool) (far: float) =
        Array.concat [ for part in parts -> Array.create part.Shape.Count (if bends part then far else 0.0) ]
    if parts |> List.forall (fun part -> part.Degree <= 1) then
        null
    else
        Box(ends curvature.IsConcave -infinity, ends curvature.IsConvex infinity)

let gaugeCoupling (values: Values) (layout: Maps.Layout) (structure: Structure) (term: Term) : Coupling =
    match term.Form with
    | Gauge gauge ->
        Coupling(
            Compiler.mapping values layout (joined gauge.Parts),
            Nonsmooth(Penalties.dualSet values gauge (values.Scalar gauge.Weight), false),
            ConvexMultipliers = (if structure.Doubt.Value.IsNone then convexMultipliers structure.Curvature gauge.Parts else null)
        )
    | _ -> invalidArg (nameof term) "not a gauge"

/// The sum of the absolute values of a constant's summands.
let rec private sizeOf (e: Expr) : Expr =
    match (unbroadcast e).Node with
    | Sum(constant, terms) -> ofTerms constant.Abs [ for c, term in terms -> c.Abs, sizeOf term ]
    | _ -> unary Abs e

/// The sides of a constraint. One whose summands cancel to their round-off is zero, as in x ≤ log(2*exp(1)) - log(2) - 1.
let private sidesOf (values: Values) (shape: Shape) (side: Expr) : float array =
    let sides = values.Spread(shape, side)
    if (sizeOf side).Size > 4.0 then
        for k, size in Seq.indexed (values.Spread(shape, sizeOf side)) do
            if abs sides[k] <= 4.0 * ScalarMath.Epsilon * size && Double.IsFinite size then
                sides[k] <- 0.0
    sides

/// The constant part of a constraint goes into its box, where that of an inequality may be infinite.
let restrictionCoupling (values: Values) (layout: Maps.Layout) (structure: Structure) (restriction: Restriction) : Coupling =
    let z = joined restriction.Parts
    let n = z.Shape.Count
    let within (set: ConvexSet) (e: Expr) = Coupling(Compiler.mapping values layout e, Nonsmooth(set, true))
    let offset, moving = splitOffset z
    match restriction.Cone with
    | Zero ->
        let sides = sidesOf values z.Shape (neg offset)
        within (Box(sides, sides)) (broadcast z.Shape (ofTerms Rational.Zero moving))
    | AtMostZero ->
        within
            (Box(Vec.Filled(n, -infinity), sidesOf values z.Shape (neg offset)))
            (broadcast z.Shape (ofTerms Rational.Zero moving))
    | SecondOrder groups ->
        let cone: ConvexSet =
            if groups.Count = 1 then
                SecondOrderCone n
            else
                GroupSet(groups.Count, SecondOrderCone(n / groups.Count))
        Coupling(
            Compiler.mapping values layout z,
            Nonsmooth(cone, true),
            ConvexMultipliers = convexMultipliers structure.Curvature restriction.Parts
        )
    | Above gauge -> within (Epigraph(Steps.dualSet gauge restriction.Parts.Head.Shape 1.0)) z
    | ExponentialCone -> within (ExponentialCones(n / 3)) z
    | PowerCone alpha -> within (PowerCones(n / 3, alpha.Value)) z
    | RotatedCone groups -> within (RotatedCones(groups.Count, n / groups.Count)) z
    | SemidefiniteCone -> within (SpectralSet.Semidefinite(fst z.Shape.Sizes)) z

/// For each unknown, a proved lower bound on the curvature of the terms that take it by itself.
let strongConvexity (values: Values) (layout: Maps.Layout) (structure: Structure) : DenseMatrix | null =
    let moduli = lazy DenseMatrix(layout.Count, 1)
    if structure.Terms |> List.forall (fun term -> structure.Curvature.IsConvex term.Value) then
        for term in structure.Terms do
            match term.Form with
            | Entrywise(core, body) when (Folding.variableIn core).IsSome && body.Degree < Expr.Transcendental ->
                let line = structure.Ranges.Line(Affine.placeholder core.Shape, core)
                let second = Line.slope line (Line.slope line body)
                let least =
                    if second.IsConstant then
                        second
                    else
                        let lowest = (Line.enclose line second).Lo
                        ofFloat (if lowest > 1e-150 then min lowest 1e300 else 0.0)
                (Maps.linearPart values.Get layout core)
                    .AddTranspose((Maps.spread values.Get core.Shape least).Values, moduli.Value.Values)
            | _ -> ()
    if moduli.IsValueCreated && Vec.MaxAbs moduli.Value.Values > 0.0 then moduli.Value else null

let conjugacy (values: Values) (strict: Separable.Strict) : Conjugacy =
    let z = Affine.placeholder strict.Core.Shape
    let bind (inverse: Expr) = Func<_, _, _>(Compiler.loop values z inverse)
    Conjugacy(
        strict.Name,
        EntropyWeight = (strict.EntropyWeight |> Option.map values.Scalar |> Option.toNullable),
        Inverse = (strict.Inverse.Value |> Option.map bind |> Option.toObj)
    )
