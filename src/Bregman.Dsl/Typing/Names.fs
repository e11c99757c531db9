/// The checks that need no data: every name is declared before use and once, and every call has its arguments.
module internal Bregman.Dsl.Names

open Bregman.Dsl.Ast

type private Meaning =
    | Constant
    | Unknown
    | Function of arity: int

/// Only later outputs see an output.
type Scope = private { Meanings: Map<string, Meaning>; Later: Set<string>; Outputs: string list }

let private withConstants (names: string list) (scope: Scope) : Scope =
    { scope with Meanings = List.fold (fun all name -> Map.add name Constant all) scope.Meanings names }

let introduced (statement: Statement) : string option =
    match statement with
    | Declare declaration -> Some declaration.Name
    | Let(name, _)
    | Def(name, _, _) -> Some name
    | _ -> None

/// The bare names in declarations' brackets that no statement declares.
let dimensions (script: Script) : Set<string> =
    let declared = script.Statements |> List.choose (snd >> introduced) |> set
    set
        [ for _, statement in script.Statements do
              match statement with
              | Declare { Dimensions = Some dims } ->
                  for dim in dims do
                      match dim.Form with
                      | Name name when not (declared.Contains name) -> name
                      | _ -> ()
              | _ -> () ]

let private checkCount (at: Position) (name: string) (least: int) (most: int) (given: int) : unit =
    if given < least || given > most then
        let wanted =
            if least = most then string least
            elif most > 9 then $"at least {least}"
            else $"{least} to {most}"
        Errors.fail
            at
            $"""{name} takes {wanted} argument{if most = 1 || (least = 1 && most > 9) then "" else "s"}, but is given {given}"""

let private checkOptions (name: string) (known: string list) (named: (string * Syntax) list) : unit =
    for option, value in named do
        if not (List.contains option known) then
            let remedy =
                Errors.suggestion option known
                |> Option.orElse (if known.IsEmpty then None else Some("it takes " + String.concat ", " known))
            Errors.report value.At $"{name} has no option '{option}'" remedy
        if (named |> List.filter (fst >> (=) option)).Length > 1 then
            Errors.fail value.At $"the option '{option}' is given twice"

let private undeclared (scope: Scope) (at: Position) (what: string) (name: string) (others: string seq) : 'T =
    if List.contains name scope.Outputs then
        Errors.advise at $"'{name}' is an output, which only later outputs can use" "name it with let as well"
    elif scope.Later.Contains name then
        Errors.advise
            at
            $"'{name}' is used before its declaration is complete"
            "declare it on an earlier line; a definition cannot be recursive"
    else
        let near = Builtins.synonyms.TryFind name |> Option.defaultValue name
        Errors.report at $"unknown {what} '{name}'" (Errors.suggestion near (Seq.append scope.Meanings.Keys others))

