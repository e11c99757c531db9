/// Symbolic derivatives of array expressions. They hold inside the domain, and at a kink give a subgradient.
module internal Bregman.Dsl.Derivative

open System.Collections.Generic
open Bregman.Dsl.Build
open Bregman.Dsl.Arrays

/// The partial derivative of an elementwise node in each of its children; zero for the constant ones.
let private partials (e: Expr) : Expr list =
    match e.Node with
    | Sum(_, terms) -> [ for c, _ in terms -> number c ]
    | Product factors ->
        let partial k (factor: Expr, p) =
            if factor.IsConstant then
                zero
            else
                scale p (loosePowers (List.updateAt k (factor, p -. Rational.One) factors))
        List.mapi partial factors
    | Apply(fn, arguments) -> (Functions.facts fn).Partials arguments
    | _ -> []

/// Drops the signs that a neighbouring factor makes redundant, as in pos(t)·sign(pos(t)) and sign(t)².
let tidy (e: Expr) : Expr =
    let c, factors = factorsOf e
    let rewrite (factor: Expr, p: Rational) =
        let exponentOf other = factors |> List.tryFind (fst >> (=) other) |> Option.map snd
        match factor with
        // Data may be zero, and the square of their sign is then no factor of 1.
        | _ when factor.IsConstant -> [ factor, p ]
        | Unary Sign (Unary Pos _ as u) when exponentOf u |> Option.exists (fun q -> q.Sign > 0) -> []
        | Unary Sign (Unary Pos _) -> [ factor, Rational.One ]
        | Unary Sign _ when p.IsEven -> []
        | Unary Sign u when exponentOf (unary Abs u) = Some Rational.One -> [ u, Rational.One; unary Abs u, minusOne ]
        | _ -> [ factor, p ]
    if factors |> List.exists (fun (factor, _) -> ((|Unary|_|) Sign factor).IsSome) then
        broadcast e.Shape (scale c (loosePowers (List.collect rewrite factors)))
    else
        e

/// sinh(u) over a power of cosh(u) is written with tanh(u), which does not overflow.
let private withoutOverflow (e: Expr) : Expr =
    let factors = snd (factorsOf e)
    let quotient (factor: Expr, p: Rational) =
        match factor with
        | Unary Sinh u when p.IsOne && factors |> List.exists (fun (other, q) -> q.Sign < 0 && other = unary Cosh u) ->
            Some(loosePowers [ e, p; factor, minusOne; unary Cosh u, p; unary Tanh u, p ])
        | _ -> None
    List.tryPick quotient factors |> Option.defaultValue e

let private times (a: Expr) (b: Expr) : Expr =
    if isZero a || isZero b then zero else looseProduct [ a; b ] |> withoutOverflow |> tidy

let private symmetric (e: Expr) : Expr =
    match (snd (multipleOf e)).Node with
    | Operation(Gram, [ p; _; q ]) when p = q -> e
    | _ -> symmetricPart e

/// The gradient of a scalar-valued operation in its first argument; for one along a dimension, those of all its entries.
let private slopeOf (op: Op) (e: Expr) (argument: Expr) : Expr =
    let like (own: Op) = operation own e.Children argument.Shape
    match op with
    | Support gauge -> like (Subgradient gauge)
    | LogSumExp -> unary Exp (sub argument e)
    | LogSumExpAlong d -> unary Exp (sub argument (stretched d argument.Shape e))
    | ProductAlong d when argument.Shape.TrySizes.IsNone -> looseDiv (stretched d argument.Shape e) argument
    | ProductAlong d -> Axes.onColumns d Axes.productsOfOthers argument
    | OnSpectrum Entropy -> neg (add (like (OnSpectrum MatrixLog)) (identityMatrix argument.Shape.Rows))
    | GeneralLogDet -> transpose (like Inverse)
    | LogDet -> operation Inverse [ symmetric argument ] argument.Shape
    | _ -> invalidArg (nameof op) $"{op} has no derivative."

