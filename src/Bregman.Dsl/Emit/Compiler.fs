/// From expressions in the variables to the engine's functions.
module internal Bregman.Dsl.Compiler

open System
open System.Collections.Generic
open Bregman.Core.Functions
open Bregman.Core.LinearAlgebra
open Bregman.Dsl.Build
open Bregman.Dsl.Arrays
open Bregman.Dsl.Maps

/// The most nodes that are fused into one loop, since the time to compile one grows faster than its length.
let maxFused: int = 200

/// The programs of a body, which hold no data.
type private Loops(z: Expr, body: Expr) =
    let slope = Derivative.entrywise z body
    let lower (e: Expr) = Lowering.ofBody e
    member val Values = (let program, operands = lower body in { program with Summed = Some program.Stored }, operands)
    member val BareSlopes = lower slope
    member val Slopes = Lowering.valueAndSlope body slope
    member val Curvatures = lower (Derivative.entrywise z slope)

let private derived: Runtime.CompilerServices.ConditionalWeakTable<Expr, Loops> =
    Runtime.CompilerServices.ConditionalWeakTable()
let private loopsOf (z: Expr) (body: Expr) : Loops = derived.GetValue(body, fun _ -> Loops(z, body))

/// Derives and generates the loops of entryFunction ahead of the solves, so that none of them compiles anything.
let prepare (z: Expr) (body: Expr) : unit =
    let loops = loopsOf z body
    for program, _ in [ loops.Values; loops.BareSlopes; loops.Slopes; loops.Curvatures ] do
        Codegen.compile program |> ignore

/// An elementwise expression in z, applied to every entry, with the given arrays for its constants.
let entryFunctionOn (arrayOf: Expr -> DenseMatrix) (z: Expr) (body: Expr) : EntryFunction =
    let loops = loopsOf z body
    let bind (program, operands) input output =
        Codegen.bind program input [ for operand in operands -> if operand = z then input else arrayOf operand ] output
    { new EntryFunction() with
        member _.Values(input, output) = bind loops.Values input output
        member _.BareSlopes(input, output) = bind loops.BareSlopes input output
        member _.Slopes(input, output) = bind loops.Slopes input output
        member _.Curvatures(input, output) = bind loops.Curvatures input output }

let entryFunction (values: Values) : Expr -> Expr -> EntryFunction = entryFunctionOn values.Dense

/// One loop for an elementwise expression in z, without its derivatives.
let loop (values: Values) (z: Expr) (body: Expr) (input: DenseMatrix) (output: DenseMatrix) : Bregman.Core.Operators.RowPass =
    let program, operands = Lowering.ofBody body
    Codegen.bind program input [ for operand in operands -> if operand = z then input else values.Dense operand ] output

/// Where mappings are kept, one whose offset alone has changed keeps its linear part.
let affine (values: Values) (layout: Layout) (e: Expr) : AffineMapping =
    let offsetOf (part: Expr) =
        let constant = atOrigin part
        if isZero constant then null else values.Dense constant
    let fresh (part: Expr) = AffineMapping(linearPart values.Get layout part, offsetOf part)
    match layout.Built with
    | Some built ->
        let kept (part: Expr) =
            if not (built.ContainsKey part) then
                built[part] <- fresh part
            built[part]
        if e.IsKnown then
            kept e
        else
            let moving = broadcast e.Shape (ofTerms Rational.Zero (snd (splitOffset e)))
            if moving.IsKnown then AffineMapping((kept moving).Jacobian, offsetOf e) else fresh e
    | None -> fresh e

/// Splits long sums, so that no loop has too many operands.
let private narrowed (root: Expr) : Expr =
    let rec group constant (terms: (Rational * Expr) list) =
        let shape = terms |> List.fold (fun shape (_, term) -> if term.Shape = Scalar then shape else term.Shape) Scalar
        if terms.Length <= 16 then
            Expr(Sum(constant, terms), shape)
        else
            group constant [ for chunk in List.chunkBySize 16 terms -> Rational.One, group Rational.Zero chunk ]
    match root.Node with
    | Sum(constant, terms) when terms.Length > 16 -> group constant terms
    | _ -> root

