/// Turns a script and the host's bindings into a typed model.
module internal Bregman.Dsl.Statements

open System
open Bregman.Dsl.Ast
open Bregman.Dsl.Build
open Bregman.Dsl.Arrays
open Bregman.Dsl.Typed

/// What the host gives a constant, in place of any value in the script.
[<NoComparison; NoEquality>]
type Binding =
    | Content of Stored
    | FromFile of path: string
    | Written of Syntax

[<NoComparison; NoEquality>]
type Inputs =
    {
        Script: Script
        Bindings: Map<string, Binding>
        Files: Files
        /// Kernel and method statements that take the place of the script's.
        Overrides: (Position * Statement) list
        /// The data that keep the shapes of their values but not the values, so that what is derived holds for any others.
        Loose: Set<string>
        /// Is told of each warning.
        Warn: Diagnostic -> unit
        /// Is called at each attempt to type the script, and what it returns is told of each piece of syntax with its value.
        Observer: unit -> (Syntax -> Batch -> unit)
    }

    static member Of(script: Script, files: Files) : Inputs =
        { Script = script
          Bindings = Map.empty
          Files = files
          Overrides = []
          Loose = Set.empty
          Warn = ignore
          Observer = fun () _ _ -> () }

/// The loads that a script makes once the host's bindings have taken the place of its values.
let private loadsOf (inputs: Inputs) : (Loads.Request * bool) list =
    [ for at, statement in inputs.Script.Statements do
          match statement with
          | Declare declaration when inputs.Bindings.ContainsKey declaration.Name ->
              match inputs.Bindings[declaration.Name] with
              | FromFile path -> yield Loads.instead at path declaration, true
              | _ -> ()
          | _ -> yield! Loads.formulasOf statement |> List.collect Loads.within |> List.map (fun request -> request, false) ]

