using System.Net;

namespace Bregman.Cli.Report;

/// <summary>A report as one HTML file, which has no scripts and loads nothing.</summary>
internal static class Page
{
    private const string Style = """
        body { font: 16px/1.55 system-ui, sans-serif; max-width: 940px; margin: 2em auto; padding: 0 1em; color: #1b1b1b; background: #fff }
        h2 { margin-top: 1.6em; border-bottom: 1px solid #ccc; font-size: 1.2em }
        table { border-collapse: collapse } th, td { text-align: left; padding: .25em 1.2em .25em 0 }
        pre { background: #f4f4f4; padding: .8em; overflow-x: auto } li { margin: .3em 0 } section { overflow-x: auto }
        figure { display: inline-block; vertical-align: top; margin: .5em 1em .5em 0; width: 440px } figcaption { font-size: .9em }
        .number { text-align: right } .bar { height: .8em; background: #0072b2 } caption { text-align: left; font-weight: bold }
        img { width: 100%; max-height: 600px; object-fit: contain; image-rendering: pixelated }
        """;

    public static string OfRuns(string path, Model model, IReadOnlyList<Entrant> runs)
    {
        string[] header = ["method", "status", "objective", "gap", "violation", "kernel", "iterations", "seconds"];
        string table =
            $"<table><tr>{string.Concat(header.Select(name => $"<th>{name}</th>"))}</tr>"
            + string.Concat(
                runs.Select(entrant =>
                {
                    Solution solution = entrant.Run.Solution;
                    string[] cells =
                    [
                        entrant.Spec,
                        entrant.Run.Status,
                        Terminal.Number(solution.Objective, 10),
                        Terminal.Number(solution.Gap, 2),
                        Terminal.Number(solution.Violation, 2),
                        solution.Kernel,
                        $"{solution.Iterations}",
                        Terminal.Number(entrant.Run.Solve, 2),
                    ];
                    return $"<tr>{string.Concat(cells.Select(cell => $"<td>{Text(cell)}</td>"))}</tr>";
                })
            )
            + "</table>";
        string notes = List(
            "ul",
            runs.SelectMany(entrant =>
                entrant.Run.Solution.Notes.Select(note => Text(runs.Count > 1 ? $"{entrant.Spec}: {note}" : note))
            )
        );
        Entrant shown = runs.MinBy(entrant => (!entrant.Run.Succeeded, entrant.Run.Solution.Gap))!;
        return Whole(
            path,
            model,
            Section("Result", table + notes)
                + Section("Convergence", Convergence(runs))
                + Section(
                    runs.Count > 1 ? $"Solution of {shown.Spec}" : "Solution",
                    string.Concat(shown.Run.Solution.Variables.Concat(shown.Run.Solution.Outputs).Select(Figures.Of))
                )
                + Derived(model)
                + TryProof(model)
        );
    }

    public static string OfCheck(string path, Model model, LcReport report) =>
        Whole(path, model, Proof(report) + Derived(model));

    private static string Text(string text) => WebUtility.HtmlEncode(text);

    private static string Section(string title, string body) => $"<section><h2>{Text(title)}</h2>\n{body}</section>\n";

    private static string List(string tag, IEnumerable<string> items) =>
        $"<{tag}>{string.Concat(items.Select(item => $"<li>{item}</li>\n"))}</{tag}>";

    private static string Fields(IEnumerable<(string Label, string? Html)> fields) =>
        $"<table>{string.Concat(fields.Where(field => field.Html is not null).Select(field => $"<tr><th>{Text(field.Label)}</th><td>{field.Html}</td></tr>\n"))}</table>";

    private static string Whole(string path, Model model, string body) =>
        $"""
            <!DOCTYPE html>
            <html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width">
            <meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
            <title>{Text(Path.GetFileName(path))}</title><style>{Style}</style></head><body><h1>{Text(
                Path.GetFileName(path)
            )}</h1>
            {Section(
                "Model",
                Fields(model.Typeset().Select(line => (line.Item1, (string?)MathMl.Formula(line.Item2))))
            )}{body}{Section("Script", $"<pre>{Text(model.Source.Text.Text)}</pre>")}</body></html>

            """;

    /// <summary>The gap where there is one, and else the distance from the best objective.</summary>
    private static string Convergence(IReadOnlyList<Entrant> runs)
    {
        bool certified = runs.All(entrant => entrant.Run.Solution.History.Any(state => double.IsFinite(state.Gap)));
        string Against(string name, Func<SolveProgress, double> x) =>
            Figures.LogPlot(
                name,
                certified ? "gap" : "distance from the best objective",
                certified
                    ?
                    [
                        .. runs.Select(entrant => new Series(
                            entrant.Spec,
                            [.. entrant.Run.Solution.History.Select(state => (x(state), state.Gap))]
                        )),
                    ]
                    : Entrant.Errors(runs, x)
            );
        return
            Against("iteration", state => state.Iteration) + Against("seconds", state => state.Seconds)
                is { Length: > 0 } plots
            ? plots
            : "<p>The solve ended before there was a curve to draw.</p>";
    }

    private static string Derived(Model model)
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
    private static string TryProof(Model model)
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

    private static string Proof(LcReport plain)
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
