using Bregman.Core.Solving;
using Bregman.Core.Verification;

namespace Bregman.Core.Driving;

/// <summary>
/// The first-order residual of the Lagrangian at a point, and the Newton step that would remove it on every entry that
/// no bound or kink holds. That step gives the verifier a dual point where the plain tangent gives no bound.
/// </summary>
internal sealed class DualCorrection(Problem problem, Lagrangian lagrangian, Budget budget)
{
    private const int MaxProducts = 3000,
        MaxRounds = 6;

    /// <summary>
    /// Over Newton's step the curvature of a power above 2 keeps at least 1/e of itself, and that of a pole at most
    /// 1/4.
    /// </summary>
    private const double CurvatureKept = 1.0 / 3;

    private readonly Penalty _r = problem.Penalty;
    private readonly SumTerm _f = lagrangian.Sum;
    private readonly int _n = problem.Dimension;

    /// <summary>The end of one diagonally scaled proximal step, and that step's metric.</summary>
    private readonly double[] _moved = new double[problem.Dimension],
        _steps = new double[problem.Dimension];

    /// <summary>Newton's step d.</summary>
    private double[] Step => field ??= new double[_n];

    /// <summary>The slope ∇ + H d.</summary>
    private double[] Slope => field ??= new double[_n];

    /// <summary>The slope that would balance r, on the piece where the proximal step ended.</summary>
    private double[] Wanted => field ??= new double[_n];

    /// <summary>The sizes of the summands of each entry of the slope.</summary>
    private double[] Sizes => field ??= new double[_n];

    private double[] Work => field ??= new double[_n];

    private ReducedNewtonSystem Solver => field ??= new(_f, _r, budget) { Patience = lagrangian.IsSoft ? 10 : 1 };

    /// <summary>
    /// The decrease that one diagonally scaled proximal step promises: the residual, in units of the objective.
    /// </summary>
    public double Residual(double[] x)
    {
        _f.At(x);
        Metric.Measure(_f, _r, x, _moved, _steps);
        _r.Descend(x, _f.Gradient, _steps, 1, _moved);
        double sum = 0;
        for (int j = 0; j < _n; j++)
        {
            sum += (_moved[j] - x[j]) / _steps[j] * (_moved[j] - x[j]) / 2;
        }

        return sum;
    }

    /// <summary>
    /// After <see cref="Residual"/>: what the unbalanced slope would gain if each unknown moved by about its own size.
    /// </summary>
    public double Imbalance(double[] x)
    {
        double sum = 0;
        foreach (Block block in _r.Blocks)
        {
            double typical = Vec.Norm(x.AsSpan(block.Range)) / Math.Sqrt(block.Length);
            for (int j = block.Offset; j < block.Offset + block.Length; j++)
            {
                sum += Math.Abs(_moved[j] - x[j]) / _steps[j] * (Math.Abs(x[j]) + typical);
            }
        }

        return sum;
    }

    /// <summary>
    /// After <see cref="Residual"/>: what the unknowns that a bound or a kink stops gain on their way there. The residual
    /// misses that where the step is far longer than the way.
    /// </summary>
    public double GainToBounds(double[] x)
    {
        double sum = 0;
        foreach (Block block in _r.Blocks.Where(block => block.Whole is null))
        {
            for (int j = block.Offset; j < block.Offset + block.Length; j++)
            {
                double fall = (_f.Gradient[j] * (x[j] - _moved[j])) - _r.KinkChange(j, _moved[j], x[j]);
                sum += _r.Holds(j, _moved[j]) ? fall : 0;
            }
        }

        return sum;
    }

    /// <summary>
    /// After <see cref="Residual"/>: solves for Newton's step, and returns the decrease that it promises; NaN if H is
    /// indefinite.
    /// </summary>
    /// <param name="exactly">Whether to go on until the slope is balanced to round-off, as a bound needs.</param>
    /// <param name="sparesCurved">
    /// Whether to leave alone the entries that are strongly convex, which need no balance.
    /// </param>
    /// <param name="damping">
    /// A share of the diagonal to add, since along a flat direction an undamped step blows up the round-off.
    /// </param>
    public double Balance(bool exactly, bool sparesCurved = false, double damping = 0)
    {
        ReadOnlySpan<double> moduli = sparesCurved ? problem.StrongConvexity : default;
        ChooseFreeEntries(moduli, damping);
        double decrease = 0;
        HasConverged = true;
        for (int round = 0; round < MaxRounds; round++)
        {
            double excess = WriteImbalance(round > 0, moduli) / RoundOff.Share;
            if (excess <= 0.5 && round > 0)
            {
                break;
            }

            double accuracy = exactly ? 1e-10 : Math.Clamp(Math.Sqrt(budget.Tolerance), 1e-3, 0.1);
            bool isPositive = Solver.Solve(Work, accuracy, MaxProducts, Slope);
            HasConverged &= Solver.Converged;
            decrease =
                round > 0 ? decrease
                : excess <= 100 ? 0
                : isPositive ? Vec.Dot(Work, Slope) / 2
                : double.NaN;
            Vec.Add(isPositive ? 1 : 0, Slope, Step);
            _f.Gradient.CopyTo(Slope);
            _f.AddHessianProduct(Step, Slope);
            if (!exactly || !isPositive || !(Solver.Converged || Solver.IsDirect))
            {
                break;
            }
        }

        return decrease;
    }

