/// The slopes of affine expressions along a computed heading, where round-off may stand for a zero.
module internal Bregman.Dsl.RoundedSlopes

open System
open Bregman.Core.LinearAlgebra
open Bregman.Core.Verification

/// For each entry of an affine expression whose slope counts as zero, the share of its summands that the slope may
/// in truth be. It counts as zero if it is within 64 round-offs of its summands, and none of them is nearly as small.
let blurs (values: Values) (layout: Maps.Layout) (heading: float array) (u: Expr) : float option array =
    let map = Maps.linearPart values.Get layout u
    let slopes = Array.zeroCreate map.Rows
    map.Apply(ReadOnlySpan heading, Span slopes)
    let sizes = IntervalProduct.magnitude map (Array.map abs heading)
    let rows = lazy Option.ofObj (map.ToSparse())
    // Large terms that cancel can hide the slope of a small one, which another entry may need with the opposite sign.
    let hidesTerm (k: int) (matrix: SparseMatrix) =
        seq { matrix.Starts[k] .. matrix.Starts[k + 1] - 1 }
        |> Seq.map (fun p -> abs (matrix.Values[p] * heading[matrix.Indices[p]]))
        |> Seq.exists (fun term -> term > 0.0 && term < RoundOff.Excess * RoundOff.Share * sizes[k])
    let blur (k: int) (slope: float) =
        if not (abs slope <= RoundOff.Share * sizes[k] && Double.IsFinite sizes[k]) then None
        elif sizes[k] = 0.0 then Some 0.0
        elif Option.exists (hidesTerm k) rows.Value then None
        else Some(max (abs slope / sizes[k]) RoundOff.Unseen)
    Array.mapi blur slopes

/// The largest such share in the affine parts of some expressions.
let largestBlur (values: Values) (layout: Maps.Layout) (heading: float array) (roots: Expr list) : float =
    subexpressionsWhere (fun e -> e.Degree > 1) roots
    |> List.collect _.Children
    |> List.filter (fun part -> part.Degree = 1)
    |> List.distinct
    |> Seq.collect (blurs values layout heading)
    |> Seq.choose id
    |> Seq.fold max 0.0
