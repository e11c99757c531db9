using Bregman.Core.MethodParts;
using Bregman.Core.Solving;

namespace Bregman.Core.Methods;

/// <summary>
/// Newton's method on a working set, for a convex f of dense rows over bounds or a simplex. Nearly dependent columns
/// make the answer sparse and first-order steps slow. Each step solves the quadratic model exactly on the last
/// solution's support, some entries that would descend, and one multiple of all the rest. So the point is always in
/// the model's reach, as in simplicial decomposition (Hearn, Lawphongpanich and Ventura, 1987).
/// </summary>
internal sealed class WorkingSet(Problem problem) : Method
{
    /// <summary>
    /// Columns are nearly dependent if one is this much nearer to its nearest neighbour than to a typical column, by
    /// the squared sine of their angle in the Hessian's metric.
    /// </summary>
    private const double Nearness = 0.1;

    private readonly SumTerm _f = problem.Smooth;
    private readonly Penalty _r = problem.Penalty;
    private readonly int _n = problem.Dimension;
    private readonly Block? _simplex = Array.Find(problem.Penalty.Blocks, block => block.IsSimplex);

    /// <summary>The gradient, less the multiplier of the simplex's sum.</summary>
    private readonly double[] _slope = new double[problem.Dimension];

    /// <summary>How far the entries outside the set are above their lower bounds.</summary>
    private readonly double[] _rest = new double[problem.Dimension];

    private readonly double[] _target = new double[problem.Dimension],
        _trial = new double[problem.Dimension];
    private int[] _support = [];
    private int _idle;

    public override double[] Point { get; } = [.. problem.Start];

    public override bool HasCostlySteps => true;

    public static bool Suits(Problem problem) =>
        problem is { IsConvex: true, HasSubgradients: false, Penalty: { IsPolyhedral: true, IsKinked: false } r }
        && r.Blocks.Count(block => block.IsSimplex) <= 1
        && !r.Open.AsSpan().Contains(true)
        && r.Lower.AsSpan().Count(double.NegativeInfinity) <= ReducedNewtonSystem.AlwaysFactor;

    /// <summary>Whether dense rows are most of the work, and one column of the Hessian shows near dependence.</summary>
    public static bool HasNearlyDependentColumns(Problem problem)
    {
        SumTerm f = problem.Smooth;
        if (2 * f.Leaves.Sum(term => term is ComposedTerm { IsDenseGram: true } ? term.Cost : 0) <= f.Cost)
        {
            return false;
        }

        int n = problem.Dimension;
        double[] diagonal = new double[n];
        double[] unit = new double[n];
        double[] column = new double[n];
        f.At(problem.Start);
        f.TryAddDiagonal(diagonal);
        int probed = Enumerable.Range(0, n).OrderBy(j => diagonal[j]).ElementAt(3 * n / 4);
        unit[probed] = 1;
        f.HessianProduct(unit, column);
        double[] sines =
        [
            .. Enumerable
                .Range(0, n)
                .Where(j => j != probed && diagonal[j] > 0)
                .Select(j => 1 - (column[j] / diagonal[j] * column[j] / diagonal[probed]))
                .Order(),
        ];
        return sines.Length > 0 && sines[0] < Nearness * sines[sines.Length / 2];
    }

    public override bool Step()
    {
        double value = _f.At(Point);
        double size = _f.Size;
        int[] set = Choose();
        if (set.Length > ReducedNewtonSystem.MaxFactor)
        {
            return false;
        }

        ActiveSetProgram model = Model(set);
        model.Solve();
        Point.CopyTo(_target, 0);
        for (int j = 0; j < _n; j++)
        {
            _target[j] = _rest[j] > 0 ? _r.Lower[j] + (model.Point[^1] * _rest[j]) : _target[j];
        }

        for (int a = 0; a < set.Length; a++)
        {
            _target[set[a]] = model.Point[a];
        }

        if (_simplex is not null)
        {
            Span<double> part = _target.AsSpan(_simplex.Range);
            Vec.Scale(((Sets.Simplex)_simplex.Whole!.Set).Total / Vec.Sum(part), part, part);
        }

        _support = Array.FindAll(set, j => !_r.Holds(j, _target[j]));
        _idle = Search(value, size) ? 0 : _idle + 1;
        return _idle < 3;
    }

