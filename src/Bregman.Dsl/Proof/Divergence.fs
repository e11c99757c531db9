/// Proves, by a limit along a straight path, that the curvature of f outgrows that of h.
module internal Bregman.Dsl.Divergence

open System
open Bregman.Core.Solving
open Bregman.Dsl.Build
open Bregman.Dsl.Approaches
open Bregman.Dsl.Witnesses

/// By bisection, about the last number at which a test passes that holds at one end and fails at the other.
let private lastWhere (test: float -> bool) (lo: float) (hi: float) : float =
    let halve (passing: float, failing: float) _ =
        let middle = (passing + failing) / 2.0
        if test middle then middle, failing else passing, middle
    fst (Seq.fold halve (lo, hi) (seq { 1..80 }))

/// The exact path that a ray is the rounding of. A singular origin is the point of the line at which its entry vanishes.
let private exactly (comparison: Comparison) (ray: Ray) : Paths.Path =
    let heading = comparison.Levelled(ray.Heading, 0.0)
    let origin, vanishing =
        match ray.Singular with
        | None -> comparison.Levelled(ray.Origin, 1.0), None
        | Some(u, k, from) ->
            let start = comparison.Levelled(from, 1.0)
            let entry (box: Interval array) (e: Expr) = ((comparison.On box).Of e).[k]
            let distance = Interval.div (entry start u) (entry heading (fst (Affine.exactly u)).Value)
            Array.map2 (fun x p -> Interval.sub x (Interval.mul distance p)) start heading, Some(Paths.OfAffine(u, k))
    { Origin = origin
      Heading = heading
      Outward = ray.Outward
      Vanishing = vanishing
      IsRounded = false }

/// Whether the ratio along a direction is proved to diverge at the end of a path that stays in the region. What is
/// regular around the end of an inward path is left out, so that only the singular terms need leading orders.
let private diverges (comparison: Comparison) (path: Paths.Path) (direction: float array) : bool =
    let near, bend = comparison.Around path.Origin, comparison.Bend direction
    let holdsNear (test: unit -> bool) =
        try
            not path.Outward && test ()
        with Unenclosable ->
            false
    let isDefined (e: Expr) = holdsNear (fun () -> comparison.IsDefined(near, [ e ]))
    let isPositive (e: Expr) = holdsNear (fun () -> near.Of e |> Array.forall (fun a -> a.Lo > 0.0))
    let isRegular (e: Expr) = isDefined e && holdsNear (fun () -> (near.Of(bend e)).[0].IsBounded)
    let isAlong = not path.Outward && comparison.Levelled(direction, 0.0) = path.Heading
    let below (summand: Expr) =
        (if isAlong then SingularMatrices.atLossOfRank comparison path summand else None)
        |> Option.fold (fun _ least -> one, least) (summand, bend summand)

    // An entropy has no leading orders, so in the kernel an upper bound stands for it.
    let above (summand: Expr) =
        defaultArg (SingularMatrices.aboveEntropy comparison direction summand) (summand, bend summand)
    let ofF, ofH =
        if isRegular comparison.H && isPositive (bend comparison.H) then
            List.map below (List.filter (isRegular >> not) comparison.Summands), [ one, one ]
        else
            List.map below comparison.Summands, List.map above (varyingSummands comparison.H)
    let top, bottom = looseSum (List.map snd ofF), looseSum (List.map snd ofH)
    let defined = List.map fst (ofF @ ofH) @ comparison.DefinedInSets @ List.map root comparison.Nonnegatives
    let region = List.filter (isDefined >> not) defined, List.filter (isPositive >> not) comparison.Positives
    Paths.ratioDiverges comparison.Values comparison.Layout path region (top, bottom)

/// The paths that end on a segment where an entry of a curved condition of the domain has a simple zero.
let private toCurvedZeros (comparison: Comparison) (segment: Segment) : Paths.Path seq =
    let backwards = Array.map (~-) segment.Heading
    seq {
        for g in varying comparison.F |> List.collect Line.edges |> List.distinct do
            if g.Degree > 1 && not (Line.mayJump g) && comparison.IsDefined(segment.Between, [ g ]) then
                let first, last = segment.First.Of g, segment.Last.Of g
                let slopes = segment.Between.Of(comparison.Slope backwards g)
                for k in 0 .. first.Length - 1 do
                    if first[k].Lo > 0.0 && last[k].Hi < 0.0 && slopes[k].Lo > 0.0 then
                        { Origin = segment.Box
                          Heading = comparison.Levelled(backwards, 0.0)
                          Outward = false
                          Vanishing = Some(Paths.OfCurved(g, k, slopes[k]))
                          IsRounded = false }
    }

/// The most paths of each kind along which a limit is taken, and the most directions on one of them.
let private maxPaths, maxDirections = 16, 2

let private byLeadingOrders (isOutward: bool) : string =
    let limit = if isOutward then "runs out to infinity" else "runs in to a singular point"
    $"As a straight path through the witness {limit}, the leading orders of the two curvatures show that their ratio tends to `∞`."

