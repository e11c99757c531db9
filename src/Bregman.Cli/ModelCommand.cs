using System.CommandLine.Parsing;

namespace Bregman.Cli;

/// <summary>A command that reads a model script, with the options that change the model.</summary>
internal abstract class ModelCommand : Command
{
    private readonly Argument<string> _model = new("MODEL") { Description = "A .breg script" };
    private readonly Option<string[]> _data = Pairs("--data", "NAME=FILE", "Read a datum from a file"),
        _set = Pairs("--set", "NAME=VALUE", "Give a param or datum a value");
    private readonly Option<string[]> _kernel = new("--kernel")
    {
        HelpName = "SPEC",
        Description = "A preset or a formula, in place of the script's kernel",
    };

    protected ModelCommand(string name, string description, Terminal terminal)
        : base(name, description)
    {
        Terminal = terminal;
        Add(_model);
        foreach (Option option in (Option[])[_data, _set, _kernel, Json])
        {
            Add(option);
        }

        SetAction(RunUnlessStopped);
    }

    protected Terminal Terminal { get; }

    protected Option<bool> Json { get; } = JsonOption();

    public static Option<bool> JsonOption() => new("--json") { Description = "Print the result as JSON" };

    public static Option<string> ReportOption() =>
        new("--report") { HelpName = "FILE.html", Description = "Write a report with the mathematics and plots" };

    public static Option<bool> LatexOption() => new("--latex") { Description = "Write the formulas in LaTeX" };

    /// <summary>An option that may be repeated, each time with a name and a value.</summary>
    protected static Option<string[]> Pairs(string name, string form, string description)
    {
        Option<string[]> option = new(name) { HelpName = form, Description = description };
        option.Validators.Add(result =>
        {
            foreach (
                Token token in result.Tokens.Where(token =>
                    token.Value.IndexOf('=', StringComparison.Ordinal) is var place
                    && (place < 1 || place == token.Value.Length - 1)
                )
            )
            {
                result.AddError($"{name} takes {form}, but is given '{token.Value}'");
            }
        });
        return option;
    }

    protected static IEnumerable<(string Name, string Value)> PairsOf(ParseResult parsed, Option<string[]> option) =>
        (parsed.GetValue(option) ?? []).Select(pair => pair.Split('=', 2)).Select(parts => (parts[0].Trim(), parts[1]));

    /// <summary>A number in a range, read the same in every locale.</summary>
    public static Option<double?> Amount(
        string name,
        string form,
        string description,
        string wanted,
        Func<double, bool> allowed
    ) =>
        new(name)
        {
            HelpName = form,
            Description = description,
            CustomParser = result =>
            {
                if (
                    double.TryParse(
                        result.Tokens[0].Value,
                        NumberStyles.Float,
                        CultureInfo.InvariantCulture,
                        out double value
                    ) && allowed(value)
                )
                {
                    return value;
                }

                result.AddError($"{name} takes {wanted}, but is given '{result.Tokens[0].Value}'");
                return null;
            },
        };

    protected string PathOf(ParseResult parsed) => parsed.GetRequiredValue(_model);

    protected Model Load(ParseResult parsed)
    {
        // A command may type its model more than once.
        HashSet<string> warnings = [];
        Model model = Model
            .Load(PathOf(parsed))
            .Warning(warning =>
            {
                if (warnings.Add(warning.ToString()) && Cluster.IsFirst)
                {
                    Terminal.Error.WriteLine(warning);
                }
            });
        model = PairsOf(parsed, _data).Aggregate(model, (bound, pair) => bound.BindFile(pair.Name, pair.Value));
        model = PairsOf(parsed, _set).Aggregate(model, (bound, pair) => bound.Set(pair.Name, pair.Value));
        return (parsed.GetValue(_kernel) ?? []).Aggregate(model, (changed, kernel) => changed.WithKernel(kernel));
    }

    protected abstract int Run(ParseResult parsed);

    private int RunUnlessStopped(ParseResult parsed)
    {
        try
        {
            return Run(parsed);
        }
        catch (UnfinishedException stopped)
        {
            stopped.Print(Terminal, parsed.GetValue(Json));
            return ExitCode.Inconclusive;
        }
    }
}
