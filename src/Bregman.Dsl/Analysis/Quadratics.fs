/// Decides from its numbers whether a quadratic is convex. A matrix counts as semidefinite if it is so to the round-off
/// of its own entries: [0.01, 0.07; 0.07, 0.49] does, whichever way those decimals round, and [1e20, 0; 0, -1] does not.
module internal Bregman.Dsl.Quadratics

open System
open Bregman.Core.LinearAlgebra
open Bregman.Core.Operators
open Bregman.Core.Sparse
open Bregman.Dsl.Build
open Bregman.Dsl.Arrays

/// The most columns of a Hessian that are computed again in intervals.
let private maxRecomputed: int = 200

/// The gradient of a quadratic, whose linear part is its Hessian.
let private gradientOf (layout: Maps.Layout) (e: Expr) : Expr = flatten (Derivative.gradients one e layout.Variables)

/// Whether the scalars and vectors that multiply the variables of an affine expression are computed to twelve digits.
/// One that is a sum of data may have cancelled, which the entries of its map do not show.
let hasAccurateWeights (values: Values) (affine: Expr) : bool =
    let enclosures = Enclosures values
    let isAccurate (a: Interval) = a.Radius <= 1e-12 * a.Size
    varying (fst (Affine.exactly affine)).Value
    |> List.collect _.Children
    |> List.map unbroadcast
    |> List.filter (fun weight -> weight.IsConstant && not (weight.Shape.IsGrid || Enclosures.IsStored weight))
    |> List.forall (enclosures.TryOf >> Option.exists (Array.forall isAccurate))

/// The Hessian of a quadratic, as a map, if its weights are accurate.
let hessian (values: Values) (layout: Maps.Layout) (e: Expr) : LinearMap option =
    let gradient = gradientOf layout e
    if hasAccurateWeights values gradient then
        Some(Maps.linearPart values.Get layout gradient)
    else
        None

/// Gershgorin's test, which keeps a sparse matrix sparse, on the matrix as it is and with its diagonal scaled to ones.
let private isDominant (values: Values) (m: Expr) : bool =
    let symmetric = add m (transpose m)
    let entries = sumAlong 2 (mul symmetric (diagonal (broadcast (Vector m.Shape.Rows) one)))
    let holdsWith (weights: Expr) =
        let margin =
            sub (scale (Rational.ofFloat 2.000000000000004) (mul entries weights)) (matmul (unary Abs symmetric) weights)
        values.Range margin |> Option.exists (fun range -> range.Lo >= 0.0)
    holdsWith (broadcast entries.Shape one) || holdsWith (power entries Rational.Half.Negated)

let private unit (n: int) (j: int) : float array = Array.init n (fun k -> if k = j then 1.0 else 0.0)

let private columnsOf (map: LinearMap) : float array =
    let n = map.Columns
    let entries = Array.zeroCreate (n * n)
    for j in 0 .. n - 1 do
        map.Apply(ReadOnlySpan(unit n j), Span(entries, j * n, n))
    entries

/// Whether one of the columns that were computed as zero has a summand that is not. Those columns alone are applied to
/// huge numbers, so that none of their products underflows.
let private hidesSummands (map: LinearMap) (isZero: bool array) : bool array =
    let sizesAt (entry: bool -> float) = IntervalProduct.magnitude map (Array.map entry isZero)
    let plain, raised = sizesAt (fun _ -> 1.0), sizesAt (fun own -> if own then 1e300 else 0.0)
    isZero |> Array.mapi (fun j own -> own && (plain[j] <> 0.0 || raised[j] <> 0.0))

/// The columns in which summands much larger than the diagonal have cancelled, so that round-off may decide their signs.
/// With the diagonal scaled to ones, the summands of a column of a Gram matrix add up to at most n in size.
let private cancelling (map: LinearMap) (scales: float array) : int list =
    let n = scales.Length
    let isPresent = lazy (hidesSummands map (Array.map ((=) 0.0) scales))
    let scaled = IntervalProduct.magnitude map (scales |> Array.map (fun s -> if s = 0.0 then 0.0 else 1.0 / s))
    let cancels (j: int) =
        if scales[j] = 0.0 then isPresent.Value[j] else not (scaled[j] <= 16.0 * float n * scales[j])
    List.filter cancels [ 0 .. n - 1 ]

/// Encloses a column of the Hessian.
let private enclosedColumn (values: Values) (layout: Maps.Layout) (linear: Expr) (j: int) : Interval array option =
    let point = Array.map Interval.point (unit layout.Count j)
    Enclosures.Within(values, layout, point).TryOf linear

