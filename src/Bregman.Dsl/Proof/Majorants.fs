/// The rules that bound the Hessian of one term by simple matrices, whatever the kernel. docs/checking.md proves each.
module internal Bregman.Dsl.Majorants

open Bregman.Dsl.Build
open Bregman.Dsl.Arrays
open Bregman.Dsl.NormalForm

type Basis =
    /// ‖x‖^d I. Degree 0 is the Hessian of the energy.
    | Radial of degree: int
    /// diag(1/x^d): the Hessian of Shannon's kernel for 1, and of Burg's for 2.
    | Singular of degree: int
    /// The Hessian of -logdet(X).
    | Barrier
    /// The kernel's own Hessian.
    | Own

[<NoComparison>]
type Majorant =
    {
        /// The Hessian is below the sum of these multiples.
        Parts: (Basis * Expr) list
        /// Weights w and a core Kx with the Hessian below Kᵀ diag(w) K, where that is known.
        Gram: (Expr * Expr) option
        Step: Step
    }

let basisText (basis: Basis) : string =
    match basis with
    | Radial 0 -> "`I`"
    | Radial d -> $"`‖x‖^{d} I`"
    | Singular 1 -> "`diag(1/x)`"
    | Singular _ -> "`diag(1/x²)`"
    | Barrier -> "that of the log-determinant barrier"
    | Own -> "`∇²h`"

let rule (term: Expr) (reason: string) (formulas: Expr list) (parts: (Basis * Expr) list) : Majorant =
    let first = formulas.Length + 1
    let bound =
        parts |> List.mapi (fun k (basis, _) -> $"{{{first + k}}} times {basisText basis}") |> String.concat " plus "
    { Parts = parts |> List.filter (snd >> isZero >> not)
      Gram = None
      Step =
        Prose.step
            $"""The term {{0}} {reason}, so its Hessian is at most {if parts.IsEmpty then "0" else bound}."""
            (term :: formulas @ List.map snd parts) }

/// A bound on ‖diag(√w) K‖².
let private gram (ranges: Ranges) (core: Expr) (weights: Expr) : Expr =
    match Matrices.matrixOf core with
    | _ when isZero weights -> zero
    | _ when core.Node.IsSymbol -> largest weights
    | Some m when weights.Shape <> Scalar -> square (Matrices.opnorm ranges (Matrices.scaleRows (root weights) m))
    | _ -> mul (largest weights) (square (Matrices.normOf ranges core))

let private onSimplex (ranges: Ranges) (e: Expr) : bool =
    match Matrices.variablesOf e with
    | [ x ] -> (ranges.SetOf x).IsUnitSimplex
    | _ -> false

/// φ'' as a sum of c |z|^d: by its monomials if it is a polynomial, else by the least even degree that outgrows it.
let private growth (line: Line) (second: Expr) : (int * Expr) list option =
    let monomial (c: Rational, term: Expr) =
        match splitConstant (scale c term) with
        | weight, [ z, p ] when z = line.T && p.AsInt |> Option.exists (fun d -> d > 0) ->
            RowBound.above line (if p.IsEven || line.Range.Lo >= 0.0 then weight else unary Abs weight)
            |> Option.map (fun most -> p.AsInt.Value, most)
        | _ -> None
    let offset, terms = splitOffset (Simplify.expand (Line.isNonnegative line) second)
    let monomials, others =
        terms |> List.map (fun term -> term, monomial term) |> List.partition (snd >> Option.isSome)
    let rest = add offset (ofTerms Rational.Zero (List.map fst others))
    let dominated (d: int) =
        RowBound.above line (looseDiv rest (add one (power line.T (Rational.Of d))))
        |> Option.map (fun most -> [ 0, most; d, most ])
    RowBound.above line rest
    |> Option.map (fun most -> [ 0, most ])
    |> Option.orElseWith (fun () -> List.tryPick dominated [ 2; 4; 6 ])
    |> Option.map (fun found ->
        found @ List.choose snd monomials
        |> List.groupBy fst
        |> List.map (fun (d, all) -> d, unbroadcast (sum (List.map snd all)))
        |> List.sortBy fst)

/// A term Σ φ(z), seen from an expression z.
[<NoComparison; NoEquality>]
type private Separable =
    {
        Term: Expr
        Z: Expr
        Line: Line
        /// φ'', in the unknown of the line.
        Second: Expr
    }

    member this.Rule(reason: string, bound: Expr, parts: (Basis * Expr) list) : Majorant =
        rule
            this.Term
            ("is `Σ φ(z)` with `z =` {1} and `φ''(z) =` {2}" + reason)
            [ this.Z; Line.shortest this.Line this.Second; bound ]
            parts

