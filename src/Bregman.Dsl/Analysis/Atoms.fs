/// Recognises the convex and concave functions that no rule of composition reaches, however they are spelt. The proof of
/// convexity and the conic form both read them from here. Nothing here says whether their arguments are convex.
module internal Bregman.Dsl.Atoms

open Bregman.Dsl.Build
open Bregman.Dsl.Arrays

/// One summand, Gather(Weight .* Leaf), of a weighted sum. A constant summand has a leaf of ones.
[<NoComparison; NoEquality>]
type Summand =
    {
        Weight: Expr
        Leaf: Expr
        /// Adds up an array of the leaf's shape, as the sum does.
        Gather: Expr -> Expr
        /// The adjoint, which copies each entry of the sum to the entries of the leaf that go into it.
        Spread: Expr -> Expr
    }

/// An expression as a sum with constant weights, through any number of sums over entries.
let rec summands (e: Expr) : Summand list =
    let leaf (weight: Expr) (value: Expr) =
        [ { Weight = weight
            Leaf = broadcast e.Shape value
            Gather = broadcast e.Shape
            Spread = broadcast e.Shape } ]
    let weighted (by: Expr) (inner: Expr) =
        [ for part in summands (broadcast e.Shape inner) -> { part with Weight = mul (part.Spread by) part.Weight } ]
    match e.Node, splitConstant e with
    | _ when e.IsConstant -> leaf e one
    | Sum(constant, terms), _ ->
        [ if not constant.IsZero then
              yield! leaf (number constant) one
          for c, term in terms do
              yield! weighted (number c) term ]
    | Product _, (by, [ factor, p ]) when p.IsOne -> weighted by factor
    | Product _, (by, moving) -> leaf by (powers moving)
    | Operation(Linear((Total | SumAlong _) as how), [ inner ]), _ ->
        [ for part in summands inner ->
              { part with
                  Gather = part.Gather >> linear how e.Shape
                  Spread = broadcast e.Shape >> linear (adjointOf how) inner.Shape >> part.Spread } ]
    | _ -> leaf one e

/// The summands of a sum whose weights are all nonnegative.
let positiveSummands (ranges: Ranges) (e: Expr) : Summand list option =
    Some(summands e) |> Option.filter (List.forall (fun part -> ranges.IsNonnegative part.Weight))

/// Σ w·u^r with one exponent r, and w ≥ 0. Its r-th root is a norm for r > 1, and a concave mean for r < 1.
[<NoComparison; NoEquality>]
type PowerSum = { Exponent: Rational; Summands: (Summand * Expr) list }

/// In a norm, a higher power counts as the r-th power of a power. A constant summand has a base of ones.
/// Each base is nonnegative, unless the exponent is even and positive.
let powerSum (ranges: Ranges) (e: Expr) : PowerSum option =
    let powerIn (part: Summand) =
        match (unbroadcast part.Leaf).Node with
        | Product [ u, r ] -> Some(u, r)
        | _ -> None
    let ofExponent (parts: Summand list) (r: Rational) =
        let baseOf (part: Summand) =
            match powerIn part with
            | _ when part.Leaf.IsConstant -> Some(part, part.Leaf)
            | Some(u, own) when (own.IsEven && own.Sign > 0) || ranges.IsNonnegative u ->
                if own = r then Some(part, broadcast part.Leaf.Shape u)
                elif r > Rational.One then Some(part, broadcast part.Leaf.Shape (power (unary Abs u) (own /. r)))
                else None
            | _ -> None
        let found = List.choose baseOf parts
        if found.Length = parts.Length && not r.IsZero then
            Some { Exponent = r; Summands = found }
        else
            None
    positiveSummands ranges e
    |> Option.bind (fun parts ->
        List.choose powerIn parts |> List.map snd |> List.sort |> List.tryHead |> Option.bind (ofExponent parts))

/// Factor·exp(Σ w·log u), with w ≥ 0 and Σ w ≤ 1 to the round-off of that sum.
[<NoComparison; NoEquality>]
type GeometricMean =
    {
        Factor: Expr
        /// Each with its u.
        Summands: (Summand * Expr) list
        /// 1 - Σ w, unless that is zero to round-off.
        Remainder: Expr option
    }

/// Of the argument of the exponential.
let geometricMean (ranges: Ranges) (exponent: Expr) : GeometricMean option =
    let roundOff = Bregman.Core.Verification.RoundOff.Share
    let constants, moving = summands exponent |> List.partition _.Leaf.IsConstant
    let weightOf (parts: Summand list) =
        sum [ for part in parts -> part.Gather(mul part.Weight (broadcast part.Leaf.Shape one)) ]
    let logarithms =
        [ for part in moving do
              match part.Leaf with
              | LogOf u when ranges.IsNonnegative part.Weight -> part, u
              | _ -> () ]
    if logarithms.Length < moving.Length || not ((ranges.Of(weightOf moving)).Hi <= 1.0 + roundOff) then
        None
    else
        let isWhole = (ranges.Of(weightOf moving)).Lo >= 1.0 - roundOff
        Some
            { Factor = unary Exp (weightOf constants)
              Summands = logarithms
              Remainder = if isWhole then None else Some(unary Pos (sub one (weightOf moving))) }

/// Scale·Body(u₁/Scale, u₂/Scale, ...), with an affine scale that is nonnegative and affine numerators u.
[<NoComparison; NoEquality>]
type Perspective =
    {
        Scale: Expr
        Body: Expr
        /// Each unknown of the body, with its numerator.
        Ratios: (Expr * Expr) list
        /// Inside the body's domain.
        Ranges: Ranges
    }

