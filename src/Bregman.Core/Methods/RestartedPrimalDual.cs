using Bregman.Core.MethodParts;
using Bregman.Core.Solving;

namespace Bregman.Core.Methods;

/// <summary>
/// Chambolle and Pock's operator T with diagonal steps, under Halpern's iteration with reflection and restarts (Lu and
/// Yang, 2024): z⁺ = a(2T(z) - z) + (1 - a)z₀ with a = (k + 1)/(k + 2). Linear terms and separable quadratics join the
/// primal proximal step, and every other term gets multipliers. One iteration is a run of such steps, and ends at a
/// T(z).
/// </summary>
internal sealed unsafe class RestartedPrimalDual : Method
{
    /// <summary>The most steps in a run. An assessment costs about ten.</summary>
    public const int LongestRun = 64;

    /// <summary>The tests for a restart, as in PDLP (Applegate and others, 2021).</summary>
    private const double Sufficient = 0.2,
        Necessary = 0.8,
        Artificial = 0.36;

    /// <summary>
    /// How far a weight may fall below the common one, as it would for ever for constraints that are not active.
    /// </summary>
    private const double Spread = 30;

    private readonly Problem _problem;
    private readonly HalpernBlock[] _blocks;
    private readonly double[][] _stiffness;
    private readonly DenseMatrix _ahead,
        _linear,
        _steps;

    /// <summary>The curvatures of the separable quadratics, if there are any.</summary>
    private readonly DenseMatrix? _moduli;

    /// <summary>The linear terms plus Kᵀy of the maps that are no stencils.</summary>
    private readonly DenseMatrix _pull;

    private readonly double[] _anchor,
        _before,
        _metric;
    private readonly Sweeper? _primal;
    private double _share,
        _firstResidual,
        _lastResidual;
    private int _total,
        _sinceRestart;

    public RestartedPrimalDual(Problem problem)
    {
        int n = problem.Dimension;
        _problem = problem;
        Point = [.. problem.Start];
        _anchor = [.. problem.Start];
        _before = new double[n];
        _metric = new double[n];
        _ahead = new DenseMatrix(n, 1);
        _steps = new DenseMatrix(n, 1);

        SumTerm own = problem.Smooth.Fork();
        own.At(problem.Start);
        SumTerm kept = new(n, Array.FindAll(own.Terms, IsKept));
        kept.At(_ahead.Values);
        _linear = DenseMatrix.Of(n, 1, kept.Gradient);
        _moduli = Array.TrueForAll(kept.Terms, term => term is LinearTerm) ? null : new DenseMatrix(n, 1);
        _ = _moduli is null || kept.TryAddDiagonal(_moduli.Values);

        _blocks =
        [
            .. problem.Couplings.Select(coupling => new HalpernBlock(
                (AffineMapping)coupling.Mapping,
                coupling.Outer,
                _ahead
            )),
            .. own
                .Terms.Except(kept.Terms)
                .Select(term => new HalpernBlock(
                    (AffineMapping)((ComposedTerm)term).Mapping,
                    (IProximable)term,
                    _ahead
                )),
        ];
        _pull = Array.TrueForAll(_blocks, block => block.Map.IsStencil) ? _linear : new DenseMatrix(n, 1);
        _stiffness = DiagonalSteps.Choose(_blocks, n);
        Array.ForEach(_stiffness, share => Vec.Add(1, share, _metric));
        bool isEntrywise = Array.TrueForAll(problem.Penalty.Blocks, block => block.Whole is null);
        _primal = isEntrywise
            ? new Sweeper(n, 10, 0, Hot.Wide ? DescendByTiles<WidePack> : DescendByTiles<PortablePack>)
            : null;
        Deadline.Check();
        GuessWeights();
    }

    public override double[] Point { get; }

    public override bool HasCostlySteps => true;

    public override bool HasRoughMultipliers => true;

    public static bool Suits(Problem problem) =>
        problem is { IsConvex: true, IsRough: false }
        && Array.TrueForAll(problem.Couplings, coupling => coupling.Mapping is AffineMapping)
        && Array.TrueForAll(problem.Smooth.Terms, term => IsKept(term) || Splitting.CanMove(term));

    public override bool Step()
    {
        if (_total > 0)
        {
            RestartOrReflect();
        }

        for (int left = Math.Clamp(_total / 2, 4, LongestRun); left > 1; left--)
        {
            Deadline.Check();
            if (_sinceRestart == 0)
            {
                Apply(double.NaN);
                _firstResidual = _lastResidual = Residual();
                ReflectAll();
            }
            else
            {
                Apply(NextShare());
            }
        }

        Apply(double.NaN);
        return Residual() is > 0 and < double.PositiveInfinity;
    }

