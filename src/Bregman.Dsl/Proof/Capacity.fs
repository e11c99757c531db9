namespace Bregman.Dsl

open System.Collections.Generic
open Bregman.Dsl.Build
open Bregman.Dsl.Arrays
open Bregman.Dsl.Bases

/// How the Hessian of a kernel, all of whose parts are convex, compares with the bases.
type internal Capacity(ranges: Ranges, curvature: Curvature, conditions: Domain.Condition list, kernel: Anatomy) =
    let line, along = Span.straighten ranges.Of kernel.Z (Anatomy.spanOf ranges kernel conditions)
    let radii = Anatomy.radii ranges kernel
    let ray, outward = Span.straighten ranges.Of Anatomy.radius radii
    let bend = Line.slope line (Line.slope line kernel.Separable)
    let eigenvalues = radialCurvatures kernel.Radial
    let entries, norms = { line with Range = ranges.Of kernel.X }, { ray with Range = Interval.nonnegative }
    let known = Dictionary<Basis, Expr option>()

    /// The terms of a curvature, each as a constant weight and what varies.
    let termsIn (on: Line) (e: Expr) =
        let offset, terms = splitOffset (Simplify.expand (Line.isNonnegative on) e)
        [ if not (isZero offset) then
              offset, one
          for c, term in terms do
              fst (splitConstant (scale c term)), powers (snd (splitConstant term)) ]

    let degreeIn (t: Expr) (moving: Expr) =
        match snd (factorsOf moving) with
        | [] -> Some Rational.Zero
        | [ own, p ] when own = t -> Some p
        | _ -> None

    let diagonalBasis (moving: Expr) =
        match degreeIn kernel.Z moving |> Option.bind _.AsInt with
        | Some 0 -> identity
        | Some(-1 | -2 as d) -> Singular -d
        | _ -> Entries(broadcast kernel.Z.Shape moving)

    /// The terms of one of the kernel's curvatures with their least weights, if all of them are nonnegative.
    let summandsOf (on: Line) (e: Expr) =
        let terms = termsIn on e
        let isNonnegative (weight: Expr, moving: Expr) = ranges.IsNonnegative weight && Line.isNonnegative on moving
        [ for weight, moving in (if List.forall isNonnegative terms then terms else []) -> moving, neg (largest (neg weight)) ]

    let rest =
        lazy
            [ for term in kernel.Rest do
                  let pieces = if term.Form.IsGeneral then NormalForm.apart term else [ term ]
                  yield! if pieces |> List.forall (fun piece -> curvature.IsConvex piece.Value) then pieces else [ term ] ]

    // A kernel has ψ'(0) = 0, so ψ'(ρ)/ρ is the mean of ψ'' up to ρ, and grows if ψ'' does.
    let isSteepening =
        lazy
            (Supremum.isNonnegative norms (Line.slope norms eigenvalues[1]) && not (Line.mayJump eigenvalues[1])
             || Supremum.isNonnegative norms (sub eigenvalues[1] eigenvalues[0]))

    let summands =
        lazy
            ([ for moving, weight in summandsOf entries bend do
                   diagonalBasis moving, weight
               for moving, weight in (if isSteepening.Value then summandsOf norms eigenvalues[0] else []) do
                   for d in Option.toList (degreeIn Anatomy.radius moving) do
                       if d.Sign >= 0 then
                           Radial d, weight
               for term in rest.Value do
                   match term.Form with
                   | NormalForm.Determinant(weight, x) when x = kernel.X && kernel.Chosen.Tied.IsEmpty -> Barrier, weight
                   | NormalForm.Negentropy(weight, x) when x = kernel.X && kernel.Chosen.Tied.IsEmpty -> Entropic, weight
                   | _ -> Part term.Value, one ]
             |> List.groupBy fst
             |> List.map (fun (basis, all) -> basis, sum (List.map snd all)))

    member _.Kernel: Anatomy = kernel

    /// The line of the entries, and the way to put an expression in the placeholder on it.
    member _.Span: Line * (Expr -> Expr) = line, along

    /// η'', in the placeholder.
    member _.Bend: Expr = bend

    /// The convex summands that are neither separable nor radial.
    member _.Rest: NormalForm.Term list = rest.Value

    /// Whether ψ'(ρ)/ρ grows with ρ, and so is the least eigenvalue of the Hessian of the radial part.
    member _.IsSteepening: bool = isSteepening.Value

    /// Multiples of distinct bases whose sum is below the Hessian. A weight is nonnegative, but may be zero.
    member _.Summands: (Basis * Expr) list = summands.Value

    /// The largest norm that the variables can have.
    member _.Radius: Expr option = radii.Upper

    /// A bound on e(x)/η''(x).
    member _.OverEntries(e: Expr) : Expr option =
        if isZero bend then None else RowBound.above line (along (looseDiv e bend)) |> Option.map largest

    /// A bound on the ratios of two functions of the norm to the eigenvalues of the radial part.
    member _.OverRadii(tops: Expr list) : Expr option =
        let ratio top bottom = RowBound.above ray (outward (looseDiv top bottom))
        match (if isZero kernel.Radial then [] else List.map2 ratio tops eigenvalues) with
        | [ Some a; Some b ] -> Some(maximum a b)
        | _ -> None

    /// A diagonal as multiples of bases that are above its terms, if the sign of each is known.
    member _.Expand(e: Expr) : (Basis * Expr) list option =
        let terms = termsIn entries e
        if terms |> List.forall (snd >> Line.isNonnegative entries) then
            Some [ for weight, moving in terms -> diagonalBasis moving, largest (RowBound.above entries weight).Value ]
        else
            None

    member private c.FindCovering(basis: Basis) : Expr option =
        let own (wanted: Basis) =
            c.Summands
            |> List.tryFind (fun (each, weight) -> each = wanted && ranges.IsPositive weight)
            |> Option.map (fun (_, weight) -> power weight minusOne)
        // No eigenvalue of a matrix in the spectrahedron is above 1.
        let inSpectrahedron (wanted: Basis list) =
            if (ranges.SetOf kernel.X).IsSpectrahedron then List.tryPick own wanted else None
        match basis with
        | Own -> Some one
        | Part _
        | Barrier -> own basis
        | Entropic -> own basis |> Option.orElseWith (fun () -> inSpectrahedron [ Barrier ])
        | Singular d -> c.OverEntries(power kernel.Z (Rational.Of -d))
        | Entries e -> c.OverEntries e
        | Profile psi -> c.OverRadii(radialCurvatures psi)
        | Axial d -> c.Covering(Radial d)
        | Radial d ->
            let size = if d.IsZero then one else power Anatomy.radius d
            let byRadius () =
                radii.Upper |> Option.bind (fun r -> c.Covering identity |> Option.map (mul (power r d)))
            c.OverRadii [ size; size ]
            |> Option.orElseWith (fun () ->
                if d.IsZero then
                    c.OverEntries one |> Option.orElseWith (fun () -> inSpectrahedron [ Entropic; Barrier ])
                elif kernel.X.Shape = Scalar && kernel.Chosen.Tied.IsEmpty then
                    c.OverEntries(power (unary Abs kernel.Z) d)
                else
                    byRadius ())

    /// A multiple of the Hessian that is above the basis.
    member c.Covering(basis: Basis) : Expr option =
        if not (known.ContainsKey basis) then
            known[basis] <- c.FindCovering basis
        known[basis]

    /// The summands that have a constant Hessian.
    member c.Quadratic: (Basis * Expr) list =
        c.Summands
        |> List.filter (fun (basis, _) ->
            match basis with
            | Part part -> part.Degree = 2
            | _ -> basis = identity)

    /// Whether some comparison may bound the basis.
    member c.Accepts(basis: Basis) : bool =
        let has (wanted: Basis) = c.Summands |> List.exists (fst >> (=) wanted)
        (c.Covering basis).IsSome
        || has basis
        || match basis with
           | Radial d when d.IsZero -> not c.Quadratic.IsEmpty
           | Radial d -> has (Radial(d -. Rational.One)) && has (Radial(d +. Rational.One))
           | _ -> false
