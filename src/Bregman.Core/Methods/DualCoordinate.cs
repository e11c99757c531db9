using Bregman.Core.MethodParts;
using Bregman.Core.Sets;
using Bregman.Core.Solving;

namespace Bregman.Core.Methods;

/// <summary>
/// Coordinate ascent on the dual of hinges and absolute values with a ridge, with shrinking (Hsieh, Chang, Lin, Keerthi
/// and Sundararajan, 2008). A step reads one sparse row. Unknowns without a ridge, such as an intercept, get one about
/// their last value, which is the proximal point method.
/// </summary>
/// <remarks>In u = √μ·x the dual is the maximum over y in a box of ⟨c, y⟩ - ‖u‖²/2, with u = -(b + Kᵀy)/√μ.</remarks>
internal sealed class DualCoordinate : Method
{
    /// <summary>The most unknowns without a ridge. Each adds a dense direction to the dual's Hessian.</summary>
    private const int MaxFree = 8;

    /// <summary>The share of a typical row's curvature that an unknown without a ridge adds.</summary>
    private const double FreeShare = 0.1;

    /// <summary>The readings of the matrix that the passes over the undecided rows may cost in one step, about.</summary>
    private const int InnerPasses = 4;

    private readonly Problem _problem;
    private readonly Budget _budget;
    private readonly SparseMatrix _rows;
    private readonly HingeDual _dual;
    private readonly double[] _lower,
        _upper,
        _offsets;
    private readonly double[] _scales,
        _slope,
        _u,
        _point;
    private readonly int[] _free;
    private readonly double[] _centers;
    private readonly double _constant;
    private double _gap = double.PositiveInfinity;
    private double _caution = 1;

    public DualCoordinate(SeparableForm form, Budget budget)
    {
        _problem = form.Problem;
        _budget = budget;
        int n = _problem.Dimension;
        _point = new double[n];
        _constant = _problem.Smooth.At(_point);
        _slope = _problem.Smooth.Gradient.ToArray();
        _scales = new double[n];
        _problem.Smooth.TryAddDiagonal(_scales);
        _free = [.. Enumerable.Range(0, n).Where(j => !(_scales[j] > 0))];
        _centers = new double[_free.Length];
        _lower = [.. _problem.Couplings.SelectMany(coupling => ((Box)coupling.Outer.Set).Lower)];
        _upper = [.. _problem.Couplings.SelectMany(coupling => ((Box)coupling.Outer.Set).Upper)];
        _offsets =
        [
            .. _problem.Couplings.SelectMany(each =>
                ((AffineMapping)each.Mapping).Offset?.ToArray() ?? new double[each.Mapping.Rows]
            ),
        ];
        SparseMatrix?[] parts = Array.ConvertAll(_problem.Couplings, each => each.Mapping.JacobianEntries());
        _rows = Scaled(parts.Length == 1 ? parts[0]! : SparseAlgebra.Stack(parts, n)!);
        _u = new double[n];
        Vec.Multiply(_slope, _scales, _slope);
        Vec.Scale(-1, _slope, _u);
        _dual = new HingeDual(_rows, _offsets, _lower, _upper, _u);
    }

    public override double[] Point
    {
        get
        {
            Vec.Multiply(_u, _scales, _point);
            return _point;
        }
    }

    public override bool HasCostlySteps => true;

    public override bool OffersCandidates => true;

    public override bool IsWorthAssessing => _caution * _gap <= _budget.Goal(DualValue());

    public static bool Suits(SeparableForm form) =>
        form is { IsQuadratic: true, SoftTerms: [], Problem: { HasConstraints: false, Couplings.Length: > 0 } problem }
        && problem.Penalty.IsZero
        && problem.Penalty.Blocks.Zip(form.Kernels).Sum(each => each.Second is null ? each.First.Length : 0) <= MaxFree
        && problem.Couplings.Sum(coupling => coupling.Mapping.Jacobian.Entries) <= SparseAlgebra.MaxEntries / 2
        && Array.TrueForAll(problem.Couplings, coupling => coupling.Mapping.JacobianEntries() is not null);

