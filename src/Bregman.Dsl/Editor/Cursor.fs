/// What stands at an offset of a script, and where a name was introduced.
module internal Bregman.Dsl.Cursor

open System
open System.Text.RegularExpressions
open Bregman.Dsl.Ast

/// A name or a number, an operator, or any other character.
type Token = { Start: int; Text: string }

let private operators: string list = [ ".*"; "./"; ".^"; ".+"; ".-"; "<="; ">="; "=="; "<<"; ">>" ]

/// The token at an offset, or else the name that ends there.
let tokenAt (text: string) (offset: int) : Token =
    let isName (k: int) = k >= 0 && k < text.Length && Tokens.isNamePart text[k]
    let rec edge (k: int) (step: int) = if isName (k + step) then edge (k + step) step else k
    let ofName (inside: int) = { Start = edge inside -1; Text = text[edge inside -1 .. edge inside 1] }
    let pairs =
        [ for k in [ offset; offset - 1 ] do
              if k >= 0 then
                  { Start = k; Text = text[k .. k + 1] } ]
    match pairs |> List.tryFind (fun pair -> List.contains pair.Text operators) with
    | _ when isName offset -> ofName offset
    | Some pair -> pair
    | None when isName (offset - 1) && not (offset < text.Length && "+-*/^'\\".Contains text[offset]) -> ofName (offset - 1)
    | None -> { Start = offset; Text = text[offset..offset] }

/// The line up to an offset.
let lineBefore (text: string) (offset: int) : string =
    text[(if offset = 0 then 0 else text.LastIndexOf('\n', offset - 1) + 1) .. offset - 1]

let private withoutStrings (line: string) : string = Regex.Replace(line, "\"[^\"]*\"", "")

let isInComment (text: string) (offset: int) : bool = Regex.IsMatch(withoutStrings (lineBefore text offset), "^[^\"]*#")

let isInString (text: string) (offset: int) : bool = Regex.IsMatch(withoutStrings (lineBefore text offset), "^[^#]*\"")

let lineAround (text: string) (offset: int) : string =
    lineBefore text offset
    + text[offset .. (match text.IndexOf('\n', offset) with
                      | -1 -> text.Length
                      | stop -> stop)
                     - 1]

/// The statement that an offset is in, with the offsets at which it starts and ends.
let statementAt (script: Script) (offset: int) : (int * int * Statement) option =
    let startOf (at: Position) = at.Offset - (lineBefore script.Source.Text at.Offset).Length
    let starts = List.map (fst >> startOf) script.Statements
    starts
    |> List.tryFindIndexBack (fun start -> start <= offset)
    |> Option.map (fun k ->
        starts[k], defaultArg (List.tryItem (k + 1) starts) script.Source.Text.Length, snd script.Statements[k])

/// The expression whose name, number or operator starts at an offset.
let syntaxAt (script: Script) (start: int) : Syntax option =
    let rec within (syntax: Syntax) =
        match syntax.Form with
        | Name _
        | Call _
        | Literal _
        | Negate _
        | Brackets _ when syntax.At.Offset = start -> Some syntax
        | Chain(_, rest) when rest |> List.exists (fun (_, at, _) -> at.Offset = start) -> Some syntax
        | _ -> List.tryPick within (children syntax)
    let formulas (statement: Statement) =
        match statement with
        | Declare declaration -> defaultArg declaration.Dimensions [] @ Loads.formulasOf statement
        | SubjectTo requirements -> Loads.formulasOf statement @ [ for loop in List.collect _.Loops requirements -> loop.Over ]
        | _ -> Loads.formulasOf statement
    script.Statements |> List.collect (snd >> formulas) |> List.tryPick within

/// The names that a script introduces, each with its place: its declarations, its outputs and its dimensions.
let introductions (script: Script) : (string * int * Statement) list =
    let dimensions = Names.dimensions script
    [ for at, statement in script.Statements do
          for name in Option.toList (Names.introduced statement) -> name, at.Offset, statement
          match statement with
          | Output(name, _) -> yield name, at.Offset, statement
          | Declare { Dimensions = Some dims } ->
              for dim in dims do
                  match dim.Form with
                  | Name name when dimensions.Contains name -> yield name, dim.At.Offset, Let(name, dim)
                  | _ -> ()
          | _ -> () ]
    |> List.distinctBy (fun (name, _, _) -> name)

/// Where the name at an offset was introduced: as an index or a parameter of its own statement, or else in the script.
let definition (script: Script) (offset: int) : Token option =
    let text = script.Source.Text
    let token = tokenAt text offset
    let name = Regex.Escape token.Text
    let local (start: int, stop: int, statement: Statement) =
        let pattern =
            if statement.IsDef then
                $@"(?<=\bfor\s+|,\s*){name}(?=\s+in\b)|(?<=^\s*def\s+\w+\s*\([^)]*)\b{name}\b"
            else
                $@"(?<=\bfor\s+|,\s*){name}(?=\s+in\b)"
        let places = [ for found in Regex.Matches(text[start .. stop - 1], pattern) -> start + found.Index ]
        places |> List.tryFind (fun place -> place >= token.Start) |> Option.orElse (List.tryLast places)
    let declared () =
        introductions script
        |> List.tryPick (fun (own, place, _) ->
            if own = token.Text.Normalize().Replace('\u00B5', '\u03BC') then Some place else None)
    if token.Text = "" || isInComment text offset || isInString text offset then
        None
    else
        statementAt script offset
        |> Option.bind local
        |> Option.orElseWith declared
        |> Option.map (fun place -> { token with Start = place })
