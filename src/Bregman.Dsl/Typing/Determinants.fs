/// Decides what each logdet of a model means. That of a symmetric matrix is concave on the positive definite ones;
/// that of any other matrix is the logarithm of its determinant, and no more is known of it.
module internal Bregman.Dsl.Determinants

open Bregman.Dsl.Build
open Bregman.Dsl.Arrays
open Bregman.Dsl.Typed

let private (|Determinant|_|) (e: Expr) : Expr option =
    match e.Node with
    | Operation(GeneralLogDet, [ matrix ]) when not matrix.IsConstant -> Some matrix
    | _ -> None

/// The negative of an expression, with the sign taken into each term.
let private opposite (e: Expr) : Expr = broadcast e.Shape (termsOf (neg e) ||> ofTerms)

/// The symbols that a set, a kernel or a constraint X == X' makes symmetric. Data with values are judged by those.
let private stated (model: TypedModel) : Expr list =
    let hasMatrixKernel (declared: Declared) =
        let own = model.Kernels |> List.filter (fun spec -> spec.For |> Option.forall ((=) declared.Name))
        match own |> List.sortBy _.For.IsNone with
        | { Choice = Preset(("logdet" | "von_neumann"), _) } :: _ -> not declared.Symbol.IsConstant
        | _ -> false
    let isTied (x: Expr) =
        let skew = sub x (transpose x)
        model.Constraints |> List.exists (fun c -> c.IsEquality && (c.Gap = skew || c.Gap = opposite skew))
    [ for declared in model.Constants @ model.Variables do
          let x, set = declared.Symbol, declared.Set
          if
              Transposes.isSquare x.Shape
              && not (x.IsConstant && x.IsKnown)
              && (set.IsSymmetric || set.IsSemidefinite || set.IsSpectrahedron || hasMatrixKernel declared || isTied x)
          then
              x ]

/// Whether the model stays the same when the given variables are all transposed.
let isInvariant (values: Values) (model: TypedModel) (symmetric: Expr list) (variables: Declared list) : bool =
    let before = Transposes.NormalForms(values, symmetric, [])
    let after = Transposes.NormalForms(values, symmetric, variables |> List.map _.Symbol)
    let isSymmetric (e: Expr) = before.Of(e, false) = before.Of(e, true)
    let statements =
        System.Collections.Generic.HashSet
            [ for c in model.Constraints do
                  for gap in (if c.IsEquality then [ c.Gap; opposite c.Gap ] else [ c.Gap ]) do
                      for transposed in [ false; true ] -> before.Of(gap, transposed), c.IsEquality ]
    let keepsItsSet (declared: Declared) =
        match declared.Set with
        | Between(lower, upper) -> isSymmetric lower && isSymmetric upper
        | set -> not set.IsAtMostNonzero
    let startsSymmetric (declared: Declared) = model.Starts.TryFind declared.Name |> Option.forall (snd >> isSymmetric)
    before.Of(model.Objective, false) = after.Of(model.Objective, false)
    && model.Constraints |> List.forall (fun c -> statements.Contains((after.Of(c.Gap, false), c.IsEquality)))
    && variables |> List.forall (fun declared -> keepsItsSet declared && startsSymmetric declared)

/// The square variables that are taken as symmetric: they make the argument of a logdet symmetric, and nothing in the
/// model tells them from their transposes.
let private implied (values: Values) (model: TypedModel) (symmetric: Expr list) (matrices: Expr list) : Expr list =
    let plain =
        model.Variables
        |> List.filter (fun v -> Transposes.isSquare v.Symbol.Shape && not (List.contains v.Symbol symmetric))
    let needed = matrices |> List.filter (Transposes.isSymmetric values (symmetric @ List.map _.Symbol plain))
    let used = plain |> List.filter (fun v -> needed |> List.exists (fun matrix -> matrix.Variables.Contains v.Name))
    [ used; plain ]
    |> List.tryFind (fun variables -> not used.IsEmpty && isInvariant values model symmetric variables)
    |> Option.fold (fun _ -> List.map _.Symbol) []

/// Marks the log-determinants whose arguments are proved symmetric.
let resolve (values: Values) (model: TypedModel) : TypedModel =
    let formulas =
        [ for spec in model.Kernels do
              match spec.Choice with
              | Formula formula -> formula
              | Preset _ -> () ]
    let holdsOne (e: Expr) = e.IsPartial && not e.IsConstant
    match subexpressionsWhere holdsOne (model.Expressions @ formulas) |> List.choose (|Determinant|_|) with
    | [] -> model
    | matrices ->
        let symmetric = stated model
        let proved, others = matrices |> List.partition (Transposes.isSymmetric values symmetric)
        let taken = if others.IsEmpty then [] else implied values model symmetric others
        let marked =
            proved
            @ List.filter (fun m -> not taken.IsEmpty && Transposes.isSymmetric values (symmetric @ taken) m) others
        let mark =
            memoized (fun visit (e: Expr) ->
                let result =
                    match e with
                    | Determinant matrix when List.contains matrix marked -> operation LogDet [ visit matrix ] Scalar
                    | _ -> if holdsOne e then rebuild e (List.map visit e.Children) else e
                if model.Places.ContainsKey e then
                    model.Places.TryAdd(result, model.Places[e]) |> ignore
                result)
        let inKernel (spec: KernelSpec) =
            match spec.Choice with
            | Formula formula -> { spec with Choice = Formula(mark formula) }
            | Preset _ -> spec
        { model with
            Objective = mark model.Objective
            Constraints = [ for c in model.Constraints -> { c with Gap = mark c.Gap } ]
            Kernels = List.map inKernel model.Kernels
            Symmetric = taken }

/// Whether the model keeps a variable symmetric.
let isSymmetric (model: TypedModel) (x: Expr) : bool = List.contains x (model.Symmetric @ stated model)

/// A warning for each matrix that is taken by its symmetric part, and is not proved symmetric although it has its data.
let asymmetries
    (values: Values)
    (model: TypedModel)
    (matrices: (Expr * string * Position) list)
    : (Position * string * string) list =
    let symmetric = lazy (stated model)
    [ for matrix, taker, at in matrices |> List.distinctBy (fun (_, _, at) -> at) do
          if matrix.IsKnown && not (Transposes.isSymmetric values symmetric.Value matrix) then
              at,
              $"{Printer.brief matrix} is not proved symmetric, and {taker} takes only its symmetric part",
              "declare a variable 'symmetric' if it should be so" ]
