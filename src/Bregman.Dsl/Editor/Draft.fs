namespace Bregman.Dsl

open System
open System.Collections.Generic
open System.IO
open System.Threading
open Bregman.Dsl.Ast
open Bregman.Dsl.Statements

/// The files that one document's script loads. They are read again only when one of them has changed.
[<Sealed>]
type internal DraftFiles(folder: string | null) =
    /// The bytes up to which a file is read while someone types.
    static let maxBytes = 4L <<< 20

    let access =
        match folder with
        | null -> Nothing
        | known -> Anywhere known
    let stamps = Dictionary<string, (DateTime * int64) option>()
    let mutable files = Files access

    /// The file that a load names, if it is a regular one. A pipe or a device has no length, and is never read.
    member _.Find(written: string) : FileInfo option =
        match folder with
        | null -> None
        | _ when written.Contains '\000' -> None
        | known ->
            try
                let named = FileInfo(Path.GetFullPath(written.Replace('\\', '/'), known))
                let file =
                    match (if named.Exists then named.ResolveLinkTarget true else null) with
                    | :? FileInfo as target -> target
                    | _ -> named
                if file.Exists && file.Length > 0L then Some file else None
            with
            | :? IOException
            | :? UnauthorizedAccessException -> None

    member own.IsQuick(written: string) : bool = own.Find written |> Option.exists (fun file -> file.Length <= maxBytes)

    member private own.StampOf(written: string) : (DateTime * int64) option =
        own.Find written |> Option.map (fun file -> file.LastWriteTimeUtc, file.Length)

    /// Whether a file has changed, come or gone since the last call of For.
    member own.HasChanged: bool =
        lock stamps (fun () -> stamps |> Seq.exists (fun seen -> own.StampOf seen.Key <> seen.Value))

    member own.For(paths: string list) : Files =
        lock stamps (fun () ->
            if own.HasChanged then
                files <- Files access
                stamps.Clear()
            for path in paths do
                stamps.TryAdd(path, own.StampOf path) |> ignore
            files)

/// As much of a script as could be typed.
[<NoComparison; NoEquality>]
type internal TypedDraft =
    {
        Source: Parsed
        Values: Values
        Model: Typed.TypedModel
        /// The value of each piece of syntax, unless it has several, as the body of a function may.
        Seen: Dictionary<Syntax, Batch option>
    }

/// A script that someone is typing, with its mistakes and what is known in spite of them.
[<NoComparison; NoEquality>]
type internal Draft =
    {
        /// The statements that could be parsed.
        Script: Script
        Diagnostics: Diagnostic list
        Typed: TypedDraft option
        /// Whether what is typed is the model as written, with no statement set aside or made up.
        IsWhole: bool
        Files: DraftFiles
    }