    public override bool WriteMultipliers(int coupling, Span<double> multipliers, Span<double> weights)
    {
        HalpernBlock block = _blocks[coupling];
        block.Y.Values.CopyTo(multipliers);
        weights.Fill(block.Weight * block.Scales[0]);
        if (block.HasRowScales && !weights.IsEmpty)
        {
            Vec.Scale(block.Weight, block.Scales, weights);
        }

        return true;
    }

    private static bool IsKept(SmoothTerm term) =>
        term is LinearTerm or SeparableTerm { IsQuadratic: true, Mapping.Jacobian: SliceMap };

    private double NextShare() => ++_sinceRestart / (_sinceRestart + 1.0);

    /// <summary>One step. With a share that is no number it is a plain one, which leaves the point before it.</summary>
    private void Apply(double share)
    {
        _share = share;
        _total++;
        if (_pull != _linear)
        {
            _linear.Values.CopyTo(_pull.Values);
        }

        foreach (HalpernBlock block in _blocks)
        {
            if (!block.Map.IsStencil)
            {
                block.Map.AddTranspose(block.Y.Values, _pull.Values);
            }
        }

        if (double.IsNaN(share) || _primal is null)
        {
            Point.CopyTo(_before, 0);
        }

        if (_primal is null)
        {
            Descend();
        }
        else
        {
            _primal.Run();
        }

        foreach (HalpernBlock block in _blocks)
        {
            block.Step(share);
        }
    }

    /// <summary>The primal step for any penalty.</summary>
    private void Descend()
    {
        Span<double> slope = _ahead.Values;
        _pull.Values.CopyTo(slope);
        AddStencils(0, slope);
        if (_moduli is not null)
        {
            Vec.AddProduct(_moduli.Values, _before, slope);
        }

        _problem.Penalty.Descend(_before, slope, _steps.Values, 1, Point);
        Vec.Combine(2, Point, -1, _before, _ahead.Values);
        if (!double.IsNaN(_share))
        {
            HalpernBlock.Reflect(Point, _before, _anchor, _share);
        }
    }

    private void AddStencils(int start, Span<double> slope)
    {
        foreach (HalpernBlock block in _blocks)
        {
            if (block.Map.IsStencil)
            {
                block.Map.AddStretch(block.Y.Values, start, slope, transposed: true);
            }
        }
    }

    /// <summary>The same step for bounds and kinks, in one pass.</summary>
    [SkipLocalsInit]
    [MethodImpl(Hot.Loop)]
    private void DescendByTiles<T>(int start, int end, Span<double> _)
        where T : unmanaged, IPack<T>
    {
        Penalty r = _problem.Penalty;
        bool hasKinks = r.IsKinked;
        double* slope = stackalloc double[DualBlock.Tile + Hot.Padding];
        double* moduli = _moduli is null ? null : _moduli.Pointer;
        T share = T.Splat(_share);
        T rest = T.Splat(1 - _share);
        fixed (
            double* point = Point,
                anchor = _anchor,
                left = r.Left,
                right = r.Right,
                center = r.Center,
                lower = r.Lower,
                upper = r.Upper
        )
        {
            for (int top = start; top < end; top += DualBlock.Tile)
            {
                Span<double> tile = new(slope, Math.Min(DualBlock.Tile, end - top));
                _pull.Values.Slice(top, tile.Length).CopyTo(tile);
                AddStencils(top, tile);
                for (int j = top, count = tile.Length; count > 0; j += T.Width, count -= T.Width)
                {
                    T x = PackMath<T>.Load(point + j, count);
                    T step = PackMath<T>.Load(_steps.Pointer + j, count);
                    T g = PackMath<T>.Load(slope + j - top, count);
                    T u = x - (step * (moduli is null ? g : T.Fma(PackMath<T>.Load(moduli + j, count), x, g)));
                    if (hasKinks)
                    {
                        T fromRight = PackMath<T>.Above(
                            PackMath<T>.Load(center + j, count),
                            u - (step * PackMath<T>.Load(right + j, count))
                        );
                        u = PackMath<T>.Below(fromRight, u - (step * PackMath<T>.Load(left + j, count)));
                    }

                    u = PackMath<T>.Below(
                        PackMath<T>.Above(u, PackMath<T>.Load(lower + j, count)),
                        PackMath<T>.Load(upper + j, count)
                    );
                    T ahead = u + u - x;
                    PackMath<T>.Store(ahead, _ahead.Pointer + j, count);
                    PackMath<T>.Store(
                        double.IsNaN(_share) ? u : T.Fma(share, ahead, rest * PackMath<T>.Load(anchor + j, count)),
                        point + j,
                        count
                    );
                }
            }
        }
    }