/// The first of some points on a path that is confirmed and passes a test.
let private confirmed (comparison: Comparison) (enough: Witness -> bool) (along: Witness seq) : Confirmed option =
    along |> Seq.choose comparison.Confirm |> Seq.tryFind (_.Witness >> enough)

/// At the edge of the domain, between the centre and a point of the sets that lies outside it.
let private atEdge
    (comparison: Comparison)
    (ratio: CurvatureRatio)
    (isSteep: Witness -> bool)
    (center: float array)
    (outside: float array)
    : (string * Confirmed) option =
    let heading = comparison.Symmetrised(Array.map2 (-) outside center)
    let at (t: float) = Array.map2 (fun x p -> x + t * p) center heading
    let edge = lastWhere (at >> ratio.Enter) 0.0 1.0
    let steep =
        [ for k in 1..13 -> at ((1.0 - 10.0 ** float -k) * edge) ]
        |> List.map (fun x -> Witness(x, heading, ratio.At(x, heading)))
        |> List.filter isSteep
    let reason (share: float) =
        let segment = comparison.Segment(at ((1.0 - share) * edge), heading, 2.0 * share * edge)
        match SingularMatrices.find comparison segment with
        | Some matrix ->
            Some(
                $"On a straight path through the witness `{Printer.brief matrix}` becomes singular, "
                + "where the curvature of `f` tends to `∞` and that of `h` is bounded."
            )
        | None when
            toCurvedZeros comparison segment
            |> Seq.truncate 2
            |> Seq.exists (fun path -> diverges comparison path heading)
            ->
            Some(byLeadingOrders false)
        | None -> None
    (if steep.IsEmpty then None else List.tryPick reason [ 1e-4; 1e-8 ])
    |> Option.bind (fun why -> confirmed comparison isSteep steep |> Option.map (fun found -> why, found))

/// The ratios at ever more extreme points of a ray. Where they overflow before they are steep, some before that are added.
let private follow (ratio: CurvatureRatio) (isSteep: Witness -> bool) (ray: Ray) (direction: float array) : Witness list =
    let at (k: float) =
        (let x = ray.At(10.0 ** (if ray.Outward then k else -k)) in Witness(x, direction, ratio.At(x, direction)))
    let isFinite (found: Witness) = Double.IsFinite found.Ratio
    let decades = [ 1; 2; 3; 4; 6; 8; 11; 14; 15; 20; 30; 50; 70; 100; 150; 290 ] |> List.map float
    let along = decades |> List.map at |> List.filter isFinite
    if ray.Outward && not (List.exists isSteep along) && not (isFinite (at 30.0)) && isFinite (at -12.0) then
        let last = lastWhere (at >> isFinite) -12.0 30.0
        along @ List.filter isSteep [ at (last - 1.0); at (last - 0.3) ]
    else
        along

/// Whether the last ratios along a path still grow, as a logarithm would.
let private keepsGrowing (along: Witness list) : bool =
    match along |> List.map _.Ratio |> List.rev with
    | last :: second :: third :: _ -> last > 1.01 * second && second > 1.01 * third && third > 0.0
    | _ -> false

/// Why the ratio diverges on a path that ends inside the region, with a confirmed point on that path. The
/// ratio there exceeds the given least one, unless it grows so slowly that no double shows that.
let find
    (comparison: Comparison)
    (problem: Problem)
    (ratio: CurvatureRatio, seen: Witness option)
    (least: float)
    (budget: Budget)
    : (string * Confirmed) option =
    let isSteep (found: Witness) = found.Ratio > least && Double.IsFinite found.Ratio
    let samples = ratio.Samples()
    let inTime (all: 'T seq) = all |> Seq.takeWhile (fun _ -> not budget.IsSpent)
    let followed =
        inTime (rays comparison problem seen samples)
        |> Seq.map (fun (ray, directions) -> [ for d in directions -> ray, d, follow ratio isSteep ray d ])
        |> Seq.cache
    let among (test: Witness list -> bool) (order: Witness list -> Witness list) (enough: Witness -> bool) () =
        followed
        |> Seq.collect (List.filter (fun (_, _, along) -> test along) >> List.truncate maxDirections)
        |> Seq.truncate maxPaths
        |> Seq.filter (fun (ray, direction, _) -> diverges comparison (exactly comparison ray) direction)
        |> Seq.tryPick (fun (ray, _, along) ->
            confirmed comparison enough (order along) |> Option.map (fun found -> byLeadingOrders ray.Outward, found))
    let atEdges () =
        inTime samples
        |> Seq.filter (fun x -> not (ratio.Enter x))
        |> Seq.truncate (maxPaths / 2)
        |> Seq.tryPick (atEdge comparison ratio isSteep problem.Start)
    let attempt (search: unit -> (string * Confirmed) option) =
        try
            Allowance.Within(1.0, search) |> Option.flatten
        with
        | Unenclosable
        | EntriesNeeded _ -> None
    [ among (List.exists isSteep) (List.filter isSteep) isSteep
      atEdges
      among keepsGrowing List.rev (fun found -> found.Ratio > 0.0) ]
    |> List.tryPick attempt
