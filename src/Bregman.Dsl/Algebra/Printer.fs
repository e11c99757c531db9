/// Formulas as text in the language itself, or as LaTeX.
module internal Bregman.Dsl.Printer

open System
open System.Globalization
open Bregman.Dsl.Build
open Bregman.Dsl.Arrays
open Bregman.Dsl.Spellings

type Style =
    | Plain
    | Latex

/// How tightly a piece of text binds.
type private Level =
    | OfSum = 0
    | OfProduct = 1
    | OfPower = 2
    | OfAtom = 3

/// A positive number as a short decimal if it is one, else as a numerator and a denominator.
let private digits (value: Rational) : string * string option =
    let places =
        [ 0 .. (if value.Den.GetBitLength() > 8L then 330 else 0) ]
        |> List.tryFind (fun k -> (10I ** k % value.Den).IsZero)
    let decimal (k: int) =
        let all = (value.Num * 10I ** k / value.Den).ToString CultureInfo.InvariantCulture
        let kept = all.TrimEnd '0'
        let exponent = all.Length - 1 - k
        if value.IsZero then
            "0"
        elif exponent < -4 || (exponent > 8 && kept.Length < all.Length - 4) then
            $"""{kept.Insert(1, ".").TrimEnd '.'}e{exponent}"""
        else
            (let padded = all.PadLeft(k + 1, '0') in if k = 0 then all else padded.Insert(padded.Length - k, "."))
    match places with
    | Some k when k = 0 || not value.Num.IsOne || k > 3 -> decimal k, None
    | _ -> string value.Num, Some(string value.Den)

let private selectionText (dim: Dim) (selection: Selection) : string =
    match selection with
    | _ when selection = whole dim -> ":"
    | Single place -> string place
    | Listed places
    | Paired places -> places.Text
    | Stride(first, step, count) ->
        let last =
            match first, count with
            | _, Size n -> string (first.Shift(step * (n - 1)))
            | Size start, _ when step = 1 -> string (count.Shift(start - 1))
            | _ when first = count && step = -1 -> "1"
            | _ -> $"{first} + {step}*({count} - 1)"
        if step = 1 then $"{first}:{last}" else $"{first}:{step}:{last}"

let private greek: string list =
    "alpha beta gamma delta epsilon zeta eta theta kappa lambda mu nu xi rho sigma tau phi chi psi omega".Split ' '
    |> List.ofArray

let private escaped (text: string) : string =
    text
    |> String.collect (fun c ->
        if c = '\\' then "/"
        elif "_{}#$%&".Contains c then $"\\{c}"
        elif c = '^' || c = '~' then " "
        else string c)

/// Plain words within LaTeX.
let words (text: string) : string = $"\\text{{{escaped text}}}"

