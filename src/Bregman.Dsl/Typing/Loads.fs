/// The calls of load in a script, and their options.
module internal Bregman.Dsl.Loads

open System
open Bregman.Data
open Bregman.Dsl.Ast

/// A file as it is written, and what is asked of it.
[<NoComparison; NoEquality>]
type Request =
    {
        At: Position
        Path: string
        Options: LoadOptions
        /// The options as they would be written after the path.
        OptionsText: string
    }

    member request.Text: string = $"load(\"{request.Path}\"{request.OptionsText})"

let private text (syntax: Syntax) : string =
    match syntax.Form with
    | Text value -> value
    | _ -> Errors.fail syntax.At "expected a string in quotes"

let private texts (syntax: Syntax) : string array =
    match syntax.Form with
    | Brackets rows -> List.concat rows |> List.map text |> Array.ofList
    | _ -> [| text syntax |]

let private character (allowed: string) (syntax: Syntax) : char =
    match (text syntax).Replace("\\t", "\t") with
    | mark when mark.Length = 1 && allowed.Contains mark -> mark[0]
    | _ -> Errors.fail syntax.At $"""expected one of these characters: {allowed.Replace("\t", "\\t")}"""

let private flag (syntax: Syntax) : bool =
    match syntax.Form with
    | Name("true" | "false" as word) -> word = "true"
    | _ -> Errors.fail syntax.At "expected true or false"

let private lines (syntax: Syntax) : int =
    match syntax.Form with
    | Literal value when value.AsInt.IsSome -> value.AsInt.Value
    | _ -> Errors.fail syntax.At "expected a number of lines"

let rec private amountOf (syntax: Syntax) : float option =
    match syntax.Form with
    | Literal value -> Some value.Value
    | Name "inf" -> Some infinity
    | Negate inner -> amountOf inner |> Option.map (~-)
    | _ -> None

let private (|Amount|_|) (syntax: Syntax) : float option = amountOf syntax

let private level (syntax: Syntax) : string =
    match syntax with
    | Amount value -> value.ToString("R", Globalization.CultureInfo.InvariantCulture)
    | _ -> text syntax

let private categories (syntax: Syntax) : Categories =
    match syntax.Form with
    | Text "index" -> Categories.Index
    | Text "onehot" -> Categories.OneHot
    | _ -> Errors.fail syntax.At "expected \"index\" or \"onehot\""

let private gaps (syntax: Syntax) : Gaps * float =
    match syntax, syntax.Form with
    | Amount value, _ -> Gaps.Filled, value
    | _, Text "drop" -> Gaps.Dropped, 0.0
    | _, Text "mask" -> Gaps.Masked, 0.0
    | _ -> Errors.fail syntax.At "expected \"drop\", \"mask\" or a number"

let private shown (syntax: Syntax) : string =
    match syntax, syntax.Form with
    | Amount _, _ -> level syntax
    | _, Name word -> word
    | _, Text value -> $"\"{value}\""
    | _ -> "[" + String.Join(", ", texts syntax |> Array.map (fun item -> $"\"{item}\"")) + "]"

let request (path: Syntax) (named: (string * Syntax) list) : Request =
    let given (name: string) (read: Syntax -> 'T) : 'T option = (Map named).TryFind name |> Option.map read
    let missing, filling = defaultArg (given "missing" gaps) (Gaps.Refused, 0.0)
    if (given "equals" id).IsSome && (given "encode" id).IsSome then
        Errors.fail path.At "load takes equals or encode, but not both"
    let options =
        LoadOptions(
            Columns = Option.toObj (given "columns" texts),
            Except = Option.toObj (given "except" texts),
            Name = Option.toObj (given "name" text),
            Delimiter = Option.toNullable (given "delimiter" (character ", ;\t|:")),
            DecimalMark = Option.toNullable (given "decimal" (character ".,")),
            Header = Option.toNullable (given "header" flag),
            Units = Option.toNullable (given "units" flag),
            Comments = Option.toNullable (given "comments" flag),
            Totals = Option.toNullable (given "totals" flag),
            Skip = defaultArg (given "skip" lines) 0,
            Level = Option.toObj (given "equals" level),
            Categories = defaultArg (given "encode" categories) Categories.Refused,
            Gaps = missing,
            Filling = filling,
            Colour = defaultArg (given "colour" flag) false
        )
    { At = path.At
      Path = text path
      Options = options
      OptionsText = String.Concat [ for name, value in named -> $", {name} = {shown value}" ] }

/// Those in an expression.
let rec within (syntax: Syntax) : Request list =
    match syntax.Form with
    | Call("load", [ { Form = Text _ } as path ], named) -> [ request path named ]
    | _ -> List.collect within (children syntax)

/// A file that stands in for the value of a datum. It keeps the options of the one load in that value.
let instead (at: Position) (path: string) (declaration: Declaration) : Request =
    match declaration.Value |> Option.fold (fun _ -> within) [] with
    | [ only ] -> { only with At = at; Path = path; Options = only.Options.Inherited() }
    | _ -> { At = at; Path = path; Options = LoadOptions(); OptionsText = "" }

/// The formulas of a statement.
let formulasOf (statement: Statement) : Syntax list =
    match statement with
    | Declare declaration -> Option.toList declaration.Value @ Option.toList declaration.Set
    | Let(_, body)
    | Def(_, _, body)
    | Objective(_, body)
    | Output(_, body)
    | Start(_, body)
    | KernelIs(body, _) -> [ body ]
    | SubjectTo requirements -> requirements |> List.collect _.Links |> List.collect (fun (left, _, right) -> [ left; right ])
    | MethodIs _ -> []
