namespace Bregman.Cli;

internal sealed class SolveCommand : SolvingCommand
{
    public const int ShownNames = 50;
    private const int ShownEntries = 20;
    private const int ShownColumns = 10;
    private readonly Option<string> _method = new("--method")
    {
        HelpName = "SPEC",
        Description = "A method with its options, in place of the script's",
    };

    private readonly Option<string[]> _out = Pairs(
        "--out",
        "NAME=FILE",
        "Write a variable or an output as .csv, .tsv, .txt, .npy, .mtx, .json, .png or .tif"
    );
    private readonly Option<bool> _overwrite = new("--overwrite")
    {
        Description = "Let --out replace a file that the model reads",
    };

    private readonly Option<string[]> _sweep = Pairs("--sweep", "NAME=EXPR", "Solve for each value of a param in turn");

    public SolveCommand(Terminal terminal)
        : base("solve", "Solve a model, and bound the error of the answer.", terminal)
    {
        foreach (Option option in (Option[])[_method, _sweep, _out, _overwrite])
        {
            Add(option);
        }

        _sweep.Validators.Add(result =>
        {
            if (result.Tokens.Count > 1)
            {
                result.AddError("--sweep takes one param");
            }
        });
    }

    protected override int Run(ParseResult parsed)
    {
        Model model = parsed.GetValue(_method) is { } method ? Load(parsed).WithMethod(method) : Load(parsed);
        Outputs outputs = new([.. PairsOf(parsed, _out)], parsed.GetValue(ReportFile), parsed.GetValue(_overwrite));
        if (PairsOf(parsed, _sweep).ToArray() is [var (name, formula)])
        {
            return RunSweep(parsed, model, name, formula, outputs);
        }

        Timed timed = Solve(parsed, model, outputs.HasReport, compiled =>
            outputs.Check(model, PathOf(parsed), ShapesOf(compiled.Structure.Model))
        );
        if (parsed.GetValue(Json))
        {
            JsonOutput.Write(Terminal.Out, json => json.WriteSolution(timed));
        }
        else
        {
            Summarise(timed);
        }

        outputs.Write([.. timed.Solution.Variables, .. timed.Solution.Outputs]);
        outputs.WriteReport(() =>
            Report.Page.OfRuns(PathOf(parsed), model, [new Entrant(timed.Solution.Method, timed)])
        );
        return timed.Succeeded ? ExitCode.Success : ExitCode.Inconclusive;
    }

    public static string Describe(Found variable)
    {
        double[] entries = variable.Entries;
        if (variable.Extents.Length == 0)
        {
            return Terminal.Number(entries[0], 9);
        }

        if (entries.Length <= ShownEntries && variable.Extents.Length == 1)
        {
            return $"[{string.Join(", ", entries.Select(entry => Terminal.Number(entry, 5)))}]";
        }

        string size = string.Join(" x ", variable.Extents);
        return $"{size} entries from {Terminal.Number(entries.Min(), 5)} to {Terminal.Number(entries.Max(), 5)}, {entries.Count(entry => entry != 0)} nonzero";
    }

    /// <summary>
    /// The entries of a variable under each of its names; null if it has none, or too many entries for each. Of many
    /// names, only those with an entry that is not zero are kept.
    /// </summary>
    public static (string Name, double[] Entries)[]? ByName(Found variable)
    {
        int count = variable.Labels.Length;
        if (count == 0 || variable.Extents.Length > 2 || variable.Entries.Length > ShownColumns * count)
        {
            return null;
        }

        int each = variable.Entries.Length / count;
        double[] Under(int k) =>
            [
                .. Enumerable
                    .Range(0, each)
                    .Select(j => variable.Entries[variable.Labelled == 0 ? (k * each) + j : (j * count) + k]),
            ];
        return
        [
            .. variable
                .Labels.Select((name, k) => (Name: name.Length > 0 ? name : $"{k + 1}", Entries: Under(k)))
                .Where(row => count <= ShownNames || row.Entries.Any(entry => entry != 0)),
        ];
    }

