namespace Bregman.Dsl

open System
open Bregman.Dsl.Build

/// Elementwise expressions in one unknown t, which ranges over the inside of an interval.
[<NoComparison; NoEquality>]
type internal Line =
    {
        T: Expr
        Range: Interval
        /// Encloses the constants that are not plain numbers.
        Constant: Expr -> Interval
    }

module internal Line =
    let private ofConstant (line: Line) : Expr -> Interval =
        memoized (fun visit e ->
            if isElementwise e || e.Node.IsNumber || e = pi then
                Functions.rangeOf visit e |> Interval.meet (line.Constant e)
            else
                line.Constant e)

    /// An enclosure of the expression for any interval of t, prepared for many calls.
    let evaluator (line: Line) (root: Expr) : Interval -> Interval =
        let constant, nodes = ofConstant line, Array.ofList (varying root)
        let results, places = Array.create nodes.Length Interval.everything, dict (Seq.mapi (fun k e -> e, k) nodes)
        let reader (e: Expr) =
            if e.IsConstant then
                (let value = constant e in fun () -> value)
            else
                (let k = places[e] in fun () -> results[k])
        let prepare (e: Expr) : Interval -> Interval =
            let children = Array.ofList (List.map reader e.Children)
            match e.Node with
            | Symbol _ -> id
            | Operation(Linear Broadcast, _) -> fun _ -> children[0]()
            | _ -> (let range, child = Functions.enclosing e, (fun k -> children[k]()) in fun _ -> range child)
        let steps, result = Array.map prepare nodes, reader root
        let run (t: Interval) =
            Allowance.Spend(4 * steps.Length)
            steps |> Array.iteri (fun k step -> results[k] <- step t)
            result ()
        let isSingular (e: Expr) =
            match e.Node with
            | Product factors ->
                factors |> List.exists (fun (factor, p) -> p.Sign <= 0 && not factor.IsConstant && (reader factor ()).HasZero)
            | Apply(_, arguments) -> not (reader e ()).IsBounded && arguments |> List.forall (fun u -> (reader u ()).IsBounded)
            | _ -> false
        // At a pole 0·∞ comes out as 0, whatever the limit is, so such a point stands for its neighbourhood.
        fun t ->
            let found = run t
            if t.IsPoint && root.IsPartial && Array.exists isSingular nodes then
                run (Interval.make (Math.BitDecrement t.Lo) (Math.BitIncrement t.Hi) |> Interval.meet line.Range)
            else
                found

    let enclose (line: Line) (e: Expr) : Interval = evaluator line e line.Range
    let isNonnegative (line: Line) (e: Expr) : bool = (enclose line e).Lo >= 0.0
    let together (line: Line) (e: Expr) : Expr = Simplify.together (isNonnegative line) e
    let shortest (line: Line) (e: Expr) : Expr = Simplify.shortest (isNonnegative line) e
    let slope (line: Line) (e: Expr) : Expr = Derivative.entrywise line.T e

    /// The zero of a·t + b, for plain numbers a and b.
    let zeroOf (line: Line) (e: Expr) : Rational option =
        match termsOf e with
        | b, [ a, t ] when t = line.T -> Some(b.Negated /. a)
        | _ -> None

    /// The expressions at whose zeros a node may have a pole or an end of its domain.
    let edges (e: Expr) : Expr list =
        match e.Node with
        | Apply(fn, arguments) -> (Functions.facts fn).Domain arguments
        | Product factors ->
            [ for factor, p in factors do
                  if p.Sign < 0 || not p.IsInteger then
                      factor ]
        | _ -> []
        |> List.filter (fun u -> not u.IsConstant)

    /// Those, and the expressions at whose zeros it may have a kink.
    let switches (e: Expr) : Expr list =
        match e.Node with
        | Apply((Abs | Pos | Sign), arguments) -> arguments
        | Apply(Max, [ a; b ]) -> [ sub a b ]
        | Apply(Huber, [ u; d ]) -> [ sub u d; add u d ]
        | _ -> edges e

    /// Whether an expression takes the sign of something that varies. Its value at a single point may then differ
    /// from both of its limits there, which its form on each side of that point does not show.
    let mayJump (e: Expr) : bool = varying e |> List.exists (fun part -> ((|Unary|_|) Sign part).IsSome)

    /// Replaces each kink by the side that holds on all of the line, where that is known.
    let resolve (line: Line) (root: Expr) : Expr =
        let signOf (u: Expr) =
            let range = enclose line u
            // Of an expression that is no line, only a strict sign rules out a stretch on which it is zero.
            let slack = if (zeroOf line u).IsSome then 0.0 else Double.Epsilon
            if range.Lo >= slack then 1
            elif range.Hi <= -slack then -1
            else 0
        let step visit (original: Expr) =
            let e = if original.IsConstant then original else Arrays.rebuild original (List.map visit original.Children)
            match e.Node with
            | _ when e.IsConstant -> e
            | Apply(Abs, [ u ]) when signOf u <> 0 -> scale (Rational.Of(signOf u)) u
            | Apply(Sign, [ u ]) when signOf u <> 0 -> integer (signOf u)
            | Apply(Pos, [ u ]) when signOf u <> 0 -> if signOf u > 0 then u else zero
            | Apply(Max, [ a; b ]) when signOf (sub a b) <> 0 -> if signOf (sub a b) > 0 then a else b
            | _ -> e
        memoized step root

    /// The most points at which a line is cut at once.
    let private maxCuts: int = 17

    /// The line cut at zero and at each switch that is a double, with the expression's form on each piece.
    let pieces (line: Line) (e: Expr) : (Line * Expr) list =
        let zeros = varying e |> List.collect switches |> List.choose (zeroOf line) |> List.map Interval.ofRational
        let cuts =
            0.0
            :: [ for zero in zeros do
                     if zero.IsPoint then
                         zero.Lo ]
            |> List.filter (fun cut -> cut > line.Range.Lo && cut < line.Range.Hi)
            |> List.distinct
            |> List.truncate maxCuts
        [ for lo, hi in List.pairwise (line.Range.Lo :: List.sort cuts @ [ line.Range.Hi ]) do
              let piece = { line with Range = Interval.make lo hi }
              piece, resolve piece e ]

    /// An expression near one end of the line, as forms in a scale s that tends to infinity there.
    let private towards (line: Line) (upper: bool) (e: Expr) : Expr * Expr list =
        let s, edge = dummy "scale" line.T.Shape, (if upper then line.Range.Hi else line.Range.Lo)
        let side = if upper then Rational.One else minusOne
        let t = if Double.IsFinite edge then sub (ofFloat edge) (scale side (power s minusOne)) else scale side s
        let moved = Arrays.substitute line.T t e
        s, List.distinct [ moved; together { line with T = s; Range = Interval.make 3.0 infinity } moved ]

    /// For one end of the line: the expression's enclosure between a point and that end, with the start that it holds from.
    let tail (line: Line) (upper: bool) (e: Expr) : float -> (float * Growth.Enclosure) list =
        let (s, forms), edge = towards line upper e, (if upper then line.Range.Hi else line.Range.Lo)
        fun (point: float) ->
            let start =
                if Double.IsFinite edge then
                    (Interval.reciprocal (Interval.abs (Interval.sub (Interval.point point) (Interval.point edge)))).Lo
                else
                    (if upper then point else -point)
            [ for form in forms do
                  if start >= 3.0 && start < 1e300 then
                      start, Growth.enclose (ofConstant line) s start form ]

    /// Enclosures that hold close enough to one end, in a scale that tends to infinity there. There are none on a
    /// line that is a single point.
    let leading (line: Line) (upper: bool) (e: Expr) : Growth.Enclosure seq =
        let outermost (within: Line, whole: Expr) = pieces within whole |> (if upper then List.last else List.head)
        // Resolving one kink may show where another lies.
        let piece, form = outermost (outermost (line, e))
        if piece.Range.Lo < piece.Range.Hi then
            let s, forms = towards piece upper form
            forms |> Seq.map (Growth.enclose (ofConstant line) s Growth.eventually)
        else
            Seq.empty

    /// An interval with the signs that an expression can have close enough to one end.
    let finalSigns (line: Line) (upper: bool) (e: Expr) : Interval =
        let signs (a: Interval) = (Functions.facts Sign).Range [ a ]
        match signs (enclose line e) with
        | known when known.IsPoint -> known
        | known -> leading line upper e |> Seq.map (fun found -> signs found.Factor) |> Seq.fold Interval.meet known

    /// Encloses the limit at one end: a point at infinity if the expression is proved to diverge.
    let limit (line: Line) (upper: bool) (e: Expr) : Interval =
        let ofEnclosure (found: Growth.Enclosure) =
            if found.Order > Growth.flat && not found.Factor.HasZero then
                Interval.point (float (Math.Sign found.Factor.Lo) * infinity)
            elif found.Order < Growth.flat && found.Factor.IsBounded then
                Interval.point 0.0
            else
                Growth.rangeOf Growth.eventually found
        leading line upper e |> Seq.map ofEnclosure |> Seq.fold Interval.meet Interval.everything
