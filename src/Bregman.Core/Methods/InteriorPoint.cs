using Bregman.Core.Sets;
using Bregman.Core.Solving;

namespace Bregman.Core.Methods;

/// <summary>
/// Mehrotra's predictor and corrector (1992) for a convex f with polyhedral terms and constraints. The bounds and kinks of r
/// are rows like those of the couplings. A proximal term on the multipliers keeps Newton's system within reach of a Cholesky factor.
/// </summary>
internal sealed class InteriorPoint : Method
{
    /// <summary>How far a row's curvature may exceed its natural size, and that of f.</summary>
    private const double Stiffest = 1e9, StiffestBesideF = 1e13;

    private readonly Problem _problem;
    private readonly BarrierRows[] _rows;
    private readonly double[][] _natural;
    private readonly SumTerm _lagrangian;
    private readonly FaceSolver _solver;
    private readonly double[] _x, _b, _dx, _trial, _slope;
    private readonly double _firstProducts;
    private readonly int _pairs;
    private double _damping;

    /// <summary>Where f has little curvature but is not linear, damping keeps its pull from moving an unknown much farther than this.</summary>
    private double _radius = double.PositiveInfinity;
    private int _idle, _steps;

    public InteriorPoint(Problem problem, Budget budget)
    {
        (int n, Penalty r) = (problem.Dimension, problem.Penalty);
        (_problem, _x, Point) = (problem, [.. problem.Start], [.. problem.Start]);
        (_b, _dx, _trial, _slope) = (new double[n], new double[n], new double[n], new double[n]);
        Coupling bounds = new(new AffineMapping(new SliceMap(0, n, n), null), new(new Box(r.Lower, r.Upper), isIndicator: true));
        Coupling[] couplings = [.. problem.Couplings, .. Kinks(r), bounds];
        _natural = Array.ConvertAll(couplings, coupling => new double[coupling.Mapping.Rows]);
        double[][] duals = [.. couplings.Select((coupling, k) => PenaltyScale.Choose(problem, coupling, _natural[k]))];
        double[][] sizes = [.. duals.Select((dual, k) => dual.Zip(_natural[k], (y, weight) => y / weight).ToArray())];

        // Products that start too large cost a step or two, and ones that start too small cost dozens.
        double mu = 10 * duals.Select((dual, k) => Vec.Dot(dual, sizes[k]) / dual.Length).Max();
        double[] compliance = Compliance();
        _rows = [.. couplings.Select((coupling, k) =>
            new BarrierRows(coupling, coupling == bounds ? new double[n] : Deltas(coupling, _natural[k], compliance)))];
        _lagrangian = new SumTerm(n, [problem.Smooth, .. _rows]);
        _solver = new FaceSolver(_lagrangian, r, budget);
        LeaveBounds(sizes[^1]);
        _lagrangian.At(_x);
        for (int k = 0; k < _rows.Length; k++)
        {
            // A smaller slack would start its multiplier so high that the proximal term could not bring it down.
            _rows[k].Begin(mu, couplings[k] == bounds ? new double[n] : Array.ConvertAll(_natural[k], weight => Math.Sqrt(mu / weight)));
        }

        (_pairs, _firstProducts) = (_rows.Sum(rows => rows.Pairs), Products(0));
    }

    public override double[] Point { get; }

    public override bool HasCostlySteps => true;

    /// <summary>Whether to stall once the point's size is far from the start's, so that a new run can take its weights from there.</summary>
    public bool StopsOutOfScale { get; init; }

    /// <summary>Whether the steps have come so far along the path that another method should go on from here.</summary>
    public bool IsNearOptimum => Products(0) < 1e-6 * _firstProducts;

    public static bool Suits(Problem problem) =>
        problem is { IsConvex: true, IsRough: false, Penalty.IsPolyhedral: true } && Array.TrueForAll(problem.Couplings, BarrierRows.Takes);

    public override bool Step()
    {
        Linearise();
        double products = Products(0), t = Direction(0, 0, fresh: true), share = Products(Math.Min(1, t)) / products;
        if (double.IsNaN(t) && _damping == 0)
        {
            // The system is singular, as it is along the ray of an unbounded problem.
            _damping = 1e-12;
            return true;
        }

        // After a short predictor its second-order term may mislead, and if the products would rise it is left out.
        t = Direction(_pairs == 0 ? 0 : Math.Min(1, share * share * share) * products / _pairs, t < 0.1 ? t * t : 1, fresh: false);
        if (!(Products(Math.Min(1, 0.99 * t)) <= products))
        {
            t = Direction(products / Math.Max(1, _pairs) / 2, 0, fresh: false);
        }

        double longest = Math.Min(1, 0.99 * t);
        t = Search(longest);
        if (!(t > 0))
        {
            bool wasFree = double.IsInfinity(_radius);
            _radius = Vec.MaxAbs(_x) is > 0 and var size ? size : 1;
            return wasFree;
        }

        _radius = t < longest ? Math.Min(_radius, t * Vec.MaxAbs(_dx)) : 10 * _radius;
        _idle = t < 0.02 && Vec.MaxAbs(_trial) < 1.5 * Vec.MaxAbs(_x) ? _idle + 1 : 0;
        _trial.CopyTo(_x, 0);
        foreach (BarrierRows rows in _rows)
        {
            rows.Advance(t);
        }

        Settle();
        products = Products(0);
        bool isOutOfScale = ++_steps >= 5 && StopsOutOfScale && _problem.IsOutOfScale(Point);
        return _idle < 6 && !isOutOfScale && products > Math.Max(1e-15 * _problem.Smooth.Size, 1e-22 * _firstProducts);
    }

