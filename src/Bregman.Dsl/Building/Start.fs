/// The first iterate: in the sets, and with the objective and its gradient finite.
module internal Bregman.Dsl.Start

open System
open Bregman.Core.Driving
open Bregman.Core.Functions
open Bregman.Core.LinearAlgebra
open Bregman.Core.Solving
open Bregman.Dsl.Build
open Bregman.Dsl.Typed

/// Refuses a start that the script gives outside its set.
let checkStated (values: Values) (structure: Structure) : unit =
    for declared in structure.Model.Variables do
        for at, value in Option.toList (structure.Model.Starts.TryFind declared.Name) do
            if not (values.Range value |> Option.exists (fun range -> range.IsBounded)) then
                Errors.fail at $"the start of {declared.Name} has an entry that is not a finite number"
            for fault in Option.toList (Assumptions.outside values declared value 1e-8) do
                Errors.fail at $"the start of {declared.Name} is outside its set {declared.SetText}: {fault}"

/// Writes the starts that the script gives, and returns the blocks that it leaves open.
let private stated (values: Values) (structure: Structure) (r: Penalty) (x: float array) : Block list =
    checkStated values structure
    [ for declared, block in Seq.zip structure.Model.Variables r.Blocks do
          match structure.Model.Starts.TryFind declared.Name with
          | Some(_, value) -> (values.Dense value).Values.CopyTo(Span(x, block.Offset, block.Length))
          | None -> yield block ]

/// Names an entry of a term that is infinite whatever the variables are.
let private refuseDeadRows
    (structure: Structure)
    (terms: (NormalForm.Term * SmoothTerm) list)
    (values: Values)
    (layout: Maps.Layout)
    : unit =
    let withAllRows (term: NormalForm.Term) (built: SmoothTerm) =
        match built with
        | :? SharedTerm as shared ->
            if term.Value.IsPartial then
                shared.Local.IgnoreDeadRows()
            Assembly.smoothTerm values layout structure.Ranges term
        | _ -> built
    for term, built in terms do
        match term.Form, withAllRows term built with
        | NormalForm.Entrywise(core, body), (:? SeparableTerm as separable) when body.IsPartial ->
            separable.IgnoreDeadRows()
            if seq { 0 .. core.Shape.Count - 1 } |> Seq.exists separable.IsDead then
                let atZero =
                    values.Dense(
                        Arrays.substitute
                            (Affine.placeholder core.Shape)
                            (Arrays.operation (Given { Text = "0"; Content = Steps.allocate core.Shape }) [] core.Shape)
                            body
                    )
                for k in
                    seq { 0 .. atZero.Length - 1 }
                    |> Seq.filter (fun k -> separable.IsDead k && not (Double.IsFinite atZero[k]))
                    |> Seq.truncate 1 do
                    let entry =
                        Assumptions.entryName $"({Printer.brief core})" core.Shape (k / atZero.Columns) (k % atZero.Columns)
                    Errors.advise
                        (structure.Model.PlaceOf term.Value)
                        $"{Printer.brief term.Value} is infinite for every value of the variables, since {entry} is always 0"
                        "drop that entry from the data, or add a background term"
        | _ -> ()

/// Moves the point towards where every condition of the domain holds with a margin.
let private seekDomain
    (values: Values)
    (layout: Maps.Layout)
    (structure: Structure)
    (r: Penalty)
    (budget: Budget)
    (isInside: float array -> bool)
    (x: float array)
    : float array option =
    let positives =
        [ for c in structure.Conditions do
              if c.Need <> Domain.Definite && c.Of.Shape.Count > 0 then
                  c.Of ]
        |> List.distinct

    // An exponential that overflows is as good as undefined.
    let headroom =
        [ for e in List.collect varying (structure.Model.Objective :: List.collect _.Parts structure.Restrictions) do
              match e.Node with
              | Apply((Exp | Expm1), [ u ]) when u.Degree = 1 -> sub (integer 20) u
              | Apply((Cosh | Sinh), [ u ]) when u.Degree = 1 -> yield! [ sub (integer 20) u; add (integer 20) u ]
              | _ -> () ]
    let attempt (positives: Expr list) (margin: float) =
        let shortfall = sum [ for e in positives -> Arrays.sumOfSquares (unary Pos (sub (ofFloat margin) e)) ]
        let terms =
            [| for term in NormalForm.terms structure.Ranges.Unassuming shortfall ->
                   Assembly.smoothTerm values layout structure.Ranges.Unassuming term |]
        StartSearch.Minimize(SumTerm(layout.Count, terms), PenaltyParts.SetsAlone r, x, budget, Func<_, _> isInside)
        |> Option.ofObj
    List.distinct [ positives; positives @ headroom ]
    |> List.filter (List.isEmpty >> not)
    |> List.tryPick (fun wanted -> [ 1.0; 1e-3; 1e-6; 1e-10 ] |> List.tryPick (attempt wanted))

let private refuse (structure: Structure) (terms: (NormalForm.Term * SmoothTerm) list) (x: float array) : 'T =
    let isFinite (_, built: SmoothTerm) = Double.IsFinite(SumTerm(x.Length, [| built |]).At(ReadOnlySpan x))
    let culprit = terms |> List.tryFind (isFinite >> not) |> Option.map (fun (term, _) -> term.Value)
    let what = culprit |> Option.fold (fun _ e -> Printer.brief e) "a constraint or a norm's argument"
    Errors.advise
        (culprit |> Option.fold (fun _ e -> structure.Model.PlaceOf e) structure.Model.ObjectiveAt)
        $"no point was found at which {what} is finite"
        "if there is one, give it with 'start'"

/// The warm start holds the model's own variables, end to end, with NaN for those that it leaves open. A kernel may ask for a point strictly inside the sets.
let find
    (values: Values)
    (layout: Maps.Layout)
    (structure: Structure)
    (terms: (NormalForm.Term * SmoothTerm) list)
    (problem: Problem)
    (budget: Budget)
    (warm: float array option)
    (admits: float array -> bool)
    : unit =
    let r, x = problem.Penalty, problem.Start
    let search = StartSearch(problem, Func<_, _> admits)
    let free =
        match warm with
        | Some point when not (Array.exists Double.IsNaN point) ->
            point.CopyTo(x, 0)
            []
        | _ ->
            let unstated, given = stated values structure r x, defaultArg warm [||]
            given |> Array.iteri (fun j entry -> x[j] <- if Double.IsNaN entry then x[j] else entry)
            unstated
            |> List.filter (fun block ->
                given.Length = 0 || Array.exists Double.IsNaN (Array.sub given block.Offset block.Length))
    let identities =
        [| for declared, block in Seq.zip structure.Variables r.Blocks do
               if
                   declared.Symbol.Shape.IsGrid && not (structure.Conditions |> List.forall (fun c -> c.Need <> Domain.Definite))
               then
                   struct (block, snd declared.Symbol.Shape.Sizes) |]
    let lift () =
        problem.Complete |> Option.ofObj |> Option.iter (fun complete -> complete.Invoke x)
    lift ()
    let given = Array.copy x
    let attempt () = search.Place(Array.ofList free, identities, Action lift)
    let retry () =
        refuseDeadRows structure terms values layout
        problem.Smooth.Forget()
        given.CopyTo(x, 0)
        attempt ()
    if not (attempt () || retry ()) then
        match seekDomain values layout structure r budget search.IsInside x with
        | Some point -> point.CopyTo(x, 0)
        | None -> refuse structure terms x
