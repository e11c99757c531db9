namespace Bregman.Dsl

open Bregman.Dsl.Build
open Bregman.Dsl.Arrays
open Bregman.Dsl.Typed

/// The set that a restriction keeps its parts in.
[<NoComparison>]
type internal Cone =
    | AtMostZero
    | Zero
    /// In each group the last part is at least the norm of the others.
    | SecondOrder of groups: Shape
    /// The second part is at least a spectral norm of the first.
    | Above of Gauge
    /// Entry by entry, y·exp(x/y) ≤ z for the parts x, y and z.
    | ExponentialCone
    /// Entry by entry, x^α·y^(1 - α) ≥ |z|.
    | PowerCone of alpha: Rational
    /// In each group, twice the product of the first two parts is at least the sum of the squares of the others.
    | RotatedCone of groups: Shape
    | SemidefiniteCone

[<NoComparison>]
type internal Restriction =
    {
        Cone: Cone
        Parts: Expr list
        /// The number of the model's constraint that this is, from 0.
        Owner: int option
        At: Position
    }

/// Moves norms, hinges and maxima out of the expressions that increase with them: each becomes a new variable that is
/// restricted to lie above it. The least value and the domain stay the same, and what is left is differentiable.
/// The first ranges hold inside the domain, and the second ones on all of the sets.
type internal Lifting(ranges: Ranges, outside: Ranges, at: Position) =
    let variables, restrictions = ResizeArray<Declared * Expr>(), ResizeArray<Restriction>()
    let lifted = System.Collections.Generic.Dictionary<Expr, Expr>()

    /// The new variables, each with the expression that it stands for.
    member _.Variables: (Declared * Expr) list = List.ofSeq variables

    member _.Restrictions: Restriction list = List.ofSeq restrictions

    member private _.Fresh(e: Expr) : Expr =
        let name = $"lifted {variables.Count + 1}"
        let set = if ranges.IsNonnegative e then Nonneg else Anything
        variables.Add(({ Name = name; Symbol = variable name e.Shape; Set = set; SetText = ""; At = at }, e))
        lifted[e] <- (fst variables[variables.Count - 1]).Symbol
        lifted[e]

    member private _.Require(cone: Cone, parts: Expr list) : unit =
        restrictions.Add { Cone = cone; Parts = parts; Owner = None; At = at }

    member private l.Cover(e: Expr, pieces: Expr list) : Expr =
        let t = l.Fresh e
        for piece in pieces do
            l.Require(AtMostZero, [ sub (l.Lift(piece, 1)) (Gauges.levels e t) ])
        t

    /// The sum of the k largest entries of u is the least k·t + Σ pos(u - t), which the entry of rank ⌈k⌉ attains.
    member private l.SumOfLargest(e: Expr, u: Expr, k: Expr) : Expr =
        let leading (count: float) =
            if count = 0.0 then zero else operation (Support SumLargest) [ u; ofFloat count ] Scalar
        let rank =
            ranges.Values
            |> Option.filter (fun _ -> k.IsKnown)
            |> Option.fold (fun _ values -> ceil (values.Scalar k)) 1.0
        let threshold = sub (leading rank) (leading (rank - 1.0))
        let t, excess = l.Fresh threshold, l.Fresh(unary Pos (sub u threshold))
        for piece in Gauges.piecesOf u do
            l.Require(AtMostZero, [ sub (l.Lift(piece, 1)) (add t excess) ])
        lifted[e] <- add (mul k t) (total excess)
        lifted[e]

    /// Replaces each long cumulative sum of an affine array by a variable whose differences are that array. Its rows then
    /// have three entries each, where those of the sum would fill half a matrix.
    member l.Unroll(root: Expr) : Expr =
        let step visit (original: Expr) =
            let e = if original.IsConstant then original else rebuild original (List.map visit original.Children)
            match e.Node with
            | _ when lifted.ContainsKey e && Lifting.IsLongSum e -> lifted[e]
            | Operation(Linear(Running d), [ inner ]) when Lifting.IsLongSum e ->
                let sums, length = l.Fresh e, e.Shape.Along d
                let part (first: int) (count: Dim) =
                    select (
                        e.Shape.Padded 2
                        |> List.mapi (fun k dim ->
                            if k + 1 = d then Stride(Size first, 1, count)
                            elif k < e.Shape.Rank then whole dim
                            else Single dim)
                    )
                l.Require(Zero, [ sub (part 1 (Size 1) sums) (part 1 (Size 1) inner) ])
                l.Require(Zero, [ sub (difference d false sums) (part 2 (length.Shift -1) inner) ])
                sums
            | _ -> e
        memoized step root

    /// From this length on, the triangle of a cumulative sum costs a factorisation more than a variable and a row do.
    static member IsLongSum(e: Expr) : bool =
        match e.Node with
        | Operation(Linear(Running d), _) -> e.Degree = 1 && e.IsKnown && (Vector(e.Shape.Along d)).Count > 50
        | _ -> false

    member private l.Confine(e: Expr, cone: Cone, parts: Expr list) : Expr =
        let t = l.Fresh e
        let inner =
            [ for part in parts -> if ranges.IsNonnegative part && cone.IsSecondOrder then l.Lift(part, 1) else part ]
        l.Require(cone, inner @ [ t ])
        t

    /// The sign is 1 for an expression that should be small, and -1 for one that should be large.
    member l.Lift(e: Expr, sign: int) : Expr =
        let kinks = Domain.kinks ranges e
        match e.Node, (if sign > 0 && List.contains e kinks then Gauges.recognise ranges one e else None) with
        | _ when kinks.IsEmpty -> e
        | Operation(Support SumLargest, [ u; k ]), _ when sign > 0 ->
            if lifted.ContainsKey e then lifted[e] else l.SumOfLargest(e, u, k)
        | _, Some _ when lifted.ContainsKey e -> lifted[e]
        | Operation(Support(LargestAlong _), [ u ]), Some _ -> l.Cover(e, Gauges.piecesOf u)
        | Operation(Support Eigenvalue, [ matrix ]), Some _ ->
            let t = l.Fresh e
            l.Require(SemidefiniteCone, [ sub (mul t (identityMatrix matrix.Shape.Rows)) (symmetricPart matrix) ])
            t
        | Apply(Abs, [ u ]), Some _ -> l.Cover(e, [ u; neg u ])
        | Apply(Pos, pieces), Some _ -> l.Cover(e, pieces)
        | Apply(Max, _), Some _ -> l.Cover(e, Gauges.alternatives e)
        | _, Some({ Kind = Gauges.MaxNorm; Parts = [ u ] }, _) -> l.Cover(e, [ u; neg u ])
        | _, Some({ Kind = Gauges.Maxima _; Parts = pieces }, _) -> l.Cover(e, pieces)
        | _, Some({ Kind = Gauges.Norms groups; Parts = parts }, _) -> l.Confine(e, SecondOrder groups, parts)
        | _, Some({ Kind = Gauges.Spectral gauge; Parts = parts }, _) -> l.Confine(e, Above gauge, parts)
        | Sum(_, terms), _ -> rebuild e [ for c, term in terms -> l.Lift(term, sign * c.Sign) ]
        | Product factors, _ when
            factors.Length > 1
            && factors
               |> List.exists (fun (factor, p) ->
                   not p.IsOne && List.contains (power factor p) (Domain.kinks ranges (power factor p)))
            ->
            let parts = [ for factor, p in factors -> power factor p, Rational.One ]
            l.Lift(Expr(Product parts, e.Shape), sign)
        | Operation(Join, parts), _ -> rebuild e [ for part in parts -> l.Lift(part, sign) ]
        | _ ->
            let moves =
                Monotonicity.certify (ranges, outside) e sign (e.Children |> List.filter (Domain.isSmooth ranges >> not))
            let lift (child: Expr) =
                if moves.DirectionOf child = 0 then child else l.Lift(child, moves.DirectionOf child)
            rebuild e (List.map lift e.Children)
