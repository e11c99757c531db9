namespace Bregman.Dsl

open System
open System.Collections.Generic
open Bregman.Core

/// An array of an answer, stored with the last index running fastest. A row is a vector.
type internal Found =
    {
        Name: string
        Extents: int array
        Entries: float array
        /// The names along one dimension, which is counted from 0; empty if there are none.
        Labels: string array
        Labelled: int
    }

    static member Of(name: string, shape: Shape, entries: float array) : Found =
        { Name = name
          Extents = (Shape.Of(Calls.storedDims shape)).Extents
          Entries = entries
          Labels = [||]
          Labelled = 0 }

module internal Answers =
    let variables (model: Typed.TypedModel) (point: float array) : Found array =
        let cut (offset: int) (declared: Typed.Declared) =
            let count = declared.Symbol.Shape.Count
            let found =
                Found.Of(
                    declared.Name,
                    declared.Symbol.Shape,
                    (if count = point.Length then point else Array.sub point offset count)
                )
            let labelled (axis: Labels.Axis) = { found with Labels = axis.Names; Labelled = axis.Dimension }
            model.Labels.TryFind declared.Name |> Option.fold (fun _ -> labelled) found, offset + count
        Array.ofList (fst (List.mapFold cut 0 model.Declarations))

    /// An output that has no meaning at the point, as an index out of range has none, is one NaN.
    let outputs (values: Values) (model: Typed.TypedModel) (variables: Found array) : Found array =
        let scratch, entries =
            lazy (values.Keeping(fun _ -> true)), lazy (dict [ for found in variables -> found.Name, found.Entries ])
        let constantFor (x: Expr) =
            let name = Printer.text x
            Selections.ofEntries
                name
                x.Shape
                (if x.IsConstant then (values.Dense x).ToArray() else entries.Value[x.Variables.MinimumElement])
        let evaluate (name: string, _) (value: Expr option) =
            match value with
            | Some e ->
                let found = Found.Of(name, e.Shape, (scratch.Value.Dense e).ToArray())
                variables
                |> Array.tryFind (fun variable ->
                    model.Outputs.Sources.TryFind name = Some variable.Name && variable.Extents = found.Extents)
                |> Option.fold (fun own source -> { own with Labels = source.Labels; Labelled = source.Labelled }) found
            | None -> Found.Of(name, Scalar, [| nan |])
        if model.Outputs.Shapes.IsEmpty then
            [||]
        else
            Array.ofList (List.map2 evaluate model.Outputs.Shapes (model.Outputs.At scratch.Value constantFor))

