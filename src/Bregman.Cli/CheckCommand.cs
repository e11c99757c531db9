using System.Text.Json;

namespace Bregman.Cli;

internal sealed class CheckCommand : ModelCommand
{
    private readonly Option<double?> _claim = Amount(
        "--L",
        "VALUE",
        "A constant to prove or refute",
        "a number that is not negative",
        value => value >= 0 && double.IsFinite(value)
    );
    private readonly Option<bool> _latex = LatexOption();
    private readonly Option<string> _report = ReportOption();

    public CheckCommand(Terminal terminal)
        : base("check", "Prove or refute that L*h - f is convex for some L. It needs no data.", terminal)
    {
        foreach (Option option in (Option[])[_claim, _latex, _report, Cluster.Option()])
        {
            Add(option);
        }
    }

    public static string VerdictOf(LcReport report) => report.Verdict.ToString().ToLowerInvariant();

    protected override int Run(ParseResult parsed)
    {
        Model model = Load(parsed);
        LcReport report = parsed.GetValue(_claim) is { } claim ? model.CheckLc(claim) : model.CheckLc();
        Outputs outputs = new([], parsed.GetValue(_report), overwriteInputs: false);
        outputs.Check(model, PathOf(parsed), new Dictionary<string, int[]>());
        LcReport shown = parsed.GetValue(_latex) ? report.ToLatex() : report;
        if (parsed.GetValue(Json))
        {
            JsonOutput.Write(Terminal.Out, json => Write(json, shown));
        }
        else
        {
            Summarise(shown);
        }

        outputs.WriteReport(() => Report.Page.OfCheck(PathOf(parsed), model, report));
        return report.Verdict == LcVerdict.Proved ? ExitCode.Success : ExitCode.Inconclusive;
    }

    private static void Write(Utf8JsonWriter json, LcReport report)
    {
        json.WriteString("verdict", VerdictOf(report));
        json.WriteString("kernel", report.Kernel);
        json.WriteAmount("L", report.L);
        json.WriteString("formula", report.Formula);
        json.WriteAmount("lower_bound", report.LowerBound);
        json.WriteStrings("assumptions", report.Assumptions);
        json.WriteStrings("proof", report.Proof);
        json.WriteBoolean("convex", report.IsConvex);
        json.WriteAmount("two_sided_L", report.TwoSidedL);
        json.WriteString("two_sided_formula", report.TwoSidedFormula);
        json.WriteAmount("strong_convexity", report.StrongConvexity);
        json.WriteStrings("consequences", report.Consequences);
        json.WriteStrings("notes", report.Notes);
        json.WriteStartObject("blocks");
        foreach (LcBlock block in report.Blocks)
        {
            json.WriteStartObject(block.Variable);
            json.WriteString("kernel", block.Kernel);
            json.WriteString("formula", block.Formula);
            json.WriteEndObject();
        }

        json.WriteEndObject();
        if (report.Witness is not { } witness)
        {
            json.WriteNull("witness");
            return;
        }

        json.WriteStartObject("witness");
        json.WritePropertyName("point");
        json.WriteAmounts([.. witness.Point]);
        json.WritePropertyName("direction");
        json.WriteAmounts([.. witness.Direction]);
        json.WriteAmount("ratio", witness.Ratio);
        json.WriteEndObject();
    }

    public static string Brief(IReadOnlyList<double> entries) =>
        $"[{string.Join(", ", entries.Take(8).Select(entry => Terminal.Number(entry, 5)))}{(entries.Count > 8 ? ", ..." : "")}]";

    private void Summarise(LcReport report)
    {
        Terminal.Field("verdict", Terminal.Verdict(VerdictOf(report), report.Verdict == LcVerdict.Proved));
        Terminal.Field("kernel", report.Kernel);
        Terminal.Field("L", report.L);
        Terminal.Field("formula", report.Formula);
        Terminal.Field("lower bound", report.LowerBound);
        if (report is { Verdict: LcVerdict.Refuted, Witness: { } witness })
        {
            Terminal.Fields("witness", [$"point {Brief(witness.Point)}", $"direction {Brief(witness.Direction)}"]);
        }

        Terminal.Field("assuming", report.Assumptions.Count > 0 ? string.Join(", ", report.Assumptions) : null);
        Terminal.Fields("proof", report.Proof.Select((step, k) => $"{k + 1}. {step}"));
        Terminal.Fields(
            "blocks",
            report.Blocks.Select(block => $"{block.Variable}: L = {block.Formula} under {block.Kernel}")
        );
        Terminal.Field("f convex", report.IsConvex ? "proved" : "not proved");
        Terminal.Field(
            "two-sided L",
            report.TwoSidedL is { } both ? Terminal.Number(both, 10) : report.TwoSidedFormula
        );
        Terminal.Field("sigma", report.StrongConvexity);
        Terminal.Fields("for bpg", report.Consequences);
        Terminal.Fields("note", report.Notes);
    }
}
