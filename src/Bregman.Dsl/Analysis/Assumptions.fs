/// Verifies on the values what a model declares or takes for granted about its constants.
module internal Bregman.Dsl.Assumptions

open System
open Bregman.Core.LinearAlgebra
open Bregman.Core.Sets
open Bregman.Dsl.Build
open Bregman.Dsl.Typed

/// Names an entry by its row and column from 0.
let entryName (name: string) (shape: Shape) (row: int) (column: int) : string =
    match shape with
    | Scalar -> name
    | Grid _
    | Volume ->
        let indices, _ =
            List.mapFoldBack
                (fun length rest -> rest % length + 1, rest / length)
                (List.ofArray shape.Extents[.. shape.Rank - 2])
                row
        $"""{name}[{String.Join(", ", indices @ [ column + 1 ])}]"""
    | _ -> $"{name}[{row + column + 1}]"

let private nameOf (e: Expr) : string = if e.Node.IsSymbol then Printer.text e else $"({Printer.brief e})"

/// The first entry that fails a test, which must hold between any two values at which it holds.
let private offender (values: Values) (e: Expr) (allowed: float -> bool) : (int * int * float) option =
    match values.Range e with
    | Some range when allowed range.Lo && allowed range.Hi -> None
    | _ ->
        Tables.Find(values.Get e, fun value -> not (allowed value))
        |> Option.ofNullable
        |> Option.map (fun found -> found.ToTuple())

/// The engine's set for one that is not a box.
let wholeSet (values: Values) (declared: Declared) : ConvexSet option =
    let rows, columns = declared.Symbol.Shape.Sizes
    let size (e: Expr) =
        let value = values.Scalar e
        if value >= 0.0 then
            value
        else
            Errors.fail declared.At $"the set {declared.SetText} is empty: its argument is {Errors.number value}"
    let bounded (radius: Expr) (make: float -> ConvexSet) =
        if Double.IsInfinity(size radius) then None else Some(make (size radius))
    match declared.Set with
    | UnitSimplex -> Some(Simplex(rows * columns))
    | EuclideanBall radius -> bounded radius (fun r -> Ball(rows * columns, r))
    | OneNormBall radius -> bounded radius (fun r -> L1Ball(rows * columns, r))
    | NuclearBall radius -> bounded radius (fun r -> SpectralSet.NuclearBall(rows, columns, r))
    | LorentzCone -> Some(SecondOrderCone(rows * columns))
    | Semidefinite -> Some(SpectralSet.Semidefinite rows)
    | Spectrahedron -> Some(SpectralSet.Spectrahedron rows)
    | AtMostNonzero count when size count <> floor (size count) ->
        Errors.fail declared.At $"sparse needs a whole number, not {Errors.number (size count)}"
    | AtMostNonzero count -> Some(SparseVectors(rows * columns, int (min (size count) (float (rows * columns)))))
    | _ -> None

/// The least eigenvalue of a matrix that is not semidefinite to the relative error of its entries. A few round-offs of
/// the largest entry are allowed besides, since a matrix that was put together from its eigenvalues has those.
let private negativeEigenvalue (entries: float array) (n: int) (error: float) : float option =
    let floor = 4.0 * float n * ScalarMath.Epsilon * Vec.MaxAbs(ReadOnlySpan entries)
    let raised = entries |> Array.mapi (fun k entry -> if k / n = k % n then entry + floor else entry)
    if Cholesky.IsSemidefinite(raised, n, error) then
        None
    else
        let spectrum = Spectrum(n, n, true)
        spectrum.Decompose(ReadOnlySpan entries)
        Some(Array.min spectrum.Values)

/// How a value lies outside a declared set, if it does by more than round-off. The slack is relative to each entry or
/// to 1, so one large entry does not excuse the others.
let outside (values: Values) (declared: Declared) (value: Expr) (slack: float) : string option =
    let found (row, column, entry) = $"{entryName declared.Name value.Shape row column} is {Errors.number entry}"
    let describe (row, column, _) = found (row, column, (values.Dense value)[row * snd value.Shape.Sizes + column])
    let size = lazy ((defaultArg (values.Range value) Interval.everything).Size)
    let room = lazy (if slack = 0.0 then 0.0 else slack * min 1.0 size.Value + 8.0 * ScalarMath.Epsilon * size.Value)
    let beyond (excess: Expr) =
        let relative = if slack = 0.0 then excess else sub excess (scale (Rational.ofFloat slack) (unary Abs value))
        offender values (broadcast value.Shape relative) (fun over -> over <= room.Value) |> Option.map describe
    let distant (set: ConvexSet) =
        let given = (values.Dense value).ToArray()
        let nearest = Array.copy given
        set.Project(Span nearest)
        let distance = sqrt (Vec.SquaredDistance(given, nearest))
        let allowed = if declared.Set.IsAtMostNonzero then room.Value else max slack 1e-12 * Vec.Norm(ReadOnlySpan given)
        if distance <= allowed then
            None
        else
            Some $"it lies at a distance of {Errors.number distance} from that set"
    let indefinite () =
        negativeEigenvalue ((values.Dense value).ToArray()) (fst value.Shape.Sizes) (max slack 1e-12)
        |> Option.map (fun least -> $"it has the eigenvalue {Errors.number least}")
    match declared.Set with
    | Anything -> None
    | Symmetric ->
        if Transposes.hasSymmetricEntries ((values.Dense value).ToArray()) (fst value.Shape.Sizes) then
            None
        else
            Some "it differs from its transpose"
    | Positive when slack = 0.0 -> offender values value (fun entry -> entry > 0.0) |> Option.map found
    | Nonneg
    | Positive -> offender values value (fun entry -> entry >= 0.0 || entry >= -room.Value) |> Option.map found
    | Between(lower, upper) -> beyond (sub lower value) |> Option.orElse (beyond (sub value upper))
    | Semidefinite -> wholeSet values declared |> Option.bind distant |> Option.orElseWith indefinite
    | _ -> wholeSet values declared |> Option.bind distant

