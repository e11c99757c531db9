/// The kernels that a model names, each as a formula in one variable.
module internal Bregman.Dsl.Presets

open Bregman.Dsl.Build
open Bregman.Dsl.Arrays
open Bregman.Dsl.Typed

[<NoComparison>]
type Chosen =
    {
        Variable: Declared
        /// The preset's name, or the formula as text.
        Name: string
        Formula: Expr
        At: Position
    }

let private formulaOf (at: Position) (name: string) (arguments: Expr list) (declared: Declared) : Expr =
    let x, half = declared.Symbol, Rational.Half
    let needs (what: string) =
        Errors.fail
            at
            $"""the kernel {name} is for {what}, but {declared.Name} is {if declared.SetText = "" then $"{x.Shape} with no set" else declared.SetText}"""
    let ends () =
        match declared.Set with
        | Between(lower, upper) when lower <> neg infinite && upper <> infinite -> sub x lower, sub upper x
        | UnitSimplex -> x, sub one x
        | _ -> needs "a variable in a bounded box"
    match name, declared.Set with
    | "energy", _ -> scale half (sumOfSquares x)
    | "power", _ when arguments.IsEmpty -> Errors.advise at "the kernel power needs its exponent" "write power(3), say"
    | "power", _ -> div (total (apply Pow [ unary Abs x; arguments.Head ])) arguments.Head
    | "shannon", _ -> total (xlogx x)
    | "burg", _ -> neg (total (unary Log x))
    | "fermi_dirac", _ -> (let low, high = ends () in total (add (xlogx low) (xlogx high)))
    | "hellinger", _ -> neg (total (root (ends () ||> mul)))
    | "quartic", _ -> add (scale (half *. half) (square (sumOfSquares x))) (scale half (sumOfSquares x))
    | "ball", EuclideanBall radius -> neg (root (sub (square radius) (sumOfSquares x)))
    | "ball", Anything -> neg (root (sub one (sumOfSquares x)))
    | "ball", _ -> needs "a variable in a ball"
    | "lorentz", (LorentzCone | Anything) when x.Shape.IsVector ->
        let last = index (Single x.Shape.Rows) (Single(Size 1)) x
        sub (scale half (sumOfSquares x)) (unary Log (sub (scale two (square last)) (sumOfSquares x)))
    | "lorentz", _ -> needs "a vector in the second-order cone"
    | _, (Semidefinite | Spectrahedron | Symmetric | Anything) when x.Shape.IsGrid && x.Shape.Rows = x.Shape.Columns ->
        neg (operation (if name = "logdet" then LogDet else OnSpectrum Entropy) [ x ] Scalar)
    | _ -> needs "a semidefinite matrix"

let preset (at: Position) (name: string) (arguments: Expr list) (declared: Declared) : Chosen =
    { Variable = declared
      Name = (if arguments.IsEmpty then name else $"{name}({Printer.text arguments.Head})")
      Formula = formulaOf at name arguments declared
      At = at }

/// The summands of a formula that are in one variable.
let private share (spec: KernelSpec) (formula: Expr) (declared: Declared) : Chosen option =
    let own = snd (termsOf formula) |> List.filter (fun (_, term) -> term.Variables.Contains declared.Name)
    if own |> List.exists (fun (_, term) -> term.Variables.Count > 1) then
        Errors.advise spec.At "a kernel cannot tie two variables together" "write it as a sum with one part for each variable"
    let part = ofTerms Rational.Zero own
    if own.IsEmpty then
        None
    else
        Some { Variable = declared; Name = Printer.text part; Formula = part; At = spec.At }

/// The kernel of each variable that is given one. One named for a variable comes before a general one.
let chosen (model: TypedModel) : Chosen list =
    for spec in model.Kernels do
        match spec.Choice, spec.For with
        | Formula formula, _ when formula.IsConstant -> Errors.fail spec.At "the kernel does not depend on a variable"
        | Formula formula, Some name when formula.Variables <> Set.singleton name ->
            Errors.fail spec.At $"the kernel for {name} must be a formula in {name} alone"
        | _ -> ()
    let ofVariable (declared: Declared) =
        model.Kernels
        |> List.filter (fun spec -> spec.For |> Option.forall ((=) declared.Name))
        |> List.sortBy (fun spec -> spec.For.IsNone)
        |> List.tryPick (fun spec ->
            match spec.Choice with
            // A variable that is declared in no box may get one from its constraints.
            | Preset(("fermi_dirac" | "hellinger") as name, _) when not declared.Set.IsBetween ->
                Some(
                    preset spec.At name [] ((Region.ofModel None model).Variables |> List.find (fun v -> v.Name = declared.Name))
                )
            | Preset(name, arguments) -> Some(preset spec.At name arguments declared)
            | Formula formula -> share spec formula declared)
    List.choose ofVariable model.Variables

/// The set that a variable with none takes from the domain of a kernel that is not separable.
let confine (kernels: Chosen list) (declared: Declared) : Declared =
    let within set text = { declared with Set = set; SetText = text }
    let own =
        kernels |> List.tryFind (fun kernel -> kernel.Variable.Name = declared.Name && (kernel.Variable.Set.IsAnything || kernel.Variable.Set.IsSymmetric))
    match own |> Option.map _.Name with
    | Some "ball" -> within (EuclideanBall one) "ball(1)"
    | Some "lorentz" -> within LorentzCone "soc"
    | Some("von_neumann" | "logdet") -> within Semidefinite "psd"
    | _ -> declared

/// The presets are kernels on any set that they accept, except that a power depends on its exponent.
let isConvexByName (kernel: Chosen) : bool =
    List.contains kernel.Name kernelPresets && kernel.Formula <> kernel.Variable.Symbol

let describe (kernels: Chosen list) : string =
    match List.distinct [ for kernel in kernels -> kernel.Name ] with
    | [ only ] -> only
    | _ -> String.concat ", " [ for kernel in kernels -> $"{kernel.Name} for {kernel.Variable.Name}" ]
