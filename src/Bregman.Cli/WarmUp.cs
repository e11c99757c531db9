namespace Bregman.Cli;

/// <summary>
/// Most of a small solve's time goes into loading types and compiling methods at their first use. While the script and its data
/// are being read, spare processors do that for the symbolic layer and the engine, on tiny models.
/// </summary>
internal static class WarmUp
{
    private const string Script =
        "data A = rand(9, 4, seed = 1)\nvar x[4]\nvar c\nminimize sumsq(A*x + c - rand(9, seed = 2))/2 + norm1(x)";

    private static readonly CancellationTokenSource Ending = new();

    public static void Start(string[] arguments)
    {
        if (Environment.ProcessorCount == 1 || arguments is not ["solve" or "compare" or "verify", _, ..])
        {
            return;
        }

        Thread symbolic = new(() => Model.Parse(Script).Compile()) { IsBackground = true };
        void Rehearse()
        {
            Rehearsal.OfSmallFits(Ending.Token);

            // A third busy thread would take time from the real work.
            symbolic.Join();
            Rehearsal.OfLargeFits(Ending.Token);
        }

        symbolic.Start();
        new Thread(Rehearse) { IsBackground = true }.Start();
    }

    /// <summary>The real solve needs the processors.</summary>
    public static void Stop() => Ending.Cancel();
}
