using Bregman.Core.MethodParts;
using Bregman.Core.Solving;
using Bregman.Core.Verification;

namespace Bregman.Core.Methods;

/// <summary>
/// Proximal Newton on a growing set of columns, for a loss of dense rows whose kinks hold most unknowns at zero. A step reads the
/// whole matrix once, lets in the columns whose slopes are nearest to moving them, and minimises over the set. So its other costs
/// follow the size of the answer, as in celer (Massias, Gramfort and Salmon, 2018).
/// </summary>
internal sealed class SparseNewton : Method
{
    /// <summary>The columns that a step may let in, however few are in use.</summary>
    private const int LeastAdmitted = 96;

    /// <summary>The entries of the copied columns that are affordable even where they are most of the matrix.</summary>
    private const long SmallCopy = 1 << 22;

    private const int MaxNewtonSteps = 100;

    /// <summary>The steps that would be needed even with new weights, and those that Anderson's method remembers.</summary>
    private const int FreshSteps = 3,
        Memory = 5;

    private readonly Problem _problem;
    private readonly Budget _budget;
    private readonly Penalty _r;
    private readonly Thresholds _thresholds;
    private readonly ColumnSet _set;
    private readonly SeparableTerm _loss;
    private readonly SumTerm _narrow;
    private readonly double[] _trial;

    /// <summary>The share of the goal that the error on the set may have. It falls whenever the verifier is not satisfied.</summary>
    private double _accuracy = 0.5;

    private bool _isComplete;

    public SparseNewton(Problem problem, Budget budget)
    {
        _problem = problem;
        _budget = budget;
        _r = problem.Penalty;
        _thresholds = new(problem);
        SeparableTerm whole = LossOf(problem)!;
        _set = Recalled(problem) ?? new ColumnSet(whole.Mapping.Jacobian, CapacityOf(whole.Mapping.Jacobian));
        problem.Recollection?.Keep(_set);
        _loss = whole.Through(_set);
        _narrow = new(
            problem.Dimension,
            Array.ConvertAll(problem.Smooth.Terms, term => term == whole ? _loss : term.Fork())
        );
        Point = StartOf(problem);
        _trial = new double[problem.Dimension];
    }

    public override double[] Point { get; }

    public override bool HasCostlySteps => true;

    public override bool OffersCandidates => true;

    public override bool IsWorthAssessing => _isComplete;

    private KinkedProgram Model => _set.Model;

    private IEnumerable<int> Unkinked => Enumerable.Range(0, Model.Count).Where(a => IsUnkinked(_r, Model.Unknowns[a]));

    public static bool Suits(Problem problem) =>
        problem is { IsConvex: true, HasSubgradients: false, HasIndefiniteTerms: false, Penalty: var r }
        && (r.IsKinked || problem.Smooth.LinearSlope() is not null)
        && Ranks.Current is null
        && Array.TrueForAll(r.Blocks, block => block.Whole is null)
        && !r.Open.AsSpan().Contains(true)
        && LossOf(problem) is { } loss
        && Recalled(problem) is not { HasOverflowed: true }
        && new Thresholds(problem) is var thresholds
        && Count(problem.Dimension, j => !thresholds.Hold(j)) <= ReducedNewtonSystem.AlwaysFactor
        && StartOf(problem) is var start
        && start.Length - start.AsSpan().Count(0.0) <= CapacityOf(loss.Mapping.Jacobian)
        && double.IsFinite(problem.Smooth.At(start));

    public override bool Step()
    {
        _accuracy /= _isComplete ? 30 : 1;
        _problem.Smooth.At(Point);
        bool isCrowded = Choose(out int[] admitted);
        int old = _set.Count;
        _set.HasOverflowed = old + admitted.Length > _set.Capacity;
        if (_set.HasOverflowed || _accuracy < 1e-9)
        {
            return false;
        }

        SeparableTerm whole = LossOf(_problem)!;
        if (old == 0 || (whole.IsQuadratic && !Vec.Same(whole.Curvatures, _set.Weights)))
        {
            Reweigh(whole);
        }

        _set.Admit(admitted);
        WriteRidge(_problem.Smooth, whole, old);
        Minimize(isRough: isCrowded);
        _problem.Smooth.At(Point);
        _isComplete = !isCrowded && Count(Point.Length, j => !_set.Has(j) && Pressure(j) > 1) == 0;
        _budget.Note($"      {_set.Count} columns, of which {Point.Length - Point.AsSpan().Count(0.0)} are in use");
        return true;
    }