    /// <summary>
    /// The steepest entries are neighbours of each other, so half of the newcomers are spread evenly over all that
    /// would descend. The Hessian of about 4√n entries costs as much as a gradient.
    /// </summary>
    private int[] Choose()
    {
        _f.Gradient.CopyTo(_slope);
        if (_simplex is not null)
        {
            Span<double> part = _slope.AsSpan(_simplex.Range);
            Vec.Shift(-Vec.Dot(part, Point.AsSpan(_simplex.Range)) / Vec.Sum(Point.AsSpan(_simplex.Range)), part);
        }

        HashSet<int> set = [.. _support, .. Enumerable.Range(0, _n).Where(j => double.IsInfinity(_r.Lower[j]))];
        int half = Math.Max(set.Count / 2, (int)(2 * Math.Sqrt(_n)) + 1);
        int[] descending =
        [
            .. Enumerable
                .Range(0, _n)
                .Where(j => !set.Contains(j) && (_slope[j] < 0 ? Point[j] < _r.Upper[j] : Point[j] > _r.Lower[j])),
        ];
        set.UnionWith(descending.OrderBy(j => Point[j] < _r.Upper[j] ? _slope[j] : -_slope[j]).Take(half));
        int spread = Math.Min(half, descending.Length);
        set.UnionWith(
            Enumerable.Range(0, spread).Select(k => descending[(int)((k + 0.5) * descending.Length / spread)])
        );
        for (int j = 0; j < _n; j++)
        {
            _rest[j] = set.Contains(j) || Point[j] >= _r.Upper[j] ? 0 : Point[j] - _r.Lower[j];
        }

        return [.. set.Order()];
    }

    /// <summary>The last unknown of the model is the multiple of the rest.</summary>
    private ActiveSetProgram Model(int[] set)
    {
        int last = set.Length;
        int size = last + 1;
        ActiveSetProgram model = new(size);
        new DenseHessian(_f, _n, last).Write(set, model.Hessian, size);
        bool hasRest = Vec.MaxAbs(_rest) > 0;
        Array.Clear(_trial);
        if (hasRest)
        {
            _f.HessianProduct(_rest, _trial);
        }

        for (int a = 0; a < last; a++)
        {
            int j = set[a];
            model.Hessian[(a * size) + last] = model.Hessian[(last * size) + a] = _trial[j];
            model.Gradient[a] = _slope[j];
            model.Point[a] = Point[j];
            model.Lower[a] = _r.Lower[j];
            model.Upper[a] = _r.Upper[j];
            model.Weights[a] = j >= _simplex?.Offset && j < _simplex.Offset + _simplex.Length ? 1 : 0;
        }

        model.Hessian[^1] = Vec.Dot(_rest, _trial);
        model.Gradient[last] = Vec.Dot(_rest, _slope);
        model.Point[last] = hasRest ? 1 : 0;
        model.Upper[last] = hasRest
            ? Enumerable.Range(0, _n).Where(j => _rest[j] > 0).Min(j => (_r.Upper[j] - _r.Lower[j]) / _rest[j])
            : 0;
        model.Weights[last] = _simplex is null ? 0 : Vec.Sum(_rest.AsSpan(_simplex.Range));
        return model;
    }

    /// <summary>
    /// Shortens the step until it descends and its end is not steep. A step that lands beside the pole of a logarithm
    /// would take many more to come back. False if the value did not fall.
    /// </summary>
    private bool Search(double value, double size)
    {
        double[] move = new double[_n];
        Vec.Subtract(_target, Point, move);
        double slope = Vec.Dot(_slope, move);
        double level = slope - Vec.Dot(_f.Gradient, move);
        for (double t = 1; t > 1e-12 && slope < 0; t *= t == 1 ? 0.75 : 0.4)
        {
            Vec.Combine(1 - t, Point, t, _target, _trial);
            _r.Clamp(_trial);
            double change = _f.At(_trial) - value;
            double ending = Vec.Dot(_f.Gradient, move) + level;
            bool isBlurred = Math.Abs(change) <= 1e-13 * size;
            if ((isBlurred || change <= 1e-4 * t * slope) && ending <= -slope)
            {
                _trial.CopyTo(Point, 0);
                return !isBlurred;
            }
        }

        return false;
    }
}
