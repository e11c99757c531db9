namespace Bregman.Dsl

open System
open System.Collections.Generic

/// <summary>A point and a direction, with the variables end to end in the order of the script.</summary>
[<Sealed>]
type LcWitness internal (found: Bregman.Core.Solving.Witness) =
    /// <summary>A point inside the sets and the domains.</summary>
    member _.Point: IReadOnlyList<float> = Array.AsReadOnly found.Point

    /// <summary>A direction within the sets.</summary>
    member _.Direction: IReadOnlyList<float> = Array.AsReadOnly found.Direction

    /// <summary>The curvature of f over that of h there.</summary>
    member _.Ratio: float = found.Ratio

/// <summary>A proved constant for one variable, with the others held fixed anywhere in their sets.</summary>
[<Sealed>]
type LcBlock internal (variable: string, kernel: string, formula: string) =
    /// <summary>The name of the variable.</summary>
    member _.Variable: string = variable

    /// <summary>The model's kernel for it, or one that was found where that gives no formula.</summary>
    member _.Kernel: string = kernel

    /// <summary>The constant, in the data and the other variables.</summary>
    member _.Formula: string = formula

/// <summary>The result of checking for an L that makes L·h - f convex, f being the differentiable terms of the objective.</summary>
[<Sealed>]
type LcReport internal (result: Checked, style: Printer.Style) =
    let formula (proved: Proved option) : string | null =
        proved |> Option.bind _.Formula |> Option.map (Tidy.formula >> Printer.write style) |> Option.toObj
    let sentences (steps: Step list) : IReadOnlyList<string> =
        let all = [| for step in steps -> Prose.render style (Tidy.step step) |]
        // Several variables may each have the same step, which is said once.
        Array.AsReadOnly
            [| for k in 0 .. all.Length - 1 do
                   if k = 0 || all[k] <> all[k - 1] then
                       all[k] |]
    let proof, consequences, constant = sentences result.Steps, sentences result.Consequences, formula result.Proved

    let blocks =
        [| for block in result.Blocks ->
               LcBlock(block.Name, Presets.describe block.Pair.Kernels, Printer.write style (Tidy.formula block.Formula)) |]

    let twoSided =
        Option.map2
            (fun (a: Proved) (b: Proved) ->
                { a with
                    Formula = Option.map2 (fun x y -> if Build.isZero y then x else Build.maximum x y) a.Formula b.Formula
                    Value = Option.map2 max a.Value b.Value })
            result.Proved
            result.LowerSide

    /// <summary>Of the claim if one was made, and otherwise of "some L exists".</summary>
    member _.Verdict: LcVerdict = result.Verdict

    /// <summary>The kernel that was given or found.</summary>
    member _.Kernel: string = Presets.describe result.Pair.Kernels

    /// <summary>A proved constant, never below the true one. Null without data or without a proof.</summary>
    member _.L: Nullable<float> = result.Proved |> Option.bind _.Value |> Option.toNullable

    /// <summary>A proved constant as a formula in the data. With data, <see cref="L"/> may be smaller than its value.</summary>
    member _.Formula: string | null = constant

    /// <summary>The largest curvature ratio found, which shows how tight <see cref="L"/> is.</summary>
    member _.LowerBound: Nullable<float> = result.Witness |> Option.map _.Ratio |> Option.toNullable

    /// <summary>Where that ratio was found.</summary>
    member _.Witness: LcWitness | null = result.Witness |> Option.map LcWitness |> Option.toObj

    /// <summary>The steps of the proof or refutation, or the term that could not be bounded.</summary>
    member _.Proof: IReadOnlyList<string> = proof

    /// <summary>The declared sets that the proof rests on.</summary>
    member _.Assumptions: IReadOnlyList<string> = Array.AsReadOnly(Array.ofList result.Assumptions)

    /// <summary>Whether f is proved convex.</summary>
    member _.IsConvex: bool = result.IsConvex

    /// <summary>A proved constant that makes both L·h - f and L·h + f convex.</summary>
    member _.TwoSidedL: Nullable<float> =
        twoSided |> Option.bind _.Value |> Option.map Numbers.tidyUp |> Option.toNullable

    /// <summary>Such a constant as a formula in the data.</summary>
    member _.TwoSidedFormula: string | null = formula twoSided

    /// <summary>A proved σ above zero that makes f - σ·h convex.</summary>
    member _.StrongConvexity: Nullable<float> = Option.toNullable result.StrongConvexity

    /// <summary>The step sizes that are safe for <c>bpg</c>, and the rates that follow.</summary>
    member _.Consequences: IReadOnlyList<string> = consequences

    /// <summary>For a model of two to six variables, the constant of each one for which a formula is proved.</summary>
    member _.Blocks: IReadOnlyList<LcBlock> = Array.AsReadOnly blocks

    /// <summary>The same report with its formulas and sentences in LaTeX.</summary>
    member _.ToLatex() : LcReport = LcReport(result, Printer.Latex)

    /// What was left out of the files.
    /// <summary>The verdict, the kernel and the constant, in one line.</summary>
    override report.ToString() : string =
        let value = Option.ofNullable report.L |> Option.map Errors.number
        let constants =
            List.choose id [ Option.ofObj report.Formula; value ]
            |> List.distinct
            |> List.map (fun text -> $", L = {text}")
        $"""{report.Verdict} for the kernel {report.Kernel}{String.concat "" constants}"""

    member internal _.Notes: string list = result.Notes

    member internal _.Checked: Checked = result
