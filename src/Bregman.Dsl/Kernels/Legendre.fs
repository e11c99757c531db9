/// Whether a function of one number is a Legendre function: differentiable, strictly convex, and steep at finite ends.
module internal Bregman.Dsl.Legendre

open System
open Bregman.Dsl.Build

type Finding =
    | Holds
    | Fails of why: string
    | Undecided of why: string

let private first (findings: Finding seq) : Finding =
    let all = Seq.cache findings
    Seq.tryFind (fun (finding: Finding) -> finding.IsFails) all
    |> Option.orElseWith (fun () -> Seq.tryFind ((<>) Holds) all)
    |> Option.defaultValue Holds

/// The limit at one end of a piece as an exact number: each term is continuous there, or has a limit that is a double.
let private exactLimit (piece: Line) (upper: bool) (e: Expr) : Expr option =
    let edge = if upper then piece.Range.Hi else piece.Range.Lo
    let isRegular (node: Expr) =
        let isClear (u: Expr, _, isStrict: bool) =
            (node.Node.IsProduct && not isStrict) || not (Line.evaluator piece u (Interval.point edge)).HasZero
        match node with
        | Unary Sign (Unary Pos u)
        | Unary Sign u -> isClear (u, Domain.Nonzero, true)
        | _ -> List.forall isClear (Domain.needsOf node)
    let ofTerm (c: Rational, term: Expr) =
        if List.forall isRegular (varying term) then
            Some(scale c (Arrays.substitute piece.T (ofFloat edge) term))
        else
            let limit = Line.limit piece upper term
            if limit.IsPoint && limit.IsBounded then Some(scale c (ofFloat limit.Lo)) else None
    let constant, terms = termsOf e
    let limits = List.map ofTerm terms
    if List.forall Option.isSome limits then
        Some(looseSum (number constant :: List.choose id limits))
    else
        None

/// Whether the limits on the two sides of a cut are finite and equal, if that can be told.
let private agree (left: Line, below: Expr) (right: Line, above: Expr) : bool option =
    let a, b = Line.limit left true below, Line.limit right false above
    match
        Option.map2
            (fun x y -> Line.together left (looseSum [ x; neg y ]))
            (exactLimit left true below)
            (exactLimit right false above)
    with
    | Some jump when isZero jump -> Some true
    | Some jump when not (Line.enclose left jump).HasZero -> Some false
    | _ when a.Hi < b.Lo || b.Hi < a.Lo || (a.IsPoint && Double.IsInfinity a.Lo) -> Some false
    | _ -> if a.IsPoint && a = b then Some true else None

/// The pieces of a line, each cut again at the switches that resolving the outer ones has shown.
let rec private finestPieces (line: Line) (e: Expr) : (Line * Expr) list =
    match Line.pieces line e with
    | [ piece, form ] when (Line.pieces piece form).Length = 1 -> [ piece, form ]
    | pieces -> pieces |> List.collect (fun (piece, form) -> finestPieces piece form)

let private hasKinks (line: Line) (e: Expr) : bool = not (Domain.kinks (Ranges([], None, [ line.T, line.Range ])) e).IsEmpty

/// Whether h is continuously differentiable at the cut between two pieces, on which it has the given forms.
let private joint (place: float -> string) (h: Expr) ((left: Line, below: Expr), (right: Line, above: Expr)) : Finding =
    let cut = left.Range.Hi
    let across = { left with Range = Interval.hull left.Range right.Range }
    let isOneSmoothForm = below = above && not below.IsPartial && not (hasKinks across below)
    let compare derive =
        if isOneSmoothForm then Some true else agree (left, derive left below) (right, derive right above)
    let attained =
        if Line.mayJump h then
            agree (left, below) (right, Arrays.substitute left.T (ofFloat cut) h)
        else
            Some true
    match attained, compare (fun _ -> id), compare (fun piece -> Line.slope piece >> Line.resolve piece) with
    | Some true, Some true, Some true -> Holds
    | Some false, _, _
    | _, Some false, _ -> Fails $"it is not continuous at {place cut}"
    | _, _, Some false -> Fails $"it is not differentiable at {place cut}"
    | _ -> Undecided $"it could not be shown to be differentiable at {place cut}"

