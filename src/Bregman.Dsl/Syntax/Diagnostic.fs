namespace Bregman.Dsl

open System
open System.Collections.Generic

/// <summary>A mistake in a model or its data, or a warning of a likely one, with its place.</summary>
[<Sealed>]
type Diagnostic
    internal (file: string, line: int, column: int, sourceLine: string, message: string, remedy: string option, kind: string) =
    /// <summary>The script's path, or the option that the text came from.</summary>
    member _.File: string = file

    /// <summary>Counted from 1; 0 if the mistake has no place in the script.</summary>
    member _.Line: int = line

    /// <summary>Counted from 1.</summary>
    member _.Column: int = column

    /// <summary>The cause, with the actual names, shapes and values.</summary>
    member _.Message: string = message

    /// <summary>What to do about it, if that is known.</summary>
    member _.Remedy: string | null = Option.toObj remedy

    member internal _.IsWarning: bool = kind = "warning"

    /// <summary>The place and message, then the source line, a caret and the remedy.</summary>
    override _.ToString() : string =
        let skipped = min sourceLine.Length (max 0 (column - 80))
        let shown = sourceLine.Substring(skipped, min 120 (sourceLine.Length - skipped))
        let plain = String.map (fun c -> if Char.IsControl c then ' ' else c)
        let lines =
            if line = 0 then
                [ $"{file}: {kind}: {message}" ]
            else
                [ $"{file}:{line}:{column}: {kind}: {message}"
                  "  " + shown
                  "  " + String(' ', max 0 (column - 1 - skipped)) + "^" ]
        String.Join("\n", List.map plain (lines @ [ for text in Option.toList remedy -> "  " + text ]))

/// <summary>Thrown for a model that cannot be parsed, compiled or started.</summary>
[<Sealed>]
type ModelException internal (diagnostics: Diagnostic list) =
    inherit Exception(String.Join("\n", diagnostics))

    /// <summary>The mistakes found, in the order of the script.</summary>
    member _.Diagnostics: IReadOnlyList<Diagnostic> = Array.ofList diagnostics

/// A script, or a piece of one given on the command line. Its lines end in \n.
[<ReferenceEquality>]
type internal SourceText = { Name: string; Text: string }

/// An offset into a source text; a negative one stands for the text as a whole.
type internal Position = { Source: SourceText; Offset: int }

module internal Errors =
    let lineOf (at: Position) : int = MemoryExtensions.Count(at.Source.Text.AsSpan(0, at.Offset), '\n') + 1

    let private describe (kind: string) (at: Position) (message: string) (remedy: string option) : Diagnostic =
        if at.Offset < 0 then
            Diagnostic(at.Source.Name, 0, 0, "", message, remedy, kind)
        else
            let text = at.Source.Text
            let start = if at.Offset = 0 then 0 else text.LastIndexOf('\n', at.Offset - 1) + 1
            let stop = text.IndexOf('\n', start)
            let line = text.Substring(start, (if stop < 0 then text.Length else stop) - start)
            Diagnostic(at.Source.Name, lineOf at, at.Offset - start + 1, line, message, remedy, kind)

    let warning (at: Position) (message: string) (remedy: string) : Diagnostic = describe "warning" at message (Some remedy)

    let report (at: Position) (message: string) (remedy: string option) : 'T =
        raise (ModelException [ describe "error" at message remedy ])

    let fail (at: Position) (message: string) : 'T = report at message None

    let advise (at: Position) (message: string) (remedy: string) : 'T = report at message (Some remedy)

    let suggestion (name: string) (candidates: string seq) : string option =
        Bregman.Data.Spelling.Nearest(name, candidates)
        |> Option.ofObj
        |> Option.map (fun near -> $"did you mean '{near}'?")

    /// Runs an action on each item, and reports the mistakes of all of them together.
    let collect (action: 'T -> unit) (items: 'T seq) : unit =
        let found = ResizeArray<Diagnostic>()
        for item in items do
            try
                if found.Count < 20 then
                    action item
            with :? ModelException as error ->
                found.AddRange error.Diagnostics
        if found.Count > 0 then
            raise (ModelException(List.ofSeq found))

    /// As "a, b and c".
    let listed (items: string list) : string =
        match List.rev items with
        | last :: (_ :: _ as others) -> String.Join(", ", List.rev others) + " and " + last
        | _ -> String.concat "" items

    let number (value: float) : string =
        if Double.IsInfinity value then
            (if value > 0.0 then "inf" else "-inf")
        else
            value.ToString("G10", Globalization.CultureInfo.InvariantCulture).Replace("E+", "e").Replace("E", "e")
