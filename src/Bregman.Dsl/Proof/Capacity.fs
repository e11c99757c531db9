namespace Bregman.Dsl

open System.Collections.Generic
open Bregman.Dsl.Build
open Bregman.Dsl.Arrays
open Bregman.Dsl.Majorants

/// How the Hessian of one variable's kernel, all of whose parts are convex, compares with other matrices.
type internal Capacity(ranges: Ranges, conditions: Domain.Condition list, kernel: Anatomy) =
    let line, along = Span.straighten ranges.Of kernel.Z (Anatomy.spanOf ranges kernel conditions)
    let radii = Anatomy.radii ranges kernel
    let ray, outward = Span.straighten ranges.Of Anatomy.radius radii
    let bend = Line.slope line (Line.slope line kernel.Separable)
    let known = Dictionary<Basis, Expr option>()

    let overEntries (e: Expr) =
        if isZero bend then None else RowBound.above line (along (looseDiv e bend)) |> Option.map largest

    let overRadii (tops: Expr list) =
        let ratio top bottom = RowBound.above ray (outward (looseDiv top bottom))
        match (if isZero kernel.Radial then [] else List.map2 ratio tops (radialCurvatures kernel.Radial)) with
        | [ Some a; Some b ] -> Some(maximum a b)
        | _ -> None

    /// The monomials of a curvature, if all of its terms are nonnegative.
    let monomials (on: Line) (curvature: Expr) (basisOf: int -> Basis option) =
        let offset, terms = splitOffset (Simplify.expand (Line.isNonnegative on) curvature)
        let parts = (offset, []) :: [ for c, term in terms -> splitConstant (scale c term) ]
        [ if parts |> List.forall (fun (weight, moving) -> Line.isNonnegative on (mul weight (powers moving))) then
              for weight, moving in parts do
                  let degree =
                      match moving with
                      | [] -> Some 0
                      | [ t, p ] when t = on.T -> p.AsInt
                      | _ -> None
                  for basis in Option.toList (Option.bind basisOf degree) do
                      if (ranges.Of weight).Lo > 0.0 then
                          basis, neg (largest (neg weight)) ]

    member _.Kernel: Anatomy = kernel

    /// Multiples of bases whose sum is below the Hessian.
    member val Summands: Lazy<Map<Basis, Expr>> =
        lazy
            (let separable =
                monomials { line with Range = ranges.Of kernel.X } bend (fun d ->
                    if d = 0 then Some(Radial 0)
                    elif d = -1 || d = -2 then Some(Singular -d)
                    else None)
             let whole, eigenvalues = { ray with Range = Interval.nonnegative }, radialCurvatures kernel.Radial
             let radial =
                 if Supremum.isNonnegative whole (sub eigenvalues[1] eigenvalues[0]) then
                     monomials whole eigenvalues[0] (fun d -> if d >= 0 then Some(Radial d) else None)
                 else
                     []
             separable @ radial |> List.groupBy fst |> List.map (fun (basis, all) -> basis, sum (List.map snd all)) |> Map)

    /// A multiple of the Hessian that is above the basis.
    member c.Covering(basis: Basis) : Expr option =
        let onSpectrahedron = (ranges.SetOf kernel.X).IsSpectrahedron
        let find () =
            match basis, kernel.Chosen.Name with
            | Own, _
            | Barrier, "logdet" -> Some one
            | Radial 0, ("von_neumann" | "logdet") when onSpectrahedron -> Some one
            | Barrier, _ -> None
            | Singular d, _ -> overEntries (power kernel.Z (Rational.Of -d))
            | Radial d, _ ->
                let size = power Anatomy.radius (Rational.Of d)
                overRadii [ size; size ]
                |> Option.orElseWith (fun () ->
                    if d = 0 || kernel.X.Shape = Scalar then
                        overEntries (power (unary Abs kernel.Z) (Rational.Of d))
                    else
                        Option.map2 (fun r unit -> mul (power r (Rational.Of d)) unit) radii.Upper (c.Covering(Radial 0)))
        if not (known.ContainsKey basis) then
            known[basis] <- find ()
        known[basis]

    /// Compares terms that take the variable entry by entry, or through its norm, with the part of the kernel that does too.
    member _.Directly(terms: NormalForm.Term list) : Majorant list =
        let value = sum [ for term in terms -> term.Value ]
        let bodies =
            terms
            |> List.choose (fun term ->
                match term.Form with
                | NormalForm.Entrywise(core, body) -> Some(core, body)
                | _ -> None)
        let curvature (body: Expr) =
            (let z = Affine.placeholder body.Shape in Derivative.entrywise z (Derivative.entrywise z body))
        let isUniform =
            subexpressionsWhere (fun _ -> true) [ kernel.Separable; along kernel.Z ]
            |> List.forall (fun part -> not part.IsConstant || (unbroadcast part).Shape = Scalar)
        let separable (formulas: Expr list) (c: Expr) =
            rule value "is `Σ φ(z)` with `z =` {1} and `φ''(z) =` {2}, where the kernel has {3}" formulas [ Own, c ]
        [ match List.distinct (List.map fst bodies) with
          | [ core ] when bodies.Length = terms.Length ->
              let second = curvature (sum (List.map snd bodies))
              let shown other =
                  [ core; Simplify.shortest (fun _ -> false) second; Simplify.shortest (fun _ -> false) other ]
              let isSelection =
                  Folding.variableIn core = Some kernel.X
                  && varying core
                     |> List.forall (fun part ->
                         match part.Node with
                         | Operation(Linear how, [ inner ]) -> Matrices.gain how inner.Shape part.Shape = one
                         | _ -> true)
              if core = kernel.X then
                  yield! overEntries second |> Option.map (separable (shown bend)) |> Option.toList
              elif isSelection && isUniform && not (isZero bend) then
                  let z = Affine.placeholder core.Shape
                  let resized (e: Expr) =
                      replace
                          (fun part ->
                              if part = kernel.Z then Some z
                              elif part.IsConstant then Some(unbroadcast part)
                              else None)
                          (unbroadcast e)
                  yield!
                      RowBound.above
                          { line with T = z }
                          (substitute z (resized (along kernel.Z)) (looseDiv second (resized bend)))
                      |> Option.map (largest >> separable (shown (resized bend)))
                      |> Option.toList
              let across = ranges.Line(Affine.placeholder core.Shape, core)
              for part in kernel.Rest do
                  match part.Form with
                  // A convex sum may have concave entries, against which a ratio says nothing.
                  | NormalForm.Entrywise(same, body) when same = core && Supremum.isNonnegative across (curvature body) ->
                      yield!
                          RowBound.above across (looseDiv second (curvature body))
                          |> Option.map (largest >> separable (shown (curvature body)))
                          |> Option.toList
                  | _ -> ()
          | _ -> ()
          for part in kernel.Rest do
              match looseDiv value part.Value with
              | ratio when ratio.IsConstant && ranges.IsNonnegative ratio ->
                  yield rule value "is a multiple of a part of the kernel" [] [ Own, ratio ]
              | _ -> ()
          for profile in Option.toList (if kernel.X.Shape = Scalar then None else Anatomy.radially kernel.X value) do
              for c in Option.toList (overRadii (radialCurvatures profile)) do
                  yield
                      rule
                          value
                          "is {1} with `ρ = ‖x‖`, and its Hessian has the same two eigenspaces as that of the kernel's {2}"
                          [ profile; kernel.Radial ]
                          [ Own, c ] ]
