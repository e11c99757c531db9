namespace Bregman.Core.Solving;

/// <summary>
/// Fenchel duality gaps for a convex f + r. A dual point is an affine minorant of f, and the gap is how far that lies
/// below f at x plus <see cref="Penalty.Gap"/> of its slope. The tangent at x is the first choice, but where r grows
/// slowly its slope must be repaired: by blending it with another minorant, or by a Newton step.
/// </summary>
internal sealed class Certificate(Problem problem, SumTerm f, Budget budget)
{
    /// <summary>How many units of round-off in the gradient's summands a slope may hold and still count as zero.</summary>
    private const double NoiseUnits = 64;

    private const int MaxProducts = 3000;

    private readonly Penalty _r = problem.Penalty;
    private double _floorIntercept = double.NegativeInfinity, _farIntercept = double.NegativeInfinity;
    private readonly (double Min, double Max) _moduli = Vec.Range(problem.StrongConvexity);
    private bool? _isZero;
    private int _calls, _nextAnchoring;

    // Scratch space that many solves never need is allocated at its first use.
    private double[] Tangent => field ??= new double[problem.Dimension];

    private double[] Slope => field ??= new double[problem.Dimension];

    private double[] Work => field ??= new double[problem.Dimension];

    private double[] Newton => field ??= new double[problem.Dimension];

    private double[] Steps => field ??= new double[problem.Dimension];

    private double[] Noise => field ??= new double[problem.Dimension];

    private double[] FloorSlope => field ??= new double[problem.Dimension];

    private double[] FarSlope => field ??= new double[problem.Dimension];

    private FaceSolver Solver => field ??= new(f, problem.Penalty, budget);

    /// <summary>The gap from the tangent and its blends, at the cost of a few passes over x.</summary>
    public double Quick(double[] x)
    {
        double value = f.At(x);
        if (_moduli.Min > 0 && _moduli.Min == _moduli.Max && (_isZero ??= _r.IsZero))
        {
            return Math.Pow(Vec.Norm(f.Gradient) / Math.Sqrt(2 * _moduli.Min), 2);
        }

        double gap = _r.Gap(x, f.Gradient, problem.StrongConvexity, default);
        if (double.IsFinite(gap) && _moduli.Max == 0)
        {
            return gap;
        }

        f.Gradient.CopyTo(Tangent);
        if (++_calls > _nextAnchoring)
        {
            _nextAnchoring = 4 * _calls;
            Anchor(x);
        }

        return Math.Min(gap, Math.Min(Blended(x, value, FloorSlope, _floorIntercept), Blended(x, value, FarSlope, _farIntercept)));
    }

    /// <summary>The decrease that one diagonally scaled proximal step promises: the first-order residual, in units of the objective.</summary>
    public double Residual(double[] x)
    {
        f.At(x);
        Metric.Measure(f, _r, x, Work, Steps);
        _r.Descend(x, f.Gradient, Steps, 1, Work);
        double sum = 0;
        for (int j = 0; j < x.Length; j++)
        {
            sum += (Work[j] - x[j]) / Steps[j] * (Work[j] - x[j]) / 2;
        }

        return sum;
    }

    /// <summary>After <see cref="Residual"/>: what the unbalanced slope would gain if each unknown moved by about its own size.</summary>
    public double Imbalance(double[] x)
    {
        double sum = 0;
        foreach (Block block in _r.Blocks)
        {
            double typical = Vec.Norm(x.AsSpan(block.Range)) / Math.Sqrt(block.Length);
            for (int j = block.Offset; j < block.Offset + block.Length; j++)
            {
                sum += Math.Abs(Work[j] - x[j]) / Steps[j] * (Math.Abs(x[j]) + typical);
            }
        }

        return sum;
    }

