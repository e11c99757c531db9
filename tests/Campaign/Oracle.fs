/// A random model as the naive evaluator sees it, and the search for points that contradict a claim about it.
module internal Bregman.Tests.Oracle

open System
open Bregman.Dsl
open Bregman.Dsl.Ast
open Bregman.Tests.Jets

/// Raised with the evidence against a guarantee.
exception Contradicted of evidence: string

let contradict (evidence: string) : 'T = raise (Contradicted evidence)

let show (x: float array) : string = "[" + String.Join(", ", x) + "]"

let statementsOf (text: string) : Statement list = (Parser.script (Parser.source "model" text)).Statements |> List.map snd

/// Fails unless a computed number agrees with the oracle's, where that is known.
let expectNear (what: string) (expected: Ball) (slack: float) (actual: float) : unit =
    if expected.IsKnown && not (abs (actual - expected.Value) <= expected.Margin + slack) then
        contradict $"{what} is {actual}, but should be {expected.Value} to within {expected.Margin + slack}"

type Oracle(script: Scripts.Script) =
    let statements = statementsOf (script.Write true)
    let four = Naive.evaluate { Tables = Map.empty; Functions = Map.empty } (Naive.formula "4")
    let constants = Naive.scopeOf statements { Tables = Map [ "m", four ]; Functions = Map.empty }

    let links =
        statements
        |> List.collect (function
            | SubjectTo requirements ->
                [ for each in requirements do
                      for link in each.Links -> link, each.Loops ]
            | _ -> [])

    /// The objective to be minimised.
    member val Objective: Syntax =
        statements
        |> List.pick (function
            | Objective(maximize, goal) -> Some(if maximize then { goal with Form = Negate goal } else goal)
            | _ -> None)

    /// Each constraint as a gap that is at most zero, or zero.
    member val Gaps: (Syntax * bool) list =
        [ for (left, relation, right), loops in links do
              let lesser, greater = if relation = AtLeast || relation = Succeeds then right, left else left, right
              let at (form: Form) = { left with Form = form }
              let difference = at (Chain(lesser, [ Minus, left.At, greater ]))
              let gap =
                  if relation = Precedes || relation = Succeeds then
                      at (Call("lambda_max", [ difference ], []))
                  else
                      difference
              (if loops.IsEmpty then gap else at (Brackets [ [ at (Family(gap, loops)) ] ])), relation = Equal ]

    member _.Constants: Naive.Scope = constants

    /// Evaluates formulas at a point, with their derivatives along a direction.
    member _.At(x: float array, d: float array) : Syntax -> Jet array =
        let bind (tables: Map<string, Tables.Table>, offset: int) (v: Scripts.Variable) =
            let own (all: float array) = Array.sub all offset v.Count
            tables.Add(v.Name, Naive.variable v.Rows (own x) (own d)), offset + v.Count
        let scope =
            Naive.scopeOf statements { constants with Tables = fst (List.fold bind (constants.Tables, 0) script.Variables) }
        fun formula -> (Naive.evaluate scope formula).Entries

    member o.At(x: float array) : Syntax -> Jet array = o.At(x, Array.zeroCreate x.Length)

    /// Random points of the sets at which some formulas are all defined.
    member o.Inside(random: Random, formulas: Syntax list, count: int) : float array list =
        Seq.init (4 * count) (fun _ -> Scripts.point random script)
        |> Seq.filter (fun x -> formulas |> List.forall (o.At x >> Array.forall _.F.IsKnown))
        |> Seq.truncate count
        |> List.ofSeq

    /// Whether a point is proved to break one of the constraints with the given numbers.
    member o.Breaks(x: float array, numbers: int list) : bool =
        let at = o.At x
        let isBroken (gap: Syntax, isEquality: bool) =
            at gap |> Array.exists (fun a -> a.F.IsPositive || (isEquality && a.F.IsNegative))
        numbers |> List.exists (fun k -> isBroken o.Gaps[k])

    /// Whether a point is proved to break a variable's set or bounds.
    member o.IsOutside(x: float array) : bool =
        let at = o.At x
        let exceeds (text: string) = at (Naive.formula text) |> Array.exists _.F.IsPositive
        let breaks (v: Scripts.Variable) =
            let name = v.Set.Split('(')[0]
            let inside = v.Set.Substring(name.Length).Trim('(', ')')
            let minors = [ "X' - X"; "-diag(X)"; "trace(X) - nuclear(X)"; "nuclear(X) - trace(X)" ]
            match name with
            | "nonneg"
            | "positive" -> [ $"-{v.Name}" ]
            | "box" ->
                let ends = Text.RegularExpressions.Regex.Match(inside, @"^(\[.*\]|[^,]*), (.*)$").Groups
                [ $"({ends[1]}) - {v.Name}"; $"{v.Name} - ({ends[2]})" ]
            | "simplex" -> [ "-x"; "abs(sum(x) - 1)" ]
            | "ball" -> [ $"norm2(x) - {inside}" ]
            | "l1ball" -> [ $"norm1(x) - {inside}" ]
            | "nuclearball" -> [ $"nuclear(X) - {inside}" ]
            | "soc" -> [ "norm2(x[1:2]) - x[3]" ]
            | "symmetric" -> [ "X' - X" ]
            | "psd" -> minors
            | "spectrahedron" -> "trace(X) - 1" :: minors
            | _ -> []
            |> List.exists exceeds
        List.exists breaks script.Variables || o.Breaks(x, [ 0 .. o.Gaps.Length - script.Constraints.Length - 1 ])

    /// Looks for a second derivative that is negative, a point above a chord, and a point between two points of the
    /// domain that is not in it. The chords have every length, and the short ones are centred on the given points.
    member o.ExpectConvex
        (
            random: Random,
            what: string,
            points: float array list,
            isOutside: float array -> bool,
            evaluate: (Syntax -> Jet array) -> Jet array
        ) : unit =
        let between (a: float array) (b: float array) (share: float) = Array.map2 (fun p q -> p + share * (q - p)) a b
        let valuesAt (x: float array) = evaluate (o.At x) |> Array.map _.F
        let chord (a: float array) (b: float array) (share: float) =
            let left, middle, right = valuesAt a, valuesAt (between a b share), valuesAt b
            let blur =
                evaluate (o.At(between a b share, Array.map2 (fun p q -> 1e-15 * (abs p + abs q)) a b)) |> Array.map _.D
            if Array.append left right |> Array.forall _.IsKnown then
                for k in 0 .. left.Length - 1 do
                    let line = Ball.add (Ball.mul (Ball.rounded (1.0 - share)) left[k]) (Ball.mul (Ball.rounded share) right[k])
                    let excess = Ball.add middle[k] (Ball.neg line)
                    if
                        excess.IsUndefined
                        || excess.Value > excess.Margin + (if blur[k].IsKnown then 10.0 * abs blur[k].Value else 0.0)
                    then
                        contradict $"{what} lies {excess.Value} above its chord at {share} of the way from {show a} to {show b}"
        for x, other in List.pairwise points do
            for bend in evaluate (o.At(x, minus other x)) do
                if bend.F.IsKnown && bend.DD.IsNegative then
                    contradict $"{what} has the second derivative {bend.DD.Value} at {show x} towards {show other}"
            chord x other (pick random [ 0.5; 0.5; 0.125; 0.875 ])
            let reach = 10.0 ** (-5.0 * random.NextDouble())
            let behind = between x other -reach
            if not (isOutside behind) then
                chord behind (between x other reach) 0.5
