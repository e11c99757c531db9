/// The normalising constructors of elementwise expressions. They keep these invariants:
/// numbers are folded; a sum has no sum among its terms, except that a multiple of one sum stays factored;
/// a product has no number, multiple or plain product among its factors; a broadcast is never an operand.
/// They never enlarge a domain, so x/x stays as it is; the versions named "loose" do, for use inside the domain.
module internal Bregman.Dsl.Build

open System.Collections.Generic

let number (value: Rational) : Expr = Expr(Number value, Scalar)
let integer (value: int) : Expr = number (Rational.Of value)
let zero: Expr = integer 0
let one: Expr = integer 1
let two: Rational = Rational.Of 2
let minusOne: Rational = Rational.Of -1
let variable (name: string) (shape: Shape) : Expr = Expr(Symbol(name, Variable, None), shape)

/// An unknown of the analysis. The mark, which is not printed, keeps it apart from a model's variable of that name.
let dummy (name: string) (shape: Shape) : Expr = variable ("#" + name) shape

let infinite: Expr = Expr(Operation(Infinity, []), Scalar)
let pi: Expr = Expr(Operation(Pi, []), Scalar)

let ofFloat (value: float) : Expr = number (Rational.ofFloat value)

let unbroadcast (e: Expr) : Expr =
    match e.Node with
    | Operation(Linear Broadcast, [ inner ]) -> inner
    | _ -> e

let broadcast (shape: Shape) (e: Expr) : Expr =
    if e.Shape = Scalar && shape <> Scalar then Expr(Operation(Linear Broadcast, [ e ]), shape) else e

/// The value of an expression that is one number throughout.
let (|Constant|_|) (e: Expr) : Rational option =
    match (unbroadcast e).Node with
    | Number value -> Some value
    | _ -> None

let isZero (e: Expr) : bool =
    match e with
    | Constant value -> value.IsZero
    | _ -> false

let private shapeOf (operands: Expr seq) : Shape =
    operands
    |> Seq.tryFind (fun e -> e.Shape <> Scalar)
    |> Option.map (fun e -> e.Shape)
    |> Option.defaultValue Scalar

/// e as a constant plus multiples of terms, none of them a sum.
let rec termsOf (e: Expr) : Rational * (Rational * Expr) list =
    match (unbroadcast e).Node with
    | Number value -> value, []
    | Sum(constant, [ c, inner ]) when constant.IsZero && inner.Node.IsSum ->
        let constant, terms = termsOf inner
        c *. constant, [ for d, term in terms -> c *. d, term ]
    | Sum(constant, terms) -> constant, terms
    | _ -> Rational.Zero, [ Rational.One, unbroadcast e ]

/// e as a number times what is left.
let multipleOf (e: Expr) : Rational * Expr =
    match (unbroadcast e).Node with
    | Number value -> value, one
    | Sum(constant, [ c, inner ]) when constant.IsZero -> c, inner
    | _ -> Rational.One, unbroadcast e

/// e as a number times powers of factors.
let factorsOf (e: Expr) : Rational * (Expr * Rational) list =
    let c, rest = multipleOf e
    match rest.Node with
    | Product factors -> c, factors
    | Number _ -> c, []
    | _ -> c, [ rest, Rational.One ]

let scale (by: Rational) (e: Expr) : Expr =
    let c, rest = multipleOf e
    let total = by *. c
    let scaled =
        // A constant such as 0/0 stays undefined; 0 times a function is 0 by the convention 0 log 0 = 0.
        if rest.Node.IsNumber || (total.IsZero && not (rest.IsConstant && rest.IsPartial)) then number total
        elif total.IsOne then rest
        else Expr(Sum(Rational.Zero, [ total, rest ]), rest.Shape)
    broadcast e.Shape scaled

/// Merges the items whose keys are equal and whose values can be combined, keeping the order of first appearance.
let private merge (combine: Expr -> Rational -> Rational -> bool) (items: (Expr * Rational) seq) : (Expr * Rational) list =
    let merged, places = ResizeArray<Expr * Rational>(), Dictionary<Expr, int>()
    for key, value in items do
        match places.TryGetValue key with
        | true, place when combine key (snd merged[place]) value -> merged[place] <- key, snd merged[place] +. value
        | _ ->
            places[key] <- merged.Count
            merged.Add((key, value))
    List.ofSeq merged

