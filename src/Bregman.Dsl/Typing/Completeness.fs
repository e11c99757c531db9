/// What a typed model still needs before it can be solved.
module internal Bregman.Dsl.Completeness

open System
open Bregman.Dsl.Build
open Bregman.Dsl.Typed

let private maxUnknowns: float = 1e8

/// A model can be solved once every constant and dimension has a value and its unknowns fit in memory.
let require (model: TypedModel) : unit =
    let complete (declared: Declared) =
        match declared.Symbol.Node with
        | Symbol(name, Data, None) ->
            let option =
                if declared.Symbol.Shape = Scalar then
                    $"--set {name}=VALUE or --data {name}=FILE"
                else
                    $"--data {name}=FILE"
            Errors.advise
                declared.At
                $"{name} has no value"
                $"give it one with '= load(...)' in the script, with {option}, or with Bind"
        | _ -> ()
    Errors.collect complete model.Constants
    for declared in model.Constants @ model.Variables do
        if declared.Symbol.Shape.TrySizes.IsNone then
            Errors.advise
                declared.At
                $"{declared.Name} is {declared.Symbol.Shape}, and nothing gives that a value"
                "use a number, or a name that also stands in the dimensions of some data"
    let entries (shape: Shape) = float (fst shape.Sizes) * float (snd shape.Sizes)
    let unknowns = model.Variables |> List.sumBy (fun declared -> entries declared.Symbol.Shape)
    if
        unknowns > maxUnknowns
        || not (
            Bregman.Data.Limits.Fits(unknowns)
            && 400.0 * unknowns < float (GC.GetGCMemoryInfo().TotalAvailableMemoryBytes)
        )
    then
        let widest = model.Variables |> List.maxBy (fun declared -> entries declared.Symbol.Shape)
        Errors.fail
            widest.At
            $"the model is too large: it has {Errors.number unknowns} unknowns, and the limit is {maxUnknowns} or one for every 400 bytes of memory"
    for e in subexpressionsWhere (fun e -> not e.IsConstant) model.Expressions do
        if not e.IsKnown then
            Errors.fail (model.PlaceOf e) $"{Printer.brief e} has a dimension with no value"
        if not (entries e.Shape < 1e6 || Bregman.Data.Limits.Fits(4.0 * entries e.Shape)) then
            Errors.fail (model.PlaceOf e) $"{Printer.brief e} is {e.Shape}, which is too large to hold in memory"
