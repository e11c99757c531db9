/// Exact polynomials in one unknown, as coefficients from the highest power down, with no leading zero.
module internal Bregman.Dsl.Polynomial

let private trim (p: Rational list) : Rational list = List.skipWhile (fun c -> c.IsZero) p

let private slope (p: Rational list) : Rational list =
    p |> List.mapi (fun k c -> c *. Rational.Of(p.Length - 1 - k)) |> List.truncate (max 0 (p.Length - 1))

let private divide (p: Rational list) (by: Rational list) : Rational list * Rational list =
    let rec reduce quotient (rest: Rational list) =
        if rest.Length < by.Length then
            List.rev quotient, trim rest
        else
            let c = rest.Head /. by.Head
            reduce
                (c :: quotient)
                (List.map2 (fun a b -> a -. c *. b) rest (by @ List.replicate (rest.Length - by.Length) Rational.Zero)).Tail
    reduce [] p

/// Sturm's sequence, whose last member is the greatest common divisor of the first two.
let rec private remainders (a: Rational list) (b: Rational list) : Rational list list =
    if b.IsEmpty then
        [ a ]
    else
        a :: remainders b [ for c in snd (divide a b) -> c.Negated /. b.Head.Abs ]

let private signAt (p: Rational list) (x: float) : int =
    if System.Double.IsFinite x then
        (p |> List.fold (fun total c -> total *. Rational.ofFloat x +. c) Rational.Zero).Sign
    else
        p.Head.Sign * (if x < 0.0 && p.Length % 2 = 0 then -1 else 1)

/// The number of roots strictly inside an interval, counted with multiplicity, of which only the odd ones if asked.
let rec private roots (oddOnly: bool) (p: Rational list) (range: Interval) : int =
    if p.Length <= 1 then
        0
    else
        let repeated = List.last (remainders p (slope p))
        let simple = fst (divide p repeated)
        let chain = remainders simple (slope simple)
        let changes x =
            chain
            |> List.map (fun q -> signAt q x)
            |> List.filter ((<>) 0)
            |> List.pairwise
            |> List.filter (fun (a, b) -> a <> b)
        let distinct =
            (changes range.Lo).Length - (changes range.Hi).Length - (if signAt simple range.Hi = 0 then 1 else 0)
        distinct + (if oddOnly then -1 else 1) * roots oddOnly repeated range

/// The sign that a polynomial keeps inside an interval, or 0 if it has none. Unless strict, it may touch zero.
let signOn (strict: bool) (coefficients: Rational list) (range: Interval) : int =
    let p = trim coefficients
    let rec justAbove (q: Rational list) =
        match signAt q range.Lo with
        | 0 -> justAbove (slope q)
        | sign -> sign
    if p.IsEmpty || roots (not strict) p range > 0 then 0 else justAbove p
