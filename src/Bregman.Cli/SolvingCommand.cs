namespace Bregman.Cli;

/// <summary>
/// A solution with its seconds: reading files, symbolic work and code generation, and all that depends on the data.
/// </summary>
internal sealed record Timed(Solution Solution, CompiledModel Model, double Load, double Compile, double Solve)
{
    public bool Succeeded => Solution.Status is SolveStatus.Optimal or SolveStatus.Stationary;

    public string Status =>
        Solution.Status switch
        {
            SolveStatus.Optimal => "optimal",
            SolveStatus.Stationary => "stationary",
            SolveStatus.Infeasible => "infeasible",
            SolveStatus.Unbounded => "unbounded",
            SolveStatus.IterationLimit => "iteration_limit",
            SolveStatus.TimeLimit => "time_limit",
            SolveStatus.Cancelled => "cancelled",
            _ => "numerical_error",
        };

    public static Timed Of(CompiledModel model, Solution solution)
    {
        (double load, double symbolic, double data) = model.Seconds;
        return new(solution, model, load, symbolic + solution.GeneratingSeconds, data + solution.Seconds);
    }
}

/// <summary>A command that solves, with the options that limit a solve.</summary>
internal abstract class SolvingCommand : ModelCommand
{
    private readonly Limits _limits = new();
    private readonly Option<double?> _repeat = Limits.Count(
        "--repeat",
        "Solve N times from scratch, and report the shortest time",
        1
    );

    protected SolvingCommand(string name, string description, Terminal terminal)
        : base(name, description, terminal)
    {
        foreach (Option option in (Option[])[.. _limits.Options, _repeat, ReportFile, Cluster.Option()])
        {
            Add(option);
        }
    }

    protected Option<string> ReportFile { get; } = ReportOption();

    protected SolveOptions OptionsOf(ParseResult parsed) => _limits.Read(parsed, Terminal);

    protected int Repeats(ParseResult parsed) => (int)(parsed.GetValue(_repeat) ?? 1);

    /// <summary>Each repeat starts from the parsed files and the generated code, and from nothing else.</summary>
    protected Timed Solve(ParseResult parsed, Model model, bool keepHistory, Action<CompiledModel>? beforehand = null)
    {
        SolveOptions options = OptionsOf(parsed);
        options.KeepHistory = keepHistory;
        TimeSpan limit = options.TimeLimit;
        Timed? best = null;
        for (int run = 0; run < Repeats(parsed); run++)
        {
            if (run > 0)
            {
                GC.Collect();
            }

            using ProgressLine progress = new(Terminal);
            options.Progress = Terminal.ErrorIsTerminal ? progress : null;
            options.TimeLimit = limit;
            (CompiledModel compiled, options.TimeLimit) = Compilation.Run(model, options, Terminal.Interrupt);
            if (run == 0)
            {
                beforehand?.Invoke(compiled);
            }

            Timed timed = Timed.Of(compiled, compiled.Solve(options, Terminal.Interrupt));
            best ??= timed;
            if (timed.Solution.Status == SolveStatus.Cancelled)
            {
                break;
            }

            best = best with { Solve = Math.Min(best.Solve, timed.Solve) };
        }

        return best!;
    }
}
