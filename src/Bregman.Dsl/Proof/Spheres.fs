/// Bounds a polynomial with nonnegative coefficients in the norms of several variables and of their directions, where the
/// squares of each kind add up to 1.
module internal Bregman.Dsl.Spheres

/// A coefficient, the exponents of the norms of the variables, and those of the directions, which add up to at most 2.
type Monomial = { Coefficient: Rational; Point: int list; Direction: int list }

let private total (terms: Interval list) : Interval = List.fold Interval.add (Interval.point 0.0) terms
let private least (a: Interval) (b: Interval) : Interval = if a.Hi <= b.Hi then a else b
let private root (a: Interval) : Interval = Interval.power a Rational.Half
let private factorial (n: int) : Rational = List.fold (fun all k -> all *. Rational.Of k) Rational.One [ 1..n ]

/// The largest value of a monomial on the unit sphere, where each square is in proportion to its exponent.
let private peak (exponents: int list) : Interval =
    let share (k: int) = List.init k (fun _ -> Rational.Of k /. Rational.Of(List.sum exponents))
    root (Interval.ofRational (List.collect share exponents |> List.fold ( *. ) Rational.One))

/// For a homogeneous polynomial: the sum of the peaks, or Bombieri's norm.
let private ofHomogeneous (terms: (int list * Rational) list) : Interval =
    let multinomial (exponents: int list) =
        exponents |> List.fold (fun all k -> all /. factorial k) (factorial (List.sum exponents))
    least
        (total [ for exponents, c in terms -> Interval.mul (Interval.ofRational c) (peak exponents) ])
        (root (total [ for exponents, c in terms -> Interval.ofRational (c *. c /. multinomial exponents) ]))

/// Each product of two directions is at most the mean of their squares, so the largest row bounds the form.
let private byRows (monomials: Monomial list) : Interval =
    let row (k: int) =
        let share (each: Monomial) = Rational.Of(each.Direction[k] + 2 - List.sum each.Direction) *. Rational.Half
        monomials
        |> List.groupBy _.Point
        |> List.map (fun (point, own) ->
            point, own |> List.fold (fun all each -> all +. each.Coefficient *. share each) Rational.Zero)
        |> List.groupBy (fst >> List.sum)
        |> List.map (snd >> ofHomogeneous)
        |> total
    List.init monomials.Head.Direction.Length row |> List.reduce Interval.max

let largest (monomials: Monomial list) : Rational =
    let byPeaks (each: Monomial) =
        List.reduce Interval.mul [ Interval.ofRational each.Coefficient; peak each.Point; peak each.Direction ]
    let plain = monomials |> List.fold (fun all each -> all +. each.Coefficient) Rational.Zero
    let finer = (least (total (List.map byPeaks monomials)) (byRows monomials)).Hi
    if System.Double.IsFinite finer then min plain (Supremum.roundUp finer) else plain