    /// <summary>Whether every solve of the last balance reached its accuracy.</summary>
    public bool HasConverged { get; private set; }

    /// <summary>After <see cref="Balance"/>: the dual point that the step predicts.</summary>
    public DualPoint DualPointAt(double[] x)
    {
        double[][] multipliers = Array.ConvertAll(lagrangian.Envelopes, envelope => envelope.Slope.ToArray());
        for (int k = 0; k < multipliers.Length; k++)
        {
            lagrangian.Envelopes[k].AddResponse(Step, multipliers[k]);
        }

        return new DualPoint([.. x], multipliers) { Correction = [.. Step] };
    }

    /// <summary>
    /// After <see cref="Balance"/>: whether the first-order conditions hold in every entry, to a share of its summands.
    /// They may hold only after Newton's step, if the curvature that keeps that step short lasts over its length.
    /// </summary>
    public bool IsStationary(double[] x, double share)
    {
        int[] unbalanced =
        [
            .. Enumerable.Range(0, _n).Where(j => Solver.Steps[j] != 0 && !IsSmall(_f.Gradient[j], j, share)),
        ];
        if (unbalanced.Length == 0)
        {
            return true;
        }

        // The solve was accurate only in norm, so each entry is given the chance of an exact one.
        if (!unbalanced.All(j => IsSmall(Slope[j], j, share)))
        {
            Balance(exactly: true);
        }

        double[] near = new double[_n];
        double[] far = new double[_n];
        _f.HessianProduct(Step, near);
        Vec.Combine(1, x, 1, Step, Work);
        bool isDefined = double.IsFinite(_f.At(Work));
        _f.HessianProduct(Step, far);
        bool Lasts(int j) =>
            !isDefined || far[j] / near[j] >= CurvatureKept || Math.Abs(Step[j]) <= share * Math.Abs(x[j]);
        return (isDefined || !_r.IsWithinBounds(Work, 0.._n))
            && unbalanced.All(j => IsSmall(Slope[j], j, share) && Lasts(j));
    }

    private bool IsSmall(double slope, int j, double share) => Math.Abs(Wanted[j] - slope) <= share * Sizes[j];

    [MethodImpl(Hot.Loop)]
    private void ChooseFreeEntries(ReadOnlySpan<double> moduli, double damping)
    {
        double[] free = Solver.Steps;
        foreach (Block block in _r.Blocks)
        {
            for (int j = block.Offset; j < block.Offset + block.Length; j++)
            {
                bool isHeld = block.Whole is not null || _r.Holds(j, _moved[j]) || (!moduli.IsEmpty && moduli[j] > 0);
                free[j] = isHeld ? 0 : _steps[j];
                Wanted[j] = _moved[j] > _r.Center[j] ? -_r.Right[j] : -_r.Left[j];
                Sizes[j] = Math.Abs(Wanted[j]);
                Solver.Damping[j] = damping / _steps[j];
            }
        }

        _f.AddMagnitude(Sizes);
        Array.Clear(Step);
        _f.Gradient.CopyTo(Slope);
        Solver.Moved();
    }

    /// <summary>
    /// Writes what is missing of the slope on the free entries. Returns its largest share of their summands.
    /// </summary>
    [MethodImpl(Hot.Loop)]
    private double WriteImbalance(bool releases, ReadOnlySpan<double> moduli)
    {
        double largest = 0;
        foreach (Block block in _r.Blocks)
        {
            for (int j = block.Offset; j < block.Offset + block.Length; j++)
            {
                if (releases && block.Whole is null && Solver.Steps[j] == 0 && (moduli.IsEmpty || moduli[j] == 0))
                {
                    Release(j);
                }

                Work[j] = Solver.Steps[j] == 0 ? 0 : Wanted[j] - Slope[j];
                largest = Work[j] == 0 ? largest : Math.Max(largest, Math.Abs(Work[j]) / Sizes[j]);
            }
        }

        return largest;
    }

    /// <summary>Frees a held entry whose slope has come to point towards infinity.</summary>
    private void Release(int j)
    {
        bool up = double.IsInfinity(_r.Upper[j]) && Slope[j] + _r.Right[j] < -RoundOff.Share * Sizes[j];
        bool down = double.IsInfinity(_r.Lower[j]) && Slope[j] + _r.Left[j] > RoundOff.Share * Sizes[j];
        if (up || down)
        {
            Solver.Steps[j] = _steps[j];
            Wanted[j] = up ? -_r.Right[j] : -_r.Left[j];
        }
    }
}
