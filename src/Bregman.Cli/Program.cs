using System.Runtime.InteropServices;
using System.Text;

namespace Bregman.Cli;

internal static class Program
{
    /// <summary>The whole tool, on the given streams. Returns the exit code.</summary>
    public static int Run(string[] arguments, Terminal terminal)
    {
        Command root = new("bregman", "A modelling language and first-order solver that certifies its answers.")
        {
            ExampleHelp.Option(),
            new VersionOption(),
            new SolveCommand(terminal),
            new VerifyCommand(terminal),
            new CompareCommand(terminal),
            new CheckCommand(terminal),
            new DeriveCommand(terminal),
            new KernelCommand(terminal),
        };
        ParseResult parsed = root.Parse(arguments, new ParserConfiguration { ResponseFileTokenReplacer = null });
        if (parsed.Errors.Count > 0 && parsed.Action is System.CommandLine.Invocation.ParseErrorAction)
        {
            foreach (System.CommandLine.Parsing.ParseError error in parsed.Errors)
            {
                terminal.Fail($"bregman: error: {error.Message}");
            }

            terminal.Error.WriteLine(
                $"  see bregman {(parsed.CommandResult.Command == root ? "" : parsed.CommandResult.Command.Name + " ")}--help"
            );
            return ExitCode.Usage;
        }

        try
        {
            return parsed.Invoke(
                new InvocationConfiguration
                {
                    Output = terminal.Out,
                    Error = terminal.Error,
                    EnableDefaultExceptionHandler = false,
                    ProcessTerminationTimeout = null,
                }
            );
        }
        catch (ModelException error)
        {
            foreach (Diagnostic diagnostic in error.Diagnostics)
            {
                terminal.Fail(diagnostic.ToString());
            }

            return ExitCode.Mistake;
        }
        catch (Data.DataFileException error)
        {
            terminal.Fail($"bregman: error: {error.Message}{(error.Remedy is null ? "" : "\n  " + error.Remedy)}");
            return ExitCode.Mistake;
        }
    }

    private static int Main(string[] arguments)
    {
        bool onRanks = arguments.Contains(Cluster.Flag);
        WarmUp.Start(onRanks ? [] : arguments);
        using CancellationTokenSource interrupt = new();

        // The first signal ends a solve with the point reached. A second, or one to any other command, ends the
        // process.
        void Stop(PosixSignalContext signal)
        {
            signal.Cancel = arguments is ["solve" or "compare" or "verify", ..] && !interrupt.IsCancellationRequested;
            interrupt.Cancel();
        }

        using PosixSignalRegistration onInterrupt = PosixSignalRegistration.Create(PosixSignal.SIGINT, Stop);
        using PosixSignalRegistration onTerminate = PosixSignalRegistration.Create(PosixSignal.SIGTERM, Stop);
        UTF8Encoding encoding = new(encoderShouldEmitUTF8Identifier: false);
        using StreamWriter error = new(Console.OpenStandardError(), encoding) { AutoFlush = true };
        using StreamWriter output = new(Console.OpenStandardOutput(), encoding, 1 << 16);
        Terminal terminal = new(
            output,
            error,
            !Console.IsOutputRedirected,
            !Console.IsErrorRedirected,
            interrupt.Token
        );
        return onRanks ? Cluster.Run(arguments, terminal) : Run(arguments, terminal);
    }
}
