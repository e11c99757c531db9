/// The grammar of a script.
module internal Bregman.Dsl.Parser

open FParsec
open Bregman.Dsl.Ast
open Bregman.Dsl.Tokens

let private located (form: P<Form>) : P<Syntax> = pipe2 place form (fun at form -> { At = at; Form = form })

let private commas (item: P<'T>) : P<'T list> = sepEndBy item (mark ",")

let private equals: P<unit> =
    attempt (blankLines >>. skipChar '=' >>. nextCharSatisfiesNot ((=) '=')) >>. blankLines

let private minusSigns: string list = [ "-"; "−"; "–" ]

/// The loops of a family. After a comma there is another loop, or else whatever may follow the family.
let private loops (range: P<Syntax>) : P<Loop list> =
    let index = name .>> keyword "in"
    let loop (start: P<string>) =
        pipe2 start (required "a range" range) (fun index over -> { Index = index; Over = over })
    let further = attempt (skipChar ',' >>. blankLines >>. index) <|> attempt (blankLines >>. keyword "for" >>. index)
    let first = required "an index" name .>> required "'in'" (keyword "in")
    attempt (blankLines >>. keyword "for")
    >>. pipe2 (loop first) (many (loop further)) (fun head rest -> head :: rest)

let private comparisons: (string * Comparison) list =
    [ "==", IsEqual
      "!=", IsUnequal
      "≠", IsUnequal
      "<=", IsAtMost
      "≤", IsAtMost
      ">=", IsAtLeast
      "≥", IsAtLeast
      "<", IsLess
      ">", IsGreater ]

/// An expression that may be a range, and one that may also be a comparison. Each matches nothing, without failing, at a
/// token that cannot begin an expression.
let private expressions: P<Syntax> * P<Syntax> =
    let whole, wholeDefinition = createParserForwardedToRef<Syntax, State> ()
    let signed, signedDefinition = createParserForwardedToRef<Syntax, State> ()
    let operand = required "an expression"

    let further = opt (mark ":" >>. operand whole)
    let span first second third =
        match second, third with
        | Some step, Some last -> Span(first, Some step, last)
        | Some last, None -> Span(first, None, last)
        | None, _ -> One first
    let ranged =
        pipe3 whole further further span
        |>> function
            | Span(first, step, last) -> { first with Form = Range(first, step, last) }
            | One only -> only
            | All -> invalidOp "A range has ends."
    let compare (left: Syntax) =
        Option.fold (fun _ ((test, _), right) -> { left with Form = Compare(left, test, right) }) left
    let compared = pipe2 ranged (opt (operator comparisons .>>. operand ranged)) compare
    let orFamily (item: P<Syntax>) =
        pipe2 item (opt (loops ranged)) (fun body -> Option.fold (fun _ all -> { body with Form = Family(body, all) }) body)

    let argument =
        (attempt (name .>> equals) .>>. operand compared |>> Choice2Of2) <|> (orFamily compared |>> Choice1Of2)
    let call name arguments =
        match arguments with
        | None -> Name name
        | Some given ->
            let positional =
                given
                |> List.choose (function
                    | Choice1Of2 value -> Some value
                    | Choice2Of2 _ -> None)
            Call(
                name,
                positional,
                given
                |> List.choose (function
                    | Choice2Of2 pair -> Some pair
                    | Choice1Of2 _ -> None)
            )
    let rows = sepEndBy (sepEndBy1 (orFamily ranged) (mark ",")) (mark ";")
    let primary =
        enclosed '(' ')' (operand compared)
        <|> located (
            choice
                [ number |>> Literal
                  pipe2 name (opt (enclosed '(' ')' (commas argument))) call
                  enclosed '[' ']' rows |>> Brackets
                  text |>> Text ]
        )

    let subscripts = enclosed '[' ']' (commas ((mark ":" >>% All) <|> pipe3 whole further further span))
    let suffix = (subscripts |>> Some) <|> (skipAnyOf "'’′" >>. blanks >>% None)
    let suffixed target suffixes =
        let wrap (inner: Syntax) suffix =
            { inner with
                Form =
                    (match suffix with
                     | Some subscripts -> Subscript(inner, subscripts)
                     | None -> Transposed inner) }
        List.fold wrap target suffixes
    let postfix = pipe2 primary (many (suffix .>> (fun stream -> Reply(deepen stream)))) suffixed

    let join (first: Syntax) rest =
        if List.isEmpty rest then
            first
        else
            { At = first.At; Form = Chain(first, [ for (sign, at), next in rest -> sign, at, next ]) }
    let power =
        pipe2 postfix (opt (operator [ "^", Power; ".^", DotPower ] .>>. operand signed) |>> Option.toList) join
    let negation = located (choice (List.map skipString minusSigns) >>. blankLines >>. operand signed |>> Negate)
    signedDefinition.Value <- nested (negation <|> (skipChar '+' >>. blankLines >>. operand signed) <|> power)

    let chain spellings (item: P<Syntax>) = pipe2 item (many (operator spellings .>>. operand item)) join
    let product =
        chain [ "*", Times; "×", Times; "·", Times; "/", Over; ".*", DotTimes; "./", DotOver; "\\", Under ] signed
    let signs =
        ("+", Plus) :: (".+", DotPlus) :: List.collect (fun sign -> [ sign, Minus; "." + sign, DotMinus ]) minusSigns
    wholeDefinition.Value <- chain signs product
    ranged, compared

let private expression: P<Syntax> = fst expressions

let private value: P<Syntax> = required "an expression" expression

let private defined: P<Syntax> = required "an expression" (snd expressions)

let private assigned: P<Syntax> = required "'='" equals >>. defined

let private named (rest: string -> P<Statement>) : P<Bregman.Dsl.Position * Statement> =
    place .>>. (required "a name" name >>= rest)

let private declaration (kind: Kind) (declared: string) : P<Statement> =
    let set =
        located (
            pipe2 (required "a set" name) (opt (enclosed '(' ')' (commas expression))) (fun set given ->
                Call(set, defaultArg given [], []))
        )
    pipe3
        (opt (enclosed '[' ']' (commas expression)))
        (opt (mark ":" >>. set))
        (opt (equals >>. defined))
        (fun dimensions set value -> Declare { Kind = kind; Name = declared; Dimensions = dimensions; Set = set; Value = value })

/// A chain such as 0 <= x <= 1 is one constraint for each link. Loops hold for the constraint that they follow, and for
/// the earlier ones of the statement that have no loops and use their indices.
let private constraints: P<Statement> =
    let spellings =
        [ "<=", AtMost
          "≤", AtMost
          ">=", AtLeast
          "≥", AtLeast
          "==", Equal
          "<<", Precedes
          "⪯", Precedes
          ">>", Succeeds
          "⪰", Succeeds ]
    let links first (rest: (Relation * Syntax) list) =
        List.map2 (fun left (relation, right) -> left, relation, right) (List.take rest.Length (first :: List.map snd rest)) rest
    let label = opt (attempt (name .>> skipChar ':') .>> blankLines)
    let chain = pipe2 value (required "<=, >= or ==" (many1 (operator spellings |>> fst .>>. value))) links
    let one =
        pipe3 label chain (loops expression <|>% []) (fun label links loops -> { Label = label; Links = links; Loops = loops })
    let share (own: Requirement) (later: Loop list) =
        let uses (left, _, right) = List.exists (mentions [ for loop in later -> loop.Index ]) [ left; right ]
        if not own.Loops.IsEmpty then own, own.Loops
        elif not later.IsEmpty && List.exists uses own.Links then { own with Loops = later }, later
        else own, later
    sepBy1 one (skipChar ',' >>. blankLines) |>> fun all -> SubjectTo(fst (List.mapFoldBack share all []))

let private kernel: P<Statement> =
    pipe2 value (opt (keyword "for" >>. place .>>. required "a variable" name)) (fun formula target -> KernelIs(formula, target))

let private statements: (string * (Bregman.Dsl.Position -> P<(Bregman.Dsl.Position * Statement) list>)) list =
    let atKeyword (parser: P<Statement>) at = parser |>> fun statement -> [ at, statement ]
    let several (kind: Kind) _ = sepBy1 (named (declaration kind)) (skipChar ',' >>. blankLines)
    let named (rest: string -> P<Statement>) = named rest |>> List.singleton
    let objective maximize = atKeyword (blankLines >>. value |>> fun goal -> Objective(maximize, goal))
    let parameters = required "'(' and the parameters" (enclosed '(' ')' (commas name))
    [ "data", several DataKind
      "param", several ParamKind
      "var", several VarKind
      "let", (fun _ -> named (fun name -> assigned |>> fun value -> Let(name, value)))
      "def", (fun _ -> named (fun name -> pipe2 parameters assigned (fun names body -> Def(name, names, body))))
      "minimize", objective false
      "maximize", objective true
      "minimise", objective false
      "maximise", objective true
      "subject", atKeyword (required "'to'" (keyword "to") >>. blankLines >>. constraints)
      "kernel", atKeyword kernel
      "start", (fun _ -> named (fun name -> assigned |>> fun value -> Start(name, value)))
      "output", (fun _ -> named (fun name -> assigned |>> fun value -> Output(name, value)))
      "method", atKeyword (value |>> MethodIs) ]

let private statement: P<(Bregman.Dsl.Position * Statement) list> =
    let dispatch (at, word) =
        match List.tryFind (fst >> (=) word) statements with
        | Some(_, rest) -> rest at
        | None ->
            let known =
                "a statement starts with data, param, var, let, def, minimize, maximize, subject to, kernel, start, output or method"
            Errors.advise
                at
                $"'{word}' does not start a statement"
                (defaultArg (Errors.suggestion word (List.map fst statements)) known)
    place .>>. required "a statement" name >>= dispatch
    .>> optional (mark ";")
    .>> required "an operator or the end of the line" (skipNewline <|> eof)

let source (name: string) (text: string) : SourceText =
    let source = { Name = name; Text = text.TrimStart('\uFEFF').Replace("\r\r\n", "\n").ReplaceLineEndings "\n" }
    if text.Length > Bregman.Data.Limits.ScriptCharacters then
        Errors.fail
            { Source = source; Offset = -1 }
            $"the script is longer than the limit of {Bregman.Data.Limits.ScriptCharacters} characters"
    source

let private run (parser: P<'T>) (stream: CharStream<State>) : 'T =
    stream.UserState.Brackets <- 0
    stream.UserState.Depth <- 0
    let reply = parser stream
    if reply.Status = Ok then reply.Result else (unexpected "an expression" stream).Result

let private streamOf (source: SourceText) : CharStream<State> =
    new CharStream<State>(source.Text, 0, source.Text.Length, UserState = { Source = source; Brackets = 0; Depth = 0 })

/// After a mistake, parsing goes on at the next line that begins with a keyword, so one run reports several.
let tolerantly (source: SourceText) : Script * Diagnostic list =
    use stream = streamOf source
    let parsed = ResizeArray()
    let resume =
        skipManyTill
            (skipRestOfLine true >>. blankLines)
            (eof <|> followedBy (choice [ for word, _ in statements -> keyword word ]))
    let next () =
        let start = stream.State
        try
            parsed.AddRange(run statement stream)
        with :? ModelException ->
            stream.BacktrackTo start
            run (skipRestOfLine true >>. blankLines >>. resume) stream
            reraise ()
    let mutable failures = []
    while failures.Length < 20 && not (run (blankLines >>. ((eof >>% true) <|>% false)) stream) do
        try
            next ()
        with :? ModelException as error ->
            failures <- failures @ List.ofSeq error.Diagnostics
    { Source = source; Statements = List.ofSeq parsed }, failures

let script (source: SourceText) : Script =
    match tolerantly source with
    | parsed, [] -> parsed
    | _, failures -> raise (ModelException failures)

let private fragment (parser: P<'T>) (source: SourceText) : 'T =
    use stream = streamOf source
    run (blankLines >>. parser .>> blankLines .>> required "an operator or the end" eof) stream

let expressionIn (source: SourceText) : Syntax = fragment defined source

/// What follows the keyword in a kernel statement.
let kernelIn (source: SourceText) : Statement = fragment kernel source
