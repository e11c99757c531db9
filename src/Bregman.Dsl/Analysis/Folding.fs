/// The constraints that are really sets of one variable, which a step then keeps exactly.
module internal Bregman.Dsl.Folding

open Bregman.Dsl.Build
open Bregman.Dsl.Arrays
open Bregman.Dsl.Typed

/// Scale .* entries + Offset ≤ 0, for entries of one variable and a scale of one sign.
[<NoComparison>]
type Bound =
    {
        Variable: Expr
        Part: Affine.Stripped
        /// Whether the objective may be infinite, or have an infinite slope, on the bound.
        IsOpen: bool
        Owner: int option
        At: Position
    }

/// The variable whose entries, or some of them, an expression is.
let rec variableIn (core: Expr) : Expr option =
    match core.Node with
    | Symbol(_, Variable, _) -> Some core
    | Operation(Linear(Picked _ | Reshape | Transpose | Permuted _ | DiagonalOf | Broadcast | Adjoint(SumAlong _)), [ inner ]) ->
        variableIn inner
    | _ -> None

let isBoxed (set: SetSpec) : bool =
    set.IsAnything || set.IsSymmetric || set.IsNonneg || set.IsPositive || set.IsBetween

/// A bound on entries of a variable, whatever its set.
let onEntries (ranges: Ranges) (at: Position) (gap: Expr) : Bound option =
    let part = Affine.strip gap
    variableIn part.Core
    |> Option.filter (fun _ -> not (ranges.Of part.Scale).HasZero)
    |> Option.map (fun variable ->
        { Variable = variable
          Part = { part with Core = broadcast gap.Shape part.Core }
          IsOpen = false
          Owner = None
          At = at })

/// A bound that a step can keep exactly.
let asBound (ranges: Ranges) (at: Position) (gap: Expr) : Bound option =
    onEntries ranges at gap |> Option.filter (fun bound -> isBoxed (ranges.SetOf bound.Variable))

/// Likewise, where a mask leaves some entries out: the scale is zero there, and the offset no more than that.
let asMaskedBound (ranges: Ranges) (at: Position) (gap: Expr) : Bound option =
    let part = Affine.strip gap
    let isMask (values: Values) =
        let leftOut = mul (sub one (unary Abs (unary Sign part.Scale))) part.Offset
        (ranges.IsNonnegative part.Scale || ranges.IsNonpositive part.Scale)
        && values.Range leftOut |> Option.exists (fun range -> range.Hi <= 0.0)
    match asBound ranges at gap, variableIn part.Core with
    | None, Some variable when gap.IsKnown && isBoxed (ranges.SetOf variable) && Option.exists isMask ranges.Values ->
        Some
            { Variable = variable
              Part = { part with Core = broadcast gap.Shape part.Core }
              IsOpen = false
              Owner = None
              At = at }
    | found, _ -> found

/// What a bound says of the range of its entries.
let assumption (ranges: Ranges) (bound: Bound) : Expr * Interval =
    let scale = ranges.Of bound.Part.Scale
    let room = Interval.neg (Interval.add Interval.nonnegative (ranges.Of bound.Part.Offset))
    unbroadcast bound.Part.Core, (if scale.HasZero then Interval.everything else Interval.div room scale)

/// The set that a constraint gives a variable which has no other: sum(x) == 1 beside x >= 0, a ball, or X >> 0.
let private asSet
    (ranges: Ranges)
    (isUnbounded: Expr -> bool)
    (isCone: Expr -> bool)
    (condition: Constraint)
    : (Expr * SetSpec) option =
    let part = Affine.strip condition.Gap
    let size = neg (div part.Offset part.Scale)
    let ball (x: Expr) (make: Expr -> SetSpec) =
        if
            x.Node.IsSymbol
            && (ranges.SetOf x).IsAnything
            && isUnbounded x
            && not condition.IsEquality
            && (ranges.Of part.Scale).Lo > 0.0
            && (ranges.Of size).Lo > 0.0
        then
            Some(x, make size)
        else
            None
    match part.Core, part.Core.Node with
    | _ when condition.IsMatrixInequality ->
        let x = neg condition.Rows
        if (ranges.SetOf x).IsSymmetric && not x.IsConstant && isUnbounded x then
            Some(x, Semidefinite)
        else
            None
    | _ when condition.Gap.Shape <> Scalar || condition.Gap.IsConstant -> None
    | Rearranged Total x, _ when x.Node.IsSymbol && condition.IsEquality && isCone x && ranges.Of size = Interval.point 1.0 ->
        Some(x, UnitSimplex)
    | Rearranged Total (Unary Abs x), _ -> ball x OneNormBall
    | _, Operation(Support Nuclear, [ x ]) -> ball x NuclearBall
    | core, _ ->
        match List.tryHead (varying core) with
        | Some x when core = norm x -> ball x EuclideanBall
        | Some x when core = sumOfSquares x && x.Shape <> Scalar -> ball x (root >> EuclideanBall)
        | _ -> None

/// Gives variables the sets that their constraints amount to.
let sets (model: TypedModel) (ranges: Ranges) : Declared list * (int * Expr) list =
    let bounds =
        model.Constraints
        |> List.choose (fun c -> if c.Gap.Degree = 1 then asBound ranges c.At c.Gap |> Option.map (fun b -> c, b) else None)
    let own (x: Expr) = bounds |> List.filter (fun (_, bound) -> bound.Variable = x)
    let isSign (c: Constraint, bound: Bound) =
        not c.IsEquality
        && bound.Part.Core = bound.Variable
        && isZero bound.Part.Offset
        && ranges.IsNonpositive bound.Part.Scale

    let isCone (x: Expr) =
        List.forall isSign (own x)
        && ((ranges.SetOf x).IsNonneg || ((ranges.SetOf x).IsAnything && not (own x).IsEmpty))
    let found =
        model.Constraints
        |> List.indexed
        |> List.choose (fun (k, c) -> asSet ranges (own >> List.isEmpty) isCone c |> Option.map (fun set -> k, set))
        |> List.distinctBy (snd >> fst)
    let refine (declared: Declared) =
        match found |> List.tryFind (fun (_, (x, _)) -> x = declared.Symbol) with
        | Some(_, (_, set)) -> { declared with Set = set }
        | None -> declared
    List.map refine model.Variables, [ for k, (x, _) in found -> k, x ]
