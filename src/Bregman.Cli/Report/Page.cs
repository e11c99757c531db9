using static Bregman.Cli.Report.Html;

namespace Bregman.Cli.Report;

/// <summary>A report as one HTML file, which has no scripts and loads nothing. The answer comes first, and then the evidence.</summary>
internal static class Page
{
    private const int MaxConstraints = 40;

    private const string Style = """
        body { font: 16px/1.5 system-ui, sans-serif; max-width: 940px; margin: 1.5em auto; padding: 0 1em; color: #1b1b1b; background: #fff }
        h1 { margin-bottom: .3em } h2 { margin-top: 1.4em; border-bottom: 1px solid #ccc; font-size: 1.2em }
        table { border-collapse: collapse } th, td { text-align: left; padding: .2em 1.2em .2em 0 } th { white-space: nowrap }
        pre { background: #f4f4f4; padding: .8em; overflow-x: auto } li { margin: .3em 0 } section { overflow-x: auto }
        figure { display: inline-block; vertical-align: top; margin: .5em 1em .5em 0; min-width: 200px; max-width: 100% }
        figcaption { font-size: .9em; font-weight: 600; width: 0; min-width: 100% } figure:has(img) figcaption { min-height: 3em }
        figure td, figure th { padding: 0 1em 0 0; font-weight: normal }
        img { width: 400px; max-height: 400px; object-fit: contain; object-position: left top; image-rendering: pixelated; display: block }
        .number { text-align: right; font-variant-numeric: tabular-nums } .bar { height: .8em; background: #0072b2 }
        .good, .bad { padding: .5em .8em; border-left: 5px solid #009e73; background: #eef8f4 } .bad { border-color: #d55e00; background: #fcf2ea }
        """;

    public static string OfRuns(string path, Model model, IReadOnlyList<Entrant> runs)
    {
        Entrant shown = runs.MinBy(entrant => (!entrant.Run.Succeeded, entrant.Run.Solution.Gap))!;
        Timed run = shown.Run;
        string evidence = Section("Evidence", Runs(runs) + Convergence(runs));
        bool hasAnswer = run.Solution.Status is not (SolveStatus.Infeasible or SolveStatus.Unbounded);
        string answer = hasAnswer
            ? Section(runs.Count > 1 ? $"Answer of {shown.Spec}" : "Answer", Answer(run))
                + Section("Constraints", Constraints(run))
            : "";
        string results = runs.Count > 1 ? evidence + answer : Banner(run) + answer + evidence;
        return Whole(
            path,
            model,
            results + Mathematics.Statement(model) + Mathematics.Derived(model) + Mathematics.TryProof(model)
        );
    }

    public static string OfSweep(string path, Model model, Sweep sweep)
    {
        double[] values = sweep.Values[..sweep.Points.Count];
        Found objectives = new(
            "objective",
            [values.Length],
            [.. sweep.Points.Select(point => point.Solution.Objective)],
            [],
            0
        );
        string paths = string.Concat(
            sweep.Stacked().Append(objectives).Select(stacked => Figures.Path(sweep.Name, values, stacked))
        );
        string notes = List("ul", sweep.Points.SelectMany(point => point.Solution.Notes).Distinct().Select(Text));
        return Whole(
            path,
            model,
            Section("Path", paths) + Section("Evidence", Table(sweep.Table()) + notes) + Mathematics.Statement(model)
        );
    }

    public static string OfCheck(string path, Model model, LcReport report) =>
        Whole(path, model, Mathematics.Proof(report) + Mathematics.Statement(model) + Mathematics.Derived(model));

    private static string Whole(string path, Model model, string body)
    {
        string title = Text(Path.GetFileName(path));
        return $"""
            <!DOCTYPE html>
            <html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width">
            <meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
            <title>{title}</title><style>{Style}</style></head><body><h1>{title}</h1>
            {body}{Section("Script", $"<pre>{Text(model.Source.Text.Text)}</pre>")}</body></html>

            """;
    }

