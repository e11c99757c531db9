/// An objective as a sum of terms whose structure the engine and the proofs can use.
module internal Bregman.Dsl.NormalForm

open Bregman.Dsl.Build
open Bregman.Dsl.Arrays

[<NoComparison>]
type Form =
    | Flat
    /// Σ φ(z_i) with z the core, which is affine in the variables; φ is the body, in Affine.placeholder.
    | Entrywise of core: Expr * body: Expr
    /// weight · logsumexp(argument), with a positive weight.
    | SoftMax of weight: Expr * argument: Expr
    /// Σ weights .* logsumexp(argument, dim = 2), with nonnegative weights.
    | SoftMaxRows of weights: Expr * argument: Expr
    /// -weight · logdet(argument), with a positive weight.
    | Determinant of weight: Expr * argument: Expr
    /// -weight · entropy(argument), with a positive weight.
    | Negentropy of weight: Expr * argument: Expr
    /// Differentiable, with none of those structures.
    | General
    /// A support function of differentiable parts.
    | Gauge of Gauges.Support
    /// Neither differentiable nor a support function.
    | Rough

[<NoComparison>]
type Term =
    { Value: Expr
      Form: Form }

    member term.IsSmooth: bool = not (term.Form.IsGauge || term.Form.IsRough)

/// The most summands that share one generated loop.
let private maxMerged: int = 16

/// Arrays whose entries add up to weight .* e, none of them a sum: (a constant weight, the rest).
let rec private summands (ranges: Ranges) (weight: Expr) (e: Expr) : (Expr * Expr) list =
    let shape = (mul weight e).Shape
    match e.Node, splitConstant e with
    | _ when e.Degree <= 1 -> [ weight, e ]
    | Sum _, _ when e.Size < 100.0 && Domain.isSmooth ranges e && not (List.forall (Domain.isSmooth ranges) e.Children) ->
        [ weight, e ]
    | Sum(constant, terms), _ ->
        [ for c, term in
              terms
              @ [ if not constant.IsZero then
                      constant, one ] do
              if c.IsZero then
                  yield weight, broadcast shape (scale c term)
              else
                  yield! summands ranges (scale c weight) (broadcast shape term) ]
    | Operation(Linear Broadcast, [ inner ]), _ -> summands ranges (total (broadcast shape weight)) inner
    | Product _, (by, [ factor, p ]) when p.IsOne -> summands ranges (unbroadcast (mul weight by)) (broadcast shape factor)
    | Product _, (by, moving) -> [ unbroadcast (mul weight by), broadcast shape (powers moving) ]
    | Operation(Linear(Total | SumAlong _ | Transpose | Reshape | Permuted _), [ inner ]), _ when weight.Shape = Scalar ->
        summands ranges weight inner
    | Operation(Linear Transpose, [ inner ]), _ -> summands ranges (transpose weight) inner
    | Operation(Join, parts), _ when weight.Shape = Scalar -> List.collect (summands ranges weight) parts
    | Operation(Linear(Reshape | Permuted _ | SumAlong _ | Adjoint(Picked _ | SumAlong _) as how), [ inner ]), _ ->
        summands ranges (unbroadcast (linear (adjointOf how) inner.Shape (broadcast e.Shape weight))) inner
    | _ -> [ weight, e ]

/// A term, or an array that may share a loop with others of its core.
let private classify (ranges: Ranges) (weight: Expr, e: Expr) : Choice<Term, Expr> list =
    let entries = mul weight e
    let term form = [ Choice1Of2 { Value = total entries; Form = form } ]
    let isSmooth = Domain.isSmooth ranges
    match e.Node with
    | _ when not e.IsConstant && not e.IsPartial && (ranges.Of weight).Size = 0.0 -> []
    | _ when e.Degree <= 1 -> [ Choice2Of2 entries ]
    | _ when not (isSmooth e) ->
        match (if ranges.IsNonnegative weight then Gauges.recognise ranges weight e else None) with
        | Some(found, rest) when List.forall isSmooth found.Parts ->
            [ Choice1Of2 { Value = sub (total entries) (total rest); Form = Gauge found }; Choice2Of2 rest ]
        | _ -> term Rough
    | Operation(LogSumExp, [ inner ]) when (ranges.Of weight).Lo >= 0.0 -> term (SoftMax(weight, inner))
    | Operation(LogSumExpAlong d, [ inner ]) when ranges.IsNonnegative weight ->
        term (SoftMaxRows(weight, (if d = 2 then inner else transpose inner)))
    | Operation(LogDet, [ inner ]) when (ranges.Of weight).Hi <= 0.0 -> term (Determinant(neg weight, inner))
    | Operation(OnSpectrum Entropy, [ inner ]) when (ranges.Of weight).Hi < 0.0 -> term (Negentropy(neg weight, inner))
    | _ when e.Size < 150.0 && (Affine.template entries |> Option.exists (fun (core, _) -> core.Degree = 1)) ->
        [ Choice2Of2 entries ]
    | _ -> term General

