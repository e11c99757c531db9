/// The rules for a term Σ φ(z) with an affine z. docs/checking.md proves each.
module internal Bregman.Dsl.SumRules

open Bregman.Core.LinearAlgebra
open Bregman.Dsl.Build
open Bregman.Dsl.Arrays
open Bregman.Dsl.Bases

/// A term Σ φ(z), seen from an expression z.
[<NoComparison; NoEquality>]
type Separable =
    {
        Term: Expr
        Z: Expr
        Line: Line
        /// φ'', in the unknown of the line.
        Second: Expr
    }

    member this.Opening: Step =
        Prose.step "Write `§ = Σ φ(z)` with `z =` {0}, so that `φ''(z) =` {1}." [ this.Z; Line.shortest this.Line this.Second ]

    /// A rule that rests on a bound for a function of z.
    member this.Rule(bounded: string, bound: Expr, reason: string, source: string, parts: (Basis * Expr) list) : Majorant =
        let scalar =
            Prose.because (Prose.step $"`{bounded} ≤` {{0}}" [ bound ]) (Prose.say "wherever `z` can lie") "scalar"
        let isEvident = bounded = "φ''(z)" && bound = unbroadcast this.Second
        rule this.Term (this.Opening :: (if isEvident then [] else [ scalar ])) reason source parts

let sumOver (ranges: Ranges) (term: Expr) (z: Expr) (body: Expr) : Separable =
    let line = ranges.Line(Affine.placeholder z.Shape, z)
    { Term = term; Z = z; Line = line; Second = Line.slope line (Line.slope line body) }

/// The same term seen from K x, so that an offset that hides in the core is part of φ.
let homogeneous (ranges: Ranges) (term: Expr) (core: Expr) (body: Expr) : Affine.Homogeneous * Lazy<Separable> =
    let (image, offset), z = Affine.exactly core, Affine.placeholder core.Shape
    image, lazy (sumOver ranges term image.Value (if isZero offset then body else substitute z (add z offset) body))

/// The rules for a bounded φ''. They hold for z = K x + c with any c.
let private bounded (ranges: Ranges) (wanted: Basis -> bool) (terms: Separable) : Majorant list * Majorant list =
    let flat = lazy (RowBound.above terms.Line terms.Second)
    let matrix = if Matrices.onSimplex ranges terms.Z && wanted (Singular 1) then Matrices.matrixOf terms.Z else None
    [ for c in Option.toList (if wanted identity then flat.Value else None) do
          let parts = [ identity, Matrices.gram ranges terms.Z c ]
          { terms.Rule("φ''(z)", c, "since that bounds the weighted Gram matrix of the rows of `z`", "Gram", parts) with
              Gram = Some(terms.Z, (if terms.Second.IsConstant then unbroadcast terms.Second else c)) } ],
    [ for m in Option.toList matrix do
          for c in Option.toList flat.Value do
              let parts = [ Singular 1, Matrices.largestSquaredColumn m c ]
              terms.Rule("φ''(z)", c, "by Pinsker's inequality on the simplex", "Pinsker", parts) ]

/// A bound on z^d φ''(z) for z ≥ 0. For a shift s ≥ 0, z ≤ z + s, and the bound may be simpler in z + s.
let private scaledBound (ranges: Ranges) (terms: Separable) (d: int) : Expr option =
    let line = { terms.Line with Range = Interval.within Interval.nonnegative terms.Line.Range }
    let shifts =
        [ for leaf in Affine.leaves terms.Second do
              let part = Affine.strip leaf
              if (ranges.Of part.Scale).Lo > 0.0 && ranges.IsNonnegative part.Offset then
                  div part.Offset part.Scale ]
    let shifted (shift: Expr) = looseProduct [ power (add line.T shift) (Rational.Of d); terms.Second ]
    List.rev (List.distinct (zero :: shifts)) |> List.tryPick (shifted >> RowBound.above line)

/// The sum of the weights of the rows that one unknown enters, as far as the form of z shows it.
let private weightOfRows (z: Expr) (weights: Expr) : Expr =
    match z.Node with
    | Symbol _ -> largest weights
    | Operation(MatMul, [ x; _ ]) when x.Node.IsSymbol && not x.IsConstant && z.Shape.IsGrid -> largest (sumAlong 2 weights)
    | Operation(MatMul, [ _; x ]) when x.Node.IsSymbol && not x.IsConstant && z.Shape.IsGrid -> largest (sumAlong 1 weights)
    | _ -> total weights

