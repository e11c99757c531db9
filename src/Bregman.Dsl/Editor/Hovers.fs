/// What an editor shows for the token under the pointer, in Markdown.
module internal Bregman.Dsl.Hovers

open System
open System.Text.RegularExpressions
open System.Threading
open Bregman.Core.Catalog
open Bregman.Dsl.Ast
open Bregman.Dsl.Statements

let private code (text: string) : string = $"```breg\n{text.Trim()}\n```"

let private ofEntry (entry: Glossary.Entry) : string = $"{code entry.Signature}\n{entry.Meaning}"

let private lookUp (entries: Glossary.Entry list) (name: string) : string option =
    entries |> List.tryFind (fun entry -> entry.Name = name) |> Option.map ofEntry

/// The sign and the curvature that are proved inside the variables' sets and the expression's domain.
let private proved (typed: TypedDraft) (written: Expr) : string list =
    let model = typed.Model
    let declared = Ranges(model.Constants @ model.Variables, Some typed.Values, [])
    let e = Weights.confine typed.Values declared written
    let conditions = Weights.certainConditions declared [ e ]
    let ranges = Domain.inside declared conditions
    let symbols = model.Variables |> List.map _.Symbol
    let curvature =
        Curvature(ranges, fun part -> part.IsKnown && Quadratics.isConvex typed.Values ranges symbols part)
    let hasConvexDomain () =
        Domain.conditions declared [ e ] |> List.forall (fun condition -> curvature.IsConvex(condition, declared))
    let sign () =
        if ranges.IsPositive e then "positive"
        elif ranges.IsNonnegative e then "nonnegative"
        elif ranges.IsPositive(Build.neg e) then "negative"
        elif ranges.IsNonpositive e then "nonpositive"
        else "of either sign as far as is proved"
    let bend () =
        let settled = Domain.settle declared e
        if e.IsConstant then "constant"
        elif e.Degree = 1 then "affine"
        elif curvature.IsConvex settled && hasConvexDomain () then "convex"
        elif curvature.IsConcave settled && hasConvexDomain () then "concave"
        else "not proved convex or concave"
    List.choose (fun claim -> Allowance.Within(0.1, claim)) [ bend; sign ]

/// The shape, with the value or with what is proved. In an output the variables stand as constants, so nothing is claimed there.
let private facts (typed: TypedDraft) (batch: Batch) : string =
    let e = batch.Array
    let isStandIn (part: Expr) =
        match part.Node with
        | Symbol(name, Data, None) -> typed.Model.Declarations |> List.exists (fun declared -> declared.Name = name)
        | _ -> false
    let claims =
        if e.IsConstant && e.IsKnown && e.Shape = Scalar then
            [ $"equal to {Errors.number (typed.Values.Scalar e)}" ]
        elif subexpressionsWhere (fun part -> not part.IsKnown) [ e ] |> List.exists isStandIn then
            []
        else
            proved typed e
    let shape = string batch.Shape
    String.Join(", ", (shape[..0].ToUpperInvariant() + shape[1..]) :: claims) + "."

