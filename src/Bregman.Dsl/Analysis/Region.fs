/// The sets of the variables, narrowed by the constraints that are really sets or bounds.
module internal Bregman.Dsl.Region

open Bregman.Dsl.Build
open Bregman.Dsl.Arrays
open Bregman.Dsl.Typed

[<NoComparison; NoEquality>]
type Region =
    {
        Variables: Declared list
        /// The bounds that no set holds: those on part of a large array, and those beside a set that is not a box.
        Bounds: Constraint list
        /// The constraints that are neither, and so play no part.
        Ignored: Constraint list
    }

/// The longest vector whose bounds on single entries are gathered into a box.
let private maxGathered: int = 200

/// Where the entries of a bound's core lie in its variable.
let rec private placesOf (core: Expr) : int array =
    match core.Node with
    | Operation(Linear how, [ inner ]) -> Selections.sources how inner.Shape core.Shape |> Array.map (Array.get (placesOf inner))
    | _ -> Array.init core.Shape.Count id

let private isGathered (bound: Folding.Bound) : bool =
    let core, x = bound.Part.Core, bound.Variable
    core = x
    || (core.IsKnown
        && not (x.Shape.IsGrid || x.Shape.IsVolume || core.Shape.IsGrid || core.Shape.IsVolume)
        && max x.Shape.Count core.Shape.Count <= maxGathered)

/// The greatest of some lower bounds on a variable, each with the entries that it is for. It is -inf where there is none.
let private greatest (x: Expr) (edges: (Expr * Expr) list) : Expr option =
    let entryOf (k: int) (e: Expr) =
        if e.Shape = Scalar then
            e
        else
            index (Single(Size(k + 1))) (Single(Size 1)) (if e.Shape.IsRow then transpose e else e)
    let at (j: int) =
        [ for core, edge in edges do
              for k, place in Array.indexed (placesOf core) do
                  if place = j then
                      entryOf k edge ]
        |> function
            | [] -> neg infinite
            | all -> List.reduce maximum all
    match edges with
    | [] -> None
    | _ when edges |> List.forall (fst >> (=) x) -> Some(edges |> List.map snd |> List.reduce maximum)
    | _ when x.Shape = Scalar -> Some(at 0)
    | _ ->
        let entries = List.init x.Shape.Count at
        Some(if (List.distinct entries).Length = 1 then entries.Head else join entries)

/// A variable with the box that its set and its bounds make together; nothing if that may be empty.
let private boxed (ranges: Ranges) (declared: Declared) (bounds: Folding.Bound list) : Declared option =
    let x = declared.Symbol
    let own (sign: Rational) =
        match declared.Set with
        | Between(lower, upper) -> [ (if sign.Sign > 0 then lower else neg upper) ] |> List.filter ((<>) (neg infinite))
        | Nonneg
        | Positive when sign.Sign > 0 -> [ zero ]
        | _ -> []
    // With the sign -1 it is the lower bound of -x.
    let side (sign: Rational) =
        [ for edge in own sign -> x, edge ]
        @ [ for bound in bounds do
                if ranges.IsNonpositive(scale sign bound.Part.Scale) then
                    bound.Part.Core, unbroadcast (scale sign.Negated (div bound.Part.Offset bound.Part.Scale)) ]
        |> greatest x
    match side Rational.One, side minusOne with
    | Some lower, None when isZero lower -> Some { declared with Set = Nonneg; SetText = "nonneg" }
    | Some lower, Some upper when (let width = neg (add lower upper) in width.IsKnown && not (ranges.IsNonnegative width)) -> None
    | lower, upper ->
        let lower, upper = defaultArg lower (neg infinite), neg (defaultArg upper (neg infinite))
        Some
            { declared with
                Set = Between(lower, upper)
                SetText = $"box({Printer.brief lower}, {Printer.brief upper})" }

let private describe (declared: Declared) : Declared =
    match declared.Set with
    | UnitSimplex -> { declared with SetText = "simplex" }
    | Semidefinite -> { declared with SetText = "psd" }
    | EuclideanBall r -> { declared with SetText = $"ball({Printer.brief r})" }
    | OneNormBall r -> { declared with SetText = $"l1ball({Printer.brief r})" }
    | NuclearBall r -> { declared with SetText = $"nuclearball({Printer.brief r})" }
    | _ -> declared

/// The inequalities that one amounts to, where it limits a largest entry, an absolute value or a square from above.
let rec private sides (ranges: Ranges) (gap: Expr) : Expr list =
    let part = Affine.strip gap
    let limit = neg (div part.Offset part.Scale)
    let within (edge: Expr) (u: Expr) = [ sub u edge; sub (neg u) edge ]
    match part.Core, part.Core.Node with
    | _ when gap.Degree = 1 || not ((ranges.Of part.Scale).Lo > 0.0) -> [ gap ]
    | Unary Abs u, _ -> within limit u
    | _, Product [ u, p ] when p = two && ranges.IsNonnegative limit -> within (root limit) u
    | _, Operation(Support Largest, [ u ]) when gap.Shape = Scalar -> sides ranges (sub u limit)
    | _ -> [ gap ]

let ofModel (values: Values option) (model: TypedModel) : Region =
    let variables, folded = Folding.sets model (Ranges(model.Constants @ model.Variables, values, []))
    let ranges = Ranges(model.Constants @ variables, values, [])
    let boundsOf (c: Constraint) =
        [ for gap in (if c.IsEquality then [ c.Gap; neg c.Gap ] else sides ranges c.Gap) do
              if gap.Degree = 1 then
                  for bound in Option.toList (Folding.onEntries ranges c.At gap) ->
                      { c with Gap = gap; IsEquality = false }, bound ]
    let byConstraint = List.map boundsOf model.Constraints
    let bounds = List.concat byConstraint
    let ignored =
        [ for k, (c, own) in List.indexed (List.zip model.Constraints byConstraint) do
              if own.IsEmpty && not (folded |> List.exists (fst >> (=) k)) then
                  c ]
    let narrow (declared: Declared) =
        let own = bounds |> List.filter (fun (_, bound) -> bound.Variable = declared.Symbol)
        let gathered, others = own |> List.partition (fun (_, bound) -> Folding.isBoxed declared.Set && isGathered bound)
        match (if gathered.IsEmpty then None else boxed ranges declared (List.map snd gathered)) with
        | Some narrowed -> narrowed, List.map fst others
        | None -> describe declared, List.map fst own
    let narrowed, rest = List.unzip (List.map narrow variables)
    { Variables = narrowed; Bounds = List.concat rest; Ignored = ignored }