/// The rules for a φ'' that is singular at 0, in which the weights K_ij x_j / z_i must add up to at most 1.
let private singular (ranges: Ranges) (wanted: Basis -> bool) (image: Matrices.Positive) (terms: Separable) : Majorant list =
    let bound (d: int) = if wanted (Singular d) then Option.toList (scaledBound ranges terms d) else []
    let spread (c: Expr) = broadcast terms.Z.Shape c
    [ for c in bound 2 do
          let parts = [ Singular 2, weightOfRows terms.Z (spread c) ]
          let plain = terms.Rule("z² φ''(z)", c, "by Jensen's inequality, as `z = Kx` with `K ≥ 0`", "Jensen", parts)
          let byColumns () =
              let finer = [ Singular 2, Matrices.largestColumn (Matrices.pattern image) c ]
              let reason = Prose.say "since each unknown counts only in the rows that it enters"
              Some { plain with Parts = finer; Steps = plain.Steps @ [ bounding terms.Term reason "columns" finer ] }
          let isOpaque = varying terms.Z |> List.collect _.Children |> List.exists Maps.isOpaque
          if terms.Z.Node.IsSymbol || isOpaque then plain else { plain with Finer = byColumns }
      for c in bound 1 do
          let parts = [ Singular 1, (if terms.Z.Node.IsSymbol then largest c else Matrices.largestColumn image c) ]
          terms.Rule("z φ''(z)", c, "by the Cauchy-Schwarz inequality, as `z = Kx` with `K ≥ 0`", "Cauchy-Schwarz", parts) ]

/// The same rules for z_i = ⟨M_i, X⟩ with semidefinite M_i and X.
let private measured (ranges: Ranges) (wanted: Basis -> bool) (x: Expr) (terms: Separable) : Majorant list =
    let bound (basis: Basis) (d: int) = if wanted basis then Option.toList (scaledBound ranges terms d) else []
    let premise = "as each `z` is the inner product with a semidefinite matrix"
    [ for c in bound Barrier 2 do
          let parts = [ Barrier, total (broadcast terms.Z.Shape c) ]
          terms.Rule("z² φ''(z)", c, "by Jensen's inequality, " + premise, "Jensen for matrices", parts)
      for c in bound Entropic 1 do
          let weighted = (Derivative.gradients (broadcast terms.Z.Shape c) terms.Z [ x ]).Head
          let parts = [ Entropic, Matrices.opnorm ranges weighted ]
          terms.Rule("z φ''(z)", c, "since no measurement raises the relative entropy, " + premise, "data processing", parts) ]

let private isDense (ranges: Ranges) (m: Expr) : bool =
    ranges.Values |> Option.exists (fun values -> not (Maps.isOpaque m) && values.Get m :? DenseMatrix)

/// The rule for a φ'' that is below some powers of z, which vanishes with x.
let private ofPowers (ranges: Ranges) (terms: Separable) (found: PowerGrowth.Powers) : Majorant =
    let reach = Matrices.reachOf ranges terms.Z
    let byRows (d: Rational, c: Expr) =
        Radial d, Matrices.gram ranges terms.Z (unbroadcast (if d.IsZero then c else mul c (power reach (d *. Rational.Half))))
    let bound = sum [ for d, c in found -> if d.IsZero then c else mul c (power (unary Abs terms.Line.T) d) ]
    let plain =
        { terms.Rule(
              "φ''(z)",
              bound,
              "since each `z` is at most the norm of its row times `‖x‖`",
              "growth",
              List.map byRows found
          ) with
            Gram = found |> List.tryFind (fst >> _.IsZero) |> Option.map (fun (_, c) -> terms.Z, c) }
    let byTensors (m: Expr) =
        let each (d: Rational, c: Expr) =
            match (d *. Rational.Half).AsInt with
            | Some q when q > 0 && not (isZero c) -> PowerGrowth.byTensors m q c
            | _ -> None
            |> Option.defaultValue [ byRows (d, c) ]
        let parts = List.collect each found |> List.filter (snd >> isZero >> not)
        let reason = Prose.say "by the Gram matrix of the tensor powers of the rows"
        let shown = [ for basis, c in parts -> basis, Numbers.rounded ranges.Values.Value c ]
        { plain with Parts = shown; Steps = plain.Steps @ [ bounding terms.Term reason "tensors" shown ] }
    { plain with
        Finer = fun () -> Matrices.matrixOf terms.Z |> Option.filter (isDense ranges) |> Option.map byTensors }

let private growing (ranges: Ranges) (wanted: Basis -> bool) (terms: Separable) : Majorant list =
    [ for found in Option.toList (PowerGrowth.bound terms.Line (Radial >> wanted) terms.Second) do
          ofPowers ranges terms found
          if not (wanted (Radial Rational.One)) then
              for theta in [ 1; 2; 4; 8 ] do
                  for absorbed in Option.toList (PowerGrowth.absorbing ranges (Rational.Of theta /. Rational.Of 4) found) do
                      ofPowers ranges terms absorbed ]

/// The bounds that hold for a term. Those on a basis that is not wanted may be left out.
let all (ranges: Ranges) (wanted: Basis -> bool) (term: Expr) (core: Expr) (body: Expr) : Majorant list =
    let direct, (image, seen) = sumOver ranges term core body, homogeneous ranges term core body
    let flat, onSimplex = bounded ranges wanted direct
    let degrees = [ Rational.Half; Rational.One; two; Rational.Of 4; Rational.Of 6; Rational.Of 8 ]
    let measurement = if wanted Barrier || wanted Entropic then PositiveMaps.measurements ranges image else None
    [ yield! flat
      for positive in Option.toList (Matrices.positive ranges image) do
          yield! singular ranges wanted positive seen.Value
      for x in Option.toList measurement do
          yield! measured ranges wanted x seen.Value
      yield! onSimplex
      if not direct.Second.IsConstant && List.exists (Radial >> wanted) degrees then
          yield! growing ranges wanted seen.Value ]
