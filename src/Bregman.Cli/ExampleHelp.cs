using System.CommandLine.Help;
using System.CommandLine.Invocation;

namespace Bregman.Cli;

/// <summary>The usual help, and then examples of the command.</summary>
internal sealed class ExampleHelp : SynchronousCommandLineAction
{
    private static readonly string[] Examples =
    [
        "solve lasso.breg --set lambda=100 --out w=w.csv",
        "solve lasso.breg --sweep \"lambda=logspace(4, 1, 20)\" --report path.html",
        "solve poisson.breg --data A=A.mtx --data b=counts.csv --tol 1e-9 --report poisson.html",
        "verify lasso.breg --point w=other.npy",
        "verify lasso.breg result.json --tol 1e-4",
        "compare poisson.breg --kernel burg --method bpg --method \"abpg(restart = true)\"",
        "check poisson.breg",
        "check poisson.breg --kernel shannon --L 10",
        "derive lasso.breg --latex",
        "kernel --at 1 -- \"t*log(t) + t^2/2\"",
        "lsp",
    ];

    public override bool ClearsParseErrors => true;

    public static HelpOption Option() => new() { Action = new ExampleHelp() };

    public override int Invoke(ParseResult parseResult)
    {
        int code = new HelpAction().Invoke(parseResult);
        Command command = parseResult.CommandResult.Command;
        TextWriter output = parseResult.InvocationConfiguration.Output;
        output.WriteLine("Examples:");
        foreach (
            string example in Examples.Where(example =>
                !command.Parents.Any() || example.StartsWith(command.Name, StringComparison.Ordinal)
            )
        )
        {
            output.WriteLine($"  bregman {example}");
        }

        output.WriteLine(
            "\nExit codes: 0 success, 1 a mistake in the model or data, 2 wrong usage, 3 any other status or verdict."
        );
        return code;
    }
}
