/// The campaigns' oracle: it evaluates the syntax tree of a script as the manual defines it, with no rewriting.
module internal Bregman.Tests.Naive

open System
open Bregman.Dsl
open Bregman.Dsl.Ast
open Bregman.Tests.Jets
open Bregman.Tests.Tables

[<NoComparison>]
type Scope = { Tables: Map<string, Table>; Functions: Map<string, string list * Syntax> }

let private compared (comparison: Comparison) (a: Jet) (b: Jet) : Jet =
    let lead = (sub a b).F
    let holds =
        match comparison with
        | IsLess -> lead.Value < 0.0
        | IsAtMost -> lead.Value <= 0.0
        | IsEqual -> lead.Value = 0.0
        | IsUnequal -> lead.Value <> 0.0
        | IsAtLeast -> lead.Value >= 0.0
        | IsGreater -> lead.Value > 0.0
    if lead.IsPositive || lead.IsNegative || lead.IsZero then
        number (if holds then 1.0 else 0.0)
    else
        unsure

/// The options are numbers, and the only order that is ever named is that by rows.
let rec private call (name: string) (arguments: Table list) (options: Map<string, int>) : Table =
    let filled (value: float) = array (List.map whole arguments) [] (fun _ -> number value)
    let plain (other: string) (given: Table list) = call other given Map.empty
    let swept (t: Table) =
        List.tryItem 1 arguments
        |> Option.map whole
        |> Option.orElse (options.TryFind "dim")
        |> Option.defaultValue (if t.Rows = 1 then 2 else 1)
    match name, arguments with
    | "diff", t :: _ -> differences t (swept t) false
    | "cumsum", t :: _ -> cumulated t (swept t)
    | _, t :: rest when options.ContainsKey "dim" -> along options["dim"] (fun line -> plain name (line :: rest)) t
    | ("sum" | "mean" | "prod"), [ t; d ] -> call name [ t ] (Map [ "dim", whole d ])
    | "max", [ t ] -> largest t
    | "max", _ -> across arguments (List.reduce Jets.max)
    | "min", _ -> map neg (plain "max" (List.map (map neg) arguments))
    | "huber", [ t; d ] -> map2 huber t d
    | "polygamma", [ order; t ] -> map (polygamma (whole order)) t
    | "sum", [ t ] -> total t
    | "mean", [ t ] -> over (total t) (count t.Entries.Length)
    | "prod", [ t ] -> scalar [ t ] (Array.reduce mul t.Entries)
    | "geo_mean", [ t ] -> map (apply "exp") (plain "mean" [ map (apply "log") t ])
    | "sumsq", [ t ] -> total (squares t)
    | "norm1", [ t ] -> total (map (apply "abs") t)
    | ("norm2" | "norm"), [ t ] -> map (apply "sqrt") (total (squares t))
    | "norminf", [ t ] -> largest (map (apply "abs") t)
    | "norm", [ t; p ] when p.Entries[0].F.Value > 1e80 -> plain "norminf" [ t ]
    | "norm", [ t; p ] -> raised (total (raised (map (apply "abs") t) p)) (over (count 1) p)
    | "sum_largest", [ t; k ] -> sumOfLargest t k.Entries[0].F.Value
    | "logsumexp", [ t ] ->
        let top = scalar [] (number (largest t).Entries[0].F.Value)
        map2 add top (map (apply "log") (total (map (apply "exp") (map2 sub t top))))
    | "dot", [ a; b ] -> total (times (column [ a ] a.Entries) (column [ b ] b.Entries))
    | "kl", [ p; q ] -> relativeEntropy p q
    | "where", _ ->
        across arguments (fun given ->
            if given[0].F.IsZero then given[2]
            elif given[0].F.IsKnown then given[1]
            else unsure)
    | "size", [ t; d ] -> count t.Dims[whole d - 1]
    | "length", [ t ] -> count t.Entries.Length
    | "vec", [ t ] -> byColumns t
    | "reshape", t :: dims -> reshaped (List.map whole dims) (options.ContainsKey "order") t
    | "permute", [ t; order ] -> permuted [ for k in order.Entries -> int k.F.Value - 1 ] t
    | "at", t :: indices ->
        let length = indices |> List.map _.Entries.Length |> List.max
        table length 1 [ t ] (fun i _ -> t.At [ for each in indices -> int (round (each.At [ i; 0 ]).F.Value) - 1 ])
    | "kron", [ a; b ] ->
        table (a.Rows * b.Rows) (a.Columns * b.Columns) arguments (fun i j ->
            weighted (a, b) mul a[i / b.Rows, j / b.Columns] b[i % b.Rows, j % b.Columns])
    | "lambda_max", [ m ] -> scalar [ m ] (List.reduce Jets.max (eigenvalues m))
    | "lambda_min", [ m ] -> map neg (plain "lambda_max" [ map neg m ])
    | "entropy", [ m ] -> scalar [ m ] (eigenvalues m |> List.map (apply "xlogx") |> sum |> neg)
    | "logm", [ diagonal ] -> plain "diag" [ map (apply "log") (plain "diag" [ diagonal ]) ]
    | "cov", [ t ] ->
        let centred = map2 sub t (transpose (call "mean" [ t ] (Map [ "dim", 1 ])))
        over (product (transpose centred) centred) (count (t.Rows - 1))
    | "logspace", _ -> raised (count 10) (plain "linspace" arguments)
    | "logdet", [ m ] -> scalar [ m ] (logDeterminant m)
    | "inv", [ m ] -> snd (eliminate m true)
    | "trace", [ m ] -> total (plain "diag" [ m ])
    | "diag", [ v ] when v.Rows = 1 || v.Columns = 1 ->
        table v.Entries.Length v.Entries.Length [ v ] (fun i j -> if i = j then v.Entries[i] else number 0.0)
    | "diag", [ m ] -> table m.Rows 1 [ m ] (fun i _ -> m[i, i])
    | "nuclear", [ m ] -> scalar [ m ] (sum (singularValues m))
    | "opnorm", [ m ] -> scalar [ m ] (List.reduce Jets.max (singularValues m))
    | "conv", [ kernel; t ] -> convolve kernel t
    | "tv", [ t ] ->
        total (map (apply "sqrt") ([ for d in 1 .. t.Dims.Length -> squares (differences t d true) ] |> List.reduce (map2 add)))
    | "zeros", _ -> filled 0.0
    | "ones", _ -> filled 1.0
    | "eye", [ n ] -> table (whole n) (whole n) [] (fun i j -> number (if i = j then 1.0 else 0.0))
    | "linspace", [ a; b; n ] ->
        let step = div (sub b[0, 0] a[0, 0]) (number (float (whole n - 1)))
        table (whole n) 1 [] (fun i _ -> add a[0, 0] (mul (number (float i)) step))
    | ("rand" | "randn"), _ ->
        let shape = filled 0.0
        let drawn = Bregman.Core.LinearAlgebra.Tables.Random(shape.Rows, shape.Columns, (name = "randn"), options["seed"])
        { shape with Entries = Array.map number (drawn.ToArray()) }
    | "standardize", [ t ] -> standardize t
    | _ -> map (apply name) (List.exactlyOne arguments)