    public override bool WriteMultipliers(int coupling, Span<double> multipliers, Span<double> weights)
    {
        _rows[coupling].Slope.Values.CopyTo(multipliers);
        _natural[coupling].CopyTo(weights);
        return true;
    }

    private static Coupling[] Kinks(Penalty r) => !r.HasKinks(..) ? []
        : [new(new AffineMapping(new SliceMap(0, r.Dimension, r.Dimension), DenseMatrix.Column(Array.ConvertAll(r.Center, center => -center))),
            new(new Box(r.Left, r.Right), isIndicator: false))];

    /// <summary>1/H_jj where f is curved, and else 0.</summary>
    private double[] Compliance()
    {
        double[] diagonal = new double[_x.Length];
        _problem.Smooth.At(_x);
        _problem.Smooth.TryAddDiagonal(diagonal);
        return Array.ConvertAll(diagonal, curvature => curvature > 0 ? 1 / curvature : 0);
    }

    private static double[] Deltas(Coupling coupling, double[] natural, double[] compliance)
    {
        // Σ K²/H in each row.
        double[] softness = new double[natural.Length];
        coupling.Mapping.Jacobian.Magnitude(2)?.Add(compliance, softness);
        return [.. natural.Select((weight, i) => Math.Max(1 / (Stiffest * weight), softness[i] / StiffestBesideF))];
    }

    private void LeaveBounds(double[] sizes)
    {
        Penalty r = _problem.Penalty;
        foreach (Block block in r.Blocks)
        {
            for (int j = block.Offset; j < block.Offset + block.Length; j++)
            {
                double margin = 0.1 * Math.Min(sizes[j], r.Upper[j] - r.Lower[j]);
                _x[j] = block.IsSimplex ? (0.9 * _x[j]) + (0.1 * ((Simplex)block.Whole!.Set).Total / block.Length)
                    : Math.Min(Math.Max(_x[j], r.Lower[j] + margin), r.Upper[j] - margin);
            }
        }
    }

    /// <summary>The point to return is the iterate, but near the end exactly on the bounds and kinks whose multipliers hold it there.</summary>
    private void Settle()
    {
        Penalty r = _problem.Penalty;
        _x.CopyTo(Point, 0);
        if (!IsNearOptimum)
        {
            return;
        }

        Array.Clear(_slope);
        foreach (BarrierRows rows in _rows.AsSpan(_problem.Couplings.Length))
        {
            Vec.Add(1, rows.Slope.Values, _slope);
        }

        foreach (Block block in r.Blocks)
        {
            for (int j = block.Offset; j < block.Offset + block.Length && !block.IsSimplex; j++)
            {
                double step = 1 / _natural[^1][j], u = r.Shrink(j, _x[j] + (step * _slope[j]), step);
                Point[j] = !r.Open[j] && r.Holds(j, u) ? u : _x[j];
            }
        }
    }

    private double Products(double t)
    {
        double sum = 0;
        foreach (BarrierRows rows in _rows)
        {
            sum += rows.Products(t);
        }

        return sum;
    }

    private void Linearise()
    {
        _lagrangian.Forget();
        _lagrangian.At(_x);
        foreach (BarrierRows rows in _rows)
        {
            rows.Linearise();
        }

        Span<double> steps = _solver.Steps;
        steps.Clear();
        _lagrangian.TryAddDiagonal(steps);
        ReadOnlySpan<double> slope = _problem.Smooth.Gradient;
        double largest = Vec.MaxAbs(steps);
        for (int j = 0; j < steps.Length; j++)
        {
            steps[j] = _problem.Penalty.Lower[j] == _problem.Penalty.Upper[j] ? 0 : 1 / (steps[j] > 0 ? steps[j] : largest);
            _solver.Damping[j] = steps[j] > 0 ? (_damping / steps[j]) + (Math.Abs(slope[j]) / _radius) : 0;
        }

        _solver.Moved();
    }

    /// <summary>Newton's direction towards products of μ. Returns the step to the boundary, or NaN if there is no direction.</summary>
    private double Direction(double mu, double secondOrder, bool fresh)
    {
        _lagrangian.Gradient.CopyTo(_b);
        foreach (BarrierRows rows in _rows)
        {
            rows.Aim(mu, secondOrder, _b);
        }

        Vec.Scale(-1, _b, _b);
        double t = _solver.SolveDirectly(_b, fresh, _dx) ? double.PositiveInfinity : double.NaN;
        foreach (BarrierRows rows in _rows)
        {
            t = Math.Min(t, rows.Follow(_dx));
        }

        return t;
    }

    /// <summary>Shortens the step until Newton's model, with f in place of its quadratic, passes Armijo's test. It ends in the trial.</summary>
    private double Search(double t)
    {
        SumTerm f = _problem.Smooth;
        f.Curvature(_dx, _slope);
        double value = f.At(_x), slope = Vec.Dot(f.Gradient, _dx), bend = Vec.Dot(_dx, _slope), roundOff = 1e-12 * f.Size;
        double fall = Math.Max(bend, Vec.Dot(_b, _dx));
        for (; t > 1e-14; t /= 2)
        {
            Vec.Combine(1, _x, t, _dx, _trial);
            Vec.Clamp(_trial, _problem.Penalty.Lower, _problem.Penalty.Upper);
            if (f.At(_trial) - value - (t * slope) + (t * t * (fall - bend) / 2) <= (0.8 * t * fall) + roundOff)
            {
                return t;
            }
        }

        return 0;
    }
}
