/// The reports of check against the oracle: constants, formulas, both sides, strong convexity and witnesses.
module internal Bregman.Tests.CheckCampaign

open System
open Expecto
open Bregman.Dsl
open Bregman.Tests.Jets
open Bregman.Tests.Oracle

/// f is the objective itself unless the report leaves terms out, and h is as the manual defines it unless it was found.
let private partsOf (script: Scripts.Script) (oracle: Oracle) (report: LcReport) : Ast.Syntax * Ast.Syntax =
    let pair = report.Checked.Example |> Option.fold (fun _ -> snd) report.Checked.Pair
    let h =
        if script.Kernels.IsEmpty then
            Printer.text pair.H
        else
            String.Join(" + ", List.map snd script.Kernels)
    (if pair.Others.IsEmpty then oracle.Objective else Naive.formula (Printer.text pair.F)), Naive.formula h

/// A formula in the data, rounded upwards.
let private valueOf (oracle: Oracle) (formula: string) : float option =
    Option.ofObj formula
    |> Option.map (fun text -> (Array.exactlyOne (Naive.evaluate oracle.Constants (Naive.formula text)).Entries).F)
    |> Option.filter _.IsKnown
    |> Option.map (fun found -> found.Value + found.Margin)

let private expectWitness (oracle: Oracle) (f: Ast.Syntax, h: Ast.Syntax) (witness: LcWitness) : unit =
    let x, d = Array.ofSeq witness.Point, Array.ofSeq witness.Direction
    let at = oracle.At(x, d)
    let top, bottom = (at f)[0], (at h)[0]
    if oracle.IsOutside x || top.F.IsUndefined || bottom.F.IsUndefined then
        contradict $"the witness {show x} lies outside the sets or the domain"
    let excess = Ball.add top.DD (Ball.mul (Ball.rounded -witness.Ratio) bottom.DD)
    if excess.IsNegative && top.F.IsKnown && bottom.F.IsKnown && excess.Value < -1e-6 * abs top.DD.Value then
        contradict $"the witness {show x} along {show d} has the ratio {top.DD.Value / bottom.DD.Value}, not {witness.Ratio}"

/// Returns whether there were points to try the claims on.
let private expectTrue (random: Random) (script: Scripts.Script) (oracle: Oracle) (report: LcReport) : bool =
    if report.Proof |> Seq.exists _.Contains("contradicts") then
        contradict $"a proof was withdrawn: {Seq.last report.Proof}"
    let f, h = partsOf script oracle report
    Option.iter (expectWitness oracle (f, h)) (Option.ofObj report.Witness)
    // Each claim is that a multiple of h plus a multiple of f is convex.
    let claims =
        [ for l in Option.toList (Option.ofNullable report.L) @ Option.toList (valueOf oracle report.Formula) -> l, -1.0
          for l in Option.toList (Option.ofNullable report.TwoSidedL) @ Option.toList (valueOf oracle report.TwoSidedFormula) do
              yield! [ l, -1.0; l, 1.0 ]
          for sigma in Option.toList (Option.ofNullable report.StrongConvexity) -> -sigma, 1.0
          if report.IsConvex then
              yield 0.0, 1.0 ]
        |> List.distinct
    let combined (at: Ast.Syntax -> Jet array) =
        let top, bottom, whole = (at f)[0], (at h)[0], (at oracle.Objective)[0]
        let inside =
            if bottom.F.IsUndefined then undefined
            elif whole.F.IsKnown || top.F.IsUndefined then number 0.0
            else unsure
        [| for a, b in claims -> sum [ inside; mul (number a) bottom; mul (number b) top ] |]
    let points = if claims.IsEmpty then [] else oracle.Inside(random, [ oracle.Objective; f; h ], 30)
    oracle.ExpectConvex(random, $"one of a·h + b·f for (a, b) in %A{claims}", points, oracle.IsOutside, combined)
    points.Length > 1

