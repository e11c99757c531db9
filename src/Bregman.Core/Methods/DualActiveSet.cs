using System.Runtime.InteropServices;
using Bregman.Core.MethodParts;
using Bregman.Core.Solving;

namespace Bregman.Core.Methods;

/// <summary>
/// A dual active-set method for a convex quadratic program that is solved again with other sides or linear terms. The equalities
/// are factored once, and the inequalities that matter form a small dense dual, as in DAQP (Arnström, Bemporad and Axehill, 2022).
/// Each step starts from the true residuals, so the first solves a regularised program and the next ones refine it.
/// </summary>
internal sealed class DualActiveSet : Method
{
    /// <summary>The entries of its maps up to which a program is factored on the chance that few inequalities are active.</summary>
    private const long MaxEntries = 300_000;

    private const int MaxSteps = 30,
        MaxRounds = 100,
        MaxFailures = 3;

    /// <summary>A step that moves the point by less than this share leaves an error near round-off.</summary>
    private const double Settled = 1e-6;

    private readonly Problem _problem;
    private readonly LinearRows _rows;
    private readonly EqualityFactor _kept;
    private readonly List<int> _violated = [];
    private readonly int _failures;
    private int _steps;
    private bool _isSettled;

    private DualActiveSet(Problem problem, LinearRows rows, EqualityFactor kept)
    {
        _problem = problem;
        _rows = rows;
        _kept = kept;
        Point = kept.Point = [.. kept.Point];
        _failures = kept.Failures;
        kept.Failures = 0;
        rows.Conjugates.Clamp(kept.Multipliers);
    }

    public override double[] Point { get; }

    public override bool HasCostlySteps => true;

    public override bool OffersCandidates => true;

    public override bool IsWorthAssessing => _isSettled;

    private double[] Multipliers => _kept.Multipliers;

    /// <summary>Null unless the problem is such a program, and the method has not failed on it before.</summary>
    public static DualActiveSet? For(Problem problem)
    {
        if (
            problem is not { Recollection: { } recollection, IsConvex: true, IsRough: false, Smooth.IsQuadratic: true }
            || (problem.Couplings.Length == 0 && (problem.Penalty.IsKinked || problem.Penalty.IsZero))
            || recollection.Find<EqualityFactor>() is { IsUseless: true }
            || !problem.IsPolyhedral
            || problem.Smooth.Cost + problem.Couplings.Sum(coupling => coupling.Mapping.Jacobian.Entries) > MaxEntries
        )
        {
            return null;
        }

        LinearRows rows = new(problem);
        EqualityFactor? kept = recollection.Find<EqualityFactor>();
        problem.Smooth.At(kept?.Point ?? problem.Start);
        kept = kept?.Fits(problem, rows) == true ? kept : recollection.Keep(new EqualityFactor(problem, rows));
        return kept.IsUseless ? null : new DualActiveSet(problem, rows, kept);
    }

    public override bool Step()
    {
        double move = SolveEqualities();
        double size = Vec.MaxAbs(Point);
        bool isSolved = ++_steps <= MaxSteps && double.IsFinite(move) && TrySolveInequalities(ref move);
        if (!isSolved)
        {
            GiveUp();
            return false;
        }

        _isSettled = move <= Settled * size;
        return true;
    }

    /// <summary>An unknown whose bound or kink has a free multiplier lies exactly on it.</summary>
    public override IEnumerable<Candidate> Candidates(double objective, bool isLast)
    {
        if (!_isSettled)
        {
            return [];
        }

        Penalty conjugates = _rows.Conjugates;
        double[] x = [.. Point];
        for (int k = 0, row = _rows.Coupled; k < _rows.Unknowns.Length; k++, row++)
        {
            double side = Multipliers[row] > 0 ? conjugates.Right[row] : conjugates.Left[row];
            x[_rows.Unknowns[k]] = conjugates.Holds(row, Multipliers[row])
                ? x[_rows.Unknowns[k]]
                : side - _rows.Offsets[row];
        }

        _problem.Penalty.Clamp(x);
        double[][] multipliers = new double[_problem.Couplings.Length][];
        for (int k = 0, row = 0; k < multipliers.Length; row += multipliers[k++].Length)
        {
            multipliers[k] = Multipliers[row..(row + _problem.Couplings[k].Mapping.Rows)];
        }

        // Without constraints the verifier measures the round-off in the slope only for a correction.
        double[]? correction = _problem.HasConstraints ? null : new double[x.Length];
        return [new Candidate(x) { Dual = new DualPoint(x, multipliers) { Correction = correction } }];
    }