let private stack (parts: Table list) : Table =
    let entries = parts |> List.map _.Entries |> Array.concat
    table (parts |> List.sumBy _.Rows) parts.Head.Columns parts (fun i j -> entries[i * parts.Head.Columns + j])

let private binary (a: Table) (operator: Operator) (b: Table) : Table =
    match operator with
    | Plus
    | DotPlus -> map2 add a b
    | Minus
    | DotMinus -> map2 sub a b
    | Under -> product (snd (eliminate a true)) b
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
    | Call(name, { Form = Family(body, loops) } :: rest, _) ->
        let all, others = [ for each in members scope loops -> evaluate each body ], List.map inner rest
        let reduce (entries: Jet array) = call name (column all entries :: others) Map.empty
        if all.IsEmpty then
            count 0
        elif name = "sumsq" || name.StartsWith "norm" then
            reduce (all |> List.map _.Entries |> Array.concat)
        else
            across all (fun entries -> (reduce (Array.ofList entries)).Entries[0])
    | Call(name, arguments, named) ->
        call
            name
            (List.map inner arguments)
            (Map [ for option, value in named -> option, (if value.Form.IsText then 0 else whole (inner value)) ])
    | Brackets [ [ { Form = Family(body, loops) } ] ] ->
        let all = [ for each in members scope loops -> evaluate each body ]
        let entries = column all (all |> List.map _.Entries |> Array.concat)
        let isRectangular = not (loops |> List.exists (fun loop -> mentions (List.map _.Index loops) loop.Over))
        let leading = if isRectangular then [ for loop in loops -> (inner loop.Over).Entries.Length ] else [ all.Length ]
        let isRagged = all |> List.exists (fun each -> each.Dims <> all.Head.Dims)
        if isRagged then entries else reshaped (leading @ List.filter ((<>) 1) all.Head.Dims) true entries
    | Range(first, step, last) ->
        column
            []
            [| for k in whole (inner first) .. Option.fold (fun _ -> inner >> whole) 1 step .. whole (inner last) ->
                   number (float k) |]
    | Compare(left, comparison, right) -> map2 (compared comparison) (inner left) (inner right)
    | Subscript(target, subscripts) -> subscripted scope (inner target) subscripts
    | Brackets rows ->
        match List.map (List.map inner) rows with
        | [ row ] when row |> List.forall _.IsScalar -> stack row
        | blocks -> stack [ for row in blocks -> transpose (stack (List.map transpose row)) ]
    | _ -> invalidOp "not a number"

/// The scope of each member of a family.
and private members (scope: Scope) (loops: Loop list) : Scope list =
    let enter (loop: Loop) (outer: Scope) =
        [ for value in (evaluate outer loop.Over).Entries -> { outer with Tables = outer.Tables.Add(loop.Index, scalar [] value) } ]
    loops |> List.fold (fun all loop -> List.collect (enter loop) all) [ scope ]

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
        let all = List.map2 places t.Dims subscripts
        let kept = List.zip subscripts all |> List.filter (fun (subscript, own) -> not subscript.IsOne || own.Length > 1)
        let picked = array (all |> List.map _.Length) [ t ] (fun place -> t.At(List.map2 Array.get all place))
        reshaped [ for _, own in kept -> own.Length ] true picked

let formula (text: string) : Syntax = Parser.expressionIn (Parser.source "formula" text)

/// A variable's entries with the direction in which they move.
let variable (rows: int) (point: float array) (direction: float array) : Table =
    let entry (x: float) (d: float) = { F = Ball.rounded x; D = Ball.rounded d; DD = Ball.exact 0.0 }
    { Rows = rows; Entries = Array.map2 entry point direction; Volume = []; Varies = true }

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