    /// <summary>
    /// The rescaled tangent. The slope of an unknown without a kink counts as zero only to round-off, and a correction of zero
    /// asks the verifier to measure that.
    /// </summary>
    public override IEnumerable<Candidate> Candidates(double objective, bool isLast)
    {
        double[] x = [.. Point];
        DualPoint floors = new(x, []) { UsesFloors = true };
        double[]? correction = Unkinked.Any() ? new double[x.Length] : null;
        return
        [
            new Candidate(x)
            {
                Dual = new DualPoint(x, []) { Partner = floors, Correction = correction },
            },
        ];
    }

    /// <summary>Beyond so many columns, their Gram matrix costs more than quasi-Newton steps on the whole matrix.</summary>
    private static int CapacityOf(LinearMap map) =>
        (int)
            Math.Min(
                Math.Min(map.Columns, ReducedNewtonSystem.MaxFactor),
                Math.Max(SmallCopy / map.Rows, map.Columns / 3)
            );

    /// <summary>A dense start that no earlier solve has left is far from a sparse answer, and the origin is a better one.</summary>
    private static double[] StartOf(Problem problem)
    {
        bool isNear = 2 * problem.Start.AsSpan().Count(0.0) >= problem.Dimension || Recalled(problem) is not null;
        double[] start = isNear ? [.. problem.Start] : new double[problem.Dimension];
        problem.Penalty.Clamp(start);
        return start;
    }

    private static int Count(int length, Func<int, bool> test)
    {
        int count = 0;
        for (int j = 0; j < length; j++)
        {
            count += test(j) ? 1 : 0;
        }

        return count;
    }

    private static bool IsUnkinked(Penalty r, int j) =>
        r.Left[j] == r.Right[j] && double.IsInfinity(r.Lower[j]) && double.IsInfinity(r.Upper[j]);

    /// <summary>The one term that has dense rows, if all the others take each unknown by itself.</summary>
    private static SeparableTerm? LossOf(Problem problem) =>
        Array.FindAll(problem.Smooth.Terms, term =>
            term is not (LinearTerm or SeparableTerm { Mapping.Jacobian: SliceMap })
        )
            is [SeparableTerm { IsDenseGram: true, Mapping.Jacobian.HasCheapColumns: true } loss]
            ? loss
            : null;

    private static ColumnSet? Recalled(Problem problem) =>
        problem.Recollection?.Find<ColumnSet>() is { } set && set.Source == LossOf(problem)!.Mapping.Jacobian
            ? set
            : null;

    private double Pressure(int j) =>
        Point[j] != 0 ? double.PositiveInfinity : _thresholds.Pressure(j, _problem.Smooth.Gradient[j]);

    /// <summary>
    /// Lets in the columns that would move, and those that fall short of it by no more than the others exceed it, as the strong
    /// rule does (Tibshirani and others, 2012). Idle columns make way for them. True if some that would move had to wait.
    /// </summary>
    [MethodImpl(Hot.Loop)]
    private bool Choose(out int[] admitted)
    {
        double[] pressures = _trial;
        double excess = 0;
        int used = 0;
        for (int j = 0; j < pressures.Length; j++)
        {
            pressures[j] = Pressure(j);
            used += double.IsInfinity(pressures[j]) ? 1 : 0;
            excess = double.IsFinite(pressures[j]) ? Math.Max(excess, pressures[j] - 1) : excess;
        }

        double least = 1 - Math.Min(excess / 2, 0.2);
        int[] kept = [.. Enumerable.Range(0, Model.Count).Where(a => pressures[Model.Unknowns[a]] > 2 * least - 1.05)];
        if (4 * kept.Length < 3 * Model.Count)
        {
            _set.Keep(kept);
        }

        int[] outside = [.. Enumerable.Range(0, pressures.Length).Where(j => pressures[j] > least && !_set.Has(j))];
        double[] keys = Array.ConvertAll(outside, j => -pressures[j]);
        Array.Sort(keys, outside);
        int moving = keys.Count(key => key < -1);
        int wanted = Math.Min(Math.Max(LeastAdmitted, used), (2 * moving) + Hot.Padding);
        int count = Math.Min(outside.Length, keys.AsSpan().Count(double.NegativeInfinity) + wanted);
        admitted = outside[..count];
        Array.Sort(admitted);
        return count < outside.Length && -keys[count] > 1;
    }

