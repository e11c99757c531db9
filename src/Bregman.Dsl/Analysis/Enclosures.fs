namespace Bregman.Dsl

open System
open System.Collections.Generic
open Bregman.Core.LinearAlgebra
open Bregman.Core.Operators
open Bregman.Dsl.Build
open Bregman.Dsl.Arrays

/// Raised for an array that is too large to enclose, or that rests on a host's operator.
exception internal Unenclosable

/// The product of a linear map with a vector of intervals.
module internal IntervalProduct =
    /// Up to this many entries a matrix is multiplied entry by entry, so that exact results stay exact.
    let private maxEntrywise: int64 = 4096L

    let private image (map: LinearMap) (x: float array) : float array =
        let result = Array.zeroCreate map.Rows
        map.Apply(ReadOnlySpan x, Span result)
        result

    /// |K| x, or a bound on it.
    let magnitude (map: LinearMap) (x: float array) : float array =
        match map.Magnitude 1 with
        | null -> raise Unenclosable
        | sizes -> image sizes x

    /// The relative error of a sum of so many rounded products.
    let roundOff (count: int) : float = float (count + 32) * ScalarMath.Epsilon

    /// By midpoints and radii: K x lies within |K| (radius + round-off of the midpoint) of the computed K midpoint.
    let byMidpoints (map: LinearMap) (x: Interval array) : Interval array =
        let slack = roundOff map.Columns
        let reach (a: Interval) =
            if a.Size = 0.0 then 0.0 else (a.Radius + slack * a.Size + 1e-305) * (1.0 + slack)
        Array.map2 Interval.ball (image map (x |> Array.map _.Middle)) (magnitude map (Array.map reach x))

    /// For a map whose products with unit vectors are exact.
    let apply (map: LinearMap) (x: Interval array) : Interval array =
        if int64 map.Rows * int64 map.Columns > maxEntrywise then
            byMidpoints map x
        else
            let result = Array.create map.Rows (Interval.point 0.0)
            for j in 0 .. map.Columns - 1 do
                let column = image map (Array.init map.Columns (fun k -> if k = j then 1.0 else 0.0))
                for i in 0 .. map.Rows - 1 do
                    result[i] <- Interval.add result[i] (Interval.mul (Interval.point column[i]) x[j])
            result

