using Bregman.Core.Sets;
using Bregman.Core.Solving;

namespace Bregman.Core.MethodParts;

/// <summary>
/// Minimises the damped quadratic model of f plus a polyhedral r. A scaled proximal step, which always descends, picks
/// a face of r; Newton steps with a projected search then minimise on it (the scheme of Lin and Moré's TRON).
/// </summary>
internal sealed class NewtonModel(SumTerm f, Penalty r, Budget budget)
{
    /// <summary>The share of its distance to an open bound that an entry keeps in one step.</summary>
    private const double Keep = 0.005;

    /// <summary>The cost of a gradient above which the passes over the data take most of the time.</summary>
    private const long TallCost = 200_000;

    private readonly int _n = r.Dimension;
    private readonly ReducedNewtonSystem _solver = new(f, r, budget)
    {
        IsExplicit =
            r.Dimension <= ReducedNewtonSystem.AlwaysFactor
            && f.Cost > TallCost
            && f.Leaves.All(term => term.Cost < TallCost / 100 || term is ComposedTerm { IsDenseGram: true }),
    };
    private readonly double[] _diagonal = new double[r.Dimension],
        _steps = new double[r.Dimension],
        _slope = new double[r.Dimension];
    private readonly double[] _low = new double[r.Dimension],
        _high = new double[r.Dimension],
        _b = new double[r.Dimension];
    private readonly double[] _w = new double[r.Dimension],
        _trial = new double[r.Dimension];
    private readonly double[] _move = new double[r.Dimension],
        _bend = new double[r.Dimension];
    private double[] _x = [];
    private readonly double[] _damping = new double[r.Dimension];
    private double _t = 1;

    /// <summary>
    /// More damping, for the direction alone. On a singular face Newton's step is all but a ray, which the first bound
    /// stops; a shorter one bends along many bounds at once.
    /// </summary>
    private double _restraint;

    /// <summary>The minimiser found.</summary>
    public double[] U { get; } = new double[r.Dimension];

    /// <summary>The decrease that the model promises there.</summary>
    public double Decrease { get; private set; }

    /// <summary>
    /// Whether bounds were still stopping the steps at the end, so that the model may promise much more.
    /// </summary>
    public bool IsUnfinished { get; private set; }

    public bool IsDirect => _solver.IsDirect;

    /// <summary>Builds the model at x, where f must have been evaluated last.</summary>
    public void Build(double[] x)
    {
        _x = x;
        _solver.Moved();
        _solver.WriteDiagonal(_diagonal);
        Metric.FromDiagonal(f, r, x, _diagonal, _steps);
    }

    /// <summary>False if the damping is too small to make the model convex.</summary>
    public bool Minimize(double damping, double accuracy)
    {
        for (int j = 0; j < _n; j++)
        {
            _damping[j] = Math.Max(0, (1 / _steps[j]) - (_diagonal[j] * (1 + 1e-9))) + (damping / _steps[j]);
        }

        _x.CopyTo(U, 0);
        f.Gradient.CopyTo(_slope);
        Decrease = 0;
        IsUnfinished = false;
        for (int round = 0, solves = 0; solves < (IsDirect ? 60 : 4) && !budget.IsSpent; round++)
        {
            double before = Decrease;
            Descend(1 / (1 + damping));
            if (round > 0 && !(Decrease - before > (IsDirect ? 1e-3 : 0.1) * accuracy * Decrease))
            {
                break;
            }

            for (IsUnfinished = true; IsUnfinished && solves < (IsDirect ? 60 : 4) && !budget.IsSpent; solves++)
            {
                FindFace();
                if (!_solver.Solve(_b, accuracy, Math.Clamp(_n, 200, 2500), _w))
                {
                    return false;
                }

                IsUnfinished = Search();
            }
        }

        return true;
    }

    private double Floor(int j) =>
        r.Open[j] && double.IsFinite(r.Lower[j]) ? r.Lower[j] + (Keep * (_x[j] - r.Lower[j])) : r.Lower[j];

    private double Ceiling(int j) =>
        r.Open[j] && double.IsFinite(r.Upper[j]) ? r.Upper[j] + (Keep * (_x[j] - r.Upper[j])) : r.Upper[j];

