namespace Bregman.Cli;

internal sealed class SolveCommand : SolvingCommand
{
    private const int ShownEntries = 20;
    private readonly Option<string> _method = new("--method")
    {
        HelpName = "SPEC",
        Description = "A method with its options, in place of the script's",
    };

    private readonly Option<string[]> _out = Pairs(
        "--out",
        "NAME=FILE",
        "Write a variable or an output as .csv, .tsv, .txt, .npy, .mtx, .json or .png"
    );
    private readonly Option<bool> _overwrite = new("--overwrite")
    {
        Description = "Let --out replace a file that the model reads",
    };

    public SolveCommand(Terminal terminal)
        : base("solve", "Solve a model, and bound the error of the answer.", terminal)
    {
        foreach (Option option in (Option[])[_method, _out, _overwrite])
        {
            Add(option);
        }
    }

    protected override int Run(ParseResult parsed)
    {
        Model model = parsed.GetValue(_method) is { } method ? Load(parsed).WithMethod(method) : Load(parsed);
        Outputs outputs = new([.. PairsOf(parsed, _out)], parsed.GetValue(ReportFile), parsed.GetValue(_overwrite));
        Timed timed = Solve(parsed, model, outputs.HasReport, compiled =>
            outputs.Check(model, PathOf(parsed), ShapesOf(compiled.Structure.Model)));
        if (parsed.GetValue(Json))
        {
            JsonOutput.Write(Terminal.Out, json => json.WriteSolution(timed));
        }
        else
        {
            Summarise(timed);
        }

        outputs.Write(timed.Solution);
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

    private static Dictionary<string, Shape> ShapesOf(Typed.TypedModel model) =>
        model.Declarations.Select(declared => (declared.Name, declared.Symbol.Shape)).Concat(model.Outputs.Shapes.Select(output => output.ToValueTuple())).ToDictionary();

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
            Terminal.Field(variable.Name, Describe(variable));
        }

        foreach ((int index, Found prices) in solution.Constraints.Index())
        {
            if ((index < ShownEntries || prices.Name.Length > 0) && Core.LinearAlgebra.Vec.IsFinite(prices.Entries))
            {
                Found shown = prices.Entries.Length == 1 ? new Found("", [], prices.Entries) : prices;
                Terminal.Field("multiplier", $"{(prices.Name.Length > 0 ? prices.Name : index + 1)}: {Describe(shown)}");
            }
        }

        foreach (string note in solution.Notes)
        {
            Terminal.Field("note", note);
        }
    }
}
