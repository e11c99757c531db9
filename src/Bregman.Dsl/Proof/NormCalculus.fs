/// Bounds on the Hessian of any composition of products, linear maps and tame functions, as a polynomial in ρ = ‖x‖.
module internal Bregman.Dsl.NormCalculus

open Bregman.Dsl.Build
open Bregman.Dsl.Arrays

/// Bounds on the Euclidean norms of an array and of its first and second derivatives along a unit direction.
[<NoComparison>]
type private Sizes = { Value: Expr; First: Expr; Second: Expr }

exception private Untamed

/// A bound of zero stays zero, whatever it is multiplied by.
let private mul (a: Expr) (b: Expr) : Expr = if isZero a || isZero b then zero else Build.mul a b

let private scaled (by: Expr) (a: Sizes) : Sizes = { Value = mul by a.Value; First = mul by a.First; Second = mul by a.Second }
let private plus (a: Sizes) (b: Sizes) : Sizes =
    { Value = add a.Value b.Value; First = add a.First b.First; Second = add a.Second b.Second }
let private still (size: Expr) : Sizes = { Value = size; First = zero; Second = zero }

/// Leibniz's rule. Both the matrix product and the elementwise one have a norm of at most 1.
let private times (a: Sizes) (b: Sizes) : Sizes =
    { Value = mul a.Value b.Value
      First = add (mul a.First b.Value) (mul a.Value b.First)
      Second = sum [ mul a.Second b.Value; scale two (mul a.First b.First); mul a.Value b.Second ] }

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

/// The arrays that vary in a product, each counted as often as Leibniz's rule repeats it.
let private arraysIn (e: Expr) : int =
    let arrays (factor: Expr, p: Rational) = if factor.Shape = Scalar then 0 else defaultArg (repeated p) 1
    if e.Node.IsProduct then List.sumBy arrays (snd (splitConstant e)) else 0

/// The most variables whose norms are told apart.
let private maxApart: int = 6

/// The norm of one variable, and that of its part of the direction.
let private normsOf (name: string) : Expr * Expr = dummy $"ρ {name}" Scalar, dummy $"δ {name}" Scalar

/// The C and the product P of the entries C .* P, if P is a matrix product of two arrays that vary.
let private pairing (entries: Expr) : (Expr * Expr * Expr) option =
    match splitConstant entries with
    | c, [ inner, p ] when p.IsOne && c.Shape.IsGrid && inner.Children |> List.forall (fun child -> not child.IsConstant) ->
        match inner.Node with
        | Operation(MatMul, [ a; b ]) -> Some(c, a, b)
        | _ -> None
    | _ -> None

let private sizes (ranges: Ranges) (apart: Set<string>) : Expr -> Sizes =
    let affine (gain: Expr) (offset: Expr) (e: Expr) =
        let point, direction =
            if e.Variables.Count = 1 && e.Variables.IsSubsetOf apart then
                normsOf e.Variables.MinimumElement
            else
                Anatomy.radius, one
        { Value = add (mul gain point) offset; First = mul gain direction; Second = zero }
    // In an elementwise product, all but the given number of arrays count only with their largest entry.
    let ofFactors visit (whole: int) (e: Expr) =
        let weight, moving = splitConstant e
        let ofPower (factor: Expr, p: Rational) =
            match repeated p with
            | _ when not (Domain.isSmooth ranges factor) -> raise Untamed
            | Some k -> List.replicate k (factor, visit factor)
            | None when p.IsZero -> [ one, still (root (count factor.Shape)) ]
            | None -> [ one, composed ranges (power (Affine.placeholder factor.Shape) p) factor (visit factor) ]
        let all = List.collect ofPower moving
        let hasRows (factor: Expr) = factor.Degree = 1 && factor.Shape.IsVector && (Matrices.matrixOf factor).IsSome
        let byPeak (spare: int) (factor: Expr, own: Sizes) =
            if spare > 0 && hasRows factor then
                affine (root (largest (Matrices.reachOf ranges factor))) (Matrices.peak ranges (atOrigin factor)) factor,
                spare - 1
            else
                own, spare
        let size =
            if moving |> List.forall (fun (factor, _) -> factor.Shape = Scalar) then
                norm weight
            else
                Matrices.peak ranges weight
        all |> List.mapFold byPeak (arraysIn e - whole) |> fst |> List.reduce times |> scaled size
    let step visit (e: Expr) =
        match e.Node with
        | _ when e.IsConstant -> still (if isZero e then zero else norm e)
        | _ when e.Degree = 1 -> affine (Matrices.normOf ranges e) (visit (atOrigin e)).Value e
        | Sum _ ->
            (let offset, terms = splitOffset e in
             terms
             |> List.fold
                 (fun all (c, term) -> plus all (scaled (number c.Abs) (visit (broadcast e.Shape term))))
                 (visit (broadcast e.Shape offset)))
        | Product _ -> ofFactors visit 1 e
        | Apply(fn, u :: others) when
            Domain.isSmooth ranges e && u.Shape = e.Shape && others |> List.forall (fun other -> other.IsConstant)
            ->
            composed ranges (apply fn (Affine.placeholder e.Shape :: others)) u (visit u)
        // By Cauchy-Schwarz, a bound with the norms of two arrays in it holds for the sum of the entries too.
        | Operation(Linear Total, [ inner ]) when arraysIn inner >= 2 -> ofFactors visit 2 inner
        | Operation(Linear Total, [ inner ]) when (pairing inner).IsSome ->
            let c, a, b = (pairing inner).Value
            scaled (Matrices.opnorm ranges c) (times (visit a) (visit b))
        | Operation(Linear how, [ inner ]) -> scaled (Matrices.gain how inner.Shape e.Shape) (visit inner)
        | Operation(Join, parts) -> List.reduce plus (List.map visit parts)
        | Operation(Convolve, [ kernel; inner ]) -> scaled (total (unary Abs kernel)) (visit inner)
        | Operation((MatMul | Gram), factors) ->
            factors
            |> List.map (fun factor -> if factor.IsConstant then still (Matrices.opnorm ranges factor) else visit factor)
            |> List.reduce times
        // The factors are slices of the array, and none is larger than all of it.
        | Operation(ProductAlong d, [ inner ]) ->
            match inner.Shape.Along d with
            | Size k when k >= 2 && (repeated (Rational.Of k)).IsSome -> List.replicate k (visit inner) |> List.reduce times
            | _ -> raise Untamed
        | Operation((LogSumExp | LogSumExpAlong _), [ inner ]) ->
            let u = visit inner
            { Value = add u.Value (mul (root (count e.Shape)) (unary Log (count inner.Shape)))
              First = u.First
              Second = add (scale Rational.Half (square u.First)) u.Second }
        | _ -> raise Untamed
    memoized step

