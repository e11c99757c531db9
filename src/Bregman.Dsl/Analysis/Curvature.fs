namespace Bregman.Dsl

open System.Collections.Concurrent
open Bregman.Dsl.Build
open Bregman.Dsl.Arrays

/// Proves convexity, entry by entry, on a convex part of the domain: by the sign of the second derivative where an
/// expression has one core, and otherwise by composition. Quadratics that neither decides go to the given test.
type internal Curvature(ranges: Ranges, isConvexQuadratic: Expr -> bool) =
    let known = ConcurrentDictionary<Expr * bool, bool>()
    let oriented (up: bool) (e: Expr) = if up then e else neg e

    /// sumsq(X'*X) for an affine X, which is the fourth power of a norm of its singular values.
    let isSchattenPower (e: Expr) = Spellings.gramSquared e |> Option.exists (fun x -> x.Degree = 1)

    /// Whether a product has no zeros but those of its constant factors.
    let neverVanishes (e: Expr) =
        snd (splitConstant e) |> List.forall (fun (factor, p) -> p.Sign < 0 || ranges.IsPositive factor)

    /// Whether each entry is a sum of exponentials with nonnegative weights, which is zero nowhere or else everywhere.
    let rec isExponentialSum (e: Expr) =
        match e.Node with
        | _ when e.IsConstant -> ranges.IsNonnegative e
        | Apply(Exp, _) -> true
        | Sum(constant, terms) ->
            constant.Sign >= 0 && terms |> List.forall (fun (d, term) -> d.Sign > 0 && isExponentialSum term)
        | Product factors -> List.forall (fst >> isExponentialSum) factors
        | Operation(Linear(Difference _ | Adjoint(Difference _)), _) -> false
        | Operation((Linear _ | MatMul | Join), children) -> List.forall isExponentialSum children
        | _ -> false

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

    /// A power of a norm, of a concave mean, or of the root of a quadratic form.
    member private c.IsPowerOfMean(up: bool, inside: Expr, exponent: Rational) : bool =
        let isPowerOf (mean: Atoms.PowerSum) =
            let degree = mean.Exponent *. exponent
            if mean.Exponent > Rational.One then
                up && degree >= Rational.One && mean.Summands |> List.forall (snd >> c.HasConvexSize)
            else
                (if up then degree.Sign < 0 else degree.Sign > 0 && degree <= Rational.One)
                && mean.Summands |> List.forall (snd >> c.IsConcave)
        let isForm =
            exponent >= Rational.Half
            && inside.Degree = 2
            && formOf inside
               |> Option.exists (fun (u, m) -> m.IsConstant && (isZero (atOrigin u) || Semidefinite.holds ranges m))
        Option.exists isPowerOf (Atoms.powerSum ranges inside) || (up && isForm && isConvexQuadratic inside)

    /// s·φ(u/s) bends as φ does.
    member private _.IsPerspective(up: bool, perspective: Atoms.Perspective) : bool =
        Curvature(perspective.Ranges, fun _ -> false).IsConvex(oriented up perspective.Body)

    /// A geometric mean of concave functions, or a root of a determinant that is no higher than the n-th.
    member private c.IsConcaveExponential(exponent: Expr) : bool =
        match splitConstant exponent with
        | weight, [ logdet, p ] when p.IsOne && logdet.Node.IsOperation && logdet = operation LogDet logdet.Children Scalar ->
            let matrix = logdet.Children.Head
            matrix.Degree = 1
            && ranges.IsNonnegative weight
            && ranges.IsNonpositive(sub (mul weight (ofDim matrix.Shape.Rows)) one)
        | _ ->
            Atoms.geometricMean ranges exponent
            |> Option.exists (fun mean -> mean.Summands |> List.forall (snd >> c.IsConcave))

    member private c.OfPowers(up: bool, factors: (Expr * Rational) list) : bool =
        let isPositiveConcave (factor: Expr) = ranges.IsNonnegative factor && c.IsConcave factor
        let above, below = factors |> List.partition (fun (_, p) -> p.Sign > 0)
        let degree = factors |> List.fold (fun total (_, p) -> total +. p) Rational.Zero
        let isRelativeEntropy (u: Expr) (ratio: Expr) (sign: Rational) =
            let weight, parts = splitConstant ratio
            u.Degree = 1
            && ranges.IsNonnegative u
            && ranges.IsNonnegative weight
            && match parts |> List.partition (fun part -> part = (u, sign)) with
               | [ _ ], [ v, q ] -> q = sign.Negated && isPositiveConcave v
               | _ -> false
        match above, below with
        | [ u, p ], []
        | [], [ u, p ] when c.IsPowerOfMean(up, u, p) -> true
        | [ u, p ], []
        | [], [ u, p ] when u.Node.IsProduct && u.Children.Length > 1 && List.forall ranges.IsNonnegative u.Children ->
            c.OfPowers(up, [ for factor, q in snd (splitConstant u) -> factor, p *. q ])
        | [ u, p ], []
        | [], [ u, p ] -> if p.IsOne then c.Bends(up, u) else c.ByOneFunction(up, u, power (Affine.placeholder u.Shape) p)
        | [ (u, p); (LogOf ratio, q) ], []
        | [ (LogOf ratio, q); (u, p) ], [] when
            p.IsOne && q.IsOne && isRelativeEntropy u ratio (if up then Rational.One else minusOne)
            ->
            true
        | _ when Atoms.perspectives ranges factors |> List.exists (fun found -> c.IsPerspective(up, found)) -> true
        | [ u, p ], [ v, q ] when p.IsOne && q = minusOne && u.Degree = 1 && (Affine.strip u).Core = (Affine.strip v).Core ->
            // A quotient of two functions of one core is a constant plus a multiple of 1/v.
            let top, bottom = Affine.strip u, Affine.strip v
            not (ranges.Of bottom.Scale).HasZero
            && c.Weighted(up, sub top.Offset (mul bottom.Offset (div top.Scale bottom.Scale)), power v minusOne)
        | _ when below |> List.exists (fun (factor, _) -> not (isPositiveConcave factor)) -> false
        | [], _ -> up
        | _, [] -> not up && degree <= Rational.One && List.forall (fst >> isPositiveConcave) above
        | [ u, p ], _ when up && c.IsPowerOfMean(true, u, p /. (Rational.One +. p +. degree.Negated)) -> true
        | [ u, p ], _ -> up && degree >= Rational.One && c.HasConvexSize u && (p.IsEven || ranges.IsNonnegative u)
        | _ -> false

    member private c.OfFunction(up: bool, fn: Fn, arguments: Expr list) : bool =
        match fn, arguments with
        | Abs, [ u ] -> up && c.HasConvexSize u
        | (Pos | Max), _ -> up && List.forall c.IsConvex arguments
        | Sign, _ -> false
        | Huber, u :: _ -> up && c.HasConvexSize u
        | Exp, [ u ] when not up && c.IsConcaveExponential u -> true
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

    /// Sums and products of exponentials of convex functions. A convolution is left out, since a Fourier transform loses
    /// the small entries on which a logarithm depends.
    member private c.IsLogConvex(e: Expr) : bool =
        match e.Node with
        | _ when e.IsConstant -> ranges.IsNonnegative e
        | Apply((Exp | Cosh) as fn, [ u ]) -> if fn = Exp then c.IsConvex u else u.Degree = 1
        | Sum(constant, terms) -> constant.Sign >= 0 && terms |> List.forall (fun (d, term) -> d.Sign > 0 && c.IsLogConvex term)
        | Product factors -> factors |> List.forall (fun (factor, p) -> (p.Sign > 0 || factor.IsConstant) && c.IsLogConvex factor)
        | Operation(Linear(Difference _ | Adjoint(Difference _)), _) -> false
        | Operation((Linear _ | MatMul | Join), children) -> List.forall c.IsLogConvex children
        | _ -> false

    /// An affine matrix that is positive semidefinite wherever the variables are in their sets.
    member private _.IsSemidefinite(e: Expr) : bool = e.Degree = 1 && Semidefinite.holds ranges e

    member private c.ByComposition(up: bool, e: Expr) : bool =
        match e.Node with
        | Sum(_, terms) -> terms |> List.forall (fun (d, term) -> c.Bends((d.Sign >= 0) = up, term))
        | Product _ ->
            let weight, moving = splitConstant e
            [ true; false ]
            |> List.exists (fun sign -> ranges.IsNonnegative(oriented sign weight) && c.OfPowers((sign = up), moving))
            || (ranges.Of weight).Size = 0.0
        | Apply(fn, arguments) -> c.OfFunction(up, fn, arguments)
        | Operation(Linear _, _) when up && ((Atoms.inverseForm ranges e).IsSome || isSchattenPower e) -> true
        | Operation(Linear(Difference _ | Adjoint(Difference _)), _) -> false
        | Operation((Linear _ | Join), parts) -> parts |> List.forall (fun part -> c.Bends(up, part))
        | Operation((MatMul | Convolve), [ a; b ]) when a.IsConstant -> c.Weighted(up, a, b)
        | Operation(MatMul, [ a; b ]) when b.IsConstant -> c.Weighted(up, b, a)
        | Operation((Support(Largest | LargestAlong _ | SumLargest) | LogSumExp | LogSumExpAlong _), inner :: _) ->
            up && c.IsConvex inner
        | Operation(Support _, [ inner ]) -> up && inner.Degree = 1
        | Operation((LogDet | OnSpectrum Entropy), [ inner ]) -> not up && inner.Degree = 1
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
        let divisors =
            [ for part in varying e do
                  for factor, p in snd (factorsOf part) do
                      if p.Sign < 0 then
                          factor ]
        match condition.Need with
        | Domain.Nonnegative ->
            outside.IsPositive e
            || c.IsConcave e
            || isExponentialSum e
            || (condition.Node.Node.IsProduct && (outside.IsNonnegative e || c.IsPowerOfMean(true, e, Rational.Half)))
            || divisors
               |> List.exists (fun s ->
                   Atoms.perspectiveOver outside s e |> Option.exists (fun found -> c.IsPerspective(false, found)))
        | Domain.Nonzero when
            (match condition.Node.Node with
             | Operation(Inverse, _) -> true
             | _ -> false)
            ->
            c.IsSemidefinite e
        // A sum of negative powers is zero nowhere, or else everywhere.
        | Domain.Nonzero when Atoms.powerSum outside e |> Option.exists (fun mean -> mean.Exponent.Sign < 0) -> true
        | Domain.Nonzero when isExponentialSum e -> true
        | Domain.Nonzero -> not range.HasZero || outside.IsPositive e || isDefinite true || isDefinite false
        | Domain.Definite ->
            match condition.Node.Node with
            // Whether V'*diag(g)*V is definite depends only on which weights are zero.
            | Operation((LogDet | OnSpectrum Entropy), _) ->
                e.Degree = 1 || Semidefinite.gramWeights ranges e |> Option.exists neverVanishes
            | _ -> false
