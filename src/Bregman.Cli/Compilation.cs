using System.Diagnostics;
using Bregman.Core.LinearAlgebra;

namespace Bregman.Cli;

/// <summary>Reads and compiles a model under the time limit and Ctrl-C.</summary>
internal static class Compilation
{
    /// <summary>Starting up takes about this long, and does not count against the limit.</summary>
    private static readonly TimeSpan Grace = TimeSpan.FromSeconds(1);

    /// <summary>The model, with the part of the limit that is left for its solve.</summary>
    /// <exception cref="UnfinishedException">The limit or Ctrl-C came first.</exception>
    public static (CompiledModel Model, TimeSpan Left) Run(
        Model model,
        SolveOptions options,
        CancellationToken interrupt
    )
    {
        // Ranks must stop together, which they can do only in the solve.
        if (Core.LinearAlgebra.Ranks.Current is not null)
        {
            return (model.CompileOn(options.Threads), options.TimeLimit);
        }

        long began = Stopwatch.GetTimestamp();
        TimeSpan Counted() => TimeSpan.FromTicks(Math.Max(0, (Stopwatch.GetElapsedTime(began) - Grace).Ticks));
        TimeSpan Left() => TimeSpan.FromTicks(Math.Max(0, (options.TimeLimit - Counted()).Ticks));
        using Deadline deadline = Deadline.Enter(() =>
            interrupt.IsCancellationRequested || Counted() > options.TimeLimit
        );
        try
        {
            CompiledModel compiled = Deadline.Abandonable(() => model.CompileOn(options.Threads));
            WarmUp.Stop();
            return (compiled, Left());
        }
        catch (OperationCanceledException)
        {
            throw new UnfinishedException(
                interrupt.IsCancellationRequested ? "cancelled" : "time_limit",
                Stopwatch.GetElapsedTime(began)
            );
        }
    }
}

/// <summary>A command was stopped before its model was compiled, so it has a status but no point.</summary>
internal sealed class UnfinishedException(string status, TimeSpan elapsed) : Exception
{
    public override string Message => "The model was still being read and compiled, so there is no point.";

    /// <summary>Prints the keys of a solve.</summary>
    public void Print(Terminal terminal, bool asJson)
    {
        if (!asJson)
        {
            terminal.Field("status", terminal.Verdict(status, false));
            terminal.Field("note", Message);
            return;
        }

        JsonOutput.Write(terminal.Out, json =>
        {
            json.WriteString("status", status);
            Array.ForEach(["objective", "gap", "violation", "method", "kernel"], json.WriteNull);
            json.WriteNumber("iterations", 0);
            json.WriteStartObject("seconds");
            json.WriteNull("load");
            json.WriteAmount("compile", elapsed.TotalSeconds);
            json.WriteNumber("solve", 0);
            json.WriteEndObject();
            json.WriteStrings("notes", [Message]);
            json.WriteStartObject("variables");
            json.WriteEndObject();
        });
    }
}
