using System.Text;

namespace Bregman.Cli;

internal static class Program
{
    /// <summary>The whole tool, on the given streams. Returns the exit code.</summary>
    public static int Run(string[] arguments, Terminal terminal)
    {
        Command root = Commands(terminal);
        ParseResult parsed = Parse(root, arguments);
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

    private static Command Commands(Terminal terminal) =>
        new("bregman", "A modelling language and first-order solver that certifies its answers.")
        {
            ExampleHelp.Option(),
            new VersionOption(),
            new SolveCommand(terminal),
            new VerifyCommand(terminal),
            new CompareCommand(terminal),
            new CheckCommand(terminal),
            new DeriveCommand(terminal),
            new KernelCommand(terminal),
            new LspCommand(),
        };

    private static ParseResult Parse(Command root, string[] arguments) =>
        root.Parse(arguments, new ParserConfiguration { ResponseFileTokenReplacer = null });

    private static int Main(string[] arguments)
    {
        bool mayShare = Array.Exists(arguments, argument =>
            argument.StartsWith(Cluster.Flag, StringComparison.Ordinal)
        );
        WarmUp.Start(mayShare ? [] : arguments);
        using Signals signals = new(isSolving: arguments is ["solve" or "compare" or "verify", ..]);
        UTF8Encoding encoding = new(encoderShouldEmitUTF8Identifier: false);
        StreamWriter error = new(new StandardStream(Console.OpenStandardError()), encoding) { AutoFlush = true };
        StandardStream results = new(Console.OpenStandardOutput());
        StreamWriter output = new(results, encoding, 1 << 16);
        Terminal terminal = new(
            output,
            error,
            !Console.IsOutputRedirected,
            !Console.IsErrorRedirected,
            signals.Interrupt
        );
        bool isShared = mayShare && Cluster.IsAskedFor(Parse(Commands(terminal), arguments));
        if (!isShared)
        {
            Cluster.WarnIfLaunched(terminal);
        }

        int code = isShared ? Cluster.Run(arguments, terminal) : Run(arguments, terminal);
        output.Flush();
        if (results.Fault is { } fault)
        {
            terminal.Fail($"bregman: error: the standard output cannot be written ({fault})");
            return ExitCode.Mistake;
        }

        return code;
    }
}
