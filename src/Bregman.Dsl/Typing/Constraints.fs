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
    let sides =
        [ for side in [ lower; upper ] ->
              if isZero side && side.Shape = Scalar then side else shapes.Square(at, "a matrix inequality", side) ]
    let excess =
        shapes.Square(at, "a matrix inequality", shapes.Align(at, "a matrix inequality", sides, Never) |> List.reduce sub)
    findings.Symmetrised.Add((neg excess, "a matrix inequality", at))
    { Gap = operation (Support Eigenvalue) [ excess ] Scalar
      IsEquality = false
      IsMatrixInequality = true
      At = at }

/// One link for all the members of the families that are open.
let private ofLink
    (expressions: Expressions)
    (shapes: Shapes)
    (left: Syntax, relation: Relation, right: Syntax)
    (context: Context)
    : Constraint =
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

/// A link of a requirement. It has one constraint, unless it is a family that must be written out.
[<NoComparison>]
type Link = { Label: string option; At: Position; Constraints: Constraint list }

let ofRequirement (expressions: Expressions) (shapes: Shapes) (context: Context) (requirement: Requirement) : Link list =
    let typed (link: Syntax * Relation * Syntax) =
        let each = ofLink expressions shapes link
        try
            [ for inside in Option.toList (expressions.Families.Enter(context, requirement.Loops)) -> each inside.Context ]
        with Irregular ->
            List.map each (expressions.Families.Unroll(context, requirement.Loops))
    let label (k: int) (name: string) = if requirement.Links.Length = 1 then name else $"{name}.{k + 1}"
    requirement.Links
    |> List.mapi (fun k (left, _, _ as link) ->
        { Label = Option.map (label k) requirement.Label; At = left.At; Constraints = typed link })

/// The rows of each stated constraint, given all of them in the order of the script.
let stated (all: Link list) : Stated list =
    let countOf (c: Constraint) =
        if c.Rows.Shape.TrySizes.IsSome then (Dim.Product c.Rows.Shape.Dims |> Vector).Count else 0
    let describe (first: int) (link: Link) =
        let own = link.Constraints
        let runs = own |> List.mapi (fun k c -> { Owner = first + k; First = 0; Count = countOf c })
        let shape =
            match List.distinct [ for c in own -> c.Rows.Shape ] with
            | [ only ] when own.Length = 1 -> only
            | [ each ] -> Shape.Of(Size own.Length :: Calls.storedDims each)
            | _ -> Vector(Size(runs |> List.sumBy _.Count))
        { Label = link.Label; Shape = shape; Runs = runs; At = link.At }, first + own.Length
    fst (List.mapFold describe 0 all)

/// Each as its line of the script, with its number in that line if it shares it.
let texts (all: Stated list) : string seq =
    let startOf (each: Stated) = each.At.Source.Text.LastIndexOf('\n', each.At.Offset) + 1
    seq {
        for start, own in Seq.groupBy startOf all do
            let text = (Seq.head own).At.Source.Text
            let line =
                text.Substring(
                    start,
                    (match text.IndexOf('\n', start) with
                     | -1 -> text.Length
                     | stop -> stop)
                    - start
                )
            let bare = System.Text.RegularExpressions.Regex.Replace(line, @"^\s*subject\s+to\b|#.*", "").Trim()
            let count = Seq.length own
            for k in 1..count -> if count = 1 then bare else $"{bare} (part {k})"
    }
