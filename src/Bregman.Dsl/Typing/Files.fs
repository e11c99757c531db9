namespace Bregman.Dsl

open System
open System.Collections.Concurrent
open System.Diagnostics
open System.IO
open Bregman.Core.LinearAlgebra
open Bregman.Data
open Bregman.Dsl.Ast

/// Which files a script may read.
type internal Access =
    | Nothing
    /// Only those inside the folder, which paths are relative to.
    | Within of folder: string
    /// Any, relative to the folder.
    | Anywhere of folder: string

/// The files that a model has read, each parsed once.
type internal Files(access: Access) =
    let parsed = ConcurrentDictionary<string, Stored>()
    let paths = ConcurrentBag<string>()
    let mutable ticks = 0L

    let locate (at: Position) (written: string) =
        let under (folder: string) =
            if written.Contains '\000' then
                Errors.fail at "a path cannot hold a NUL character"
            let literal = Path.GetFullPath(written, folder)
            if File.Exists literal then literal else Path.GetFullPath(written.Replace('\\', '/'), folder)
        match access with
        | Nothing -> Errors.advise at "load is off for this model" "bind the data from the host, or name a folder in Model.Parse"
        | Anywhere folder -> under folder
        | Within folder ->
            let inside (root: string) (path: string) =
                path.StartsWith(
                    Path.TrimEndingDirectorySeparator root + string Path.DirectorySeparatorChar,
                    StringComparison.Ordinal
                )
            let path = under folder
            if inside folder path && inside (Writers.OutputFile.Resolve folder) (Writers.OutputFile.Resolve path) then
                path
            else
                Errors.fail at $"{written} is outside the folder that load may read"

    member _.Seconds: float = float ticks / float Stopwatch.Frequency

    /// The full path of every file read.
    member _.Paths: string list = List.ofSeq paths

    member _.Read(at: Position, path: string, written: string, options: LoadOptions, text: string) : Stored =
        let read _ =
            let began = Stopwatch.GetTimestamp()
            try
                let content = DataFile.Load(path, written, options.SharedAmong Bregman.Core.LinearAlgebra.Ranks.Current)
                paths.Add path
                ticks <- ticks + Stopwatch.GetTimestamp() - began
                { Text = text; Content = content }
            with :? DataFileException as error ->
                Errors.report at error.Message (Option.ofObj error.Remedy)
        parsed.GetOrAdd(path + "\n" + text, read)

    /// A call of load.
    member files.Load(path: Syntax, named: (string * Syntax) list) : Stored =
        let text (syntax: Syntax) =
            match syntax.Form with
            | Text value -> value
            | _ -> Errors.fail syntax.At "expected a string in quotes"
        let texts (syntax: Syntax) =
            match syntax.Form with
            | Brackets rows -> List.concat rows |> List.map text |> Array.ofList
            | _ -> [| text syntax |]
        let character (allowed: string) (syntax: Syntax) =
            match (text syntax).Replace("\\t", "\t") with
            | mark when mark.Length = 1 && allowed.Contains mark -> mark[0]
            | _ -> Errors.fail syntax.At $"""expected one of these characters: {allowed.Replace("\t", "\\t")}"""
        let flag (syntax: Syntax) =
            match syntax.Form with
            | Name("true" | "false" as word) -> word = "true"
            | _ -> Errors.fail syntax.At "expected true or false"
        let lines (syntax: Syntax) =
            match syntax.Form with
            | Literal value when value.AsInt.IsSome -> value.AsInt.Value
            | _ -> Errors.fail syntax.At "expected a number of lines"
        let given name read = (Map named).TryFind name |> Option.map read
        let options =
            LoadOptions(
                Columns = Option.toObj (given "columns" texts),
                Except = Option.toObj (given "except" texts),
                Name = Option.toObj (given "name" text),
                Delimiter = Option.toNullable (given "delimiter" (character ", ;\t|:")),
                DecimalMark = Option.toNullable (given "decimal" (character ".,")),
                Header = Option.toNullable (given "header" flag),
                Skip = defaultArg (given "skip" lines) 0
            )
        let shown (syntax: Syntax) =
            match syntax.Form with
            | Name word -> word
            | Literal value -> string value.Num
            | Text value -> $"\"{value}\""
            | _ -> "[" + String.Join(", ", texts syntax |> Array.map (fun item -> $"\"{item}\"")) + "]"
        let call = String.Join(", ", $"\"{text path}\"" :: [ for name, value in named -> $"{name} = {shown value}" ])
        files.Read(path.At, locate path.At (text path), text path, options, $"load({call})")

    /// A single row or column is a vector, unless a matrix is wanted.
    static member ExpressionOf(stored: Stored, asMatrix: bool) : Expr =
        let shape =
            match stored.Content with
            | :? DenseMatrix as volume when not (isNull volume.Extents) -> Shape.Of [ for extent in nonNull volume.Extents -> Size extent ]
            | :? Matrix as matrix when not asMatrix && matrix.Rows = 1 && matrix.Columns = 1 -> Scalar
            | :? Matrix as matrix when not asMatrix && min matrix.Rows matrix.Columns = 1 ->
                Vector(Size(max matrix.Rows matrix.Columns))
            | :? Matrix as matrix -> Grid(Size matrix.Rows, Size matrix.Columns)
            | host ->
                Grid(Size (host :?> Bregman.Core.ILinearOperator).Rows, Size (host :?> Bregman.Core.ILinearOperator).Columns)
        Arrays.operation (Given stored) [] shape