/// A polynomial in some symbols as its coefficients, by the exponents of those symbols.
let rec private coefficients (symbols: Expr list) (p: Expr) : (int list * Expr) list =
    let collect items =
        items |> List.groupBy fst |> List.map (fun (d, all) -> d, sum (List.map snd all))
    let constant (c: Expr) = List.map (fun _ -> 0) symbols, c
    let multiply a b =
        collect
            [ for i, x in a do
                  for j, y in b -> List.map2 (+) i j, mul x y ]
    match p.Node with
    | _ when p.IsConstant -> [ constant p ]
    | Sum(offset, terms) ->
        collect (
            constant (number offset)
            :: [ for c, term in terms do
                     for d, x in coefficients symbols term -> d, scale c x ]
        )
    | Product _ ->
        snd (splitConstant p)
        |> List.collect (fun (factor, k) -> List.replicate k.AsInt.Value (coefficients symbols factor))
        |> List.fold multiply [ constant (fst (splitConstant p)) ]
    | _ -> [ symbols |> List.map (fun symbol -> if symbol = p then 1 else 0), one ]

/// Coefficients by the power of ρ, for a scalar expression. Summands that have the same data are bounded together.
let hessian (ranges: Ranges) (e: Expr) : (int * Expr) list option =
    let apart = if e.Variables.Count > 1 && e.Variables.Count <= maxApart then e.Variables else Set.empty
    let points, directions = List.unzip (List.map normsOf (List.ofSeq apart))
    let monomials (exponents: int list, coefficient: Expr) =
        let point, direction = List.splitAt apart.Count exponents.Tail
        let constant, terms = termsOf coefficient
        let summands = (constant, one) :: terms
        // A bound may be multiplied by each summand only if none is negative, although their sum never is.
        let isSigned = summands |> List.forall (fun (c, data) -> c.Sign >= 0 && ranges.IsNonnegative data)
        [ for c, data in (if isSigned then summands else [ Rational.One, coefficient ]) do
              if not c.IsZero then
                  (exponents.Head + List.sum point, data),
                  ({ Coefficient = c; Point = point; Direction = direction }: Spheres.Monomial) ]
    let onSpheres (all: (int list * Expr) list) =
        [ for (d, data), own in List.groupBy fst (List.collect monomials all) ->
              d, scale (Spheres.largest (List.map snd own)) data ]
    try
        let bound = if e.Size > 1500.0 then raise Untamed else (sizes ranges apart e).Second
        if bound.Degree > 24 || bound.Size > 2e4 then
            raise Untamed
        let all = coefficients (Anatomy.radius :: points @ directions) bound |> List.filter (snd >> isZero >> not)
        let byDegree = if apart.IsEmpty then [ for exponents, c in all -> exponents.Head, c ] else onSpheres all
        Some(byDegree |> List.groupBy fst |> List.map (fun (d, own) -> d, sum (List.map snd own)) |> List.sortBy fst)
    with Untamed ->
        None
