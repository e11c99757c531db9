/// The functions that reduce an array, over all its entries or along a dimension.
module internal Bregman.Dsl.Reductions

open Bregman.Dsl.Build
open Bregman.Dsl.Arrays
open Bregman.Dsl.Calls

/// Whether a reduction takes its dimension as a second argument too.
let takesDimension (name: string) : bool = List.contains name [ "sum"; "mean"; "prod" ]

let private reducing (most: int) (reduction: Axes.Reduction) : Builtin =
    taking 1 most (fun call -> call.Reduce reduction call.Arguments.Head)
    |> acting (Reducing 1)
    |> withOption "dim"

let private oneNorm: Axes.Reduction = fun r -> unary Abs >> r.Sum
let private twoNorm: Axes.Reduction = fun r -> square >> r.Sum >> root
let private maxNorm: Axes.Reduction = fun r -> unary Abs >> r.Largest

let private extreme (sign: Rational) : Builtin =
    let rec balanced (operands: Expr list) =
        if operands.Length = 1 then
            operands.Head
        else
            operands |> List.splitInto 2 |> List.map balanced |> List.reduce maximum
    let build (call: Call) =
        match call.Arguments with
        | [ e ] -> scale sign (call.Reduce _.Largest (scale sign e))
        | _ when call.Named.ContainsKey "dim" -> Errors.fail call.At $"{call.Name} takes dim only with one array"
        | _ -> scale sign (balanced (List.map (scale sign) call.Aligned))
    { withOption "dim" (taking 1 100000 build) with
        Action = fun count -> if count > 1 then Entrywise else Reducing 1 }

let private pNorm (call: Call) : Expr =
    let e = call.Arguments.Head
    let p =
        call.Arguments
        |> List.tryItem 1
        |> Option.fold (fun _ given -> call.Number("the exponent", given)) (integer 2)
    let value = if p.IsKnown then call.Values.Scalar p else 3.0
    let general (r: Axes.Reducer) (u: Expr) =
        let exponent = if p.IsKnown then number (Exponents.exactly call.Values p) else p
        apply Pow [ r.Sum(apply Pow [ unary Abs u; exponent ]); div one exponent ]
    if not (value > 0.0) then
        Errors.fail call.At $"the exponent of norm must be positive, but it is {Errors.number value}"
    call.Reduce
        (if value = 1.0 then oneNorm
         elif value = 2.0 then twoNorm
         elif value = infinity then maxNorm
         else general)
        e

let private relativeEntropy (call: Call) : Expr =
    let p, q = call.Aligned[0], call.Aligned[1]
    call.RequireNonnegative(p, "the first argument of kl")
    call.RequireNonnegative(q, "the second argument of kl")
    // The algebra would drop a product with a literal zero, and with it the domain of q.
    let weight = if isZero p then Selections.ofEntries "0" Scalar [| 0.0 |] else p
    call.Reduce _.Sum (sum [ (if isZero p && q.IsConstant then p else mul weight (unary Log (div weight q))); neg p; q ])

let private innerProduct (call: Call) : Expr =
    call.Shapes.Align(call.At, call.Name, List.map asColumn call.Arguments, Never) |> List.reduce dot

let private sumOfLargest (call: Call) : Expr =
    let e, k = call.Arguments[0], call.Number("the count", call.Arguments[1])
    if k.IsKnown then
        let value, most = call.Values.Scalar k, (if e.Shape.TrySizes.IsSome then float e.Shape.Count else infinity)
        if not (value > 0.0 && value <= most) then
            Errors.fail call.At $"sum_largest cannot take {Errors.number value} entries of {Printer.brief e}, which is {e.Shape}"
    if e.Shape = Scalar then mul k e else operation (Support SumLargest) [ e; k ] Scalar

let all: (string * Builtin) list =
    [ "max", extreme Rational.One
      "min", extreme minusOne
      "sum", reducing 2 _.Sum
      "mean", reducing 2 (fun r e -> div (r.Sum e) r.Count)
      "prod", reducing 2 _.Product
      "geo_mean", reducing 1 (fun r e -> unary Exp (div (r.Sum(unary Log e)) r.Count))
      "sumsq", reducing 1 (fun r -> square >> r.Sum)
      "norm1", reducing 1 oneNorm
      "norm2", reducing 1 twoNorm
      "norminf", reducing 1 maxNorm
      "norm", taking 1 2 pNorm |> acting (Reducing 1) |> withOption "dim"
      "logsumexp", reducing 1 _.LogSumExp
      "dot", taking 2 2 innerProduct |> acting (Reducing 2)
      "kl", taking 2 2 relativeEntropy |> acting (Reducing 2)
      "sum_largest", taking 2 2 sumOfLargest ]

/// Warns of a call that means something else in MATLAB or in CVXPY.
let review (call: Call) : unit =
    match call.Name, call.Arguments with
    | ("max" | "min"), [ e; Constant d ] when
        (e.Shape.IsGrid || e.Shape.IsVolume) && d.AsInt |> Option.exists (fun k -> k >= 1 && k <= e.Shape.Rank)
        ->
        let written = $"{call.Name}({Printer.brief e}, "
        call.Warn(
            $"{written}{d.Num}) compares each entry with {d.Num}",
            $"to reduce along a dimension, write {written}dim = {d.Num})"
        )
    | "norm", e :: _ when e.Shape.IsGrid && not (call.Named.ContainsKey "dim") ->
        call.Warn(
            "norm takes the entries of a matrix as one vector",
            "to say so, write norm(vec(X), p); the spectral norm is opnorm(X)"
        )
    | _ -> ()
