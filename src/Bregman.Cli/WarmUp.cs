namespace Bregman.Cli;

/// <summary>
/// Has the runtime compile the engine's loops on a spare processor, while the script is still being read.
/// </summary>
internal static class WarmUp
{
    public static void Start(string[] arguments)
    {
        if (Environment.ProcessorCount > 1 && arguments is ["solve" or "compare", ..])
        {
            new Thread(Solve) { IsBackground = true }.Start();
        }
    }

    private static void Solve()
    {
        static double Parabola(ReadOnlySpan<double> x, Span<double> gradient)
        {
            x.CopyTo(gradient);
            return 1 + (((x[0] * x[0]) + (x[1] * x[1])) / 2);
        }

        double[] lower = [1, -1],
            upper = [double.PositiveInfinity, double.PositiveInfinity];
        new CompositeProblem(Parabola, [3, 2]) { IsConvex = true, Set = ConvexSets.Box(lower, upper) }.Solve();
    }
}
