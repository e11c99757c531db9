namespace Bregman.Core;

/// <summary>The method of a <see cref="CompositeProblem"/>, and what its solve aims for and may spend.</summary>
public sealed class SolverSettings
{
    /// <summary>For the method <c>auto</c>, or one that <see cref="Method"/> names.</summary>
    public SolverSettings() { }

    /// <summary>For a method with typed options.</summary>
    public SolverSettings(MethodOptions method)
    {
        Method = method.Name;
        Options = method.Given.ToDictionary();
    }

    /// <summary>The name of a method, as in a script. By default <c>auto</c>.</summary>
    public string Method { get; init; } = "auto";

    /// <summary>The method's options by name, as in a script: numbers, words and booleans.</summary>
    public IDictionary<string, object> Options { get; } = new Dictionary<string, object>();

    /// <summary>The gap to reach, relative to the objective. By default 1e-6.</summary>
    public double Tolerance { get; init; } = 1e-6;

    /// <summary>A gap that is accepted whatever the objective. By default 0.</summary>
    public double AbsoluteTolerance { get; init; }

    /// <summary>The limit on outer iterations. By default 100,000.</summary>
    public int MaxIterations { get; init; } = 100_000;

    /// <summary>The limit on time. By default there is none.</summary>
    public TimeSpan TimeLimit { get; init; } = TimeSpan.MaxValue;

    /// <summary>The most threads for the engine's own work. The host's delegates run on the solving thread. By default 1.</summary>
    public int Threads { get; init; } = 1;

    /// <summary>Is given the lines of a log: the presolve, the route with its reason, and the iterations.</summary>
    public Action<string>? Log { get; init; }

    /// <summary>Whether to fill <see cref="SolverResult.History"/>.</summary>
    public bool KeepHistory { get; init; }

    /// <summary>An earlier result to start from, in place of the problem's start.</summary>
    public SolverResult? WarmStart { get; init; }

    /// <summary>A point to start from, which goes before <see cref="WarmStart"/>.</summary>
    public IReadOnlyList<double>? Start { get; init; }

    /// <summary>Is told of each iterate that is assessed, on the solving thread.</summary>
    public IProgress<SolveProgress>? Progress { get; init; }
}