    /// <summary>The status, and what it means.</summary>
    private static string Banner(Timed run)
    {
        string objective = Terminal.Number(run.Solution.Objective, 10);
        string meaning = run.Solution.Status switch
        {
            SolveStatus.Optimal =>
                $"The objective is {objective}, and no feasible point is better by more than {Terminal.Number(run.Solution.Gap, 2)}.",
            SolveStatus.Stationary =>
                $"The objective is {objective}. The first-order conditions hold there, but a better point may exist.",
            SolveStatus.Infeasible => "No point meets all the constraints.",
            SolveStatus.Unbounded => "The objective improves without limit.",
            _ => $"The solve stopped early. This is the best point that it saw, with the objective {objective}.",
        };
        return $"<p class=\"{(run.Succeeded ? "good" : "bad")}\"><strong>{run.Status}</strong>: {meaning}</p>\n";
    }

    private static string Answer(Timed run)
    {
        ILookup<bool, Found> isScalar = run
            .Solution.Variables.Concat(run.Solution.Outputs)
            .ToLookup(found => found.Entries.Length == 1);
        return string.Concat(isScalar[false].Select(array => Figures.Of(array, run.Model.DataLike(array))))
            + Fields(isScalar[true].Select(scalar => (scalar.Name, (string?)Terminal.Number(scalar.Entries[0], 9))));
    }

    private static string Constraints(Timed run)
    {
        const string Meaning =
            "<p>A multiplier is what the optimum gains for each unit by which its constraint is loosened. It is zero where the constraint does not bind.</p>";
        static string[] Row(string text, Found prices) =>
            [text, prices.Entries.Length == 1 ? Terminal.Number(prices.Entries[0], 6) : SolveCommand.Describe(prices)];
        Found[] all = run.Solution.Constraints;
        string rest =
            all.Length > MaxConstraints ? $"<p>The JSON has those of the other {all.Length - MaxConstraints}.</p>" : "";
        return all.Length == 0
            ? ""
            : Table([
                ["constraint", "multipliers"],
                .. run.Model.ConstraintTexts.Zip(all, Row).Take(MaxConstraints),
            ])
                + rest
                + Meaning;
    }

    private static string Runs(IReadOnlyList<Entrant> runs)
    {
        static string[] Row(Entrant entrant) =>
            [
                entrant.Spec,
                entrant.Run.Status,
                Terminal.Number(entrant.Run.Solution.Objective, 10),
                Terminal.Number(entrant.Run.Solution.Gap, 2),
                Terminal.Number(entrant.Run.Solution.Violation, 2),
                entrant.Run.Solution.Kernel,
                $"{entrant.Run.Solution.Iterations}",
                Terminal.Number(entrant.Run.Solve, 2),
            ];
        return Table([
                ["method", "status", "objective", "gap", "violation", "kernel", "iterations", "seconds"],
                .. runs.Select(Row),
            ])
            + List(
                "ul",
                runs.SelectMany(entrant =>
                    entrant.Run.Solution.Notes.Select(note => Text(runs.Count > 1 ? $"{entrant.Spec}: {note}" : note))
                )
            );
    }

    /// <summary>The gap where there is one, and else the distance from the best objective. Time matters only in a comparison.</summary>
    private static string Convergence(IReadOnlyList<Entrant> runs)
    {
        bool isCertified = runs.All(entrant =>
            entrant.Run.Solution.History.Count(state => double.IsFinite(state.Gap)) > 1
        );
        Series[] Gaps(Func<SolveProgress, double> x) =>
            [
                .. runs.Select(entrant => new Series(
                    entrant.Spec,
                    [.. entrant.Run.Solution.History.Select(state => (x(state), state.Gap))]
                )),
            ];
        string Against(string name, Func<SolveProgress, double> x) =>
            isCertified
                ? Plots.Logarithmic(name, "gap", Gaps(x))
                : Plots.Logarithmic(name, "objective less the best", Entrant.Errors(runs, x));
        return Against("iteration", state => state.Iteration)
            + (runs.Count > 1 ? Against("seconds", state => state.Seconds) : "");
    }
}
