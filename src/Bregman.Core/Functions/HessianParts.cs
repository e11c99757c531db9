namespace Bregman.Core.Functions;

/// <summary>
/// A Hessian as P + Kᵀ diag(w) K. The terms of the form Σ φ(Kx + c) keep their rows, since multiplying them out would
/// square their condition number and could fill the matrix.
/// </summary>
internal sealed class HessianParts(int dimension)
{
    private readonly List<SparseMatrix?> _squares = [];

    public int Dimension { get; } = dimension;

    /// <summary>The blocks of K, with their weights. A null block was too large to assemble.</summary>
    public List<(SparseMatrix? Rows, double[] Weights)> Grams { get; } = [];

    /// <summary>Null if it has too many entries.</summary>
    public SparseMatrix? P =>
        _squares.Count == 0 ? SparseAlgebra.Empty(Dimension, Dimension) : SparseAlgebra.Sum(_squares);

    /// <summary>Null if it has too many entries.</summary>
    public SparseMatrix? K => SparseAlgebra.Stack([.. Grams.Select(gram => gram.Rows)], Dimension);

    public double[] Weights => [.. Grams.SelectMany(gram => gram.Weights)];

    /// <summary>Adds a symmetric matrix to P.</summary>
    public void Add(SparseMatrix? square) => _squares.Add(square);

    public void AddGram(SparseMatrix? rows, ReadOnlySpan<double> weights) => Grams.Add((rows, weights.ToArray()));

    /// <summary>Adds a Hessian that is dense among some unknowns, and known by its products.</summary>
    public void AddDense(SmoothTerm term, int[] unknowns)
    {
        if ((double)unknowns.Length * Math.Max(unknowns.Length, term.Cost / 100.0) > SparseAlgebra.MaxEntries)
        {
            Add(null);
            return;
        }

        RowBuilder rows = new(Dimension, unknowns.Length * unknowns.Length);
        double[] unit = new double[Dimension];
        double[] column = new double[Dimension];
        for (int j = 0, next = 0; j < Dimension; j++)
        {
            if (next < unknowns.Length && unknowns[next] == j)
            {
                Deadline.Check();
                next++;
                Array.Clear(column);
                unit[j] = 1;
                term.AddHessianProduct(unit, column);
                unit[j] = 0;
                foreach (int i in unknowns)
                {
                    rows.Add(i, column[i]);
                }
            }

            rows.EndRow();
        }

        Add(rows.Build());
    }
}