let private sumWith (loose: bool) (operands: Expr list) : Expr =
    match List.filter (isZero >> not) operands with
    | [ only ] -> broadcast (shapeOf operands) only
    | _ ->
        let parts = List.map termsOf operands
        let constant = List.fold (fun total (c, _) -> total +. c) Rational.Zero parts
        let keeps (term: Expr) = term.IsPartial && not loose
        let terms =
            [ for _, terms in parts do
                  for c, term in terms -> term, c ]
            |> merge (fun term a b -> not (keeps term && (a +. b).IsZero))
            |> List.choose (fun (term, c) -> if c.IsZero && not (keeps term) then None else Some(c, term))
        match terms with
        | [] -> number constant
        | [ c, term ] when constant.IsZero -> scale c term
        | _ -> Expr(Sum(constant, terms), shapeOf (List.map snd terms))
        |> broadcast (shapeOf operands)

let sum (operands: Expr list) : Expr = sumWith false operands
let looseSum (operands: Expr list) : Expr = sumWith true operands
let add (a: Expr) (b: Expr) : Expr = sum [ a; b ]
let neg (e: Expr) : Expr = scale minusOne e
let sub (a: Expr) (b: Expr) : Expr = add a (neg b)

let ofTerms (constant: Rational) (terms: (Rational * Expr) list) : Expr =
    sum ([ for c, term in terms -> scale c term ] @ [ number constant ])

let private call (fn: Fn) (arguments: Expr list) : Expr = Expr(Apply(fn, arguments), shapeOf arguments)

/// True of an expression whose form alone rules out negative values.
let rec isNonnegative (e: Expr) : bool =
    match e.Node with
    | Number value -> value.Sign >= 0
    | Symbol(_, role, _) -> role = Dimension
    | Sum(constant, terms) -> constant.Sign >= 0 && terms |> List.forall (fun (c, term) -> c.Sign > 0 && isNonnegative term)
    | Product factors -> factors |> List.forall (fun (factor, p) -> p.IsEven || not p.IsInteger || isNonnegative factor)
    | Apply(fn, _) -> List.contains fn [ Exp; Abs; Pos; Cosh; Sigmoid; Softplus; LogCosh; NormCdf; Mills; MillsSlope ]
    | Operation((Linear(Total | Broadcast | SumAlong _) | Support(Largest | LargestAlong _)), [ inner ]) -> isNonnegative inner
    | Operation(op, _) -> op.IsCompared || op = Sequence || op = Pi || op = Support Nuclear || op = Support OpNorm

/// What a power demands of its base: that it be nonzero, and that it be nonnegative.
let private demands (factor: Expr) (p: Rational) : bool * bool = p.Sign < 0, not (p.IsInteger || isNonnegative factor)

let private either (a: bool * bool) (b: bool * bool) : bool * bool = fst a || fst b, snd a || snd b

/// The part of 1 + exp(u) that matters: u.
let (|OnePlusExp|_|) (e: Expr) : Expr option =
    match e.Node with
    | Sum(constant, [ c, term ]) when constant.IsOne && c.IsOne ->
        match term.Node with
        | Apply(Exp, [ u ]) -> Some u
        | _ -> None
    | _ -> None

