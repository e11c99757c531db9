/// Which statements a name reaches, and whether it reaches them only as numbers.
module internal Bregman.Dsl.Dependence

open Bregman.Dsl.Ast

let rec private namesIn (syntax: Syntax) : string list =
    match syntax.Form with
    | Name name -> [ name ]
    | Call(name, _, _) -> name :: List.collect namesIn (children syntax)
    | _ -> List.collect namesIn (children syntax)

let private dimensionsOf (statement: Statement) : Syntax list =
    match statement with
    | Declare declaration -> defaultArg declaration.Dimensions []
    | _ -> []

/// The declarations and definitions that a formula needs, in the order of the script.
let neededBy (formula: Syntax) (script: Script) : (Position * Statement) list =
    let dimensions = Names.dimensions script
    let step (at: Position, statement: Statement) (needed: Set<string>, kept: (Position * Statement) list) =
        let sizes = List.collect namesIn (dimensionsOf statement)
        let givesSize = sizes |> List.exists (fun name -> dimensions.Contains name && needed.Contains name)
        if givesSize || Option.exists needed.Contains (Names.introduced statement) then
            needed + set (sizes @ List.collect namesIn (Loads.formulasOf statement)), (at, statement) :: kept
        else
            needed, kept
    snd (List.foldBack step script.Statements (set (namesIn formula), []))

/// How many of its first arguments a builtin takes as plain numbers, so that their values do not change what it is.
let private plainArguments (name: string) (count: int) : int =
    match name with
    | "where"
    | "polygamma" -> 0
    | "dot"
    | "kl"
    | "conv"
    | "kron"
    | "max"
    | "min" -> 2
    | "sum"
    | "mean"
    | "sumsq"
    | "norm"
    | "norm1"
    | "norm2"
    | "norminf"
    | "logsumexp"
    | "diff"
    | "cumsum"
    | "tv"
    | "trace"
    | "diag"
    | "vec"
    | "reshape"
    | "permute"
    | "at"
    | "size"
    | "length"
    | "standardize"
    | "cov" -> 1
    | _ ->
        if Builtins.all.TryFind name |> Option.exists (fun builtin -> builtin.Action count = Calls.Entrywise) then
            count
        else
            0

/// Whether some data, and all that is defined from them, serve only as numbers. A size, a subscript, a range, an exponent, a
/// mask or an option decides what formula is built, so a script is typed differently without its value.
let areOnlyNumbers (data: Set<string>) (script: Script) : bool =
    let functions =
        dict
            [ for _, statement in script.Statements do
                  match statement with
                  | Def(name, parameters, body) -> name, (parameters, body)
                  | _ -> () ]
    let reaches (tainted: Set<string>) (syntax: Syntax) = namesIn syntax |> List.exists tainted.Contains
    let rec isPlain (tainted: Set<string>) (syntax: Syntax) =
        let split (plain: Syntax list) (deciding: Syntax list) =
            List.forall (isPlain tainted) plain && not (List.exists (reaches tainted) deciding)
        Allowance.Spend 10
        match syntax.Form with
        | _ when not (reaches tainted syntax) -> true
        | Name _
        | Negate _
        | Transposed _
        | Brackets _ -> split (children syntax) []
        | Chain(first, [ (Power | DotPower), _, exponent ]) -> split [ first ] [ exponent ]
        | Chain(_, rest) -> rest |> List.forall (fun (operator, _, _) -> operator <> Under) && split (children syntax) []
        | Subscript _
        | Family _ -> split [ (children syntax).Head ] (children syntax).Tail
        | Call(name, arguments, _) when functions.ContainsKey name && (fst functions[name]).Length = arguments.Length ->
            let parameters, body = functions[name]
            let passed =
                [ for parameter, argument in List.zip parameters arguments do
                      if reaches tainted argument then
                          parameter ]
            split arguments [] && isPlain (tainted + set passed) body
        | Call(name, arguments, _) ->
            children syntax |> List.splitAt (min arguments.Length (plainArguments name arguments.Length)) ||> split
        | _ -> false
    let step (tainted: Set<string>, holds: bool) (_, statement: Statement) =
        let formulas, deciding =
            match statement with
            | Declare declaration when data.Contains declaration.Name ->
                List.collect children (Option.toList declaration.Set), dimensionsOf statement
            | Declare declaration ->
                Option.toList declaration.Value @ List.collect children (Option.toList declaration.Set), dimensionsOf statement
            | SubjectTo requirements -> Loads.formulasOf statement, [ for loop in List.collect _.Loops requirements -> loop.Over ]
            | MethodIs spec -> [], [ spec ]
            | _ -> Loads.formulasOf statement, []
        let values =
            match statement with
            | Declare declaration -> Option.toList declaration.Value
            | _ -> formulas
        let spread = Names.introduced statement |> Option.filter (fun _ -> List.exists (reaches tainted) values)
        // An output is typed again at the answer, with all values.
        let isFine =
            statement.IsOutput || (List.forall (isPlain tainted) formulas && not (List.exists (reaches tainted) deciding))
        Option.foldBack Set.add spread tainted, holds && isFine
    snd (List.fold step (data, true) script.Statements)