let private ratioName: string = "ratio "

/// Whether an expression is part of the body of a perspective.
let isInPerspective (e: Expr) : bool = e.Variables |> Set.exists (fun name -> name.StartsWith("#" + ratioName))

/// s·e as a perspective with the scale s. The scale by itself counts as the inverse of the ratio 1/s.
let perspectiveOver (ranges: Ranges) (s: Expr) (e: Expr) : Perspective option =
    let ratios = ResizeArray<Expr * Expr>()
    let ratio (u: Expr) =
        let numerator = broadcast s.Shape u
        if not (ratios.Exists(fun (_, known) -> known = numerator)) then
            ratios.Add(dummy $"{ratioName}{ratios.Count}" numerator.Shape, numerator)
        fst (ratios |> Seq.find (snd >> (=) numerator))
    let swap (part: Expr) =
        let weight, moving = splitConstant part
        match List.partition (fst >> (=) s) moving with
        | _ when part.IsConstant -> Some part
        | [ _, q ], [] -> Some(mul weight (power (ratio one) q.Negated))
        | [ _, q ], [ u, p ] when p = q.Negated && u.Degree = 1 -> Some(mul weight (power (ratio u) p))
        | _ -> None
    let isOfRatios (body: Expr) =
        varying body
        |> List.forall (fun part -> if part.Node.IsSymbol then isInPerspective part else s.Shape = Scalar || isElementwise part)
    let perspective (body: Expr) =
        let outside = ranges.Assuming [ for w, u in ratios -> w, ranges.Of(div u s) ]
        { Scale = s
          Body = body
          Ratios = List.ofSeq ratios
          Ranges = Domain.inside outside (Domain.conditions outside [ body ]) }
    if s.Degree = 1 && ranges.IsNonnegative s && not (isInPerspective e) then
        Some(replace swap e) |> Option.filter isOfRatios |> Option.map perspective
    else
        None

/// The ways to read a product of powers as a perspective.
let perspectives (ranges: Ranges) (factors: (Expr * Rational) list) : Perspective list =
    [ for k, (s, p) in List.indexed factors do
          if p.IsOne && factors.Length > 1 then
              yield! Option.toList (perspectiveOver ranges s (powers (List.removeAt k factors))) ]

/// A function of the inverse of an affine matrix that is positive semidefinite wherever the variables are in their sets.
[<NoComparison; NoEquality>]
type InverseForm =
    /// trace(Uᵀ·inv(P)·U), with an affine U.
    | Fraction of u: Expr * p: Expr
    /// Linear in the inverse, and no less when a semidefinite matrix is added to that.
    | Increasing of inverse: Expr

let inverseForm (ranges: Ranges) (e: Expr) : InverseForm option =
    let rec (|Inverted|_|) (m: Expr) =
        match m.Node with
        | Operation(Linear Transpose, [ Inverted inverse ]) -> Some inverse
        | Operation(Inverse, [ p ]) when p.Degree = 1 && Semidefinite.holds ranges p -> Some m
        | _ -> None

    // The inverse is symmetric, so inv(P)·U and Uᵀ·inv(P) are each other's transposes. The flag marks the second.
    let rec (|Image|_|) (m: Expr) =
        match m.Node with
        | Operation(MatMul, [ Inverted inverse; u ]) -> Some(inverse, u, false)
        | Operation(MatMul, [ u; Inverted inverse ]) -> Some(inverse, transpose u, true)
        | Operation(Linear Transpose, [ Image(inverse, u, isTurned) ]) -> Some(inverse, u, not isTurned)
        | _ -> None
    let inEitherOrder (recognise: Expr -> Expr -> InverseForm option) (entries: Expr) =
        match splitConstant entries with
        | weight, [ (a, p); (b, q) ] when weight = one && p.IsOne && q.IsOne -> recognise a b |> Option.orElse (recognise b a)
        | weight, [ a, p ] when p.IsOne -> recognise weight a
        | _ -> None
    let ofEntries (how: Rearrangement) (other: Expr) (moving: Expr) =
        match moving with
        | Inverted inverse when how = Total && other.IsConstant ->
            if Semidefinite.holds ranges other then Some(Increasing inverse) else None
        | Image(inverse, u, isTurned) when other = (if isTurned then transpose u else u) && u.Degree <= 1 ->
            if how = Total && (u.Shape.IsVector || not u.IsConstant) then
                Some(Fraction(u, inverse.Children.Head))
            elif u.IsConstant && (how = Total || how = SumAlong(if isTurned then 2 else 1)) then
                Some(Increasing inverse)
            else
                None
        | _ -> None
    match e.Node with
    | Operation(Linear DiagonalOf, [ Inverted inverse ]) -> Some(Increasing inverse)
    | Operation(Linear(Picked [ Single i; Single j ]), [ Inverted inverse ]) when i = j -> Some(Increasing inverse)
    | Operation(Linear DiagonalOf, [ inner ]) ->
        match inner.Node with
        | Operation(MatMul, [ Image(inverse, u, true); v ]) when u = v && u.IsConstant -> Some(Increasing inverse)
        | Operation(MatMul, [ v; Image(inverse, u, false) ]) when u = transpose v && u.IsConstant -> Some(Increasing inverse)
        | _ -> None
    | Operation(Linear((Total | SumAlong _) as how), [ entries ]) -> inEitherOrder (ofEntries how) entries
    | _ -> None
