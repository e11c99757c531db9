/// The general scalar bound, entry by entry: a formula in the data that lies above an expression on all of its line.
module internal Bregman.Dsl.RowBound

open Bregman.Dsl.Build
open Bregman.Dsl.Arrays

let private positivePart (line: Line) (e: Expr) : Expr =
    let range = Line.enclose line e
    if range.Lo >= 0.0 then e
    elif range.Hi <= 0.0 then zero
    else unary Pos e

/// A weight in the data times a function of plain numbers.
let private byFactor (line: Line) (e: Expr) : Expr option =
    let weight, moving = splitConstant e
    let c, data = multipleOf weight
    let side (sign: Rational) =
        match positivePart line (scale sign data) with
        | part when isZero part -> Some zero
        | part -> Supremum.bound line (scale (sign *. c) (loosePowers moving)) |> Option.map (fun most -> scale most part)
    if hasData (loosePowers moving) then
        None
    else
        match side Rational.One, side minusOne with
        | Some a, Some b when multipleOf a = (fst (multipleOf b), unary Pos data) ->
            Some(scale (fst (multipleOf a)) (unary Abs data))
        | a, b -> Option.map2 add a b

/// The expression in a new unknown that absorbs its data: an affine part of it, or t over a positive datum.
let private substitutions (line: Line) (e: Expr) : (Line * Expr) seq =
    let t = line.T
    let moved (u: Expr) (value: Expr) = { line with Range = Line.enclose line u }, value
    seq {
        let parts =
            Affine.leaves e
            |> List.filter (fun leaf -> leaf.Degree = 1 && hasData leaf)
            |> List.distinctBy (fun leaf -> (Affine.strip leaf).Scale |> multipleOf |> snd)
        // In a·t + b·t the core is the whole sum, and so its scale is not that of t.
        let hasOneCore = Affine.leaves e |> List.forall (fun leaf -> (Affine.strip leaf).Core = t)
        for u in (if hasOneCore then List.truncate 2 parts else []) do
            let free = dummy "part" t.Shape
            let own = Affine.strip u
            let swap (leaf: Expr) =
                match
                    (if leaf.Degree = 1 && isElementwise leaf || leaf = t then
                         looseDiv (Affine.strip leaf).Scale own.Scale
                     else
                         leaf)
                with
                | _ when leaf.IsConstant -> Some leaf
                | ratio when ratio.IsConstant ->
                    Some(add (mul ratio free) (looseSum [ (Affine.strip leaf).Offset; neg (looseProduct [ ratio; own.Offset ]) ]))
                | _ -> None
            let isMultiple (leaf: Expr) = (unbroadcast (looseDiv (Affine.strip leaf).Scale own.Scale)).Node.IsNumber
            if not (Line.enclose line own.Scale).HasZero || List.forall isMultiple (Affine.leaves e) then
                yield moved u (substitute free t (replace swap e))
        for datum in
            subexpressionsWhere (fun part -> not part.IsConstant || isElementwise part) [ e ]
            |> List.collect (fun part -> part.Children)
            |> List.filter (fun part -> part.IsConstant && hasData part && not (isElementwise part))
            |> List.distinct
            |> List.truncate 2 do
            if (Line.enclose line datum).Lo > 0.0 then
                for unit in [ datum; root datum; power datum minusOne ] -> moved (div t unit) (substitute t (mul unit t) e)
    }

let rec private exactly (depth: int) (line: Line) (e: Expr) : Expr option =
    byFactor line e
    |> Option.orElseWith (fun () -> if hasData e then byFactor line (Line.together line e) else None)
    |> Option.orElseWith (fun () ->
        if depth > 1 || not (hasData e) then
            None
        else
            substitutions line e |> Seq.tryPick (fun (moved, changed) -> exactly (depth + 1) moved changed))

/// The data stay symbols where they can be taken out; where they cannot, their ranges give a number.
let above (line: Line) (e: Expr) : Expr option =
    let byRanges () =
        let weight, moving = splitConstant e
        let weight, rest = if Line.isNonnegative line weight then weight, loosePowers moving else one, e
        Supremum.bound line rest |> Option.map (fun most -> scale most weight)
    let byTerms () =
        let split (form: Expr) =
            let offset, terms = splitOffset form
            let parts = [ for c, term in terms -> exactly 0 line (scale c term) ]
            if terms.Length + (if isZero offset then 0 else 1) > 1 && List.forall Option.isSome parts then
                Some(positivePart line (sum (offset :: List.choose id parts)))
            else
                None
        split e |> Option.orElseWith (fun () -> split (Simplify.expand (Line.isNonnegative line) e))
    let isPinned =
        subexpressionsWhere (fun _ -> true) [ e ]
        |> List.forall (fun part -> not (part.IsConstant && part.Node.IsSymbol) || (Line.enclose line part).IsPoint)
    if e.IsConstant then
        Some(positivePart line (unbroadcast e))
    elif not (hasData e) then
        byRanges ()
    else
        exactly 0 line e
        |> Option.orElseWith (fun () -> if isPinned then byRanges () else byTerms () |> Option.orElseWith byRanges)
    |> Option.map unbroadcast
