/// Solves an equation in one unknown by rules. Every branch is returned, and the caller picks the one that holds.
module internal Bregman.Dsl.Invert

open Bregman.Dsl.Build

let private together: Expr -> Expr = Simplify.together (fun _ -> false)
let private expand: Expr -> Expr = Simplify.expand (fun _ -> false)
let private inverse (p: Rational) : Rational = Rational.One /. p
let private signed (e: Expr) (p: Rational) : Expr = if p.IsOne then e else mul (unary Sign e) (power (unary Abs e) p)

/// A square root up to its sign, with the even powers taken out.
let private rootOf (e: Expr) : Expr =
    let c, factors = factorsOf (together e)
    let even, rest = factors |> List.partition (fun (_, p) -> p.IsEven)
    looseProduct [ powers [ for factor, p in even -> factor, p *. Rational.Half ]; root (scale c (powers rest)) ]

let private undo (fn: Fn) (y: Expr) : Expr list =
    let acosh = unary Log (add y (root (sub (square y) one)))
    match fn with
    | Exp -> [ unary Log y ]
    | Expm1 -> [ unary Log1p y ]
    | Log -> [ unary Exp y ]
    | Log1p -> [ unary Expm1 y ]
    | Abs -> [ y; neg y ]
    | Sin -> [ unary Atan (div y (root (sub one (square y)))) ]
    | Tan -> [ unary Atan y ]
    | Atan -> [ unary Tan y ]
    | Sinh -> [ unary Asinh y ]
    | Cosh -> [ acosh; neg acosh ]
    | Tanh -> [ unary Atanh y ]
    | Asinh -> [ unary Sinh y ]
    | Atanh -> [ unary Tanh y ]
    | Sigmoid -> [ unary Log (div y (sub one y)) ]
    | Softplus -> [ unary Log (unary Expm1 y) ]
    | LambertW -> [ mul y (unary Exp y) ]
    | _ -> []

/// A sum as its constant part and, for each distinct product of what moves, its constant coefficient.
let private collected (e: Expr) : Expr * (Expr * Expr) list =
    let offset, terms = splitOffset e
    let split (c, term) =
        let weight, moving = splitConstant (scale c term)
        let shifts =
            [ for factor, p in moving do
                  match factor with
                  | Unary Exp u -> scale p (fst (splitOffset u))
                  | _ -> () ]
        let bare factor =
            match factor with
            | Unary Exp u -> unary Exp (ofTerms Rational.Zero (snd (splitOffset u)))
            | _ -> factor
        powers [ for factor, p in moving -> bare factor, p ], mul weight (unary Exp (sum shifts))
    offset, terms |> List.map split |> List.groupBy fst |> List.map (fun (moving, all) -> moving, sum (List.map snd all))

/// The coefficients by degree, from 0, of a sum of powers of one subterm, with the power of it that is the unknown.
let private polynomial (offset: Expr) (terms: (Expr * Expr) list) : (Expr * Map<int, Expr>) option =
    let split (moving: Expr, weight) =
        match moving, snd (factorsOf moving) with
        | Unary Exp u, _ -> unary Exp (snd (multipleOf u)), fst (multipleOf u), weight
        | _, [ factor, p ] -> factor, p, weight
        | _ -> moving, Rational.One, weight
    let parts = List.map split terms
    let all =
        [ for _, p, weight in parts -> p, weight ]
        @ [ if not (isZero offset) then
                Rational.Zero, offset ]
    let least = List.min (List.map fst all)
    let gcd (a: Rational) (b: Rational) =
        Rational.Of(System.Numerics.BigInteger.GreatestCommonDivisor(a.Num * b.Den, b.Num * a.Den), a.Den * b.Den)
    let unit = all |> List.fold (fun common (p, _) -> gcd common (p -. least)) Rational.Zero
    match List.distinct [ for factor, _, _ in parts -> factor ] with
    | [ factor ] when not unit.IsZero && all |> List.forall (fun (p, _) -> (p -. least) /. unit <= Rational.Of 3) ->
        Some(
            (match factor with
             | Unary Exp u -> unary Exp (scale unit u)
             | _ -> power factor unit),
            Map [ for p, weight in all -> ((p -. least) /. unit).AsInt.Value, weight ]
        )
    | _ -> None

let private roots (coefficients: Map<int, Expr>) : Expr list =
    let c k = defaultArg (coefficients.TryFind k) zero
    match Seq.max coefficients.Keys with
    | 1 -> [ neg (looseDiv (c 0) (c 1)) ]
    | 2 ->
        let spread = rootOf (sub (square (c 1)) (scale (Rational.Of 4) (mul (c 0) (c 2))))
        // The second pair is the same two roots, in the form that stays finite where the leading coefficient vanishes.
        [ for side in [ spread; neg spread ] -> looseDiv (sub side (c 1)) (scale two (c 2)) ]
        @ [ for side in [ spread; neg spread ] -> looseDiv (scale two (c 0)) (sub side (c 1)) ]
    | _ when isZero (c 2) ->
        let third = root (div (c 1) (scale (Rational.Of 3) (c 3)))
        [ product
              [ integer 2
                third
                unary
                    Sinh
                    (scale
                        (inverse (Rational.Of 3))
                        (unary Asinh (div (neg (c 0)) (product [ integer 2; c 3; power third (Rational.Of 3) ])))) ] ]
    | _ -> []