let private requireNumbers (values: Values) (at: Lazy<Position>) (e: Expr) (allowInfinite: bool) : unit =
    for row, column, value in
        Option.toList (offender values e (fun value -> Double.IsFinite value || (allowInfinite && Double.IsInfinity value))) do
        let remedy =
            match e.Node with
            | Symbol(_, _, Some definition) when
                (match definition.Node with
                 | Operation(Standardize, _) -> true
                 | _ -> false)
                ->
                Some "a constant column cannot be standardized"
            | _ -> None
        Errors.report
            at.Value
            $"""{entryName (nameOf e) e.Shape row column} is {if Double.IsNaN value then "undefined (NaN)" else Errors.number value}, but must be a finite number"""
            remedy

/// A constant without the transposes and stretches around it, which need not be formed.
let rec private plain (e: Expr) : Expr =
    match e.Node with
    | Operation(Linear(Transpose | Broadcast | Adjoint(SumAlong _)), [ inner ]) -> plain inner
    | _ -> e

/// The largest constant parts of expressions.
let private constantsIn (roots: Expr list) : Expr list =
    roots @ (subexpressionsWhere (fun e -> not e.IsConstant) roots |> List.collect (fun e -> e.Children))
    |> List.filter (fun e -> e.IsConstant && not e.Node.IsNumber)
    |> List.map plain
    |> List.distinct

/// The constants of a kernel's formula must be finite, as the ends of a box need not be.
let verifyKernel (values: Values) (at: Position) (formula: Expr) : unit =
    for e in constantsIn [ formula ] do
        if e.IsKnown && not (Maps.isOpaque e) then
            requireNumbers values (lazy at) e false

let private argumentsOf (set: SetSpec) : Expr list =
    match set with
    | Between(lower, upper) -> [ lower; upper ]
    | EuclideanBall size
    | OneNormBall size
    | NuclearBall size
    | AtMostNonzero size -> [ size ]
    | _ -> []

/// Whether the arguments of a set have values.
let isDecided (set: SetSpec) : bool = argumentsOf set |> List.forall _.IsKnown

let private verifyBox (values: Values) (declared: Declared) : unit =
    match declared.Set with
    | Between(lower, upper) ->
        List.iter (fun bound -> requireNumbers values (lazy declared.At) bound true) [ lower; upper ]
        let shape = declared.Symbol.Shape
        let lo, hi = values.Spread(shape, lower), values.Spread(shape, upper)
        let isEmpty (k: int) = lo[k] > hi[k] || lo[k] = infinity || hi[k] = -infinity
        for k in Option.toList (Seq.tryFind isEmpty (seq { 0 .. lo.Length - 1 })) do
            let entry = entryName declared.Name shape (k / snd shape.Sizes) (k % snd shape.Sizes)
            Errors.fail declared.At $"the box of {entry} is empty: it runs from {Errors.number lo[k]} to {Errors.number hi[k]}"
    | _ -> ()

let private verifyConstant (values: Values) (declared: Declared) : unit =
    if not declared.Set.IsAnything then
        requireNumbers values (lazy declared.At) declared.Symbol true
    for fault in Option.toList (outside values declared declared.Symbol 0.0) do
        Errors.fail declared.At $"{declared.Name} is declared {declared.SetText}, but {fault}"

let private verifyNonnegative (values: Values) (e: Expr, what: string, at: Position) : unit =
    for row, column, value in Option.toList (offender values e (fun value -> not (value < 0.0))) do
        Errors.fail at $"{what} must be nonnegative, but {entryName (nameOf e) e.Shape row column} is {Errors.number value}"

/// The checks whose constants pass a test, ready to be run on values.
let checks (model: TypedModel) (isChosen: Expr list -> bool) : Values -> unit =
    let chooses (own: Expr) (others: Expr list) = not (Maps.isOpaque own) && isChosen (own :: others)
    let placeOf (e: Expr) =
        model.Constants
        |> List.tryFind (fun declared -> declared.Symbol = e)
        |> Option.map (fun declared -> declared.At)
        |> Option.defaultWith (fun () -> model.PlaceOf e)
    let ofSets = List.filter (fun (declared: Declared) -> chooses declared.Symbol (argumentsOf declared.Set))
    let constants, variables = ofSets model.Constants, ofSets model.Variables
    let nonnegatives = model.Nonnegatives |> List.filter (fun (e, _, _) -> chooses e [])
    // An infinite bound in an inequality is no bound.
    let sides =
        Collections.Generic.HashSet
            [ for c in model.Constraints do
                  if not c.IsEquality then
                      for _, term in snd (termsOf c.Gap) -> plain term ]
    let numbers = constantsIn model.Expressions |> List.filter (fun e -> chooses e [])
    fun values ->
        values.Timed(fun () ->
            Errors.collect (verifyConstant values) constants
            Errors.collect (verifyBox values) variables
            Errors.collect (verifyNonnegative values) nonnegatives
            numbers |> Errors.collect (fun e -> requireNumbers values (lazy (placeOf e)) e (sides.Contains e)))

/// Constants that have no value are passed over.
let verify (values: Values) (model: TypedModel) : unit = checks model (List.forall _.IsKnown) values