    private static IEnumerable<string> Lines(Found variable)
    {
        if (ByName(variable) is not { Length: > 0 and <= ShownNames } rows)
        {
            return [Describe(variable)];
        }

        int width = rows.Max(row => row.Name.Length);
        IEnumerable<string> lines = rows.Select(row =>
            $"{row.Name.PadRight(width)}  {string.Concat(row.Entries.Select(entry => Terminal.Number(entry, 5).PadRight(12)))}".TrimEnd()
        );
        return rows.Length < variable.Labels.Length
            ? lines.Append($"and {variable.Labels.Length - rows.Length} that are zero")
            : lines;
    }

    private static Dictionary<string, int[]> ShapesOf(Typed.TypedModel model) =>
        model
            .Declarations.Select(declared => (declared.Name, declared.Symbol.Shape))
            .Concat(model.Outputs.Shapes.Select(output => output.ToValueTuple()))
            .ToDictionary(each => each.Item1, each => each.Item2.Extents);

    private int RunSweep(ParseResult parsed, Model model, string name, string formula, Outputs outputs)
    {
        Sweep? best = null;
        for (int run = 0; run == 0 || (run < Repeats(parsed) && !Terminal.Interrupt.IsCancellationRequested); run++)
        {
            Sweep sweep = Sweep.Run(model, name, formula, OptionsOf(parsed), Terminal, (compiled, count) =>
                outputs.Check(
                    model,
                    PathOf(parsed),
                    ShapesOf(compiled.Structure.Model)
                        .ToDictionary(each => each.Key, each => (int[])[count, .. each.Value])
                )
            );
            best = best is null || sweep.Seconds < best.Seconds ? sweep : best;
        }

        best!.Print(Terminal, parsed.GetValue(Json));
        outputs.Write(best.Stacked());
        outputs.WriteReport(() => Report.Page.OfSweep(PathOf(parsed), model.Bind(name, best.Values[0]), best));
        return best.Mistake is { } mistake ? throw mistake
            : best.Succeeded ? ExitCode.Success
            : ExitCode.Inconclusive;
    }

    private void Summarise(Timed timed)
    {
        Solution solution = timed.Solution;
        Terminal.Field("status", Terminal.Verdict(timed.Status, timed.Succeeded));
        Terminal.Field("objective", Terminal.Number(solution.Objective, 10));
        Terminal.Field("gap", Terminal.Number(solution.Gap, 2));
        if (solution.Constraints.Length > 0)
        {
            Terminal.Field("violation", Terminal.Number(solution.Violation, 2));
        }

        Terminal.Field(
            "method",
            $"{solution.Method}, {solution.Kernel} kernel, {solution.Iterations} iteration{(solution.Iterations == 1 ? "" : "s")}"
        );
        Terminal.Field(
            "seconds",
            $"load {Terminal.Number(timed.Load, 2)}, compile {Terminal.Number(timed.Compile, 2)}, solve {Terminal.Number(timed.Solve, 2)}"
        );
        foreach (Found variable in solution.Variables.Concat(solution.Outputs))
        {
            Terminal.Fields(variable.Name, Lines(variable));
        }

        foreach ((int index, Found prices) in solution.Constraints.Index())
        {
            if ((index < ShownEntries || prices.Name.Length > 0) && Core.LinearAlgebra.Vec.IsFinite(prices.Entries))
            {
                Found shown = prices.Entries.Length == 1 ? new Found("", [], prices.Entries, [], 0) : prices;
                Terminal.Field(
                    "multiplier",
                    $"{(prices.Name.Length > 0 ? prices.Name : index + 1)}: {Describe(shown)}"
                );
            }
        }

        foreach (string note in solution.Notes)
        {
            Terminal.Field("note", note);
        }
    }
}
