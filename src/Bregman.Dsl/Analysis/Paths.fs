/// Limits of array expressions along a straight path, from the leading orders of their entries.
module internal Bregman.Dsl.Paths

open System
open System.Collections.Generic
open Bregman.Dsl.Build
open Bregman.Dsl.Arrays

/// An entry of an expression that is exactly zero at the origin of a path, which a box around the origin cannot show.
[<NoComparison>]
type Zero =
    | OfAffine of Expr * entry: int
    /// Near the origin, the entry's slope along the path lies in the interval.
    | OfCurved of Expr * entry: int * slope: Interval

/// x = origin + t·heading as t goes to infinity (outward) or falls to 0, for an origin and a heading in these boxes.
[<NoComparison>]
type Path =
    {
        Origin: Interval array
        Heading: Interval array
        Outward: bool
        Vanishing: Zero option
        /// Whether the heading was computed, so that a slope within the round-off of its summands counts as zero.
        IsRounded: bool
    }

/// Raised where the form of an expression along the path is not known, or where it may be undefined near the end.
exception private Opaque

/// The parameter of a path. A scalar expression may have powers of it as factors.
let t: Expr = dummy "t" Scalar

/// Up to this many entries each has its own formula. More are taken in groups, of which there may be so many.
let private maxSeparate, maxGroups, maxDegree = 12, 200, 8

let private partsOf (e: Expr) : Expr list = if e.Node.IsSum then List.map snd (summandsOf e) else e.Children

/// The coefficients of polynomial expressions as polynomials in t, entry by entry.
type private Coefficients(values: Values, layout: Maps.Layout, path: Path) =
    let atOrigin, atHeading =
        Enclosures.Within(values, layout, path.Origin), Enclosures.Within(values, layout, path.Heading)
    let named = Dictionary<Expr, Interval array>(dict [ t, [| Interval.point 0.0 |] ])
    let atStart = Enclosures(values, fun e -> if named.ContainsKey e then Some named[e] else None)

    let flushed (u: Expr) (slopes: Interval array) =
        let blurs = RoundedSlopes.blurs values layout (path.Heading |> Array.map _.Middle) u
        slopes |> Array.mapi (fun k slope -> if blurs[k].IsSome then Interval.point 0.0 else slope)

    /// Where v vanishes, a multiple of v plus a constant is that constant.
    let sharpened (u: Expr) (starts: Interval array) (vanishing: Zero) =
        let leading (e: Expr) = snd (splitOffset e) |> List.tryHead |> Option.fold (fun _ -> fst) Rational.One
        match vanishing with
        | OfAffine(v, k) when u.Shape = v.Shape ->
            let rest = sub u (scale (leading u /. leading v) v)
            if rest.IsConstant then
                Array.updateAt k (atOrigin.Of(broadcast u.Shape rest)).[k] starts
            else
                starts
        | _ -> starts

    let rec affine (u: Expr) : Interval array list =
        match multipleOf u with
        | c, rest when not c.IsOne && rest.Shape = u.Shape ->
            List.map (Array.map (Interval.mul (Interval.ofRational c))) (affine rest)
        | _ ->
            let slopes = atHeading.Of(Derivative.along id u)
            [ path.Vanishing |> Option.fold (sharpened u) (atOrigin.Of u)
              (if path.IsRounded then flushed u slopes else slopes) ]

    let name (shape: Shape) (entries: Interval array) =
        let symbol = dummy $"coefficient {named.Count}" shape
        named[symbol] <- entries
        symbol

    let inT =
        memoized (fun visit (e: Expr) ->
            match e.Node with
            | _ when e.IsConstant -> e
            | _ when e.Degree = 1 -> (let parts = affine e |> List.map (name e.Shape) in add parts[0] (mul t parts[1]))
            | Sum _ -> broadcast e.Shape (sum [ for c, part in summandsOf e -> scale c (visit part) ])
            | _ -> broadcast e.Shape (rebuild e (List.map visit e.Children)))

    /// From the constant one up. Those of a higher degree follow from Taylor's formula.
    member val Of: Expr -> Interval array list =
        memoized (fun _ (e: Expr) ->
            if e.IsConstant then
                [ atOrigin.Of e ]
            elif e.Degree = 1 then
                affine e
            else
                [ 1 .. e.Degree ]
                |> List.scan (fun form k -> scale (Rational.One /. Rational.Of k) (Derivative.entrywise t form)) (inT e)
                |> List.map atStart.Of)

