/// Proves that the curvature of f is unbounded where the matrix under a logdet or an entropy becomes singular, while
/// the kernel is smooth there. docs/rules.md has the proof.
module internal Bregman.Dsl.SingularMatrices

open Bregman.Dsl.Build
open Bregman.Dsl.Arrays
open Bregman.Dsl.Witnesses

/// A summand of f that is a negative multiple of an operation on a matrix.
[<NoComparison>]
type private Barrier = { Summand: Expr; Op: Op; Matrix: Expr }

/// The highest degree of a matrix under a logdet, which has to be a polynomial.
let private maxDegree: int = 8

let private barriers (comparison: Comparison) : Barrier list =
    let isNegative (weight: Expr) = (Numbers.enclose comparison.Values weight).Hi < 0.0
    [ for summand in comparison.Summands do
          match splitConstant summand with
          | weight, [ inner, p ] when p.IsOne && isNegative weight ->
              match inner.Node with
              | Operation((LogDet | GeneralLogDet) as op, [ matrix ]) when matrix.Degree <= maxDegree ->
                  { Summand = summand; Op = op; Matrix = matrix }
              | Operation(OnSpectrum Entropy as op, [ matrix ]) when matrix.Degree = 1 ->
                  { Summand = summand; Op = op; Matrix = matrix }
              | _ -> ()
          | _ -> () ]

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
    barriers comparison |> List.tryFind (isCrossed comparison segment) |> Option.map _.Matrix