/// Along one variable, the formula of its block times its kernel curves at least as much as f.
let private expectBlocks (random: Random) (script: Scripts.Script) (oracle: Oracle) (report: LcReport) : unit =
    for block, shown in Seq.zip report.Checked.Blocks report.Blocks do
        let f, h, l =
            Naive.formula (Printer.text block.Pair.F), Naive.formula (Printer.text block.Pair.H), Naive.formula shown.Formula
        let isOwn = Array.concat [ for v in script.Variables -> Array.create v.Count (v.Name = block.Name) ]
        for x, other in List.pairwise (oracle.Inside(random, [ oracle.Objective; f; h ], 10)) do
            let at = oracle.At(x, minus other x |> Array.mapi (fun j d -> if isOwn[j] then d else 0.0))
            let rest = sum [ mul (at l).[0] (at h).[0]; mul (number -1.0) (at f).[0] ]
            if rest.F.IsKnown && rest.DD.IsNegative then
                contradict $"the block constant {shown.Formula} of {block.Name} fails at {show x} towards {show other}"

/// The script with the data for which it was refuted, if it had none.
let private withExample (script: Scripts.Script) (report: LcReport) : Scripts.Script =
    let example = report.Checked.Example |> Option.fold (fun _ -> fst) []
    let replaced (valued: string, bare: string) =
        let isNamed (given: Examples.Given) = Text.RegularExpressions.Regex.IsMatch(bare, $@"^\w+ {given.Name}\b")
        example |> List.tryFind isNamed |> Option.fold (fun _ given -> $"{bare} = {Examples.text given}") valued, bare
    { script with Data = List.map replaced script.Data }

let private draw (random: Random) : Campaign.Case =
    let script = if random.Next 3 = 0 then Scripts.drawNearRule random else Scripts.draw random 0.05 true
    let withData, claim =
        random.Next 5 > 1, (if random.Next 5 = 0 then Some(10.0 ** float (random.Next(-2, 4))) else None)
    let text = script.Write withData
    let attempt () =
        let model = Model.Parse text
        // The data that a formula is evaluated on must be data that the model accepts.
        if not withData then
            (Model.Parse(script.Write true)).Compile() |> ignore
        let report = if claim.IsSome then model.CheckLc claim.Value else model.CheckLc()
        let oracle = Oracle(withExample script report)
        let wasTried = expectTrue random script oracle report
        expectBlocks random script oracle report
        let isSlow = (Seq.last report.Proof).Contains "grows so slowly"
        match report.Verdict, claim with
        | LcVerdict.Refuted, _ when isSlow -> [ "refuted by its limit" ]
        | LcVerdict.Refuted, _ when not (report.Witness.Ratio > defaultArg claim 1e6) -> contradict "the witness is too weak"
        | LcVerdict.Proved, Some claimed when report.L.Value > claimed * (1.0 + 1e-6) ->
            contradict "the claim is below the constant"
        | LcVerdict.Proved, _ when not wasTried -> [ "proved, with no points found" ]
        | LcVerdict.Proved, _ when report.Checked.Pair.F.Degree <= 1 -> [ "proved, with an affine f" ]
        | LcVerdict.Proved, _ -> [ (if report.L.HasValue then "proved" else "proved as a formula") ]
        | LcVerdict.Unknown, _ when Campaign.isTraced -> [ "unknown"; $"{withData} {report.LowerBound}: {Seq.last report.Proof}" ]
        | verdict, _ -> [ verdict.ToString().ToLowerInvariant() ]
    { Text = $"{script.Write true}\n# with data: {withData}; claim: {claim}"
      Words = Campaign.wordsOf text
      Try = attempt }

[<Tests>]
let tests =
    let shares = [ "proved", 0.1; "proved as a formula", 0.02; "refuted", 0.05 ]
    testList
        "campaigns"
        [ Campaign.run
              "constants"
              (List.except [ "Precedes"; "Succeeds"; "for" ] Campaign.language @ Typed.kernelPresets)
              shares
              draw ]