/// The derivative of the logarithm of a matrix along a direction, by the formula of Daleckii and Krein. It is self-adjoint.
let private logarithmSlope (matrix: Expr) (direction: Expr) : Expr =
    let part (which: OfSpectrum) = operation (OnSpectrum which) [ matrix ] matrix.Shape
    let q = part Eigenvectors
    let rotated = matmul q (matmul (symmetricPart (broadcast matrix.Shape direction)) (transpose q))
    matmul (transpose q) (matmul (mul (part LogQuotients) rotated) q)

/// The change in an expression when each variable moves by the given direction (forward mode).
let along (direction: Expr -> Expr) (root: Expr) : Expr =
    let step visit (e: Expr) =
        let sized (child: Expr) = broadcast child.Shape (visit child)
        let varyEach () =
            [ for k, child in List.indexed e.Children do
                  if not (isZero (visit child)) then
                      rebuild e (List.updateAt k (sized child) e.Children) ]
        match e.Node with
        | _ when e.IsConstant -> zero
        | Symbol _ -> direction e
        | _ when e.Children |> List.forall (visit >> isZero) -> zero
        | Operation((Linear _ | Join), children) -> rebuild e (List.map sized children)
        | Operation((MatMul | Gram | Convolve), _) -> looseSum (varyEach ())
        | Operation(Inverse, [ inner ]) -> neg (matmul e (matmul (sized inner) e))
        | Operation(OnSpectrum MatrixLog, [ inner ]) -> logarithmSlope inner (visit inner)
        | Operation(Subgradient _, _) -> zero
        | Operation(op, children) ->
            let changes = times (slopeOf op e children.Head) (sized children.Head) |> broadcast children.Head.Shape
            match op with
            | Along d -> sumAlong d changes
            | _ -> total changes
        | _ -> looseSum (List.map2 (fun partial child -> times partial (visit child)) (partials e) e.Children)
    broadcast root.Shape (memoized step root)

/// The derivative of an elementwise expression in one variable, entry by entry.
let entrywise (z: Expr) (e: Expr) : Expr = along (fun symbol -> if symbol = z then one else zero) e

/// The gradient of ⟨weight, e⟩ in each child of e; zero for the constant ones.
let pullBack (e: Expr) (weight: Expr) : Expr list =
    let ifVarying (child: Expr) (result: Lazy<Expr>) = if child.IsConstant then zero else result.Value
    match e.Node with
    | Operation(Linear how, [ inner ]) -> [ linear (adjointOf how) inner.Shape weight ]
    | Operation(Join, parts) -> unjoin parts weight
    | Operation(MatMul, [ a; b ]) ->
        [ ifVarying a (lazy (matmul weight (transpose b))); ifVarying b (lazy (matmul (transpose a) weight)) ]
    | Operation(Gram, [ p; _; q ]) -> [ zero; sumAlong 2 (mul (matmul p weight) q); zero ]
    | Operation(Convolve, [ kernel; _ ]) -> [ zero; convolve (reversed (fun _ -> true) kernel) weight ]
    | Operation(Inverse, _) -> [ neg (matmul (transpose e) (matmul weight (transpose e))) ]
    | Operation(OnSpectrum MatrixLog, [ inner ]) -> [ logarithmSlope inner weight ]
    | Operation(Subgradient _, children) -> [ for _ in children -> zero ]
    | Operation(Along d as op, [ inner ]) -> [ times (stretched d inner.Shape weight) (slopeOf op e inner) ]
    | Operation(op, first :: constants) -> times weight (slopeOf op e first) :: [ for _ in constants -> zero ]
    | _ ->
        let share partial (child: Expr) =
            let spread = lazy (broadcast e.Shape (times partial weight))
            ifVarying child (if child.Shape = Scalar then lazy (total spread.Value) else spread)
        List.map2 share (partials e) e.Children

/// The gradient of ⟨weight, root⟩ in each of the variables (reverse mode).
let gradients (weight: Expr) (root: Expr) (variables: Expr list) : Expr list =
    let shares = Dictionary<Expr, Expr list>()
    let gathered (e: Expr) = broadcast e.Shape (looseSum (List.rev (shares.GetValueOrDefault(e, []))))
    shares[root] <- [ weight ]
    for e in List.rev (varying root) do
        if not e.Children.IsEmpty then
            for child, share in List.zip e.Children (pullBack e (gathered e)) do
                shares[child] <- share :: shares.GetValueOrDefault(child, [])
    List.map gathered variables
