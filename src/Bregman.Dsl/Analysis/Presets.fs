/// The kernels that a model names, each as a formula in one variable or in a few that it ties together.
module internal Bregman.Dsl.Presets

open Bregman.Dsl.Build
open Bregman.Dsl.Arrays
open Bregman.Dsl.Typed

[<NoComparison>]
type Chosen =
    {
        Variable: Declared
        /// The later variables that the formula ties to the first.
        Tied: Declared list
        /// The preset's name, or the formula as text.
        Name: string
        Formula: Expr
        At: Position
    }

    member kernel.Variables: Declared list = kernel.Variable :: kernel.Tied
    member kernel.Holds(declared: Declared) : bool = kernel.Variables |> List.exists (fun own -> own.Name = declared.Name)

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
      Tied = []
      Name = (if arguments.IsEmpty then name else $"{name}({Printer.text arguments.Head})")
      Formula = formulaOf at name arguments declared
      At = at }

/// The summands of a formula that are not constant. A weight is multiplied into a sum over several variables.
let rec summands (formula: Expr) : Expr list =
    [ for c, term in snd (splitOffset formula) do
          match splitConstant (scale c term) with
          | weight, [ inner, p ] when p.IsOne && inner.Node.IsSum && inner.Variables.Count > 1 ->
              yield! summands inner |> List.map (mul weight)
          | _ -> scale c term ]

/// Joins the sets of names that overlap.
let connected (groups: Set<string> list) : Set<string> list =
    let join (found: Set<string> list) (names: Set<string>) =
        let touching, apart = found |> List.partition (fun other -> not (Set.intersect other names).IsEmpty)
        apart @ [ Set.unionMany (names :: touching) ]
    List.fold join [] groups

/// A formula as one kernel for each group of the variables that its summands tie together.
let split (at: Position) (formula: Expr) (variables: Declared list) : Chosen list =
    let all = summands formula
    [ for names in connected (all |> List.map _.Variables) do
          let part = sum (all |> List.filter (fun term -> term.Variables.IsSubsetOf names))
          match variables |> List.filter (fun declared -> names.Contains declared.Name) with
          | first :: others -> { Variable = first; Tied = others; Name = Printer.text part; Formula = part; At = at }
          | [] -> () ]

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
            | Formula formula -> split spec.At formula model.Variables |> List.tryFind _.Holds(declared))
    let found = List.choose ofVariable model.Variables
    for kernel in found do
        for declared in kernel.Variables do
            if found |> List.exists (fun other -> other.Holds declared && other.Formula <> kernel.Formula) then
                Errors.advise
                    kernel.At
                    $"this kernel ties {declared.Name} to other variables, but {declared.Name} has a kernel of its own"
                    "write the two as one sum"
    found |> List.distinctBy _.Variable.Name

/// The given kernels, and one of the caller's choice for each variable that has none, in the order of the variables.
let complete (given: Chosen list) (choose: Declared -> Chosen) (variables: Declared list) : Chosen list =
    variables
    |> List.map (fun declared -> given |> List.tryFind _.Holds(declared) |> Option.defaultWith (fun () -> choose declared))
    |> List.distinctBy _.Variable.Name

/// The set that a variable with none takes from the domain of a kernel that is not separable.
let confine (kernels: Chosen list) (declared: Declared) : Declared =
    let within set text = { declared with Set = set; SetText = text }
    let own =
        kernels
        |> List.tryFind (fun kernel ->
            kernel.Variable.Name = declared.Name && (kernel.Variable.Set.IsAnything || kernel.Variable.Set.IsSymmetric))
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
    | _ ->
        let owners (kernel: Chosen) = String.concat " and " (kernel.Variables |> List.map _.Name)
        String.concat ", " [ for kernel in kernels -> $"{kernel.Name} for {owners kernel}" ]
