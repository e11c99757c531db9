namespace Bregman.Core.Solving;

/// <summary>
/// Solves (H + diag(Damping)) w = b on the free entries, keeping the sum over each simplex fixed: conjugate gradients,
/// preconditioned by the diagonal or, once that has proved too weak, by a Cholesky factor.
/// </summary>
internal sealed class ReducedNewtonSystem(SumTerm f, Penalty penalty, Budget budget)
{
    /// <summary>A factor is used from the start up to the first size, and never beyond the second.</summary>
    public const int AlwaysFactor = 48,
        MaxFactor = 2500;

    private readonly int _n = penalty.Dimension;
    private readonly double[] _r = new double[penalty.Dimension],
        _z = new double[penalty.Dimension];
    private readonly double[] _p = new double[penalty.Dimension],
        _q = new double[penalty.Dimension];
    private readonly Block[] _simplices = [.. penalty.Blocks.Where(block => block.IsSimplex)];
    private readonly double[][] _normals =
    [
        .. penalty.Blocks.Where(block => block.IsSimplex).Select(_ => new double[penalty.Dimension]),
    ];
    private readonly bool _isGram =
        2 * f.Leaves.Sum(term => term is ComposedTerm { IsDenseGram: true } ? term.Cost : 0) > f.Cost;
    private readonly Lazy<SparseHessian?> _sparse = new(() => SparseHessian.Of(f, penalty.Dimension));
    private IHessianFactor? _factor =
        penalty.Dimension <= AlwaysFactor ? new DenseHessian(f, penalty.Dimension, penalty.Dimension) : null;
    private bool _factored;

    /// <summary>
    /// For each free entry, the reciprocal of a positive estimate of its curvature; 0 for the fixed ones.
    /// </summary>
    public double[] Steps { get; } = new double[penalty.Dimension];

    public double[] Damping { get; } = new double[penalty.Dimension];

    /// <summary>Whether the last solve used a factor, and so was all but exact.</summary>
    public bool IsDirect => _factored;

    /// <summary>Whether the last solve reached the accuracy asked of it.</summary>
    public bool Converged { get; private set; }

    /// <summary>
    /// A factor on the products that conjugate gradients get, for a Hessian that is known to suit them.
    /// </summary>
    public double Patience { get; init; } = 1;

    /// <summary>
    /// Whether products come from the entries of a small Hessian, which costs digits but saves passes over the data.
    /// </summary>
    public bool IsExplicit { get; init; }

    public void WriteDiagonal(Span<double> diagonal)
    {
        diagonal.Clear();
        if (IsExplicit)
        {
            ((DenseHessian)_factor!).WriteDiagonal(diagonal);
        }
        else
        {
            f.TryAddDiagonal(diagonal);
        }
    }

    /// <summary>H v.</summary>
    public void Multiply(ReadOnlySpan<double> v, Span<double> result)
    {
        if (IsExplicit)
        {
            ((DenseHessian)_factor!).Multiply(v, result);
        }
        else
        {
            f.HessianProduct(v, result);
        }
    }

    /// <summary>To be called when f has been evaluated at a new point.</summary>
    public void Moved() => _factor?.Forget();