/// Compiles one expression, given the arrays that are already computed when it runs; adds its own to them.
let private tape
    (values: Values)
    (sources: Map<string, DenseMatrix * Bregman.Core.Operators.LinearMap>)
    (arrays: Dictionary<Expr, DenseMatrix>)
    (seeds: Set<string>)
    (root: Expr)
    : Tape =
    let atPoint, atSeed, uses = ResizeArray<Action>(), ResizeArray<Action>(), Dictionary<Expr, int>()
    let isSeeded (e: Expr) = e.Variables |> Set.exists seeds.Contains
    for e in varying root do
        for child in e.Children do
            uses[child] <- uses.GetValueOrDefault(child, 0) + 1

    let rec arrayOf (e: Expr) : DenseMatrix =
        if e.IsConstant then
            values.Dense e
        else
            if not (arrays.ContainsKey e) then
                let output = Steps.allocate e.Shape
                let step = stepFor e output
                (if isSeeded e then atSeed else atPoint).Add step
                arrays[e] <- output
            arrays[e]

    and stepFor (e: Expr) (output: DenseMatrix) : Action =
        match e.Node with
        | Symbol(name, _, _) -> TapeSteps.Linear(snd sources[name], fst sources[name], output)
        | Operation _ -> Steps.ofOperation values.Get arrayOf e output
        | _ ->
            let room = ref maxFused
            let fuses (part: Expr) =
                room.Value <- room.Value - part.Children.Length
                room.Value > 0
                && not part.IsConstant
                && part.Shape = e.Shape
                && isSeeded part = isSeeded e
                && uses.GetValueOrDefault(part, 1) = 1
                && not (arrays.ContainsKey part)
            let program, operands = Lowering.single (fuses >> not) (narrowed e)
            TapeSteps.Loop(Codegen.bind program output (List.map arrayOf operands) output)

    let result = arrayOf root
    Tape(atPoint.ToArray(), atSeed.ToArray(), result)

/// The derivatives are found once. Each mapping that the result makes has its own tapes and arrays.
let private general (values: Values) (layout: Layout) (e: Expr) : unit -> Mapping =
    let nameOf (symbol: Expr) = symbol.Variables.MinimumElement
    let direction (symbol: Expr) =
        if layout.Offsets.ContainsKey(nameOf symbol) then
            variable ("d " + nameOf symbol) symbol.Shape
        else
            zero
    let weight = variable "the weight" e.Shape
    let directions = layoutOf (List.map direction layout.Variables)
    let first = lazy (Derivative.along direction e)
    let gradient = lazy (flatten (Derivative.gradients weight e layout.Variables))
    let second = lazy (Derivative.along direction gradient.Value)
    let rec compile () : Mapping =
        let x, v, y = DenseMatrix(layout.Count, 1), DenseMatrix(layout.Count, 1), DenseMatrix(e.Shape.Count, 1)
        let seeds =
            [ for symbol in layout.Variables -> nameOf (direction symbol), (v, layout.Slice symbol) ]
            @ [ nameOf weight, (y, identity y.Length) ]
        let sources = Map([ for symbol in layout.Variables -> nameOf symbol, (x, layout.Slice symbol) ] @ seeds)
        let computed = Dictionary<Expr, DenseMatrix>()
        let value = tape values sources computed Set.empty e
        let afterValue () = tape values sources (Dictionary computed) (set (List.map fst seeds))
        let derived (root: Lazy<Expr>) = lazy (afterValue () root.Value)
        let linearised (root: Lazy<Expr>) : Lazy<Linearisation | null> =
            lazy (Linearisation.tryBuild values directions (afterValue ()) root.Value |> Option.toObj)
        TapeMapping(
            x,
            v,
            y,
            value,
            derived first,
            derived gradient,
            derived second,
            First = linearised first,
            Second = linearised second,
            Recompile = Func<_> compile
        )
    compile

/// Any expression as a map from the unknowns, with its derivatives.
let mapping (values: Values) (layout: Layout) (e: Expr) : Mapping =
    if e.Degree <= 1 then affine values layout e else general values layout e ()

/// The value of an expression at a point, by the plain evaluation of constants.
let valueAt (values: Values) (layout: Layout) (x: float array) : Expr -> Matrix =
    let given (symbol: Expr) =
        let rows, columns = symbol.Shape.Sizes
        let content = DenseMatrix.Of(rows, columns, ReadOnlySpan(x, layout.OffsetOf symbol, rows * columns))
        symbol, operation (Given { Text = Printer.text symbol; Content = content }) [] symbol.Shape
    let point, scratch = dict (List.map given layout.Variables), values.Keeping(fun _ -> true)
    replace (fun e ->
        if e.IsConstant then Some e
        elif e.Node.IsSymbol then Some point[e]
        else None)
    >> scratch.Get
