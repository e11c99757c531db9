namespace Bregman.Dsl

open System.Collections.Concurrent
open Bregman.Dsl.Build
open Bregman.Dsl.Typed

/// Intervals that hold every entry of an expression wherever the variables are in their sets and the assumptions hold.
/// Without values, constants are known only by their declared sets.
type internal Ranges(declared: Declared list, values: Values option, assumed: (Expr * Interval) list) =
    let known = ConcurrentDictionary<Expr, Interval>()
    let sets = dict [ for item in declared -> item.Symbol, item.Set ]
    let assumptions =
        assumed
        |> List.groupBy fst
        |> List.map (fun (e, all) -> e, all |> List.map snd |> List.reduce Interval.meet)
        |> dict
    let origin = Interval.point 0.0

    let countOf (dims: Dim list) =
        dims
        |> List.map (function
            | Size n -> Interval.point (float n)
            | Named _ -> Interval.make 1.0 infinity)
        |> List.reduce Interval.mul

    /// A x for bounded entries of x, with each row of A by itself.
    let rowByRow (product: Expr) (x: Expr) (entries: Interval) =
        let given (e: Expr) = if e = x then Some(Array.create x.Shape.Count entries) else None
        values.Value.Timed(fun () -> Enclosures(values.Value, given).TryOf product)
        |> Option.fold (fun _ -> Array.reduce Interval.hull) Interval.everything

    let hasValue (e: Expr) = values.IsSome && e.IsConstant && e.IsKnown && not (Maps.isOpaque e)

    member _.Values: Values option = values

    member _.Assuming(more: (Expr * Interval) list) : Ranges = Ranges(declared, values, assumed @ more)

    /// What the sets alone give, outside the domain too.
    member _.Unassuming: Ranges = Ranges(declared, values, [])

    /// A datum that has a value is known by that alone, since it is in its set only to round-off.
    member _.SetOf(symbol: Expr) : SetSpec =
        if sets.ContainsKey symbol && not (hasValue symbol) then sets[symbol] else Anything

    member r.IsNonnegative(e: Expr) : bool = (r.Of e).Lo >= 0.0
    member r.IsNonpositive(e: Expr) : bool = (r.Of e).Hi <= 0.0

    /// Also of data that are declared positive and have no value, whose squares an interval cannot keep from zero.
    member r.IsPositive(e: Expr) : bool =
        match e.Node with
        | _ when (r.Of e).Lo > 0.0 -> true
        | Apply((Exp | Sigmoid | Softplus | NormCdf | Mills | MillsSlope), _) -> true
        | Operation(Linear(Total | SumAlong _ | Broadcast | Transpose | Reshape | Permuted _ | Picked _ | Running _ | Adjoint(SumAlong _)),
                    [ inner ]) -> r.IsPositive inner
        | Product factors -> factors |> List.forall (fst >> r.IsPositive)
        | Sum(constant, terms) ->
            constant.Sign >= 0
            && terms |> List.forall (fun (c, term) -> c.Sign > 0 && r.IsNonnegative term)
            && terms |> List.exists (snd >> r.IsPositive)
        | _ -> false

    /// Functions of an unknown that stands for the given expression.
    member r.Line(t: Expr, over: Expr) : Line = { T = t; Range = r.Of over; Constant = r.Of }

    member private r.OfSet(set: SetSpec) : Interval =
        let within (radius: Expr) = Interval.make -(r.Of radius).Size (r.Of radius).Size
        match set with
        | Nonneg -> Interval.nonnegative
        | Positive -> Interval.nonnegative
        | Between(lower, upper) -> Interval.make (min (r.Of lower).Lo (r.Of upper).Hi) (r.Of upper).Hi
        | UnitSimplex -> Interval.make 0.0 1.0
        | EuclideanBall radius
        | OneNormBall radius
        | NuclearBall radius -> within radius
        | Spectrahedron -> Interval.make -1.0 1.0
        | _ -> Interval.everything

    member private r.OfLinear(how: Rearrangement, inner: Expr) : Interval =
        match how with
        | Total when (r.SetOf inner).IsUnitSimplex -> Interval.point 1.0
        | Total -> Interval.mul (countOf [ inner.Shape.Rows; inner.Shape.Columns ]) (r.Of inner)
        | SumAlong d -> Interval.mul (countOf [ (if d = 1 then inner.Shape.Rows else inner.Shape.Columns) ]) (r.Of inner)
        | Difference _ -> Interval.sub (r.Of inner) (r.Of inner)
        | DiagonalOf when (r.SetOf inner).IsSemidefinite || (r.SetOf inner).IsSpectrahedron ->
            Interval.within Interval.nonnegative (r.Of inner)
        | Adjoint(Difference _) -> Interval.everything
        | Running d
        | Adjoint(Running d) -> Interval.mul (Interval.hull (Interval.point 1.0) (countOf [ inner.Shape.Along d ])) (r.Of inner)
        | Adjoint(Picked selections) ->
            Interval.mul (Interval.hull origin (countOf [ Selection.Repeats selections ])) (r.Of inner)
        | Adjoint(SumAlong _)
        | Broadcast
        | Transpose
        | Reshape
        | Permuted _
        | Picked _
        | DiagonalOf -> r.Of inner
        | Adjoint _ -> Interval.hull origin (r.Of inner)

    /// Only of data without a value, since the entries of the others are tested.
    member private r.IsDeclaredSemidefinite(matrix: Expr) : bool =
        [ matrix; Arrays.transpose matrix ]
        |> List.exists (fun m -> m.IsConstant && not m.IsKnown && (r.SetOf m).IsSemidefinite)

    member private r.Derive(e: Expr) : Interval =
        match e.Node with
        | Symbol(_, Dimension, _) -> Interval.make 1.0 infinity
        | Symbol(_, Data, _) when (r.SetOf e).IsPositive -> Interval.make System.Double.Epsilon infinity
        | Symbol _ -> r.OfSet(r.SetOf e)
        | Sum _ when (snd (splitOffset e) |> List.map (snd >> r.SetOf >> _.IsBetween)) = [ true ] ->
            // The bounds may differ from entry to entry, as the offset does.
            let x = snd (snd (splitOffset e)).Head
            let atEnd (bound: Expr) =
                if (r.Of bound).IsBounded then r.Of(Arrays.substitute x bound e) else Interval.everything
            match r.SetOf x with
            | Between(lower, upper) when not x.IsConstant ->
                Interval.meet (Interval.hull (atEnd lower) (atEnd upper)) (Functions.rangeOf r.Of e)
            | _ -> Functions.rangeOf r.Of e
        | Operation(Linear(Picked _ as how), [ inner ]) when (r.SetOf inner).IsBetween ->
            match r.SetOf inner with
            | Between(lower, upper) ->
                let picked (bound: Expr) = Arrays.linear how e.Shape (broadcast inner.Shape bound)
                Interval.meet (r.OfSet(Between(picked lower, picked upper))) (r.Of inner)
            | _ -> r.Of inner
        | Operation(Linear Total, [ inner ]) when Arrays.formOf e |> Option.exists (snd >> r.IsDeclaredSemidefinite) ->
            Interval.meet Interval.nonnegative (r.OfLinear(Total, inner))
        | Operation(Linear how, [ inner ]) -> r.OfLinear(how, inner)
        | Operation(MatMul, [ a; b ]) when (r.SetOf b).IsUnitSimplex && b.Shape.IsVector -> r.Of a
        | Operation(MatMul, [ a; b ]) when
            hasValue a && a.Shape.IsGrid && b.Shape.IsVector && not b.IsConstant && (r.Of b).IsBounded
            ->
            Interval.meet (Interval.mul (countOf [ b.Shape.Rows ]) (Interval.mul (r.Of a) (r.Of b))) (rowByRow e b (r.Of b))
        | Operation(MatMul, [ a; b ]) -> Interval.mul (countOf [ b.Shape.Rows ]) (Interval.mul (r.Of a) (r.Of b))
        | Operation(Convolve, [ kernel; inner ]) ->
            Interval.mul
                (countOf [ kernel.Shape.Rows; kernel.Shape.Columns ])
                (Interval.mul (r.Of kernel) (Interval.hull origin (r.Of inner)))
        | Operation(Join, parts) -> parts |> List.map r.Of |> List.reduce Interval.hull
        | Operation(Support(Largest | LargestAlong _), [ inner ]) -> r.Of inner
        | Operation(Support SumLargest, [ inner; count ]) -> Interval.mul (r.Of count) (r.Of inner)
        | Operation(Support(Nuclear | OpNorm), _)
        | Operation(Logspace, _) -> Interval.nonnegative
        | Operation(ProductAlong _, [ inner ]) when r.IsNonnegative inner -> Interval.nonnegative
        | Operation(Kronecker, [ a; b ]) -> Interval.mul (r.Of a) (r.Of b)
        | Operation(Sequence, _) -> Interval.make 1.0 (countOf e.Shape.Dims).Hi
        | Operation(Compared _, _) -> Interval.make 0.0 1.0
        | Operation((LogSumExp | LogSumExpAlong _), [ inner ]) -> Interval.make (r.Of inner).Lo infinity
        | _ -> Functions.rangeOf r.Of e

    /// Stored numbers are exact, and what is computed from them is enclosed entry by entry. For a large array the
    /// ranges of its parts serve instead, if they give it the same signs as its rounded entries have.
    member private r.OfConstant(values: Values, e: Expr) : Interval =
        let signs (a: Interval) = sign a.Lo, sign a.Hi, a.IsBounded
        let derived = lazy (r.Derive e)
        let isLarge = float (fst e.Shape.Sizes) * float (snd e.Shape.Sizes) > 1e4
        match e.Node with
        | Operation(Linear(Broadcast | Transpose | Adjoint(SumAlong _)), [ inner ]) -> r.Of inner
        | _ ->
            match values.Range e with
            | None -> Interval.everything
            | Some stored when Enclosures.IsStored e -> stored
            | Some rounded when isLarge && isElementwise e && signs derived.Value = signs rounded -> derived.Value
            | Some _ ->
                match values.Timed(fun () -> Enclosures(values).TryOf e) with
                | Some entries -> Array.reduce Interval.hull entries
                | None -> derived.Value

    member r.Of(e: Expr) : Interval =
        match known.TryGetValue e with
        | true, range -> range
        | _ ->
            let found = if hasValue e && hasData e then r.OfConstant(values.Value, e) else r.Derive e
            known.GetOrAdd(e, (if assumptions.ContainsKey e then Interval.meet assumptions[e] found else found))
