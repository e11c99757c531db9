/// From elementwise expressions to straight-line programs. A program holds no numbers, so models that differ only in
/// their data, parameters or literals share their generated code.
module internal Bregman.Dsl.Lowering

open System.Collections.Generic
open Bregman.Dsl.Build
open Bregman.Dsl.Functions

type Instruction =
    /// The current entries of an operand.
    | Entries of operand: int
    /// An operand of one entry, in every lane.
    | Uniform of operand: int
    | Invoke of Code * arguments: int list

type Program =
    {
        Instructions: Instruction list
        /// The instruction whose values are written to the last operand.
        Stored: int
        /// The instruction whose values are added up.
        Summed: int option
    }

/// Whether an elementwise expression grows exponentially, and so is infinite in doubles at moderate arguments.
/// The constant parts of one that varies do not count.
let private mayOverflow (e: Expr) : bool =
    subexpressionsWhere isElementwise [ e ]
    |> List.exists (fun part ->
        match part.Node with
        | Apply((Exp | Expm1 | Sinh | Cosh), _) -> part.IsConstant = e.IsConstant
        | _ -> false)

type private Builder(isOperand: Expr -> bool) =
    let instructions, known = ResizeArray<Instruction>(), Dictionary<Instruction, int>()
    let operands, results = ResizeArray<Expr>(), Dictionary<Expr, int>()

    let emit (instruction: Instruction) =
        if known.TryAdd(instruction, instructions.Count) then
            instructions.Add instruction
        known[instruction]

    let call name arguments = emit (Invoke(Vectorised name, arguments))
    let times a b = call "op_Multiply" [ a; b ]

    let operand (e: Expr) =
        operands.Add e
        emit (if e.Shape = Scalar then Uniform operands.Count else Entries operands.Count)

    member _.Instructions: Instruction list = List.ofSeq instructions
    member _.Operands: Expr list = List.ofSeq operands

    /// The slope where the value is finite, and NaN elsewhere.
    member _.Guard(slope: int, value: int) : int = call "op_Addition" [ slope; call "op_Subtraction" [ value; value ] ]

    member b.Raise(x: int, p: Rational) : int =
        match p.AsInt, (p *. two).AsInt with
        | Some 1, _ -> x
        | Some k, _ when k > 1 && k <= 64 ->
            if k % 2 = 0 then
                b.Raise(times x x, Rational.Of(k / 2))
            else
                times x (b.Raise(x, Rational.Of(k - 1)))
        | None, Some k when k <= 64 -> b.Raise(call "Sqrt" [ x ], Rational.Of k)
        | _ -> call "Pow" [ x; b.Lower(number p) ]

    member b.LowerSum(e: Expr, constant: Rational, terms: (Rational * Expr) list) : int =
        let fixedTerms, moving = terms |> List.partition (fun (_, term) -> term.IsConstant && not e.IsConstant)
        let parts =
            if fixedTerms.Length + abs constant.Sign > 1 then
                moving @ [ Rational.One, ofTerms constant fixedTerms ]
            else
                terms
                @ [ if not constant.IsZero then
                        Rational.One, number constant ]
        let scaled (c: Rational) term = if c.IsOne then b.Lower term else times (b.Lower(number c)) (b.Lower term)
        let next total (c: Rational, term) =
            call (if c.Sign < 0 then "op_Subtraction" else "op_Addition") [ total; scaled c.Abs term ]
        List.fold next (parts.Head ||> scaled) parts.Tail

    /// A zero weight makes the product zero wherever the rest is infinite, and so does a zero beside a logarithm.
    member b.LowerProduct(e: Expr, factors: (Expr * Rational) list) : int =
        let weights, moving = factors |> List.partition (fun (factor, _) -> factor.IsConstant && not e.IsConstant)
        let parts =
            [ if not weights.IsEmpty then
                  unbroadcast (powers weights), Rational.One ]
            @ moving
        let side (below: bool) =
            [ for factor, p in parts do
                  if (p.Sign < 0) = below && not p.IsZero then
                      b.Raise(b.Lower factor, p.Abs) ]
        let undefined =
            [ for factor, p in parts do
                  if p.IsZero then
                      b.Guard(b.Lower one, b.Lower factor) ]
        let above =
            match side false @ undefined with
            | [] -> b.Lower one
            | items -> List.reduce times items
        let value =
            match side true with
            | [] -> above
            | items -> call "op_Division" [ above; List.reduce times items ]
        let isLog (factor: Expr, _) = ((|LogOf|_|) factor).IsSome
        let singular = moving |> List.exists (fun (factor, p) -> factor.IsPartial || p.Sign < 0 || not p.IsInteger)
        let overflows = List.exists (fst >> mayOverflow) moving
        // A constant that is undefined stays so, whatever its other factors are.
        let isWeight (factor: Expr) =
            if e.IsConstant then
                overflows && not e.IsPartial && not (mayOverflow factor)
            else
                factor.IsConstant && (singular || overflows)
        let gates (factor: Expr, p: Rational) =
            if isLog (factor, p) then
                p.Sign > 0 && List.exists (fst >> isLogOfMultiple factor) moving
            else
                p.Sign > 0 && (List.exists isLog moving || isWeight factor)
        parts |> List.filter gates |> List.fold (fun gated (factor, _) -> call "Gate" [ b.Lower factor; gated ]) value

    member b.Expand(e: Expr) : int =
        match e.Node with
        | Sum(constant, terms) -> b.LowerSum(e, constant, terms)
        | Product factors -> b.LowerProduct(e, factors)
        | Apply(fn, arguments) -> emit (Invoke((facts fn).Code, List.map b.Lower arguments))
        | _ -> operand e

    member b.Lower(whole: Expr) : int =
        let e = unbroadcast whole
        if not (results.ContainsKey e) then
            results[e] <- if isOperand e then operand e else b.Expand e
        results[e]

/// A program for one expression, which is expanded even if it counts as an operand, and the operands in order from 1.
let single (isOperand: Expr -> bool) (e: Expr) : Program * Expr list =
    let builder = Builder isOperand
    let stored = builder.Expand(unbroadcast e)
    { Instructions = builder.Instructions; Stored = stored; Summed = None }, builder.Operands

/// A program that sums a value and stores its slope.
let valueAndSlope (value: Expr) (slope: Expr) : Program * Expr list =
    let builder = Builder(fun e -> e.IsConstant)
    let summed = builder.Lower value
    let stored = builder.Guard(builder.Lower slope, summed)
    { Instructions = builder.Instructions; Stored = stored; Summed = Some summed }, builder.Operands

/// A program for an expression whose constant parts are all operands.
let ofBody (e: Expr) : Program * Expr list =
    let builder = Builder(fun part -> part.IsConstant)
    let stored = builder.Lower e
    { Instructions = builder.Instructions; Stored = stored; Summed = None }, builder.Operands
