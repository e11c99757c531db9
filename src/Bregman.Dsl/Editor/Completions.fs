/// What may be typed at an offset. It goes by the text before the cursor, since the statement there is seldom whole.
module internal Bregman.Dsl.Completions

open System
open System.Text.RegularExpressions
open Bregman.Core.Catalog
open Bregman.Data
open Bregman.Dsl.Ast

type Role =
    | Keyword
    | Callable
    | Unknown
    | Datum
    | Choice
    | Setting
    | Column

type Completion = { Label: string; Role: Role; Detail: string }

/// The characters before the cursor that are searched for an open bracket.
let private reach: int = 2000

let private ofGlossary (role: Role) (entries: Glossary.Entry list) : Completion list =
    [ for entry in entries ->
          { Label = (if entry.Name = "subject" then "subject to" else entry.Name)
            Role = role
            Detail = $"{entry.Signature}: {entry.Meaning}" } ]

let private plain (role: Role) (labels: string seq) : Completion list =
    [ for label in labels -> { Label = label; Role = role; Detail = "" } ]

/// The name of the innermost call that is still open, with the text of its arguments so far.
let private openCall (before: string) : (string * string) option =
    let recent = before[max 0 (before.Length - reach) ..]
    let blanked = Regex.Replace(recent, "\"[^\"\n]*(\"|$)|#.*", fun found -> String(' ', found.Length))
    let rec opening (k: int) (depth: int) =
        if k < 0 then
            None
        elif blanked[k] = '(' && depth = 0 then
            Some k
        else
            opening
                (k - 1)
                (depth
                 + (if blanked[k] = ')' then 1
                    elif blanked[k] = '(' then -1
                    else 0))
    opening (blanked.Length - 1) 0
    |> Option.map (fun k -> Regex.Match(blanked[.. k - 1], @"\w*$", RegexOptions.RightToLeft).Value, recent[k + 1 ..])

let private columnsOf (draft: Draft) (arguments: string) : Completion list =
    let sheet = Regex.Match(arguments, "\\bname\\s*=\\s*\"([^\"]*)\"")
    let options = LoadOptions(NamesOnly = true, Name = (if sheet.Success then sheet.Groups[1].Value else null))
    let path = Regex.Match(arguments, "^\\s*\"([^\"]*)\"").Groups[1].Value
    try
        // Only a delimited table can be read as far as its header alone.
        match draft.Files.Find path with
        | Some file when draft.Files.IsQuick path || Regex.IsMatch(path, @"\.(csv|tsv)(\.gz)?$", RegexOptions.IgnoreCase) ->
            DataFile.Load(file.FullName, path, options).Matrix.Labels
            |> Option.ofObj
            |> Option.fold (fun _ -> Seq.filter ((<>) "") >> plain Column) []
        | _ -> []
    with :? DataFileException ->
        []

let private descriptorOf (name: string) : MethodDescriptor option =
    MethodTable.Named |> Array.tryFind (fun each -> each.Name = name)

let private inString (draft: Draft) (call: string, arguments: string) : Completion list =
    let option = Regex.Match(arguments, @"(\w+)\s*=[^=]*$").Groups[1].Value
    let words (descriptor: MethodDescriptor) =
        [ for own in descriptor.Options do
              if own.Name = option then
                  for found in Regex.Matches(own.Wanted, "\"(\\w+)\"") -> found.Groups[1].Value ]
    match call, option with
    | "load", ("columns" | "except") -> columnsOf draft arguments
    | "load", "encode" -> plain Choice [ "index"; "onehot" ]
    | "load", "missing" -> plain Choice [ "drop"; "mask" ]
    | _, "order" -> plain Choice [ "rows"; "columns" ]
    | _ -> descriptorOf call |> Option.fold (fun _ -> words >> plain Choice) []

let private names (draft: Draft) (offset: int) : Completion list =
    let roleOf (statement: Statement) =
        match statement with
        | Declare { Kind = VarKind } -> Unknown
        | Def _ -> Callable
        | _ -> Datum
    [ for name, place, statement in Cursor.introductions draft.Script do
          if place + name.Length < offset then
              { Label = name; Role = roleOf statement; Detail = Cursor.lineAround draft.Script.Source.Text place } ]
    @ ofGlossary Callable Glossary.functions
    @ plain Datum [ "pi"; "inf" ]
    |> List.distinctBy _.Label

/// The offset from which the text is replaced, and what may replace it.
let at (draft: Draft) (offset: int) : int * Completion list =
    let text = draft.Script.Source.Text
    let line = Cursor.lineBefore text offset
    let start = offset - (line |> Seq.rev |> Seq.takeWhile Tokens.isNamePart |> Seq.length)
    let head = Cursor.lineBefore text start
    let statement =
        Regex.Match(
            text[.. offset - 1],
            @"(?m)^\s*(data|param|var|let|def|m(in|ax)imi[sz]e|subject|kernel|start|output|method)\b",
            RegexOptions.RightToLeft
        )
    let call = openCall text[statement.Index .. offset - 1]
    let follows (pattern: string) = Regex.IsMatch(head, pattern)
    let startsOption = Regex.IsMatch(text[max 0 (start - reach) .. start - 1], @",\s*$")
    match call with
    | _ when Cursor.isInComment text offset -> start, []
    | _ when Cursor.isInString text offset ->
        offset - (line.Length - line.LastIndexOf '"' - 1), call |> Option.fold (fun _ -> inString draft) []
    | None when follows @"^\s*$" -> start, ofGlossary Keyword Glossary.statements
    | None when follows @"^\s*method\s+$" ->
        start, plain Choice ("auto" :: [ for descriptor in MethodTable.Named -> descriptor.Name ])
    | None when follows @"^\s*kernel\s+$" ->
        start, List.distinctBy _.Label (ofGlossary Choice Glossary.kernels @ names draft offset)
    | None when follows @"^\s*(data|param|var)\b[^=]*:\s*$" -> start, ofGlossary Choice Glossary.sets
    | Some(name, _) when statement.Value.Trim() = "method" && follows @"[(,]\s*$" ->
        start,
        [ for option in descriptorOf name |> Option.fold (fun _ -> _.Options) [||] ->
              { Label = option.Name; Role = Setting; Detail = option.Wanted } ]
    | Some("load", _) -> start, plain Setting (if startsOption then Builtins.loadOptions else [])
    | Some(name, _) when startsOption && Builtins.all.ContainsKey name ->
        start, plain Setting Builtins.all[name].Options @ names draft offset
    | _ -> start, names draft offset