/// Columns that cancel are enclosed, and their uncertainty is taken off the diagonal: an error r in place (i, j) is
/// covered by r·s_i/s_j and r·s_j/s_i, for any positive scales s.
let private byHessian (values: Values) (layout: Maps.Layout) (e: Expr) : bool =
    let n, gradient = layout.Count, gradientOf layout e
    let map = Maps.linearPart values.Get layout gradient
    let entries = columnsOf map
    let scales = Array.init n (fun i -> sqrt (abs entries[i * n + i]))
    let doubtful =
        match map.Magnitude 1 with
        | _ when not (hasAccurateWeights values gradient) -> [ 0 .. n - 1 ]
        | null -> []
        | _ -> cancelling map scales
    let losses = Array.zeroCreate<float> n
    let linear = lazy ((fst (Affine.exactly gradient)).Value)
    let charge (j: int) (column: Interval array) =
        for i in 0 .. n - 1 do
            let error = (Interval.sub column[i] (Interval.point entries[j * n + i])).Size
            if error > 0.0 then
                losses[i] <- losses[i] + error * scales[i] / scales[j]
                losses[j] <- losses[j] + error * scales[j] / scales[i]
    let isCharged (j: int) =
        enclosedColumn values layout linear.Value j |> Option.map (charge j) |> Option.isSome
    let isEnclosed = doubtful.Length <= maxRecomputed && List.forall isCharged doubtful
    for i in 0 .. n - 1 do
        entries[i * n + i] <- entries[i * n + i] - losses[i]
    isEnclosed && Cholesky.IsSemidefinite(entries, n)

/// The relative error in each entry that a sparse factorisation allows for. Long sums in it leave more than a dense one does.
let private sparseError: float = 16.0 * ScalarMath.Epsilon

/// By a sparse factorisation, if no summands much larger than a row's entries have cancelled in it.
let private bySparseFactor (map: LinearMap) : bool =
    match map.ToSparse() with
    | null -> false
    | entries ->
        let scales = Semidefiniteness.UnitScales entries
        let summands, kept = Array.zeroCreate entries.Rows, Array.zeroCreate entries.Rows
        map.AddSizes(ReadOnlySpan scales, Span summands, false)
        entries.WithValues(Array.map abs entries.Values).AddProduct(1.0, ReadOnlySpan scales, Span kept)
        let hasUnderflowed = Array.contains 0.0 kept && Array.contains true (hidesSummands map (Array.map ((=) 0.0) kept))
        not hasUnderflowed
        && Array.forall2 (fun all left -> all <= 16.0 * left) summands kept
        && Semidefiniteness.IsProved(entries, sparseError)

/// For a form u'*M*u with a semidefinite M, a vector F*u whose squares add up to it, to the round-off of M's entries.
let asSquare (ranges: Ranges) (e: Expr) : Expr option =
    match ranges.Values, formOf e with
    | Some values, Some(u, m) when
        u.Shape.IsVector
        && m.IsConstant
        && not (Maps.isOpaque m)
        && u.Shape.Count <= Semidefinite.maxOrder
        && Semidefinite.holds ranges m
        ->
        let factor = Cholesky.Root((values.Dense m).ToArray(), u.Shape.Count)
        Some(matmul (Selections.ofEntries "factor" (Grid(Size(factor.Length / u.Shape.Count), u.Shape.Rows)) factor) u)
    | _ -> None

let isConvex (values: Values) (ranges: Ranges) (variables: Expr list) (e: Expr) : bool =
    let layout = Maps.layoutOf (variables |> List.filter (fun v -> v.Variables.IsSubsetOf e.Variables))
    let c, rest = multipleOf e
    let byWhole () =
        if layout.Count <= Semidefinite.maxOrder then
            byHessian values layout e
        else
            Option.exists bySparseFactor (hessian values layout e)
    values.Timed(fun () ->
        match formOf rest with
        | Some(u, m) when u.Degree = 1 && m.IsConstant && not (Maps.isOpaque m) ->
            let order = fst m.Shape.Sizes
            Semidefinite.byForm ranges (scale c m)
            || isDominant values (scale c m)
            || (order <= Semidefinite.maxOrder && Cholesky.IsSemidefinite((values.Dense(scale c m)).ToArray(), order))
            || ((order > Semidefinite.maxOrder || not u.Node.IsSymbol) && byWhole ())
        | _ -> byWhole ())
