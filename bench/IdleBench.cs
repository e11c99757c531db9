namespace Bregman.Bench;

/// <summary>The processor time that the workers use in the two seconds after a solve.</summary>
internal static class IdleBench
{
    public static void Run()
    {
        Model.Parse("data A = randn(2000, 500)\nvar x[500]\nminimize sumsq(A*x - 1)").Compile().Solve();

        // The runtime goes on compiling in the background for a while.
        Thread.Sleep(2000);
        TimeSpan before = Environment.CpuUsage.TotalTime;
        Thread.Sleep(2000);
        Console.WriteLine(
            $"idle: {(Environment.CpuUsage.TotalTime - before).TotalMilliseconds:F1} ms of processor time in 2 s"
        );
    }
}