let rec checkExpression (scope: Scope) (syntax: Syntax) : unit =
    let each = Errors.collect (checkExpression scope)
    match syntax.Form with
    | Text _ -> Errors.fail syntax.At "a string can only be an argument of load or of a method"
    | Name name ->
        match scope.Meanings.TryFind name with
        | Some(Function _) -> Errors.fail syntax.At $"'{name}' is a function, and needs its arguments"
        | None when Builtins.all.ContainsKey name && not (scope.Later.Contains name) ->
            Errors.fail syntax.At $"'{name}' is a function, and needs its arguments"
        | None -> undeclared scope syntax.At "name" name []
        | Some _ -> ()
    | Call(name, positional, named) ->
        match scope.Meanings.TryFind name, Builtins.all.TryFind name with
        | Some(Function arity), _ ->
            checkCount syntax.At name arity arity positional.Length
            checkOptions name [] named
        | _, Some builtin ->
            checkCount syntax.At name builtin.Least builtin.Most positional.Length
            checkOptions name builtin.Options named
        | _ when name = "load" ->
            checkCount syntax.At name 1 1 positional.Length
            checkOptions name Builtins.loadOptions named
        | Some _, _ ->
            Errors.advise syntax.At $"'{name}' is not a function" $"index it as {name}[...], or multiply as {name}*(...)"
        | None, None -> undeclared scope syntax.At "function" name (Seq.append Builtins.all.Keys [ "load" ])
        let builtin =
            if Option.exists (fun (own: Meaning) -> own.IsFunction) (scope.Meanings.TryFind name) then
                None
            else
                Builtins.all.TryFind name
        let isWord (option: string, value: Syntax) = value.Form.IsText && List.contains option Builtins.wordOptions
        let arguments = positional @ List.map snd (List.filter (isWord >> not) named)
        match arguments with
        | { Form = Family(body, loops) } :: rest when
            builtin |> Option.exists (fun found -> found.Action positional.Length = Calls.Reducing 1)
            ->
            checkExpression (checkLoops scope loops) body
            each rest
        | _ when name = "load" && not (scope.Meanings.ContainsKey name) -> ()
        | _ -> each arguments
    | Brackets [ [ { Form = Family(body, loops) } ] ] -> checkExpression (checkLoops scope loops) body
    | Family _ ->
        Errors.advise
            syntax.At
            "a family stands only in a reduction such as sum(...), or alone in square brackets"
            "[... for i in 1:n] is the array of its members"
    | Subscript(target, _) ->
        checkExpression scope target
        Errors.collect (checkExpression (withConstants [ "end" ] scope)) (children syntax).Tail
    | _ -> each (children syntax)

/// Returns the scope inside the loops. Each range sees the indices before it.
and private checkLoops (scope: Scope) (loops: Loop list) : Scope =
    let enter (outer: Scope) (k: int, loop: Loop) =
        if loops |> List.take k |> List.exists (fun earlier -> earlier.Index = loop.Index) then
            Errors.fail loop.Over.At $"the family has two indices named {loop.Index}"
        checkExpression outer loop.Over
        withConstants [ loop.Index ] outer
    List.fold enter scope (List.indexed loops)

let private checkVariable (scope: Scope) (at: Position) (name: string) : unit =
    match scope.Meanings.TryFind name with
    | Some Unknown -> ()
    | Some _ -> Errors.fail at $"'{name}' is not a variable"
    | None -> undeclared scope at "variable" name []

let private checkSet (scope: Scope) (set: Syntax) : unit =
    match set.Form with
    | Call(name, arguments, _) when Typed.sets.ContainsKey name ->
        checkCount set.At name (fst Typed.sets[name]) (fst Typed.sets[name]) arguments.Length
        Errors.collect (checkExpression scope) arguments
    | Call(name, _, _) ->
        Errors.advise
            set.At
            $"unknown set '{name}'"
            (defaultArg (Errors.suggestion name Typed.sets.Keys) ("the sets are " + String.concat ", " Typed.sets.Keys))
    | _ -> ()

