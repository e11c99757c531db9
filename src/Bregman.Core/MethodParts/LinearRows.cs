using Bregman.Core.Sets;
using Bregman.Core.Solving;

namespace Bregman.Core.MethodParts;

/// <summary>
/// All that is polyhedral in a problem as rows z = C x + c: its couplings, bounds, kinks and the sums of its simplices. The
/// penalty is that of their multipliers, which is the sum of the rows' conjugates.
/// </summary>
internal sealed class LinearRows
{
    private readonly Problem _problem;

    public LinearRows(Problem problem)
    {
        _problem = problem;
        Penalty r = problem.Penalty;
        List<int> bounded = [];
        List<int> kinked = [];
        for (int j = 0; j < r.Dimension; j++)
        {
            (double.IsFinite(r.Lower[j]) || double.IsFinite(r.Upper[j]) ? bounded : null)?.Add(j);
            (r.Left[j] != 0 || r.Right[j] != 0 ? kinked : null)?.Add(j);
        }

        Unknowns = [.. bounded, .. kinked];
        Coupled = problem.Couplings.Sum(coupling => coupling.Mapping.Rows);
        Block[] simplices = Array.FindAll(r.Blocks, block => block.IsSimplex);
        int count = Coupled + Unknowns.Length + simplices.Length;
        Offsets = new double[count];
        Conjugates = new Penalty([new Block(0, count, null)]) { Left = new double[count], Right = new double[count] };
        int row = 0;
        foreach ((Mapping mapping, Nonsmooth outer) in problem.Couplings)
        {
            ((AffineMapping)mapping).WriteOffset(Offsets.AsSpan(row, mapping.Rows));
            Box box = (Box)outer.Set;
            for (int i = 0; i < mapping.Rows; i++)
            {
                Write(row++, box.Lower[i], box.Upper[i], outer.IsIndicator);
            }
        }

        bounded.ForEach(j => Write(row++, r.Lower[j], r.Upper[j], areSides: true));
        foreach (int j in kinked)
        {
            Offsets[row] = -r.Center[j];
            Write(row++, r.Left[j], r.Right[j], areSides: false);
        }

        Array.ForEach(simplices, block =>
            Write(row++, ((Simplex)block.Whole!.Set).Total, ((Simplex)block.Whole.Set).Total, areSides: true)
        );
    }

    /// <summary>The number of the couplings' rows, which come first.</summary>
    public int Coupled { get; }

    /// <summary>The unknown of each row that is a bound or a kink. Those rows come next.</summary>
    public int[] Unknowns { get; }

    public double[] Offsets { get; }

    public Penalty Conjugates { get; }

    /// <summary>Whether a row's multiplier is free, with the row's side as its cost.</summary>
    public bool IsEquality(int row) =>
        Conjugates.Left[row] == Conjugates.Right[row]
        && double.IsInfinity(Conjugates.Lower[row])
        && double.IsInfinity(Conjugates.Upper[row]);

    /// <summary>C; null if it has too many entries.</summary>
    public SparseMatrix? Matrix()
    {
        RowBuilder sums = new(_problem.Dimension, 0);
        foreach (Block block in _problem.Penalty.Blocks.Where(block => block.IsSimplex))
        {
            Array.ForEach(SparseAlgebra.Sequence(block.Offset, block.Length), j => sums.Add(j, 1));
            sums.EndRow();
        }

        IEnumerable<SparseMatrix?> coupled = _problem.Couplings.Select(coupling => coupling.Mapping.JacobianEntries());
        return SparseAlgebra.Stack(
            [.. coupled, SparseAlgebra.Selection(Unknowns, _problem.Dimension), sums.Build()],
            _problem.Dimension
        );
    }

    /// <summary>The sides of a constraint are the slopes of its conjugate, and the slopes of a hinge are the bounds of that.</summary>
    private void Write(int row, double low, double high, bool areSides)
    {
        bool hasLow = low > -Problem.Infinity;
        bool hasHigh = high < Problem.Infinity;
        Conjugates.Lower[row] =
            !areSides ? low
            : hasLow ? double.NegativeInfinity
            : 0;
        Conjugates.Upper[row] =
            !areSides ? high
            : hasHigh ? double.PositiveInfinity
            : 0;
        Conjugates.Left[row] =
            !areSides ? 0
            : hasLow ? low
            : hasHigh ? high
            : 0;
        Conjugates.Right[row] =
            !areSides ? 0
            : hasHigh ? high
            : hasLow ? low
            : 0;
    }
}