    private void WriteRidge(SumTerm f, SeparableTerm loss, int factored)
    {
        Array.Clear(_trial);
        foreach (SmoothTerm term in f.Terms.Where(term => term != loss))
        {
            term.TryAddDiagonal(_trial);
        }

        _set.SetRidge(_trial, factored);
    }

    /// <summary>
    /// Newton's steps on the set. The Gram matrix keeps its old weights until the slow steps that those cause have cost as much as
    /// new ones. While columns are still waiting, one rough step is enough.
    /// </summary>
    private void Minimize(bool isRough)
    {
        double error = double.PositiveInfinity;
        SumTerm f = _problem.Smooth;
        Anderson anderson = new(Model.Count, Memory, reach: double.PositiveInfinity);
        for (int step = 0; step < MaxNewtonSteps; step++, f = _narrow)
        {
            double value = f.At(Point);
            double before = error;
            error = Read(f);
            if (step > 0 && error <= _accuracy * _budget.Goal(value + _r.Value(Point)))
            {
                break;
            }

            _set.Waste += step > FreshSteps ? (2.0 * _set.Cost) + (2.0 * Model.Count * Model.Count) : 0;
            if (
                !_loss.IsQuadratic
                && Adapt(f, isDue: _set.Waste > _set.RenewalCost || (step > 2 && error > before), step)
            )
            {
                anderson.Reset();
            }

            (isRough ? (Action<Penalty>)Model.Approach : Model.Solve)(_r);
            bool hasMoved = (!f.IsQuadratic && TryAccelerate(anderson, f, value)) || Search(f, value);
            if (!hasMoved || isRough || f.IsQuadratic)
            {
                break;
            }
        }

        int[] unkinked = isRough ? [] : [.. Unkinked];
        for (int round = 0; round < (_narrow.IsQuadratic ? 1 : 2) && unkinked.Length > 0; round++)
        {
            Balance(unkinked);
        }
    }

    /// <summary>A row that is flat here, as Huber's loss is far out, may bend a step away, so it keeps a little weight.</summary>
    private void Reweigh(SeparableTerm loss)
    {
        const double LeastShare = 1e-3;
        double mean = Vec.Sum(loss.Curvatures) / _set.Rows;
        _set.Reweigh(loss.Curvatures, least: loss.IsQuadratic ? 0 : LeastShare * (mean > 0 ? mean : 1));
    }

    /// <summary>New weights if they are due, and else a new scale after the first step. True if the model has changed.</summary>
    private bool Adapt(SumTerm f, bool isDue, int step)
    {
        SeparableTerm loss = f == _narrow ? _loss : LossOf(_problem)!;
        if (isDue)
        {
            Reweigh(loss);
        }
        else if (step == 1)
        {
            _set.Rescale(Vec.Sum(loss.Curvatures));
        }
        else
        {
            return false;
        }

        WriteRidge(f, loss, Model.Count);
        return true;
    }

    /// <summary>
    /// While the face stays the same, the steps with old weights are a linear iteration, which Anderson's method speeds up.
    /// False if its point is no better, or there is none.
    /// </summary>
    [MethodImpl(Hot.Loop)]
    private bool TryAccelerate(Anderson anderson, SumTerm f, double value)
    {
        double[] move = new double[Model.Count];
        double[] weights = new double[Model.Count];
        bool keepsFace = true;
        for (int a = 0; a < move.Length; a++)
        {
            int j = Model.Unknowns[a];
            move[a] = Model.Point[a] - Point[j];
            weights[a] = Math.Sqrt(Model.Hessian.Row(a)[a]);
            keepsFace &= move[a] == 0 || (!_r.Holds(j, Point[j]) && Point[j] * Model.Point[a] > 0);
        }

        if (!keepsFace)
        {
            anderson.Reset();
            return false;
        }

        anderson.Accelerate(move, weights, error: 0);
        Point.CopyTo(_trial, 0);
        for (int a = 0; a < move.Length; a++)
        {
            int j = Model.Unknowns[a];
            _trial[j] = Math.Clamp(Point[j] + move[a], _r.Lower[j], _r.Upper[j]);
        }

        double size = f.Size;
        if (!(_narrow.At(_trial) - value + Drift(default) <= 1e-13 * size))
        {
            anderson.Reset();
            f.At(Point);
            return false;
        }

        _trial.CopyTo(Point, 0);
        return true;
    }