    /// <summary>‖T(z) - z‖ after a plain step, in the metric of the steps.</summary>
    private double Residual()
    {
        double squares = 0;
        for (int k = 0; k < _blocks.Length; k++)
        {
            squares +=
                (_blocks[k].Weight * SquaredMove(_before, _stiffness[k]))
                + (Math.Pow(_blocks[k].DistanceTo(_blocks[k].Before), 2) / _blocks[k].Weight);
        }

        return Math.Sqrt(squares);
    }

    [MethodImpl(Hot.Loop)]
    private double SquaredMove(double[] from, double[] metric)
    {
        double[] x = Point;
        double sum = 0;
        for (int j = 0; j < x.Length; j++)
        {
            sum += metric[j] * (x[j] - from[j]) * (x[j] - from[j]);
        }

        return sum;
    }

    private void ReflectAll()
    {
        double share = NextShare();
        HalpernBlock.Reflect(Point, _before, _anchor, share);
        foreach (HalpernBlock block in _blocks)
        {
            block.Reflect(share);
        }
    }

    private void RestartOrReflect()
    {
        double residual = Residual();
        bool restarts =
            residual <= Sufficient * _firstResidual
            || (residual <= Necessary * _firstResidual && residual > _lastResidual)
            || _sinceRestart >= Artificial * _total;
        _lastResidual = residual;
        if (!restarts)
        {
            ReflectAll();
            return;
        }

        BalanceWeights();
        _sinceRestart = 0;
        Point.CopyTo(_anchor, 0);
        foreach (HalpernBlock block in _blocks)
        {
            block.Y.Values.CopyTo(block.Anchor);
        }
    }

    /// <summary>
    /// A weight is the size of the multipliers over that of the unknowns. The first comes from the slopes, and from the
    /// start, its Newton step and the sides.
    /// </summary>
    private void GuessWeights()
    {
        double[] slope = new double[Point.Length];
        Verification.Evaluation at = new(_problem.Fork());
        at.At(Point).AddSlopeSizes(slope);
        double dual = Math.Sqrt(slope.Zip(_metric, (size, metric) => metric > 0 ? size * size / metric : 0).Sum());
        double[] curvatures = new double[Point.Length];
        at.Problem.Smooth.TryAddDiagonal(curvatures);
        double[] newton =
        [
            .. Point.Select((x, j) => curvatures[j] > 0 ? x - (at.Problem.Smooth.Gradient[j] / curvatures[j]) : x),
        ];
        double primal = Math.Sqrt(
            Math.Max(SquaredMove(newton, _metric), SquaredMove(new double[Point.Length], _metric))
        );
        for (int k = 0; k < at.Z.Length; k++)
        {
            primal = Math.Max(primal, Vec.Norm(at.Z[k]) * Math.Sqrt(Vec.Range(_blocks[k].Scales).Min));
        }

        Array.ForEach(_blocks, block =>
            block.Weight = dual / primal is > 0 and < double.PositiveInfinity and var ratio ? ratio : 1
        );
        SetSteps();
    }

    /// <summary>
    /// Moves each weight halfway, in logarithms, towards the ratio of the distances that y and x have to go. Those
    /// since the start and those since the last restart both estimate it: the first overrates x, and the second a y
    /// that is not unique.
    /// </summary>
    private void BalanceWeights()
    {
        double whole = Math.Sqrt(SquaredMove(_problem.Start, _metric));
        double recent = Math.Sqrt(SquaredMove(_anchor, _metric));
        double Target(double dual, double recentDual) => Math.Sqrt(dual / whole * (recentDual / recent));
        double[] duals = Array.ConvertAll(_blocks, block => block.DistanceTo(default));
        double[] moves = Array.ConvertAll(_blocks, block => block.DistanceTo(block.Anchor));
        double common = Target(Vec.Norm(duals), Vec.Norm(moves));
        for (int k = 0; k < _blocks.Length && common > 0 && double.IsFinite(common); k++)
        {
            double own = Math.Max(Target(duals[k], moves[k]), common / Spread);
            _blocks[k].Weight = Math.Sqrt(_blocks[k].Weight * own);
        }

        SetSteps();
    }

    /// <summary>An unknown that no map reads takes the longest step of any other.</summary>
    [MethodImpl(Hot.Loop)]
    private void SetSteps()
    {
        Span<double> steps = _steps.Values;
        steps.Clear();
        for (int k = 0; k < _blocks.Length; k++)
        {
            Vec.Add(_blocks[k].Weight, _stiffness[k], steps);
        }

        double least = double.PositiveInfinity;
        foreach (double stiffness in steps)
        {
            least = stiffness > 0 && stiffness < least ? stiffness : least;
        }

        for (int j = 0; j < steps.Length; j++)
        {
            steps[j] =
                1
                / (
                    (
                        steps[j] > 0 ? steps[j]
                        : double.IsFinite(least) ? least
                        : 1
                    ) + (_moduli?[j] ?? 0)
                );
        }

        _problem.Penalty.Level(steps);
    }
}