type private Writer(style: Style) =
    let latex = style = Latex
    let choose plain typeset = if latex then typeset else plain

    let wrap (level: Level) (text: string, actual: Level) =
        if actual >= level then text else choose $"({text})" $"\\left({text}\\right)"

    let nameOf (name: string) =
        if not latex || name.Length = 1 then name
        elif List.contains name greek then $"\\{name} "
        else $"\\mathit{{{escaped name}}}"

    let numeral (text: string) =
        match text.Split 'e' with
        | [| mantissa; exponent |] when latex -> $"{mantissa} \\cdot 10^{{{exponent}}}", Level.OfProduct
        | _ -> text, Level.OfAtom

    member w.Call(name: string, arguments: Expr list) : string * Level =
        let inside = String.Join(", ", arguments |> List.map (w.Write >> fst))
        let bars (bar: string) (suffix: string) = $"\\left{bar} {inside} \\right{bar}{suffix}"
        match name with
        | _ when not latex -> $"{name}({inside})", Level.OfAtom
        | "sum" when arguments.Length = 1 -> $"\\sum {wrap Level.OfAtom (w.Write arguments.Head)}", Level.OfProduct
        | "log"
        | "exp"
        | "sin"
        | "cos"
        | "tan"
        | "sinh"
        | "cosh"
        | "tanh"
        | "max"
        | "min" -> $"\\{name}\\left({inside}\\right)", Level.OfAtom
        | "lgamma" -> $"\\log \\Gamma \\left({inside}\\right)", Level.OfAtom
        | "normcdf" -> $"\\Phi \\left({inside}\\right)", Level.OfAtom
        | "lognormcdf" -> $"\\log \\Phi \\left({inside}\\right)", Level.OfAtom
        | "lambda_max" -> $"\\lambda_{{\\max}}\\left({inside}\\right)", Level.OfAtom
        | "prod" when arguments.Length = 1 -> $"\\prod {wrap Level.OfAtom (w.Write arguments.Head)}", Level.OfProduct
        | "sqrt" -> $"\\sqrt{{{inside}}}", Level.OfAtom
        | "abs" -> bars "|" "", Level.OfAtom
        | "norm1" -> bars "\\|" "_1", Level.OfAtom
        | "norm2"
        | "opnorm" -> bars "\\|" "_2", Level.OfAtom
        | "norminf" -> bars "\\|" "_\\infty ", Level.OfAtom
        | "nuclear" -> bars "\\|" "_*", Level.OfAtom
        | "sumsq" -> bars "\\|" "_2^2", Level.OfPower
        | _ -> $"\\operatorname{{{escaped name}}}\\left({inside}\\right)", Level.OfAtom

    member w.Raised(e: Expr, exponent: Expr) : string * Level =
        match exponent with
        | Constant p when p.IsOne -> w.Write e
        | Constant p when p = Rational.Half -> w.Call((abbreviation (Expr(Product [ e, p ], e.Shape))).Value)
        | _ when latex ->
            $"{{{wrap Level.OfAtom (w.Write e)}}}^{{{fst (Writer(if exponent.Node.IsNumber then Plain else Latex).Write exponent)}}}",
            Level.OfPower
        | _ ->
            let sign = if e.Shape = Scalar && exponent.Shape = Scalar then "^" else ".^"
            wrap Level.OfAtom (w.Write e) + sign + wrap Level.OfAtom (w.Write exponent), Level.OfPower

    /// A positive number times powers, scalars first, with the negative powers below the line.
    member w.Monomial(c: Rational, factors: (Expr * Rational) list) : string * Level =
        let top, bottom = digits c
        let side sign =
            [ for factor, p in List.sortBy (fun (factor: Expr, _) -> factor.Shape <> Scalar, not factor.IsConstant) factors do
                  if (p.Sign < 0) = (sign < 0) then
                      w.Raised(factor, number p.Abs), factor.Shape <> Scalar ]
        let joined (pieces: ((string * Level) * bool) list) =
            let next (text, sawArray) (piece, isArray) =
                let sign = if sawArray && isArray then choose " .* " " \\odot " else choose "*" " \\, "
                let level = if sawArray && isArray || (not isArray && text <> "") then Level.OfPower else Level.OfProduct
                (if text = "" then
                     wrap (if isArray then Level.OfPower else Level.OfProduct) piece
                 else
                     text + sign + wrap level piece),
                sawArray || isArray
            match pieces with
            | [ piece, _ ] -> piece
            | _ -> fst (List.fold next ("", false) pieces), Level.OfProduct
        let above =
            [ if top <> "1" || (side 1).IsEmpty then
                  numeral top, false ]
            @ side 1
        let below = [ for text in Option.toList bottom -> numeral text, false ] @ side -1
        match below with
        | [] -> joined above
        | _ when latex -> $"\\frac{{{fst (joined above)}}}{{{fst (joined below)}}}", Level.OfPower
        | _ ->
            wrap Level.OfProduct (joined above)
            + (if List.exists snd below then " ./ " else "/")
            + wrap Level.OfPower (joined below),
            Level.OfProduct

    member w.Terms(constant: Rational, terms: (Rational * Expr) list) : string * Level =
        let all =
            [ for c, term in terms -> c, snd (factorsOf term) ]
            @ [ if not constant.IsZero || terms.IsEmpty then
                    constant, [] ]
        let ordered =
            match List.tryFindIndex (fun (c: Rational, _) -> c.Sign >= 0) all with
            | Some k when all.Length <= 3 -> all[k] :: List.removeAt k all
            | _ -> all
        let piece k (c: Rational, factors) =
            let sign =
                if c.Sign < 0 then (if k = 0 then "-" else " - ")
                elif k = 0 then ""
                else " + "
            sign + wrap Level.OfProduct (w.Monomial(c.Abs, factors))
        match ordered with
        | [ c, factors ] when c.Sign >= 0 -> w.Monomial(c, factors)
        | _ -> String.concat "" (List.mapi piece ordered), Level.OfSum

    /// An operator between two operands, in brackets.
    member w.Infix(e: Expr, plain: string, typeset: string) : string * Level =
        let operands = [ for operand in e.Children -> wrap Level.OfPower (w.Write operand) ]
        wrap Level.OfAtom (String.concat (choose plain typeset) operands, Level.OfSum), Level.OfAtom

    member w.Write(e: Expr) : string * Level =
        match abbreviation e, spelledOut e, e.Node with
        | Some call, _, _ -> w.Call call
        | _, Some other, _ -> w.Write other
        | _, _, Number value -> w.Terms(value, [])
        | _, _, Symbol(name, _, _) -> nameOf (name.TrimStart '#'), Level.OfAtom
        | _, _, Sum(constant, terms) -> w.Terms(constant, terms)
        | _, _, Product factors -> w.Monomial(Rational.One, factors)
        | _, _, Apply(Pow, [ u; p ]) -> w.Raised(u, p)
        | _, _, Operation(Pi, _) -> choose "pi" "\\pi ", Level.OfAtom
        | _, _, Operation(Infinity, _) -> choose "inf" "\\infty ", Level.OfAtom
        | _, _, Operation(Given stored, _) -> choose stored.Text (words stored.Text), Level.OfAtom
        | _, _, Operation(Linear Broadcast, [ value ]) when e.Shape.IsRow ->
            w.Write(operation (Linear Transpose) [ broadcast e.Shape.Transposed value ] e.Shape)
        | _, _, Operation(Linear Broadcast, [ value ]) when value <> zero && value <> one ->
            wrap Level.OfProduct (w.Write value) + choose "*" " \\, " + fst (w.Write(broadcast e.Shape one)), Level.OfProduct
        | _, _, Operation(Linear Transpose, [ inner ]) ->
            (let text = wrap Level.OfAtom (w.Write inner) in choose $"{text}'" $"{{{text}}}^\\top "), Level.OfAtom
        | _, _, Operation(Sequence, _) -> wrap Level.OfAtom ($"1:{fst (w.Write(ofDim e.Shape.Rows))}", Level.OfSum), Level.OfAtom
        | _, _, Operation(Compared Below, _) -> w.Infix(e, " < ", " < ")
        | _, _, Operation(Compared NotAbove, _) -> w.Infix(e, " <= ", " \\le ")
        | _, _, Operation(Compared Same, _) -> w.Infix(e, " == ", " = ")
        | _, _, Operation(Compared Different, _) -> w.Infix(e, " != ", " \\ne ")
        | _, _, Operation(LeftDivision, _) -> w.Infix(e, " \\ ", " \\backslash ")
        | _, _, Operation(Kronecker, _) when latex -> w.Infix(e, "", " \\otimes ")
        | _, _, Operation(Linear(Picked selections), [ inner ]) when not selections.Head.IsPaired ->
            let places =
                List.map2 selectionText inner.Shape.Dims (List.take inner.Shape.Rank selections) |> String.concat ", "
            let target = wrap Level.OfAtom (w.Write inner)
            choose $"{target}[{places}]" $"{{{target}}}_{{{escaped places}}}", Level.OfAtom
        | _, _, Operation(MatMul, [ a; b ]) ->
            wrap Level.OfProduct (w.Write a) + choose "*" " " + wrap Level.OfPower (w.Write b), Level.OfProduct
        | _, _, Operation(Join, parts) ->
            let row (part: Expr) =
                match part with
                | Rearranged Transpose inner when
                    inner.Children |> List.forall (fun entry -> entry.Shape = Scalar)
                    && (match inner.Node with
                        | Operation(Join, _) -> true
                        | _ -> false)
                    ->
                    String.Join(", ", inner.Children |> List.map (w.Write >> fst))
                | _ -> fst (w.Write part)
            "["
            + String.Join((if parts |> List.forall (fun part -> part.Shape = Scalar) then ", " else "; "), List.map row parts)
            + "]",
            Level.OfAtom
        | _ -> w.Call(callOf e)

/// Past this size a formula is of no use to a reader, and its shared parts would take exponentially long to write.
let private maxSize: float = 200000.0

let write (style: Style) (e: Expr) : string = if e.Size > maxSize then "(too long to print)" else fst (Writer(style).Write e)

let text (e: Expr) : string = write Plain e

/// For messages.
let brief (e: Expr) : string =
    let full = text e
    if full.Length <= 70 then full else full.Substring(0, 66) + " ..."