let private sumOver (ranges: Ranges) (term: Expr) (z: Expr) (body: Expr) : Separable =
    let line = ranges.Line(Affine.placeholder z.Shape, z)
    { Term = term; Z = z; Line = line; Second = Line.slope line (Line.slope line body) }

/// The rules for a bounded φ''. They hold for z = K x + c with any c.
let private bounded (ranges: Ranges) (wanted: Basis -> bool) (terms: Separable) : Majorant list * Majorant list =
    let flat = lazy (RowBound.above terms.Line terms.Second)
    let matrix = if onSimplex ranges terms.Z && wanted (Singular 1) then Matrices.matrixOf terms.Z else None
    [ for c in Option.toList (if wanted (Radial 0) then flat.Value else None) do
          { terms.Rule(", which is at most {3}", c, [ Radial 0, gram ranges terms.Z c ]) with
              Gram = Some(terms.Z, (if terms.Second.IsConstant then unbroadcast terms.Second else c)) } ],
    [ for m in Option.toList matrix do
          for c in Option.toList flat.Value do
              let reason = ", which is at most {3}, and `x` is on the simplex (Pinsker's inequality)"
              terms.Rule(reason, c, [ Singular 1, Matrices.largestSquaredColumn m c ]) ]

/// The rules for a φ'' that is singular at 0, in which the weights K_ij x_j / z_i must add up to at most 1.
let private singular
    (ranges: Ranges)
    (wanted: Basis -> bool)
    (image: Matrices.Positive)
    (seen: Expr -> Separable)
    : Majorant list =
    let terms = seen image.Value
    // For a shift s ≥ 0, z ≤ z + s, and the bound may be simpler in z + s.
    let shifts =
        [ for leaf in Affine.leaves terms.Second do
              let part = Affine.strip leaf
              if (ranges.Of part.Scale).Lo > 0.0 && ranges.IsNonnegative part.Offset then
                  div part.Offset part.Scale ]
    let bound (d: int) =
        let shifted (shift: Expr) = looseProduct [ power (add terms.Line.T shift) (Rational.Of d); terms.Second ]
        if wanted (Singular d) then
            List.rev (List.distinct (zero :: shifts)) |> List.tryPick (shifted >> RowBound.above terms.Line)
        else
            None
    let own (whole: Expr -> Expr) (c: Expr) = if terms.Z.Node.IsSymbol then largest c else whole (broadcast terms.Z.Shape c)
    [ for c in Option.toList (bound 2) do
          terms.Rule(
              "; `z = Kx` with `K ≥ 0` and `z² φ''(z)` is at most {3} (Jensen's inequality)",
              c,
              [ Singular 2, own total c ]
          )
      for c in Option.toList (bound 1) do
          let reason = "; `z = Kx` with `K ≥ 0` and `z φ''(z)` is at most {3} (Cauchy-Schwarz)"
          terms.Rule(reason, c, [ Singular 1, own (Matrices.largestColumn image) c ]) ]

/// The rule for a φ'' that grows, in which z must vanish with x.
let private growing (ranges: Ranges) (image: Affine.Homogeneous) (seen: Expr -> Separable) : Majorant list =
    let terms = seen image.Value
    [ for parts in Option.toList (growth terms.Line terms.Second) do
          let reach =
              Matrices.matrixOf terms.Z
              |> Option.map Matrices.rowSquares
              |> Option.defaultWith (fun () -> square (Matrices.normOf ranges terms.Z))
          let weights (d: int) (c: Expr) = unbroadcast (mul c (power reach (Rational.Of d *. Rational.Half)))
          terms.Rule(
              ", which is at most {3}, and `|z_i| ≤ ‖K_i‖ ‖x‖`",
              sum [ for d, c in parts -> mul c (power (unary Abs terms.Line.T) (Rational.Of d)) ],
              [ for d, c in parts -> Radial d, gram ranges terms.Z (weights d c) ]
          ) ]

let private entrywise (ranges: Ranges) (wanted: Basis -> bool) (term: Expr) (core: Expr) (body: Expr) : Majorant list =
    let direct, z = sumOver ranges term core body, Affine.placeholder core.Shape
    let image, offset = Affine.exactly core
    // Seen from K x, an offset that hides in the core is part of φ.
    let seen (linear: Expr) =
        if isZero offset then direct else sumOver ranges term linear (substitute z (add z offset) body)
    let flat, onSimplex = bounded ranges wanted direct
    let grows =
        core.Variables.Count = 1 && not direct.Second.IsConstant && List.exists (Radial >> wanted) [ 2; 1; 4; 6; 8 ]
    flat
    @ (Matrices.positive ranges image |> Option.fold (fun _ positive -> singular ranges wanted positive seen) [])
    @ onSimplex
    @ (if grows then growing ranges image seen else [])

