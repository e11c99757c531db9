/// Proves, by a limit along a straight path, that the curvature of f outgrows that of h.
module internal Bregman.Dsl.Divergence

open System
open Bregman.Core.Solving
open Bregman.Dsl.Build
open Bregman.Dsl.Approaches

/// The exact path that a ray is the rounding of. A singular origin is the point of the line at which its entry vanishes.
let private exactly (comparison: Witnesses.Comparison) (ray: Ray) : Paths.Path =
    let heading = comparison.Levelled(ray.Heading, 0.0)
    let origin, vanishing =
        match ray.Singular with
        | None -> comparison.Levelled(ray.Origin, 1.0), None
        | Some(u, k, from) ->
            let start = comparison.Levelled(from, 1.0)
            let entry (box: Interval array) (e: Expr) = (Enclosures.Within(comparison.Values, comparison.Layout, box).Of e).[k]
            let distance = Interval.div (entry start u) (entry heading (fst (Affine.exactly u)).Value)
            Array.map2 (fun x p -> Interval.sub x (Interval.mul distance p)) start heading, Some(u, k)
    { Origin = origin
      Heading = heading
      Outward = ray.Outward
      Vanishing = vanishing
      IsRounded = false }

/// The most paths of each kind along which a limit is taken.
let private maxPaths: int = 12

/// Whether the last ratios along a path still grow, as a logarithm would.
let private keepsGrowing (along: Witness list) : bool =
    match along |> List.map _.Ratio |> List.rev with
    | last :: second :: third :: _ -> last > 1.01 * second && second > 1.01 * third && third > 0.0
    | _ -> false

let private reason (ray: Ray) : string =
    let limit = if ray.Outward then "runs out to infinity" else "runs in to a singular point"
    $"As a straight path through the witness {limit}, the leading orders of the two curvatures show that their ratio tends to `∞`."

/// Why the ratio diverges on a path that ends inside the region, with a confirmed point on that path. The
/// ratio there exceeds the given least one, unless it grows so slowly that no double shows that.
let find
    (comparison: Witnesses.Comparison)
    (problem: Problem)
    (ratio: CurvatureRatio, seen: Witness option)
    (least: float)
    (budget: Budget)
    : (string * Witnesses.Confirmed) option =
    let follow (ray: Ray, direction: float array) =
        [ 1; 2; 3; 4; 6; 8; 11; 14; 15; 20; 30; 50; 70; 100; 150; 290 ]
        |> List.map (fun k -> ray.At(10.0 ** float (if ray.Outward then k else -k)))
        |> List.map (fun x -> Witness(x, direction, ratio.At(x, direction)))
        |> List.filter (fun found -> Double.IsFinite found.Ratio)
    let isSteep (found: Witness) = found.Ratio > least
    let proved
        (order: Witness list -> Witness list)
        (enough: Witness -> bool)
        ((ray: Ray, direction: float array), along: Witness list)
        =
        let path = exactly comparison ray
        let region = comparison.Defined @ List.map root comparison.Nonnegatives, comparison.Positives
        if Paths.ratioDiverges comparison.Values comparison.Layout path region (comparison.Curvatures direction) then
            order along
            |> Seq.choose comparison.Confirm
            |> Seq.tryFind (_.Witness >> enough)
            |> Option.map (fun found -> reason ray, found)
        else
            None
    let followed =
        rays comparison problem seen (List.ofSeq (ratio.Samples()))
        |> Seq.takeWhile (fun _ -> not budget.IsSpent)
        |> Seq.map (fun each -> each, follow each)
        |> Seq.cache
    let among (test: Witness list -> bool) = followed |> Seq.filter (snd >> test) |> Seq.truncate maxPaths
    try
        among (List.exists isSteep)
        |> Seq.tryPick (proved (List.filter isSteep) isSteep)
        |> Option.orElseWith (fun () -> SingularMatrices.find comparison problem.Start ratio least budget)
        |> Option.orElseWith (fun () -> among keepsGrowing |> Seq.tryPick (proved List.rev (fun found -> found.Ratio > 0.0)))
    with
    | Unenclosable
    | EntriesNeeded _ -> None
