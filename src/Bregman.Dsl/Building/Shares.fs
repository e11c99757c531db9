/// Models whose data are shared out by rows among ranks.
module internal Bregman.Dsl.Shares

open Bregman.Core.Functions
open Bregman.Core.LinearAlgebra
open Bregman.Core.Operators
open Bregman.Dsl.Build
open Bregman.Dsl.Arrays
open Bregman.Dsl.NormalForm

let private isShared (e: Expr) : bool =
    e.IsConstant
    && Maps.restsOn
        (fun content ->
            match content with
            | :? SharedMatrix as matrix -> matrix.IsLargest
            | _ -> false)
        e

/// The shared matrices that act on the variables in an expression.
let private actingIn (e: Expr) : Expr list = varying e |> List.collect _.Children |> List.filter isShared

/// Refuses a model in which the largest matrix is not in sums over its rows.
let require (structure: Structure) : unit =
    let remedy = "solve it without --mpi"
    for term in structure.Terms do
        match term.Form, actingIn term.Value with
        | (Flat | Entrywise _ | Gauge { Kind = Gauges.Slopes _ }), _
        | _, [] -> ()
        | _, matrix :: _ ->
            Errors.advise
                (structure.Model.PlaceOf term.Value)
                $"--mpi needs sums over the rows of {Printer.brief matrix}, but {Printer.brief term.Value} is not one"
                remedy
    if List.isEmpty (List.collect actingIn structure.Model.Expressions) then
        Errors.advise
            structure.Model.ObjectiveAt
            "--mpi has no rows to share out: no matrix from a .npy, Matrix Market, LIBSVM or table file multiplies a variable"
            remedy

/// The local rows of K, for an expression K x + c, if they need only the local rows of the data.
let rec private ownRows (values: Values) (layout: Maps.Layout) (matrix: SharedMatrix) (e: Expr) : LinearMap option =
    let count = matrix.Local.Rows
    let scaled (by: Expr) (inner: Expr) =
        let factors = values.Dense(unbroadcast by)
        let scaling = Maps.scaling (if factors.Length = 1 then factors else matrix.Beside(factors).ToDense()) count
        ownRows values layout matrix (broadcast e.Shape inner) |> Option.map (Maps.chain scaling)
    match e.Node with
    | _ when List.isEmpty (actingIn e) ->
        Some(Maps.chain (SliceMap(matrix.First, count, matrix.Rows)) (Maps.linearPart values.Get layout e))
    | Sum(_, terms) ->
        match
            [ for c, term in terms do
                  if not term.IsConstant then
                      scaled (number c) term ]
        with
        | [ only ] -> only
        | maps ->
            if List.forall Option.isSome maps then
                Some(SumMap(maps |> List.choose id |> Array.ofList))
            else
                None
    | Product _ -> scaled (fst (splitConstant e)) (powers (snd (splitConstant e)))
    | Operation(MatMul, [ a; b ]) when isShared a && List.isEmpty (actingIn b) ->
        match values.Get a with
        | :? SharedMatrix as own -> Some(Maps.chain (LinearMap.Of own.Local) (Maps.linearPart values.Get layout b))
        | _ -> None
    | _ -> None

/// A sum over the rows of a shared matrix, as a term that computes only the local ones.
let tryTerm (values: Values) (layout: Maps.Layout) (floor: float) (core: Expr) (body: Expr) : SmoothTerm option =
    let isStored (e: Expr) = ((|Rearranged|_|) Transpose e).IsNone || (Maps.sideBySide e).IsSome
    let acting = if isNull Ranks.Current || not core.Shape.IsVector then [] else actingIn core
    match (if List.forall isStored acting then List.map values.Get acting else []) with
    | :? SharedMatrix as matrix :: _ when matrix.Rows = core.Shape.Count ->
        let own (e: Expr) =
            if e.Shape = Scalar then values.Dense e else matrix.Beside(values.Dense e).ToDense()
        let offset = atOrigin core
        ownRows values layout matrix core
        |> Option.map (fun map ->
            let mapping = AffineMapping(map, (if isZero offset then null else own (broadcast core.Shape offset)))
            let local =
                SeparableTerm(
                    mapping,
                    Compiler.entryFunctionOn own (Affine.placeholder core.Shape) body,
                    IsQuadratic = (body.Degree = 2)
                )
            SharedTerm(local, matrix, layout.Count, Floor = floor) :> SmoothTerm)
    | _ -> None
