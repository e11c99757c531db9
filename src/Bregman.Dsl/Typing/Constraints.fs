/// Types the constraints of a script.
module internal Bregman.Dsl.Constraints

open Bregman.Dsl.Ast
open Bregman.Dsl.Build
open Bregman.Dsl.Arrays
open Bregman.Dsl.Typed

/// lower << upper. A scalar beside a matrix must be 0, which is the zero matrix.
let private matrixInequality (shapes: Shapes) (findings: Calls.Findings) (at: Position) (lower: Expr) (upper: Expr) : Constraint =
    for side, other in [ lower, upper; upper, lower ] do
        if side.Shape = Scalar && not (isZero side || other.Shape.IsSingle) then
            Errors.advise
                at
                $"a matrix inequality needs two matrices or a 0, but {Printer.brief side} is a scalar"
                $"write ({Printer.brief side})*eye({other.Shape.Rows})"
    let sides = [ for side in [ lower; upper ] -> if isZero side && side.Shape = Scalar then side else shapes.Square(at, "a matrix inequality", side) ]
    let excess = shapes.Square(at, "a matrix inequality", shapes.Align(at, "a matrix inequality", sides, Never) |> List.reduce sub)
    findings.Symmetrised.Add((neg excess, "a matrix inequality", at))
    { Gap = operation (Support Eigenvalue) [ excess ] Scalar; IsEquality = false; IsMatrixInequality = true; At = at }

/// One link for all the members of the families that are open.
let private ofLink (expressions: Expressions) (shapes: Shapes) (left: Syntax, relation: Relation, right: Syntax) (context: Context) : Constraint =
    let a, b = expressions.Of(context, left), expressions.Of(context, right)
    let lower, upper = if relation = AtLeast || relation = Succeeds then b, a else a, b
    let gapOf (sides: Expr list) =
        let aligned = shapes.Align(right.At, "a constraint", sides)
        if relation = AtLeast then sub aligned[1] aligned[0] else sub aligned[0] aligned[1]
    match relation with
    | Precedes
    | Succeeds ->
        if not context.Open.IsEmpty then
            raise Irregular
        matrixInequality shapes expressions.Findings left.At lower.Array upper.Array
    | _ ->
        let gap = Batch.over context.Open (expressions.Operators.Entrywise(gapOf, [ a; b ]))
        expressions.Findings.Places.TryAdd(gap.Array, left.At) |> ignore
        { Gap = gap.Array; IsEquality = (relation = Equal); IsMatrixInequality = false; At = left.At }

/// Each link of a requirement, with its name and its constraints: one, unless it is a family that must be written out.
let ofRequirement (expressions: Expressions) (shapes: Shapes) (context: Context) (requirement: Requirement) : (string option * Constraint list) list =
    let typed (link: Syntax * Relation * Syntax) =
        let each = ofLink expressions shapes link
        try
            [ for inside in Option.toList (expressions.Families.Enter(context, requirement.Loops)) -> each inside.Context ]
        with Irregular ->
            List.map each (expressions.Families.Unroll(context, requirement.Loops))
    let label (k: int) (name: string) = if requirement.Links.Length = 1 then name else $"{name}.{k + 1}"
    requirement.Links |> List.mapi (fun k link -> Option.map (label k) requirement.Label, typed link)

/// The rows of each stated constraint, given all of them in the order of the script.
let stated (all: (string option * Constraint list) list) : Stated list =
    let countOf (c: Constraint) = if c.Rows.Shape.TrySizes.IsSome then (Dim.Product c.Rows.Shape.Dims |> Vector).Count else 0
    let describe (first: int) (label: string option, own: Constraint list) =
        let runs = own |> List.mapi (fun k c -> { Owner = first + k; First = 0; Count = countOf c })
        let shape =
            match List.distinct [ for c in own -> c.Rows.Shape ] with
            | [ only ] when own.Length = 1 -> only
            | [ each ] -> Shape.Of(Size own.Length :: Calls.storedDims each)
            | _ -> Vector(Size(runs |> List.sumBy _.Count))
        { Label = label; Shape = shape; Runs = runs }, first + own.Length
    fst (List.mapFold describe 0 all)