let private softMax (ranges: Ranges) (term: Expr) (weight: Expr) (u: Expr) : Majorant list =
    let reason, half = "has the Hessian of a variance under the softmax weights", scale Rational.Half weight
    let spectral = gram ranges u half
    let matrix = Matrices.matrixOf u
    [ { rule
            term
            reason
            []
            [ Radial 0,
              matrix |> Option.fold (fun least m -> minimum least (mul weight (largest (Matrices.rowSquares m)))) spectral ] with
          Gram = Some(u, half) }
      for m in Option.toList matrix do
          if onSimplex ranges u then
              rule term (reason + ", and `x` is on the simplex") [] [ Singular 1, mul weight (largest (square m)) ] ]

let private softMaxRows (ranges: Ranges) (term: Expr) (weights: Expr) (u: Expr) : Majorant =
    let halves = scale Rational.Half (if weights.Shape = Scalar then weights else stretched 2 u.Shape weights)
    { rule term "has in each row the Hessian of a variance under the softmax weights" [] [ Radial 0, gram ranges u halves ] with
        Gram = Some(u, halves) }

/// -logdet(C + V' diag(x) V) and -logdet(C + X), for a semidefinite C.
let private determinant (ranges: Ranges) (term: Expr) (weight: Expr) (argument: Expr) : Majorant list =
    let part = Affine.strip argument
    match part.Core.Node with
    | _ when not (Semidefinite.holds ranges part.Offset && part.Scale.Shape = Scalar && ranges.IsNonnegative part.Scale) -> []
    | Operation(Gram, [ p; x; q ]) when p = q && x.Node.IsSymbol && ranges.IsNonnegative x ->
        [ rule
              term
              "has the Hessian `diag(1/x) (P∘P) diag(1/x)` for a matrix `0 ⪯ P ⪯ I`, whose Hadamard square is below `I`"
              []
              [ Singular 2, weight ] ]
    | Symbol _ -> [ rule term "is the barrier at a point that is deeper inside the cone" [] [ Barrier, weight ] ]
    | _ -> []

/// The two eigenvalues of the Hessian of ψ(‖u‖) in u.
let radialCurvatures (profile: Expr) : Expr list =
    let slope = Derivative.entrywise Anatomy.radius profile
    [ looseDiv slope Anatomy.radius; Derivative.entrywise Anatomy.radius slope ]

let private general (ranges: Ranges) (term: Expr) : Majorant seq =
    let line = { T = Anatomy.radius; Range = Interval.nonnegative; Constant = ranges.Of }
    seq {
        let c, form = multipleOf term
        match formOf form with
        | Some(u, m) when u.Degree = 1 && m.IsConstant ->
            rule
                term
                "is a quadratic form"
                []
                [ Radial 0,
                  product [ number c.Abs; Matrices.opnorm ranges (add m (transpose m)); square (Matrices.normOf ranges u) ] ]
        | _ -> ()
        for u in varying term |> List.filter (fun part -> part.Degree = 1 && part.Shape <> Scalar) |> List.truncate 4 do
            for profile in Option.toList (Anatomy.radially u term) do
                match radialCurvatures profile |> List.map (RowBound.above line) with
                | [ Some a; Some b ] ->
                    let reason = "is `φ(‖u‖)` with `u =` {1}, and both `φ'(ρ)/ρ` and `φ''(ρ)` are at most {2}"
                    { rule term reason [ u; maximum a b ] [ Radial 0, gram ranges u (maximum a b) ] with
                        Gram = Some(u, maximum a b) }
                | _ -> ()
        for parts in Option.toList (NormCalculus.hessian ranges term) do
            rule term "is bounded by the product and chain rules, taken in norms" [] [ for d, c in parts -> Radial d, c ]
    }

/// The bounds that hold for a term. Those on a basis that is not wanted may be left out.
let ofTerm (ranges: Ranges) (isConcave: Expr -> bool) (wanted: Basis -> bool) (term: Term) : Majorant list =
    let concave = rule term.Value "is concave" [] []
    match term.Form with
    | Entrywise(core, body) ->
        match entrywise ranges wanted term.Value core body with
        | [] when isConcave term.Value -> [ concave ]
        | found -> found
    | _ when isConcave term.Value -> [ concave ]
    | SoftMax(weight, u) when u.Degree = 1 -> softMax ranges term.Value weight u
    | SoftMaxRows(weights, u) when u.Degree = 1 -> [ softMaxRows ranges term.Value weights u ]
    | Determinant(weight, argument) when argument.Degree = 1 -> determinant ranges term.Value weight argument
    | _ -> List.ofSeq (general ranges term.Value)