/// The verdict on the LC constant. A proof without the data is the quickest, and holds for them too.
let constant (draft: Draft) (cancellation: CancellationToken) : string option =
    let describe (verdict: string) (pair: Pairing) (rest: string) =
        let others = if pair.Others.IsEmpty then "" else " Terms with a norm, a hinge or a maximum are not part of f."
        $"LC constant: **{verdict}** for the kernel `{Presets.describe pair.Kernels}`{rest}.{others}"
    let ofProof (pair: Pairing) (proved: Proved) =
        let formula =
            proved.Formula
            |> Option.map Printer.text
            |> Option.orElse (proved.Value |> Option.map (Numbers.tidyUp >> Errors.number))
        describe "proved" pair (formula |> Option.fold (fun _ text -> $", with L = `{text}`") "")
    let withoutData (typed: TypedDraft) =
        let arrays =
            set
                [ for declared in typed.Model.Constants do
                      if declared.Symbol.Shape <> Scalar then
                          declared.Name ]
        let inputs = { typed.Source.Inputs with Loose = arrays; Observer = fun () _ _ -> () }
        try
            match KernelSearch.find typed.Values (typeModel inputs typed.Source.Scope typed.Values) (fun () -> false) with
            | pair, Ok proved -> Some(ofProof pair proved)
            | _ -> None
        with :? ModelException ->
            None
    // The search for a witness is the slow part, and only a kernel of the user's can be refuted.
    let withData (typed: TypedDraft) =
        let budget = Bregman.Core.Solving.Budget(1e-6, 0, 2.0, cancellation)
        let isRefuted () = (Check.decide typed.Values typed.Model None budget).Verdict = LcVerdict.Refuted
        match KernelSearch.find typed.Values typed.Model (fun () -> budget.IsSpent) with
        | pair, Ok proved -> ofProof pair proved
        | pair, _ when Check.hasKernels typed.Model && isRefuted () -> describe "refuted" pair ": no L exists"
        | pair, _ -> describe "unknown" pair ". `bregman check` says why"
    try
        draft.Typed
        |> Option.filter (fun _ -> draft.IsWhole && draft.Diagnostics |> List.forall _.IsWarning)
        |> Option.map (fun typed ->
            Draft.guarded draft.Script.Source cancellation (fun () ->
                withoutData typed |> Option.defaultWith (fun () -> withData typed)))
    with :? ModelException as error ->
        Some $"LC constant: not checked, since {error.Diagnostics[0].Message}."

/// Whether the LC constant belongs to the token at an offset.
let wantsConstant (text: string) (offset: int) : bool =
    let token = Cursor.tokenAt text offset
    Regex.IsMatch(token.Text, "^(m(in|ax)imi[sz]e|kernel)$")
    && String.IsNullOrWhiteSpace(Cursor.lineBefore text token.Start)

let private ofMethod (name: string) : string option =
    MethodTable.Named
    |> Array.tryFind (fun descriptor -> descriptor.Name = name)
    |> Option.map (fun descriptor ->
        let options = [ for option in descriptor.Options -> $"- `{option.Name}`: {option.Wanted}" ]
        String.Join("\n", code name :: (if options.IsEmpty then [ "It takes no options." ] else options)))

let private meaning (draft: Draft) (token: Cursor.Token) : string option =
    let text = draft.Script.Source.Text
    let before = Cursor.lineBefore text token.Start
    match Cursor.definition draft.Script token.Start with
    | _ when String.IsNullOrWhiteSpace before && (lookUp Glossary.statements token.Text).IsSome ->
        lookUp Glossary.statements token.Text
    | _ when Regex.IsMatch(before, @"^\s*method\s+$") -> ofMethod token.Text
    | Some place -> Some(code (Cursor.lineAround text place.Start))
    | None when Regex.IsMatch(before, @"^\s*kernel\s+$") && not (text.AsSpan(token.Start).StartsWith "logdet(") ->
        lookUp (Glossary.kernels @ Glossary.functions) token.Text
    | None -> lookUp (Glossary.functions @ Glossary.sets) token.Text

/// The value of the expression at a token, of the name that it declares, or of the objective that it opens.
let private valueAt (draft: Draft) (typed: TypedDraft) (token: Cursor.Token) : Batch option =
    let seen (syntax: Syntax) = if typed.Seen.ContainsKey syntax then typed.Seen[syntax] else None
    match draft.Script.Statements |> List.tryFind (fun (at, _) -> at.Offset = token.Start) with
    | Some(_, (Objective(_, body) | Let(_, body) | Output(_, body))) -> seen body
    | Some(_, Declare { Name = name }) ->
        typed.Model.Constants @ typed.Model.Variables
        |> List.tryFind (fun declared -> declared.Name = name)
        |> Option.map (_.Symbol >> Batch.uniform)
    | _ -> Cursor.syntaxAt draft.Script token.Start |> Option.bind seen

/// The token, with the paragraphs about it.
let at (draft: Draft) (offset: int) (cancellation: CancellationToken) : Cursor.Token * string list =
    let source = draft.Script.Source
    let token = Cursor.tokenAt source.Text offset
    let describe () =
        let known = draft.Typed |> Option.bind (fun typed -> valueAt draft typed token |> Option.map (facts typed))
        List.choose id [ meaning draft token; known ]
    try
        token,
        (if Cursor.isInComment source.Text offset || Cursor.isInString source.Text offset then
             []
         else
             Draft.guarded source cancellation describe)
    with :? ModelException ->
        token, []
