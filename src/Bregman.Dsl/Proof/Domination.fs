/// Replaces a term by a simpler one whose Hessian is nowhere smaller. docs/checking.md proves each rule.
module internal Bregman.Dsl.Domination

open Bregman.Dsl.Build
open Bregman.Dsl.Arrays

/// What takes the place of a term, with the reason and the name of its rule.
[<NoComparison>]
type Replacement = { By: Expr; Reason: string; Source: string }

/// The convex summands of an array and its concave ones, if it has no others.
let private bends (curvature: Curvature) (u: Expr) : (Expr * Expr) option =
    let curved = [ for c, term in snd (termsOf u) -> scale c term ] |> List.filter (fun term -> term.Degree > 1)
    let convex, others = List.partition curvature.IsConvex curved
    if List.forall curvature.IsConcave others then
        Some(broadcast u.Shape (sum convex), broadcast u.Shape (sum others))
    else
        None

let private all (found: 'T list option list) : 'T list option =
    if List.forall Option.isSome found then Some(List.concat (List.choose id found)) else None

/// The exponents of an array that is a nonnegative combination of exponentials. Each comes with the sum of the weights
/// of the entries that it is a part of.
let rec private exponents (ranges: Ranges) (weights: Expr) (e: Expr) : (Expr * Expr) list option =
    let own = if e.Shape = Scalar then total weights else broadcast e.Shape weights
    match e.Node with
    | _ when e.IsConstant -> if ranges.IsNonnegative e then Some [] else None
    | Apply(Exp, [ u ]) -> Some [ own, u ]
    | Sum(constant, terms) when constant.Sign >= 0 && terms |> List.forall (fun (c, _) -> c.Sign > 0) ->
        all [ for _, term in terms -> exponents ranges own term ]
    | Product _ ->
        match splitConstant e with
        | weight, [ inner, p ] when p.IsOne && ranges.IsNonnegative weight -> exponents ranges own inner
        | _ -> None
    | Operation(Linear(Total | SumAlong _ as how), [ inner ]) -> exponents ranges (linear (adjointOf how) inner.Shape own) inner
    | Operation(MatMul, [ inner; v ]) when v.IsConstant && v.Shape.IsVector && ranges.IsNonnegative v ->
        exponents ranges (stretched 2 inner.Shape own) inner
    | _ -> None

/// The Hessian of -log Σ exp(u) is the softmax mean of those of the -u, less a variance.
let private softMinimum (ranges: Ranges) (curvature: Curvature) (entries: Expr) : Replacement option =
    let weight, moving = splitConstant entries
    let inside =
        match moving with
        | [ (LogOf e, p) ] when p.IsOne -> Some e
        | [ e, p ] when p.IsOne ->
            match e.Node with
            | Operation(LogSumExp, [ u ]) -> Some(total (unary Exp u))
            | Operation(LogSumExpAlong d, [ u ]) -> Some(sumAlong d (unary Exp u))
            | _ -> None
        | _ -> None
    let lifted (weights: Expr, u: Expr) =
        bends curvature u |> Option.map (fun (_, concave) -> [ neg (total (mul weights concave)) ])
    inside
    |> Option.filter (fun _ -> ranges.IsNonpositive weight)
    |> Option.bind (exponents ranges (broadcast entries.Shape (neg weight)))
    |> Option.bind (List.map lifted >> all)
    |> Option.map (fun parts ->
        { By = sum parts
          Reason = "since a soft minimum curves no more than its arguments do together"
          Source = "soft minimum" })

/// The Hessian of ψ(u) for a concave ψ is at most ψ'(u) times that of u.
let private concaveOuter (ranges: Ranges) (curvature: Curvature) (entries: Expr) : Replacement option =
    let rec arguments (e: Expr) =
        match e.Children |> List.filter (fun child -> not child.IsConstant) with
        | [ u ] when isElementwise e && u.Shape = e.Shape && u.Degree > 1 -> u :: arguments u
        | _ -> []
    let through (u: Expr) =
        let line = ranges.Line(Affine.placeholder u.Shape, u)
        let slope = Line.slope line (substitute u line.T entries)
        let weighted (sign: Rational) (part: Expr) =
            if isZero part then
                Some zero
            else
                RowBound.above line (scale sign slope) |> Option.map (fun most -> total (mul most (scale sign part)))
        if slope.IsConstant || Line.mayJump slope || not (Supremum.isNonnegative line (neg (Line.slope line slope))) then
            None
        else
            bends curvature u
            |> Option.bind (fun (convex, concave) -> Option.map2 add (weighted Rational.One convex) (weighted minusOne concave))
    arguments entries
    |> List.tryPick through
    |> Option.map (fun by ->
        { By = by
          Reason = "since a concave function adds no curvature to that of its argument times its slope"
          Source = "concave outer" })

/// The greatest of σ (a + b) - 2 b σ² for a leverage σ between 0 and 1, where b = 1.
let private overLeverages (a: Rational) : Rational =
    let slope = a +. Rational.One
    if slope.Sign <= 0 then Rational.Zero
    elif slope <= Rational.Of 4 then slope *. slope /. Rational.Of 8
    else a -. Rational.One

/// w·logdet(C + V'*diag(g)*V), by the leverages of the rows of V.
let private determinant (ranges: Ranges) (curvature: Curvature) (term: Expr) : Replacement option =
    let ofWeights (weight: Expr) (g: Expr) =
        let isLogConcave () =
            Affine.template g |> Option.exists (fun (core, _) -> core.Degree = 1) && curvature.IsConcave(unary Log g)
        let by (scalar: Rational) (e: Expr) = Some(mul weight (scale scalar (total (broadcast g.Shape e))))
        match snd (splitConstant g) with
        | _ when ranges.IsNonpositive weight && (g.Degree = 1 || isLogConcave ()) -> by Rational.One (unary Log g)
        | _ when not (ranges.IsNonnegative weight) -> None
        | [ Unary Exp z, p ] when z.Degree = 1 -> by (p *. p *. overLeverages Rational.One *. Rational.Half) (square z)
        | [ z, p ] when z.Degree = 1 && ranges.IsNonnegative z && not p.IsZero ->
            by (p *. p *. overLeverages ((p -. Rational.One) /. p)).Negated (unary Log z)
        | _ -> None
    match splitConstant term with
    | weight, [ logdet, p ] when p.IsOne && weight.Shape = Scalar ->
        match logdet.Node with
        | Operation(LogDet, [ matrix ]) ->
            Semidefinite.gramWeights ranges matrix
            |> Option.filter (fun g -> not (g.Node.IsSymbol && ranges.IsNonpositive weight))
            |> Option.bind (ofWeights weight)
        | _ -> None
    | _ -> None
    |> Option.map (fun by -> { By = by; Reason = "since the leverage of each row lies between 0 and 1"; Source = "leverage" })

/// For one summand of f.
let find (ranges: Ranges) (curvature: Curvature) (term: NormalForm.Term) : Replacement option =
    let entries = Products.entriesOf term.Value
    match term.Form with
    | NormalForm.General
    | NormalForm.Determinant _ when not (curvature.IsConcave term.Value) ->
        determinant ranges curvature term.Value
        |> Option.orElseWith (fun () -> softMinimum ranges curvature entries)
        |> Option.orElseWith (fun () -> concaveOuter ranges curvature entries)
    | _ -> None
