/// A derivative as a composition of the engine's linear maps, which can then list its entries.
module internal Bregman.Dsl.Linearisation

open System.Collections.Generic
open Bregman.Core.Functions
open Bregman.Core.LinearAlgebra
open Bregman.Dsl.Arrays

/// A map repeats each shared subexpression, so beyond this size the derivative is read off by products instead.
let private maxSize: float = 50000.0

/// For an expression that is linear in the directions. Its coefficients may depend on other variables, and each is
/// computed by a tape that the given function compiles.
let tryBuild (values: Values) (directions: Maps.Layout) (compile: Expr -> Tape) (e: Expr) : Linearisation option =
    let parts, symbols, tapes = Dictionary<Expr, Expr>(), Dictionary<Expr, Expr>(), ResizeArray<Tape>()
    let freeze (part: Expr) =
        if part.IsConstant then
            Some part
        elif part.Variables |> Set.exists directions.Offsets.ContainsKey then
            None
        else
            if not (symbols.ContainsKey part) then
                symbols[part] <- Expr(Symbol($"coefficient {symbols.Count}", Data, None), part.Shape)
                parts[symbols[part]] <- part
            Some symbols[part]
    let thaw = replace (fun part -> if parts.ContainsKey part then Some parts[part] else None)
    let evaluate =
        memoized (fun _ (coefficient: Expr) ->
            match Build.broadcast coefficient.Shape (thaw coefficient) with
            | constant when constant.IsConstant -> values.Get constant
            | changing ->
                let tape = compile changing
                tapes.Add tape
                tape.Result.IsChanging <- true
                tape.Result :> Matrix)
    if e.Size > maxSize then
        None
    else
        let map = Maps.linearPart evaluate directions (Build.broadcast e.Shape (replace freeze e))
        Some(Linearisation(tapes.ToArray(), map))
