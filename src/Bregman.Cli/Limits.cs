namespace Bregman.Cli;

/// <summary>The options that say what a solve aims for and what it may spend.</summary>
internal sealed class Limits
{
    private readonly Option<double?> _tolerance = ModelCommand.Amount(
        "--tol",
        "T",
        "The relative gap to reach (1e-6)",
        "a number between 0 and 1",
        value => value is > 0 and < 1
    );

    private readonly Option<double?> _absolute = ModelCommand.Amount(
        "--abs-tol",
        "E",
        "Also accept a gap of at most E",
        "a finite number from 0 up",
        value => value >= 0 && double.IsFinite(value)
    );

    private readonly Option<double?> _seconds = ModelCommand.Amount(
        "--time-limit",
        "SECONDS",
        "The limit on the time to read, compile and solve",
        "a number of seconds",
        value => value >= 0
    );

    private readonly Option<double?> _iterations = Count("--max-iter", "The limit on outer iterations (100000)", 0);
    private readonly Option<double?> _threads = Count("--threads", "The most threads to use (all processors)", 1);
    private readonly Option<bool> _verbose = new("--verbose")
    {
        Description = "Show the presolve, the route and the iterations",
    };

    public Option[] Options => [_tolerance, _absolute, _iterations, _seconds, _threads, _verbose];

    public static Option<double?> Count(string name, string description, int least) =>
        ModelCommand.Amount(name, "N", description, $"a whole number from {least} up", value =>
            value >= least && value <= int.MaxValue && double.IsInteger(value)
        );

    public SolveOptions Read(ParseResult parsed, Terminal terminal)
    {
        SolveOptions options = new();
        options.Tolerance = parsed.GetValue(_tolerance) ?? options.Tolerance;
        options.AbsoluteTolerance = parsed.GetValue(_absolute) ?? options.AbsoluteTolerance;
        options.MaxIterations = (int)(parsed.GetValue(_iterations) ?? options.MaxIterations);
        options.Threads = Cluster.Threads((int?)parsed.GetValue(_threads));
        options.TimeLimit = parsed.GetValue(_seconds) is < 1e9 and double seconds
            ? TimeSpan.FromSeconds(seconds)
            : options.TimeLimit;
        options.Log = parsed.GetValue(_verbose) ? terminal.Error.WriteLine : null;
        return options;
    }
}
