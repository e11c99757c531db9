using Bregman.Core.MethodParts;
using Bregman.Core.Solving;

namespace Bregman.Core.Methods;

/// <summary>
/// Newton's method on the dual of a separable form. The point is x = ∇φ*(-Kᵀy), the Bregman projection's minimiser for
/// the current multipliers, so it meets the constraints only in the limit.
/// </summary>
internal sealed class DualNewton : Method
{
    /// <summary>The steps after which a dual that still rises is taken to have no maximum.</summary>
    private const int MaxSteps = 200;

    /// <summary>The shares by which the anchor is moved off open bounds, to outweigh the round-off in its slope.</summary>
    private static readonly double[] Margins = [1e-12, 1e-9];

    private readonly Problem _problem;
    private readonly Budget _budget;
    private readonly DualProblem _dual;
    private readonly ProjectedNewton _newton;
    private readonly double[] _point;
    private readonly bool _hasSoftTerms;
    private double _sought;
    private int _steps;

    public DualNewton(SeparableForm form, Budget budget)
    {
        _problem = form.Problem;
        _budget = budget;
        _hasSoftTerms = form.SoftTerms.Length > 0;
        _sought = Math.Min(1e-5, 10 * budget.Tolerance);
        _dual = new DualProblem(form);
        _newton = new ProjectedNewton(_dual.Smooth, _dual.Penalty, _dual.FindStart(), convex: true, budget);
        _point = new double[_problem.Dimension];
    }

    public override double[] Point
    {
        get
        {
            _dual.Smooth.At(_newton.Point);
            _dual.Kernels.Slope.Values.CopyTo(_point);
            return _point;
        }
    }

    public override bool HasCostlySteps => true;

    public override bool OffersCandidates => true;

    /// <summary>A step squares the error, so the point after one that promised little is well within the tolerance.</summary>
    public override bool IsWorthAssessing => _newton.Promised <= _sought * _dual.Smooth.Size;

    public static bool Suits(SeparableForm form) => form.Rows is > 0 and < int.MaxValue && !form.Kernels.Contains(null);

    public override bool Step() =>
        double.IsFinite(_dual.Smooth.At(_newton.Point)) && _steps++ < MaxSteps && _newton.Step();

    public override IEnumerable<Candidate> Candidates(double objective, bool isLast)
    {
        if (!(IsWorthAssessing || isLast) || !double.IsFinite(_dual.Smooth.At(_newton.Point)))
        {
            yield break;
        }

        _sought /= 100;
        (double[] step, double[] move) = Correction();
        double[] feasible = _dual.Kernels.Slope.ToArray();
        Vec.Add(1, move, feasible);
        Penalty r = _problem.Penalty;
        r.Clamp(feasible);

        // The tangent of a soft term has the slope of its multiplier only after the correction.
        double[] multipliers = [.. _newton.Point];
        Vec.Add(_hasSoftTerms ? 1 : 0, step, multipliers);
        foreach (double margin in r.Open.AsSpan().Contains(true) && !_hasSoftTerms ? Margins : [0])
        {
            double[] anchor = _dual.Kernels.Slope.ToArray();
            MoveInside(anchor, margin);
            DualPoint dual = new(anchor, _dual.MultipliersAt(multipliers)) { Correction = _hasSoftTerms ? move : null };
            yield return new Candidate(feasible) { Dual = dual };
        }
    }

    /// <summary>
    /// An entry that has underflowed onto an open bound has no finite slope. On an unbounded side the slope must not
    /// be negative, while a simplex takes any slope.
    /// </summary>
    [MethodImpl(Hot.Loop)]
    private void MoveInside(double[] anchor, double margin)
    {
        Penalty r = _problem.Penalty;
        foreach (Block block in r.Blocks)
        {
            for (int j = block.Offset; j < block.Offset + block.Length; j++)
            {
                if (!r.Open[j])
                {
                    continue;
                }

                bool isRay = !block.IsSimplex && double.IsFinite(r.Lower[j]) && double.IsInfinity(r.Upper[j]);
                anchor[j] += isRay ? margin * (anchor[j] - r.Lower[j]) : 0;
                anchor[j] = anchor[j] <= r.Lower[j] ? Math.BitIncrement(r.Lower[j] + 1e-280) : anchor[j];
                anchor[j] = anchor[j] >= r.Upper[j] ? Math.BitDecrement(r.Upper[j] - 1e-280) : anchor[j];
            }

            if (block.IsSimplex)
            {
                Span<double> part = anchor.AsSpan(block.Range);
                Vec.Scale(((Sets.Simplex)block.Whole!.Set).Total / Vec.Sum(part), part, part);
            }
        }
    }

    /// <summary>
    /// One more Newton step, with its linear effect on x, after which x meets the active rows to round-off. A margin
    /// that the anchor cannot have, since it would move the soft terms, is part of that move.
    /// </summary>
    private (double[] Step, double[] Move) Correction()
    {
        Penalty r = _dual.Penalty;
        double[] multipliers = _newton.Point;
        ReducedNewtonSystem system = new(_dual.Smooth, r, _budget)
        {
            IsExplicit = r.Dimension <= ReducedNewtonSystem.AlwaysFactor,
        };
        double[] residual = new double[r.Dimension];
        double[] step = new double[r.Dimension];
        double[] move = new double[_problem.Dimension];
        double[] slopes = _dual.Smooth.Gradient.ToArray();
        if (_hasSoftTerms)
        {
            _dual.Kernels.Slope.Values.CopyTo(move);
            MoveInside(move, Margins[0]);
            Vec.Subtract(move, _dual.Kernels.Slope.Values, move);
            _dual.Kernels.Mapping.Jacobian.AddTranspose(move, slopes);
        }

        system.WriteDiagonal(step);
        for (int j = 0; j < step.Length; j++)
        {
            double slope = slopes[j];
            double moved = step[j] > 1e-290 ? r.Shrink(j, multipliers[j] - (slope / step[j]), 1 / step[j]) : double.NaN;
            bool isActive = double.IsFinite(moved) && !r.Holds(j, moved);
            system.Steps[j] = isActive ? 1 / step[j] : 0;
            system.Damping[j] = 1e-12 * step[j];
            residual[j] = isActive ? -slope - (moved > 0 ? r.Right[j] : r.Left[j]) : 0;
        }

        system.Solve(residual, 1e-10, Math.Clamp(r.Dimension, 200, 2500), step);
        double[] change = new double[move.Length];
        _dual.Kernels.Mapping.Jacobian.Apply(step, change);
        Vec.AddProduct(_dual.Kernels.RowWeights(), change, move);
        return (step, move);
    }
}
