using System.Diagnostics;
using System.Globalization;
using Bregman.Core;

namespace Bregman.Bench;

/// <summary>A predictive controller that is solved again for each new initial state, beside ECOS on the same problems.</summary>
internal static class ControlBench
{
    private const int States = 12;
    private const int Inputs = 4;
    private const int Steps = 20;
    private const int Solves = 50;

    private static readonly string Script = $"""
        data A[n, n]
        data B[n, k]
        data first[n]
        var X[n, {Steps + 1}]: box(-5, 5)
        var U[k, {Steps}]: box(-0.5, 0.5)
        minimize sumsq(X) + 0.1*sumsq(U)
        subject to X[:, 2:end] == A*X[:, 1:end - 1] + B*U
        subject to X[:, 1] == first
        """;

    public static void Run()
    {
        double[] a = Dynamics();
        double[] b = [.. Tables.Random(States, Inputs, normal: true, 2).ToArray().Select(entry => entry / 4)];
        double[][] unrelated = [.. Tables.Random(Solves, States, normal: true, 3).ToArray().Chunk(States)];
        CompiledModel model = Model
            .Parse(Script)
            .Bind("A", a, States, States)
            .Bind("B", b, States, Inputs)
            .Bind("first", unrelated[0])
            .Compile();
        foreach (
            (string name, double[][] states) in ((string, double[][])[])
                [("unrelated states", unrelated), ("a closed loop", ClosedLoop(model, unrelated))]
        )
        {
            double ours = Timing.Shortest(() => Array.ForEach(states, state => Solve(model, state))) / Solves;
            long before = GC.GetAllocatedBytesForCurrentThread();
            double objective = states.Sum(state => Solve(model, state).Objective);
            long bytes = (GC.GetAllocatedBytesForCurrentThread() - before) / Solves;
            double ecos =
                Timing.Peer(
                    "control",
                    Steps,
                    Listed(a),
                    Listed(b),
                    Listed(states.SelectMany(state => state)),
                    Listed([objective])
                ) / Solves;
            Console.WriteLine(
                $"control, {name}: {ours * 1e3:F3} ms and {bytes / 1000} kB a solve; ECOS {ecos * 1e3:F3} ms ({ecos / ours:F1}x ours)"
            );
        }
    }

    private static Solution Solve(CompiledModel model, double[] state) =>
        model.With("first", state).Solve() is { Status: SolveStatus.Optimal } solution
            ? solution
            : throw new UnreachableException("A solve was not optimal.");

    private static string Listed(IEnumerable<double> numbers) =>
        string.Join(",", numbers.Select(number => number.ToString("R", CultureInfo.InvariantCulture)));

    /// <summary>A slow rotation, so that the system is on the edge of stability.</summary>
    private static double[] Dynamics()
    {
        DenseMatrix random = Tables.Random(States, States, normal: true, 1);
        double Entry(int i, int j) => (i == j ? 0.98 : 0) + (0.03 * (random.Row(i)[j] - random.Row(j)[i]));
        return [.. Enumerable.Range(0, States * States).Select(k => Entry(k / States, k % States))];
    }

    /// <summary>Each state is the one that the last plan reaches, with a disturbance.</summary>
    private static double[][] ClosedLoop(CompiledModel model, double[][] noise)
    {
        double[] state = noise[0];
        double[] Next(double[] disturbance)
        {
            double[,] plan = Solve(model, state).Matrix("X");
            return state = [.. disturbance.Select((push, i) => plan[i, 1] + (0.2 * push))];
        }

        return [.. noise.Select(Next)];
    }
}