type private Typer(inputs: Inputs, values: Values, learned: Map<string, Dim>, matrices: Set<string>) =
    let rows = ResizeArray<string>()
    let shapes = Shapes(learned, values)
    let loader = Loader(inputs.Files, lazy (loadsOf inputs))
    let expressions = Expressions(shapes, values, loader)
    do expressions.Observe <- inputs.Observer()
    let dimensionLabels, variableLabels = ResizeArray<string * string array>(), ResizeArray<string * Labels.Axis>()
    let dimensionNames = Names.dimensions inputs.Script
    let mutable scope: Map<string, Meaning> = Map.empty
    let stated, outputs = ResizeArray<Constraints.Link>(), ResizeArray<OutputStatements.Written>()
    let typed (syntax: Syntax) = expressions.Of(Context.Of scope, syntax).Array

    let constant (what: string) (syntax: Syntax) =
        let e = typed syntax
        if e.IsConstant then
            e
        else
            Errors.fail syntax.At $"{what} must be constant, but this depends on the variable {e.Variables.MinimumElement}"

    let scalar (what: string) (syntax: Syntax) (e: Expr) =
        if e.Shape.IsSingle then
            total e
        else
            Errors.advise syntax.At $"{what} must be a scalar, but it is {e.Shape}" "add up its entries with sum(...)"

    let shapeOf (dims: Syntax list) = Shape.Of [ for dim in dims -> shapes.Length(dim.At, typed dim) ]

    /// A vector may stand for a matrix of one row or column, and a number for any array.
    let conform (at: Position) (what: string) (shape: Shape) (value: Expr) =
        let turned =
            (shape.Rows = Size 1 && value.Shape.IsVector)
            || (shape.IsVector && value.Shape.Rows = Size 1 && value.Shape <> Scalar)
        let candidate = if turned && not (value.Shape.IsSingle || value.Shape.IsVolume) then transpose value else value
        match (if shape = Scalar && not value.Shape.IsSingle then None else shapes.TryFit(shape, candidate)) with
        | Some fitted -> broadcast shape fitted
        | None ->
            Errors.report
                at
                $"{what} must be {shape}, but it is {value.Shape}"
                (if value.Shape = shape.Transposed && not shape.IsVolume then Some "transpose it with '" else None)

    let valueOf (at: Position) (declaration: Declaration) =
        let asMatrix =
            matrices.Contains declaration.Name || declaration.Dimensions |> Option.exists (fun dims -> dims.Length = 2)
        let stored (content: Stored) =
            if not asMatrix && declaration.Dimensions.IsNone && Files.ExpressionOf(content, true).Shape.Rows = Size 1 then
                rows.Add declaration.Name
            Some(Files.ExpressionOf(content, asMatrix), true)
        match inputs.Bindings.TryFind declaration.Name, declaration.Value with
        | Some(Content content), _ -> stored content
        | Some(FromFile path), _ -> stored (loader.Load(Loads.instead at path declaration, true))
        | Some(Written syntax), _
        | None, Some syntax ->
            let value = constant $"the value of {declaration.Name}" syntax
            match value.Node with
            | Operation(Given content, _) -> stored content
            | _ -> Some(value, false)
        | None, None -> None

    /// The value with the declared shape, whose names take their values from it.
    let declaredValue (at: Position) (name: string) (dims: Syntax list) (value: Expr, isStored: bool) =
        let sized =
            match dims, value.Shape with
            | [ _ ], Scalar when isStored -> reshape (Vector(Size 1)) value
            | [ _ ], (Row _ | Grid(Size 1, _)) -> reshape (Vector value.Shape.Columns) (transpose value)
            | [ _ ], Grid(rows, Size 1) -> reshape (Vector rows) value
            | [ { Form = Literal rows }; _ ], Vector n when rows.IsOne -> reshape (Grid(Size 1, n)) (transpose value)
            | [ _; _ ], (Vector _ | Row _) -> reshape (Grid(value.Shape.Rows, value.Shape.Columns)) value
            | _ -> value
        if sized.Shape.Rank = dims.Length && not sized.Shape.IsRow then
            for dim, size in List.zip dims sized.Shape.Dims do
                match dim.Form with
                | Name fresh when dimensionNames.Contains fresh -> shapes.TryIntroduce(fresh, size) |> ignore
                | _ -> ()
        let shape = shapeOf dims
        if isStored && sized.Shape.IsSingle && shape.TrySizes.IsSome && not shape.IsSingle then
            Errors.fail at $"{name} must be {shape}, but it is given a single number"
        conform at name shape sized

    let setOf (declaration: Declaration) (shape: Shape) =
        match declaration.Set with
        | Some { At = at; Form = Call(name, given, _) } ->
            let argument (syntax: Syntax) =
                let e = constant $"an argument of {name}" syntax
                if name = "box" then
                    unbroadcast (conform syntax.At $"a bound on {declaration.Name}" shape e)
                else
                    scalar $"the argument of {name}" syntax e
            let arguments = List.map argument given
            let set = snd sets[name] arguments
            if set.IsNuclearBall && shape.IsVolume then
                Errors.fail at $"{name} is a set of matrices, but {declaration.Name} is {shape}"
            if
                (set.IsSymmetric || set.IsSemidefinite || set.IsSpectrahedron)
                && not (shape.IsGrid && shapes.Agree(shape.Rows, shape.Columns))
            then
                Errors.fail at $"{name} is a set of square matrices, but {declaration.Name} is {shape}"
            set,
            (if arguments.IsEmpty then
                 name
             else
                 $"""{name}({String.concat ", " (List.map Printer.brief arguments)})""")
        | _ -> Anything, ""

    /// A datum gives its names to the dimensions that it is declared with, and a variable takes them from its own.
    let label (declaration: Declaration) (symbol: Expr) =
        let namesOf (dim: Syntax) =
            match dim.Form with
            | Name name -> (Labels.agreed (List.ofSeq dimensionLabels)).TryFind name
            | Call("size", [ array; { Form = Literal d } ], []) when d.IsOne || d = two ->
                Labels.along (d.AsInt.Value - 1) (typed array)
            | _ -> None
        let dims = List.indexed (defaultArg declaration.Dimensions [])
        if declaration.Kind = VarKind then
            for k, names in
                dims |> List.choose (fun (k, dim) -> namesOf dim |> Option.map (fun names -> k, names)) |> List.truncate 1 do
                variableLabels.Add((declaration.Name, { Dimension = k; Names = names }))
        else
            for k, dim in List.truncate 2 dims do
                match dim.Form, Labels.along k symbol with
                | Name name, Some names -> dimensionLabels.Add((name, names))
                | _ -> ()

    let declare (at: Position) (declaration: Declaration) : Declared =
        let symbol =
            match declaration.Kind, valueOf at declaration, declaration.Dimensions with
            | VarKind, _, dims -> variable declaration.Name (shapeOf (defaultArg dims []))
            | _, None, dims -> Expr(Symbol(declaration.Name, Data, None), shapeOf (defaultArg dims []))
            | _, Some value, dims ->
                let definition =
                    match dims with
                    | Some dims -> declaredValue at declaration.Name dims value
                    | None -> fst value
                Expr(
                    Symbol(declaration.Name, Data, (if inputs.Loose.Contains declaration.Name then None else Some definition)),
                    definition.Shape
                )
        let set, text = setOf declaration symbol.Shape
        if loader.HasLabels then
            label declaration symbol

        scope <- scope.Add(declaration.Name, Value(Batch.uniform symbol))
        { Name = declaration.Name; Symbol = symbol; Set = set; SetText = text; At = at }

    /// In `var a, b: nonneg` a reader may take the set to be that of both.
    let reviewSets (variables: Declared list) =
        let followsFree (before: Declared, after: Declared) =
            before.SetText = ""
            && before.Symbol.Shape = after.Symbol.Shape
            && after.At.Source.Text.AsSpan(0, after.At.Offset).TrimEnd().EndsWith ','
        let review (free: string list) (before: Declared, after: Declared) =
            let run = if followsFree (before, after) then before.Name :: free else []
            if after.SetText <> "" && not run.IsEmpty then
                let others = Errors.listed (List.rev run) + (if run.Length = 1 then " is free" else " are free")
                let remedy = "give each variable its own set, or declare the free ones on a line of their own"
                expressions.Findings.Warnings.Add((after.At, $"only {after.Name} is {after.SetText}, and {others}", remedy))
            run
        List.pairwise variables |> List.fold review [] |> ignore

    let kernel (formula: Syntax) (target: (Position * string) option) : KernelSpec =
        let choice =
            match formula.Form with
            | Name name when
                List.contains name kernelPresets
                && not (
                    match scope.TryFind name with
                    | Some(Value e) -> not e.Array.IsConstant
                    | _ -> false
                )
                ->
                Preset(name, [])
            | Call("power", [ exponent ], []) ->
                Preset("power", [ scalar "the exponent" exponent (constant "the exponent" exponent) ])
            | _ -> Formula(scalar "a kernel" formula (typed formula))
        { Choice = choice; For = Option.map snd target; At = formula.At }

    let methodOf (spec: Syntax) (known: Names.Scope) : MethodSpec =
        let setting (value: Syntax) =
            match value.Form with
            | Text word -> Word word
            | Name("true" | "false" as word) -> Switch(word = "true")
            | Name word when not (scope.ContainsKey word || dimensionNames.Contains word || word = "pi" || word = "inf") ->
                Word word
            | _ ->
                Names.checkExpression known value
                let e = scalar "an option" value (constant "an option" value)
                Amount(if e.IsKnown then values.Scalar e else nan)
        match spec.Form with
        | Call(name, _, named) ->
            { Method = name
              Settings = [ for option, value in named -> option, value.At, setting value ]
              At = spec.At }
        | Name name -> { Method = name; Settings = []; At = spec.At }
        | _ -> invalidArg (nameof spec) "not a method"

    member _.Run(known: Names.Scope) : TypedModel =
        let step (model: TypedModel) (at: Position, statement: Statement) =
            match statement with
            | Declare({ Kind = VarKind } as declaration) -> { model with Variables = declare at declaration :: model.Variables }
            | Declare declaration -> { model with Constants = declare at declaration :: model.Constants }
            | Let(name, value) ->
                scope <- scope.Add(name, Value(Batch.uniform (typed value)))
                model
            | Def(name, parameters, body) ->
                scope <- scope.Add(name, Function(parameters, body, scope, Expressions.IsScalar(scope, parameters, body)))
                model
            | Objective(maximize, goal) ->
                let objective = scalar "the objective" goal (typed goal)
                { model with
                    Objective = (if maximize then neg objective else objective)
                    Maximize = maximize
                    ObjectiveAt = goal.At }
            | SubjectTo requirements ->
                stated.AddRange(List.collect (Constraints.ofRequirement expressions shapes (Context.Of scope)) requirements)
                model
            | Output(name, formula) ->
                outputs.Add { Name = name; Formula = formula; Scope = scope }
                model
            | KernelIs(formula, target) -> { model with Kernels = model.Kernels @ [ kernel formula target ] }
            | MethodIs spec -> { model with Method = Some(methodOf spec known) }
            | Start(name, value) ->
                let shape = (typed { At = at; Form = Name name }).Shape
                { model with
                    Starts =
                        model.Starts.Add(
                            name,
                            (value.At, conform value.At $"the start of {name}" shape (constant "a start" value))
                        ) }
        let replaced (_, statement: Statement) =
            inputs.Overrides
            |> List.exists (fun (_, other) ->
                match statement, other with
                | KernelIs(_, mine), KernelIs(_, theirs) -> theirs.IsNone || Option.map snd mine = Option.map snd theirs
                | _ -> statement.IsMethodIs && other.IsMethodIs)
        let empty =
            { Variables = []
              Constants = []
              Objective = zero
              Maximize = false
              ObjectiveAt = { Source = inputs.Script.Source; Offset = 0 }
              Constraints = []
              Declarations = []
              Stated = []
              Outputs = { Shapes = []; Sources = Map.empty; At = fun _ _ -> [] }
              Warnings = []
              Notes = []
              Labels = Map.empty
              Starts = Map.empty
              Kernels = []
              Method = None
              Symmetric = []
              Nonnegatives = []
              Places = expressions.Findings.Places }
        let model = List.fold step empty (List.filter (replaced >> not) inputs.Script.Statements @ inputs.Overrides)
        let variables, findings = List.rev model.Variables, expressions.Findings
        reviewSets variables
        let whole =
            { model with
                Variables = variables
                Constants = List.rev model.Constants
                Constraints = stated |> Seq.collect _.Constraints |> List.ofSeq
                Declarations = variables
                Stated = Constraints.stated (List.ofSeq stated)
                Nonnegatives = List.ofSeq findings.Nonnegatives }
        let prepared = OutputStatements.prepare expressions shapes loader (List.ofSeq outputs)
        let warnings =
            loader.Doubts
            @ List.ofSeq findings.Warnings
            @ Determinants.asymmetries values whole (List.ofSeq findings.Symmetrised)
        { whole with
            Outputs = prepared
            Notes = loader.Notes
            Labels =
                if loader.HasLabels then
                    Map(Map.toList (Labels.agreed (Labels.byProducts whole.Expressions)) @ List.ofSeq variableLabels)
                else
                    Map.empty
            Warnings =
                [ for at, message, remedy in warnings |> List.distinctBy (fun (at, message, _) -> at, message) ->
                      Errors.warning at message remedy ] }

    /// After a run, a constant formula in the script's names.
    member _.Constant(formula: Syntax) : Expr = constant "the formula" formula

    member _.Dimensions: Map<string, Dim> = shapes.Known

    /// The data that are stored as one row, and were taken as vectors.
    member _.Rows: string list = List.ofSeq rows