module internal Draft =
    /// The entries above which a datum is known only by its shape and set.
    let private maxEntries: float = 2e6

    /// The most statements that are set aside for their mistakes.
    let private maxMistakes: int = 8

    let private loadsIn (statement: Statement) : Syntax list =
        let rec paths (syntax: Syntax) =
            match syntax.Form with
            | Call("load", [ { Form = Text _ } as path ], _) -> [ path ]
            | _ -> List.collect paths (children syntax)
        List.collect paths (Loads.formulasOf statement)

    let private pathOf (syntax: Syntax) : string =
        match syntax.Form with
        | Text path -> path
        | _ -> ""

    /// A datum whose file cannot be read at once is known by its dimensions, and any other statement with such a file is left out.
    let private withoutSlowFiles (files: DraftFiles) (at: Position, statement: Statement) : (Position * Statement) option =
        match statement with
        | _ when loadsIn statement |> List.forall (pathOf >> files.IsQuick) -> Some(at, statement)
        | Declare declaration when declaration.Dimensions.IsSome -> Some(at, Declare { declaration with Value = None })
        | _ -> None

    /// A script that is not finished gets a variable and an objective.
    let private completed (script: Script) : Script =
        let at = { Source = script.Source; Offset = script.Source.Text.Length }
        let isVariable (statement: Statement) =
            match statement with
            | Declare { Kind = VarKind } -> true
            | _ -> false
        let lacks (test: Statement -> bool) = not (script.Statements |> List.exists (snd >> test))
        let missing =
            [ if lacks isVariable then
                  at, Declare { Kind = VarKind; Name = "the variable"; Dimensions = None; Set = None; Value = None }
              if lacks _.IsObjective then
                  at, Objective(false, { At = at; Form = Literal Rational.Zero }) ]
        { script with Statements = script.Statements @ missing }

    let private typeOnce (read: Files) (script: Script) : TypedDraft =
        let seen, values = Dictionary<Syntax, Batch option>(HashIdentity.Reference), Values()
        let observe (syntax: Syntax) (batch: Batch) =
            let isSame (earlier: Batch) = earlier.Array = batch.Array
            seen[syntax] <- if not (seen.ContainsKey syntax) || Option.exists isSame seen[syntax] then Some batch else None
        let observer () =
            seen.Clear()
            observe
        let inputs = { Inputs.Of(script, read) with Observer = observer }
        let scope = Names.check script
        let whole = typeModel inputs scope values
        let isLarge (declared: Typed.Declared) =
            declared.Symbol.IsKnown
            && declared.Symbol.Shape.Extents |> Array.fold (fun count extent -> count * float extent) 1.0 > maxEntries
        let large = { inputs with Loose = set [ for declared in List.filter isLarge whole.Constants -> declared.Name ] }
        let model = if large.Loose.IsEmpty then whole else typeModel large scope values
        { Source = { Inputs = large; Scope = scope }; Values = values; Model = model; Seen = seen }

    /// Sets aside the statements with mistakes until the rest can be typed. Mistakes are reported until a name is lost, since
    /// later ones may only follow from that.
    let rec private repair (files: Files) (script: Script) (tries: int) : TypedDraft option * Diagnostic list =
        try
            Some(typeOnce files (completed script)), []
        with :? ModelException as error ->
            let place (line: int) =
                script.Statements |> List.tryFindIndexBack (fun (at, _) -> Errors.lineOf at <= line)
            let faulty = error.Diagnostics |> Seq.choose (_.Line >> place) |> set
            let aside, kept = List.indexed script.Statements |> List.partition (fst >> faulty.Contains)
            if aside.IsEmpty || tries = 0 then
                None, List.ofSeq error.Diagnostics
            else
                let typed, later = repair files { script with Statements = List.map snd kept } (tries - 1)
                let losesName = aside |> List.exists (fun (_, (_, statement)) -> (Names.introduced statement).IsSome)
                typed, List.ofSeq error.Diagnostics @ (if losesName then [] else later)

    let private mistakesOf (check: unit -> unit) : Diagnostic list =
        try
            check ()
            []
        with :? ModelException as error ->
            List.ofSeq error.Diagnostics

    let private analyse (source: SourceText) (files: DraftFiles) : Draft =
        let script, misspelt = Parser.tolerantly source
        let readable = { script with Statements = List.choose (withoutSlowFiles files) script.Statements }
        let loads = script.Statements |> List.collect (snd >> loadsIn)
        let read = files.For(List.map pathOf loads)
        let typed, mistyped = repair read readable maxMistakes
        // A datum with neither a value nor dimensions is typed as a scalar, which it may not be.
        let isShapeless (_, statement: Statement) =
            match statement with
            | Declare { Kind = DataKind; Dimensions = None; Value = None } -> true
            | _ -> false
        let isRead = readable.Statements.Length = script.Statements.Length
        let isSure = isRead && (mistyped.IsEmpty || not (List.exists isShapeless readable.Statements))
        let ofValues (found: TypedDraft) =
            mistakesOf (fun () -> Methods.named found.Model |> ignore)
            @ mistakesOf (fun () -> Assumptions.verify found.Values found.Model)
            @ found.Model.Warnings
        let absent =
            [ for path in loads do
                  if (files.Find(pathOf path)).IsNone then
                      Errors.warning path.At $"{pathOf path} was not found" "the script is checked without it" ]
        let mistakes =
            match misspelt, mistakesOf (fun () -> Names.check script |> ignore) with
            | [], [] when isSure -> mistyped @ List.collect ofValues (Option.toList typed)
            | [], misnamed -> misnamed
            | _ -> misspelt
        { Script = script
          Diagnostics = mistakes @ absent
          Typed = typed
          IsWhole = isRead && mistyped.IsEmpty && script.Statements |> List.exists (snd >> _.IsObjective)
          Files = files }

    /// Runs on a stack that the limits fit, until the token is cancelled.
    let guarded (source: SourceText) (cancellation: CancellationToken) (work: unit -> 'T) : 'T =
        Guarded.deep source (fun () ->
            Allowance.Watch cancellation
            use _ = Bregman.Core.LinearAlgebra.Deadline.Enter(fun () -> cancellation.IsCancellationRequested)
            work ())

    /// The lines of the text end in \n alone, so that its offsets are those of the editor.
    let ofText (name: string) (text: string) (files: DraftFiles) (cancellation: CancellationToken) : Draft =
        let source = { Name = name; Text = text }
        try
            Parser.source name text |> ignore
            guarded source cancellation (fun () -> analyse source files)
        with :? ModelException as error ->
            { Script = { Source = source; Statements = [] }
              Diagnostics = List.ofSeq error.Diagnostics
              Typed = None
              IsWhole = false
              Files = files }
