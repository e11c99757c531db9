/// Proves that the curvature of f is unbounded where the matrix under a logdet or an entropy becomes singular, while
/// the kernel is smooth there. docs/rules.md has the proof.
module internal Bregman.Dsl.SingularMatrices

open System
open Bregman.Core.LinearAlgebra
open Bregman.Core.Solving
open Bregman.Dsl.Build
open Bregman.Dsl.Arrays

/// A summand of f that is a negative multiple of an operation on a matrix.
[<NoComparison>]
type private Barrier = { Summand: Expr; Op: Op; Matrix: Expr }

/// The highest degree of a matrix under a logdet, which has to be a polynomial.
let private maxDegree: int = 8

/// The most segments that are examined.
let private maxSegments: int = 8

let private barriers (comparison: Witnesses.Comparison) : Barrier list =
    let isNegative (weight: Expr) = (Numbers.enclose comparison.Values weight).Hi < 0.0
    [ for c, term in snd (splitOffset comparison.F) do
          match splitConstant (scale c term) with
          | weight, [ inner, p ] when p.IsOne && isNegative weight ->
              match inner.Node with
              | Operation((LogDet | GeneralLogDet) as op, [ matrix ]) when matrix.Degree <= maxDegree ->
                  { Summand = scale c term; Op = op; Matrix = matrix }
              | Operation(OnSpectrum Entropy as op, [ matrix ]) when matrix.Degree = 1 ->
                  { Summand = scale c term; Op = op; Matrix = matrix }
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

/// Whether the matrix leaves its domain between a point and so many headings further on, while all else stays smooth.
let private isCrossed (comparison: Witnesses.Comparison) (start: float array, heading: float array, length: float) (barrier: Barrier) : bool =
    let origin, step = comparison.Levelled(start, 1.0), comparison.Levelled(heading, 0.0)
    let over (times: Interval) = comparison.On(Array.map2 (fun x p -> Interval.add x (Interval.mul times p)) origin step)
    let first, last, between = over (Interval.point 0.0), over (Interval.point length), over (Interval.make 0.0 length)
    let rest, bend = sub comparison.F barrier.Summand, comparison.Bend heading

    // A set that only asks for this matrix to be definite holds as long as the matrix is in its domain.
    let ofSets =
        comparison.DefinedInSets |> List.filter (fun e -> barrier.Op = GeneralLogDet || e.Children <> [ barrier.Matrix ])
    let isSmooth (e: Expr) = (between.Of(bend e)).[0].IsBounded
    comparison.IsInside(first, comparison.Defined)
    && isOutside barrier last
    && comparison.IsInside(between, barrier.Matrix :: rest :: comparison.H :: ofSets)
    && isSmooth rest
    && isSmooth comparison.H
    && (between.Of(bend comparison.H)).[0].Lo > 0.0

/// The reason why the ratio diverges, and a confirmed point where it exceeds the given least one.
let find
    (comparison: Witnesses.Comparison)
    (center: float array)
    (ratio: CurvatureRatio)
    (least: float)
    (budget: Budget)
    : (string * Witnesses.Confirmed) option =
    let candidates = barriers comparison
    let examine (outside: float array) =
        let heading = comparison.Symmetrised(Array.map2 (-) outside center)
        let at (t: float) = Array.map2 (fun x p -> x + t * p) center heading
        let halve (lo: float, hi: float) _ =
            let middle = (lo + hi) / 2.0
            if ratio.Contains(at middle) then middle, hi else lo, middle
        let edge = fst (Seq.fold halve (0.0, 1.0) (seq { 1..90 }))
        let segments = [ for share in [ 1e-4; 1e-8 ] -> at ((1.0 - share) * edge), heading, 2.0 * share * edge ]
        let witness () =
            seq { for k in 1..13 -> at ((1.0 - 10.0 ** float -k) * edge) }
            |> Seq.map (fun x -> Witness(x, heading, ratio.At(x, heading)))
            |> Seq.filter (fun found -> found.Ratio > least)
            |> Seq.choose comparison.Confirm
            |> Seq.tryFind (fun found -> found.Witness.Ratio > least)
        List.allPairs segments candidates
        |> List.tryFind (fun (segment, barrier) -> isCrossed comparison segment barrier)
        |> Option.bind (fun (_, barrier) ->
            let reason =
                $"On a straight path through the witness `{Printer.brief barrier.Matrix}` becomes singular, "
                + "where the curvature of `f` tends to `∞` and that of `h` is bounded."
            witness () |> Option.map (fun found -> reason, found))
    (if candidates.IsEmpty then Seq.empty else ratio.Samples())
    |> Seq.filter (fun x -> not (ratio.Contains x))
    |> Seq.truncate maxSegments
    |> Seq.takeWhile (fun _ -> not budget.IsSpent)
    |> Seq.tryPick examine