    /// <summary>
    /// The scaled proximal step, shortened until the model's curvature along it is within the metric's.
    /// </summary>
    [MethodImpl(Hot.Loop)]
    private void Descend(double longest)
    {
        _t = Math.Min(longest, 2 * _t);
        for (int attempt = 0; attempt < 40; attempt++)
        {
            for (int j = 0; j < _n; j++)
            {
                (_low[j], _high[j]) = (Floor(j), Ceiling(j));
            }

            foreach (Block block in r.Blocks)
            {
                double level = block.IsSimplex ? Vec.Range(_slope.AsSpan(block.Range)).Min : 0;
                for (int j = block.Offset; j < block.Offset + block.Length; j++)
                {
                    double moved = U[j] - (_t * _steps[j] * (_slope[j] - level));
                    _trial[j] = block.IsSimplex ? moved : r.Shrink(j, moved, _t * _steps[j]);
                }
            }

            Confine(_steps);
            double change = Try(),
                length = 0,
                bend = Vec.Dot(_move, _bend);
            for (int j = 0; j < _n; j++)
            {
                length += _move[j] / _steps[j] * _move[j];
            }

            if (!(bend * _t > 1.5 * length))
            {
                if (change < 0)
                {
                    Accept(change);
                }

                return;
            }

            _t = Math.Max(length / bend, _t * 1e-6);
        }
    }

    /// <summary>
    /// Frees the entries that are strictly inside a linear piece of r, and notes the ends and the slope of each piece.
    /// </summary>
    [MethodImpl(Hot.Loop)]
    private void FindFace()
    {
        for (int j = 0; j < _n; j++)
        {
            bool kinked = r.Left[j] < r.Right[j],
                right = U[j] > r.Center[j];
            _low[j] = kinked && right ? Math.Max(Floor(j), r.Center[j]) : Floor(j);
            _high[j] = kinked && !right ? Math.Min(Ceiling(j), r.Center[j]) : Ceiling(j);
            bool free = U[j] > _low[j] && U[j] < _high[j];
            _solver.Damping[j] = _damping[j] + (_restraint / _steps[j]);
            _solver.Steps[j] = free ? _steps[j] : 0;
            _b[j] = free ? -_slope[j] - (right ? r.Right[j] : r.Left[j]) : 0;
        }
    }

    /// <summary>
    /// Follows the Newton step, bent back onto the face, or at worst up to the first bound. True if a bound stopped it.
    /// </summary>
    [MethodImpl(Hot.Loop)]
    private bool Search()
    {
        double room = 1;
        int first = -1;
        for (int j = 0; j < _n; j++)
        {
            double reach = ((_w[j] > 0 ? _high[j] : _low[j]) - U[j]) / _w[j];
            if (_w[j] != 0 && reach < room)
            {
                room = reach;
                first = j;
            }
        }

        double sure = -Vec.Dot(_b, _w) * room * (1 - (room / 2));
        for (double t = 1; ; t = t > 1e-3 ? Math.Max(room, t / 3) : room)
        {
            Vec.Combine(1, U, t, _w, _trial);
            if (t == room && first >= 0)
            {
                _trial[first] = _w[first] > 0 ? _high[first] : _low[first];
            }

            Confine(_solver.Steps);
            double change = Try();
            if (t > room && !(change <= sure))
            {
                continue;
            }

            if (change < 0 || (t == room && first >= 0 && double.IsFinite(change)))
            {
                Accept(change);
            }

            bool restrained = _restraint > 0;
            _restraint =
                t < 0.05 && _n > 48 ? Math.Clamp(30 * _restraint, 1e-8, 1)
                : t < 1 ? _restraint
                : _restraint > 1e-8 ? _restraint / 10
                : 0;
            return first >= 0 || (restrained && change < -1e-3 * Decrease);
        }
    }

    /// <summary>
    /// Projects the trial between the current ends, and onto each simplex in the metric of the steps.
    /// </summary>
    [MethodImpl(Hot.Loop)]
    private void Confine(double[] steps)
    {
        foreach (Block block in r.Blocks)
        {
            Span<double> part = _trial.AsSpan(block.Range),
                low = _low.AsSpan(block.Range);
            if (block.IsSimplex)
            {
                Vec.Subtract(part, low, part);
                Simplex.Project(part, steps.AsSpan(block.Range), ((Simplex)block.Whole!.Set).Total - Vec.Sum(low));
                Vec.Add(1, low, part);
            }

            for (int j = block.Offset; j < block.Offset + block.Length; j++)
            {
                _trial[j] = steps[j] == 0 ? U[j] : Math.Min(Math.Max(_trial[j], _low[j]), _high[j]);
            }
        }
    }

    /// <summary>The change in the model from U to the trial.</summary>
    private double Try()
    {
        Vec.Subtract(_trial, U, _move);
        _solver.Multiply(_move, _bend);
        Vec.AddProduct(_damping, _move, _bend);
        return r.Drift(_trial, U, _slope) + (Vec.Dot(_move, _bend) / 2);
    }

    private void Accept(double change)
    {
        _trial.CopyTo(U, 0);
        Vec.Add(1, _bend, _slope);
        Decrease -= change;
    }
}