    /// <summary>The change in r from the point to the trial, plus that of a linear function with the given slope.</summary>
    [MethodImpl(Hot.Loop)]
    private double Drift(ReadOnlySpan<double> slope)
    {
        double sum = 0;
        foreach (int j in Model.Unknowns)
        {
            sum += _r.KinkChange(j, _trial[j], Point[j]) + (slope.IsEmpty ? 0 : slope[j] * (_trial[j] - Point[j]));
        }

        return sum;
    }

    /// <summary>Gives the model its point and gradient. Returns about the gap that the rescaled tangent would leave.</summary>
    [MethodImpl(Hot.Loop)]
    private double Read(SumTerm f)
    {
        double share = 0;
        double slack = 0;
        for (int a = 0; a < Model.Count; a++)
        {
            int j = Model.Unknowns[a];
            double slope = Model.Gradient[a] = f.Gradient[j];
            double x = Model.Point[a] = Point[j];
            double above = x >= _r.Center[j] ? _r.Right[j] : _r.Left[j];
            double below = x > _r.Center[j] ? _r.Right[j] : _r.Left[j];
            double residual = Math.Max(x < _r.Upper[j] ? -slope - above : 0, x > _r.Lower[j] ? slope + below : 0);
            share = _thresholds.Hold(j) ? Math.Max(share, residual / _thresholds.Least(j)) : share;
            slack += Math.Abs(x) * Math.Max(0, residual);
        }

        return (share * f.Size) + slack;
    }

    /// <summary>Moves towards the model's point, as far as the objective falls. False if it does not.</summary>
    private bool Search(SumTerm f, double value)
    {
        double size = f.Size;
        MoveTrial(1);
        double slope = Drift(f.Gradient);
        for (double t = 1; t > 1e-10 && slope < 0; t /= 2)
        {
            MoveTrial(t);
            double change = f.IsQuadratic ? slope : _narrow.At(_trial) - value + Drift(default);
            if (change <= 1e-4 * t * slope || Math.Abs(change) <= 1e-13 * size)
            {
                _trial.CopyTo(Point, 0);
                return true;
            }
        }

        return false;
    }

    private void MoveTrial(double t)
    {
        Point.CopyTo(_trial, 0);
        for (int a = 0; a < Model.Count; a++)
        {
            int j = Model.Unknowns[a];
            _trial[j] = t == 1 ? Model.Point[a] : Point[j] + (t * (Model.Point[a] - Point[j]));
        }
    }

    /// <summary>An exact Newton step in the unknowns without a kink, such as an intercept, whose slopes must vanish to round-off.</summary>
    private void Balance(int[] slots)
    {
        int size = slots.Length;
        double[] hessian = new double[size * size];
        double[] step = new double[size];
        double[] weighted = new double[_set.Rows];
        double value = _narrow.At(Point);
        for (int a = 0; a < size; a++)
        {
            int j = Model.Unknowns[slots[a]];
            Vec.Multiply(_loss.Curvatures, _set.Column(slots[a]), weighted);
            for (int b = 0; b <= a; b++)
            {
                hessian[(a * size) + b] = Vec.Dot(weighted, _set.Column(slots[b]));
            }

            hessian[a * (size + 1)] += _set.RidgeOf(j);
            step[a] = -_narrow.Gradient[j] - _r.Right[j];
        }

        Point.CopyTo(_trial, 0);
        if (!Cholesky.Factor(hessian, size))
        {
            return;
        }

        Cholesky.Solve(hessian, size, step);
        for (int a = 0; a < size; a++)
        {
            _trial[Model.Unknowns[slots[a]]] += step[a];
        }

        if (_narrow.IsQuadratic || _narrow.At(_trial) <= value + (RoundOff.Share * _narrow.Size))
        {
            _trial.CopyTo(Point, 0);
        }
    }
}
