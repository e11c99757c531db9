/// The campaigns' oracle: it evaluates the syntax tree of a script as the manual defines it, with no rewriting.
module internal Bregman.Tests.Naive

open System
open Bregman.Dsl
open Bregman.Dsl.Ast
open Bregman.Tests.Jets

/// Stored by rows. A vector is a column, and one entry is a scalar.
[<NoComparison>]
type Table =
    {
        Rows: int
        Entries: Jet array
        /// Whether a variable occurs in it, as it is written.
        Varies: bool
    }

    member t.Columns: int = t.Entries.Length / t.Rows
    member t.IsScalar: bool = t.Entries.Length = 1
    member t.Item(i: int, j: int) : Jet = t.Entries[i * t.Columns + j]

[<NoComparison>]
type Scope = { Tables: Map<string, Table>; Functions: Map<string, string list * Syntax> }

let private table (rows: int) (columns: int) (from: Table list) (entry: int -> int -> Jet) : Table =
    let varies = from |> List.exists _.Varies
    // A derivative that is infinite or overflows in one entry may spoil the others, even if that entry is not used.
    let isRough =
        from |> List.exists (fun t -> t.Entries |> Array.exists (fun a -> not (a.DD.IsKnown || a.F.IsUndefined)))
    let settle (a: Jet) =
        if not varies then constant a.F
        elif isRough then rough a.F
        else a
    { Rows = rows
      Entries = Array.init (rows * columns) (fun k -> settle (entry (k / columns) (k % columns)))
      Varies = varies }

let private scalar (from: Table list) (value: Jet) : Table = table 1 1 from (fun _ _ -> value)
let private column (from: Table list) (entries: Jet array) : Table = table entries.Length 1 from (fun i _ -> entries[i])
let private transpose (t: Table) : Table = table t.Columns t.Rows [ t ] (fun i j -> t[j, i])
let private whole (t: Table) : int = int (round t.Entries[0].F.Value)

let private across (operands: Table list) (f: Jet list -> Jet) : Table =
    let lead = operands |> List.maxBy _.Entries.Length
    if operands |> List.exists (fun t -> not t.IsScalar && t.Entries.Length <> lead.Entries.Length) then
        invalidOp "the shapes differ"
    table lead.Rows lead.Columns operands (fun i j ->
        f [ for t in operands -> t.Entries[if t.IsScalar then 0 else i * lead.Columns + j] ])

let private map (f: Jet -> Jet) (t: Table) : Table = across [ t ] (List.head >> f)
let private map2 (f: Jet -> Jet -> Jet) (a: Table) (b: Table) : Table = across [ a; b ] (fun pair -> f pair[0] pair[1])

/// A zero weight imposes no domain. It need not hide an overflow.
let private weighted (a: Table, b: Table) (combine: Jet -> Jet -> Jet) (x: Jet) (y: Jet) : Jet =
    let removes (weight: Jet, own: Table) (entry: Jet, other: Table) =
        weight.F.IsZero && not own.Varies && other.Varies && (entry.F.IsUndefined || entry.DD.IsKnown)
    if removes (x, a) (y, b) || removes (y, b) (x, a) then number 0.0 else combine x y

let private times (a: Table) (b: Table) : Table = map2 (weighted (a, b) mul) a b
let private over (a: Table) (b: Table) : Table =
    map2 (fun x y -> if y.F.IsZero && not b.Varies then unsure else weighted (a, b) div x y) a b

let private raised (a: Table) (b: Table) : Table =
    let entry (x: Jet) (p: Jet) =
        if not b.Varies && p.F.IsKnown then
            power x (if abs (p.F.Value - round p.F.Value) <= p.F.Error then round p.F.Value else p.F.Value)
        elif x.F.IsNegative && abs (p.F.Value - round p.F.Value) <= p.F.Margin then
            unsure
        else
            apply "exp" (mul p (apply "log" x))
    map2 entry a b

/// Whether the unused entries of two varying factors impose a domain is left open.
let private product (a: Table) (b: Table) : Table =
    let isOpen = a.Varies && b.Varies && Array.append a.Entries b.Entries |> Array.exists _.F.IsUndefined
    if a.Columns = b.Rows then
        table a.Rows b.Columns [ a; b ] (fun i j ->
            if isOpen then
                unsure
            else
                sum [ for k in 0 .. a.Columns - 1 -> weighted (a, b) mul a[i, k] b[k, j] ])
    elif a.IsScalar || b.IsScalar then
        times a b
    else
        invalidOp "the shapes do not chain"

let private sizeOf (part: Jet -> Ball) (entries: Jet array) : float =
    entries |> Array.map (fun a -> abs (part a).Value) |> Array.max

