/// Gathers the many small variables, terms and constraints of a generated script into a few arrays, so that the work on
/// it grows linearly. The unknowns keep their order.
module internal Bregman.Dsl.Gathering

open System.Collections.Generic
open Bregman.Dsl.Build
open Bregman.Dsl.Arrays
open Bregman.Dsl.Typed

let private boundsOf (declared: Declared) : (Expr * Expr) option =
    match declared.Set with
    | _ when declared.Symbol.Shape.Count > Rolling.MaxEntries -> None
    | Anything -> Some(neg infinite, infinite)
    | Nonneg
    | Positive -> Some(zero, infinite)
    | Between(lower, upper) -> Some(lower, upper)
    | _ -> None

/// Splits a list where the key changes.
let private runsBy (key: 'T -> 'Key) (items: 'T list) : 'T list list =
    let place (item: 'T) (runs: 'T list list) =
        match runs with
        | (next :: _ as run) :: rest when key next = key item -> (item :: run) :: rest
        | _ -> [ item ] :: runs
    List.foldBack place items []

/// One vector for some consecutive variables, with its start if they have starts.
let private merged (values: Values) (model: TypedModel) (run: Declared list) : Declared * (Position * Expr) option =
    let shape, name =
        Vector(Size(run |> List.sumBy _.Symbol.Shape.Count)), $"({run.Head.Name} to {(List.last run).Name})"
    let joined (valueOf: Declared -> Expr) =
        let entries (each: Declared) =
            if each.Symbol.Shape = Scalar then
                [| values.Scalar(valueOf each) |]
            else
                values.Spread(each.Symbol.Shape, valueOf each)
        Selections.ofEntries "constants" shape (Array.concat (List.map entries run))
    let set, text =
        if run |> List.forall (fun each -> each.Set = run.Head.Set) && not run.Head.Set.IsBetween then
            run.Head.Set, run.Head.SetText
        else
            Between(joined (boundsOf >> Option.get >> fst), joined (boundsOf >> Option.get >> snd)), "box"
    { Name = name; Symbol = variable name shape; Set = set; SetText = text; At = run.Head.At },
    model.Starts.TryFind run.Head.Name
    |> Option.map (fun (at, _) -> at, joined (fun each -> snd model.Starts[each.Name]))

let private rewritten (rewrite: Expr -> Expr) (model: TypedModel) : TypedModel =
    { model with
        Objective = rewrite model.Objective
        Constraints = [ for c in model.Constraints -> { c with Gap = broadcast c.Gap.Shape (rewrite c.Gap) } ] }

let private ofVariables (values: Values) (model: TypedModel) : TypedModel =
    let pieces, starts = Dictionary<Expr, Expr>(), ResizeArray(Map.toList model.Starts)
    let isPlain (each: Declared) = (boundsOf each).IsSome && not (List.contains each.Symbol model.Symmetric)
    let gather (run: Declared list) =
        if run.Length = 1 || not (isPlain run.Head) then
            run
        else
            let all, start = merged values model run
            let cut (first: int) (each: Declared) =
                let shape = each.Symbol.Shape
                let selection = if shape = Scalar then Single(Size first) else Stride(Size first, 1, Size shape.Count)
                pieces[each.Symbol] <- reshape shape (index selection (Single(Size 1)) all.Symbol)
                first + shape.Count
            List.fold cut 1 run |> ignore
            starts.AddRange [ for given in Option.toList start -> all.Name, given ]
            [ all ]
    let variables =
        model.Variables
        |> runsBy (fun each -> isPlain each, model.Starts.ContainsKey each.Name)
        |> List.collect gather
    let piece (e: Expr) =
        if e.IsConstant then Some e
        elif pieces.ContainsKey e then Some pieces[e]
        else None
    { rewritten (replace piece) model with Variables = variables; Starts = Map starts }

/// The gaps that some constraints of one form make, each with the places of its rows among theirs. Affine rows of one
/// entry are set apart by their sign, since they are bounds.
let private gapsOf (rolling: Rolling) (gaps: Expr list) : (Expr * int array) list =
    let all = [| 0 .. (gaps |> List.sumBy _.Shape.Count) - 1 |]
    match (if gaps.Head.Degree = 1 then rolling.Rows gaps else None) with
    | Some(_, matrix, _ as rows) ->
        let kind (i: int) =
            if matrix.Starts[i + 1] - matrix.Starts[i] = 1 then sign matrix.Values[matrix.Starts[i]] else 0
        [ for _, own in Array.groupBy kind all -> rolling.Affine(Vector(Size own.Length), rows, own), own ]
    | None when gaps.Head.Degree = 1 -> [ flatten gaps, all ]
    | None -> [ rolling.Roll gaps, all ]

let private ofConstraints (rolling: Rolling) (model: TypedModel) : TypedModel =
    let gathered, rows = ResizeArray<Constraint>(), Array.create model.Constraints.Length List.empty<Run>
    let keyOf (k: int, c: Constraint) =
        match (if c.IsMatrixInequality || c.Gap.IsConstant then None else rolling.FormOf c.Gap) with
        | Some _ when c.Gap.Degree = 1 -> Choice1Of2(c.IsEquality, "")
        | Some form -> Choice1Of2(c.IsEquality, form)
        | None -> Choice2Of2 k
    for _, group in model.Constraints |> List.indexed |> List.groupBy keyOf do
        match group with
        | [ k, c ] ->
            rows[k] <- [ { Owner = gathered.Count; First = 0; Count = c.Rows.Shape.Count } ]
            gathered.Add c
        | _ ->
            let runs = Array.zeroCreate<Run> (group |> List.sumBy (fun (_, c) -> c.Gap.Shape.Count))
            for gap, places in gapsOf rolling [ for _, c in group -> c.Gap ] do
                places |> Array.iteri (fun row place -> runs[place] <- { Owner = gathered.Count; First = row; Count = 1 })
                gathered.Add { snd group.Head with Gap = broadcast (Vector(Size places.Length)) gap }
            let cut (first: int) (k: int, c: Constraint) =
                rows[k] <- List.ofArray (Array.sub runs first c.Gap.Shape.Count)
                first + c.Gap.Shape.Count
            List.fold cut 0 group |> ignore
    { model with
        Constraints = List.ofSeq gathered
        Stated = [ for each in model.Stated -> { each with Runs = each.Runs |> List.collect (fun run -> rows[run.Owner]) } ] }

/// An equal model, for one that has all its data. A kernel is that of one variable, so variables with kernels stay apart.
let gather (values: Values) (model: TypedModel) : TypedModel =
    let rolling = Rolling values
    let joined =
        if model.Variables.Length > Rolling.Many && model.Kernels.IsEmpty then
            ofVariables values model
        else
            model
    let compressed = rewritten rolling.Compress joined
    if compressed.Constraints.Length > Rolling.Many then
        ofConstraints rolling compressed
    else
        compressed