    /// <summary>
    /// After <see cref="Residual"/>: takes the Newton step d that would balance the slope on every entry that is not
    /// held by a bound or kink. Returns the gap of the minorant with slope ∇f + H d, and the decrease that d promises.
    /// </summary>
    public (double Gap, double Decrease) Corrected(double[] x, double goal)
    {
        bool dual = problem.IsConvex && f.HasConjugate;
        if (dual && Vec.MaxAbs(problem.StrongConvexity) > 0)
        {
            // Entries with curvature of their own need no balancing, which often leaves only an intercept.
            double cheap = Balance(x, problem.StrongConvexity, true).Gap;
            if (cheap <= goal)
            {
                return (cheap, cheap);
            }

            Residual(x);
        }

        (double gap, double decrease, bool converged) = Balance(x, default, dual);
        if (dual && gap > goal && !converged && !budget.IsSpent)
        {
            // Along a direction in which f is flat, an undamped step blows the round-off in the slope up.
            Residual(x);
            gap = Math.Min(gap, Balance(x, default, dual, damping: 1e-10).Gap);
        }

        return (gap, decrease);
    }

    private (double Gap, double Decrease, bool Converged) Balance(double[] x, ReadOnlySpan<double> mu, bool dual, double damping = 0)
    {
        // Tangent becomes minus the slope of r on the piece where the proximal step, now in Work, ended.
        Span<double> free = Solver.Steps;
        foreach (Block block in _r.Blocks)
        {
            for (int j = block.Offset; j < block.Offset + block.Length; j++)
            {
                double u = Work[j];
                bool held = block.Whole is not null || _r.Holds(j, u);
                free[j] = held || (!mu.IsEmpty && mu[j] > 0) ? 0 : Steps[j];
                Tangent[j] = u > _r.Center[j] ? -_r.Right[j] : -_r.Left[j];
                (Noise[j], Solver.Damping[j]) = (Math.Abs(Tangent[j]), damping / Steps[j]);
            }
        }

        if (problem.IsConvex)
        {
            f.AddMagnitude(Noise);
        }

        Vec.Scale(NoiseUnits * ScalarMath.Epsilon, Noise, Noise);
        Array.Clear(Newton);
        f.Gradient.CopyTo(Slope);
        Solver.Moved();
        bool converged = true;
        double decrease = 0;
        for (int round = 0; round < 6; round++)
        {
            bool balanced = true, faint = true;
            foreach (Block block in _r.Blocks)
            {
                for (int j = block.Offset; j < block.Offset + block.Length; j++)
                {
                    if (round > 0 && block.Whole is null && free[j] == 0 && (mu.IsEmpty || mu[j] == 0))
                    {
                        Release(j);
                    }

                    Work[j] = free[j] == 0 ? 0 : Tangent[j] - Slope[j];
                    balanced &= Math.Abs(Work[j]) <= Noise[j];
                    faint &= Math.Abs(Work[j]) <= 100 * Noise[j];
                }
            }

            if (balanced && round > 0)
            {
                break;
            }

            bool positive = Solver.Solve(Work, dual ? 1e-10 : Math.Clamp(Math.Sqrt(budget.Tolerance), 1e-3, 0.1), MaxProducts, Slope);
            converged &= Solver.Converged;
            if (round == 0)
            {
                decrease = faint ? 0 : positive ? Vec.Dot(Work, Slope) / 2 : double.NaN;
            }

            if (!dual || !positive)
            {
                return (double.PositiveInfinity, decrease, converged);
            }

            Vec.Add(1, Slope, Newton);
            f.Gradient.CopyTo(Slope);
            f.AddCurvature(Newton, Slope);
            if (!Solver.Converged && !Solver.IsDirect)
            {
                break;
            }
        }

        return (Repaired(x, mu), decrease, converged);
    }

    /// <summary>The gap of the corrected minorant. If it lies just outside a dual ball, it is blended with the terms' lower bounds.</summary>
    private double Repaired(double[] x, ReadOnlySpan<double> mu)
    {
        double gap = _r.Gap(x, Slope, mu, Noise), slack = f.Slack(Newton), theta = 0;
        foreach (SmoothTerm term in f.Terms)
        {
            theta = Math.Max(theta, (term as Envelope)?.Overshoot ?? 0);
        }

        if (double.IsFinite(gap) && theta == 0)
        {
            return gap + slack;
        }

        if (!double.IsFinite(_floorIntercept) || !double.IsFinite(slack) || !f.Terms.All(term => term is not Envelope || double.IsFinite(term.Floor)))
        {
            return double.PositiveInfinity;
        }

        for (int j = 0; j < x.Length; j++)
        {
            Work[j] = Solver.Steps[j] != 0 && Math.Abs(Slope[j] - Tangent[j]) <= Noise[j] ? Tangent[j] : Slope[j];
        }

        theta = (Math.Max(theta, _r.Blend(Work, FloorSlope, mu.IsEmpty ? new double[x.Length] : mu)) * (1 + 1e-9)) + (64 * ScalarMath.Epsilon);
        if (!(theta < 1))
        {
            return double.PositiveInfinity;
        }

        Vec.Combine(1 - theta, Slope, theta, FloorSlope, Slope);
        Vec.Scale(1 - theta, mu, Work.AsSpan(0, mu.Length));
        double below = Math.Max(0, f.At(x) - _floorIntercept - Vec.Dot(FloorSlope, x));
        return (theta * below) + ((1 - theta) * slack) + _r.Gap(x, Slope, Work.AsSpan(0, mu.Length), Noise);
    }

