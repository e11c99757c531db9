namespace Bregman.Dsl

open System
open System.Collections.Generic
open System.IO
open System.Runtime.InteropServices
open Bregman.Core
open Bregman.Core.LinearAlgebra
open Bregman.Data
open Bregman.Dsl.Statements

/// <summary>A parsed model script. It is immutable: each binding returns a new model, and copies what it is given.</summary>
[<Sealed>]
type Model private (source: Parsed) =
    static let maxSweep = 100000

    static let ofText (name: string) (text: string) (access: Access) =
        let script = Parser.source name text
        Guarded.deep script (fun () ->
            let parsed = Parser.script script
            Model { Inputs = Inputs.Of(parsed, Files access); Scope = Names.check parsed })

    let bound (name: string) (content: Matrix) = Model(source.Bind(name, content))

    let overriding (origin: string) (text: string) (parse: SourceText -> Ast.Statement) =
        let piece = Parser.source origin text
        let at = { Source = piece; Offset = 0 }
        let statement =
            Guarded.deep piece (fun () ->
                (let parsed = parse piece in
                 Names.checkStatement source.Scope at parsed
                 parsed))
        let differs (_, earlier: Ast.Statement) =
            match earlier, statement with
            | Ast.KernelIs(_, old), Ast.KernelIs(_, fresh) -> fresh.IsSome && Option.map snd old <> Option.map snd fresh
            | _ -> earlier.IsMethodIs <> statement.IsMethodIs
        Model
            { source with
                Inputs = { source.Inputs with Overrides = List.filter differs source.Inputs.Overrides @ [ at, statement ] } }

    let examined (work: Values -> Typed.TypedModel -> 'T) : 'T =
        Guarded.deep source.Text (fun () ->
            // Ranks must agree on round-off, and so on the number of threads.
            use _ = Team.Enter(if isNull Ranks.Current then Environment.ProcessorCount else 1)
            let values = Values()
            let typed = typeModel source.Inputs source.Scope values
            Assumptions.verify values typed
            work values typed)

    let check (claim: float option) : LcReport =
        let retype (values: Values) (example: Examples.Given list) =
            let given =
                example
                |> List.fold (fun (all: Parsed) each -> all.Bind(each.Name, box (Examples.content each) |> nonNull)) source
            let typed = typeModel { given.Inputs with Warn = ignore } source.Scope values
            Assumptions.verify values typed
            typed
        examined (fun values typed -> LcReport(Check.run values typed (retype values) claim, Printer.Plain))

    /// <summary>Parses a script, in which <c>load</c> is off.</summary>
    /// <exception cref="ModelException">The script has mistakes.</exception>
    static member Parse(text: string) : Model = ofText "model" text Nothing

    /// <summary>Parses a script, in which <c>load</c> reads from the given folder and cannot leave it.</summary>
    /// <exception cref="ModelException">The script has mistakes.</exception>
    static member Parse(text: string, folder: string) : Model = ofText "model" text (Within(Path.GetFullPath folder))

    /// <summary>Parses a script, in which <c>load</c> is off, and returns its mistakes instead of throwing them.</summary>
    static member TryParse
        (
            text: string,
            [<Out; Diagnostics.CodeAnalysis.NotNullWhen(true)>] model: byref<Model | null>,
            [<Out>] diagnostics: byref<IReadOnlyList<Diagnostic>>
        ) : bool =
        let parsed, found =
            try
                Some(Model.Parse text), [||] :> IReadOnlyList<_>
            with :? ModelException as error ->
                None, error.Diagnostics
        model <- Option.toObj parsed
        diagnostics <- found
        parsed.IsSome

    /// <summary>Reads a script from a file. It is trusted: its <c>load</c> may read any path, relative to the script.</summary>
    /// <exception cref="ModelException">The file cannot be read, or the script has mistakes.</exception>
    static member Load(path: string) : Model =
        let text =
            try
                DataFile.LoadText(path, path)
            with :? DataFileException as error ->
                Errors.report
                    { Source = { Name = path; Text = "" }; Offset = -1 }
                    (error.Message.Replace(path + ": ", ""))
                    (Option.ofObj error.Remedy)
        ofText path text (Anywhere(nonNull (Path.GetDirectoryName(Path.GetFullPath path))))

    /// <summary>Gives a scalar datum or param its value.</summary>
    member _.Bind(name: string, value: float) : Model = bound name (DenseMatrix.Scalar value)

    /// <summary>Gives a vector its entries.</summary>
    member _.Bind(name: string, entries: float array) : Model = bound name (DenseMatrix.Column entries)

    /// <summary>Gives a vector its entries.</summary>
    member _.Bind(name: string, entries: ReadOnlySpan<float>) : Model = bound name (DenseMatrix.Of(entries.Length, 1, entries))

    /// <summary>Gives a matrix its entries.</summary>
    member _.Bind(name: string, entries: float[,]) : Model = bound name (DenseMatrix.Of entries)

    /// <summary>Gives a matrix its entries, row by row.</summary>
    member _.Bind(name: string, entries: ReadOnlySpan<float>, rows: int, columns: int) : Model =
        bound name (Parsed.ByRows(entries, rows, columns))

    /// <summary>Gives an array of three dimensions its entries.</summary>
    member _.Bind(name: string, entries: float[,,]) : Model = bound name (DenseMatrix.Of entries)

    /// <summary>Gives an array of four dimensions its entries.</summary>
    member _.Bind(name: string, entries: float[,,,]) : Model = bound name (DenseMatrix.Of entries)

    /// <summary>Gives an array of the given sizes its entries, with the last index running fastest.</summary>
    member _.Bind(name: string, entries: ReadOnlySpan<float>, sizes: ReadOnlySpan<int>) : Model =
        let extents = sizes.ToArray()
        let count = extents |> Array.fold (fun all extent -> all * float (max extent 0)) 1.0
        if extents.Length < 1 || extents.Length > Shape.MaxRank || count <> float entries.Length then
            invalidArg (nameof sizes) $"""{entries.Length} entries do not make an array of {String.Join(" x ", extents)}."""
        bound name (DenseMatrix.Of(extents, entries))

    /// <summary>Gives a vector the entries of a Math.NET one.</summary>
    member _.Bind(name: string, entries: MathNet.Numerics.LinearAlgebra.Vector<float>) : Model =
        bound name (DenseMatrix.Column(entries.ToArray()))

    /// <summary>Gives a matrix the entries of a Math.NET one. A sparse one stays sparse.</summary>
    member _.Bind(name: string, entries: MathNet.Numerics.LinearAlgebra.Matrix<float>) : Model =
        bound name (MathNetExchange.stored entries)

    /// <summary>Gives a sparse matrix its entries, each with its row and column counted from 0. Those in one place add up.</summary>
    member _.BindSparse
        (
            name: string,
            rows: int,
            columns: int,
            rowOf: ReadOnlySpan<int>,
            columnOf: ReadOnlySpan<int>,
            entries: ReadOnlySpan<float>
        ) : Model =
        if rows < 1 || columns < 1 || rowOf.Length <> entries.Length || columnOf.Length <> entries.Length then
            invalidArg (nameof entries) "The matrix needs a row and a column, and each entry needs one of each."
        for k in 0 .. entries.Length - 1 do
            if uint rowOf[k] >= uint rows || uint columnOf[k] >= uint columns then
                invalidArg
                    (nameof entries)
                    $"Entry {k} is at ({rowOf[k]}, {columnOf[k]}), which is outside a {rows} x {columns} matrix."
        bound name (SparseMatrix.FromEntries(rows, columns, rowOf, columnOf, entries))

    /// <summary>Stands an operator in for a matrix. It is not copied, and concurrent solves call it concurrently.</summary>
    member _.Bind(name: string, matrix: ILinearOperator) : Model =
        if matrix.Rows < 1 || matrix.Columns < 1 then
            invalidArg (nameof matrix) $"The operator for '{name}' has no rows or no columns."
        Model(source.Bind(name, box matrix |> nonNull))

    /// <summary>Replaces the script's method, as in <c>"fista(restart = true)"</c>.</summary>
    member _.WithMethod(method: string) : Model = overriding "method" method (Parser.expressionIn >> Ast.MethodIs)

    /// <summary>Replaces the script's method by one with typed options.</summary>
    member model.WithMethod(method: MethodOptions) : Model = model.WithMethod(string method)

    /// <summary>Replaces the script's kernel, as in <c>"burg"</c> or <c>"sum(cosh(x)) for x"</c>.</summary>
    member _.WithKernel(kernel: string) : Model = overriding "kernel" kernel Parser.kernelIn

    /// <summary>Reads the files, checks the shapes and the data, and derives all that a solve needs.</summary>
    /// <exception cref="ModelException">The model or its data have mistakes.</exception>
    member _.Compile() : CompiledModel = CompiledModel.Of(source, Values(), 1)

    /// <summary>Proves or refutes that some L makes L·h - f convex, finding a kernel h if none is given. It needs no data.</summary>
    /// <exception cref="ModelException">The model or its data have mistakes.</exception>
    member _.CheckLc() : LcReport = check None

    /// <summary>Proves or refutes that the given L makes L·h - f convex.</summary>
    /// <exception cref="ModelException">The model or its data have mistakes.</exception>
    member _.CheckLc(claim: float) : LcReport =
        if not (claim >= 0.0 && claim < infinity) then
            invalidArg (nameof claim) "The claim must be a finite number that is not negative."
        check (Some claim)

    /// <summary>Splits the objective into f and r, and differentiates f. It needs no data.</summary>
    /// <exception cref="ModelException">The model or its data have mistakes.</exception>
    member _.Derive() : Derivation = examined (fun values typed -> Derivation.Of(values, typed))

    /// For a caller that will solve on the same number of threads, on which the last bits of a sum depend.
    member internal _.CompileOn(threads: int) : CompiledModel = CompiledModel.Of(source, Values(), threads)

    /// The statement of the problem: a label and LaTeX for each line.
    member internal _.Typeset() : (string * string) list =
        examined (fun _ typed ->
            let write = Printer.write Printer.Latex
            [ if typed.Maximize then
                  "maximize", write (Build.neg typed.Objective)
              else
                  "minimize", write typed.Objective
              for c in typed.Constraints do
                  "subject to",
                  write c.Rows
                  + (if c.IsEquality then " = 0"
                     elif c.IsMatrixInequality then " \\preceq 0"
                     else " \\le 0")
              for declared in typed.Variables do
                  let set = if declared.SetText = "" then "" else $", in {declared.SetText}"
                  "over", write declared.Symbol + Printer.words $", {declared.Symbol.Shape}{set}" ])

    member internal _.Source: Parsed = source

    member internal _.Warning(warn: Action<Diagnostic>) : Model =
        Model { source with Inputs = { source.Inputs with Warn = warn.Invoke } }

    member internal _.BindFile(name: string, path: string) : Model = Model(source.Bind(name, FromFile path))

    /// The entries of a formula in the model's other data, as the values of a scalar param, with the seconds spent on files and on data.
    member internal model.ValuesOf(name: string, text: string, threads: int) : struct (float array * float * float) =
        let piece, inputs = Parser.source $"--sweep {name}" text, model.Bind(name, 1.0).Source.Inputs
        let at, values, loaded = { Source = piece; Offset = 0 }, Values(), inputs.Files.Seconds
        let evaluate () =
            use _ = Team.Enter threads
            let formula = Parser.expressionIn piece
            Names.checkExpression source.Scope formula
            let e = constantIn { inputs with Loose = Set.singleton name } source.Scope values formula
            if not e.IsKnown then
                Errors.fail at $"the values of {name} must be known, but these depend on {name} or on data that have no value"
            if e.Shape.IsGrid || e.Shape.IsVolume || e.Shape.Count > maxSweep then
                Errors.fail at $"the values of {name} must be a vector of at most {maxSweep} entries, but they are {e.Shape}"
            (values.Dense e).ToArray()
        let entries = Guarded.deep piece evaluate
        struct (entries, inputs.Files.Seconds - loaded, values.Seconds)

    /// Gives a constant the value of an expression in plain numbers.
    member internal _.Set(name: string, text: string) : Model =
        let piece = Parser.source $"--set {name}" text
        Model(
            source.Bind(
                name,
                Written(
                    Guarded.deep piece (fun () ->
                        (let value = Parser.expressionIn piece in
                         Names.checkValueOf source.Inputs.Script name value
                         value))
                )
            )
        )
