/// The rules that bound the Hessian of one term by simple matrices, whatever the kernel. docs/checking.md proves each.
module internal Bregman.Dsl.Majorants

open Bregman.Dsl.Build
open Bregman.Dsl.Arrays
open Bregman.Dsl.Bases
open Bregman.Dsl.NormalForm

let private variance: string = "since its form is a variance under the softmax weights"

let private softMax (ranges: Ranges) (term: Expr) (weight: Expr) (u: Expr) : Majorant list =
    let half, matrix = scale Rational.Half weight, Matrices.matrixOf u
    let byRows (least: Expr) (m: Expr) = minimum least (mul weight (largest (Matrices.rowSquares m)))
    [ { rule term [] variance "variance" [ identity, matrix |> Option.fold byRows (Matrices.gram ranges u half) ] with
          Gram = Some(u, half) }
      for m in Option.toList matrix do
          if Matrices.onSimplex ranges u then
              rule term [] (variance + ", on the simplex") "variance" [ Singular 1, mul weight (largest (square m)) ] ]

let private softMaxRows (ranges: Ranges) (term: Expr) (weights: Expr) (u: Expr) : Majorant =
    let halves = scale Rational.Half (if weights.Shape = Scalar then weights else stretched 2 u.Shape weights)
    { rule term [] (variance + " of each row") "variance" [ identity, Matrices.gram ranges u halves ] with
        Gram = Some(u, halves) }

/// For a matrix C + N(x) that is at least C, the Hessian of the barrier (of order 2) or of the negative entropy (of order 1)
/// is at most that at the least eigenvalue of C.
let private awayFromEdge (ranges: Ranges) (term: Expr) (weight: Expr) (argument: Expr) (order: int) : Majorant list =
    let image, offset = Affine.exactly argument
    let least =
        match (|Rearranged|_|) (Adjoint DiagonalOf) (snd (multipleOf offset)) with
        | Some entries -> neg (largest (scale (fst (multipleOf offset)).Negated entries))
        | None -> neg (support Eigenvalue (neg (broadcast argument.Shape offset)))
    [ if not (isZero offset) && Semidefinite.holds ranges image.Value && ranges.IsPositive least then
          let factor = mul weight (power least (Rational.Of -order))
          let reason = "since the matrix is at least its constant part"
          { rule term [] reason "floor" [ identity, Matrices.gram ranges argument factor ] with
              Gram = Some(argument, factor) } ]

let private determinant (ranges: Ranges) (term: Expr) (weight: Expr) (argument: Expr) : Majorant list =
    let part = Affine.strip argument
    let isShifted = part.Core.Node.IsSymbol && part.Scale.Shape = Scalar && ranges.IsNonnegative part.Scale
    match PositiveMaps.channel ranges argument with
    | Some found ->
        let basis = if PositiveMaps.isSemidefinite ranges found.Variable then Barrier else Singular 2
        match PositiveMaps.congruences found.Image with
        | Some count ->
            [ rule
                  term
                  []
                  "since a congruence only compresses the relative change"
                  "congruence"
                  [ basis, mul weight (integer count) ] ]
        | None ->
            let reason = "since a positive map does not raise the largest relative change"
            [ rule term [] reason "positive map" [ basis, mul weight (ofDim argument.Shape.Rows) ] ]
    | None when isShifted && Semidefinite.holds ranges part.Offset ->
        [ rule term [] "since it is the barrier at a point deeper inside the cone" "congruence" [ Barrier, weight ] ]
    | None -> []

let private negentropy (ranges: Ranges) (term: Expr) (weight: Expr) (argument: Expr) : Majorant list =
    [ for found in Option.toList (PositiveMaps.channel ranges argument) do
          let traces = (Derivative.gradients one (trace found.Image) [ found.Variable ]).Head
          let basis, gain =
              if PositiveMaps.isSemidefinite ranges found.Variable then
                  Entropic, Matrices.opnorm ranges traces
              else
                  Singular 1, largest traces
          rule term [] "since no positive map raises the relative entropy" "data processing" [ basis, mul weight gain ] ]

let private general (ranges: Ranges) (term: Expr) : Majorant seq =
    let line = { T = Anatomy.radius; Range = Interval.nonnegative; Constant = ranges.Of }
    seq {
        let c, form = multipleOf term
        match formOf form with
        | Some(u, m) when u.Degree = 1 && m.IsConstant ->
            let size =
                product [ number c.Abs; Matrices.opnorm ranges (add m (transpose m)); square (Matrices.normOf ranges u) ]
            rule term [] "since it is a quadratic form" "form" [ identity, size ]
        | _ -> ()
        for u in varying term |> List.filter (fun part -> part.Degree = 1 && part.Shape <> Scalar) |> List.truncate 4 do
            for profile in Option.toList (Anatomy.radially [ u ] term) do
                match radialCurvatures profile |> List.map (RowBound.above line) with
                | [ Some a; Some b ] ->
                    let premises =
                        [ Prose.step "Write `§ = ψ(ρ)` with `ρ =` {0} and `ψ(ρ) =` {1}." [ norm u; profile ]
                          Prose.because
                              (Prose.step "`ψ'(ρ)/ρ` and `ψ''(ρ)` are at most {0}" [ maximum a b ])
                              (Prose.say "for all `ρ`")
                              "scalar" ]
                    let parts = [ identity, Matrices.gram ranges u (maximum a b) ]
                    { rule term premises "since those are the eigenvalues of the Hessian of `ψ`" "radial" parts with
                        Gram = Some(u, maximum a b) }
                | _ -> ()
        for parts in Option.toList (NormCalculus.hessian ranges term) do
            rule
                term
                []
                "by the product and chain rules, taken in norms"
                "calculus"
                [ for d, c in parts -> Radial(Rational.Of d), c ]
    }

/// The bounds that hold for a term. Those on a basis that is not wanted may be left out.
let ofTerm (ranges: Ranges) (isConcave: Expr -> bool) (wanted: Basis -> bool) (term: Term) : Majorant list =
    let concave = rule term.Value [] "since it is concave" "concave" []
    match term.Form with
    | Entrywise(core, body) ->
        match SumRules.all ranges wanted term.Value core body with
        | found when found |> List.forall (fun each -> not each.Parts.IsEmpty) && isConcave term.Value -> concave :: found
        | found -> found
    | _ when isConcave term.Value -> [ concave ]
    | SoftMax(weight, u) when u.Degree = 1 -> softMax ranges term.Value weight u
    | SoftMaxRows(weights, u) when u.Degree = 1 -> [ softMaxRows ranges term.Value weights u ]
    | Determinant(weight, argument) when argument.Degree = 1 ->
        determinant ranges term.Value weight argument @ awayFromEdge ranges term.Value weight argument 2
    | Negentropy(weight, argument) when argument.Degree = 1 ->
        negentropy ranges term.Value weight argument @ awayFromEdge ranges term.Value weight argument 1
    | _ -> List.ofSeq (general ranges term.Value)