let rec private productWith (loose: bool) (operands: (Expr * Rational) list) : Expr =
    let coefficient, flat = ref Rational.One, ResizeArray<Expr * Rational>()
    let rec take (e: Expr) (p: Rational) =
        let distributes (factor, q: Rational) =
            loose || demands factor (p *. q) = either (demands factor q) (p.Sign < 0, false)
        match e.Node with
        | _ when p.IsZero && (loose || not e.IsPartial) -> ()
        | Number value ->
            match Rational.tryPower value p with
            | Some raised -> coefficient.Value <- coefficient.Value *. raised
            | None -> flat.Add((e, p))
        | Sum(constant, [ c, rest ]) when constant.IsZero && (p.IsInteger || c.Sign > 0 || c <> minusOne) && not c.IsZero ->
            take (number (if p.IsInteger then c else c.Abs)) p
            take (if p.IsInteger || c.Sign > 0 then rest else neg rest) p
        | Product factors when p.IsInteger && List.forall distributes factors ->
            for factor, q in factors do
                take factor (p *. q)
        | Product [ factor, q ] when q.IsEven && distributes (call Abs [ factor ], q) ->
            take (if isNonnegative factor then factor else call Abs [ factor ]) (p *. q)
        | Product [ factor, q ] when (not q.IsInteger || isNonnegative factor) && distributes (factor, q) -> take factor (p *. q)
        | Sum _ when p.Sign < 0 && ((|OnePlusExp|_|) e).IsSome -> take (call Sigmoid [ neg ((|OnePlusExp|_|) e).Value ]) p.Negated
        | _ -> flat.Add((e, p))
    for operand, p in operands do
        take (unbroadcast operand) p

    let even (factor: Expr, p: Rational) =
        match factor.Node with
        | Apply(Abs, [ inner ]) when p.IsEven -> inner, p
        | _ -> factor, p
    let combine factor (p: Rational) q =
        loose || (demands factor (p +. q) = either (demands factor p) (demands factor q))
    let merged =
        flat |> merge combine |> List.filter (fun (factor, p) -> not p.IsZero || (factor.IsPartial && not loose))
    let folds (factor: Expr, p: Rational) =
        even (factor, p) <> (factor, p)
        || (match factor.Node with
            | Number value -> (Rational.tryPower value p).IsSome
            | _ -> false)
    match merged with
    | _ when List.exists folds merged -> productWith loose (List.map even merged)
    | [] -> one
    | [ factor, p ] when p.IsOne -> factor
    | factors -> Expr(Product factors, shapeOf (List.map fst factors))
    |> scale coefficient.Value
    |> broadcast (shapeOf (List.map fst operands))

let powers (factors: (Expr * Rational) list) : Expr = productWith false factors
let loosePowers (factors: (Expr * Rational) list) : Expr = productWith true factors
let product (factors: Expr list) : Expr = powers [ for factor in factors -> factor, Rational.One ]
let looseProduct (factors: Expr list) : Expr = loosePowers [ for factor in factors -> factor, Rational.One ]
let mul (a: Expr) (b: Expr) : Expr = product [ a; b ]
let power (e: Expr) (p: Rational) : Expr = powers [ e, p ]
let div (a: Expr) (b: Expr) : Expr = powers [ a, Rational.One; b, minusOne ]
let looseDiv (a: Expr) (b: Expr) : Expr = loosePowers [ a, Rational.One; b, minusOne ]
let square (e: Expr) : Expr = power e two
let root (e: Expr) : Expr = power e Rational.Half

/// A product as its constant part and the powers that depend on the variables.
let splitConstant (e: Expr) : Expr * (Expr * Rational) list =
    let c, factors = factorsOf e
    let fixedFactors, moving = factors |> List.partition (fun (factor, _) -> factor.IsConstant)
    scale c (powers fixedFactors), moving

/// A sum as its constant part and the terms that depend on the variables.
let splitOffset (e: Expr) : Expr * (Rational * Expr) list =
    let constant, terms = termsOf e
    let fixedTerms, moving = terms |> List.partition (fun (_, term) -> term.IsConstant)
    ofTerms constant fixedTerms, moving

/// A sum as multiples of summands, of which the first holds all that is affine.
let summandsOf (e: Expr) : (Rational * Expr) list =
    let constant, terms = termsOf e
    let affine, others = terms |> List.partition (fun (_, term) -> term.Degree <= 1)
    (Rational.One, ofTerms constant affine) :: others

let (|Unary|_|) (fn: Fn) (e: Expr) : Expr option =
    match e.Node with
    | Apply(f, [ argument ]) when f = fn -> Some argument
    | _ -> None

let private isSumOfExponentials (e: Expr) : bool =
    match e.Node with
    | Operation(Linear(Total | SumAlong _), [ Unary Exp _ ]) -> true
    | _ -> false

let private logarithm (apply: Fn -> Expr list -> Expr) (u: Expr) : Expr =
    match u, u.Node with
    | Constant value, _ when value.IsOne -> zero
    | Unary Exp inner, _ -> inner
    | OnePlusExp inner, _ -> call Softplus [ inner ]
    | Unary Sigmoid inner, _ -> neg (call Softplus [ neg inner ])
    | Unary Cosh inner, _ -> call LogCosh [ inner ]
    | Unary NormCdf inner, _ -> call LogNormCdf [ inner ]
    | _, Sum(constant, [ c, Unary NormCdf inner ]) when constant.IsOne && c = minusOne -> call LogNormCdf [ neg inner ]
    | _, Operation(Linear Total, [ Unary Exp inner ]) -> Expr(Operation(LogSumExp, [ inner ]), Scalar)
    | _, Operation(Linear(SumAlong d), [ Unary Exp inner ]) -> Expr(Operation(LogSumExpAlong d, [ inner ]), u.Shape)
    | _, Sum(constant, [ c, inner ]) when constant.IsZero && c.Sign > 0 && isSumOfExponentials inner ->
        add (apply Log [ inner ]) (apply Log [ number c ])
    | _, Sum(constant, [ (c, Unary Exp a); (d, Unary Exp b) ]) when constant.IsZero && c.IsOne && d.IsOne ->
        add a (apply Softplus [ sub b a ])
    | _, Sum(constant, terms) when constant.IsOne -> call Log1p [ ofTerms Rational.Zero terms ]
    | _ -> call Log [ u ]