/// <summary>The result of a solve. Whatever the status, it holds the point that was reached.</summary>
[<Sealed>]
type Solution internal (answer: Pipeline.Answer, history: SolveProgress array, seconds: float, generating: float) =
    let model, outcome = answer.Instance.Structure.Model, answer.Outcome
    let method, kernel = outcome.Route.Name, defaultArg (Option.ofObj outcome.Route.Kernel) answer.Plan.Kernel
    let status, iterations = outcome.Status, outcome.Iterations
    let gap, violation = outcome.Result.Gap, outcome.Result.Violation
    let multipliers =
        Multipliers.ofConstraints answer.Instance outcome
        |> List.map2
            (fun (stated: Typed.Stated) entries -> Found.Of(defaultArg stated.Label "", stated.Shape, entries))
            model.Stated
        |> Array.ofList

    let notes =
        [| yield! model.Notes
           yield! answer.Reasons
           for declared in model.Variables do
               if List.contains declared.Symbol model.Symmetric && not declared.Set.IsSemidefinite then
                   yield $"{declared.Name} is taken as symmetric, since logdet takes it and nothing tells it from its transpose."
           yield! Option.toList (Multipliers.conflict answer.Instance outcome)
           yield! outcome.Notes
           if outcome.Status <> SolveStatus.Infeasible && outcome.Status <> SolveStatus.Unbounded then
               for doubt in Option.toList answer.Instance.Structure.Doubt.Value -> $"There is no certificate, since {doubt}." |]
    let variables = Answers.variables model outcome.Point
    let outputs = Answers.outputs answer.Instance.Values model variables

    let objective = if model.Maximize then 0.0 - outcome.Result.Objective else outcome.Result.Objective

    let summary = outcome.Summary objective

    let named = lazy (dict [ for found in Array.append variables outputs -> found.Name, found ])

    let find (name: string) =
        match named.Value.TryGetValue name with
        | true, found -> found
        | _ ->
            invalidArg
                (nameof name)
                $"""There is no variable '{name}'. The variables are {String.Join(", ", named.Value.Keys)}."""

    /// <summary>Why the solve stopped.</summary>
    member _.Status: SolveStatus = status

    /// <summary>The objective as the model writes it.</summary>
    member _.Objective: float = objective

    /// <summary>An upper bound on the error of the objective, or infinity if none is known.</summary>
    member _.Gap: float = gap

    /// <summary>The largest violation of a constraint.</summary>
    member _.Violation: float = violation

    /// <summary>The outer iterations that were done.</summary>
    member _.Iterations: int = iterations

    /// <summary>The name of the method that ran.</summary>
    member _.Method: string = method

    /// <summary>The kernel that it stepped with.</summary>
    member _.Kernel: string = kernel

    /// <summary>The time of the solve, without that of generating code.</summary>
    member _.Elapsed: TimeSpan = TimeSpan.FromSeconds seconds

    /// <summary>What was chosen and why, and the evidence for the status, in sentences.</summary>
    member _.Notes: IReadOnlyList<string> = Array.AsReadOnly notes

    /// <summary>The iterates that were assessed, if <see cref="SolveOptions.KeepHistory"/> was set.</summary>
    member _.History: IReadOnlyList<SolveProgress> = Array.AsReadOnly history

    /// <summary>The value of a scalar variable or output.</summary>
    member _.Scalar(name: string) : float =
        if (find name).Entries.Length = 1 then
            (find name).Entries[0]
        else
            invalidArg (nameof name) $"'{name}' is not a scalar."

    /// <summary>A copy of the entries of a variable or an output, with the last index running fastest.</summary>
    member _.Vector(name: string) : float array = Array.copy (find name).Entries

    /// <summary>A copy of a variable or an output of at most two dimensions; a vector is one column.</summary>
    member _.Matrix(name: string) : float[,] =
        let found = find name
        if found.Extents.Length > 2 then
            invalidArg (nameof name) $"'{name}' has {found.Extents.Length} dimensions; use Array."
        let columns = if found.Extents.Length = 2 then found.Extents[1] else 1
        Array2D.init (found.Entries.Length / columns) columns (fun i j -> found.Entries[i * columns + j])

    /// <summary>A copy of a variable or an output with its own dimensions, such as a <c>double[,,]</c>. A scalar has one entry.</summary>
    member _.Array(name: string) : Array =
        let found = find name
        let copy =
            System.Array.CreateInstance(typeof<float>, (if found.Extents.Length = 0 then [| 1 |] else found.Extents))
        found.Entries.CopyTo(Bregman.Core.LinearAlgebra.Extents.EntriesOf copy)
        copy

    /// <summary>The names of the table's columns that a variable has an entry, or a row or column, for. Empty if there are none.</summary>
    member _.Labels(name: string) : IReadOnlyList<string> = System.Array.AsReadOnly (find name).Labels

    /// <summary>
    /// The multipliers of a constraint, counted from 0 in the order of the script: how much the optimum improves for each
    /// unit by which an inequality is loosened, or by which the right side of an equality grows.
    /// </summary>
    member _.Multipliers(index: int) : float array =
        ArgumentOutOfRangeException.ThrowIfNegative index
        ArgumentOutOfRangeException.ThrowIfGreaterThanOrEqual(index, multipliers.Length)
        Array.copy multipliers[index].Entries

    /// <summary>The multipliers of a constraint by its name. The links of a chain are name.1, name.2 and so on.</summary>
    member _.MultipliersOf(name: string) : float array =
        match multipliers |> Array.tryFind (fun found -> found.Name = name && name <> "") with
        | Some found -> Array.copy found.Entries
        | None ->
            let names = String.Join(", ", multipliers |> Seq.map _.Name |> Seq.filter ((<>) "") |> Seq.truncate 20)
            invalidArg (nameof name) $"There is no constraint '{name}'. The named constraints are: {names}."

    /// <summary>The status, the objective with its gap, and the method, in one line.</summary>
    override _.ToString() : string = summary

    member internal _.Variables: Found array = variables
    member internal _.Outputs: Found array = outputs
    member internal _.Constraints: Found array = multipliers
    member internal _.Seconds: float = seconds
    member internal _.GeneratingSeconds: float = generating

/// <summary>What a solve aims for and may spend.</summary>
and [<Sealed>] SolveOptions() =
    /// <summary>The gap to reach, relative to the objective. By default 1e-6.</summary>
    member val Tolerance: float = 1e-6 with get, set

    /// <summary>A gap that is accepted whatever the objective. By default 0.</summary>
    member val AbsoluteTolerance: float = 0.0 with get, set

    /// <summary>Is given the lines of a log: the presolve, the route with its reason, and the iterations.</summary>
    member val Log: Action<string> | null = null with get, set

    /// <summary>The limit on outer iterations. By default 100,000.</summary>
    member val MaxIterations: int = 100000 with get, set

    /// <summary>The limit on time. By default there is none.</summary>
    member val TimeLimit: TimeSpan = TimeSpan.MaxValue with get, set

    /// <summary>The most threads to use. By default one for each processor.</summary>
    member val Threads: int = Environment.ProcessorCount with get, set

    /// <summary>Is told of each iterate that is assessed, on the solving thread.</summary>
    member val Progress: IProgress<SolveProgress> | null = null with get, set

    /// <summary>Whether to fill <see cref="Solution.History"/>.</summary>
    member val KeepHistory: bool = false with get, set

    /// <summary>A solution of a model with the same variables, to start from.</summary>
    member val WarmStart: Solution | null = null with get, set

    /// <summary>
    /// Entries to start from, by variable, with the last index running fastest. They go before <see cref="WarmStart"/>, and a
    /// variable that is left out starts as it otherwise would.
    /// </summary>
    member val Start: IReadOnlyDictionary<string, float array> | null = null with get, set

    member internal options.Copy() : SolveOptions = options.MemberwiseClone() :?> SolveOptions
