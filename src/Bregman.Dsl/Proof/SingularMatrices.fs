/// The curvature of a logdet, an entropy or the trace of an inverse where its matrix becomes singular. docs/rules.md has the proofs.
module internal Bregman.Dsl.SingularMatrices

open Bregman.Dsl.Build
open Bregman.Dsl.Arrays
open Bregman.Dsl.Witnesses

/// A summand -Weight·Op(Matrix), with a positive weight.
[<NoComparison>]
type private Barrier = { Summand: Expr; Weight: Expr; Op: Op; Matrix: Expr }

/// The highest degree of a matrix under a logdet, which has to be a polynomial.
let private maxDegree: int = 8

let private barrierOf (comparison: Comparison) (summand: Expr) : Barrier option =
    match splitConstant summand with
    | weight, [ inner, p ] when p.IsOne ->
        let ifNegative (op: Op) (matrix: Expr) =
            if (Numbers.enclose comparison.Values weight).Hi < 0.0 then
                Some { Summand = summand; Weight = neg weight; Op = op; Matrix = matrix }
            else
                None
        match inner.Node with
        | Operation((LogDet | GeneralLogDet) as op, [ matrix ]) when matrix.Degree <= maxDegree -> ifNegative op matrix
        | Operation(OnSpectrum Entropy as op, [ matrix ]) when matrix.Degree = 1 -> ifNegative op matrix
        | _ -> None
    | _ -> None

/// Whether a matrix is proved to lie outside the domain of the operation.
let private isOutside (barrier: Barrier) (at: Enclosures) : bool =
    let hasNegativeDeterminant (matrix: Expr) =
        Definiteness.determinant (at.Of matrix) (fst matrix.Shape.Sizes) |> Option.exists (fun (sign, _) -> sign < 0)
    if barrier.Op = GeneralLogDet then
        hasNegativeDeterminant barrier.Matrix
    else
        (at.Of(support Eigenvalue (neg (symmetricPart barrier.Matrix)))).[0].Lo > 0.0

/// Whether the matrix leaves its domain on the segment, while all else stays smooth.
let private isCrossed (comparison: Comparison) (segment: Segment) (barrier: Barrier) : bool =
    let rest, bend = sum (List.except [ barrier.Summand ] comparison.Summands), comparison.Bend segment.Heading

    // A set that only asks for this matrix to be definite holds as long as the matrix is in its domain.
    let ofSets =
        comparison.DefinedInSets
        |> List.filter (fun e -> barrier.Op = GeneralLogDet || e.Children <> [ barrier.Matrix ])
    let curvature (e: Expr) = (segment.Between.Of(bend e)).[0]
    comparison.IsDefined(segment.First, comparison.Defined)
    && isOutside barrier segment.Last
    && comparison.IsInSets segment.Between
    && comparison.IsDefined(segment.Between, barrier.Matrix :: rest :: comparison.H :: ofSets)
    && (curvature rest).IsBounded
    && (curvature comparison.H).IsBounded
    && (curvature comparison.H).Lo > 0.0

/// A matrix that is proved to become singular on a segment in that way.
let find (comparison: Comparison) (segment: Segment) : Expr option =
    comparison.Summands
    |> List.choose (barrierOf comparison)
    |> List.tryFind (isCrossed comparison segment)
    |> Option.map _.Matrix

/// A lower bound on the curvature of a summand along an inward path, if its matrix V'*diag(g)*V has too few positive
/// weights at the origin to be regular. The summand is then defined on the path.
let atLossOfRank (comparison: Comparison) (path: Paths.Path) (summand: Expr) : Expr option =
    let atOrigin, atHeading = comparison.On path.Origin, comparison.On path.Heading
    let losesRank (matrix: Expr) =
        match matrix.Node with
        | Operation(Gram, [ p; g; q ]) when p = q && g.Degree = 1 ->
            let weights, order = atOrigin.Of g, fst matrix.Shape.Sizes
            let further = comparison.On(Array.map2 Interval.add path.Origin path.Heading)
            weights |> Array.forall (fun weight -> weight.Lo >= 0.0)
            && (weights |> Array.filter (fun weight -> weight.Hi > 0.0)).Length < order
            && Definiteness.isDefinite (further.Of matrix) order
        | _ -> false
    let weight, core = (let c, factors = splitConstant summand in c, powers factors)
    let inverted =
        varying core |> List.tryFind (fun e -> e.Shape.IsGrid && e.Shape.Rows = e.Shape.Columns && trace e = core)
    match barrierOf comparison summand, inverted |> Option.map _.Node with
    | Some({ Op = LogDet } as barrier), _ when losesRank barrier.Matrix -> Some(div barrier.Weight (square Paths.t))
    | _, Some(Operation(Inverse, [ matrix ])) when (Numbers.enclose comparison.Values weight).Lo > 0.0 && losesRank matrix ->
        let change = atHeading.Of(total (unary Abs (Derivative.along id matrix)))
        Some change[0].Hi
        |> Option.filter (fun size -> size > 0.0 && size < infinity)
        |> Option.map (fun size -> div weight (mul (ofFloat size) (power Paths.t (Rational.Of 3))))
    | _ -> None

/// For a summand -w·entropy(M) with an affine M, an expression with the same domain, and an upper bound on its curvature.
/// The bound is w·⟨M⁻¹, D²⟩ along a change D of M.
let aboveEntropy (comparison: Comparison) (direction: float array) (summand: Expr) : (Expr * Expr) option =
    match barrierOf comparison summand with
    | Some({ Op = OnSpectrum Entropy } as barrier) ->
        let symmetric = symmetricPart barrier.Matrix
        let change = comparison.Slope direction symmetric
        let above = total (mul (operation Inverse [ symmetric ] barrier.Matrix.Shape) (matmul change change))
        Some(operation LogDet [ symmetric ] Scalar, mul barrier.Weight above)
    | _ -> None