/// Expressions along a path, as formulas in t. One formula stands for a group of entries, with a symbol for each
/// number that differs among them. By the mean value theorem, a sum over a group is its size times the formula at
/// some values of those symbols within their hulls, so every sum takes fresh ones.
type private Restriction(values: Values, layout: Maps.Layout, path: Path) =
    let coefficients, hulls = Coefficients(values, layout, path), Dictionary<Expr, Interval>()
    let shared = Dictionary<Expr * int, Expr>()
    let line =
        { T = t
          Range = Interval.nonnegative
          Constant = fun e -> hulls.GetValueOrDefault(e, Interval.everything) }

    let isLeaf (e: Expr) = e.Degree <= 1 || (e.Degree <= maxDegree && not (isElementwise e))
    let signOf (a: Interval) = 3 * Math.Sign a.Lo + Math.Sign a.Hi

    let somewhereIn (range: Interval) =
        if not range.IsBounded then
            raise Opaque
        let symbol = Expr(Symbol($"entries {hulls.Count}", Data, None), Scalar)
        hulls[symbol] <- range
        if range.IsPoint then ofFloat range.Lo else symbol

    let hullOf (rows: int list) (entries: Interval array) = rows |> List.map (Array.get entries) |> List.reduce Interval.hull

    let numbered (keys: 'Key array) =
        let numbers = Dictionary<'Key, int>(HashIdentity.Structural)
        keys |> Array.map (fun key -> if numbers.TryAdd(key, numbers.Count) then numbers.Count - 1 else numbers[key])

    /// Entries of one class have coefficients of the same signs throughout an expression.
    let classesOf: Expr -> int array =
        memoized (fun visit (e: Expr) ->
            let together (all: int array list) =
                all |> List.fold (fun known next -> numbered (Array.zip known next)) (Array.zeroCreate e.Shape.Count)
            match e.Node with
            | _ when e.Shape.Count <= maxSeparate -> Array.init e.Shape.Count id
            | _ when isLeaf e -> together [ for entries in coefficients.Of e -> Array.map signOf entries ]
            | _ when isElementwise e -> partsOf e |> List.filter (fun part -> part.Shape <> Scalar) |> List.map visit |> together
            | Operation(Linear how, [ inner ]) when Selections.isSelection how ->
                let classes = visit inner
                Selections.sources how inner.Shape e.Shape |> Array.map (fun k -> if k < 0 then -1 else classes[k])
            | Operation(Join, parts) ->
                parts |> List.mapi (fun k part -> visit part |> Array.map (fun own -> k, own)) |> Array.concat |> numbered
            | _ -> Array.init e.Shape.Count id)

    let grouped (key: int -> 'Key) (rows: int seq) =
        let groups = rows |> Seq.groupBy key |> Seq.truncate (maxGroups + 1) |> Seq.map (snd >> List.ofSeq) |> List.ofSeq
        if groups.Length > maxGroups then raise Opaque else groups

    let groupsOf (e: Expr) = grouped (Array.get (classesOf e)) (seq { 0 .. e.Shape.Count - 1 })
    let holdsNearEnd (test: Interval -> bool) (formula: Expr) = test (Line.finalSigns line path.Outward formula)

    let isPresent (coefficient: Interval array) = coefficient |> Array.exists (fun entry -> entry.Size > 0.0)

    /// The power of t that divides a polynomial, and the coefficients of what is left.
    let withoutCommonPower (e: Expr) : int * Interval array list =
        let order = coefficients.Of e |> List.tryFindIndex isPresent |> Option.defaultWith (fun () -> raise Opaque)
        order, List.skip order (coefficients.Of e)

    /// For a symmetric M = A + t B with A definite, logdet M is constant if B = 0, and it grows as the rank of B times
    /// log t if B is semidefinite. Towards t = 0 it tends to that of A.
    let logDeterminant (matrix: Expr) =
        let n, (order, parts) = fst matrix.Shape.Sizes, withoutCommonPower matrix
        let start = Definiteness.logDeterminant parts.Head n |> Option.defaultWith (fun () -> raise Opaque)
        let grows (slope: Interval array) =
            Definiteness.isSemidefinite slope n && Seq.exists (fun i -> slope[i * n + i].Lo > 0.0) (seq { 0 .. n - 1 })
        match List.filter isPresent parts.Tail with
        | [] -> somewhereIn start
        | slopes when path.Outward && List.forall grows slopes ->
            mul (somewhereIn (Interval.make 0.5 (float (n * matrix.Degree + 1)))) (unary Log t)
        | _ when path.Outward -> raise Opaque
        | _ -> add (somewhereIn start) (mul (somewhereIn (Interval.make -1.0 1.0)) (root t))
        |> add (scale (Rational.Of(n * order)) (unary Log t))

    /// If the coefficient B of the leading power t^k is invertible, t^k times the inverse tends to that of B.
    let inverseOf: Expr -> Expr array =
        memoized (fun _ (matrix: Expr) ->
            let order, parts = withoutCommonPower matrix
            let k = if path.Outward then List.findIndexBack isPresent parts else 0
            let limit = Definiteness.inverse parts[k] (fst matrix.Shape.Sizes) |> Option.defaultWith (fun () -> raise Opaque)
            let margin = Interval.ball 0.0 (1e-9 * Array.max (limit |> Array.map _.Size))
            limit
            |> Array.map (fun entry -> mul (somewhereIn (Interval.add entry margin)) (power t (Rational.Of -(order + k)))))

    member _.Line: Line = line

    /// The formulas of all the groups of an expression's entries, each with the size of its group.
    member r.Groups(e: Expr) : (int * Expr) list = [ for rows in groupsOf e -> rows.Length, r.Over(rows, e) ]

    /// One entry of a linear map of an expression.
    member private r.Combination(row: int, e: Expr) : Expr =
        let inner = e.Children |> List.filter (fun child -> not child.IsConstant)
        if inner.Length > 1 then
            raise Opaque
        let unit = Selections.ofEntries "a row" e.Shape (Array.init e.Shape.Count (fun k -> if k = row then 1.0 else 0.0))
        let pulled = Derivative.pullBack e unit |> List.item (List.findIndex ((=) inner.Head) e.Children)
        let weights, classes = (coefficients.Of(broadcast inner.Head.Shape pulled)).Head, classesOf inner.Head
        let used = seq { 0 .. weights.Length - 1 } |> Seq.filter (fun k -> weights[k].Size > 0.0)
        sum
            [ for rows in grouped (fun k -> classes[k], signOf weights[k]) used ->
                  product [ integer rows.Length; somewhereIn (hullOf rows weights); r.Over(rows, inner.Head) ] ]

    member private r.Largest(e: Expr) : Expr = r.Groups e |> List.map snd |> List.reduce maximum

    /// log Σ exp(u) = m + log Σ exp(u - m) for any m; the one that is finally largest keeps the second part bounded.
    member private r.LogSumExp(groups: (int * Expr) list) : Expr =
        let leads (_, u: Expr) =
            groups |> List.forall (fun (_, v) -> holdsNearEnd (fun signs -> signs.Lo >= 0.0) (sub u v))
        match groups |> List.truncate maxSeparate |> List.tryFind leads with
        | Some(_, m) ->
            add m (unary Log (sum [ for count, u in groups -> mul (integer count) (unary Exp (looseSum [ u; neg m ])) ]))
        | None ->
            let spread = Interval.increasing log (Interval.make 1.0 (float (List.sumBy fst groups)))
            add (groups |> List.map snd |> List.reduce maximum) (somewhereIn spread)

    member private r.Operation(rows: int list, op: Op, e: Expr) : Expr =
        let inner = e.Children.Head
        match op, rows with
        | Linear how, _ when Selections.isSelection how ->
            let sources = Selections.sources how inner.Shape e.Shape
            if sources[rows.Head] < 0 then
                zero
            else
                r.Over(rows |> List.map (Array.get sources) |> List.distinct, inner)
        | Join, _ ->
            let starts = e.Children |> List.scan (fun start part -> start + part.Shape.Count) 0
            let k = List.findIndexBack (fun start -> start <= rows.Head) starts
            r.Over([ for row in rows -> row - starts[k] ], e.Children[k])
        | Linear Total, _ -> sum [ for count, formula in r.Groups inner -> mul (integer count) formula ]
        | MatMul, [ row ] when e.Children |> List.forall (fun child -> not child.IsConstant) ->
            let length, columns = e.Children[1].Shape.Sizes
            let left (k: int) = r.Over([ row / columns * length + k ], inner)
            sum [ for k in 0 .. length - 1 -> mul (left k) (r.Over([ k * columns + row % columns ], e.Children[1])) ]
        | Inverse, [ row ] when inner.Degree <= maxDegree -> (inverseOf inner)[row]
        | (Linear _ | MatMul | Gram | Convolve), [ row ] -> r.Combination(row, e)
        | Support Largest, _ -> r.Largest inner
        // A spectral or nuclear norm lies between the largest entry in size and the sum of all the sizes.
        | Support(Nuclear | OpNorm), _ ->
            mul (somewhereIn (Interval.make 1.0 (float inner.Shape.Count))) (r.Largest(unary Abs inner))
        | LogSumExp, _ -> r.LogSumExp(r.Groups inner)
        | (LogSumExpAlong d | Support(LargestAlong d)), [ row ] ->
            let line, across =
                Selection.Single(Size(row + 1)), whole (if d = 1 then inner.Shape.Rows else inner.Shape.Columns)
            let entries = if d = 1 then index across line inner else index line across inner
            if op.IsSupport then r.Largest entries else r.LogSumExp(r.Groups entries)
        | ProductAlong d, [ row ] when (Vector(inner.Shape.Along d)).Count <= maxSeparate ->
            let height, width = inner.Shape.Sizes
            let places = if d = 1 then [ row..width .. height * width - 1 ] else [ row * width .. (row + 1) * width - 1 ]
            product [ for k in places -> r.Over([ k ], inner) ]
        | LogDet, _ when inner.Degree <= maxDegree -> logDeterminant inner
        | _ -> raise Opaque

    member private _.Elementwise(visit: Expr -> Expr, e: Expr) : Expr =
        let require (test: Interval -> bool) (u: Expr) =
            if not (holdsNearEnd test (visit u)) then
                raise Opaque
        match e.Node with
        | Sum _ -> sum [ for c, part in summandsOf e -> scale c (visit part) ]
        | Product factors when
            factors |> List.exists (fun (factor, p) -> p.Sign > 0 && factor.Degree <= 1 && isZero (visit factor))
            && (factors |> List.exists (fun (factor, _) -> factor.IsConstant && isZero (visit factor)) || isXLogX e)
            ->
            List.iter (require (fun signs -> signs.Lo >= 0.0)) (Weights.keptNonnegative e)
            zero
        | Product factors ->
            for factor, p in factors do
                if p.Sign < 0 then
                    require (fun signs -> not signs.HasZero) factor
                if not (p.IsInteger || isNonnegative factor) then
                    require (fun signs -> signs.Lo >= 0.0) factor
            powers [ for factor, p in factors -> visit factor, p ]
        // On a path along a knee, the curvature is that of either side.
        | Apply(Sign, [ Unary Pos u | u ]) when not path.IsRounded && holdsNearEnd _.HasZero (visit u) ->
            somewhereIn (Interval.make (if e.Children = [ u ] then -1.0 else 0.0) 1.0)
        | Apply(fn, arguments) ->
            for u in (Functions.facts fn).Domain arguments do
                if not u.IsConstant then
                    require (fun signs -> signs.Lo > 0.0) u
            // It is 1 + u that may be known to vanish at the origin.
            if fn = Log1p && path.Vanishing.IsSome then
                unary Log (visit (add one arguments.Head))
            else
                apply fn (List.map visit arguments)
        | _ -> raise Opaque

    /// The formula of some entries of one class.
    member private r.Over(rows: int list, whole: Expr) : Expr =
        let derive visit (own: int list) (e: Expr) =
            match e.Node, path.Vanishing with
            | _ when e = t -> t
            | _, Some(OfCurved(g, k, slope)) when e = g && own = [ k ] -> mul (somewhereIn slope) t
            | _ when e.IsConstant && not (hasData (unbroadcast e)) -> unbroadcast e
            | _ when isLeaf e ->
                coefficients.Of e
                |> List.mapi (fun k entries -> mul (somewhereIn (hullOf own entries)) (power t (Rational.Of k)))
                |> sum
            | Operation(op, _), _ -> r.Operation(own, op, e)
            | _ -> r.Elementwise(visit, e)
        let step visit (e: Expr) =
            match (if e.Shape = Scalar then [ 0 ] else rows) with
            | [ row ] ->
                if not (shared.ContainsKey((e, row))) then
                    shared[(e, row)] <- derive visit [ row ] e
                shared[(e, row)]
            | own -> derive visit own e
        memoized step whole

/// What is found from the formulas along a path, or nothing if they cannot be had within a second's work.
let private attempt (values: Values) (layout: Maps.Layout) (path: Path) (work: Restriction -> 'T) : 'T option =
    try
        Allowance.Within(1.0, fun () -> work (Restriction(values, layout, path)))
    with
    | Opaque
    | Unenclosable
    | EntriesNeeded _
    | :? InsufficientMemoryException -> None

let private limitOf (restriction: Restriction) (path: Path) (formula: Expr) : Interval =
    if formula.Size < 2e4 then Line.limit restriction.Line path.Outward formula else Interval.everything

/// Whether, near the end of a path, the given expressions are defined, the conditions and the divisor are positive,
/// and the ratio of the two scalars tends to infinity.
let ratioDiverges
    (values: Values)
    (layout: Maps.Layout)
    (path: Path)
    (defined: Expr list, conditions: Expr list)
    (top: Expr, bottom: Expr)
    : bool =
    let prove (restriction: Restriction) =
        let formulas (e: Expr) = List.map snd (restriction.Groups e)
        let isPositive (formula: Expr) = (Line.finalSigns restriction.Line path.Outward formula).Lo > 0.0
        (limitOf restriction path (looseDiv (formulas top).Head (formulas bottom).Head)).Lo = infinity
        && List.forall isPositive (List.collect formulas (bottom :: conditions))
        && defined |> List.forall (fun e -> not (formulas e).IsEmpty)
    attempt values layout path prove = Some true

let private along (origin: float array) (heading: float array) (outward: bool) : Path =
    { Origin = Array.map Interval.point origin
      Heading = Array.map Interval.point heading
      Outward = outward
      Vanishing = None
      IsRounded = true }

/// Encloses the limit of every entry along origin + t·heading, as t goes to infinity (outward) or falls to 0. It is a
/// point at infinity only if divergence is proved, and everything unless the expression is defined near that end.
/// The slope of an affine part counts as zero where `RoundedSlopes` says so.
let limit
    (values: Values)
    (layout: Maps.Layout)
    (origin: float array)
    (heading: float array)
    (outward: bool)
    (e: Expr)
    : Interval =
    let path = along origin heading outward
    let find (restriction: Restriction) =
        restriction.Groups e |> List.map (snd >> limitOf restriction path) |> List.reduce Interval.hull
    attempt values layout path find |> Option.defaultValue Interval.everything

/// Whether an expression is proved to keep its value along a heading from any point, since no affine part of it moves.
let isConstantAlong (values: Values) (layout: Maps.Layout) (heading: float array) (e: Expr) : bool =
    let path = along (Array.zeroCreate heading.Length) heading true
    let find _ =
        let coefficients = Coefficients(values, layout, path)
        let isZeroAt (entries: Interval array) (k: int) = entries[if entries.Length = 1 then 0 else k].Size = 0.0
        let step visit (part: Expr) : bool array =
            let everywhere (child: Expr) (k: int) =
                (let still: bool array = visit child in still[if still.Length = 1 then 0 else k])
            let weights = if part.Node.IsProduct then fst (splitConstant part) else one
            match part.Node with
            | _ when part.IsConstant -> [| true |]
            | _ when part.Degree = 1 -> Array.init part.Shape.Count (isZeroAt (List.last (coefficients.Of part)))
            | _ when isElementwise part ->
                let children, sizes = partsOf part, (coefficients.Of weights).Head
                Array.init part.Shape.Count (fun k ->
                    isZeroAt sizes k || children |> List.forall (fun child -> everywhere child k))
            | _ -> [| part.Children |> List.forall (visit >> Array.forall id) |]
        Array.forall id (memoized step e)
    attempt values layout path find = Some true