/// The u at which a·exp(u) + b + c·exp(-u) vanishes, if a and c differ in sign. The logarithm of a root of the
/// quadratic cancels where b is large, and this form does not.
let private shiftedSinh (a: Expr) (b: Expr) (c: Expr) : Expr =
    let centre = root (neg (looseDiv c a))
    add (unary Log centre) (unary Asinh (looseDiv (neg b) (product [ integer 2; a; centre ])))

/// For a sum that must vanish: a simpler equation, as a left side and its possible values.
let private reduce (e: Expr) : (Expr * Expr list) option =
    let offset, terms = collected e
    let lambert (v, a) (other, b) =
        match other with
        | LogOf u when u = v -> Some(v, [ mul (div b a) (unary LambertW (mul (div a b) (unary Exp (neg (div offset b))))) ])
        | Unary Exp u when snd (multipleOf u) = v ->
            let k, shift = number (fst (multipleOf u)), neg (div offset a)
            Some(v, [ sub shift (div (unary LambertW (product [ div b a; k; unary Exp (mul k shift) ])) k) ])
        | _ -> None
    let logs =
        terms
        |> List.choose (fun (moving, weight) ->
            match moving, looseDiv weight (snd terms.Head) with
            | LogOf u, Constant p -> Some(u, p)
            | _ -> None)
    let isRooted (moving: Expr, _) =
        snd (factorsOf moving)
        |> List.exists (fun (factor, p) -> factor.Node.IsSum && (p *. two).IsInteger && not p.IsInteger)
    let side parts = sum [ for moving, weight in parts -> mul weight moving ]
    match terms, (if terms.IsEmpty then None else polynomial offset terms) with
    | [], _ -> None
    | _, Some(Unary Exp u, c) when List.ofSeq c.Keys = [ 0; 1; 2 ] ->
        Some(u, shiftedSinh c[2] c[1] c[0] :: List.map (unary Log) (roots c))
    | _, Some(unknown, coefficients) -> Some(unknown, roots coefficients)
    | _ when logs.Length = terms.Length -> Some(powers logs, [ unary Exp (neg (div offset (snd terms.Head))) ])
    | _ when List.exists isRooted terms ->
        let rooted, plain = List.partition isRooted terms
        Some(expand (sub (loosePowers [ side rooted, two ]) (square (add offset (side plain)))), [ zero ])
    | [ a; b ], _ -> lambert a b |> Option.orElse (lambert b a)
    | _ -> None

let rec private solve (depth: int) (e: Expr) (y: Expr) : Expr list =
    let onward (inner: Expr) (values: Expr list) = values |> List.truncate 8 |> List.collect (solve (depth + 1) inner)
    let cleared () =
        let numerator =
            snd (factorsOf (together (sub e y)))
            |> List.filter (fun (factor, p) -> p.Sign > 0 && factor.Node.IsSum && not factor.IsConstant)
        sub e y :: List.map fst numerator
        |> List.map expand
        |> List.distinct
        |> List.choose reduce
        |> List.filter (fst >> (<>) e)
        |> List.collect (fun (left, values) -> onward left values)
    match e.Node, splitOffset e, splitConstant e with
    | _ when depth > 7 || e.IsConstant || y.Size > 400.0 -> []
    | Symbol _, _, _ -> [ y ]
    | Sum _, (offset, [ c, term ]), _ -> solve depth term (scale (inverse c) (sub y offset))
    | Product _, _, (weight, [ u, p ]) ->
        let value = div y weight
        solve
            depth
            u
            (if p.IsInteger && not p.IsEven && p <> minusOne then
                 signed value (inverse p)
             else
                 power value (inverse p))
        @ (if p = two then
               onward u [ rootOf value; neg (rootOf value) ]
           else
               onward u [ power value (inverse p); neg (power value (inverse p)); neg (power (neg value) (inverse p)) ])
    | Product _, _, (weight, ([ (Unary Abs u, p); (other, q) ] | [ (other, q); (Unary Abs u, p) ])) when
        other = u || other = unary Sign u
        ->
        onward u [ signed (div y weight) (inverse (if other = u then p +. q else p)) ]
    | Product _, _, (weight, ([ (Unary Sign u, _); (other, q) ] | [ (other, q); (Unary Sign u, _) ])) when other = u ->
        onward u [ signed (div y weight) (inverse q) ]
    | Product _, _, (weight, ([ (Unary Exp u, p); (other, q) ] | [ (other, q); (Unary Exp u, p) ])) when
        p.IsOne && q.IsOne && (looseSum [ other; neg u ]).IsConstant
        ->
        onward other [ unary LambertW (mul (div y weight) (unary Exp (looseSum [ other; neg u ]))) ]
    | Apply(fn, [ u ]), _, _ -> undo fn y |> List.collect (solve depth u)
    | _ -> cleared ()

/// Candidates for the unknown, at which e equals the constant y.
let candidates (e: Expr) (y: Expr) : Expr list = solve 0 e y |> List.distinct |> List.truncate 40