/// The most data of one row that are tried as matrices to mend one mistake.
let private maxRowsTried: int = 8

/// Constants without a value stay symbols, and so do the dimensions that only they would settle. A datum that is stored
/// as one row is a vector, unless taking it as a matrix gets the script past a mistake.
let typeModel (inputs: Inputs) (known: Names.Scope) (values: Values) : TypedModel =
    let rec attempt (matrices: Set<string>) (learned: Map<string, Dim>) =
        let typer = Typer(inputs, values, learned, matrices)
        let outcome =
            try
                Choice1Of2(Ok(typer.Run known))
            with
            | Learned(name, value) -> Choice2Of2(typer.Dimensions.Add(name, value))
            | :? ModelException as mistake when not typer.Rows.IsEmpty || not matrices.IsEmpty ->
                Choice1Of2(Error(mistake, typer.Rows))
        match outcome with
        | Choice1Of2 result -> result
        | Choice2Of2 more -> attempt matrices more
    let reach (result: Result<TypedModel, ModelException * string list>) =
        match result with
        | Ok _ -> Int32.MaxValue
        | Error(mistake, _) -> mistake.Diagnostics[0].Line
    let rec mend (matrices: Set<string>) (result: Result<TypedModel, ModelException * string list>) =
        match result with
        | Ok model ->
            List.iter inputs.Warn model.Warnings
            Determinants.resolve values model
        | Error(mistake, rows) ->
            let tried =
                Seq.rev rows
                |> Seq.truncate maxRowsTried
                |> Seq.map (fun name -> matrices.Add name, attempt (matrices.Add name) Map.empty)
            match tried |> Seq.tryFind (fun (_, other) -> reach other > reach result) with
            | Some(more, other) -> mend more other
            | None -> raise mistake
    mend Set.empty (attempt Set.empty Map.empty)

/// A constant formula in the data of a script.
let constantIn (inputs: Inputs) (known: Names.Scope) (values: Values) (formula: Syntax) : Expr =
    let script = { inputs.Script with Statements = Dependence.neededBy formula inputs.Script }
    let rec attempt (learned: Map<string, Dim>) =
        let typer = Typer({ inputs with Script = script; Overrides = [] }, values, learned, Set.empty)
        try
            typer.Run known |> ignore
            typer.Constant formula
        with Learned(name, value) ->
            attempt (typer.Dimensions.Add(name, value))
    attempt Map.empty
