/// Convex models that are built backwards from their answer: a KKT point, a Farkas vector or a ray. All the arithmetic
/// is exact, and a model is kept only if each of its numbers is a double, so the answer is that of the script as written.
module internal Bregman.Tests.KnownAnswers

open System
open Bregman.Dsl

type Truth =
    /// The allowance is what round-off in the data can change the optimum by.
    | Optimum of value: float * allowance: float
    | NoFeasiblePoint
    | NoLowerBound

type KnownModel = { Text: string; Truth: Truth; Features: string list }

exception private Inexact

let private whole (k: int) = Rational.Of k
let private minusOne = whole -1
let private twoTo (k: int) = Rational.ofFloat (Math.ScaleB(1.0, k))
let private total (items: Rational seq) = Seq.fold (+.) Rational.Zero items
let private inner (a: Rational list) (b: Rational list) = total (List.map2 ( *. ) a b)
let private times (c: Rational) (v: Rational list) = List.map (( *. ) c) v
let private sizeOf (a: Rational list) (b: Rational list) = (inner (a |> List.map _.Abs) (b |> List.map _.Abs)).Value

let private literal (value: Rational) =
    if Rational.ofFloat value.Value <> value then
        raise Inexact
    // Every digit is written, since the language reads a decimal exactly.
    let digits = int (value.Den.GetBitLength()) - 1
    let text = $"{value.Num * Numerics.BigInteger.Pow(5I, digits)}" + (if digits = 0 then "" else $"e-{digits}")
    if value.Sign < 0 then $"({text})" else text

let private vector (v: Rational list) = "[" + String.Join(", ", List.map literal v) + "]"

/// A convex function of a short vector, with its value and a subgradient at one argument.
type private Atom = { Name: string; Write: string -> string; At: float list; Value: float; Slope: float list }

let private atoms =
    let atom name (write: string -> string) at value slope = { Name = name; Write = write; At = at; Value = value; Slope = slope }
    [ atom "squares" (sprintf "sumsq(%s)") [ 1; -2 ] 5 [ 2; -4 ]
      atom "norm" (sprintf "5*norm2(%s)") [ 3; -4 ] 25 [ 3; -4 ]
      atom "norm at its kink" (sprintf "norm2(%s)") [ 0; 0 ] 0 [ 0.5; -0.25 ]
      atom "l1" (sprintf "norm1(%s)") [ 0; -2; 0 ] 2 [ 0.5; -1; 1 ]
      atom "max" (sprintf "max(%s)") [ 1; 1; -3 ] 1 [ 0.25; 0.75; 0 ]
      atom "hinge" (sprintf "sum(pos(%s))") [ 0; 2; -1 ] 2 [ 0.5; 1; 0 ]
      atom "huber" (sprintf "sum(huber(%s, 1))") [ 0.5; -3 ] 2.625 [ 0.5; -1 ]
      atom "exp" (sprintf "sum(exp(%s))") [ 0; 0 ] 2 [ 1; 1 ]
      atom "logsumexp" (sprintf "(logsumexp(%s) - log(2))") [ 1; 1 ] 1 [ 0.5; 0.5 ]
      atom "softplus" (sprintf "sum(softplus(%s) - log(2))") [ 0; 0 ] 0 [ 0.5; 0.5 ]
      atom "log" (sprintf "(-sum(log(%s)))") [ 1; 1 ] 0 [ -1; -1 ]
      atom "entropy" (sprintf "sum(xlogx(%s))") [ 1; 1 ] 0 [ 1; 1 ]
      atom "root" (sprintf "(-sum(sqrt(%s)))") [ 1; 4 ] -3 [ -0.5; -0.25 ]
      atom "cube" (sprintf "sum(abs(%s).^3)") [ -1; 2 ] 9 [ -3; 12 ]
      atom "p-norm" (sprintf "36*sum(abs(%s).^3)^(1/3)") [ 3; -4; 5 ] 216 [ 9; -16; 25 ]
      atom "geometric mean" (sprintf "(-exp(mean(log(%s))))") [ 1; 4 ] -2 [ -1; -0.25 ]
      atom "largest square" (sprintf "max((%s).^2)") [ 2; -2; 1 ] 4 [ 2; -2; 0 ] ]

let features: string list =
    [ "near-parallel rows"
      "big M"
      "offset"
      "constant that cancels"
      "scaled"
      "equality"
      "bounds"
      "loose bounds"
      "written-out square"
      "matrix inequality"
      "epigraph"
      "maximize" ]
    @ [ for atom in atoms -> atom.Name ]

