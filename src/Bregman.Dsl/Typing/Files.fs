namespace Bregman.Dsl

open System
open System.Collections.Concurrent
open System.Diagnostics
open System.IO
open Bregman.Core.LinearAlgebra
open Bregman.Data



/// Which files a script may read.
type internal Access =
    | Nothing
    /// Only those inside the folder, which paths are relative to.
    | Within of folder: string
    /// Any, relative to the folder.
    | Anywhere of folder: string

/// The files that a model has read, each parsed once.
type internal Files(access: Access) =
    let parsed = ConcurrentDictionary<string, Stored * Loaded>()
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

    /// The full path of a file. One that stands in for another is named by the caller, and so is not confined.
    member _.Locate(request: Loads.Request, standsIn: bool) : string =
        if standsIn then request.Path else locate request.At request.Path

    /// The others are all the loads of the same file, with which this one may have to keep its rows aligned.
    member _.Read(path: string, request: Loads.Request, others: Loads.Request list) : Stored * Loaded =
        let options = request.Options.Among [| for other in others -> other.Options |]
        let read _ =
            let began = Stopwatch.GetTimestamp()
            try
                let loaded = DataFile.Load(path, request.Path, options.SharedAmong Ranks.Current)
                paths.Add path
                ticks <- ticks + Stopwatch.GetTimestamp() - began
                ({ Text = request.Text; Content = loaded.Matrix }: Stored), loaded
            with :? DataFileException as error ->
                Errors.report request.At error.Message (Option.ofObj error.Remedy)
        let aligned = if options.Aligned.Length = 0 then [] else others |> List.map _.OptionsText
        parsed.GetOrAdd(String.Join("\n", path :: request.Text :: string options.IsInherited :: aligned), read)

    /// A single row or column is a vector, unless a matrix is wanted.
    static member ExpressionOf(stored: Stored, asMatrix: bool) : Expr =
        let shape =
            match stored.Content with
            | :? DenseMatrix as volume when not (isNull volume.Extents) ->
                Shape.Of [ for extent in nonNull volume.Extents -> Size extent ]
            | :? Matrix as matrix when not asMatrix && matrix.Rows = 1 && matrix.Columns = 1 -> Scalar
            | :? Matrix as matrix when not asMatrix && min matrix.Rows matrix.Columns = 1 ->
                Vector(Size(max matrix.Rows matrix.Columns))
            | :? Matrix as matrix -> Grid(Size matrix.Rows, Size matrix.Columns)
            | host ->
                Grid(Size (host :?> Bregman.Core.ILinearOperator).Rows, Size (host :?> Bregman.Core.ILinearOperator).Columns)
        Arrays.operation (Given stored) [] shape

/// The loads of one script, each with whether it stands in for the script's own, and what they have had to say.
type internal Loader(files: Files, requests: Lazy<(Loads.Request * bool) list>) =
    let notes, doubts = ResizeArray<string>(), ResizeArray<Position * string * string>()

    let byFile =
        lazy
            [ if requests.Value |> List.exists (fun (request, _) -> request.Options.Gaps = Gaps.Dropped) then
                  for request, standsIn in requests.Value -> Path.GetFullPath(files.Locate(request, standsIn)), request ]

    /// Whether some table had a header.
    member val HasLabels: bool = false with get, set

    member _.Notes: string list = List.distinct (List.ofSeq notes)
    member _.Doubts: (Position * string * string) list =
        List.ofSeq doubts |> List.distinctBy (fun (_, message, _) -> message)

    member loader.Load(request: Loads.Request, standsIn: bool) : Stored =
        let path = files.Locate(request, standsIn)
        let others = byFile.Value |> List.filter (fun (file, _) -> file = Path.GetFullPath path) |> List.map snd
        let stored, loaded = files.Read(path, request, others)
        loader.HasLabels <- loader.HasLabels || not (isNull loaded.Matrix.Labels)
        notes.AddRange loaded.Notes
        doubts.AddRange [ for doubt in loaded.Doubts -> request.At, doubt.Message, doubt.Remedy ]
        stored
