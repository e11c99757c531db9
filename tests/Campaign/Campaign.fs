/// Runs generated cases, and keeps count of what they drew and of how they ended.
module internal Bregman.Tests.Campaign

open System
open System.Collections.Generic
open Expecto
open Bregman.Dsl
open Bregman.Dsl.Ast

/// What a script or a formula uses of the language, by name.
let rec wordsIn (syntax: Syntax) : string list =
    let ofSubscript (subscript: Subscript) =
        match subscript with
        | All -> "[:]"
        | One _ -> "[i]"
        | Span(_, step, _) -> if step.IsSome then "[i:k:j]" else "[i:j]"
    match syntax.Form with
    | Name name
    | Call(name, _, _) -> [ name ]
    | Negate _ -> [ "negation" ]
    | Transposed _ -> [ "transpose" ]
    | Chain(_, rest) -> [ for operator, _, _ in rest -> string operator ]
    | Subscript(_, subscripts) -> List.map ofSubscript subscripts
    | Brackets _ -> [ "brackets" ]
    | Range _ -> [ "range" ]
    | Family _ -> [ "family" ]
    | Compare(_, comparison, _) -> [ string comparison ]
    | _ -> []
    @ List.collect wordsIn (children syntax)

let wordsOf (script: string) : string list =
    Oracle.statementsOf script
    |> List.collect (function
        | Declare declaration -> List.collect wordsIn (Option.toList declaration.Set)
        | Let(_, body) -> "let" :: wordsIn body
        | Def(_, _, body) -> "def" :: wordsIn body
        | Objective(_, body)
        | KernelIs(body, _) -> wordsIn body
        | SubjectTo requirements ->
            [ for each in requirements do
                  for left, relation, right in each.Links do
                      yield! string relation :: wordsIn left @ wordsIn right @ [ for _ in each.Loops -> "for" ] ]
        | _ -> [])

let private casesOf<'Union> () : string list =
    [ for case in Reflection.FSharpType.GetUnionCases(typeof<'Union>, Reflection.BindingFlags.NonPublic) -> case.Name ]

/// Every operator, function and set, from the product's own tables, so that a new one must be drawn too.
let language: string list =
    casesOf<Operator> ()
    @ casesOf<Relation> ()
    @ casesOf<Comparison> ()
    @ List.ofSeq Builtins.all.Keys
    @ List.ofSeq Typed.sets.Keys
    @ [ "negation"
        "transpose"
        "brackets"
        "[:]"
        "[i]"
        "[i:j]"
        "[i:k:j]"
        "end"
        "pi"
        "inf"
        "let"
        "def"
        "range"
        "family"
        "for" ]

/// A generated case: its text, the words in it, and a trial that names its outcomes or raises the evidence of a fault.
[<NoComparison; NoEquality>]
type Case = { Text: string; Words: string list; Try: unit -> string list }

let private seed: int =
    Environment.GetEnvironmentVariable "BREGMAN_SEED" |> Option.ofObj |> Option.fold (fun _ -> int) 1

/// The cases of a kind in an ordinary run: one for each word, and some that are drawn freely. BREGMAN_CAMPAIGN multiplies it.
let private countFor (words: string list) : int = campaign * max 125 (words.Length + 60)

/// Case k has a random source of its own, so BREGMAN_CASE=k runs it alone.
let private numbers (count: int) : int list =
    match Environment.GetEnvironmentVariable "BREGMAN_CASE" with
    | null -> [ 1..count ]
    | listed -> [ for text in listed.Split ',' -> int text ]

/// A long campaign shows each fault at once, past the test runner's buffer.
let private log: IO.StreamWriter = new IO.StreamWriter(Console.OpenStandardError(), AutoFlush = true)

/// With BREGMAN_TRACE set, every case is logged with its outcomes, so that two versions can be compared.
let isTraced: bool = not (isNull (Environment.GetEnvironmentVariable "BREGMAN_TRACE"))

/// An exception with the innermost frames of the product.
let private briefly (error: exn) : string =
    error.ToString().Split '\n'
    |> Seq.filter (fun line -> not (line.Contains "FSharp.Core"))
    |> Seq.truncate 5
    |> String.concat "\n"

/// The outcomes of a case, or the evidence of a fault. Any exception but a diagnostic is a fault.
let private attempt (case: Case) : Result<string list, string> =
    try
        Ok(case.Try())
    with
    | :? ModelException -> Ok [ "rejected" ]
    | Oracle.Contradicted evidence -> Error evidence
    | error -> Error("crash: " + briefly error)

/// A case that is given a word is drawn until it has that word and is accepted, so that even a short run meets the
/// rare ones.
let private trial (word: string option) (draw: Random -> Case) (random: Random) : Case * Result<string list, string> =
    Seq.init 20000 (fun _ -> draw random)
    |> Seq.filter (fun case -> word |> Option.forall (fun wanted -> List.contains wanted case.Words))
    |> Seq.map (fun case -> case, attempt case)
    |> Seq.tryFind (fun (_, outcome) -> word.IsNone || outcome <> Ok [ "rejected" ])
    |> Option.defaultWith (fun () -> failtest $"no accepted case draws {word}")

/// The cases that the product accepts must draw all the given words, and each given outcome must have at least its
/// share of the cases.
let run (name: string) (words: string list) (shares: (string * float) list) (draw: Random -> Case) : Test =
    test name {
        let drawn, outcomes, faults = HashSet<string>(), ResizeArray<string>(), ResizeArray<string>()
        for k in numbers (countFor words) do
            let case, outcome = trial (List.tryItem (k - 1) words) draw (Random(seed * 1000003 + k))
            let found = Result.defaultValue [ "fault" ] outcome
            match outcome with
            | Ok [ "rejected" ] -> ()
            | Ok _ -> drawn.UnionWith case.Words
            | Error evidence ->
                faults.Add $"case {k}: {evidence}\n{case.Text}\n"
                if campaign > 1 then
                    log.WriteLine $"{name}, {Seq.last faults}"
            if isTraced then
                log.WriteLine $"""{name} {k}: {String.Join("; ", found)} | {case.Text.Replace("\n", " ;; ")}"""
            outcomes.AddRange found
            List.iter (Tally.count name) found
        Expect.isTrue (faults.Count = 0) $"""{faults.Count} faults, such as {String.Join("\n", Seq.truncate 3 faults)}"""
        Expect.isEmpty (List.except drawn words) $"never drawn: %A{List.except drawn words}"
        for outcome, share in shares do
            let found = outcomes |> Seq.filter ((=) outcome) |> Seq.length
            Expect.isGreaterThanOrEqual (float found) (share * float (countFor words)) $"cases that end as '{outcome}'"
    }
