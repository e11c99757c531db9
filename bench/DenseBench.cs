using Bregman.Core.Operators;

namespace Bregman.Bench;

/// <summary>Vᵀ diag(w) V and Cholesky's factor, beside OpenBLAS's dsyrk and dpotrf.</summary>
internal static class DenseBench
{
    public static void Run()
    {
        foreach ((int m, int n) in ((int, int)[])[(2000, 100), (2000, 1000), (3000, 2500)])
        {
            DenseMatrix v = Tables.Random(m, n, normal: true, 1);
            GramMap gram = new(v, v);
            double[] w = Vec.Filled(m, 1),
                a = new double[n * n],
                factor = new double[n * n];
            double product,
                cholesky;
            using (Team.Enter(Environment.ProcessorCount))
            {
                product = Timing.Shortest(() => gram.Apply(w, a));
                cholesky = Timing.Shortest(() =>
                {
                    a.CopyTo(factor, 0);
                    Cholesky.Factor(factor, n);
                });
            }

            Report($"Gram {m} x {n}", product, Timing.Peer("gram", m, n));
            Report($"Cholesky {n}", cholesky, Timing.Peer("cholesky", m, n));
        }
    }

    private static void Report(string name, double ours, double peer) =>
        Console.WriteLine($"{name}: {ours * 1e3:F3} ms; OpenBLAS {peer * 1e3:F3} ms (ours {ours / peer:F2}x that)");
}
