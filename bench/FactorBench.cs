using Bregman.Core.Sparse;
using CSparse;

namespace Bregman.Bench;

/// <summary>The numerical factorisation of the Laplacian of a 300 x 300 grid, beside CSparse's and CHOLMOD's.</summary>
internal static class FactorBench
{
    private const int Side = 300;
    private const int Order = Side * Side;

    public static void Run()
    {
        RowBuilder rows = new(Order);
        CSparse.Storage.CoordinateStorage<double> entries = new(Order, Order, 5 * Order);
        for (int i = 0; i < Order; i++)
        {
            entries.At(i, i, 4);
            foreach (int j in ((int[])[i - Side, i % Side == 0 ? -1 : i - 1]).Where(j => j >= 0))
            {
                rows.Add(j, -1);
                entries.At(i, j, -1);
                entries.At(j, i, -1);
            }

            rows.EndRow();
        }

        SparseMatrix half = rows.Build();
        Supernodes Analyse() => new Analysis(Pattern.Of(half), new bool[Order]).Supernodes;
        SparseLdl ours = new(Analyse());
        double[] diagonal = Vec.Filled(Order, 4);
        double[] floors = Vec.Filled(Order, 1e-12);
        CSparse.Storage.CompressedColumnStorage<double> matrix = CSparse.Double.SparseMatrix.OfIndexed(entries);
        int[] order = CSparse.Ordering.AMD.Generate(matrix, ColumnOrdering.MinimumDegreeAtPlusA)[..Order];
        void Theirs() => CSparse.Double.Factorization.SparseLDL.Create(matrix, order);

        Console.WriteLine($"ordering and symbolic part  {1e3 * Timing.Shortest(() => Analyse()):F1} ms");
        Console.WriteLine($"CSparse, given the order    {1e3 * Timing.Shortest(Theirs):F1} ms");
        foreach (int threads in (int[])[1, Environment.ProcessorCount])
        {
            using Team team = Team.Enter(threads);
            double own = Timing.Shortest(() => ours.Factor(half.Values, diagonal, floors));
            double peer = Timing.Peer("cholmod", Side, threads);
            Console.WriteLine($"{threads} threads: Bregman {1e3 * own:F1} ms, CHOLMOD {1e3 * peer:F1} ms");
        }
    }
}