    /// <summary>
    /// One pass over all rows, and then passes over those whose multipliers are not held at a bound. Where such steps gain
    /// little, the face is ill-conditioned, and conjugate gradients follow on it.
    /// </summary>
    public override bool Step()
    {
        Recenter();
        int count = _rows.Rows;
        double before = _gap;
        double gap = _gap = _dual.Pass(ref count, out long work);
        long allowed = InnerPasses * (long)_rows.Count;
        for (long spent = 0; spent < allowed && gap > _gap / 100; spent += work + count)
        {
            gap = _dual.Pass(ref count, out work);
        }

        if (_gap > before / 2.5)
        {
            _dual.SolveOnFace(count, 2 * allowed);
        }

        return _gap > 0 || _free.Length > 0;
    }

    public override IEnumerable<Candidate> Candidates(double objective, bool isLast)
    {
        if (!IsWorthAssessing && !isLast)
        {
            return [];
        }

        _caution *= 2;
        double[] y = _dual.Multipliers();
        Balance(y);
        double[][] multipliers = new double[_problem.Couplings.Length][];
        for (int k = 0, first = 0; k < multipliers.Length; first += multipliers[k++].Length)
        {
            multipliers[k] = y[first..(first + _problem.Couplings[k].Mapping.Rows)];
        }

        double[] x = [.. Point];
        return [new Candidate(x) { Dual = new DualPoint(x, multipliers) }];
    }

    private double DualValue() =>
        _constant + Vec.Dot(_offsets, _dual.Multipliers()) - ((Vec.Dot(_u, _u) - _free.Sum(j => _u[j] * _u[j])) / 2);

    /// <summary>The rows in the unknowns u. It turns the curvatures μ into the scales 1/√μ.</summary>
    [MethodImpl(Hot.Loop)]
    private SparseMatrix Scaled(SparseMatrix rows)
    {
        double[] squares = new double[_scales.Length];
        for (int p = 0; p < rows.Count; p++)
        {
            squares[rows.Indices[p]] += rows.Values[p] * rows.Values[p];
        }

        double all = squares.Zip(_scales, (square, mu) => mu > 0 ? square / mu : 0).Sum();
        for (int j = 0; j < _scales.Length; j++)
        {
            _scales[j] =
                _scales[j] > 0 ? 1 / Math.Sqrt(_scales[j])
                : squares[j] > 0 && all > 0 ? Math.Sqrt(FreeShare * all / squares[j])
                : 1;
        }

        double[] values = GC.AllocateUninitializedArray<double>(rows.Count);
        for (int p = 0; p < values.Length; p++)
        {
            values[p] = rows.Values[p] * _scales[rows.Indices[p]];
        }

        return rows.WithValues(values);
    }

    private void Recenter()
    {
        for (int k = 0; k < _free.Length; k++)
        {
            double reached = _u[_free[k]];
            _u[_free[k]] += reached - _centers[k];
            _centers[k] = reached;
        }
    }

    /// <summary>
    /// A bound needs a slope of zero in each unknown without a ridge. The multipliers move towards that by least
    /// squares, each in proportion to its room.
    /// </summary>
    private void Balance(double[] y)
    {
        int count = _free.Length;
        double[][] columns = Array.ConvertAll(_free, Column);
        double[] move = new double[y.Length];
        for (int round = 0; round < 3 && count > 0; round++)
        {
            double[] rooms = [.. y.Select((value, i) => Math.Min(value - _lower[i], _upper[i] - value))];
            double[] gram = new double[count * count];
            double[] shifts = new double[count];
            for (int k = 0; k < count; k++)
            {
                Vec.Multiply(columns[k], rooms, move);
                shifts[k] = -_slope[_free[k]] - Vec.Dot(columns[k], y);
                for (int l = 0; l <= k; l++)
                {
                    gram[(k * count) + l] = Vec.Dot(move, columns[l]) * (k == l ? 1 + 1e-12 : 1);
                }
            }

            if (!Cholesky.Factor(gram, count))
            {
                return;
            }

            Cholesky.Solve(gram, count, shifts);
            for (int k = 0; k < count; k++)
            {
                Vec.Multiply(columns[k], rooms, move);
                Vec.Add(shifts[k], move, y);
            }

            Vec.Clamp(y, _lower, _upper);
        }
    }

    private double[] Column(int j)
    {
        double[] unit = new double[_u.Length];
        double[] column = new double[_rows.Rows];
        unit[j] = 1;
        _rows.AddProduct(1, unit, column);
        return column;
    }
}