    /// <summary>The next solve starts afresh, since the multipliers of an infeasible program are vast.</summary>
    private void GiveUp()
    {
        _isSettled = false;
        _kept.Failures = _failures + 1;
        _kept.IsUseless |= _kept.Failures >= MaxFailures;
        Array.Clear(Multipliers);
        Array.Clear(Point);
    }

    /// <summary>Newton's step in the unknowns and the equalities' multipliers. Returns how far the unknowns moved.</summary>
    [MethodImpl(Hot.Loop)]
    private double SolveEqualities()
    {
        int n = Point.Length;
        double[] work = _kept.Work;
        _problem.Smooth.At(Point);
        _problem.Smooth.Gradient.CopyTo(work);
        _kept.Matrix.AddTransposedProduct(1, Multipliers, work.AsSpan(0, n));
        for (int k = 0; k < _kept.Equalities.Length; k++)
        {
            work[n + k] = ValueOf(_kept.Equalities[k]) - _rows.Conjugates.Right[_kept.Equalities[k]];
        }

        _kept.Solve(work);
        return Retreat(work);
    }

    /// <summary>Solves the dual in the kept rows, and keeps more until none is violated. False if they become too many.</summary>
    [MethodImpl(Hot.Loop)]
    private bool TrySolveInequalities(ref double move)
    {
        KinkedProgram dual = _kept.Dual;
        for (int round = 0; round < MaxRounds; round++)
        {
            FindViolated();
            if (_violated.Count == 0 && round > 0)
            {
                return true;
            }

            if (_violated.Count > 0 && !_kept.TryAdmit(CollectionsMarshal.AsSpan(_violated), IsMoving))
            {
                _kept.IsUseless = true;
                return false;
            }

            for (int slot = 0; slot < dual.Count; slot++)
            {
                dual.Point[slot] = Multipliers[dual.Unknowns[slot]];
                dual.Gradient[slot] = -ValueOf(dual.Unknowns[slot]);
            }

            dual.Solve(_rows.Conjugates);
            Array.Clear(_kept.Work);
            for (int slot = 0; slot < dual.Count; slot++)
            {
                if (dual.Change[slot] != 0)
                {
                    Vec.Add(dual.Change[slot], _kept.Response(slot), _kept.Work);
                }

                Multipliers[dual.Unknowns[slot]] = dual.Point[slot];
            }

            move = Math.Max(move, Retreat(_kept.Work));
        }

        return false;
    }

    /// <summary>Subtracts a step from the unknowns and the equalities' multipliers. Returns how far the unknowns moved.</summary>
    [MethodImpl(Hot.Loop)]
    private double Retreat(double[] step)
    {
        int n = Point.Length;
        Vec.Add(-1, step.AsSpan(0, n), Point);
        for (int k = 0; k < _kept.Equalities.Length; k++)
        {
            Multipliers[_kept.Equalities[k]] -= step[n + k];
        }

        return Vec.MaxAbs(step.AsSpan(0, n));
    }

    [MethodImpl(Hot.Loop)]
    private void FindViolated()
    {
        _violated.Clear();
        for (int row = 0; row < Multipliers.Length; row++)
        {
            if (!_kept.IsKept(row) && !_rows.IsEquality(row) && IsMoving(row))
            {
                _violated.Add(row);
            }
        }
    }

    /// <summary>Whether a row's multiplier is free, or would be moved by the row's value.</summary>
    [MethodImpl(Hot.Loop)]
    private bool IsMoving(int row)
    {
        Penalty r = _rows.Conjugates;
        double y = Multipliers[row];
        double z = ValueOf(row);
        return !r.Holds(row, y)
            || (y < r.Upper[row] && z > (y < 0 ? r.Left[row] : r.Right[row]))
            || (y > r.Lower[row] && z < (y > 0 ? r.Right[row] : r.Left[row]));
    }

    [MethodImpl(Hot.Loop)]
    private double ValueOf(int row)
    {
        ReadOnlySpan<int> columns = _kept.Matrix.IndicesOf(row);
        ReadOnlySpan<double> entries = _kept.Matrix.ValuesOf(row);
        double[] x = Point;
        double sum = _rows.Offsets[row];
        for (int p = 0; p < columns.Length; p++)
        {
            sum += entries[p] * x[columns[p]];
        }

        return sum;
    }
}
