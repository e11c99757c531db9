namespace Bregman.Dsl

open System.Collections.Generic
open Bregman.Dsl.Build
open Bregman.Dsl.Arrays

/// Replaces the convex functions that have a cone by new variables above them, and the concave ones by variables below.
/// What has no cone stays as it is, and so do quadratics unless they are asked for. Every restriction holds with equality
/// where the variables take the values that they stand for, so the least value does not change.
type internal ConicLifting(writer: ConeWriter, ranges: Ranges, curvature: Curvature, liftsQuadratics: bool) =
    /// The order up to which the factor of a quadratic form costs no more than the steps that follow.
    static let maxFactored = 300

    let known = Dictionary<Expr * bool, Expr>()
    let bends (up: bool) (e: Expr) = if up then curvature.IsConvex e else curvature.IsConcave e
    let isPositiveConcave (e: Expr) = ranges.IsNonnegative e && curvature.IsConcave e
    let hasCone (e: Expr) = e.Degree > (if liftsQuadratics then 1 else 2)
    let inverse (p: Rational) = Rational.One /. p

    /// Affine parts whose squares add up to each entry of a quadratic.
    let squaresOf (e: Expr) =
        match Gauges.recognise ranges one (root e) with
        | Some({ Kind = Gauges.Norms _; Parts = parts }, _) when parts |> List.forall (fun part -> part.Degree <= 1) -> Some parts
        | _ when (formOf e |> Option.exists (fun (u, _) -> u.Shape.Count <= maxFactored)) ->
            Quadratics.asSquare ranges e |> Option.map List.singleton
        | _ -> None

    /// Writes the restrictions on a new variable that stands for e.
    let standing (e: Expr) (restrict: Expr -> unit) =
        let t = writer.Fresh e
        restrict t
        t

    /// For an expression that is convex, if it should go up, and otherwise concave.
    member l.Bound(up: bool, e: Expr) : Expr =
        if hasCone e && not (known.ContainsKey((e, up))) then
            known[(e, up)] <- broadcast e.Shape (l.Derive(up, e))
        if hasCone e then known[(e, up)] else e

    member private l.Affine(up: bool, e: Expr) : Expr =
        match l.Bound(up, e) with
        | bound when bound.Degree <= 1 -> bound
        | bound -> standing e (fun t -> if up then writer.AtMost(bound, t) else writer.AtMost(t, bound))

    /// An affine expression whose absolute value is at least that of e.
    member l.Size(e: Expr) : Expr =
        match e with
        | Unary Abs u -> l.Size u
        | _ -> l.Affine(ranges.IsNonnegative e && curvature.IsConvex e, e)

    member private l.Above(e: Expr, pieces: Expr list) : Expr =
        standing e (fun t -> pieces |> List.iter (fun piece -> writer.AtMost(l.Bound(true, piece), Gauges.levels e t)))

    member private _.Weighted(up: bool, weight: Expr, lift: bool -> Expr option) : Expr option =
        if ranges.IsNonnegative weight then lift up
        elif ranges.IsNonpositive weight then lift (not up)
        else None

    member private l.Derive(up: bool, e: Expr) : Expr =
        let child (part: Expr) (direction: bool) = if bends direction part then Some(l.Bound(direction, part)) else None
        match e.Node, Atoms.inverseForm ranges e with
        | _, Some form when up -> Some(l.OfInverse(e, form))
        | Operation(Linear(Total | SumAlong _), _), _ when up && e.Degree = 2 && (squaresOf e).IsSome ->
            let half = broadcast e.Shape (number Rational.Half)
            Some(standing e (fun t -> writer.Require(RotatedCone e.Shape, t :: half :: (squaresOf e).Value)))
        | Sum(constant, terms), _ ->
            let own, rest =
                terms |> List.partition (fun (c, term) -> hasCone term && not c.IsZero && bends ((c.Sign > 0) = up) term)
            if bends up (ofTerms constant rest) then
                Some(ofTerms constant (rest @ [ for c, term in own -> c, l.Bound((c.Sign > 0) = up, term) ]))
            else
                None
        | Product _, _ ->
            let weight, moving = splitConstant e
            // A variable with a weight of zero would have no cost, and an interior method would drive it to infinity.
            if (ranges.Of weight).HasZero && Domain.isSmooth ranges e then
                None
            else
                l.Weighted(up, weight, (fun direction -> l.OfPowers(direction, moving))) |> Option.map (mul weight)
        | Apply(fn, arguments), _ -> l.OfFunction(up, e, fn, arguments)
        | Operation(Linear(Difference _ | Adjoint(Difference _)), _), _ -> None
        | Operation((Linear _ | Join), parts), _ when List.forall (bends up) parts ->
            Some(rebuild e [ for part in parts -> l.Bound(up, part) ])
        | Operation((MatMul | Convolve), [ a; b ]), _ when a.IsConstant ->
            l.Weighted(up, a, child b) |> Option.map (fun bound -> rebuild e [ a; bound ])
        | Operation(MatMul, [ a; b ]), _ when b.IsConstant ->
            l.Weighted(up, b, child a) |> Option.map (fun bound -> rebuild e [ bound; b ])
        | Operation(Support Largest, [ Unary Abs u ]), _ when up && u.Degree = 1 -> Some(l.Above(e, [ u; neg u ]))
        | Operation(Support Largest, [ u ]), _ when up && curvature.IsConvex u -> Some(l.Above(e, Gauges.alternatives u))
        | Operation(Support(LargestAlong _), [ u ]), _ when up && curvature.IsConvex u -> Some(l.Above(e, Gauges.piecesOf u))
        | Operation(Support((Nuclear | OpNorm) as gauge), [ u ]), _ when up && u.Degree = 1 ->
            Some(standing e (fun t -> writer.Require(Above gauge, [ u; t ])))
        | Operation(LogSumExp, [ u ]), _ when up -> l.OfLogarithm(e, total (unary Exp u))
        | Operation(LogSumExpAlong d, [ u ]), _ when up -> l.OfLogarithm(e, sumAlong d (unary Exp u))
        | _ -> None
        |> Option.defaultValue e

    member private l.OfFunction(up: bool, e: Expr, fn: Fn, arguments: Expr list) : Expr option =
        match fn, arguments, up with
        | Abs, [ u ], true when curvature.HasConvexSize u ->
            let size = l.Size u
            Some(l.Above(e, [ size; neg size ]))
        | Pos, [ u ], true when curvature.IsConvex u -> Some(l.Above(e, [ u; zero ]))
        | Max, _, true when List.forall curvature.IsConvex arguments -> Some(l.Above(e, Gauges.alternatives e))
        | Exp, [ u ], true when curvature.IsConvex u -> Some(standing e (fun t -> writer.Exponential(l.Affine(true, u), one, t)))
        | Exp, [ u ], false -> Atoms.geometricMean ranges u |> Option.bind (fun mean -> l.OfGeometricMean(e, mean))
        | Expm1, [ u ], _ when bends up (unary Exp u) -> Some(sub (l.Bound(up, unary Exp u)) one)
        | Cosh, [ u ], true when u.Degree = 1 -> Some(l.Bound(true, scale Rational.Half (add (unary Exp u) (unary Exp (neg u)))))
        | Huber, [ u; d ], true when d.IsConstant && curvature.HasConvexSize u ->
            // The least w²/2 + d·|u - w| is where w is u cut off at ±d.
            let size = l.Size u
            let inner = writer.Fresh(maximum (neg d) (minimum d size))
            let excess = l.Above(unary Abs (sub size inner), [ sub size inner; sub inner size ])
            Some(add (l.Bound(true, scale Rational.Half (square inner))) (mul d excess))
        | Softplus, [ u ], true -> l.OfLogarithm(e, add one (unary Exp u))
        | (Log | Log1p), _, _ ->
            let u = ((|LogOf|_|) e).Value
            let weight, moving = splitConstant u
            let logarithms = [ for factor, p in moving -> scale p (unary Log factor) ]
            if
                u.Node.IsProduct
                && u.Degree > 1
                && ranges.IsPositive weight
                && moving |> List.forall (fst >> ranges.IsNonnegative)
                && List.forall (bends up) logarithms
            then
                Some(sum (unary Log weight :: [ for logarithm in logarithms -> l.Bound(up, logarithm) ]))
            elif up then
                l.OfLogarithm(e, u)
            elif curvature.IsConcave u then
                Some(standing e (fun t -> writer.Exponential(t, one, l.Affine(false, u))))
            else
                None
        | _ -> None

    /// t ≥ log Σ w·exp(u) where Σ exp(u + log w - t) ≤ 1.
    member private l.OfLogarithm(e: Expr, inside: Expr) : Expr option =
        let exponent (part: Atoms.Summand) =
            match part.Leaf with
            | _ when not (ranges.IsPositive part.Weight) -> None
            | Unary Exp u when curvature.IsConvex u -> Some(part, add u (unary Log part.Weight))
            | leaf -> if leaf.IsConstant then Some(part, unary Log part.Weight) else None
        let parts = Atoms.summands inside
        let exponents = List.choose exponent parts
        let share (t: Expr) (part: Atoms.Summand, u: Expr) =
            let shifted = sub (l.Affine(true, u)) (part.Spread t)
            part.Gather(standing (unary Exp shifted) (fun r -> writer.Exponential(shifted, one, r)))
        if exponents.Length = parts.Length then
            Some(standing e (fun t -> writer.AtMost(sum (List.map (share t) exponents), one)))
        else
            None

    /// t ≤ Π u^w where Σ w·t·log(u/t) ≥ 0.
    member private l.OfGeometricMean(e: Expr, mean: Atoms.GeometricMean) : Expr option =
        let entropy (t: Expr) (u: Expr) = standing (mul t (unary Log (div u t))) (fun r -> writer.Exponential(r, t, u))
        let restrict (t: Expr) =
            let summands =
                [ for part, u in mean.Summands -> part.Gather(mul part.Weight (entropy (part.Spread t) (l.Affine(false, u))))
                  for weight in Option.toList mean.Remainder -> mul weight (entropy t one) ]
            writer.AtMost(zero, sum summands)
        if mean.Summands |> List.forall (snd >> curvature.IsConcave) then
            Some(mul mean.Factor (standing (div e mean.Factor) restrict))
        else
            None

    /// t ≥ (Σ w·u^r)^(1/r) where Σ w·u^r·t^(1 - r) ≤ t. The concave means are likewise.
    member private l.OfMean(e: Expr, inside: Atoms.PowerSum) : Expr =
        let r = inside.Exponent
        let rest = Rational.One +. r.Negated
        let piece (t: Expr) (u: Expr) =
            let a = if r > Rational.One then l.Size u else l.Affine(false, u)
            let restrict (value: Expr) =
                if r > Rational.One then writer.BelowMean(a, [ value, inverse r; t, rest.Negated /. r ])
                elif r.Sign > 0 then writer.BelowMean(value, [ a, r; t, rest ])
                else writer.BelowMean(t, [ value, inverse rest; a, r.Negated /. rest ])
            standing (powers [ unary Abs a, r; t, rest ]) restrict
        standing e (fun t ->
            let all = sum [ for part, u in inside.Summands -> part.Gather(mul part.Weight (piece (part.Spread t) u)) ]
            if r.Sign > 0 && r < Rational.One then writer.AtMost(t, all) else writer.AtMost(all, t))

    /// The r-th root of a sum of r-th powers, or the root of a quadratic form.
    member private l.OfRoot(up: bool, u: Expr, p: Rational) : Expr option =
        let e = power u p
        let norm (groups: Shape) (parts: Expr list) =
            Some(standing e (fun t -> writer.Require(SecondOrder groups, List.map l.Size parts @ [ t ])))
        match Atoms.powerSum ranges u, Gauges.recognise ranges one e with
        | _ when not (bends up e) -> None
        | Some inside, Some({ Kind = Gauges.Norms groups; Parts = parts }, _) when
            inside.Exponent = two && List.forall curvature.HasConvexSize parts
            ->
            norm groups parts
        | Some inside, _ when (inside.Exponent *. p).IsOne && up = (inside.Exponent > Rational.One) ->
            let isFit (_, v: Expr) =
                if inside.Exponent > Rational.One then curvature.HasConvexSize v else isPositiveConcave v
            if List.forall isFit inside.Summands then Some(l.OfMean(e, inside)) else None
        | _ when up && p = Rational.Half && u.Degree = 2 ->
            Quadratics.asSquare ranges u |> Option.bind (List.singleton >> norm Scalar)
        | _ -> None

    /// A product of powers, with each sum of r-th powers as a power of its r-th root.
    member private _.Rooted(factors: (Expr * Rational) list) : (Expr * Rational) list =
        // The cone of a power of 1 or more takes any sign, so (u^q)^p would lose the domain that a fractional q has.
        let keepsDomain (p: Rational) (_, q: Rational) = q.IsInteger || p *. q < Rational.One
        let rec rooted (u: Expr, p: Rational) =
            let weight, moving = splitConstant u
            match Atoms.powerSum ranges u with
            | _ when u.Node.IsProduct && not (List.forall (keepsDomain p) moving) -> [ u, p ]
            | _ when u.Node.IsProduct && List.forall ranges.IsNonnegative u.Children && weight = one ->
                [ for factor, q in moving do
                      yield! rooted (factor, p *. q) ]
            | Some inside when not u.Node.IsProduct -> [ power u (inverse inside.Exponent), p *. inside.Exponent ]
            | _ when u.Degree = 2 && (formOf u).IsSome && curvature.IsConvex(root u) -> [ root u, p *. two ]
            | _ -> [ u, p ]
        List.collect rooted factors

    member private l.OfMonomial(up: bool, e: Expr, factors: (Expr * Rational) list) : Expr option =
        let above, below = factors |> List.partition (fun (_, p) -> p.Sign > 0)
        let degree = factors |> List.fold (fun total (_, p) -> total +. p) Rational.Zero
        let divisors (by: Rational) = [ for u, p in below -> l.Affine(false, u), p.Negated /. by ]
        match above with
        | _ when not (List.forall (fst >> isPositiveConcave) below) -> None
        | [] when up ->
            let all = Rational.One +. degree.Negated
            Some(standing e (fun t -> writer.BelowMean(one, (t, inverse all) :: divisors all)))
        | [ u, p ] when up && degree >= Rational.One && curvature.HasConvexSize u && (p.IsEven || ranges.IsNonnegative u) ->
            Some(standing e (fun t -> writer.BelowMean(l.Size u, (t, inverse p) :: divisors p)))
        | _ when not up && below.IsEmpty && degree <= Rational.One && List.forall (fst >> isPositiveConcave) above ->
            Some(standing e (fun t -> writer.BelowMean(t, [ for u, p in above -> l.Affine(false, u), p ])))
        | _ -> None

    member private l.OfPerspective(up: bool, perspective: Atoms.Perspective) : Expr option =
        let own = Curvature(perspective.Ranges, fun _ -> false)
        if own.IsConvex(if up then perspective.Body else neg perspective.Body) then
            writer.Homogenised(
                perspective,
                fun () -> ConicLifting(writer, perspective.Ranges, own, true).Bound(up, perspective.Body)
            )
        else
            None

    member private l.OfPowers(up: bool, factors: (Expr * Rational) list) : Expr option =
        match factors, l.Rooted factors with
        | [ u, p ], _ when p.IsOne -> if bends up u then Some(l.Bound(up, u)) else None
        | [ u, p ], [ _, q ] when q.IsOne -> l.OfRoot(up, u, p)
        | _, rooted ->
            l.OfMonomial(up, powers factors, rooted)
            |> Option.orElseWith (fun () ->
                Atoms.perspectives ranges factors |> List.tryPick (fun found -> l.OfPerspective(up, found)))

    member private _.OfInverse(e: Expr, form: Atoms.InverseForm) : Expr =
        match form with
        | Atoms.Fraction(u, p) ->
            let matrix = reshape (Grid(u.Shape.Rows, u.Shape.Columns)) u
            trace (writer.AboveFraction(matmul (transpose matrix) (matmul (operation Inverse [ p ] p.Shape) matrix), matrix, p))
        | Atoms.Increasing inverse ->
            if not (known.ContainsKey((inverse, true))) then
                let identity = identityMatrix inverse.Shape.Rows
                known[(inverse, true)] <- writer.AboveFraction(inverse, identity, inverse.Children.Head)
            substitute inverse known[(inverse, true)] e
