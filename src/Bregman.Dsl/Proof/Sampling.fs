/// The numerical search for large ratios of the curvatures of f and h. What it finds counts only once it is confirmed.
module internal Bregman.Dsl.Sampling

open System
open Bregman.Core.Functions
open Bregman.Core.Solving
open Bregman.Dsl.Build
open Bregman.Dsl.Typed

/// A point and a direction with their ratio.
[<NoComparison; NoEquality>]
type Sighting =
    | Confirmed of Witnesses.Confirmed
    /// In a model that intervals cannot follow, such as one with a host's operator. It refutes nothing.
    | Estimated of Witness

    member this.Witness: Witness =
        match this with
        | Confirmed confirmed -> confirmed.Witness
        | Estimated witness -> witness

/// The engine's f and h on the sets, for looking at numbers.
let probe (model: TypedModel) (pair: Pairing) (h: Expr) (budget: Budget) : (Instance * CurvatureRatio) option =
    let termsOf (layout: Maps.Layout) (terms: NormalForm.Term list) =
        SumTerm(layout.Count, [| for term in terms -> Assembly.smoothTerm pair.Values layout pair.Ranges term |])
    let objective = add pair.F (mul (Expr(Symbol("a weight", Data, Some one), Scalar)) h)
    try
        let structure =
            Structure.analyse
                pair.Values
                Bregman.Core.Catalog.Kinks.Subgradients
                { model with
                    Variables = pair.Variables
                    Objective = objective
                    Constraints = pair.Bounds
                    Symmetric = []
                    Kernels = []
                    Starts = Map.empty }
        // Variables that were lifted out of the restrictions go with them.
        let names = set [ for v in pair.Variables -> v.Name ]
        let unrestricted =
            { structure with
                Variables = List.take pair.Variables.Length structure.Variables
                Lifted = []
                Restrictions = []
                Conditions = structure.Conditions |> List.filter (fun c -> c.Of.Variables.IsSubsetOf names)
                Doubt = lazy None }
        let instance = Instance.build pair.Values unrestricted budget
        let hasStart =
            try
                Start.find pair.Values instance.Layout unrestricted instance.Smooth instance.Problem budget None (fun _ -> true)
                true
            with :? ModelException ->
                false
        let f = termsOf instance.Layout pair.Smooth
        for term in f.Terms do
            match term with
            | :? SeparableTerm as separable -> separable.IgnoreDeadRows()
            | _ -> ()
        let kernel = termsOf instance.Layout (NormalForm.terms pair.Ranges h)
        let ratio = CurvatureRatio(f, kernel, instance.Problem.Penalty, instance.Problem.Start)
        if ratio.TryCenter() || hasStart then Some(instance, ratio) else None
    with :? ModelException ->
        None

/// The points at which the scalar search saw the largest ratio for a separable f and h.
let private hints (pair: Pairing) (instance: Instance) : float array list =
    [ for capacity in pair.Capacities do
          let kernel = capacity.Kernel
          let body = NormalForm.bodyIn kernel.X pair.Smooth
          let span = Anatomy.spanOf pair.Ranges kernel pair.Conditions
          if body.Degree > 1 && not (isZero kernel.Separable) then
              let line = { T = kernel.Z; Range = pair.Ranges.Of kernel.X; Constant = pair.Ranges.Of }
              let bend (e: Expr) = Line.slope line (Line.slope line e)
              let line =
                  if Option.exists hasData span.Lower || Option.exists hasData span.Upper then
                      line
                  else
                      { line with Range = (let lo, hi = Span.ends span in Interval.make lo (max lo hi)) }
              let at, offset =
                  (Supremum.find line (looseDiv (bend body) (bend kernel.Separable))).At, instance.Layout.OffsetOf kernel.X
              instance.Problem.Start
              |> Array.mapi (fun j x -> if j >= offset && j < offset + kernel.X.Shape.Count then at else x) ]

/// The candidate with the largest confirmed ratio. They come in falling order, and round-off may have put the first there.
/// At a point so ill-conditioned that intervals lose much of its ratio, points further inside may lose less.
let private bestOf (comparison: Witnesses.Comparison) (ratio: CurvatureRatio) (candidates: Witness list) : Sighting option =
    let reaches (share: float) (best: Witnesses.Confirmed option) (candidate: Witness) =
        best |> Option.exists (fun known -> candidate.Ratio <= known.Witness.Ratio + share * abs known.Witness.Ratio)
    let better (best: Witnesses.Confirmed option) (candidate: Witness) =
        match
            Option.toList best
            @ Option.toList (if reaches 1e-6 best candidate then None else comparison.Confirm candidate)
        with
        | [] -> None
        | found -> Some(found |> List.maxBy _.Witness.Ratio)
    let retreat (best: Witnesses.Confirmed option) (share: float) =
        if reaches 1e-3 best candidates.Head then
            best
        else
            ratio.Retreat(candidates.Head, share) |> Option.ofObj |> Option.fold better best
    try
        if candidates.IsEmpty then
            None
        else
            List.fold retreat (List.fold better None candidates) [ 1e-5; 1e-3; 2e-2 ] |> Option.map Confirmed
    with
    | Unenclosable
    | EntriesNeeded _ -> candidates |> List.tryFind (fun found -> comparison.SeemsInside found.Point) |> Option.map Estimated

/// The larger the model, the fewer points are tried and the fewer of them are confirmed.
let search
    (pair: Pairing)
    (comparison: Witnesses.Comparison)
    (instance: Instance)
    (ratio: CurvatureRatio)
    (enough: float)
    : Sighting option =
    let entries (e: Expr) = float (fst e.Shape.Sizes) * float (snd e.Shape.Sizes)
    let work = float instance.Layout.Count + List.sumBy entries (subexpressionsWhere (fun _ -> true) [ pair.F ])
    let hinted = Allowance.Within(0.5, fun () -> hints pair instance) |> Option.defaultValue []
    let candidates = ratio.Search(hinted, 3e9 / work, enough) |> List.ofSeq
    let confirmed = List.truncate (int (Math.Clamp(1e6 / work, 1.0, 56.0))) candidates
    Allowance.Within(1.0, fun () -> bestOf comparison ratio confirmed) |> Option.flatten
