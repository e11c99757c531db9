/// Bounds on the Hessian of any composition of products, linear maps and tame functions, as a polynomial in ρ = ‖x‖.
module internal Bregman.Dsl.NormCalculus

open Bregman.Dsl.Build
open Bregman.Dsl.Arrays

/// Bounds on the Euclidean norms of an array and of its first and second derivatives along a unit direction.
[<NoComparison>]
type private Sizes = { Value: Expr; First: Expr; Second: Expr }

exception private Untamed

let private scaled (by: Expr) (a: Sizes) : Sizes = { Value = mul by a.Value; First = mul by a.First; Second = mul by a.Second }
let private plus (a: Sizes) (b: Sizes) : Sizes =
    { Value = add a.Value b.Value; First = add a.First b.First; Second = add a.Second b.Second }
let private still (size: Expr) : Sizes = { Value = size; First = zero; Second = zero }

/// Leibniz's rule. Both the matrix product and the elementwise one have a norm of at most 1.
let private times (a: Sizes) (b: Sizes) : Sizes =
    { Value = mul a.Value b.Value
      First = add (mul a.First b.Value) (mul a.Value b.First)
      Second = sum [ mul a.Second b.Value; product [ integer 2; a.First; b.First ]; mul a.Value b.Second ] }

/// The chain rule, for a function g of the placeholder with bounded first and second derivatives on the range of u.
let private composed (ranges: Ranges) (g: Expr) (u: Expr) (inner: Sizes) : Sizes =
    let line = ranges.Line(Affine.placeholder g.Shape, u)
    let most (on: Line) (e: Expr) =
        Option.map2 (fun a b -> maximum (largest a) (largest b)) (RowBound.above on e) (RowBound.above on (neg e))
    let required bound = bound |> Option.defaultWith (fun () -> raise Untamed)
    let slope, entries = Line.slope line g, root (count g.Shape)
    let first, second = required (most line slope), required (most line (Line.slope line slope))
    let linear () =
        if g.IsPartial && not line.Range.HasZero then
            raise Untamed
        add
            (norm (broadcast g.Shape (substitute line.T zero g)))
            (mul (required (most { line with Range = Interval.hull line.Range (Interval.point 0.0) } slope)) inner.Value)
    { Value = most line g |> Option.map (mul entries) |> Option.defaultWith linear
      First = mul first inner.First
      Second = add (mul second (square inner.First)) (mul first inner.Second) }

/// The exponent of a power that Leibniz's rule multiplies out.
let private repeated (p: Rational) : int option = p.AsInt |> Option.filter (fun k -> k >= 1 && k <= 16)

/// Whether each term of Leibniz's rule for a product has the norms of two arrays in it. By Cauchy-Schwarz the bound on
/// such a product holds for the sum of its entries too.
let private hasTwoArrays (e: Expr) : bool =
    let arrays (factor: Expr, p: Rational) = if factor.Shape = Scalar then 0 else defaultArg (repeated p) 1
    e.Node.IsProduct && List.sumBy arrays (snd (splitConstant e)) >= 2

let private sizes (ranges: Ranges) : Expr -> Sizes =
    let step visit (e: Expr) =
        let ofPower (factor: Expr, p: Rational) =
            match repeated p with
            | _ when not (Domain.isSmooth ranges factor) -> raise Untamed
            | Some k -> List.reduce times (List.replicate k (visit factor))
            | None when p.IsZero -> still (root (count factor.Shape))
            | None -> composed ranges (power (Affine.placeholder factor.Shape) p) factor (visit factor)
        match e.Node with
        | _ when e.IsConstant -> still (if isZero e then zero else norm e)
        | _ when e.Degree = 1 ->
            (let gain = Matrices.normOf ranges e in
             { Value = add (mul gain Anatomy.radius) (visit (atOrigin e)).Value; First = gain; Second = zero })
        | Sum _ ->
            (let offset, terms = splitOffset e in
             terms
             |> List.fold
                 (fun all (c, term) -> plus all (scaled (number c.Abs) (visit (broadcast e.Shape term))))
                 (visit (broadcast e.Shape offset)))
        | Product _ ->
            let weight, moving = splitConstant e
            scaled
                (if moving |> List.forall (fun (factor, _) -> factor.Shape = Scalar) then
                     norm weight
                 else
                     Matrices.peak ranges weight)
                (moving |> List.map ofPower |> List.reduce times)
        | Apply(fn, u :: others) when
            Domain.isSmooth ranges e && u.Shape = e.Shape && others |> List.forall (fun other -> other.IsConstant)
            ->
            composed ranges (apply fn (Affine.placeholder e.Shape :: others)) u (visit u)
        | Operation(Linear Total, [ inner ]) when hasTwoArrays inner -> visit inner
        | Operation(Linear how, [ inner ]) -> scaled (Matrices.gain how inner.Shape e.Shape) (visit inner)
        | Operation(Join, parts) -> List.reduce plus (List.map visit parts)
        | Operation(Convolve, [ kernel; inner ]) -> scaled (total (unary Abs kernel)) (visit inner)
        | Operation((MatMul | Gram), factors) ->
            factors
            |> List.map (fun factor -> if factor.IsConstant then still (Matrices.opnorm ranges factor) else visit factor)
            |> List.reduce times
        | Operation((LogSumExp | LogSumExpAlong _), [ inner ]) ->
            let u = visit inner
            { Value = add u.Value (mul (root (count e.Shape)) (unary Log (count inner.Shape)))
              First = u.First
              Second = add (scale Rational.Half (square u.First)) u.Second }
        | _ -> raise Untamed
    memoized step

/// Coefficients by the power of ρ, for a scalar expression.
let hessian (ranges: Ranges) (e: Expr) : (int * Expr) list option =
    let rec coefficients (p: Expr) : (int * Expr) list =
        let collect items =
            items |> List.groupBy fst |> List.map (fun (d, all) -> d, sum (List.map snd all))
        let multiply a b =
            collect
                [ for i, x in a do
                      for j, y in b -> i + j, mul x y ]
        match p.Node with
        | _ when p.IsConstant -> [ 0, p ]
        | Sum(constant, terms) ->
            collect (
                (0, number constant)
                :: [ for c, term in terms do
                         for d, x in coefficients term -> d, scale c x ]
            )
        | Product _ ->
            snd (splitConstant p)
            |> List.collect (fun (factor, k) -> List.replicate k.AsInt.Value (coefficients factor))
            |> List.fold multiply [ 0, fst (splitConstant p) ]
        | _ -> [ 1, one ]
    try
        let bound = if e.Size > 1500.0 then raise Untamed else (sizes ranges e).Second
        if bound.Degree > 24 || bound.Size > 2e4 then
            None
        else
            Some(coefficients bound |> List.filter (snd >> isZero >> not) |> List.sortBy fst)
    with Untamed ->
        None
