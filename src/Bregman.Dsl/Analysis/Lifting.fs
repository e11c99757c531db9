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

    member private l.Cover(e: Expr, pieces: Expr list) : Expr =
        let t = l.Fresh e
        for piece in pieces do
            let gap = sub (l.Lift(piece, 1)) t
            restrictions.Add { Cone = AtMostZero; Parts = [ gap ]; Owner = None; At = at }
        t

    member private l.Confine(e: Expr, cone: Cone, parts: Expr list) : Expr =
        let t = l.Fresh e
        let inner =
            [ for part in parts -> if ranges.IsNonnegative part && cone.IsSecondOrder then l.Lift(part, 1) else part ]
        restrictions.Add { Cone = cone; Parts = inner @ [ t ]; Owner = None; At = at }
        t

    /// The sign is 1 for an expression that should be small, and -1 for one that should be large.
    member l.Lift(e: Expr, sign: int) : Expr =
        let kinks = Domain.kinks ranges e
        match e.Node, (if sign > 0 && List.contains e kinks then Gauges.recognise ranges one e else None) with
        | _ when kinks.IsEmpty -> e
        | _, Some _ when lifted.ContainsKey e -> lifted[e]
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