/// Differentiable and strictly convex on a line. The place of a point is how a message should name it.
let isStrictlyConvex (line: Line) (place: float -> string) (h: Expr) : Finding =
    let pieces = finestPieces line h
    let isOpen (e: Expr) =
        match e.Node with
        | Apply((Abs | Pos | Sign | Max), _) -> true
        | _ -> false
    let bends (piece: Line, form: Expr) =
        let second = Line.resolve piece (Line.slope piece (Line.resolve piece (Line.slope piece form)))
        let inside = Bregman.Core.Sets.Box.Inside(piece.Range.Lo, piece.Range.Hi)
        let isCurved share =
            (Line.evaluator piece second (Interval.point (inside + share * min 1.0 (piece.Range.Hi - inside)))).Lo > 0.0
        let stretch = $"between {place piece.Range.Lo} and {place piece.Range.Hi}"
        let singular = List.collect Line.edges (varying form)
        if isZero (Line.together piece second) then
            Fails $"it is linear {stretch}, and so not strictly convex"
        elif not (Supremum.isNonnegative piece second) then
            let isConcaveAt (t: float) =
                t > piece.Range.Lo && t < piece.Range.Hi && (Line.evaluator piece second (Interval.point t)).Hi < 0.0
            match
                seq {
                    inside
                    inside / 4.0
                    (Supremum.find piece (neg second)).At
                }
                |> Seq.tryFind isConcaveAt
            with
            | Some t -> Fails $"it is not convex: its second derivative is negative at {place t}"
            | None -> Undecided $"its second derivative could not be shown to be nonnegative {stretch}"
        elif
            not (
                singular
                |> List.forall (fun u -> Supremum.isPositiveBetweenCuts piece u || Supremum.isPositiveBetweenCuts piece (neg u))
            )
        then
            Undecided $"it could not be shown to be smooth {stretch}"
        // An analytic function that is not linear has a second derivative with isolated zeros.
        elif List.exists isOpen (varying second) then
            (if Supremum.isPositiveBetweenCuts piece second then
                 Holds
             else
                 Undecided $"it could not be shown to be strictly convex {stretch}")
        elif List.exists isCurved [ 0.0; 0.37; 0.81 ] || Supremum.isPositiveBetweenCuts piece second then
            Holds
        else
            Undecided $"it could not be shown to be strictly convex {stretch}"
    let hidden (piece: Line, form: Expr) =
        if hasKinks piece form then Undecided "it has a kink whose place is not known exactly" else Holds
    first (Seq.concat [ Seq.map (joint place h) (List.pairwise pieces); Seq.map bends pieces; Seq.map hidden pieces ])

/// A short stretch near one of some points on which a formula is proved to be defined and strictly concave.
let concaveNear (t: Expr) (points: float list) (h: Expr) : Finding option =
    let second = Derivative.entrywise t (Derivative.entrywise t h)
    let isConcaveAt (point: float) =
        let line = { T = t; Range = Interval.ball point (1e-9 * abs point); Constant = fun _ -> Interval.everything }
        let span = { Lower = Some(ofFloat line.Range.Lo); Upper = Some(ofFloat line.Range.Hi) }
        point <> 0.0 && (Line.enclose line second).Hi < 0.0 && NaturalDomain.isDefinedOn span h = Some true
    points
    |> List.tryFind isConcaveAt
    |> Option.map (fun point -> Fails $"it is not convex: its second derivative is negative at t = {Errors.number point}")

/// The slope runs to infinity at each finite end.
let isSteep (line: Line) (place: float -> string) (h: Expr) : Finding =
    first
        [ for upper, edge in [ false, line.Range.Lo; true, line.Range.Hi ] do
              if Double.IsFinite edge then
                  let limit = Line.limit line upper (Line.slope line h)
                  if limit.IsPoint && Double.IsInfinity limit.Lo then Holds
                  elif limit.IsBounded then Fails $"its slope stays finite at {place edge}, where its domain ends"
                  else Undecided $"its slope could not be shown to be infinite at {place edge}" ]

let decide (line: Line) (place: float -> string) (h: Expr) : Finding =
    first (
        seq {
            isStrictlyConvex line place h
            isSteep line place h
        }
    )
