using Bregman.Core.LinearAlgebra;
using Bregman.Mpi;

namespace Bregman.Cli;

/// <summary>The tool as one of the ranks of mpiexec. Only the first prints results and writes files.</summary>
internal static class Cluster
{
    public const string Flag = "--mpi";

    /// <summary>Where launchers tell a process how many there are.</summary>
    private static readonly string[] LauncherVariables =
    [
        "PMI_SIZE",
        "OMPI_COMM_WORLD_SIZE",
        "MV2_COMM_WORLD_SIZE",
        "SLURM_STEP_NUM_TASKS",
    ];

    public static bool IsFirst => Ranks.Current is null or { Rank: 0 };

    public static Option<bool> Option() =>
        new(Flag) { Description = "Share the rows of the data among the ranks of mpiexec" };

    public static bool IsAskedFor(ParseResult parsed) =>
        parsed.Errors.Count == 0
        && parsed.CommandResult.Command.Options.OfType<Option<bool>>().FirstOrDefault(option => option.Name == Flag)
            is { } flag
        && parsed.GetValue(flag);

    /// <summary>Under a launcher but without the flag, every process would do the same work and write the same files.</summary>
    public static void WarnIfLaunched(Terminal terminal)
    {
        if (Launched() > 1)
        {
            terminal.Error.WriteLine(
                $"bregman: warning: this is one of {Launched()} processes, and each works alone\n  to share the rows among them, add {Flag}"
            );
        }
    }

    public static int Run(string[] arguments, Terminal terminal)
    {
        if (MpiRanks.Start() is not { } ranks)
        {
            terminal.Fail(
                "bregman: error: --mpi needs MPICH, but neither libmpi.so.12 nor libmpich.so.12 was found\n  on Debian, install the package mpich"
            );
            return ExitCode.Mistake;
        }

        Ranks.Current = ranks;
        using StringWriter messages = new();
        Terminal own = terminal with
        {
            Out = IsFirst ? terminal.Out : TextWriter.Null,
            Error = messages,
            ErrorIsTerminal = false,
        };
        int code = ExitCode.Mistake;
        if (Launched() > ranks.Count)
        {
            own.Fail(
                $"bregman: error: {Launched()} processes were started, but MPICH sees {ranks.Count}\n  start them with MPICH's own mpiexec"
            );
        }
        else if (
            Least(Hot.Wide ? WidePack.Width : PortablePack.Width)
            == -Least(-(Hot.Wide ? WidePack.Width : PortablePack.Width))
        )
        {
            code = Program.Run(arguments, own);
        }
        else
        {
            own.Fail(
                "bregman: error: the processors of the ranks differ in vector width, so their round-off and decisions would differ"
            );
        }

        terminal.Out.Flush();
        bool failed = code is ExitCode.Mistake or ExitCode.Usage;
        return ranks.Leave(failed, () => terminal.Error.Write(messages.ToString())) && !failed
            ? ExitCode.Mistake
            : code;
    }

    /// <summary>
    /// By default the ranks on a machine share its processors. All take the same number, on which round-off depends.
    /// </summary>
    public static int Threads(int? given)
    {
        int neighbours =
            Ranks.Current is not null
            && int.TryParse(Environment.GetEnvironmentVariable("MPI_LOCALNRANKS"), out int count)
                ? count
                : 1;
        return Least(given ?? Math.Max(1, Environment.ProcessorCount / Math.Max(1, neighbours)));
    }

    /// <summary>The number of processes that the launcher of MPICH, Open MPI, MVAPICH or Slurm says it has started.</summary>
    private static int Launched() =>
        int.TryParse(
            Array
                .ConvertAll(LauncherVariables, Environment.GetEnvironmentVariable)
                .FirstOrDefault(size => size is not null),
            out int count
        )
            ? count
            : 0;

    private static int Least(int value)
    {
        double negated = -value;
        Ranks.Current?.Max(new Span<double>(ref negated));
        return -(int)negated;
    }
}
