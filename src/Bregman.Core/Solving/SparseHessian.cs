using Bregman.Core.Sparse;

namespace Bregman.Core.Solving;

/// <summary>The Hessian on the free entries, in a form that can be solved with.</summary>
internal interface IHessianFactor
{
    /// <summary>To be called when the Hessian has changed.</summary>
    void Forget();

    /// <summary>
    /// Factors H + diag(damping) on the entries with a nonzero step. False if it is indefinite beyond round-off.
    /// </summary>
    bool Factor(double[] steps, double[] damping);

    void Solve(ReadOnlySpan<double> r, Span<double> solution);
}

/// <summary>A Hessian that is assembled from the entries of its terms, with a sparse factor.</summary>
internal sealed class SparseHessian : IHessianFactor
{
    /// <summary>
    /// What assembling and ordering cost for each entry of a map, in multiplications of a product with a vector.
    /// Measured on stencils of 5 to 81 points.
    /// </summary>
    public const double EntryCost = 500;

    private readonly SumTerm _f;
    private readonly Analysis _analysis;
    private readonly double[] _entries,
        _diagonal,
        _offDiagonal,
        _shifted,
        _floors;
    private double[] _steps = [];
    private SparseLdl? _factor;
    private bool _isCurrent = true;

    private SparseHessian(SumTerm f, SparseMatrix hessian)
    {
        _f = f;
        List<int> rows = [],
            columns = [];
        for (int i = 0; i < hessian.Rows; i++)
        {
            foreach (int j in hessian.IndicesOf(i))
            {
                if (j < i)
                {
                    rows.Add(i);
                    columns.Add(j);
                }
            }
        }

        _analysis = new Analysis(new Pattern(hessian.Rows, [.. rows], [.. columns]), new bool[hessian.Rows]);
        _entries = new double[rows.Count];
        _offDiagonal = new double[rows.Count];
        _diagonal = new double[hessian.Rows];
        _shifted = new double[hessian.Rows];
        _floors = new double[hessian.Rows];
        Read(hessian);
    }

    /// <summary>What assembling and factoring it costs, in multiplications of a product with a vector.</summary>
    public double Cost =>
        _analysis.Ordering.Entries > 5e8
            ? double.PositiveInfinity
            : (_analysis.Ordering.Flops / 16)
                + (8 * _analysis.Ordering.Entries)
                + (60.0 * (_entries.Length + _diagonal.Length));

    /// <summary>At the point where f was last evaluated. Null if the Hessian is dense or too large.</summary>
    public static SparseHessian? Of(SumTerm f, int n) =>
        !f.Leaves.Any(term =>
            term
                is ComposedTerm { IsDenseGram: true }
                    or ComposedTerm { Mapping: AffineMapping, HasSparseHessian: false }
        )
        && Assemble(f, n) is { } hessian
        && 8L * hessian.Count < (long)n * n
            ? new SparseHessian(f, hessian)
            : null;

    public void Forget() => _isCurrent = false;

    [MethodImpl(Hot.Loop)]
    public bool Factor(double[] steps, double[] damping)
    {
        if (!_isCurrent)
        {
            Read(Assemble(_f, steps.Length)!);
        }

        _steps = steps;
        (_, int[] rows, int[] columns) = _analysis.Pattern;
        for (int p = 0; p < rows.Length; p++)
        {
            _offDiagonal[p] = steps[rows[p]] == 0 || steps[columns[p]] == 0 ? 0 : _entries[p];
        }

        // The factor only preconditions, so a singular matrix may be shifted. A held entry gets a row of the identity.
        _factor ??= new SparseLdl(_analysis.Supernodes);
        for (double shift = 1e-15; shift < 1e-6; shift *= 100)
        {
            for (int j = 0; j < steps.Length; j++)
            {
                double size = steps[j] == 0 ? 1 : Math.Max(1 / steps[j], _diagonal[j]);
                _shifted[j] = steps[j] == 0 ? 1 : _diagonal[j] + damping[j] + (shift * size);
                _floors[j] = shift * size / 16;
            }

            if (_factor.Factor(_offDiagonal, _shifted, _floors) == 0)
            {
                return true;
            }
        }

        return false;
    }

    public void Solve(ReadOnlySpan<double> r, Span<double> solution)
    {
        for (int j = 0; j < r.Length; j++)
        {
            solution[j] = _steps[j] == 0 ? 0 : r[j];
        }

        _factor!.Solve(solution);
    }

    /// <summary>Its entries at the point where f was last evaluated; null if they are too many.</summary>
    public static SparseMatrix? Assemble(SumTerm f, int n)
    {
        HessianParts parts = new(n);
        f.AddHessian(parts);
        SparseMatrix? rows = parts.K;
        SparseMatrix? weighted = SparseAlgebra.Product(SparseMatrix.Diagonal(parts.Weights), rows);
        return SparseAlgebra.Sum([parts.P, SparseAlgebra.Product(rows?.Transposed(), weighted)]);
    }

    [MethodImpl(Hot.Loop)]
    private void Read(SparseMatrix hessian)
    {
        for (int i = 0, count = 0; i < hessian.Rows; i++)
        {
            for (int p = hessian.Starts[i]; p < hessian.Starts[i + 1] && hessian.Indices[p] <= i; p++)
            {
                (hessian.Indices[p] == i ? ref _diagonal[i] : ref _entries[count++]) = hessian.Values[p];
            }
        }

        _isCurrent = true;
    }

    /// <summary>The cost of finding out what a factor would cost.</summary>
    public static double PlanningCost(SumTerm f) =>
        EntryCost * f.Leaves.Sum(term => (term as ComposedTerm)?.Mapping.Jacobian.Entries ?? term.Cost);
}
