using System.Text.Json;

namespace Bregman.Cli;

/// <summary>One method's run in a comparison.</summary>
internal sealed record Entrant(string Spec, Timed Run)
{
    /// <summary>
    /// For each run, its distance from the best objective of any that ended feasible, against the iteration or the
    /// time.
    /// </summary>
    public static Series[] Errors(IReadOnlyList<Entrant> entrants, Func<SolveProgress, double> against)
    {
        double sign = entrants[0].Run.Model.Structure.Model.Maximize ? -1 : 1;
        Solution best = entrants
            .Select(entrant => entrant.Run)
            .OrderBy(run => run.Solution.Violation > 0 && !run.Succeeded)
            .ThenBy(run =>
                double.IsNaN(run.Solution.Objective) ? double.PositiveInfinity : sign * run.Solution.Objective
            )
            .First()
            .Solution;
        return
        [
            .. entrants.Select(entrant => new Series(
                entrant.Spec,
                [
                    .. entrant.Run.Solution.History.Select(state =>
                        (against(state), Math.Abs(state.Objective - best.Objective))
                    ),
                ]
            )),
        ];
    }
}

internal sealed class CompareCommand : SolvingCommand
{
    private readonly Option<string[]> _methods = new("--method")
    {
        HelpName = "SPEC",
        Description = "A method with its options; give several",
        Required = true,
    };

    public CompareCommand(Terminal terminal)
        : base("compare", "Run several methods on one model, and tabulate and plot how they converge.", terminal) =>
        Add(_methods);

    protected override int Run(ParseResult parsed)
    {
        Model model = Load(parsed);
        (string Spec, Model Model)[] models =
        [
            .. parsed.GetRequiredValue(_methods).Select(spec => (spec, model.WithMethod(spec))),
        ];

        // A method that does not fit is reported before any other has spent time.
        foreach ((_, Model each) in models)
        {
            each.Compile().Solve(new SolveOptions { MaxIterations = 0, TimeLimit = TimeSpan.FromSeconds(5) });
        }

        Outputs outputs = new([], parsed.GetValue(ReportFile), overwriteInputs: false);
        outputs.Check(model, PathOf(parsed), new Dictionary<string, int[]>());
        Entrant[] entrants =
        [
            .. models.Select(each => new Entrant(each.Spec, Solve(parsed, each.Model, keepHistory: true))),
        ];
        if (parsed.GetValue(Json))
        {
            JsonOutput.Write(Terminal.Out, json => Write(json, entrants));
        }
        else
        {
            Summarise(entrants);
        }

        outputs.WriteReport(() => Report.Page.OfRuns(PathOf(parsed), model, entrants));
        return entrants.All(entrant => entrant.Run.Succeeded) ? ExitCode.Success : ExitCode.Inconclusive;
    }

    private static void Write(Utf8JsonWriter json, Entrant[] entrants)
    {
        json.WriteStartArray("results");
        foreach ((string spec, Timed run) in entrants)
        {
            json.WriteStartObject();
            json.WriteString("spec", spec);
            json.WriteSolution(run);
            json.WriteStartObject("history");
            (string, Func<SolveProgress, double>)[] columns =
            [
                ("iteration", state => state.Iteration),
                ("seconds", state => state.Seconds),
                ("objective", state => state.Objective),
                ("gap", state => state.Gap),
                ("gamma", state => state.Gamma),
            ];
            foreach (
                (string name, Func<SolveProgress, double> pick) in columns.Where(column =>
                    column.Item1 != "gamma" || run.Solution.Method == "abpg"
                )
            )
            {
                json.WritePropertyName(name);
                json.WriteAmounts([.. run.Solution.History.Select(pick)]);
            }

            json.WriteEndObject();
            json.WriteEndObject();
        }

        json.WriteEndArray();
    }

    private void Summarise(Entrant[] entrants)
    {
        int width = entrants.Max(entrant => entrant.Spec.Length);
        Terminal.Out.WriteLine(
            $"  {"method".PadRight(width)}  {"status",-15} {"objective",17} {"gap",8} {"iterations",10} {"seconds",8}"
        );
        foreach ((int index, (string spec, Timed run)) in entrants.Index())
        {
            Terminal.Out.WriteLine(
                $"{TextPlot.Mark(index)} {spec.PadRight(Math.Max(6, width))}  {run.Status,-15} {Terminal.Number(run.Solution.Objective, 10),17} "
                    + $"{Terminal.Number(run.Solution.Gap, 2),8} {run.Solution.Iterations,10} {Terminal.Number(run.Solve, 2),8}"
            );
        }

        TextPlot.Draw(
            Terminal.Out,
            "distance from the best objective against iteration",
            Entrant.Errors(entrants, state => state.Iteration)
        );
    }
}