    /// <summary>
    /// Reduces the residual by the factor <paramref name="accuracy"/>. False if it met negative curvature.
    /// </summary>
    public bool Solve(ReadOnlySpan<double> b, double accuracy, int maxProducts, Span<double> w)
    {
        int free = _n - Steps.AsSpan().Count(0.0);
        _factored = _factor is SparseHessian || (_factor is not null && free <= MaxFactor);
        if (!_factored)
        {
            // Planning a sparse factor costs some products, so conjugate gradients get as many first.
            double productCost = (2.0 * f.Cost) + (10.0 * _n);
            double planning =
                _sparse.IsValueCreated || _isGram ? 0 : Math.Max(100, SparseHessian.PlanningCost(f) / productCost);
            if (
                planning > 0
                && (!Iterate(b, accuracy, (int)Math.Min(planning * Patience, maxProducts), w) || Converged)
            )
            {
                return Converged;
            }

            // By the time conjugate gradients have cost as much as a factor would, a factor is the better buy.
            double sparseCost =
                !_isGram && _sparse.Value is { } sparse ? sparse.Cost / productCost : double.PositiveInfinity;
            bool isSparse = sparseCost < Math.Min(free, maxProducts);
            bool affordable = isSparse || (free <= MaxFactor && maxProducts >= free);
            bool positive = Iterate(
                b,
                accuracy,
                affordable
                    ? 10
                        + (
                            isSparse ? (int)sparseCost
                            : _isGram ? free / 8
                            : free
                        )
                    : maxProducts,
                w
            );
            if (Converged || !positive || !affordable || budget.IsSpent)
            {
                return positive;
            }

            _factor = isSparse ? _sparse.Value! : new DenseHessian(f, _n, Math.Min(_n, MaxFactor));
            _factor.Forget();
            _factored = true;
        }

        return _factor!.Factor(Steps, Damping) && Iterate(b, Math.Min(accuracy, 1e-6), 12, w);
    }

    [MethodImpl(Hot.Loop)]
    private bool Iterate(ReadOnlySpan<double> b, double accuracy, int maxProducts, Span<double> w)
    {
        PrepareNormals();
        w.Clear();
        b.CopyTo(_r);
        double size = Precondition(),
            goal = accuracy * accuracy * size;
        _z.CopyTo(_p, 0);
        for (int k = 0; k < maxProducts && size > goal && !budget.IsSpent; k++)
        {
            Multiply(_p, _q);
            Vec.AddProduct(Damping, _p, _q);
            double curvature = Vec.Dot(_p, _q),
                previous = size;
            if (!(curvature > 0))
            {
                Converged = false;
                return _factored && k > 0;
            }

            Vec.Add(size / curvature, _p, w);
            Vec.Add(-size / curvature, _q, _r);
            size = Precondition();
            Vec.Combine(1, _z, size / previous, _p, _p);
        }

        Converged = size <= goal;
        return true;
    }

    private void Invert(ReadOnlySpan<double> r, Span<double> z)
    {
        if (_factored)
        {
            _factor!.Solve(r, z);
        }
        else
        {
            Vec.Multiply(Steps, r, z);
        }
    }

    /// <summary>z = M⁻¹r, within the directions that keep each simplex's sum; returns ⟨r, z⟩.</summary>
    private double Precondition()
    {
        // A constant on a simplex changes nothing, and taking it out first keeps it from swamping the rest.
        foreach (Block block in _simplices)
        {
            double mean =
                Vec.Dot(Steps.AsSpan(block.Range), _r.AsSpan(block.Range)) / Vec.Sum(Steps.AsSpan(block.Range));
            foreach (ref double entry in _r.AsSpan(block.Range))
            {
                entry -= double.IsFinite(mean) ? mean : 0;
            }
        }

        Invert(_r, _z);
        KeepSums(_z, _simplices.Length);
        return Vec.Dot(_r, _z);
    }

    /// <summary>
    /// Normal k is M⁻¹ times the indicator of simplex k, made to sum to 0 on the earlier simplices and to 1 on its own.
    /// </summary>
    private void PrepareNormals()
    {
        for (int k = 0; k < _simplices.Length; k++)
        {
            Array.Clear(_q);
            _q.AsSpan(_simplices[k].Range).Fill(1);
            Invert(_q, _normals[k]);
            KeepSums(_normals[k], k);
            double sum = Vec.Sum(_normals[k].AsSpan(_simplices[k].Range));
            Vec.Scale(sum > 0 ? 1 / sum : 0, _normals[k], _normals[k]);
        }
    }

    private void KeepSums(double[] z, int count)
    {
        for (int k = 0; k < count; k++)
        {
            Vec.Add(-Vec.Sum(z.AsSpan(_simplices[k].Range)), _normals[k], z);
        }
    }
}
