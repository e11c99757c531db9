/// The bounds that come from a term having the form of a part of the kernel.
module internal Bregman.Dsl.Likeness

open Bregman.Dsl.Build
open Bregman.Dsl.Arrays
open Bregman.Dsl.Bases

let private curvatureOf (body: Expr) : Expr =
    let z = Affine.placeholder body.Shape
    Derivative.entrywise z (Derivative.entrywise z body)

/// A term on some of the entries of a variable, against a separable kernel that treats all of them alike.
let private ofSelection (capacity: Capacity) (terms: SumRules.Separable) : Majorant list =
    let kernel, (line, along), z = capacity.Kernel, capacity.Span, terms.Line.T
    let isUniform =
        subexpressionsWhere (fun _ -> true) [ kernel.Separable; along kernel.Z ]
        |> List.forall (fun part -> not part.IsConstant || (unbroadcast part).Shape = Scalar)
    let picksOnce (part: Expr) =
        match part.Node with
        | Operation(Linear how, [ inner ]) -> Matrices.gain how inner.Shape part.Shape = one
        | _ -> true
    let resized (e: Expr) =
        let swap (part: Expr) =
            if part = kernel.Z then Some z
            elif part.IsConstant then Some(unbroadcast part)
            else None
        replace swap (unbroadcast e)
    [ if
          Folding.variableIn terms.Z = Some kernel.X
          && List.forall picksOnce (varying terms.Z)
          && isUniform
          && not (isZero capacity.Bend)
      then
          let ratio = substitute z (resized (along kernel.Z)) (looseDiv terms.Second (resized capacity.Bend))
          for c in Option.toList (RowBound.above { line with T = z } ratio) ->
              terms.Rule("φ''(z)/h''(z)", c, "since both Hessians are diagonal", "diagonal", [ Own, largest c ]) ]

/// Against a summand of the kernel in the same affine expression. A convex sum may have concave entries, against which
/// a ratio says nothing.
let private ofSameCore (capacity: Capacity) (terms: SumRules.Separable) : Majorant list =
    [ for part in capacity.Rest do
          match part.Form with
          | NormalForm.Entrywise(same, body) when same = terms.Z && Supremum.isNonnegative terms.Line (curvatureOf body) ->
              for c in Option.toList (RowBound.above terms.Line (looseDiv terms.Second (curvatureOf body))) ->
                  terms.Rule(
                      "φ''(z)/η''(z)",
                      c,
                      "since that summand of the kernel is `Σ η(z)`",
                      "diagonal",
                      [ Part part.Value, largest c ]
                  )
          | _ -> () ]

/// Against a radial kernel whose least curvature μ grows faster than any power. As |z| ≤ R ‖x‖, μ(|z|/R) ≤ μ(‖x‖).
let private ofEnvelope (ranges: Ranges) (capacity: Capacity) (terms: SumRules.Separable) : Majorant list =
    let reach = root (largest (Matrices.reachOf ranges terms.Z))
    [ match
          ranges.Values
          |> Option.filter (fun _ -> reach.IsKnown)
          |> Option.map (fun values -> Numbers.rounded values reach)
      with
      | Some(Constant r) when r.Sign > 0 && capacity.IsSteepening ->
          let least =
              substitute Anatomy.radius (div (unary Abs terms.Line.T) (number r)) (radialCurvatures capacity.Kernel.Radial).Head
          for exact in Option.toList (RowBound.above terms.Line (looseDiv terms.Second least)) do
              let c = scale (Supremum.roundUp (Interval.ofRational (fst (multipleOf exact))).Hi) (snd (multipleOf exact))
              let reason = $"since `|z| ≤ R ‖x‖` with `R =` {Errors.number r.Value}, and `∇²h ⪰ μ(‖x‖) I` with a `μ` that grows"
              terms.Rule("φ''(z)/μ(|z|/R)", c, reason, "envelope", [ Own, Matrices.gram ranges terms.Z c ])
      | _ -> () ]

let private ofSum (ranges: Ranges) (capacity: Capacity) (value: Expr) (core: Expr) (body: Expr) : Majorant list =
    let kernel, terms = capacity.Kernel, SumRules.sumOver ranges value core body
    [ if core = kernel.X && kernel.Chosen.Tied.IsEmpty then
          rule value [] "since it is a sum over the entries" "diagonal" [ Entries(broadcast core.Shape terms.Second), one ]
      else
          yield! ofSelection capacity terms
      yield! ofSameCore capacity terms
      if kernel.Radial.Degree >= Expr.Transcendental && not terms.Second.IsConstant then
          yield! ofEnvelope ranges capacity (snd (SumRules.homogeneous ranges value core body)).Value ]

/// sumsq(X*X') is sumsq(X'*X).
let private flipped (e: Expr) : Expr =
    e |> replace (Spellings.gramSquared >> Option.map (fun x -> sumOfSquares (matmul (transpose x) x)))

let private ofMultiple (ranges: Ranges) (value: Expr) (part: Expr) : Majorant list =
    [ for ratio in List.distinct [ looseDiv value part; looseDiv (flipped value) part ] do
          if ratio.IsConstant && ranges.IsNonnegative ratio then
              rule value [] "since it is that multiple of a summand of the kernel" "summands" [ Part part, ratio ] ]

/// Two functions of the same semidefinite quadratic form are compared as radial ones are.
let private ofSameNorm (ranges: Ranges) (value: Expr) (part: Expr) : Majorant list =
    let line = { T = Anatomy.radius; Range = Interval.nonnegative; Constant = ranges.Of }
    let isSquaredNorm (e: Expr) =
        match e, formOf e with
        | _, Some(u, m) -> u.Degree = 1 && m.IsConstant && Semidefinite.holds ranges m
        | Rearranged Total entries, _ ->
            entries.Degree = 2 && isNonnegative entries && entries.Children.Length = 1 && entries.Node.IsProduct
        | _ -> false
    let ratio (top: Expr) (bottom: Expr) =
        if Supremum.isPositiveBetweenCuts line bottom then
            RowBound.above line (looseDiv top bottom)
        else
            None
    [ for squares in varying part |> List.filter isSquaredNorm |> List.truncate 2 do
          match Anatomy.ofNorm [ squares ] value, Anatomy.ofNorm [ squares ] part with
          | Some top, Some bottom ->
              match List.map2 ratio (radialCurvatures top) (radialCurvatures bottom) with
              | [ Some a; Some b ] ->
                  rule
                      value
                      []
                      "since both are functions of one norm, and so share their eigenspaces"
                      "radial"
                      [ Part part, maximum a b ]
              | _ -> ()
          | _ -> () ]

/// For a term whose variables are all the kernel's.
let all (ranges: Ranges) (capacity: Capacity) (term: NormalForm.Term) : Majorant list =
    let kernel = capacity.Kernel
    let isRadial = not (isZero kernel.Radial) && (kernel.X.Shape <> Scalar || not kernel.Chosen.Tied.IsEmpty)
    [ match term.Form with
      | NormalForm.Entrywise(core, body) -> yield! ofSum ranges capacity term.Value core body
      | _ -> ()
      for part in capacity.Rest do
          match ofMultiple ranges term.Value part.Value with
          | [] -> yield! ofSameNorm ranges term.Value part.Value
          | found -> yield! found
      for profile in Option.toList (if isRadial then Anatomy.radially kernel.Symbols term.Value else None) do
          rule term.Value [] "since it is a function of the norm" "radial" [ Profile profile, one ] ]
