/// The smallest pieces of a script. A parser here that has begun to match either succeeds or raises a diagnostic.
module internal Bregman.Dsl.Tokens

open System
open System.Globalization
open FParsec

type State =
    {
        Source: SourceText
        /// Inside brackets a line end is a blank.
        mutable Brackets: int
        mutable Depth: int
    }

type P<'T> = Parser<'T, State>

/// How deep brackets, signs, powers and subscripts may nest.
let maxNesting: int = 200

let private placeOf (stream: CharStream<State>) : Bregman.Dsl.Position =
    { Source = stream.UserState.Source; Offset = int stream.Index }

let place: P<Bregman.Dsl.Position> = fun stream -> Reply(placeOf stream)

let private skipBlanks (lines: bool) (stream: CharStream<State>) : Reply<unit> =
    let isBlank c =
        (Char.IsWhiteSpace c || c = '\uFEFF' || c = '\u200B' || c = '\u001A') && (lines || c <> '\n')
    stream.SkipCharsOrNewlinesWhile isBlank |> ignore
    while stream.Peek() = '#' do
        stream.SkipRestOfLine false
        stream.SkipCharsOrNewlinesWhile isBlank |> ignore
    Reply(())

let blanks: P<unit> = fun stream -> skipBlanks (stream.UserState.Brackets > 0) stream

let blankLines: P<unit> = skipBlanks true

let private isNameStart (c: char) : bool = Char.IsLetter c || c = '_' || Char.IsSurrogate c

let isNamePart (c: char) : bool =
    isNameStart c
    || Char.IsDigit c
    || (c >= '₀' && c <= '₉')
    || Char.GetUnicodeCategory c = UnicodeCategory.NonSpacingMark

/// Says what was wanted here, what was found, and, for the slips of other languages, what to write.
let unexpected (wanted: string) : P<'T> =
    fun stream ->
        let ahead = stream.PeekString 30
        let word = String(ahead |> Seq.takeWhile isNamePart |> Seq.toArray)
        let found =
            if ahead = "" then "the end of the script"
            elif ahead[0] = '\n' then "the end of the line"
            elif word <> "" then $"'{word}'"
            elif Char.IsControl ahead[0] then $"the character U+{int ahead[0]:X4}"
            else $"'{ahead[0]}'"
        let afterNumber = stream.Index > 0L && Char.IsDigit(stream.Peek -1)
        let remedy =
            match Seq.tryHead ahead with
            | Some '*' when stream.Peek -1 = '*' -> Some "a power is written ^, or .^ for each entry"
            | Some '@' -> Some "the matrix product is written *"
            | Some('²' | '³') -> Some "a power is written ^"
            | Some('|' | '‖') -> Some "write abs(x), norm1(x) or norm2(x)"
            | Some('<' | '>' | '=') when wanted.Contains "<=" ->
                Some "a constraint uses <=, >= or ==, and a matrix inequality << or >>"
            | Some('%' | '/') -> Some "a comment starts with #"
            | Some c when (isNameStart c || c = '(') && afterNumber -> Some "a product needs its *, as in 2*x"
            | Some c when (isNamePart c || c = '.') && wanted.Contains "']'" -> Some "separate the entries with commas"
            | _ -> None
        Errors.report (placeOf stream) $"expected {wanted}, but found {found}" remedy

let required (wanted: string) (parser: P<'T>) : P<'T> = parser <|> unexpected wanted

let mark (text: string) : P<unit> = skipString text >>. blanks

/// Names are compared in one Unicode form, so the micro sign and the Greek mu are the same letter.
let name: P<string> =
    let canonical (text: string) =
        if Seq.exists Char.IsSurrogate text then text else text.Normalize().Replace('\u00B5', '\u03BC')
    many1Satisfy2 isNameStart isNamePart |>> canonical .>> blanks

let keyword (word: string) : P<unit> = attempt (skipString word >>. nextCharSatisfiesNot isNamePart) >>. blanks

/// An operator may end a line or begin the next.
let operator (spellings: (string * 'T) list) : P<'T * Bregman.Dsl.Position> =
    let one (text: string, value: 'T) : P<'T> = stringReturn text value
    attempt (blankLines >>. pipe2 place (choice (List.map one spellings)) (fun at value -> value, at))
    .>> blankLines

let number: P<Rational> =
    let digits = manySatisfy isDigit
    let fraction = attempt (skipChar '.' >>. nextCharSatisfiesNot (isAnyOf "*/^")) >>. digits |>> (+) "."
    let exponent =
        attempt (skipAnyOf "eE" >>. pipe2 (opt (anyOf "+-−")) (many1Satisfy isDigit) (fun sign text -> sign, text))
    let build at whole fraction exponent =
        let mantissa: string = whole + defaultArg fraction ""
        let sign, (power: string) = defaultArg exponent (None, "0")
        if mantissa.Length > 400 || power.TrimStart('0').Length > 3 then
            Errors.fail at "the number is beyond the range of a double"
        let value = Rational.ofDecimal mantissa (if sign = None || sign = Some '+' then int power else -int power)
        if Double.IsFinite value.Value then
            value
        else
            Errors.fail at "the number is beyond the range of a double"
    (nextCharSatisfies isDigit <|> next2CharsSatisfy (fun a b -> a = '.' && isDigit b))
    >>. pipe4 place digits (opt fraction) (opt exponent) build
    .>> blanks

/// There are no escapes, so a Windows path reads as it is typed.
let text: P<string> =
    let quoted (marks: string) : P<string> =
        skipAnyOf marks >>. manySatisfy (fun c -> c <> '\n' && not (marks.Contains c))
        .>> required "a closing quote" (skipAnyOf marks)
    (quoted "\"“”„" <|> quoted "'‘’") .>> blanks

let deepen (stream: CharStream<State>) : unit =
    stream.UserState.Depth <- stream.UserState.Depth + 1
    if stream.UserState.Depth > maxNesting then
        Errors.advise
            (placeOf stream)
            $"the expression is nested more than {maxNesting} deep, which is the limit"
            "name its parts with let"

let nested (parser: P<'T>) : P<'T> =
    fun stream ->
        let depth = stream.UserState.Depth
        deepen stream
        let reply = parser stream
        stream.UserState.Depth <- depth
        reply

let enclosed (opening: char) (closing: char) (inner: P<'T>) : P<'T> =
    let count (change: int) : P<unit> =
        fun stream ->
            stream.UserState.Brackets <- stream.UserState.Brackets + change
            blanks stream
    let close at : P<unit> =
        skipChar closing
        <|> (fun stream -> unexpected $"'{closing}' to close the '{opening}' on line {Errors.lineOf at}" stream)
    nextCharSatisfies ((=) opening) >>. place .>> skipAnyChar
    >>= fun at -> count 1 >>. inner .>> close at .>> count -1
