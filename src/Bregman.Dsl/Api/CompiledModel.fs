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

/// A parsed script with what the host has given it.
[<NoComparison; NoEquality>]
type internal Parsed =
    { Inputs: Inputs
      Scope: Names.Scope }

    member source.Text: SourceText = source.Inputs.Script.Source

    member source.Bind(name: string, binding: Binding) : Parsed =
        let constants =
            [ for _, statement in source.Inputs.Script.Statements do
                  match statement with
                  | Ast.Declare d when d.Kind <> Ast.VarKind -> d.Name
                  | _ -> () ]
        if not (List.contains name constants) then
            let listed = if constants.IsEmpty then "it declares none" else "it declares " + String.Join(", ", constants)
            Errors.advise
                { Source = source.Text; Offset = -1 }
                $"the model has no data or param named '{name}'"
                (defaultArg (Errors.suggestion name constants) listed)
        { source with Inputs = { source.Inputs with Bindings = source.Inputs.Bindings.Add(name, binding) } }

    member source.Bind(name: string, content: obj) : Parsed = source.Bind(name, Content { Text = name; Content = content })

/// <summary>A model with all its data, ready to be solved. It is immutable, and may be solved from several threads at once.</summary>
[<Sealed>]
type CompiledModel private (source: Parsed, prepared: Prepared, seconds: float * float * float) =
    let values, structure = prepared.Values, prepared.Structure
    let evaluator = lazy (Assembly.evaluator values structure)

    let conjugate = lazy (Guarded.deep source.Text (fun () -> Pipeline.conjugate values structure))

    let warmPoint (solution: Solution) =
        let own = [ for declared in structure.Model.Declarations -> declared.Name, declared.Symbol.Shape.Count ]
        if own <> [ for found in solution.Variables -> found.Name, found.Entries.Length ] then
            invalidArg "options" "The warm start is a solution of a model with other variables."
        solution.Variables |> Array.collect (fun found -> found.Entries)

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
        CompiledModel.Of(source, values, threads, Sparse.Analyses())

    static member private Of(source: Parsed, values: Values, threads: int, analyses: Sparse.Analyses) : CompiledModel =
        let began, loaded = Stopwatch.GetTimestamp(), source.Inputs.Files.Seconds
        let analyse () =
            use _ = Team.Enter threads
            let typed = typeModel source.Inputs source.Scope values
            requireComplete typed
            let kinks = Methods.kinks typed
            Assumptions.verify values typed
            let structure = Structure.analyse values kinks (Gathering.gather values typed)
            if not (isNull Ranks.Current) then
                Shares.require structure
            structure.Doubt.Force() |> ignore
            for term in structure.Terms do
                match term.Form with
                | NormalForm.Entrywise(core, body) -> Compiler.prepare (Affine.placeholder core.Shape) body
                | _ -> ()
            for found, _ in Option.toList (Products.trySplit structure.Terms) do
                Compiler.prepare (Affine.placeholder found.Product.Shape) found.Body
            let strict = if isNull Ranks.Current then Separable.termsOf structure else []
            strict |> List.iter (fun each -> each.Inverse.Force() |> ignore)
            structure, Barriers.tryOpen values structure, strict
        let structure, opened, strict = Guarded.deep source.Text analyse
        let load = source.Inputs.Files.Seconds - loaded
        let conic = lazy (Guarded.deep source.Text (fun () -> ConicForm.tryOf structure))
        CompiledModel(
            source,
            { Values = values
              Structure = structure
              Opened = opened
              Strict = strict
              Conic = conic
              WhollyConic = lazy (Guarded.deep source.Text (fun () -> ConicForm.tryWhole structure conic.Value))
              Analyses = analyses },
            (load, Stopwatch.GetElapsedTime(began).TotalSeconds - load - values.Seconds, values.Seconds)
        )

    /// The time spent on reading files, on symbolic work, and on the data.
    member internal _.Seconds: struct (float * float * float) =
        (let load, symbolic, data = seconds in struct (load, symbolic, data))

    member internal _.Structure: Structure = structure

    member internal _.Prepared: Prepared = prepared

    /// <summary>What is allowed but likely to be a mistake, such as <c>max(X, 2)</c> for the maxima of the rows.</summary>
    member _.Warnings: Collections.Generic.IReadOnlyList<Diagnostic> = Array.AsReadOnly(Array.ofList structure.Model.Warnings)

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

    /// <summary>The same model with another value for a scalar param or datum. Generated code and other data are reused.</summary>
    member _.With(name: string, value: float) : CompiledModel =
        CompiledModel.Rebound(source, prepared, name, DenseMatrix.Scalar value)

    /// <summary>The same model with another value for a vector param or datum.</summary>
    member _.With(name: string, entries: ReadOnlySpan<float>) : CompiledModel =
        CompiledModel.Rebound(source, prepared, name, DenseMatrix.Of(entries.Length, 1, entries))

    static member private Rebound(source: Parsed, prepared: Prepared, name: string, content: Matrix) : CompiledModel =
        let mentions =
            memoized (fun visit (e: Expr) ->
                match e.Node with
                | Symbol(own, _, definition) -> own = name || Option.exists visit definition
                | Operation(Given stored, _) -> stored.Text = name
                | _ -> List.exists visit e.Children)
        CompiledModel.Of(
            source.Bind(name, box content |> nonNull),
            Guarded.deep source.Text (fun () -> prepared.Values.Keeping(fun e -> hasData e && not (mentions e))),
            1,
            prepared.Analyses
        )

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
        let warm, history = options.WarmStart |> Option.ofObj |> Option.map warmPoint, ResizeArray<SolveProgress>()
        let observe (state: SolveProgress) =
            let shown = if structure.Model.Maximize then state.Negated() else state
            if options.KeepHistory then
                history.Add shown
            match options.Progress with
            | null -> ()
            | progress -> progress.Report shown
        let run () =
            use _ = Team.Enter options.Threads
            let before = Codegen.Spent.Seconds
            let isWatched = options.KeepHistory || not (isNull options.Progress)
            let answer = Pipeline.solve prepared budget warm (if isWatched then Action<_> observe else null)
            let generating = Codegen.Spent.Seconds - before
            Solution(answer, history.ToArray(), budget.Elapsed - generating, generating)
        guarded run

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
        let budget, variables = budgetOf options cancellationToken, structure.Model.Declarations
        for name in point.Keys |> Seq.except [ for declared in variables -> declared.Name ] do
            invalidArg (nameof point) $"The model has no variable '{name}'."
        let entriesOf (declared: Typed.Declared) =
            match point.TryGetValue declared.Name with
            | true, entries when entries.Length = declared.Symbol.Shape.Count -> entries
            | true, entries ->
                invalidArg (nameof point) $"{declared.Name} is {declared.Symbol.Shape}, but is given {entries.Length} entries."
            | _ -> invalidArg (nameof point) $"The point has no value for {declared.Name}."
        let x = Array.concat (List.map entriesOf variables)
        guarded (fun () ->
            use _ = Team.Enter options.Threads
            PointReport(Pipeline.verify prepared budget x, structure))