/// Collects statements about x, with their share of the gradient of the Lagrangian at a chosen point. Where a ray is
/// chosen, every statement holds all along it.
type private Builder(random: Random, hasRay: bool) =
    let lines, drawn = ResizeArray<string>(), ResizeArray<string>()
    let chance (percent: int) = random.Next 100 < percent
    let feature (name: string) (percent: int) =
        chance percent
        && (drawn.Add name
            true)
    let n = random.Next(2, 8)
    let reach = if feature "scaled" 50 then pick random [ 7; 15; 30 ] else 0
    let someScale () = twoTo (random.Next(-reach, reach + 1))
    let small () = whole (random.Next(-4, 5))
    let units = (let common = someScale () in List.init n (fun _ -> if chance 50 then common else someScale ()))
    let shift = if feature "offset" 20 then twoTo (pick random [ 10; 20 ]) else Rational.Zero
    let point = units |> List.map (fun unit -> unit *. (small () +. (if chance 50 then shift else Rational.Zero)))
    let ray = whole 1 :: List.init (n - 1) (fun _ -> if chance 40 then Rational.Zero else small ())
    let mutable slope = List.replicate n Rational.Zero
    let mutable size = 0.0

    /// A row in the units of x. It is orthogonal to the ray, if there is one.
    let row () =
        let drawn = List.init n (fun _ -> if chance 30 then Rational.Zero else small ())
        let level = if hasRay then (inner ray.Tail drawn.Tail).Negated :: drawn.Tail else drawn
        List.map2 (/.) level units
    let along (j: int) =
        List.init n (fun k -> if k = j then Rational.One /. units[k] else Rational.Zero)

    /// Adds y·a to the gradient, for a row whose value at the point is given.
    let charge (y: Rational) (a: Rational list) =
        slope <- List.map2 (+.) slope (times y a)
        size <- size + 2.0 * abs y.Value * (sizeOf a point + 1.0)
    let affine (rows: Rational list list) (at: Rational list) =
        let matrix = String.Join("; ", rows |> List.map (fun a -> String.Join(", ", List.map literal a)))
        $"[{matrix}]*x + {vector (List.map2 (fun a (u: Rational) -> u +. (inner a point).Negated) rows at)}"
    let multiplier () = whole (pick random [ 0; 1; 1; 2; 3 ])
    let atMost (a: Rational list) (room: Rational) (y: Rational) =
        let by = someScale ()
        let left, right = $"{vector (times by a)}'*x", literal (by *. (inner a point +. room))
        lines.Add(if chance 50 then $"subject to {left} <= {right}" else $"subject to {right} >= {left}")
        charge y a

    member _.Lines = lines
    member _.Features = List.ofSeq drawn
    member _.Point = point
    member _.Slope = slope
    member _.Size = size
    member _.Ray = List.map2 ( *. ) ray units
    member _.Row() = row ()
    member _.Along(j: int) = along j
    member _.Scale() = someScale ()
    member _.Has(name: string, percent: int) = feature name percent

    /// y times a convex function, as text, with its value at the point.
    member _.Term(y: Rational) =
        let atom = pick random atoms
        let rows = atom.At |> List.map (fun _ -> row ())
        drawn.Add atom.Name
        List.iter2 (fun a (g: float) -> charge (y *. Rational.ofFloat g) a) rows atom.Slope
        size <- size + abs y.Value * (abs atom.Value + 4.0)
        atom.Write(affine rows (List.map Rational.ofFloat atom.At)), Rational.ofFloat atom.Value

    /// The square of a row of two entries, as three terms that are convex only together.
    member _.WrittenOutSquare() =
        let j = random.Next(1, n)
        let first = (if hasRay then ray[j].Negated else small ()) /. units[0]
        let second = Rational.One /. units[j]
        let a =
            List.init n (fun k ->
                if k = 0 then first
                elif k = j then second
                else Rational.Zero)
        let value = inner a point
        charge (whole 2 *. value) a
        size <- size + 4.0 * (sizeOf a point + 1.0) ** 2.0
        let terms =
            [ $"{literal (first *. first)}*x[1]^2"
              $"{literal (whole 2 *. first *. second)}*x[1]*x[{j + 1}]"
              $"{literal (second *. second)}*x[{j + 1}]^2" ]
        "(" + String.Join(" + ", terms) + ")", value *. value

    member _.AddLinearRows() =
        for _ in 1 .. random.Next(0, n + 2) do
            let tilt = if hasRay && chance 50 then times minusOne (along 0) else List.replicate n Rational.Zero
            let a = List.map2 (+.) (row ()) tilt
            if chance 30 then
                atMost a (whole (random.Next(1, 4))) Rational.Zero
            else
                atMost a Rational.Zero (multiplier ())
        if feature "near-parallel rows" 25 then
            let a, k = row (), random.Next(8, 24)
            let y = if chance 50 then twoTo k else Rational.One
            atMost a Rational.Zero y
            atMost (List.map2 (+.) (times minusOne a) (times (twoTo -k) (row ()))) Rational.Zero y
        if not hasRay && feature "big M" 20 then
            atMost
                (List.map2 (+.) (along 0) (times (twoTo (pick random [ 14; 20; 30; 40 ])).Negated (along 1)))
                Rational.Zero
                (multiplier ())
        if feature "equality" 35 then
            let a, by = row (), someScale ()
            lines.Add $"subject to {vector (times by a)}'*x == {literal (by *. inner a point)}"
            charge (small ()) a

    /// The set of x. A bound at the point has a multiplier.
    member _.Set() =
        let isBounded = feature "bounds" 50
        let room = if isBounded && feature "loose bounds" 15 then twoTo (pick random [ 20; 30 ]) else Rational.One
        let bound (sign: int) (j: int) =
            if (hasRay && ray[j].Sign = sign) || chance 30 then
                (if sign > 0 then "inf" else "-inf")
            elif chance 30 then
                charge (multiplier ()) (times (whole sign) (along j))
                literal point[j]
            else
                literal (point[j] +. whole (sign * random.Next(1, 9)) *. room *. units[j])
        let side (sign: int) = "[" + String.Join(", ", List.init n (bound sign)) + "]"
        if isBounded then $": box({side -1}, {side 1})" else ""

    member b.AddCurvedRow() =
        let y, a, by = multiplier (), row (), someScale ()
        let room = if y.IsZero && chance 70 then whole 2 else Rational.Zero
        let text, value = b.Term y
        charge y.Negated a
        lines.Add
            $"subject to {literal by}*{text} <= {vector (times by a)}'*x + {literal (by *. (value +. room +. (inner a point).Negated))}"

    /// At the point the matrix is v·vᵀ, and its multiplier is w·wᵀ for a w that is orthogonal to v.
    member _.AddMatrixInequality() =
        let p, q = whole (random.Next(1, 3)), small ()
        let rows = List.init 3 (fun _ -> row ())
        List.iter2 (fun (z: Rational) a -> charge z.Negated a) [ q *. q; whole -2 *. p *. q; p *. p ] rows
        lines.Add "var S[2, 2]: psd"
        lines.Add $"subject to [S[1, 1], S[1, 2], S[2, 2]] == {affine rows [ p *. p; p *. q; q *. q ]}"

