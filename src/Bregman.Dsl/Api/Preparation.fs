namespace Bregman.Dsl

open System
open Bregman.Core
open Bregman.Core.LinearAlgebra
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

    member source.Bind(name: string, content: Matrix) : Parsed =
        if content.Rows = 0 || content.Columns = 0 then
            invalidArg (nameof name) $"The array for '{name}' is empty."
        source.Bind(name, box content |> nonNull)

    static member ByRows(entries: ReadOnlySpan<float>, rows: int, columns: int) : Matrix =
        if rows < 0 || int64 rows * int64 columns <> int64 entries.Length then
            invalidArg (nameof entries) $"{entries.Length} entries do not make a {rows} x {columns} matrix."
        DenseMatrix.Of(rows, columns, entries)

/// All that is derived once for a model, ahead of its solves.
module internal Preparation =
    let private generateLoops (structure: Structure) : unit =
        for term in structure.Terms do
            match term.Form with
            | NormalForm.Entrywise(core, body) -> Compiler.prepare (Affine.placeholder core.Shape) body
            | _ -> ()
        for found, _ in Option.toList (Products.trySplit structure.Terms) do
            Compiler.prepare (Affine.placeholder found.Product.Shape) found.Body

    /// The caller has checked the data, and provides the stack.
    let ofTyped (source: SourceText) (values: Values) (analyses: Sparse.Analyses) (typed: Typed.TypedModel) : Prepared =
        let structure = Structure.analyse values (Methods.kinks typed) (Gathering.gather values typed)
        if not (isNull Ranks.Current) then
            Shares.require structure
        structure.Doubt.Force() |> ignore
        generateLoops structure
        let strict = if isNull Ranks.Current then Separable.termsOf structure else []
        strict |> List.iter (fun each -> each.Inverse.Force() |> ignore)
        let conic = lazy (Guarded.deep source (fun () -> ConicForm.tryOf structure))
        { Values = values
          Structure = structure
          Opened = Barriers.tryOpen values structure
          Strict = strict
          Conic = conic
          WhollyConic = lazy (Guarded.deep source (fun () -> ConicForm.tryWhole structure conic.Value))
          Analyses = analyses }

    let ofSource (source: Parsed) (values: Values) (threads: int) (analyses: Sparse.Analyses) : Prepared =
        Guarded.deep source.Text (fun () ->
            use _ = Team.Enter threads
            let typed = typeModel source.Inputs source.Scope values
            Completeness.require typed
            Methods.named typed |> ignore
            Assumptions.verify values typed
            ofTyped source.Text values analyses typed)
