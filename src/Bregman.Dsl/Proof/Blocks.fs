/// The constant of each variable with the others held fixed, as block methods need it.
module internal Bregman.Dsl.Blocks

open Bregman.Dsl.Arrays
open Bregman.Dsl.Typed

/// A constant as a formula in the data and the other variables.
[<NoComparison; NoEquality>]
type Block = { Name: string; Pair: Pairing; Formula: Expr }

/// The most variables for which it is worth stating.
let private maxBlocks: int = 6

/// The model in one of its variables, with the others as data that have no value and lie in their sets.
let private frozen (model: TypedModel) (variables: Declared list) (kept: Declared) : TypedModel =
    let asDatum (e: Expr) =
        match e.Node with
        | _ when e.IsConstant || e = kept.Symbol -> Some e
        | Symbol(name, _, _) -> Some(Expr(Symbol(name, Data, None), e.Shape))
        | _ -> None
    let own (spec: KernelSpec) =
        match spec.Choice with
        | _ when spec.For |> Option.exists ((<>) kept.Name) -> None
        | Formula formula when not (formula.Variables.Contains kept.Name) -> None
        | Formula formula -> Some { spec with Choice = Formula(replace asDatum formula) }
        | Preset _ -> Some spec
    let datum (declared: Declared) =
        { declared with
            Symbol = replace asDatum declared.Symbol
            Set = (if declared.Set.IsPositive then Nonneg else declared.Set) }
    { model with
        Variables = [ kept ]
        Constants = model.Constants @ (variables |> List.filter (fun other -> other.Name <> kept.Name) |> List.map datum)
        Objective = replace asDatum model.Objective
        Constraints = model.Constraints |> List.filter (fun c -> c.Gap.Variables = kept.Symbol.Variables)
        Kernels = List.choose own model.Kernels
        Symmetric = model.Symmetric |> List.filter ((=) kept.Symbol) }

/// Those of the smooth part f: under the model's kernel where a formula is proved for it, and else under one that is found.
/// A block in which a term of f is no longer seen to be smooth has no constant.
let all (values: Values) (written: TypedModel) (f: Expr) : Block list =
    let model = { written with Objective = f }
    let variables = (Region.ofModel (Some values) model).Variables
    let attempt (own: TypedModel) =
        try
            match Allowance.Within(0.5, fun () -> KernelSearch.find values own (fun () -> false)) with
            | Some(pair, Ok { Formula = Some formula }) when pair.Others.IsEmpty ->
                Some { Name = own.Variables.Head.Name; Pair = pair; Formula = formula }
            | _ -> None
        with :? ModelException ->
            None
    let ofVariable (declared: Declared) =
        let own = frozen model variables declared
        attempt own
        |> Option.orElseWith (fun () -> if own.Kernels.IsEmpty then None else attempt { own with Kernels = [] })
    if variables.Length > 1 && variables.Length <= maxBlocks then
        List.choose ofVariable variables
    else
        []
