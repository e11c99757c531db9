/// Elementwise expressions over a common denominator, with like terms collected and common factors cancelled.
/// The result agrees with the original inside its domain.
module internal Bregman.Dsl.Simplify

open System.Collections.Generic
open Bregman.Dsl.Build

/// Exponents, by the number of the atom.
type private Monomial = Map<int, Rational>

type private Poly = Map<Monomial, Rational>

exception private TooLong

let private maxTerms: int = 300

let private plus (a: Map<'K, Rational>) (b: Map<'K, Rational>) : Map<'K, Rational> =
    let insert (total: Map<'K, Rational>) key value =
        Allowance.Spend 30
        let sum = value +. defaultArg (total.TryFind key) Rational.Zero
        if sum.IsZero then total.Remove key else total.Add(key, sum)
    Map.fold insert a b

let private scaled (by: Rational) (a: Map<'K, Rational>) : Map<'K, Rational> =
    if by.IsZero then Map.empty else Map.map (fun _ c -> c *. by) a
let private single (c: Rational) (m: Monomial) : Poly = scaled c (Map [ m, Rational.One ])
let private unit: Poly = single Rational.One Map.empty

let private times (a: Poly) (b: Poly) : Poly =
    if a.Count * b.Count > 8 * maxTerms then
        raise TooLong
    a
    |> Map.fold (fun total m c -> plus total (Map [ for entry in b -> plus m entry.Key, c *. entry.Value ])) Map.empty

/// Exact division, by the lexicographic order of exponents.
let private tryDivide (p: Poly) (by: Poly) : Poly option =
    let leading (q: Poly) =
        let ahead (a: KeyValuePair<Monomial, Rational>) (b: KeyValuePair<Monomial, Rational>) =
            if (snd (Map.minKeyValue (plus a.Key (scaled minusOne b.Key)))).Sign > 0 then a else b
        Seq.reduce ahead q
    let rec reduce steps quotient (rest: Poly) =
        if rest.IsEmpty then
            Some quotient
        else
            let top, lead = leading rest, leading by
            let m = plus top.Key (scaled minusOne lead.Key)
            let piece = single (top.Value /. lead.Value) m
            if steps > maxTerms || m |> Map.exists (fun _ q -> q.Sign < 0) then
                None
            else
                reduce (steps + 1) (plus quotient piece) (plus rest (scaled minusOne (times piece by)))
    reduce 0 Map.empty p

/// Its atoms are expressions that are not arithmetic, and sums under a negative or fractional power.
type private Ring(isNonnegative: Expr -> bool) =
    let atoms, numbers, sums = ResizeArray<Expr>(), Dictionary<Expr, int>(), Dictionary<int, Poly>()
    let known = Dictionary<Expr, Poly>()

    let atom (e: Expr) =
        if numbers.TryAdd(e, atoms.Count) then
            atoms.Add e
        numbers[e]

    let powerOf (e: Expr) (p: Rational) = single Rational.One (Map [ atom e, p ])

    let ofMonomial (m: Monomial) =
        let exponent =
            looseSum
                [ for entry in m do
                      match atoms[entry.Key] with
                      | Unary Exp u -> scale entry.Value u
                      | _ -> () ]
        loosePowers (
            (unary Exp exponent, Rational.One)
            :: [ for entry in m do
                     match atoms[entry.Key] with
                     | Unary Exp _ -> ()
                     | e -> e, entry.Value ]
        )

    member _.Write(p: Poly) : Expr = looseSum [ for entry in p -> scale entry.Value (ofMonomial entry.Key) ]

    member ring.SumAtom(p: Poly) : int =
        let index = atom (ring.Write p)
        sums.TryAdd(index, p) |> ignore
        index

    /// Multiplies out the whole powers of sums.
    member ring.Flatten(p: Poly) : Poly =
        let spread (total: Poly) (index: int) (q: Rational) =
            let whole = if sums.ContainsKey index && q >= Rational.One then int (min (q.Num / q.Den) 41I) else 0
            if whole > 40 then
                raise TooLong
            let rest = single Rational.One (plus Map.empty (Map [ index, q -. Rational.Of whole ]))
            List.fold (fun product _ -> times product sums[index]) (times total rest) [ 1..whole ]
        let flat = p |> Map.fold (fun total m c -> plus total (Map.fold spread (single c Map.empty) m)) Map.empty
        if flat.Count > maxTerms then raise TooLong else flat

    /// A number, a monomial, and what is left, which has no common factor and no denominator.
    member ring.Factor(p: Poly) : Rational * Monomial * Poly =
        let rec pull rounds (outside: Monomial) (inside: Poly) =
            let least index =
                inside.Keys |> Seq.map (fun m -> defaultArg (m.TryFind index) Rational.Zero) |> Seq.min
            let common =
                plus
                    Map.empty
                    (Map
                        [ for m in inside.Keys do
                              for index in m.Keys -> index, least index ])
            let rest = ring.Flatten(times inside (single Rational.One (scaled minusOne common)))
            if rest = inside || rounds > 3 then
                outside, inside
            else
                pull (rounds + 1) (plus outside common) rest
        let rec cancel (outside: Monomial, inside: Poly) (index: int) =
            match (if inside.Count > 1 && sums[index].Count > 1 then tryDivide inside sums[index] else None) with
            | Some quotient -> cancel (plus outside (Map [ index, Rational.One ]), quotient) index
            | None -> outside, inside
        let outside, inside = List.fold cancel (pull 0 Map.empty p) (List.ofSeq sums.Keys)
        let lead = if inside.IsEmpty then Rational.Zero else snd (Map.minKeyValue inside)
        if lead.IsZero then lead, Map.empty, unit else lead, outside, scaled (Rational.One /. lead) inside

    member ring.Raise(p: Poly, q: Rational) : Poly =
        let distribute (c: Rational) (m: Monomial) =
            match Rational.tryPower c q with
            | Some raised -> single raised (scaled q m)
            | None -> times (powerOf (number c) q) (single Rational.One (scaled q m))
        match q.AsInt with
        | Some k when k > 0 && k <= 12 -> List.reduce times (List.replicate k p)
        | _ ->
            let c, outside, inside = ring.Factor p
            let m = if inside = unit then outside else plus outside (Map [ ring.SumAtom inside, Rational.One ])
            let isPositive index (own: Rational) = not own.IsInteger || isNonnegative atoms[index]
            if q.IsInteger || (c.Sign > 0 && Map.forall isPositive m) then
                distribute c m
            else
                single Rational.One (Map [ ring.SumAtom p, q ])

    member ring.Exponential(u: Expr) : Poly =
        let factor (total: Poly) (m: Monomial) (c: Rational) =
            match ofMonomial m with
            | LogOf v -> times total (ring.Raise(ring.Read v, c))
            | Unary Softplus v -> times total (ring.Raise(plus unit (ring.Exponential v), c))
            | Unary Asinh v -> times total (ring.Raise(ring.Read(add v (root (add one (square v)))), c))
            | Unary LambertW v when c.IsInteger -> times total (ring.Raise(ring.Read(looseDiv v (unary LambertW v)), c))
            | v -> times total (powerOf (unary Exp v) c)
        Map.fold factor unit (ring.Read u)

    member ring.Read(whole: Expr) : Poly =
        let e = unbroadcast whole
        let halves sign u =
            scaled Rational.Half (plus (ring.Exponential u) (scaled sign (ring.Exponential(neg u))))
        if not (known.ContainsKey e) then
            known[e] <-
                match e.Node with
                | Number value -> single value Map.empty
                | Sum(constant, terms) ->
                    terms |> List.fold (fun total (c, term) -> plus total (scaled c (ring.Read term))) (single constant Map.empty)
                | Product factors ->
                    factors |> List.fold (fun total (factor, p) -> times total (ring.Raise(ring.Read factor, p))) unit
                | Apply(Exp, [ u ]) -> ring.Exponential u
                | Apply(Expm1, [ u ]) -> plus (ring.Exponential u) (scaled minusOne unit)
                | Apply(Sigmoid, [ u ]) -> ring.Raise(plus unit (ring.Exponential(neg u)), minusOne)
                | Apply(Cosh, [ u ]) -> halves Rational.One u
                | Apply(Sinh, [ u ]) -> halves minusOne u
                | Apply(Tanh, [ u ]) -> times (halves minusOne u) (ring.Raise(halves Rational.One u, minusOne))
                | _ -> powerOf e Rational.One
        known[e]

/// exp(u) sigmoid(-u) is sigmoid(u), which does not overflow.
let private fuseSigmoids (e: Expr) : Expr =
    let c, factors = factorsOf e
    let fuse (all: (Expr * Rational) list) (factor: Expr, p: Rational) =
        match
            factor,
            all
            |> List.tryPick (fun (other, q) ->
                match other with
                | Unary Exp u when q.IsOne -> Some(other, u)
                | _ -> None)
        with
        | Unary Sigmoid v, Some(exponential, u) when snd (multipleOf u) = snd (multipleOf v) ->
            let k = min p (fst (multipleOf u) /. fst (multipleOf v)).Negated
            if k.IsInteger && k.Sign > 0 then
                List.except [ exponential, Rational.One ] all
                @ [ unary Exp (add u (scale k v)), Rational.One; factor, k.Negated; unary Sigmoid (neg v), k ]
            else
                all
        | _ -> all
    scale c (loosePowers (List.fold fuse factors factors))

let private attempt (isNonnegative: Expr -> bool) (write: Ring -> Poly -> Expr) (e: Expr) : Expr =
    try
        let ring = Ring(fun atom -> Build.isNonnegative atom || isNonnegative atom)
        if e.Size > 3000.0 then e else broadcast e.Shape (write ring (ring.Read e))
    with TooLong ->
        e

/// A product of powers, each of whose sums is multiplied out. The test tells which atoms may be taken out of a root.
let together (isNonnegative: Expr -> bool) (e: Expr) : Expr =
    let write (ring: Ring) (p: Poly) =
        let c, outside, inside = ring.Factor p
        fuseSigmoids (looseProduct [ ring.Write(single c outside); ring.Write inside ])
    attempt isNonnegative write e

/// A sum of products.
let expand (isNonnegative: Expr -> bool) (e: Expr) : Expr = attempt isNonnegative (fun ring p -> ring.Write(ring.Flatten p)) e

/// The shortest of an expression's forms.
let shortest (isNonnegative: Expr -> bool) (e: Expr) : Expr =
    [ e; expand isNonnegative e; together isNonnegative e ] |> List.minBy (fun form -> form.Size)