/// Widens an entry of the inverse of a matrix, or its log-determinant, by what products with that inverse may lose.
let private illConditioned (m: Table) (inverse: float) (isEntry: bool) (a: Jet) : Jet =
    let unit, rate =
        1e-16 * inverse * sizeOf _.F m.Entries * (if isEntry then inverse else 1.0), inverse * sizeOf _.D m.Entries
    let widened (b: Ball) (error: float) = if b.IsUndefined then b else Ball.make b.Value (b.Error + error)
    { F = widened a.F unit
      D = widened a.D (unit * rate)
      DD = widened a.DD (unit * (rate * rate + inverse * sizeOf _.DD m.Entries)) }

/// Gauss-Jordan elimination: the pivots, with the sign of a swap in them, and the inverse.
let private eliminate (m: Table) (swaps: bool) : Jet list * Table =
    let n = m.Rows
    let rows =
        Array.init n (fun i -> Array.init (2 * n) (fun j -> if j < n then m[i, j] else number (if j - n = i then 1.0 else 0.0)))
    let pivots =
        [ for k in 0 .. n - 1 do
              let best = if swaps then [ k .. n - 1 ] |> List.maxBy (fun i -> abs rows[i].[k].F.Value) else k
              let top = rows[best]
              rows[best] <- rows[k]
              rows[k] <- top |> Array.map (fun entry -> div entry top[k])
              for i in List.except [ k ] [ 0 .. n - 1 ] do
                  rows[i] <- Array.map2 (fun entry own -> sub entry (mul rows[i].[k] own)) rows[i] rows[k]
              if best = k then top[k] else neg top[k] ]
    let isUndefined = m.Entries |> Array.exists _.F.IsUndefined
    let blurred (a: Jet) = illConditioned m (sizeOf _.F (Array.collect (Array.skip n) rows)) true a
    pivots, table n n [ m ] (fun i j -> if isUndefined then undefined else blurred rows[i].[n + j])

/// A symmetric matrix that is not definite may have a positive determinant. The manual leaves it out of the domain
/// only where the symmetry is proved.
let private logDeterminant (m: Table) : Jet =
    let isSymmetric =
        (map2 sub m (transpose m)).Entries |> Array.forall (fun a -> not (a.F.IsPositive || a.F.IsNegative))
    let pivots, inverse = eliminate m true
    let value = apply "log" (List.reduce mul pivots) |> illConditioned m (sizeOf _.F inverse.Entries) false
    if m.Entries |> Array.exists _.F.IsUndefined then
        undefined
    elif isSymmetric && m.Varies && value.F.IsKnown && not (fst (eliminate m false) |> List.forall _.F.IsPositive) then
        unsure
    else
        value

/// By one-sided Jacobi rotations.
let singularValues (m: Table) : Jet list =
    let tall = if m.Rows >= m.Columns then m else transpose m
    let columns = Array.init tall.Columns (fun j -> Array.init tall.Rows (fun i -> tall[i, j].F.Value))
    for _ in 1..12 do
        for p, q in List.allPairs [ 0 .. columns.Length - 1 ] [ 0 .. columns.Length - 1 ] |> List.filter (fun (p, q) -> p < q) do
            let a, b = columns[p], columns[q]
            let angle = atan2 (2.0 * dot a b) (dot a a - dot b b) / 2.0
            columns[p] <- Array.map2 (fun u v -> cos angle * u + sin angle * v) a b
            columns[q] <- Array.map2 (fun u v -> cos angle * v - sin angle * u) a b
    let error = m.Entries |> Array.sumBy (fun a -> a.F.Error + 4e-15 * abs a.F.Value)
    [ for each in columns -> if Double.IsNaN error then undefined else rough (Ball.make (sqrt (dot each each)) error) ]

let private differences (t: Table) (dimension: int) (padded: bool) : Table =
    let down, right = if dimension = 1 then 1, 0 else 0, 1
    let rows, columns = if padded then t.Rows, t.Columns else t.Rows - down, t.Columns - right
    table rows columns [ t ] (fun i j ->
        if i + down < t.Rows && j + right < t.Columns then
            sub t[i + down, j + right] t[i, j]
        else
            number 0.0)

let private convolve (kernel: Table) (t: Table) : Table =
    table t.Rows t.Columns [ t ] (fun i j ->
        sum
            [ for a in 0 .. kernel.Rows - 1 do
                  for b in 0 .. kernel.Columns - 1 do
                      let p, q = i + kernel.Rows / 2 - a, j + kernel.Columns / 2 - b
                      if p >= 0 && p < t.Rows && q >= 0 && q < t.Columns then
                          weighted (kernel, t) mul kernel[a, b] t[p, q] ])

let private total (t: Table) : Table = scalar [ t ] (sum t.Entries)
let private largest (t: Table) : Table = scalar [ t ] (Array.reduce Jets.max t.Entries)
let private squares: Table -> Table = map (fun a -> power a 2.0)
let private count (n: int) : Table = scalar [] (number (float n))

