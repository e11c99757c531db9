namespace Bregman.Cli;

/// <summary>A solution with its seconds: reading files, symbolic work and code generation, and all that depends on the data.</summary>
internal sealed record Timed(Solution Solution, CompiledModel Model, double Load, double Compile, double Solve)
{
    public bool Succeeded => Solution.Status is SolveStatus.Optimal or SolveStatus.Stationary;

    public string Status => System.Text.Json.JsonNamingPolicy.SnakeCaseLower.ConvertName(Solution.Status.ToString());
}

/// <summary>A command that solves, with the options that limit a solve.</summary>
internal abstract class SolvingCommand : ModelCommand
{
    private readonly Option<double?> _tolerance =
        Amount("--tol", "T", "The relative gap to reach (1e-6)", "a number between 0 and 1", value => value is > 0 and < 1);
    private readonly Option<double?> _iterations = Count("--max-iter", "The limit on outer iterations (100000)", 0);
    private readonly Option<double?> _seconds =
        Amount("--time-limit", "SECONDS", "The limit on the time of a solve", "a number of seconds", value => value >= 0);
    private readonly Option<double?> _threads = Count("--threads", "The most threads to use (all processors)", 1);
    private readonly Option<double?> _repeat = Count("--repeat", "Solve N times from scratch, and report the shortest time", 1);

    protected SolvingCommand(string name, string description, Terminal terminal)
        : base(name, description, terminal)
    {
        foreach (Option option in (Option[])[_tolerance, _iterations, _seconds, _threads, _repeat, ReportFile, Cluster.Option()])
        {
            Add(option);
        }
    }

    protected Option<string> ReportFile { get; } = ReportOption();

    /// <summary>Each repeat starts from the parsed files and the generated code, and from nothing else.</summary>
    protected Timed Solve(ParseResult parsed, Model model, bool keepHistory, Action<CompiledModel>? beforehand = null)
    {
        SolveOptions options = new() { KeepHistory = keepHistory };
        options.Tolerance = parsed.GetValue(_tolerance) ?? options.Tolerance;
        options.MaxIterations = (int)(parsed.GetValue(_iterations) ?? options.MaxIterations);
        options.Threads = Cluster.Threads((int?)parsed.GetValue(_threads));
        options.TimeLimit = parsed.GetValue(_seconds) is < 1e9 and double seconds ? TimeSpan.FromSeconds(seconds) : options.TimeLimit;
        Timed? best = null;
        for (int run = 0; run < (parsed.GetValue(_repeat) ?? 1); run++)
        {
            if (run > 0)
            {
                GC.Collect();
            }

            using ProgressLine progress = new(Terminal);
            options.Progress = progress;
            CompiledModel compiled = model.CompileOn(options.Threads);
            if (run == 0)
            {
                beforehand?.Invoke(compiled);
            }

            Solution solution = compiled.Solve(options, Terminal.Interrupt);
            (double load, double symbolic, double data) = compiled.Seconds;
            Timed timed = new(solution, compiled, load, symbolic + solution.GeneratingSeconds, data + solution.Seconds);
            best ??= timed;
            if (solution.Status == SolveStatus.Cancelled)
            {
                break;
            }

            best = best with { Solve = Math.Min(best.Solve, timed.Solve) };
        }

        return best!;
    }

    private static Option<double?> Count(string name, string description, int least) =>
        Amount(name, "N", description, $"a whole number from {least} up",
            value => value >= least && value <= int.MaxValue && double.IsInteger(value));
}
