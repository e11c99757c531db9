/// A model with its names resolved and its shapes inferred.
module internal Bregman.Dsl.Typed

open System.Collections.Generic

type SetSpec =
    | Anything
    | Nonneg
    | Positive
    | Between of lower: Expr * upper: Expr
    | UnitSimplex
    | EuclideanBall of radius: Expr
    | OneNormBall of radius: Expr
    | LorentzCone
    | Symmetric
    | Semidefinite
    | Spectrahedron
    | NuclearBall of radius: Expr
    | AtMostNonzero of count: Expr

/// A declared constant or variable.
[<NoComparison>]
type Declared =
    {
        Name: string
        Symbol: Expr
        Set: SetSpec
        /// The set as it would be written.
        SetText: string
        At: Position
    }

/// Gap ≤ 0, or gap = 0. The gap of a matrix inequality A << B is the largest eigenvalue of A - B.
[<NoComparison>]
type Constraint =
    { Gap: Expr
      IsEquality: bool
      IsMatrixInequality: bool
      At: Position }

    /// What has a multiplier for each entry: the gap, or A - B.
    member c.Rows: Expr = if c.IsMatrixInequality then c.Gap.Children.Head else c.Gap

/// Some consecutive rows of the constraint with the given number, both counted from 0.
type Run = { Owner: int; First: int; Count: int }

/// A constraint as the script states it, which may be a whole family, and the runs that hold its rows.
type Stated = { Label: string option; Shape: Shape; Runs: Run list; At: Position }

/// The outputs of a model, which are constants once the variables have values.
[<NoComparison; NoEquality>]
type Outputs =
    {
        Shapes: (string * Shape) list
        /// The variable that an output is a function of entry by entry, if there is one.
        Sources: Map<string, string>
        /// Each as a constant, given a constant for each variable. Nothing for one that has no meaning there.
        At: Values -> (Expr -> Expr) -> Expr option list
    }

[<NoComparison>]
type KernelChoice =
    | Preset of name: string * arguments: Expr list
    | Formula of Expr

[<NoComparison>]
type KernelSpec =
    {
        Choice: KernelChoice
        /// The variables that it is for; all of them if it names none.
        For: string option
        At: Position
    }

type Setting =
    | Amount of float
    | Word of string
    | Switch of bool

[<NoComparison>]
type MethodSpec = { Method: string; Settings: (string * Position * Setting) list; At: Position }

[<NoComparison; NoEquality>]
type TypedModel =
    {
        Variables: Declared list
        Constants: Declared list
        /// Always to be minimised: that of a maximize statement is negated.
        Objective: Expr
        Maximize: bool
        ObjectiveAt: Position
        Constraints: Constraint list
        /// The variables and constraints of the script. Those above may have gathered many of them into one.
        Declarations: Declared list
        Stated: Stated list
        Outputs: Outputs
        Warnings: Diagnostic list
        /// What was left out of the files, or changed in them.
        Notes: string list
        /// For each variable that has an entry for each named column of a table, those names.
        Labels: Map<string, Labels.Axis>
        Starts: Map<string, Position * Expr>
        Kernels: KernelSpec list
        Method: MethodSpec option
        /// The square variables that have no symmetric set, but that logdet takes as symmetric.
        Symmetric: Expr list
        /// Constants that a builtin needs to be nonnegative, with what to call them.
        Nonnegatives: (Expr * string * Position) list
        Places: Dictionary<Expr, Position>
    }

    /// Where an expression, or else the largest part of it that was written, stands in the script.
    member model.PlaceOf(e: Expr) : Position =
        let written =
            subexpressionsWhere (fun _ -> true) [ e ]
            |> List.filter (fun part -> model.Places.ContainsKey part && not part.Children.IsEmpty)
        if written.IsEmpty then
            model.ObjectiveAt
        else
            model.Places[written |> List.maxBy (fun part -> part.IsConstant = e.IsConstant, part.Size)]

    member model.Expressions: Expr list = model.Objective :: [ for condition in model.Constraints -> condition.Gap ]

let kernelPresets: string list =
    [ "energy"
      "power"
      "shannon"
      "burg"
      "fermi_dirac"
      "hellinger"
      "ball"
      "quartic"
      "von_neumann"
      "logdet"
      "lorentz" ]

/// Each set by name, with the number of its arguments.
let sets: Map<string, int * (Expr list -> SetSpec)> =
    let plain set = 0, (fun _ -> set)
    Map
        [ "nonneg", plain Nonneg
          "positive", plain Positive
          "box", (2, (fun given -> Between(given[0], given[1])))
          "simplex", plain UnitSimplex
          "ball", (1, List.head >> EuclideanBall)
          "l1ball", (1, List.head >> OneNormBall)
          "soc", plain LorentzCone
          "symmetric", plain Symmetric
          "psd", plain Semidefinite
          "spectrahedron", plain Spectrahedron
          "nuclearball", (1, List.head >> NuclearBall)
          "sparse", (1, List.head >> AtMostNonzero) ]