let private sumAlong (t: Table) (dimension: int) : Table =
    let rows = if dimension = 2 then t else transpose t
    column [ t ] (rows.Entries |> Array.chunkBySize rows.Columns |> Array.map sum)

/// Where a constant p is zero, q must still be nonnegative.
let private relativeEntropy (p: Table) (q: Table) : Table =
    let entry (a: Jet) (b: Jet) =
        if not a.F.IsZero then add (mul a (apply "log" (div a b))) (sub b a)
        elif b.F.IsPositive || b.F.IsUndefined then (if p.Varies then rough b.F else b)
        elif b.F.IsNegative && not p.Varies then undefined
        else unsure
    total (map2 entry p q)

let private huber (t: Jet) (d: Jet) : Jet =
    let excess = (sub (apply "abs" t) d).F
    let inner, outer = mul (number 0.5) (mul t t), mul d (sub (apply "abs" t) (mul (number 0.5) d))
    if excess.IsPositive then outer
    elif excess.IsNegative then inner
    else rough inner.F

let private standardize (t: Table) : Table =
    let ofColumns (each: Table) =
        (let means = over (sumAlong each 1) (count t.Rows) in table t.Rows t.Columns [] (fun _ j -> means[j, 0]))
    let centred = map2 sub t (ofColumns t)
    over centred (map (apply "sqrt") (ofColumns (squares centred)))

let rec private call (name: string) (arguments: Table list) (seed: int) : Table =
    let filled (entry: int -> int -> Jet) =
        table (whole arguments[0]) (if arguments.Length > 1 then whole arguments[1] else 1) [] entry
    match name, arguments with
    | "max", [ t ] -> largest t
    | "max", _ -> across arguments (List.reduce Jets.max)
    | "min", _ -> map neg (call "max" (List.map (map neg) arguments) seed)
    | "huber", [ t; d ] -> map2 huber t d
    | "sum", [ t ] -> total t
    | "sum", [ t; d ] -> sumAlong t (whole d)
    | "mean", [ t ] -> over (total t) (count t.Entries.Length)
    | "mean", [ t; d ] -> over (sumAlong t (whole d)) (count (if whole d = 1 then t.Rows else t.Columns))
    | "sumsq", [ t ] -> total (squares t)
    | "norm1", [ t ] -> total (map (apply "abs") t)
    | "norm2", [ t ] -> map (apply "sqrt") (total (squares t))
    | "norminf", [ t ] -> largest (map (apply "abs") t)
    | "logsumexp", [ t ] ->
        let top = scalar [] (number (largest t).Entries[0].F.Value)
        map2 add top (map (apply "log") (total (map (apply "exp") (map2 sub t top))))
    | "dot", [ a; b ] -> total (times a b)
    | "kl", [ p; q ] -> relativeEntropy p q
    | "logdet", [ m ] -> scalar [ m ] (logDeterminant m)
    | "inv", [ m ] -> snd (eliminate m true)
    | "trace", [ m ] -> total (call "diag" [ m ] seed)
    | "diag", [ v ] when v.Rows = 1 || v.Columns = 1 ->
        table v.Entries.Length v.Entries.Length [ v ] (fun i j -> if i = j then v.Entries[i] else number 0.0)
    | "diag", [ m ] -> table m.Rows 1 [ m ] (fun i _ -> m[i, i])
    | "nuclear", [ m ] -> scalar [ m ] (sum (singularValues m))
    | "opnorm", [ m ] -> scalar [ m ] (List.reduce Jets.max (singularValues m))
    | "von_neumann", [ m ] -> scalar [ m ] (singularValues m |> List.map (apply "xlogx") |> sum)
    | "diff", [ t ] -> differences t (if t.Rows = 1 then 2 else 1) false
    | "diff", [ t; d ] -> differences t (whole d) false
    | "conv", [ kernel; t ] -> convolve kernel t
    | "tv", [ t ] -> total (map (apply "sqrt") (map2 add (squares (differences t 1 true)) (squares (differences t 2 true))))
    | "zeros", _ -> filled (fun _ _ -> number 0.0)
    | "ones", _ -> filled (fun _ _ -> number 1.0)
    | "eye", [ n ] -> table (whole n) (whole n) [] (fun i j -> number (if i = j then 1.0 else 0.0))
    | "linspace", [ a; b; n ] ->
        let step = div (sub b[0, 0] a[0, 0]) (number (float (whole n - 1)))
        table (whole n) 1 [] (fun i _ -> add a[0, 0] (mul (number (float i)) step))
    | ("rand" | "randn"), _ ->
        let shape = filled (fun _ _ -> unsure)
        let drawn = Bregman.Core.LinearAlgebra.Tables.Random(shape.Rows, shape.Columns, (name = "randn"), seed)
        filled (fun i j -> number drawn[i * shape.Columns + j])
    | "standardize", [ t ] -> standardize t
    | _ -> map (apply name) (List.exactlyOne arguments)