/// Arrays with one core go into one body. Affine ones join the first body that has their core, and constant ones the
/// first of their shape, so that Σ b log(b/z) - b + z is summed without cancellation.
let private merge (arrays: Expr list) : Term list =
    let coreOf (e: Expr) = if e.IsConstant then None else Affine.template e |> Option.map fst
    let curved, flat = arrays |> List.filter (isZero >> not) |> List.partition (fun e -> e.Degree > 1)
    let groups =
        curved
        |> List.groupBy coreOf
        |> List.collect (fun (core, all) -> [ for chunk in List.chunkBySize maxMerged all -> core.Value, ResizeArray chunk ])
    let joins (e: Expr) =
        let core = coreOf e
        let fits (own: Expr, members: ResizeArray<Expr>) =
            members.Count < maxMerged && (core = Some own || (e.IsConstant && e.Shape = own.Shape && e.Shape <> Scalar))
        groups |> List.tryFind fits |> Option.map (fun (_, members) -> members.Add e) |> Option.isSome
    let linear =
        sum
            [ for e in flat do
                  if not (joins e) then
                      total e ]
    [ for core, members in groups do
          let entries = sum (List.ofSeq members)
          match (if entries.Degree > 1 then Affine.template entries else None) with
          | Some(own, body) when own = core -> { Value = total entries; Form = Entrywise(core, body) }
          | _ -> { Value = total entries; Form = (if entries.Degree > 1 then General else Flat) }
      if not (isZero linear) then
          { Value = linear; Form = Flat } ]

let terms (ranges: Ranges) (objective: Expr) : Term list =
    let pieces = summands ranges one objective |> List.collect (classify ranges)
    let others =
        pieces
        |> List.choose (function
            | Choice1Of2 term -> Some term
            | Choice2Of2 _ -> None)
    let general, structured = others |> List.partition (fun term -> term.Form.IsGeneral)
    merge (
        pieces
        |> List.choose (function
            | Choice2Of2 entries -> Some entries
            | Choice1Of2 _ -> None)
    )
    @ structured
    @ [ for _, all in general |> List.groupBy (fun term -> term.Value.Degree = 2) ->
            { Value = sum [ for term in all -> term.Value ]; Form = General } ]

/// The sum of the bodies of the terms that have the given core.
let bodyIn (wanted: Expr) (terms: Term list) : Expr =
    let bodyOf (term: Term) =
        match term.Form with
        | Entrywise(core, body) when core = wanted -> Some body
        | _ -> None
    sum (List.choose bodyOf terms)

/// The summands of a term that are not affine, each as a term of its own.
let apart (term: Term) : Term list =
    match term.Form with
    | Entrywise(core, body) ->
        [ for c, part in snd (termsOf body) do
              if part.Degree > 1 then
                  { Value = total (substitute (Affine.placeholder core.Shape) core (scale c part))
                    Form = Entrywise(core, scale c part) } ]
    | General when term.Value.Degree > 2 -> [ for c, part in snd (splitOffset term.Value) -> { term with Value = scale c part } ]
    | _ -> [ term ]

/// A term that is proved continuously differentiable inside its domain, apart from concave summands. So an upper bound
/// on its Hessian, where that exists, bounds its curvature.
[<NoComparison>]
type Differentiable =
    private
    | Differentiable of Term

    member this.Term: Term = (let (Differentiable term) = this in term)

/// The proofs for some terms, or else the first part of them that may have a kink.
let certify (ranges: Ranges) (isConcave: Expr -> bool) (terms: Term list) : Result<Differentiable list, Expr> =
    let kinksOf (term: Term) =
        let hidden (summand: Expr) =
            match Smoothness.hiddenKinks ranges isConcave (varying summand) with
            | _ :: _ when isConcave summand -> []
            | kinks -> kinks
        if term.IsSmooth then
            snd (termsOf term.Value) |> List.collect (fun (c, part) -> hidden (scale c part))
        else
            [ term.Value ]
    match List.collect kinksOf terms with
    | [] -> Ok(List.map Differentiable terms)
    | kink :: _ -> Error kink