    /// <summary>Frees a held entry whose slope has come to point towards infinity.</summary>
    private void Release(int j)
    {
        bool up = double.IsInfinity(_r.Upper[j]) && Slope[j] + _r.Right[j] < -Noise[j];
        bool down = double.IsInfinity(_r.Lower[j]) && Slope[j] + _r.Left[j] > Noise[j];
        if (up || down)
        {
            (Solver.Steps[j], Tangent[j]) = (Steps[j], up ? -_r.Right[j] : -_r.Left[j]);
        }
    }

    private double Blended(double[] x, double value, double[] anchor, double intercept)
    {
        double theta = double.IsFinite(intercept) ? _r.Blend(Tangent, anchor, problem.StrongConvexity) : 2;
        if (!(theta <= 1))
        {
            return double.PositiveInfinity;
        }

        // The margin keeps round-off from leaving the blend just outside. The anchor alone is exact at an exact fit.
        double below = Math.Max(0, value - intercept - Vec.Dot(anchor, x));
        theta = Math.Min(1, (theta * (1 + 1e-9)) + (8 * ScalarMath.Epsilon));
        Vec.Combine(1 - theta, Tangent, theta, anchor, Slope);
        Vec.Scale(1 - theta, problem.StrongConvexity, Work);
        return Math.Min((theta * below) + _r.Gap(x, Slope, Work, default), below + _r.Gap(x, anchor, default, default));
    }

    /// <summary>
    /// Two minorants that hold for the whole solve. One takes each term's lower bound, which gives the usual rescaled dual
    /// point of the lasso. The other is the tangent deeper inside the cones, where a Poisson likelihood rises again.
    /// </summary>
    private void Anchor(double[] x)
    {
        Array.Clear(FloorSlope);
        double value = 0;
        foreach (SmoothTerm term in problem.Smooth.Terms)
        {
            value += double.IsFinite(term.Floor) ? term.Floor : term.Evaluate(x, FloorSlope);
        }

        foreach (SmoothTerm term in f.Terms.AsSpan(f == problem.Smooth ? f.Terms.Length : 1))
        {
            value += double.IsFinite(term.Floor) ? term.Floor : term.Evaluate(x, FloorSlope);
        }

        _floorIntercept = value - Vec.Dot(FloorSlope, x);

        x.CopyTo(Work, 0);
        foreach (Block block in _r.Blocks)
        {
            Span<double> far = Work.AsSpan(block.Range), center = Slope.AsSpan(block.Range);
            double size = Vec.Norm(far) / Math.Sqrt(far.Length);
            if (block.Whole is { IsIndicator: true, Set: { IsBounded: false, IsCone: true } } cone)
            {
                cone.Set.Center(center);
                Vec.Combine(2, far, size, center, far);
            }

            for (int j = block.Offset; j < block.Offset + block.Length && block.Whole is null; j++)
            {
                if (double.IsFinite(_r.Lower[j]) != double.IsFinite(_r.Upper[j]))
                {
                    Work[j] += (double.IsFinite(_r.Lower[j]) ? 1 : -1) * (Math.Abs(x[j]) + size);
                }
            }
        }

        if (Vec.Same(Work, x))
        {
            return;
        }

        _farIntercept = f.At(Work) - Vec.Dot(f.Gradient, Work);
        f.Gradient.CopyTo(FarSlope);
    }
}