let private constraints (random: Random) (b: Builder) =
    b.Lines.Add $"var x[{b.Point.Length}]{b.Set()}"
    b.AddLinearRows()
    for _ in 1 .. pick random [ 0; 0; 0; 1; 1; 2 ] do
        b.AddCurvedRow()
    if b.Has("matrix inequality", 10) then
        b.AddMatrixInequality()

let private someTerms (random: Random) (b: Builder) =
    [ for _ in 1 .. pick random [ 0; 0; 1; 1; 2 ] do
          b.Term Rational.One
      if b.Has("written-out square", 8) then
          b.WrittenOutSquare() ]

/// Writes the objective, and returns what its value becomes once it is scaled, shifted and perhaps negated.
let private stateObjective (random: Random) (b: Builder) (terms: (string * Rational) list) (cost: Rational list) =
    let by = b.Scale()
    let rest = inner cost b.Point +. total (List.map snd terms)
    let constant =
        if b.Has("constant that cancels", 10) then by *. rest.Negated
        elif b.Has("offset", 10) then by *. twoTo 30
        else by *. whole (random.Next(0, 9))
    let text =
        String.Join(
            " + ",
            $"{literal constant} + {vector (times by cost)}'*x" :: [ for term, _ in terms -> $"{literal by}*{term}" ]
        )
    let value = constant +. by *. rest
    let allowance = 1e-13 * (abs constant.Value + by.Value * (b.Size + sizeOf cost b.Point))
    if b.Has("epigraph", 15) then
        b.Lines.AddRange [ "var cost"; $"subject to cost >= {text}"; "minimize cost" ]
        Optimum(value.Value, allowance)
    elif b.Has("maximize", 20) then
        b.Lines.Add $"maximize -({text})"
        Optimum(-value.Value, allowance)
    else
        b.Lines.Add $"minimize {text}"
        Optimum(value.Value, allowance)

/// The linear cost is what makes the gradient of the Lagrangian vanish.
let private solvable (random: Random) =
    let b = Builder(random, false)
    constraints random b
    let terms = someTerms random b
    b, stateObjective random b terms (times minusOne b.Slope)

/// With their multipliers the constraints give g·(x - point) ≤ 0, and one more asks for the opposite by a margin. That
/// margin is well above the round-off of the terms.
let private infeasible (random: Random) =
    let b = Builder(random, false)
    constraints random b
    let margin = twoTo -(pick random [ 0; 0; 4; 10; 20 ])
    if margin.Value < 1e-11 * b.Size then
        raise Inexact
    b.Lines.Add $"subject to {vector b.Slope}'*x >= {literal (inner b.Slope b.Point +. margin)}"
    stateObjective random b (someTerms random b) (b.Row()) |> ignore
    b, NoFeasiblePoint

/// The cost falls along the ray, and nothing else changes there.
let private unbounded (random: Random) =
    let b = Builder(random, true)
    constraints random b
    let fall = times (twoTo -(pick random [ 0; 0; 10; 20 ])).Negated (b.Along 0)
    stateObjective random b (someTerms random b) (List.map2 (+.) (b.Row()) fall) |> ignore
    b, NoLowerBound

let rec private exactly (build: Random -> Builder * Truth) (random: Random) : KnownModel =
    try
        let b, truth = build random
        { Text = String.Join("\n", b.Lines); Truth = truth; Features = b.Features }
    with Inexact ->
        exactly build random

let withOptimum: Random -> KnownModel = exactly solvable
let withoutFeasiblePoint: Random -> KnownModel = exactly infeasible
let withoutLowerBound: Random -> KnownModel = exactly unbounded
