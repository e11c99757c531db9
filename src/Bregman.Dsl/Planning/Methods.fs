/// The table of methods, and the checks of a method statement against it.
module internal Bregman.Dsl.Methods

open Bregman.Dsl.Typed

let all: Recipe list = Automatic.recipe :: ProximalRecipes.all

let private checkOption (recipe: Recipe) (name: string, at: Position, value: Setting) : unit =
    let known = List.map fst recipe.Options
    let refuse (wanted: string) = Errors.fail at $"the option {name} of {recipe.Name} must be {wanted}"
    match List.tryFind (fst >> (=) name) recipe.Options |> Option.map snd, value with
    | None, _ ->
        let listed = if known.IsEmpty then "it takes none" else "it takes " + String.concat ", " known
        Errors.advise at $"{recipe.Name} has no option '{name}'" (defaultArg (Errors.suggestion name known) listed)
    | Some(PositiveNumber | OneOf(_, true)), Amount amount when amount > 0.0 && amount < infinity -> ()
    | Some Fraction, Amount amount when amount >= 0.0 && amount <= 1.0 -> ()
    | Some Flag, Switch _ -> ()
    | Some(OneOf(words, _)), Word word when List.contains word words -> ()
    | Some PositiveNumber, _ -> refuse "a positive number"
    | Some Fraction, _ -> refuse "a number from 0 to 1"
    | Some Flag, _ -> refuse "true or false"
    | Some(OneOf(words, orNumber)), _ -> refuse (String.concat " or " ([ for word in words -> $"\"{word}\"" ] @ [ if orNumber then "a positive number" ]))

/// The recipe that a model names, with its options checked.
let chosen (model: TypedModel) : Recipe * Settings =
    let spec = defaultArg model.Method { Method = "auto"; Settings = []; At = model.ObjectiveAt }
    let names = [ for recipe in all -> recipe.Name ]
    match all |> List.tryFind (fun recipe -> recipe.Name = spec.Method) with
    | None -> Errors.advise spec.At $"unknown method '{spec.Method}'" (defaultArg (Errors.suggestion spec.Method names) ("the methods are " + String.concat ", " names))
    | Some recipe ->
        Errors.collect (checkOption recipe) spec.Settings
        recipe, { Given = Map [ for name, _, value in spec.Settings -> name, value ]; At = spec.At }

let plan (instance: Instance) : Plan =
    let recipe, settings = chosen instance.Structure.Model
    let misfit (candidate: Recipe) = candidate.Needs |> List.tryPick (fun need -> need instance)
    for term in instance.Structure.Terms do
        for jump in Domain.kinks instance.Structure.Ranges term.Value do
            if (Build.(|Unary|_|) Sign jump).IsSome then
                Errors.advise (instance.Structure.Model.PlaceOf jump) $"no method fits {Printer.brief jump}, which jumps" "use a smooth step such as tanh, or a hinge such as pos"
    for reason in Option.toList (misfit recipe) do
        let fitting = [ for other in all do if (misfit other).IsNone then other.Name ]
        Errors.advise settings.At $"the method {recipe.Name} does not fit this model: {reason}" ("these fit: " + String.concat ", " fitting)
    recipe.Prepare instance settings
