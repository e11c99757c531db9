using Bregman.Core.LinearAlgebra;
using Bregman.Data;

namespace Bregman.Cli;

internal sealed class VerifyCommand : ModelCommand
{
    private readonly Argument<string?> _result = new("RESULT")
    {
        Arity = ArgumentArity.ZeroOrOne,
        Description = "A file that holds every variable by name, such as the JSON of solve",
    };

    private readonly Option<string[]> _point = Pairs(
        "--point",
        "NAME=FILE",
        "Read the value of a variable from a file"
    );
    private readonly Limits _limits = new();

    public VerifyCommand(Terminal terminal)
        : base("verify", "Judge a point from any solver, without moving it.", terminal)
    {
        Add(_result);
        foreach (Option option in (Option[])[_point, .. _limits.Options])
        {
            Add(option);
        }

        Validators.Add(result =>
        {
            if (result.GetResult(_result)?.Tokens.Count is null or 0 && result.GetResult(_point) is null)
            {
                result.AddError("verify needs a point: a RESULT file, or --point NAME=FILE for each variable");
            }
        });
    }

    protected override int Run(ParseResult parsed)
    {
        SolveOptions options = _limits.Read(parsed, Terminal);
        (CompiledModel model, options.TimeLimit) = Compilation.Run(Load(parsed), options, Terminal.Interrupt);
        PointReport report = model.Verify(ReadPoint(parsed, model), options, Terminal.Interrupt);
        string status = report.Status.ToString().ToLowerInvariant();
        if (parsed.GetValue(Json))
        {
            JsonOutput.Write(Terminal.Out, json =>
            {
                json.WriteString("status", status);
                json.WriteAmount("objective", report.Objective);
                json.WriteAmount("gap", report.Gap);
                json.WriteAmount("violation", report.Violation);
                json.WriteStrings("notes", report.Notes);
            });
        }
        else
        {
            Terminal.Field("status", Terminal.Verdict(status, report.Status == PointStatus.Optimal));
            Terminal.Field("objective", Terminal.Number(report.Objective, 10));
            Terminal.Field("gap", Terminal.Number(report.Gap, 2));
            Terminal.Field("violation", Terminal.Number(report.Violation, 2));
            foreach (string note in report.Notes)
            {
                Terminal.Field("note", note);
            }
        }

        return report.Status == PointStatus.Optimal ? ExitCode.Success : ExitCode.Inconclusive;
    }

    /// <summary>A vector may be stored as a row or as a column.</summary>
    private static double[] Entries(Typed.Declared variable, string path, LoadOptions options)
    {
        Matrix stored = DataFile.Load(path, path, options).Matrix;
        (int rows, int columns) = variable.Symbol.Shape.Sizes;
        bool isTurned = Math.Min(rows, columns) == 1 && stored.Rows == columns && stored.Columns == rows;
        int[]? extents = (stored as DenseMatrix)?.Extents;
        bool fits = extents?.SequenceEqual(variable.Symbol.Shape.Extents)
            ?? ((stored.Rows == rows && stored.Columns == columns) || isTurned);
        return fits
            ? stored.ToDense().ToArray()
            : throw new DataFileException(
                $"{path}: {variable.Name} is {variable.Symbol.Shape}, but the file holds {string.Join(" x ", extents ?? [stored.Rows, stored.Columns])} numbers",
                null
            );
    }

    private Dictionary<string, double[]> ReadPoint(ParseResult parsed, CompiledModel model)
    {
        Typed.Declared[] variables = [.. model.Structure.Model.Declarations];
        Dictionary<string, string> files = [];
        foreach ((string name, string path) in PairsOf(parsed, _point))
        {
            files[name] = variables.Any(variable => variable.Name == name)
                ? path
                : throw new DataFileException(
                    $"--point names '{name}', which is not a variable",
                    $"the variables are {string.Join(", ", variables.Select(variable => variable.Name))}"
                );
        }

        return variables.ToDictionary(
            variable => variable.Name,
            variable =>
                files.TryGetValue(variable.Name, out string? path) ? Entries(variable, path, new LoadOptions())
                : parsed.GetValue(_result) is { } result
                    ? Entries(variable, result, new LoadOptions { Name = variable.Name })
                : throw new DataFileException(
                    $"the point has no value for {variable.Name}",
                    $"give one with --point {variable.Name}=FILE"
                )
        );
    }
}
