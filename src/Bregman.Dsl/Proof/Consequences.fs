/// What else can be proved of f and h once L is known, and what follows for the Bregman proximal gradient method.
module internal Bregman.Dsl.Consequences

open Bregman.Dsl.Build

let isConvex (pair: Pairing) : bool =
    let quadratic, others = pair.Smooth |> List.map (fun term -> term.Value) |> List.partition (fun e -> e.Degree = 2)
    List.forall pair.Curvature.IsConvex (sum quadratic :: others)

/// An L that makes L h + f convex.
let lowerSide (pair: Pairing) : Proved option =
    if isConvex pair then
        Some { Formula = Some zero; Value = Some 0.0; Steps = [] }
    else
        NormalForm.terms pair.Ranges (neg pair.F)
        |> NormalForm.certify pair.Ranges pair.Curvature.IsConcave
        |> Result.bind pair.Constant.Of
        |> Result.toOption

/// A σ that makes f - σ h convex: from separable terms, or for the energy from the least eigenvalue of the quadratic ones.
let strongConvexity (pair: Pairing) : float option =
    let separable (capacity: Capacity) =
        let kernel = capacity.Kernel
        let body = NormalForm.bodyIn kernel.X pair.Smooth
        let line, along = Span.straighten pair.Ranges.Of kernel.Z (Anatomy.spanOf pair.Ranges kernel pair.Conditions)
        let bend (e: Expr) = Line.slope line (Line.slope line e)
        if body.Degree < 2 || isZero kernel.Separable || not (isZero kernel.Radial && kernel.Rest.IsEmpty) then
            0.0
        else
            RowBound.above line (along (looseDiv (bend kernel.Separable) (bend body)))
            |> Option.map Arrays.largest
            |> Option.filter (fun most -> most.IsKnown && (Line.enclose line (fst (splitConstant (bend body)))).Lo > 0.0)
            |> Option.fold (fun _ most -> (Interval.reciprocal (Numbers.enclose pair.Values most)).Lo) 0.0
    let spectral () =
        let quadratic =
            sum
                [ for term in pair.Smooth do
                      if term.Value.Degree = 2 then
                          term.Value ]
        let isSmall = (pair.Variables |> List.sumBy (fun declared -> declared.Symbol.Shape.Count)) <= 500
        if quadratic.Degree = 2 && isSmall && pair.Kernels |> List.forall (fun k -> k.Name = "energy") then
            Spectra.ofSum pair.Values (pair.Variables |> List.map _.Symbol) [] (neg quadratic)
            |> Option.fold (fun _ bound -> -bound.Largest()) 0.0
        else
            0.0
    if
        pair.F.IsKnown
        && pair.Variables |> List.forall (fun v -> v.Symbol.IsKnown)
        && pair.Smooth |> List.forall (fun term -> pair.Curvature.IsConvex term.Value)
    then
        Some(max (pair.Capacities |> List.map separable |> List.min) (spectral ()))
        |> Option.filter (fun sigma -> sigma > 0.0)
        |> Option.map (fun sigma -> -Numbers.tidyUp -sigma)
    else
        None

/// The symmetry coefficient of the kernels, and whether it is exact. For one that is not separable, 0 is a safe stand-in.
let symmetry (pair: Pairing) : float * bool =
    let ofKernel (capacity: Capacity) =
        let kernel = capacity.Kernel
        let line = { T = kernel.Z; Range = Interval.everything; Constant = pair.Ranges.Of }
        if
            isZero kernel.Radial
            && kernel.Rest.IsEmpty
            && not (isZero kernel.Separable)
            && (Domain.conditions pair.Ranges.Unassuming [ kernel.Separable ]).IsEmpty
            || kernel.Chosen.Name.StartsWith("power(", System.StringComparison.Ordinal)
        then
            Symmetry.coefficient line kernel.Separable
        else
            0.0, true
    pair.Capacities |> List.map ofKernel |> List.minBy fst

let statements (pair: Pairing) (convex: bool) (sigma: float option) : Step list =
    let alpha, isExact = symmetry pair
    let isStrong = pair.Constant.IsStronglyConvex
    let restConvex =
        pair.Others |> List.forall (fun term -> pair.Curvature.IsConvex term.Value)
        && not (pair.Variables |> List.exists (fun v -> v.Set.IsAtMostNonzero))
    [ if convex && restConvex then
          "With steps up to `1/L` the objective never rises, and with `1/L` its error after `k` steps is at most `L D(x^*, x_0)/k` (Teboulle 2018, Theorem 4.1)."
          if sigma.IsSome then
              "With `1/L` the error is also at most `(1 - σ/L)^k L D(x^*, x_0)` (Proposition 4.1)."
          $"""Steps below `(1 + α)/L` are safe, where `α` is {if alpha = 0.0 then "taken as"
                                                              elif not isExact then "estimated, without a proof, at"
                                                              else "exactly"} {Errors.number (float (float32 alpha))}; the iterates then converge if the kernel's domain is closed and the solutions are bounded (Theorem 4.2)."""
      elif restConvex then
          "With steps below `1/L` the objective never rises (Teboulle 2018, Lemma 4.1)."
          if isStrong then
              "The kernel is strongly convex, so if the objective is bounded below, the shortest of `k` steps falls as `1/√k` (Theorem 5.1)." ]
    |> List.map Prose.say
