namespace Bregman.Dsl

open System
open System.Runtime.InteropServices
open Bregman.Dsl.Build
open Bregman.Dsl.Typed

/// <summary>What is derived from the formula of a kernel h(t). Formulas are in the language: of h in t, and of h* in y.</summary>
[<Sealed>]
type KernelReport private (kernel: ScalarKernel, style: Printer.Style) =
    let text (formula: Expr option) : string | null = formula |> Option.map (Printer.write style) |> Option.toObj
    let number (pick: Dual -> float) = kernel.Dual |> Option.map pick |> Option.toNullable
    let at (y: float) =
        kernel.Dual |> Option.fold (fun _ dual -> ScalarKernel.at kernel dual y) (nan, nan)

    /// <summary>Examines a formula in t, on its natural domain or within a set such as <c>"positive"</c> or <c>"box(0, 1)"</c>.</summary>
    /// <exception cref="ModelException">The formula or the set has a mistake.</exception>
    static member Of
        (formula: string, [<Optional; DefaultParameterValue(null: string | null)>] domain: string | null)
        : KernelReport =
        let source = Parser.source "formula" formula
        Guarded.deep source (fun () ->
            let h, declared = Loose.typed source [ "t" ] (Option.ofObj domain |> Option.map (Parser.source "domain")) []
            let edge (e: Expr) = if Double.IsInfinity(Span.valueAt nan e) then None else Some e
            let span =
                match declared.Set with
                | Anything -> Span.everything
                | Nonneg
                | Positive -> { Lower = Some zero; Upper = None }
                | Between(lower, upper) when Span.valueAt nan lower < Span.valueAt nan upper ->
                    { Lower = edge lower; Upper = edge upper }
                | EuclideanBall r
                | OneNormBall r when Span.valueAt nan r > 0.0 -> { Lower = edge (neg r); Upper = edge r }
                | _ -> Errors.fail { Source = source; Offset = -1 } $"the domain must be an interval, but is {declared.SetText}"
            if h.Size > 500.0 then
                Errors.fail
                    { Source = source; Offset = -1 }
                    "the formula has more than 500 operations, which is the limit for a kernel"
            KernelReport(ScalarKernel.examine span h, Printer.Plain))

    /// <summary>Whether h is proved differentiable, strictly convex and steep at the ends of its domain; null if undecided.</summary>
    member _.IsLegendre: Nullable<bool> =
        if kernel.Legendre.IsUndecided then Nullable() else Nullable kernel.Legendre.IsHolds

    /// <summary>Why it is not, or why that is undecided.</summary>
    member _.Reason: string | null =
        match kernel.Legendre with
        | Legendre.Holds -> null
        | Legendre.Fails why
        | Legendre.Undecided why -> why

    /// <summary>The interval on which h is finite.</summary>
    member _.Domain: string = kernel.Domain

    /// <summary>h'(t).</summary>
    member _.Derivative: string = Printer.write style kernel.Derivative

    /// <summary>h*(y), or null without a closed form.</summary>
    member _.Conjugate: string | null = text (kernel.Dual |> Option.bind _.Conjugate)

    /// <summary>(h*)'(y), the inverse of h', or null without a closed form.</summary>
    member _.Inverse: string | null = text (kernel.Dual |> Option.bind _.Inverse)

    /// <summary>The interval on which h* is finite, or null if its ends could not be found.</summary>
    member _.ConjugateDomain: string | null = kernel.Dual |> Option.bind _.Domain |> Option.map fst |> Option.toObj

    /// <summary>A proved lower bound on h''.</summary>
    member _.StrongConvexity: Nullable<float> = number _.StrongConvexity

    /// <summary>The least ratio of D(x, y) to D(y, x). Between 0 and 1 it is always an estimate.</summary>
    member _.Symmetry: Nullable<float> = number _.Symmetry

    /// <summary>
    /// The parts of this report that are numerical estimates, by their names in JSON: any of <c>domain</c>, <c>conjugate</c>,
    /// <c>inverse</c>, <c>conjugate_domain</c> and <c>symmetry</c>. All else that is not null is proved.
    /// </summary>
    member _.Estimates: Collections.Generic.IReadOnlyList<string> =
        Array.AsReadOnly
            [| if not kernel.IsDomainProved then
                   "domain"
               for dual in Option.toList kernel.Dual do
                   if not dual.AreFormsProved then
                       yield! [ "conjugate"; "inverse" ]
                   if dual.Domain |> Option.exists (snd >> not) then
                       "conjugate_domain"
                   if not dual.IsSymmetryExact then
                       "symmetry" |]

    /// <summary>h* as a function, with or without a closed form: infinite outside its domain, and NaN unless h is Legendre.</summary>
    member _.ConjugateAt: Func<float, float> = Func<_, _>(at >> fst)

    /// <summary>(h*)' as a function: NaN outside the interior of its domain.</summary>
    member _.InverseAt: Func<float, float> = Func<_, _>(at >> snd)

    /// <summary>The same report with its formulas in LaTeX.</summary>
    member _.ToLatex() : KernelReport = KernelReport(kernel, Printer.Latex)
