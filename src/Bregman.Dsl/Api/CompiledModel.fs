namespace Bregman.Dsl

open System
open System.Diagnostics
open System.Runtime.InteropServices
open System.Threading
open Bregman.Core
open Bregman.Core.LinearAlgebra
open Bregman.Core.Solving
open Bregman.Dsl.Build
open Bregman.Dsl.Statements

/// Where a model came from: the templates of the last one that was compiled in full, and the values that it has been given since.
[<NoComparison; NoEquality>]
type internal Lineage = { Templates: Lazy<Templates>; Given: Map<string, Matrix>; Template: Template option }

/// <summary>A model with all its data, ready to be solved. It is immutable, and may be solved from several threads at once.</summary>
[<Sealed>]
type CompiledModel private (source: Parsed, prepared: Prepared, lineage: Lineage, seconds: float * float * float) =
    let values, structure = prepared.Values, prepared.Structure
    let evaluator = lazy (Assembly.evaluator values structure)

    let conjugate = lazy (Guarded.deep source.Text (fun () -> Pipeline.conjugate values structure))

    let warmPoint (solution: Solution) =
        let own = [ for declared in structure.Model.Declarations -> declared.Name, declared.Symbol.Shape.Count ]
        if own <> [ for found in solution.Variables -> found.Name, found.Entries.Length ] then
            invalidArg "options" "The warm start is a solution of a model with other variables."
        solution.Variables |> Array.collect (fun found -> found.Entries)

    /// The variables end to end, with NaN for those that have no entries.
    let joined (argument: string) (point: Collections.Generic.IReadOnlyDictionary<string, float array>) =
        let variables = structure.Model.Declarations
        for name in point.Keys |> Seq.except [ for declared in variables -> declared.Name ] do
            invalidArg argument $"The model has no variable '{name}'."
        let entriesOf (declared: Typed.Declared) =
            match point.TryGetValue declared.Name with
            | true, entries when entries.Length = declared.Symbol.Shape.Count -> entries
            | true, entries ->
                invalidArg argument $"{declared.Name} is {declared.Symbol.Shape}, but is given {entries.Length} entries."
            | _ -> Array.create declared.Symbol.Shape.Count nan
        Array.concat (List.map entriesOf variables)

    let startOf (options: SolveOptions) =
        let warm = options.WarmStart |> Option.ofObj |> Option.map warmPoint
        match options.Start with
        | null -> warm
        | given when given.Values |> Seq.exists (fun entries -> not (Vec.IsFinite entries)) ->
            invalidArg (nameof options) "The start has an entry that is not a finite number."
        | given ->
            let own = joined (nameof options) given
            Some(warm |> Option.fold (Array.map2 (fun entry earlier -> if Double.IsNaN entry then earlier else entry)) own)

    let budgetOf (options: SolveOptions) (cancellation: CancellationToken) =
        if not (options.Tolerance > 0.0 && options.Tolerance < 1.0) then
            invalidArg (nameof options) "The tolerance must lie between 0 and 1."
        if not (options.AbsoluteTolerance >= 0.0 && options.AbsoluteTolerance < infinity) then
            invalidArg (nameof options) "The absolute tolerance must be finite and not negative."
        if options.MaxIterations < 0 || options.Threads < 1 || options.TimeLimit < TimeSpan.Zero then
            invalidArg (nameof options) "The limits must not be negative, and there must be a thread."
        Budget(
            options.Tolerance,
            options.MaxIterations,
            options.TimeLimit.TotalSeconds,
            cancellation,
            AbsoluteTolerance = options.AbsoluteTolerance,
            Log = options.Log
        )
    let guarded (work: unit -> 'T) : 'T =
        if structure.Model.Expressions |> List.exists (fun e -> e.Depth > 40 || e.Size > 2000.0) then
            Guarded.deep source.Text work
        else
            Guarded.here source.Text work

    static member internal Of(source: Parsed, values: Values, threads: int) : CompiledModel =
        CompiledModel.Of(source, values, threads, Sparse.Analyses(), Set.empty)

    static member private Of
        (source: Parsed, values: Values, threads: int, analyses: Sparse.Analyses, hopeless: Set<string>)
        : CompiledModel =
        let began, loaded = Stopwatch.GetTimestamp(), source.Inputs.Files.Seconds
        let prepared = Preparation.ofSource source values threads analyses
        let load = source.Inputs.Files.Seconds - loaded
        CompiledModel(
            source,
            prepared,
            { Templates = lazy (Templates(source, prepared, hopeless)); Given = Map.empty; Template = None },
            (load, Stopwatch.GetElapsedTime(began).TotalSeconds - load - values.Seconds, values.Seconds)
        )

    /// The time spent on reading files, on symbolic work, and on the data.
    member internal _.Seconds: struct (float * float * float) =
        (let load, symbolic, data = seconds in struct (load, symbolic, data))

    member internal _.Structure: Structure = structure

    member internal _.Prepared: Prepared = prepared

    /// The dense data that have the shape of an array of the answer, the last declared first.
    member internal _.DataLike(found: Found) : Found seq =
        seq {
            for declared in List.rev structure.Model.Constants do
                if
                    declared.Symbol.Shape.Extents = found.Extents
                    && not (Maps.restsOn (fun content -> not (content :? DenseMatrix)) declared.Symbol)
                then
                    Found.Of(declared.Name, declared.Symbol.Shape, (values.Dense declared.Symbol).ToArray())
        }

    /// The text of each constraint that has multipliers of its own.
    member internal _.ConstraintTexts: string seq = Constraints.texts structure.Model.Stated

    /// <summary>What is allowed but likely to be a mistake, such as <c>max(X, 2)</c> for the maxima of the rows.</summary>
    member _.Warnings: Collections.Generic.IReadOnlyList<Diagnostic> =
        Array.AsReadOnly(Array.ofList structure.Model.Warnings)

    /// <summary>The number of unknowns. The delegates take the variables end to end, in the order of the script, the last index running fastest.</summary>
    member _.Dimension: int = structure.Model.Variables |> List.sumBy (fun declared -> declared.Symbol.Shape.Count)

    /// <summary>The objective as it is written, without sets or constraints. It is the worst infinity where it is undefined.</summary>
    member _.Value: ValueFunction = evaluator.Value.Value

    /// <summary>The objective with its gradient, or at a kink a subgradient.</summary>
    member _.Gradient: GradientFunction = evaluator.Value.Gradient

    /// <summary>The product of the objective's Hessian with a vector.</summary>
    member _.HessianProduct: HessianFunction = evaluator.Value.Hessian

    /// <summary>
    /// h*(y), the greatest ⟨y, x⟩ - h(x) within the variables' sets and bounds, with the x that attains it as its gradient.
    /// h is the model's kernel, or the energy. The value is infinite where no x attains it.
    /// </summary>
    /// <exception cref="ModelException">The kernel has no step on those sets.</exception>
    member _.Conjugate: GradientFunction = conjugate.Value

    /// <summary>The objective for Math.NET's minimisers, without sets or constraints. That of a maximize statement is negated.</summary>
    member model.ToObjectiveFunction() : MathNet.Numerics.Optimization.IObjectiveFunction =
        MathNetExchange.objective (if structure.Model.Maximize then -1.0 else 1.0) model.Value model.Gradient model.HessianProduct

    /// <summary>
    /// The same model with another value for a scalar param or datum. Generated code and other data are reused. So are the
    /// analysis, the factors and the last optimum of a convex model, wherever they still apply.
    /// </summary>
    /// <exception cref="ModelException">The value does not fit the model.</exception>
    member model.With(name: string, value: float) : CompiledModel = model.Rebound(name, DenseMatrix.Scalar value)

    /// <summary>The same model with another value for a vector param or datum.</summary>
    /// <exception cref="ModelException">The value does not fit the model.</exception>
    member model.With(name: string, entries: ReadOnlySpan<float>) : CompiledModel =
        model.Rebound(name, DenseMatrix.Of(entries.Length, 1, entries))

    /// <summary>The same model with another value for a matrix.</summary>
    /// <exception cref="ModelException">The value does not fit the model.</exception>
    member model.With(name: string, entries: float[,]) : CompiledModel = model.Rebound(name, DenseMatrix.Of entries)

    /// <summary>The same model with another value for a matrix, whose entries are given row by row.</summary>
    /// <exception cref="ModelException">The value does not fit the model.</exception>
    member model.With(name: string, entries: ReadOnlySpan<float>, rows: int, columns: int) : CompiledModel =
        model.Rebound(name, Parsed.ByRows(entries, rows, columns))

    member private _.Rebound(name: string, content: Matrix) : CompiledModel =
        let began, bound = Stopwatch.GetTimestamp(), source.Bind(name, content)
        let given, templates = lineage.Given.Add(name, content), lineage.Templates.Value
        match templates.For given with
        | Some template ->
            let valued = guarded (fun () -> template.Given given)
            let data = valued.Values.Seconds
            CompiledModel(
                bound,
                valued,
                { lineage with Given = given; Template = Some template },
                (0.0, Stopwatch.GetElapsedTime(began).TotalSeconds - data, data)
            )
        | None ->
            let mentions =
                memoized (fun visit (e: Expr) ->
                    match e.Node with
                    | Symbol(own, _, definition) -> given.ContainsKey own || Option.exists visit definition
                    | Operation(Given stored, _) -> given.ContainsKey stored.Text
                    | _ -> List.exists visit e.Children)
            let others = Guarded.deep source.Text (fun () -> templates.Values.Keeping(fun e -> hasData e && not (mentions e)))
            CompiledModel.Of(bound, others, 1, prepared.Analyses, templates.Hopeless)

    /// <summary>Solves the model. Running out of iterations or time, or being cancelled, is a status and not an exception.</summary>
    /// <exception cref="ModelException">The method does not fit the model, or no start can be found.</exception>
    member _.Solve
        (
            [<Optional; DefaultParameterValue(null: SolveOptions | null)>] options: SolveOptions | null,
            [<Optional>] cancellationToken: CancellationToken
        ) : Solution =
        let options =
            match options with
            | null -> SolveOptions()
            | given -> given
        let budget = budgetOf options cancellationToken
        let warm, history = startOf options, ResizeArray<SolveProgress>()
        let observe (state: SolveProgress) =
            let shown = if structure.Model.Maximize then state.Negated() else state
            if options.KeepHistory then
                history.Add shown
            match options.Progress with
            | null -> ()
            | progress -> progress.Report shown
        let before = Codegen.Spent.Seconds
        let run (prepared: Prepared) (workspace: Workspace option) =
            use _ = Team.Enter options.Threads
            let isWatched = options.KeepHistory || not (isNull options.Progress)
            let start = warm |> Option.orElse (workspace |> Option.bind _.Optimum)
            let answer = Pipeline.solve prepared workspace budget start (if isWatched then Action<_> observe else null)
            let generating = Codegen.Spent.Seconds - before
            let solution = Solution(answer, history.ToArray(), budget.Elapsed - generating, generating)
            for kept in Option.toList workspace do
                if solution.Status = SolveStatus.Optimal then
                    kept.Optimum <- Some(warmPoint solution)
            solution
        // A template knows some data only by their signs, and some proofs need their values.
        let orAfresh (solution: Solution) =
            match solution.Status with
            | SolveStatus.NumericalError
            | SolveStatus.Stationary -> run (Preparation.ofSource source (Values()) options.Threads prepared.Analyses) None
            | _ -> solution
        guarded (fun () ->
            match lineage.Template with
            | Some template -> template.Using(Some >> run prepared) |> orAfresh
            | None -> run prepared None)

    /// <summary>Solves on a thread of its own. Cancelling gives the status, and not a cancelled task.</summary>
    member model.SolveAsync
        (
            [<Optional; DefaultParameterValue(null: SolveOptions | null)>] options: SolveOptions | null,
            [<Optional>] cancellationToken: CancellationToken
        ) : Tasks.Task<Solution> =
        let solve = Func<_>(fun () -> model.Solve(options, cancellationToken))
        Tasks.Task.Factory.StartNew(
            solve,
            CancellationToken.None,
            Tasks.TaskCreationOptions.LongRunning,
            Tasks.TaskScheduler.Default
        )

    /// <summary>
    /// Solves for each value of a scalar param in turn, each from the last answer. The time limit is for all of them, and the
    /// path ends early with a solve that it or the token has stopped.
    /// </summary>
    /// <exception cref="ModelException">A value does not fit the model.</exception>
    member model.Sweep
        (
            name: string,
            values: Collections.Generic.IEnumerable<float>,
            [<Optional; DefaultParameterValue(null: SolveOptions | null)>] options: SolveOptions | null,
            [<Optional>] cancellationToken: CancellationToken
        ) : Collections.Generic.IReadOnlyList<Solution> =
        let path = model.Path(name, values, options |> Option.ofObj |> Option.defaultWith SolveOptions, cancellationToken)
        Array.AsReadOnly [| for struct (_, solution) in path -> solution |]

    /// Each point of a sweep, with its model, as soon as it is solved.
    member internal model.Path
        (name: string, values: float seq, options: SolveOptions, cancellation: CancellationToken)
        : struct (CompiledModel * Solution) seq =
        let began, each = Stopwatch.GetTimestamp(), options.Copy()
        let shapes (solution: Solution) = [ for found in solution.Variables -> found.Entries.Length ]
        seq {
            use remaining = values.GetEnumerator()
            let mutable isStopped = false
            while not isStopped && remaining.MoveNext() do
                let point = model.With(name, remaining.Current)
                let own = [ for declared in point.Structure.Model.Declarations -> declared.Symbol.Shape.Count ]
                each.WarmStart <- each.WarmStart |> Option.ofObj |> Option.filter (shapes >> (=) own) |> Option.toObj
                each.TimeLimit <- max TimeSpan.Zero (options.TimeLimit - Stopwatch.GetElapsedTime began)
                let solution = point.Solve(each, cancellation)
                isStopped <- solution.Status = SolveStatus.Cancelled || solution.Status = SolveStatus.TimeLimit
                if solution.Status <= SolveStatus.Stationary then
                    each.WarmStart <- solution
                    each.Start <- null
                yield struct (point, solution)
        }

    /// <summary>
    /// Judges a point from any solver, with the entries of each variable by its name and matrices by rows. A solve within
    /// the options' limits gives the bound that it is compared with. The point is never moved.
    /// </summary>
    /// <exception cref="ArgumentException">A variable is missing or unknown, or has another number of entries.</exception>
    member _.Verify
        (
            point: Collections.Generic.IReadOnlyDictionary<string, float array>,
            [<Optional; DefaultParameterValue(null: SolveOptions | null)>] options: SolveOptions | null,
            [<Optional>] cancellationToken: CancellationToken
        ) : PointReport =
        let options = options |> Option.ofObj |> Option.defaultWith SolveOptions
        let budget, x = budgetOf options cancellationToken, joined (nameof point) point
        for declared in structure.Model.Declarations do
            if not (point.ContainsKey declared.Name) then
                invalidArg (nameof point) $"The point has no value for {declared.Name}."
        guarded (fun () ->
            use _ = Team.Enter options.Threads
            PointReport(Pipeline.verify prepared budget x, structure))