/// Encloses every entry of array expressions, by rows, in outward-rounded intervals. Declared data are exact as they
/// are stored; all that is computed from them is enclosed. A function counts on the part of its argument that lies in
/// its domain. The given enclosures are those of the variables, and of anything else that the caller knows better.
type internal Enclosures(values: Values, given: Expr -> Interval array option) =
    static let maxEntries = 8e6

    /// The most entries of a matrix whose round-off is enclosed entry by entry, and the most work in a dense product.
    static let maxDerived, maxProduct = 2.5e5, 2e7

    /// The largest order at which elimination in intervals still keeps some digits.
    static let maxEliminated = 30

    let known, errors = Dictionary<Expr, Interval array>(), Dictionary<Expr, Expr>()
    let entriesOf (shape: Shape) = float (fst shape.Sizes) * float (snd shape.Sizes)
    let isValued (e: Expr) = e.IsConstant && e.IsKnown
    let isDense (most: float) (e: Expr) =
        entriesOf e.Shape <= most && not (Maps.restsOn (fun content -> not (content :? DenseMatrix)) e)
    let size (e: Expr) = unary Abs e
    let ulps (count: int) (e: Expr) = scale (Rational.ofFloat (IntervalProduct.roundOff count)) e

    let elementwise (arrays: Interval array array) (e: Expr) =
        let range = Functions.enclosing e
        Array.init e.Shape.Count (fun k -> range (fun place -> arrays[place][if arrays[place].Length = 1 then 0 else k]))

    let product (a: Interval array) (b: Interval array) (inner: int) =
        let rows, columns = a.Length / inner, b.Length / inner
        if float a.Length * float columns > maxProduct then
            raise Unenclosable
        let entry (k: int) =
            let mutable total = Interval.point 0.0
            for j in 0 .. inner - 1 do
                total <- Interval.add total (Interval.mul a[k / columns * inner + j] b[j * columns + k % columns])
            total
        Array.init (rows * columns) entry

    let logSumExp (entries: Interval array) =
        let top = Interval.point (entries |> Array.map _.Hi |> Array.max)
        let total =
            entries
            |> Array.map (fun a -> (Functions.facts Exp).Range [ Interval.sub a top ])
            |> Array.reduce Interval.add
        if top.IsBounded then
            Interval.add top ((Functions.facts Log).Range [ total ])
        else
            Interval.everything

    /// A computed singular value is taken to be that of a matrix within the round-off of a backward stable method.
    let spectral (gauge: Gauge) (shape: Shape) (entries: Interval array) =
        let rank = min (fst shape.Sizes) (snd shape.Sizes)
        let frobenius (pick: Interval -> float) = Vec.Norm(ReadOnlySpan(Array.map pick entries))
        let radius = 2.0 * float rank * (frobenius _.Radius + IntervalProduct.roundOff entries.Length * frobenius _.Size)
        let possible = if gauge = Eigenvalue then Interval.everything else Interval.nonnegative
        if Double.IsFinite radius then
            let middle = (Steps.dualSet gauge shape 1.0).Support(ReadOnlySpan(entries |> Array.map _.Middle), Span.Empty)
            Interval.within possible (Interval.ball middle radius)
        else
            possible

    /// Of constants alone.
    new(values: Values) = Enclosures(values, (fun _ -> None))

    /// For variables that lie in a box.
    static member Within(values: Values, layout: Maps.Layout, box: Interval array) : Enclosures =
        let given (e: Expr) =
            match e.Node with
            | Symbol(_, Variable, _) -> Some(Array.sub box (layout.OffsetOf e) e.Shape.Count)
            | _ -> None
        Enclosures(values, given)

    /// Whether a constant is held in doubles without any rounding, as its form shows.
    static member IsStored(e: Expr) : bool =
        match e.Node with
        | Number value -> (Interval.ofRational value).IsPoint
        | Symbol(_, role, _) -> role = Data
        | Operation((Given _ | Drawn _ | Linspace | Logspace | Sequence | Standardize | Infinity), _)
        | Operation((Kronecker | LeftDivision | Compared _ | OnSpectrum MatrixLog), _) -> true
        | Operation(Linear how, [ inner ]) -> Selections.isSelection how && Enclosures.IsStored inner
        | Operation(Join, parts)
        | Apply(Sign, parts) -> List.forall Enclosures.IsStored parts
        | _ -> false

    /// For a constant, a constant that bounds the difference between each entry and its computed value.
    member x.RoundOff(e: Expr) : Expr =
        if not (errors.ContainsKey e) then
            errors[e] <- broadcast e.Shape (x.BoundRoundOff e)
        errors[e]

    member private x.MeasureRoundOff(e: Expr) : Expr =
        let distance (a: Interval) (value: float) = (Interval.sub a (Interval.point value)).Size
        let distances = Array.map2 distance (x.Of e) ((values.Dense e).ToArray())
        if Array.max distances = 0.0 then zero else Selections.ofEntries "round-off" e.Shape distances

    /// For a sparse or large matrix the bound follows its form, so that it is as sparse and as cheap as the matrix.
    member private x.BoundRoundOff(e: Expr) : Expr =
        let above (part: Expr) = add (size part) (x.RoundOff part)
        match e.Node with
        | _ when Enclosures.IsStored e -> zero
        | Operation(Linear how, [ inner ]) when Selections.isSelection how -> linear how e.Shape (x.RoundOff inner)
        | _ when not e.Shape.IsGrid || isDense maxDerived e -> x.MeasureRoundOff e
        | Operation(Join, parts) -> join (List.map x.RoundOff parts)
        | Sum(constant, terms) ->
            let parts = [ for c, term in terms -> scale c.Abs (add (x.RoundOff term) (ulps terms.Length (size term))) ]
            sum (ulps terms.Length (number constant.Abs) :: parts)
        | Product factors ->
            let arrays = factors |> List.filter (fun (factor, _) -> factor.Shape <> Scalar)
            let weight = powers (factors |> List.filter (fun (factor, _) -> factor.Shape = Scalar))
            let all = (weight, Rational.One) :: arrays
            let share k (factor: Expr, p: Rational) =
                if isZero (x.RoundOff factor) then
                    zero
                elif p >= Rational.One then
                    let others = List.updateAt k (factor, p -. Rational.One) all
                    scale p (mul (x.RoundOff factor) (loosePowers [ for other, q in others -> above other, q ]))
                else
                    raise Unenclosable
            sum (ulps (64 * factors.Length) (size e) :: List.mapi share all)
        | Apply((Abs | Pos), [ u ]) -> x.RoundOff u
        | Apply(_, arguments) when List.forall (x.RoundOff >> isZero) arguments -> ulps 0 (size e)
        | Operation(MatMul, [ a; b ]) ->
            let raw (left: Expr) (right: Expr) =
                if isZero left || isZero right then zero else operation MatMul [ left; right ] e.Shape
            let isDiagonal (m: Expr) = ((|Rearranged|_|) (Adjoint DiagonalOf) m).IsSome
            let count = if isDiagonal a || isDiagonal b then 1 else fst b.Shape.Sizes
            sum [ raw (x.RoundOff a) (above b); raw (size a) (x.RoundOff b); ulps count (raw (size a) (size b)) ]
        | _ -> if isDense maxEntries e then x.MeasureRoundOff e else raise Unenclosable

    /// Of an operation that is linear in one child, the others being constants that are known only to their round-off.
    member private x.Mapped(op: Op, e: Expr) : Interval array =
        let inner, map = (Maps.tryStep values.Get e).Value
        let entries = x.Of inner
        let sizes = entries |> Array.map _.Size
        let place = if op = MatMul && e.Children.Head.IsConstant then 1 else List.findIndex ((=) inner) e.Children
        let widening (k: int, child: Expr) =
            if k = place || isZero (x.RoundOff child) then
                None
            else
                let swapped = operation op (List.updateAt k (x.RoundOff child) e.Children) e.Shape
                Some(IntervalProduct.magnitude (snd (Maps.tryStep values.Get swapped).Value) sizes)
        let widen (found: Interval array) (radii: float array) =
            Array.map2 (fun a radius -> Interval.add a (Interval.ball 0.0 (2.0 * radius))) found radii
        let computed =
            match op with
            // A long kernel may be applied by Fourier transforms, whose error is small only in norm.
            | Convolve when e.Children.Head.Shape.Count > 25 ->
                let reach = (x.Of(total (size e.Children.Head))).[0].Hi * Vec.Norm(ReadOnlySpan sizes)
                widen (IntervalProduct.byMidpoints map entries) (Array.create map.Rows (IntervalProduct.roundOff 256 * reach))
            | Convolve when e.Children.Head.Shape.Count > 9 -> IntervalProduct.byMidpoints map entries
            | Gram -> IntervalProduct.byMidpoints map entries
            // For a large matrix of both signs, the largest entry bounds the round-off without another pass.
            | MatMul when
                place = 1
                && isValued e
                && Enclosures.IsStored inner
                && entriesOf e.Children.Head.Shape > 1e6
                && (values.Range e.Children.Head |> Option.exists (fun range -> range.Lo < 0.0 && range.Hi > 0.0))
                ->
                let radius =
                    IntervalProduct.roundOff map.Columns * (values.Range e.Children.Head).Value.Size * Array.sum sizes * 1.001
                (values.Dense e).ToArray() |> Array.map (fun middle -> Interval.ball middle radius)
            | _ -> IntervalProduct.apply map entries
        List.indexed e.Children |> List.choose widening |> List.fold widen computed

    member private x.Derive(e: Expr) : Interval array =
        let order () = fst e.Children.Head.Shape.Sizes
        let unknown () = Array.create e.Shape.Count Interval.everything
        match e.Node with
        | _ when entriesOf e.Shape > maxEntries || Maps.isOpaque e -> raise Unenclosable
        | Symbol(_, Alias, Some definition) -> x.Of definition
        | _ when isValued e && Enclosures.IsStored e -> (values.Dense e).ToArray() |> Array.map Interval.point
        | Symbol _ -> raise Unenclosable
        | Operation(Linear Total, [ inner ]) when isValued inner && inner.Shape.IsGrid ->
            x.Of(operation (Linear Total) [ sumAlong 2 inner ] Scalar)
        | Operation(Linear Total, [ inner ]) -> [| Array.reduce Interval.add (x.Of inner) |]
        | Operation(Linear(SumAlong d), [ inner ]) when isValued inner ->
            let matrix = if d = 1 then transpose inner else inner
            x.Of(operation MatMul [ matrix; broadcast (Vector matrix.Shape.Columns) one ] e.Shape)
        | Operation(Support Largest, [ inner ]) when isValued inner && inner.Shape.IsGrid && not (isDense maxEntries inner) ->
            match values.Range inner, values.Range(x.RoundOff inner) with
            | Some range, Some error -> [| Interval.ball range.Hi (2.0 * error.Hi) |]
            | _ -> unknown ()
        | Operation(Linear how, [ inner ]) when Selections.isSelection how ->
            let entries = x.Of inner
            Selections.sources how inner.Shape e.Shape
            |> Array.map (fun k -> if k < 0 then Interval.point 0.0 else entries[k])
        | Operation(Join, parts) -> parts |> List.map x.Of |> Array.concat
        | Operation(MatMul, [ a; b ]) when not (isValued a || (isValued b && not a.IsConstant)) ->
            product (x.Of a) (x.Of b) (fst b.Shape.Sizes)
        | Operation((Linear _ | MatMul | Gram | Convolve) as op, _) -> x.Mapped(op, e)
        | Operation(Support Largest, [ inner ]) -> [| Array.reduce Interval.max (x.Of inner) |]
        | Operation(Support((Eigenvalue | Nuclear | OpNorm) as gauge), [ inner ]) -> [| spectral gauge inner.Shape (x.Of inner) |]
        | Operation(LogSumExp, [ inner ]) -> [| logSumExp (x.Of inner) |]
        | Operation(Along d as op, [ inner ]) ->
            let rows = if d = 2 then inner else transpose inner
            let reduce =
                if op.IsLogSumExpAlong then
                    logSumExp
                else
                    Array.reduce (if op.IsSupport then Interval.max else Interval.mul)
            x.Of rows |> Array.chunkBySize (snd rows.Shape.Sizes) |> Array.map reduce
        | Operation(Support SumLargest, [ inner; count ]) ->
            let share (rank: int) =
                Interval.within (Interval.make 0.0 1.0) (Interval.sub (x.Of count).[0] (Interval.point (float rank)))
            let atEnds (pick: Interval -> float) =
                x.Of inner
                |> Array.map pick
                |> Array.sortDescending
                |> Array.mapi (fun rank entry -> Interval.mul (share rank) (Interval.point entry))
            [| Interval.make (Array.reduce Interval.add (atEnds _.Lo)).Lo (Array.reduce Interval.add (atEnds _.Hi)).Hi |]
        // The computed value shows that the determinant is positive, and det(M)² is det(MᵀM).
        | Operation(GeneralLogDet, [ inner ]) when isValued e && Double.IsFinite(values.Scalar e) ->
            let squared = operation LogDet [ operation MatMul [ transpose inner; inner ] inner.Shape ] Scalar
            x.Of(scale Rational.Half squared)
        | Operation(GeneralLogDet, [ inner ]) when order () <= maxEliminated ->
            match Definiteness.determinant (x.Of inner) (order ()) with
            | Some(1, logarithm) -> [| logarithm |]
            | _ -> unknown ()
        | Operation(LogDet, [ inner ]) ->
            Definiteness.logDeterminant (x.Of inner) (order ()) |> Option.fold (fun _ found -> [| found |]) (unknown ())
        | Operation(Inverse, [ inner ]) when float (order ()) ** 3.0 <= maxProduct ->
            Definiteness.inverse (x.Of inner) (order ()) |> Option.defaultWith unknown
        | Operation(OnSpectrum which, [ inner ]) when float (order ()) ** 3.0 <= maxProduct ->
            Definiteness.ofSpectrum which (x.Of inner) (order ()) |> Option.defaultWith unknown
        | Operation(_, _ :: _) -> raise Unenclosable
        | _ -> elementwise [| for child in e.Children -> x.Of child |] e

    /// Raises Unenclosable where it cannot tell.
    member x.Of(e: Expr) : Interval array =
        if not (known.ContainsKey e) then
            known[e] <- given e |> Option.defaultWith (fun () -> x.Derive e)
        known[e]

    member x.TryOf(e: Expr) : Interval array option =
        try
            Some(x.Of e)
        with
        | Unenclosable
        | EntriesNeeded _ -> None
