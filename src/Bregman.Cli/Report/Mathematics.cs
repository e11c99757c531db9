using static Bregman.Cli.Report.Html;

namespace Bregman.Cli.Report;

/// <summary>The sections of a report that come from the formulas: the model, its derivatives and its LC constant.</summary>
internal static class Mathematics
{
    public static string Statement(Model model) =>
        Section("Model", Fields(model.Typeset().Select(line => (line.Item1, (string?)MathMl.Formula(line.Item2)))));

    public static string Derived(Model model)
    {
        Derivation derived = model.Derive().ToLatex();
        return Section(
            "Derived",
            Fields([
                ("smooth part f", MathMl.Formula(derived.Smooth)),
                ("other terms r", MathMl.Formula(derived.Nonsmooth)),
                .. derived.Gradient.Select(pair => ($"gradient in {pair.Key}", MathMl.Formula(pair.Value))),
                .. derived.Hessian.Select(pair => ($"Hessian product in {pair.Key}", MathMl.Formula(pair.Value))),
                ("dual, to be maximised", derived.Dual is { } dual ? MathMl.Formula(dual) : null),
            ]) + (derived.Iteration.Count > 0 ? List("ol", derived.Iteration.Select(MathMl.Sentence)) : "")
        );
    }

    /// <summary>A check that cannot be made must not cost a solve its report.</summary>
    public static string TryProof(Model model)
    {
        try
        {
            return Proof(model.CheckLc());
        }
        catch (ModelException error)
        {
            return Section("LC constant", $"<p>{Text($"It was not checked: {error.Diagnostics[0].Message}.")}</p>");
        }
    }

    public static string Proof(LcReport plain)
    {
        static string? Amount(double? value) => value is { } known ? Terminal.Number(known, 10) : null;
        LcReport report = plain.ToLatex();
        return Section(
            "LC constant",
            Fields([
                ("verdict", CheckCommand.VerdictOf(report)),
                ("kernel", Text(report.Kernel)),
                ("L", Amount(report.L)),
                ("formula", report.Formula is { } formula ? MathMl.Formula(formula) : null),
                ("largest ratio found", Amount(report.LowerBound)),
                (
                    "witness",
                    report is { Verdict: LcVerdict.Refuted, Witness: { } witness }
                        ? $"point {CheckCommand.Brief(witness.Point)}, direction {CheckCommand.Brief(witness.Direction)}"
                        : null
                ),
                ("assuming", report.Assumptions.Count > 0 ? Text(string.Join(", ", report.Assumptions)) : null),
            ])
                + List("ol", report.Proof.Select(MathMl.Sentence))
                + List("ul", report.Consequences.Select(MathMl.Sentence))
        );
    }
}
