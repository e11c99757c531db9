/// Proves that an expression is continuously differentiable inside its domain. Besides the kinks that norms and hinges
/// show, a root hides one wherever its base touches zero inside the domain, as in sqrt(x^2 + x^4).
module internal Bregman.Dsl.Smoothness

open Bregman.Dsl.Build
open Bregman.Dsl.Arrays

/// An expression that is continuously differentiable, and piecewise twice so, inside every convex part of its domain.
[<NoComparison>]
type Differentiable =
    private
    | Differentiable of Expr

    member this.Value: Expr = (let (Differentiable e) = this in e)

/// Whether an expression that is nonnegative on the domain is zero only on its boundary, or else throughout.
let rec private staysPositive (ranges: Ranges) (isConcave: Expr -> bool) (e: Expr) : bool =
    let part (u: Expr) = ranges.IsNonnegative u && staysPositive ranges isConcave u
    match e.Node with
    | _ when e.Degree <= 1 || ranges.IsPositive e -> true
    | Product factors when factors |> List.forall (fun (factor, p) -> p.Sign <= 0 || factor.IsConstant || part factor) -> true
    | Sum(constant, terms) when constant.Sign >= 0 && terms |> List.forall (fun (c, term) -> c.Sign > 0 && part term) -> true
    | Operation(Linear how, [ inner ]) when (how = Total || how.IsSumAlong || Selections.isSelection how) && part inner -> true
    | Apply((Log1p | Expm1 | Sinh | Tanh | Atan | Asinh | Atanh | LambertW), [ u ]) -> staysPositive ranges isConcave u
    | _ -> isConcave e

/// An α such that a locally Lipschitz expression is O(d^α) at a distance d from any zero of it inside the domain.
let rec private orderOfZeros (ranges: Ranges) (e: Expr) : Rational =
    let least (orders: Rational list) = if orders.IsEmpty then Rational.One else List.min orders
    let moving (parts: (Expr * Rational) list) = parts |> List.filter (fun (part, _) -> not part.IsConstant)
    match e.Node with
    | Product factors ->
        least
            [ for factor, p in moving factors do
                  if p.Sign > 0 && not (ranges.IsPositive factor) then
                      p *. orderOfZeros ranges factor ]
    | Sum(constant, terms) when
        constant.Sign >= 0 && terms |> List.forall (fun (c, term) -> c.Sign > 0 && ranges.IsNonnegative term)
        ->
        least [ for term, _ in moving [ for c, term in terms -> term, c ] -> orderOfZeros ranges term ]
    | Operation(Linear(Total | SumAlong _ | Broadcast), [ inner ]) when ranges.IsNonnegative inner -> orderOfZeros ranges inner
    | _ -> Rational.One

let private isSquareRoot (e: Expr) : bool = e.Node.IsProduct && List.map snd (snd (factorsOf e)) = [ Rational.Half ]

/// Those of some nodes that are roots which may hide a kink.
let hiddenKinks (ranges: Ranges) (isConcave: Expr -> bool) (nodes: Expr list) : Expr list =
    let hides (u: Expr, p: Rational) =
        p.Sign > 0
        && p < Rational.One
        && not (staysPositive ranges isConcave u)
        && p *. orderOfZeros ranges u <= Rational.One
    // An even function of a square root is a differentiable function of its base.
    let isSmoothed (e: Expr) =
        let parents = nodes |> List.filter (fun parent -> List.contains e parent.Children)
        isSquareRoot e && not parents.IsEmpty && parents |> List.forall (Domain.(|EvenFunctionOf|_|) >> (=) (Some e))
    nodes
    |> List.filter (fun e -> e.Node.IsProduct && List.exists hides (snd (factorsOf e)) && not (isSmoothed e))

/// Whether an elementwise expression has no slope in one of its norms or hinges where that vanishes, as tanh(|u|)² and
/// sin(u)·|u| have none. A power of it counts if the exponent is above 1, or is yet to be given and may be.
let private isFlatAt (ranges: Ranges) (e: Expr) (kink: Expr) : bool =
    let size = dummy "size" kink.Shape
    let body = substitute kink size e
    let dependents =
        varying body |> List.filter (fun part -> part <> size && size.Variables.IsSubsetOf part.Variables)
    let atKink =
        replace (fun part ->
            if part = size || (kink.Node.IsApply && part = kink.Children.Head) then Some zero
            elif isElementwise part then None
            else Some part)
    let isSteepPower (part: Expr) =
        match part.Node with
        | Apply(Pow, [ u; p ]) when u = size && p.IsConstant -> (if p.IsKnown then (ranges.Of p).Lo else (ranges.Of p).Hi) > 1.0
        | _ -> false
    let hasNoSlope () =
        let slope = Derivative.entrywise size body
        not (dependents |> List.collect Domain.needsOf |> List.exists (fun (u, _, _) -> (ranges.Of(atKink u)).HasZero))
        && (ranges.Of slope).Size > 0.0
        && (ranges.Of(atKink slope)).Size = 0.0
    match kink with
    | Unary Abs _
    | Unary Pos _ -> true
    | _ -> isSquareRoot kink
    && List.forall isElementwise dependents
    && (List.exists isSteepPower dependents || hasNoSlope ())

/// Whether a sum over entries is differentiable in spite of its norms and hinges, as huber(norm2(x), 1) is.
let isFlatAtKinks (ranges: Ranges) (term: Expr) : bool =
    let entries =
        match splitConstant term with
        | _, [ Rearranged Total inner, p ] when p.IsOne -> inner
        | _ -> term
    Domain.kinks ranges entries |> List.forall (isFlatAt ranges entries)

/// The core of an elementwise expression and its body, if that is differentiable on the values of the core. The core
/// itself may have kinks.
let template (ranges: Ranges) (isConcave: Expr -> bool) (e: Expr) : (Expr * Differentiable) option =
    let own =
        subexpressionsWhere (fun part -> part.Degree > 1 && (isElementwise part || part <> unbroadcast part)) [ e ]
    let isSmoothOver (core: Expr) =
        let inner = Domain.kinks ranges core
        Domain.kinks ranges e |> List.forall (fun kink -> List.contains kink inner && not (List.contains kink own))
        && (hiddenKinks ranges isConcave own).IsEmpty
    Affine.template e
    |> Option.filter (fst >> isSmoothOver)
    |> Option.map (fun (core, body) -> core, Differentiable body)

/// One power or one function of a placeholder, which is differentiable inside its own domain unless it is a hinge.
let elementary (e: Expr) : Differentiable option =
    match e.Node with
    | Apply((Abs | Pos | Sign | Max), _) -> None
    | _ when e.Children |> List.forall (fun child -> child.IsConstant || (unbroadcast child).Node.IsSymbol) ->
        Some(Differentiable e)
    | _ -> None