let checkStatement (scope: Scope) (at: Position) (statement: Statement) : unit =
    let check = checkExpression scope
    match statement with
    | Declare { Kind = VarKind; Name = name; Value = Some value } ->
        Errors.advise
            value.At
            "a variable has no value"
            $"give its first iterate with 'start {name} = ...', or declare it as data"
    | Declare { Dimensions = Some dims } when dims.Length < 1 || dims.Length > Shape.MaxRank ->
        Errors.fail at $"an array has one to four dimensions, not {dims.Length}"
    | Declare declaration ->
        Errors.collect check (defaultArg declaration.Dimensions [] @ Option.toList declaration.Value)
        Option.iter (checkSet scope) declaration.Set
    | Let(_, value)
    | Objective(_, value) -> check value
    | Def(name, parameters, _) when List.distinct parameters <> parameters ->
        Errors.fail at $"{name} has two parameters of one name"
    | Def(_, parameters, body) -> checkExpression (withConstants parameters scope) body
    | SubjectTo requirements ->
        let sides (requirement: Requirement) =
            let first, _, _ = requirement.Links.Head
            Errors.collect
                (checkExpression (checkLoops scope requirement.Loops))
                (first :: [ for _, _, right in requirement.Links -> right ])
        Errors.collect sides requirements
    | Output(name, _) when scope.Meanings.TryFind name = Some Unknown ->
        Errors.advise at $"'{name}' is a variable, which is shown anyway" "give the output another name"
    | Output(_, value) -> checkExpression (withConstants scope.Outputs scope) value
    | Start(name, value) ->
        checkVariable scope at name
        check value
    | KernelIs(formula, target) ->
        Option.iter (fun (place, name) -> checkVariable scope place name) target
        match formula.Form with
        | Name name when List.contains name Typed.kernelPresets -> ()
        | Name name when not (scope.Meanings.ContainsKey name) ->
            Errors.advise
                formula.At
                $"unknown kernel '{name}'"
                (defaultArg
                    (Errors.suggestion name Typed.kernelPresets)
                    ("the presets are " + String.concat ", " Typed.kernelPresets))
        | Call("power", [ exponent ], []) -> check exponent
        | _ -> check formula
    | MethodIs { Form = Name _ | Call(_, [], _) } -> ()
    | MethodIs spec -> Errors.advise spec.At "expected the name of a method" "its options are written name(option = value)"

/// Returns the scope at the end of the script.
let check (script: Script) : Scope =
    let builtIn = [ for name in Set.union (dimensions script) (set [ "pi"; "inf" ]) -> name, Constant ]
    let scope =
        ref
            { Meanings = Map builtIn
              Later = script.Statements |> List.choose (snd >> introduced) |> set
              Outputs = [] }
    let seen = System.Collections.Generic.Dictionary<string, Position>()
    let once (key: string) (at: Position) =
        if not (seen.TryAdd(key, at)) then
            Errors.fail at $"{key} is already given on line {Errors.lineOf seen[key]}"
    let visit (at, statement) =
        let before = scope.Value
        let meaning =
            match statement with
            | Declare { Kind = VarKind } -> Unknown
            | Def(_, parameters, _) -> Function parameters.Length
            | _ -> Constant
        for name in Option.toList (introduced statement) do
            scope.Value <- { before with Meanings = before.Meanings.Add(name, meaning) }
            once $"'{name}'" at
        match statement with
        | Objective _ -> once "the objective" at
        | MethodIs _ -> once "the method" at
        | Start(name, _) -> once $"the start of {name}" at
        | KernelIs(_, Some(_, name)) -> once $"the kernel for {name}" at
        | KernelIs _ -> once "the kernel" at
        | SubjectTo requirements ->
            requirements |> List.choose _.Label |> List.iter (fun label -> once $"the constraint {label}" at)
        | Declare { Kind = VarKind; Name = name } when List.contains name before.Outputs -> once $"the output {name}" at
        | Output(name, _) ->
            once $"the output {name}" at
            scope.Value <- { before with Outputs = name :: before.Outputs }
        | _ -> ()
        checkStatement before at statement
    Errors.collect visit script.Statements
    let ending = { Source = script.Source; Offset = script.Source.Text.TrimEnd().Length }
    if not (seen.ContainsKey "the objective") then
        Errors.advise ending "the model has no objective" "add a minimize or maximize statement"
    if not (scope.Value.Meanings.Values.Contains Unknown) then
        Errors.advise seen["the objective"] "the model has no variable" "declare one, as in 'var x[n]'"
    scope.Value

/// Checks an expression that takes the place of a constant's value, and so sees only what is declared before that.
let checkValueOf (script: Script) (name: string) (value: Syntax) : unit =
    let replace (at, statement) =
        match statement with
        | Declare declaration when declaration.Name = name && declaration.Kind <> VarKind ->
            at, Declare { declaration with Value = Some value }
        | _ -> at, statement
    check { script with Statements = List.map replace script.Statements } |> ignore
