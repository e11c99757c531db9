/// The outputs of a script. They are typed again at the answer, where the variables are constants, so they may compare,
/// index by and solve with them.
module internal Bregman.Dsl.OutputStatements

open Bregman.Dsl.Ast

/// An output with the names that it sees.
[<NoComparison; NoEquality>]
type Written = { Name: string; Formula: Syntax; Scope: Map<string, Meaning> }

/// The names that some formulas may reach, with constants in place of the variables and the data without a value.
let rec private valued (constantFor: Expr -> Expr) (formula: Syntax) (scope: Map<string, Meaning>) : Map<string, Meaning> =
    let rec namesIn (syntax: Syntax) =
        match syntax.Form with
        | Name name
        | Call(name, _, _) -> [ name ]
        | _ -> []
        @ List.collect namesIn (children syntax)
    let replaced =
        Arrays.replace (fun e ->
            if e.IsConstant && e.IsKnown then Some e
            elif e.Node.IsSymbol then Some(constantFor e)
            else None)
    Map
        [ for name in List.distinct (namesIn formula) do
              match scope.TryFind name with
              | Some(Value batch) -> name, Value { batch with Array = replaced batch.Array }
              | Some(Function(parameters, body, closure, isScalar)) ->
                  name, Function(parameters, body, valued constantFor body closure, isScalar)
              | None -> () ]

let private typeAll
    (expressions: Expressions)
    (constantFor: Expr -> Expr)
    (attempt: (unit -> Expr) -> Expr option)
    (all: Written list)
    : Expr option list =
    let next (earlier: (string * Expr) list) (output: Written) =
        let context = Context.Of(valued constantFor output.Formula output.Scope)
        let within = earlier |> List.fold (fun (outer: Context) (name, e) -> outer.With(name, Batch.uniform e)) context
        let value = attempt (fun () -> expressions.Of(within, output.Formula).Array)
        value, earlier @ [ for e in Option.toList value -> output.Name, e ]
    fst (List.mapFold next [] all)

/// The one array without a value that an expression takes entry by entry.
let private sourceOf (e: Expr) : string option =
    let isOpen (part: Expr) = not part.IsKnown && part.Shape <> Scalar
    match subexpressionsWhere isOpen [ e ] |> List.filter (isElementwise >> not) with
    | [ only ] when only.Shape = e.Shape ->
        match only.Node with
        | Symbol(name, _, None) -> Some name
        | _ -> None
    | _ -> None

/// Finds their mistakes and shapes, with the variables as data that have no value.
let prepare (expressions: Expressions) (shapes: Shapes) (loader: Loader) (all: Written list) : Typed.Outputs =
    let unknown (x: Expr) =
        if x.IsConstant then x else Expr(Symbol(x.Variables.MinimumElement, Data, None), x.Shape)
    let typed, dimensions = typeAll expressions unknown (fun work -> Some(work ())) all, shapes.Known
    let attempt (work: unit -> Expr) =
        try
            Some(work ()) |> Option.filter _.IsKnown
        with :? ModelException ->
            None
    { Shapes = List.map2 (fun output (e: Expr option) -> output.Name, e.Value.Shape) all typed
      Sources =
        Map
            [ for output, e in List.zip all typed do
                  for source in Option.toList (Option.bind sourceOf e) -> output.Name, source ]
      At = fun values constantFor -> typeAll (Expressions(Shapes(dimensions, values), values, loader)) constantFor attempt all }