/// Applies an elementwise function, in the form that is stable to compute: log(1 + exp(t)) is softplus(t).
let rec apply (fn: Fn) (operands: Expr list) : Expr =
    match fn, List.map unbroadcast operands with
    | (Exp | Cos | Cosh), [ u ] when isZero u -> one
    | (Expm1 | Log1p | Sin | Tan | Atan | Sinh | Tanh | Asinh | Atanh | LogCosh | LambertW | Erf), [ u ] when isZero u -> zero
    | Log, [ u ] -> logarithm apply u
    | Log1p, [ Unary Exp u ] -> call Softplus [ u ]
    | Abs, [ Constant value ] -> number value.Abs
    | Sign, [ Constant value ] -> integer value.Sign
    | Pos, [ Constant value ] -> number (max value Rational.Zero)
    | (Abs | Pos), [ u ] when isNonnegative u -> u
    | Abs, [ u ] when not (fst (multipleOf u)).IsOne -> scale (fst (multipleOf u)).Abs (apply Abs [ snd (multipleOf u) ])
    | Sign, [ u ] when not (fst (multipleOf u)).IsOne ->
        scale (Rational.Of (fst (multipleOf u)).Sign) (apply Sign [ snd (multipleOf u) ])
    | Max, [ Constant a; Constant b ] -> number (max a b)
    | Max, [ u; bound ]
    | Max, [ bound; u ] when isZero bound -> apply Pos [ u ]
    | Max, [ a; b ] when a = b -> a
    | Pow, [ u; Constant p ] -> power u p
    | Pow, [ Unary Exp u; p ] when u.IsConstant -> apply Exp [ mul u p ]
    | Pow, [ Constant c as u; p ] when c.Sign > 0 -> apply Exp [ mul (apply Log [ u ]) p ]
    | _, arguments -> call fn arguments
    |> broadcast (shapeOf operands)

let unary (fn: Fn) (e: Expr) : Expr = apply fn [ e ]
let maximum (a: Expr) (b: Expr) : Expr = apply Max [ a; b ]
let minimum (a: Expr) (b: Expr) : Expr = neg (maximum (neg a) (neg b))

/// 1 where e is positive, and 0 elsewhere.
let step (e: Expr) : Expr = unary Sign (unary Pos e)

/// The emitter gives this product the value 0 at 0.
let xlogx (e: Expr) : Expr = mul e (unary Log e)

/// Whether an expression holds a constant that is not made of plain numbers.
let hasData (root: Expr) : bool =
    let isData (e: Expr) = e.IsConstant && not (isElementwise e || e.Node.IsNumber || e = pi)
    subexpressionsWhere (fun _ -> true) [ root ] |> List.exists isData

/// The argument of a logarithm, whichever way that is held.
let (|LogOf|_|) (e: Expr) : Expr option =
    match e with
    | Unary Log u -> Some u
    | Unary Log1p u -> Some(add one u)
    | _ -> None

/// Whether an expression is the logarithm of a product that vanishes with the given factor.
let isLogOfMultiple (factor: Expr) (e: Expr) : bool =
    match e with
    | LogOf u -> snd (factorsOf u) |> List.exists (fun (part, p) -> p.Sign > 0 && part = factor)
    | _ -> false

/// Whether a product is u log(u) or the like: it has a logarithm whose argument vanishes with another of its factors.
let isXLogX (e: Expr) : bool =
    let factors = snd (factorsOf e)
    let vanishesWith (u: Expr) = factors |> List.exists (fun (factor, p) -> p.Sign > 0 && factor = u)
    factors
    |> List.exists (fun (factor, _) ->
        match factor with
        | LogOf u -> vanishesWith u || snd (factorsOf u) |> List.exists (fst >> vanishesWith)
        | _ -> false)
