namespace Bregman.Dsl

open System.Collections.Concurrent
open Bregman.Dsl.Build
open Bregman.Dsl.Arrays

/// Proves convexity, entry by entry, on a convex part of the domain: by the sign of the second derivative where an
/// expression has one core, and otherwise by composition. Quadratics that neither decides go to the given test.
type internal Curvature(ranges: Ranges, isConvexQuadratic: Expr -> bool) =
    let known = ConcurrentDictionary<Expr * bool, bool>()
    let oriented (up: bool) (e: Expr) = if up then e else neg e

    member c.IsConvex(e: Expr) : bool = c.Bends(true, e)
    member c.IsConcave(e: Expr) : bool = c.Bends(false, e)

    /// Of a constant array times an expression.
    member private c.Weighted(up: bool, weight: Expr, e: Expr) : bool =
        e.Degree <= 1
        || (ranges.IsNonnegative weight && c.Bends(up, e))
        || (ranges.IsNonpositive weight && c.Bends(not up, e))
        || (ranges.Of weight).Size = 0.0

    /// Whether |e| is convex.
    member c.HasConvexSize(e: Expr) : bool =
        e.Degree <= 1 || (ranges.IsNonnegative e && c.IsConvex e) || (ranges.IsNonpositive e && c.IsConcave e)

    /// By the sign of the body's second derivative on the range of its core.
    member private c.Composed(up: bool, core: Expr, body: Smoothness.Differentiable) : bool =
        let line = ranges.Line(Affine.placeholder body.Value.Shape, core)
        let slope = Line.slope line (oriented up body.Value)
        let monotone sign = Supremum.isNonnegative line (oriented sign slope) && c.Bends(sign, core)
        Supremum.isNonnegative line (Line.slope line slope) && (core.Degree <= 1 || monotone true || monotone false)

    member private c.ByOneFunction(up: bool, core: Expr, body: Expr) : bool =
        Smoothness.elementary body |> Option.exists (fun smooth -> c.Composed(up, core, smooth))

    member private c.ByOneCore(up: bool, e: Expr) : bool =
        e.Size < 2000.0
        && Smoothness.template ranges c.IsConcave e |> Option.exists (fun (core, body) -> c.Composed(up, core, body))

    /// The p-th root of a sum of p-th powers: a norm for p ≥ 1, and concave for 0 < p < 1.
    member private c.IsNorm(up: bool, inside: Expr, exponent: Rational) : bool =
        let p = Rational.One /. exponent
        let rec isSum (e: Expr) =
            match e.Node, splitConstant e with
            | _ when e.IsConstant -> ranges.IsNonnegative e
            | Sum(constant, terms), _ -> constant.Sign >= 0 && terms |> List.forall (fun (d, term) -> d.Sign > 0 && isSum term)
            | Operation(Linear(Total | SumAlong _), [ inner ]), _ -> isSum inner
            | Product _, (weight, [ factor, q ]) when q.IsOne -> ranges.IsNonnegative weight && isSum factor
            // A higher power is the p-th power of a convex function.
            | Product _, (weight, [ factor, q ]) when (q = p || (up && q > p)) && ranges.IsNonnegative weight ->
                if up then
                    c.HasConvexSize factor && (q.IsEven || ranges.IsNonnegative factor)
                else
                    c.IsConcave factor
            | _ -> false
        let isForm =
            exponent = Rational.Half
            && inside.Degree = 2
            && formOf inside |> Option.exists (fun (_, m) -> m.IsConstant)
            && isZero (atOrigin (fst (formOf inside).Value))
        p.Sign > 0 && (p > Rational.One) = up && (isSum inside || (up && isForm && isConvexQuadratic inside))

    member private c.OfPowers(up: bool, factors: (Expr * Rational) list) : bool =
        let isPositiveConcave (factor: Expr) = ranges.IsNonnegative factor && c.IsConcave factor
        let above, below = factors |> List.partition (fun (_, p) -> p.Sign > 0)
        let degree = factors |> List.fold (fun total (_, p) -> total +. p) Rational.Zero
        let isPerspective (u: Expr) (ratio: Expr) (sign: Rational) =
            let weight, parts = splitConstant ratio
            u.Degree = 1
            && ranges.IsNonnegative u
            && ranges.IsNonnegative weight
            && match parts |> List.partition (fun part -> part = (u, sign)) with
               | [ _ ], [ v, q ] -> q = sign.Negated && isPositiveConcave v
               | _ -> false
        match above, below with
        | [ u, p ], [] when c.IsNorm(up, u, p) -> true
        | [ u, p ], []
        | [], [ u, p ] when u.Node.IsProduct && u.Children.Length > 1 && List.forall ranges.IsNonnegative u.Children ->
            c.OfPowers(up, [ for factor, q in snd (splitConstant u) -> factor, p *. q ])
        | [ u, p ], []
        | [], [ u, p ] -> if p.IsOne then c.Bends(up, u) else c.ByOneFunction(up, u, power (Affine.placeholder u.Shape) p)
        | [ (u, p); (LogOf ratio, q) ], []
        | [ (LogOf ratio, q); (u, p) ], [] when p.IsOne && q.IsOne ->
            isPerspective u ratio (if up then Rational.One else minusOne)
        | _ when below |> List.exists (fun (factor, _) -> not (isPositiveConcave factor)) -> false
        | [], _ -> up
        | _, [] -> not up && degree <= Rational.One && List.forall (fst >> isPositiveConcave) above
        | [ u, p ], _ when p.IsOne && degree.IsZero -> up && u.Degree = 2 && c.IsNorm(true, u, Rational.Half)
        | [ u, p ], _ -> up && degree >= Rational.One && c.HasConvexSize u && (p.IsEven || ranges.IsNonnegative u)
        | _ -> false

    member private c.OfFunction(up: bool, fn: Fn, arguments: Expr list) : bool =
        match fn, arguments with
        | Abs, [ u ] -> up && c.HasConvexSize u
        | (Pos | Max), _ -> up && List.forall c.IsConvex arguments
        | Sign, _ -> false
        | Huber, u :: _ -> up && c.HasConvexSize u
        | Log, [ u ] when up && c.IsLogConvex u -> true
        | Log1p, [ u ] when up && c.IsLogConvex u -> true
        | _ ->
            match arguments |> List.filter (fun argument -> not argument.IsConstant) with
            | [ u ] ->
                let shape = (apply fn arguments).Shape
                c.ByOneFunction(
                    up,
                    u,
                    apply fn [ for argument in arguments -> if argument = u then Affine.placeholder shape else argument ]
                )
            | _ -> false

    /// Sums and products of exponentials of convex functions.
    member private c.IsLogConvex(e: Expr) : bool =
        match e.Node with
        | _ when e.IsConstant -> ranges.IsNonnegative e
        | Apply((Exp | Cosh) as fn, [ u ]) -> if fn = Exp then c.IsConvex u else u.Degree = 1
        | Sum(constant, terms) -> constant.Sign >= 0 && terms |> List.forall (fun (d, term) -> d.Sign > 0 && c.IsLogConvex term)
        | Product factors -> factors |> List.forall (fun (factor, p) -> (p.Sign > 0 || factor.IsConstant) && c.IsLogConvex factor)
        | Operation((Linear(Total | SumAlong _ | Broadcast | Picked _) | MatMul), children) -> List.forall c.IsLogConvex children
        | _ -> false

    /// An affine matrix that is positive semidefinite wherever the variables are in their sets.
    member private _.IsSemidefinite(e: Expr) : bool = e.Degree = 1 && Semidefinite.holds ranges e

    member private c.ByComposition(up: bool, e: Expr) : bool =
        let isInverse (m: Expr) =
            match m.Node with
            | Operation(Inverse, [ inner ]) -> up && c.IsSemidefinite inner
            | _ -> false
        match e.Node with
        | Sum(_, terms) -> terms |> List.forall (fun (d, term) -> c.Bends((d.Sign >= 0) = up, term))
        | Product _ ->
            let weight, moving = splitConstant e
            [ true; false ]
            |> List.exists (fun sign -> ranges.IsNonnegative(oriented sign weight) && c.OfPowers((sign = up), moving))
            || (ranges.Of weight).Size = 0.0
        | Apply(fn, arguments) -> c.OfFunction(up, fn, arguments)
        | Operation(Linear DiagonalOf, [ inner ]) when isInverse inner -> true
        | Operation(Linear Total, _) when formOf e |> Option.exists (fun (u, m) -> u.IsConstant && isInverse m) -> true
        | Operation(Linear(Difference _ | Adjoint(Difference _)), _) -> false
        | Operation((Linear _ | Join), parts) -> parts |> List.forall (fun part -> c.Bends(up, part))
        | Operation((MatMul | Convolve), [ a; b ]) when a.IsConstant -> c.Weighted(up, a, b)
        | Operation(MatMul, [ a; b ]) when b.IsConstant -> c.Weighted(up, b, a)
        | Operation((Support Largest | LogSumExp | LogSumExpAlong _), [ inner ]) -> up && c.IsConvex inner
        | Operation(Support _, [ inner ]) -> up && inner.Degree = 1
        | Operation(LogDet, [ inner ]) -> not up && inner.Degree = 1
        | _ -> false

    member private c.Bends(up: bool, e: Expr) : bool =
        match known.TryGetValue((e, up)) with
        | true, answer -> answer
        | _ ->
            let answer =
                e.Degree <= 1
                || c.ByComposition(up, e)
                || (isElementwise e && c.ByOneCore(up, e))
                || (e.Degree = 2 && e.Shape = Scalar && isConvexQuadratic (oriented up e))
            known.GetOrAdd((e, up), answer)

    /// Whether the points that meet a condition form a convex part of the sets, on which the node has no pole.
    member c.IsConvex(condition: Domain.Condition, outside: Ranges) : bool =
        let e, range = condition.Of, ranges.Of condition.Of
        let isDefinite (sign: bool) = ranges.IsNonnegative(oriented sign e) && c.Bends(not sign, e)
        match condition.Need with
        | Domain.Nonnegative ->
            outside.IsPositive e
            || c.IsConcave e
            || (condition.Node.Node.IsProduct && (outside.IsNonnegative e || c.IsNorm(true, e, Rational.Half)))
        | Domain.Nonzero when
            (match condition.Node.Node with
             | Operation(Inverse, _) -> true
             | _ -> false)
            ->
            c.IsSemidefinite e
        | Domain.Nonzero -> not range.HasZero || outside.IsPositive e || isDefinite true || isDefinite false
        | Domain.Definite ->
            match condition.Node.Node with
            | Operation(LogDet, _) -> e.Degree = 1
            | _ -> false