let private stack (parts: Table list) : Table =
    let entries = parts |> List.map _.Entries |> Array.concat
    table (parts |> List.sumBy _.Rows) parts.Head.Columns parts (fun i j -> entries[i * parts.Head.Columns + j])

let private binary (a: Table) (operator: Operator) (b: Table) : Table =
    match operator with
    | Plus -> map2 add a b
    | Minus -> map2 sub a b
    | Times -> product a b
    | DotTimes -> times a b
    | Over
    | DotOver -> over a b
    | Power when not a.IsScalar -> List.reduce product (List.replicate (whole b) a)
    | Power
    | DotPower -> raised a b

let rec evaluate (scope: Scope) (syntax: Syntax) : Table =
    let inner = evaluate scope
    match syntax.Form with
    | Literal value ->
        scalar [] (constant ((if value.IsInteger then Ball.exact else Ball.rounded) (float value.Num / float value.Den)))
    | Name name when scope.Tables.ContainsKey name -> scope.Tables[name]
    | Name "pi" -> scalar [] (constant (Ball.rounded Math.PI))
    | Name "inf" -> scalar [] (number 1e90)
    | Negate operand -> map neg (inner operand)
    | Transposed operand -> transpose (inner operand)
    | Chain(first, rest) -> rest |> List.fold (fun left (operator, _, right) -> binary left operator (inner right)) (inner first)
    | Call(name, arguments, _) when scope.Functions.ContainsKey name ->
        let (parameters, body), given = scope.Functions[name], List.map inner arguments
        let at (entries: Jet list) =
            let bind tables parameter (entry, source) = Map.add parameter (scalar [ source ] entry) tables
            (evaluate { scope with Tables = List.fold2 bind scope.Tables parameters (List.zip entries given) } body).Entries[0]
        across given at
    | Call(name, arguments, named) -> call name (List.map inner arguments) (named |> List.sumBy (snd >> inner >> whole))
    | Subscript(target, subscripts) -> subscripted scope (inner target) subscripts
    | Brackets rows ->
        match List.map (List.map inner) rows with
        | [ row ] when row |> List.forall _.IsScalar -> stack row
        | blocks -> stack [ for row in blocks -> transpose (stack (List.map transpose row)) ]
    | _ -> invalidOp "not a number"

and private subscripted (scope: Scope) (t: Table) (subscripts: Subscript list) : Table =
    let places (length: int) (subscript: Subscript) =
        let value = evaluate { scope with Tables = scope.Tables.Add("end", count length) }
        match subscript with
        | All -> [| 1..length |]
        | One index -> (value index).Entries |> Array.map (fun a -> int (round a.F.Value))
        | Span(first, step, last) ->
            [| whole (value first) .. Option.fold (fun _ -> value >> whole) 1 step .. whole (value last) |]
        |> Array.map (fun place -> place - 1)
    match subscripts with
    | [ only ] -> column [ t ] (places t.Entries.Length only |> Array.map (Array.get t.Entries))
    | _ ->
        let rows, columns = places t.Rows subscripts[0], places t.Columns subscripts[1]
        let picked = table rows.Length columns.Length [ t ] (fun i j -> t[rows[i], columns[j]])
        if subscripts[0].IsOne && rows.Length = 1 then transpose picked else picked

let formula (text: string) : Syntax = Parser.expressionIn (Parser.source "formula" text)

/// A variable's entries with the direction in which they move.
let variable (rows: int) (point: float array) (direction: float array) : Table =
    let entry (x: float) (d: float) = { F = Ball.rounded x; D = Ball.rounded d; DD = Ball.exact 0.0 }
    { Rows = rows; Entries = Array.map2 entry point direction; Varies = true }

/// The scope at the end of a script, with the given variables. A datum is the double that its definition rounds to.
let scopeOf (statements: Statement list) (known: Scope) : Scope =
    let step (scope: Scope) (statement: Statement) =
        match statement with
        | Declare { Name = name; Value = Some value } when not (scope.Tables.ContainsKey name) ->
            { scope with
                Tables = scope.Tables.Add(name, map (fun a -> number a.F.Value) (evaluate scope value)) }
        | Let(name, value) when scope.Tables.Values |> Seq.exists _.Varies ->
            { scope with Tables = scope.Tables.Add(name, evaluate scope value) }
        | Def(name, parameters, body) -> { scope with Functions = scope.Functions.Add(name, (parameters, body)) }
        | _ -> scope
    List.fold step known statements
