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
        let instance = Instance.build pair.Values { structure with Restrictions = []; Doubt = lazy None } budget
        Start.find pair.Values instance.Layout structure instance.Smooth instance.Problem budget None (fun _ -> true)
        let f = termsOf instance.Layout pair.Smooth
        for term in f.Terms do
            match term with
            | :? SeparableTerm as separable -> separable.IgnoreDeadRows()
            | _ -> ()
        Some(
            instance,
            CurvatureRatio(
                f,
                termsOf instance.Layout (NormalForm.terms pair.Ranges h),
                instance.Problem.Penalty,
                instance.Problem.Start
            )
        )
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
                      { line with Range = Span.ends span ||> Interval.make }
              let at, offset =
                  (Supremum.find line (looseDiv (bend body) (bend kernel.Separable))).At, instance.Layout.OffsetOf kernel.X
              instance.Problem.Start
              |> Array.mapi (fun j x -> if j >= offset && j < offset + kernel.X.Shape.Count then at else x) ]

/// The candidate with the largest confirmed ratio. They come in falling order, and round-off may have put the first there.
let private bestOf (comparison: Witnesses.Comparison) (attempts: int) (candidates: Witness list) : Sighting option =
    let better (best: Witnesses.Confirmed option) (candidate: Witness) =
        match best with
        | Some known when candidate.Ratio <= known.Witness.Ratio + 1e-6 * abs known.Witness.Ratio -> best
        | _ ->
            match Option.toList best @ Option.toList (comparison.Confirm candidate) with
            | [] -> None
            | found -> Some(List.maxBy (fun (each: Witnesses.Confirmed) -> each.Witness.Ratio) found)
    try
        candidates |> List.truncate attempts |> List.fold better None |> Option.map Confirmed
    with
    | Unenclosable
    | EntriesNeeded _ -> List.tryHead candidates |> Option.map Estimated

let search (pair: Pairing) (comparison: Witnesses.Comparison) (instance: Instance) (ratio: CurvatureRatio) : Sighting option =
    let entries (e: Expr) = float (fst e.Shape.Sizes) * float (snd e.Shape.Sizes)
    let work = float instance.Layout.Count + List.sumBy entries (subexpressionsWhere (fun _ -> true) [ pair.F ])
    let points = int (Math.Clamp(3e7 / work, 3.0, 56.0))
    let candidates =
        ratio.Search(Allowance.Within(0.5, fun () -> hints pair instance) |> Option.defaultValue [], points)
    Allowance.Within(1.0, fun () -> bestOf comparison points (List.ofSeq candidates)) |> Option.flatten
