/// Scalar formulas in the infix notation of MathNet.Symbolics, translated to and from the language.
module internal Bregman.Dsl.Infix

open System
open System.Text.RegularExpressions
open Bregman.Dsl.Build

/// The functions that only MathNet.Symbolics has. Its log of two arguments has the base first.
let definitions: string list =
    [ "ln(u) = log(u)"
      "lg(u) = log(u)/log(10)"
      "log_base(b, u) = log(u)/log(b)"
      "pow(u, p) = u^p"
      "cot(u) = cos(u)/sin(u)"
      "sec(u) = 1/cos(u)"
      "csc(u) = 1/sin(u)"
      "coth(u) = 1/tanh(u)"
      "sech(u) = 1/cosh(u)"
      "csch(u) = 1/sinh(u)"
      "asin(u) = 2*atan(u/(1 + sqrt(1 - u^2)))"
      "acos(u) = pi/2 - asin(u)"
      "acot(u) = atan(1/u)"
      "acosh(u) = log(u + sqrt(u^2 - 1))"
      "acoth(u) = atanh(1/u)"
      "asec(u) = acos(1/u)"
      "acsc(u) = asin(1/u)"
      "asech(u) = acosh(1/u)"
      "acsch(u) = asinh(1/u)" ]

/// cosh^2(t) is cosh(t)^2. The power moves past the bracket that closes the argument.
let rec private withPowersLast (tokens: string list) : string list =
    match tokens with
    | name :: "^" :: exponent :: "(" :: rest when Char.IsLetter name[0] && Char.IsDigit exponent[0] ->
        let deeper (depth: int) (token: string) =
            depth
            + (if token.EndsWith '(' then 1
               elif token = ")" then -1
               else 0)
        let inside, after =
            List.splitAt (List.scan deeper 1 rest |> List.tryFindIndex ((=) 0) |> Option.defaultValue rest.Length) rest
        "(" :: name :: "(" :: withPowersLast inside @ [ "^"; exponent; ")" ] @ withPowersLast after
    | first :: rest -> first :: withPowersLast rest
    | [] -> []

/// The text with the language's tokens. Precedence is the ordinary one, as MathNet's printer means it.
let retokenise (source: SourceText) : string =
    let mutable afterOperand = false
    let pieces = ResizeArray<string>()
    for token in Regex.Matches(source.Text, @"\d+\.?\d*[eE][-+]?\d+(\.0)?|\d+\.?\d*|\.\d+|[\p{L}_][\w]*|\S") do
        let rewritten =
            match token.Value with
            | "|" -> if afterOperand then ")" else "abs("
            | "e" -> "exp(1)"
            | "π" -> "pi"
            | "oo"
            | "∞"
            | "inf" -> "inf"
            | "j"
            | "⧝" -> Errors.fail { Source = source; Offset = token.Index } $"'{token.Value}' is not a real number"
            | "log" -> "log_base"
            | text -> if token.Groups[1].Success then text.Substring(0, text.Length - 2) else text
        afterOperand <- Char.IsLetterOrDigit rewritten[rewritten.Length - 1] || rewritten.EndsWith ')' || rewritten.EndsWith '.'
        pieces.Add rewritten
    String.Join(" ", withPowersLast (List.ofSeq pieces))

/// An equal expression in the functions that MathNet.Symbolics knows.
let private elementary (e: Expr) : Expr option =
    let raw fn u = Expr(Apply(fn, [ u ]), Scalar)
    match e.Node with
    | Apply(Expm1, [ u ]) -> Some(sub (raw Exp u) one)
    | Apply(Log1p, [ u ]) -> Some(raw Log (add one u))
    | Apply(Softplus, [ u ]) -> Some(raw Log (add one (raw Exp u)))
    | Apply(Sigmoid, [ u ]) -> Some(Expr(Product [ add one (raw Exp (neg u)), minusOne ], Scalar))
    | Apply(LogCosh, [ u ]) -> Some(raw Log (raw Cosh u))
    | Apply(Sign, [ u ]) -> Some(div u (raw Abs u))
    | Apply(Pos, [ u ]) -> Some(scale Rational.Half (add u (raw Abs u)))
    | Apply(Max, [ a; b ]) -> Some(scale Rational.Half (sum [ a; b; raw Abs (sub a b) ]))
    | Apply(Huber, [ u; d ]) -> Some(scale Rational.Half (sub (square u) (square (unary Pos (sub (unary Abs u) d)))))
    | _ -> None

/// MathNet's parser reads -x^2 as (-x)^2, so what follows a leading minus is bracketed. Numbers are exact fractions.
let write (at: Position) (root: Expr) : string =
    let fraction (value: Rational) = if value.IsInteger then string value.Num else $"{value.Num}/{value.Den}"
    let rec text (e: Expr) : string =
        match elementary e, e.Node with
        | Some other, _ -> text other
        | _, Number value -> if value.Sign < 0 then $"-({fraction value.Abs})" else fraction value
        | _, Symbol(name, _, _) when List.contains name [ "e"; "j"; "oo" ] || name.StartsWith("inf", StringComparison.Ordinal) ->
            Errors.fail at $"MathNet.Symbolics reserves the name {name}"
        | _, Symbol(name, _, _) -> name
        | _, Operation(Pi, _) -> "pi"
        | _, Operation(Infinity, _) -> "oo"
        | _, Sum(constant, terms) ->
            let piece k (c: Rational, term: Expr) =
                let body =
                    if term = one then fraction c.Abs
                    elif c.Abs.IsOne then factor term
                    else $"{fraction c.Abs}*{factor term}"
                if k = 0 then (if c.Sign < 0 then $"-({body})" else body)
                elif c.Sign < 0 then " - " + body
                else " + " + body
            terms
            @ [ if not constant.IsZero then
                    constant, one ]
            |> List.mapi piece
            |> String.concat ""
        | _, Product factors ->
            factors
            |> List.map (fun (part, p) -> if p.IsOne then atom part else $"{atom part}^{atom (number p)}")
            |> String.concat "*"
        | _, Apply(Pow, [ u; p ]) -> $"{atom u}^{atom p}"
        | _, Apply(Log, [ u ]) -> $"ln({text u})"
        | _, Apply(fn, [ u ]) when not (List.contains fn [ LambertW; LogGamma; Erf; NormCdf; LogNormCdf ]) ->
            $"{(Functions.facts fn).Name}({text u})"
        | _ -> Errors.fail at $"MathNet.Symbolics has no notation for {Printer.brief e}"
    and factor (e: Expr) : string = if e.Node.IsProduct then text e else atom e
    and atom (e: Expr) : string =
        (let written = text e in
         if Regex.IsMatch(written, @"^\w+$") || (e.Node.IsApply && (elementary e).IsNone && not (written.Contains '^')) then
             written
         else
             $"({written})")
    if root.Size > 1e5 then Errors.fail at "the formula is too long to write out" else text root
