using System.Diagnostics;
using System.Globalization;

namespace Bregman.Bench;

internal static class Timing
{
    /// <summary>The shortest of the runs that fit in a second and a half, and of at least three.</summary>
    public static double Shortest(Action work)
    {
        double best = double.PositiveInfinity;
        Stopwatch whole = Stopwatch.StartNew();
        for (int run = 0; run < 3 || whole.Elapsed.TotalSeconds < 1.5; run++)
        {
            long began = Stopwatch.GetTimestamp();
            work();
            best = Math.Min(best, (double)(Stopwatch.GetTimestamp() - began) / Stopwatch.Frequency);
        }

        return best;
    }

    /// <summary>The time of an operation of peers.py, in the Python that the variable PYTHON names.</summary>
    public static double Peer(params object[] arguments)
    {
        ProcessStartInfo start = new(
            Environment.GetEnvironmentVariable("PYTHON") ?? "python3",
            [Path.Join(AppContext.BaseDirectory, "peers.py"), .. arguments.Select(argument => $"{argument}")]
        )
        {
            RedirectStandardOutput = true,
        };

        // These would keep OpenBLAS from choosing its fastest kernels.
        start.Environment.Remove("OPENBLAS_CORETYPE");
        start.Environment.Remove("OPENBLAS_L2_SIZE");
        using Process python = Process.Start(start)!;
        return double.Parse(python.StandardOutput.ReadToEnd(), CultureInfo.InvariantCulture);
    }
}
