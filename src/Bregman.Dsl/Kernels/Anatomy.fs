namespace Bregman.Dsl

open Bregman.Dsl.Build
open Bregman.Dsl.Arrays
open Bregman.Dsl.Typed

/// A kernel taken apart: Σ η(x_j) + ψ(‖x‖) + the rest. One over several variables has no η, and x is all of them.
[<NoComparison>]
type internal Anatomy =
    {
        Chosen: Presets.Chosen
        /// η, in the placeholder; zero if there is none.
        Separable: Expr
        /// ψ, in Anatomy.radius; zero if there is none.
        Radial: Expr
        Rest: NormalForm.Term list
    }

    member kernel.X: Expr = kernel.Chosen.Variable.Symbol
    member kernel.Symbols: Expr list = kernel.Chosen.Variables |> List.map _.Symbol
    member kernel.Names: Set<string> = set [ for declared in kernel.Chosen.Variables -> declared.Name ]
    member kernel.Z: Expr = Affine.placeholder kernel.X.Shape

module internal Anatomy =
    let radius: Expr = dummy "ρ" Scalar

    /// An expression that depends on the variables only through a squared norm, as a function of the norm. The square is
    /// the sum of the given summands.
    let ofNorm (squares: Expr list) (e: Expr) : Expr option =
        let profile = substitute squares.Head (sub (square radius) (sum squares.Tail)) e
        let settled =
            Line.resolve { T = radius; Range = Interval.nonnegative; Constant = fun _ -> Interval.everything } profile
        let isScalar = varying profile |> List.forall (fun part -> part.Shape = Scalar)
        if profile.Variables = radius.Variables && isScalar && not (Line.mayJump profile) then
            Some settled
        else
            None

    /// Likewise through the norm of some arrays together, which may be written as that of their join.
    let radially (arrays: Expr list) (e: Expr) : Expr option =
        let rec squaresOf (u: Expr) =
            match u.Node with
            | Operation(Join, parts) -> sum (List.map squaresOf parts)
            | Operation(Linear(Reshape | Transpose | Permuted _), [ inner ]) -> squaresOf inner
            | _ -> sumOfSquares u
        let apart (part: Expr) =
            match part with
            | Rearranged Total entries ->
                match entries.Node with
                | Product [ u, p ] when p = two -> Some(squaresOf u)
                | _ -> None
            | _ -> None
        ofNorm
            (List.map sumOfSquares arrays)
            (if List.forall (fun (u: Expr) -> u.Node.IsSymbol) arrays then replace apart e else e)

    let ofOne (ranges: Ranges) (chosen: Presets.Chosen) : Anatomy =
        let x = chosen.Variable.Symbol
        let entrywise (e: Expr) = Affine.template e |> Option.filter (fst >> (=) x) |> Option.map snd
        let separable (term: Expr) =
            match splitConstant term with
            | _ when x.Shape = Scalar -> entrywise term
            | weight, [ Rearranged Total inner, p ] when p.IsOne -> entrywise inner |> Option.map (mul weight)
            | _ -> None
        let terms =
            [ for c, term in snd (splitOffset chosen.Formula) do
                  if term.Degree > 1 then
                      scale c term ]
        let isRadial (term: Expr) = x.Shape <> Scalar && (radially [ x ] term).IsSome
        // The squared norm is both; it goes with the radial part only where there is no other separable one.
        let isPlain =
            terms |> List.exists (fun term -> (separable term).IsSome && not (isRadial term))
            || terms |> List.forall (separable >> Option.isSome)
        let own, others = terms |> List.partition (fun term -> isPlain && (separable term).IsSome)
        let radial, rest = List.partition isRadial others
        { Chosen = chosen
          Separable = sum (List.choose separable own)
          Radial = sum (List.choose (radially [ x ]) radial)
          Rest = NormalForm.terms ranges (sum rest) }

    /// The weight that the squared norm of each variable has in common with the others.
    let private commonRidge (symbols: Expr list) (terms: Expr list) : Expr =
        let weightOf (x: Expr) =
            terms |> List.map (fun term -> looseDiv term (sumOfSquares x)) |> List.filter _.IsConstant |> sum
        let weights = List.map weightOf symbols
        match List.distinct weights, List.choose (|Constant|_|) weights with
        | [ common ], _ -> common
        | _, numbers when numbers.Length = weights.Length -> number (max Rational.Zero (List.min numbers))
        | _ -> zero

    /// The summands of a kernel that are compared one by one: what ties its variables, and what is left for each.
    let pieces (ranges: Ranges) (chosen: Presets.Chosen) : Anatomy list =
        let symbols = chosen.Variables |> List.map _.Symbol
        let curved = Presets.summands chosen.Formula |> List.filter (fun term -> term.Degree > 1)
        let tied, own = curved |> List.partition (fun term -> term.Variables.Count > 1)
        let ridge = commonRidge symbols own
        let radial, rest = tied |> List.partition (radially symbols >> Option.isSome)
        let leftFor (declared: Declared) =
            let mine = own |> List.filter (fun term -> term.Variables.Contains declared.Name)
            match looseSum (neg (mul ridge (sumOfSquares declared.Symbol)) :: mine) with
            | left when left.IsConstant -> None
            | left -> Some(ofOne ranges { chosen with Variable = declared; Tied = []; Formula = left })
        if chosen.Tied.IsEmpty then
            [ ofOne ranges chosen ]
        else
            { Chosen = chosen
              Separable = zero
              Radial = sum (mul ridge (square radius) :: List.choose (radially symbols) radial)
              Rest = NormalForm.terms ranges (sum rest) }
            :: List.choose leftFor chosen.Variables

    /// Where the entries of a variable lie, given its set and the bounds that a domain gives all of them.
    let span (ranges: Ranges) (x: Expr) (conditions: Domain.Condition list) : Span =
        let isFinite (e: Expr) = (ranges.Of e).IsBounded || (not e.IsKnown && not e.IsPartial)
        let stated =
            match ranges.SetOf x with
            | Between(lower, upper) ->
                { Lower = Some lower |> Option.filter isFinite; Upper = Some upper |> Option.filter isFinite }
            | _ ->
                let range = ranges.Unassuming.Of x
                let edge (value: float) = if System.Double.IsFinite value then Some(ofFloat value) else None
                { Lower = edge range.Lo; Upper = edge range.Hi }
        let tighten (span: Span) (condition: Domain.Condition) =
            let part = Affine.strip condition.Of
            let edges, by = neg (looseDiv part.Offset part.Scale), ranges.Of part.Scale
            // A scalar may be bounded by arrays of different shapes. Of each, the tightest entry counts.
            let edge =
                if x.Shape <> Scalar then edges
                elif by.Lo > 0.0 then largest edges
                else neg (largest (neg edges))
            let beats (other: Expr option) sign =
                other |> Option.forall (fun old -> ranges.IsNonnegative(scale sign (sub edge old)))
            if part.Core <> x || condition.Need <> Domain.Nonnegative then span
            elif by.Lo > 0.0 && beats span.Lower Rational.One then { span with Lower = Some edge }
            elif by.Hi < 0.0 && beats span.Upper minusOne then { span with Upper = Some edge }
            else span
        List.fold tighten stated conditions

    /// The span of a kernel's variable inside the domain of its separable part.
    let spanOf (ranges: Ranges) (kernel: Anatomy) (conditions: Domain.Condition list) : Span =
        // The domain of hellinger is the box that it was made for, which its one condition, a product, does not show.
        let own =
            match kernel.Chosen.Name, kernel.Chosen.Variable.Set with
            | "hellinger", Between(lower, upper) -> [ sub kernel.X lower; sub upper kernel.X ]
            | _ -> []
        let stated =
            span ranges kernel.X (conditions @ [ for e in own -> { Of = e; Need = Domain.Nonnegative; Node = e } ])
        if hasData kernel.Separable || Option.exists hasData stated.Lower || Option.exists hasData stated.Upper then
            stated
        else
            NaturalDomain.enclosing stated kernel.Separable

    /// The norms that the variable can have inside its set and the domain of the radial part.
    let radii (ranges: Ranges) (kernel: Anatomy) : Span =
        let largest =
            match ranges.SetOf kernel.X with
            | _ when not kernel.Chosen.Tied.IsEmpty -> None
            | EuclideanBall r
            | OneNormBall r
            | NuclearBall r -> Some r
            | UnitSimplex
            | Spectrahedron -> Some one
            | _ when (ranges.Of kernel.X).IsBounded -> Some(mul (root (count kernel.X.Shape)) (ofFloat (ranges.Of kernel.X).Size))
            | _ -> None
        let stated = { Lower = Some zero; Upper = largest }
        if hasData kernel.Radial || Option.exists hasData largest then
            stated
        else
            NaturalDomain.enclosing stated kernel.Radial

    /// Whether the parts that a step solves for are differentiable and strictly convex on the variable's set.
    let examine (ranges: Ranges) (kernel: Anatomy) : Legendre.Finding =
        let decide (t: Expr) (span: Span) (name: string) (h: Expr) =
            let line, along = Span.straighten ranges.Of t span
            let place (u: float) =
                if hasData (along t) then "a point" else $"{name} = {Errors.number (Span.valueAt u (along t))}"
            Legendre.isStrictlyConvex line place (along h)
        let conditions = Domain.conditions ranges.Unassuming [ kernel.Chosen.Formula ]
        let apex () =
            let derivative = Derivative.entrywise radius kernel.Radial
            let slope = Line.limit { T = radius; Range = Interval.nonnegative; Constant = ranges.Of } false derivative
            // Intervals cannot show that a power vanishes if its weight is a datum of any size.
            let isPower (_, term: Expr) =
                match snd (splitConstant term) with
                | [ t, p ] -> t = radius && p.Sign > 0
                | _ -> false
            let vanishes = (let offset, terms = splitOffset derivative in isZero offset && List.forall isPower terms)
            if (radii ranges kernel).Lower <> Some zero then
                Legendre.Fails "its domain has a hole at the origin"
            elif slope.Size = 0.0 || vanishes then
                Legendre.Holds
            elif slope.HasZero then
                Legendre.Undecided "it could not be shown to be differentiable at the origin"
            else
                Legendre.Fails "it is not differentiable at the origin"
        // A sum may be convex although a part of it is not.
        let ofPart (finding: Legendre.Finding) =
            match finding with
            | Legendre.Fails why when not kernel.Rest.IsEmpty || not (isZero kernel.Separable || isZero kernel.Radial) ->
                Legendre.Fails $"each of its parts must be one by itself, and for one of them {why}"
            | _ -> finding
        [ if not (isZero kernel.Separable) then
              let within (span: Span) = decide kernel.Z span kernel.Chosen.Variable.Name kernel.Separable
              match within (spanOf ranges kernel conditions) with
              // Ends that hold data may hide what the whole line shows.
              | Legendre.Undecided _ when not kernel.Separable.IsPartial && within Span.everything = Legendre.Holds ->
                  Legendre.Holds
              | finding -> finding
          if not (isZero kernel.Radial) then
              yield! [ decide radius (radii ranges kernel) "the norm" kernel.Radial; apex () ]
          if isZero kernel.Separable && isZero kernel.Radial && kernel.Rest.IsEmpty then
              Legendre.Fails "it is linear" ]
        |> List.tryFind ((<>) Legendre.Holds)
        |> Option.fold (fun _ -> ofPart) Legendre.Holds
