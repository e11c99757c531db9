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
    private readonly double[] _g = new double[problem.Dimension], _slope = new double[problem.Dimension], _work = new double[problem.Dimension];
    private readonly double[] _d = new double[problem.Dimension], _steps = new double[problem.Dimension], _noise = new double[problem.Dimension];
    private readonly double[] _floorSlope = new double[problem.Dimension], _farSlope = new double[problem.Dimension];
    private readonly FaceSolver _solver = new(f, problem.Penalty, budget);
    private double _floorIntercept = double.NegativeInfinity, _farIntercept = double.NegativeInfinity;
    private int _calls, _nextAnchoring;

    /// <summary>The gap from the tangent and its blends, at the cost of a few passes over x.</summary>
    public double Quick(double[] x)
    {
        double value = f.At(x), gap = _r.Gap(x, f.Gradient, problem.StrongConvexity, default);
        if (double.IsFinite(gap) && Vec.MaxAbs(problem.StrongConvexity) == 0)
        {
            return gap;
        }

        f.Gradient.CopyTo(_g);
        if (++_calls > _nextAnchoring)
        {
            _nextAnchoring = 4 * _calls;
            Anchor(x);
        }

        return Math.Min(gap, Math.Min(Blended(x, value, _floorSlope, _floorIntercept), Blended(x, value, _farSlope, _farIntercept)));
    }

    /// <summary>The decrease that one diagonally scaled proximal step promises: the first-order residual, in units of the objective.</summary>
    public double Residual(double[] x)
    {
        f.At(x);
        Metric.Measure(f, _r, x, _work, _steps);
        _r.Descend(x, f.Gradient, _steps, 1, _work);
        double sum = 0;
        for (int j = 0; j < x.Length; j++)
        {
            sum += (_work[j] - x[j]) / _steps[j] * (_work[j] - x[j]) / 2;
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
                sum += Math.Abs(_work[j] - x[j]) / _steps[j] * (Math.Abs(x[j]) + typical);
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

        return Balance(x, default, dual);
    }

    private (double Gap, double Decrease) Balance(double[] x, ReadOnlySpan<double> mu, bool dual)
    {
        // _g becomes minus the slope of r on the piece where the proximal step, now in _work, ended.
        Span<double> free = _solver.Steps;
        foreach (Block block in _r.Blocks)
        {
            for (int j = block.Offset; j < block.Offset + block.Length; j++)
            {
                double u = _work[j];
                bool held = block.Whole is not null || u <= _r.Lower[j] || u >= _r.Upper[j] || (u == _r.Center[j] && _r.Left[j] < _r.Right[j]);
                free[j] = held || (!mu.IsEmpty && mu[j] > 0) ? 0 : _steps[j];
                _g[j] = u > _r.Center[j] ? -_r.Right[j] : -_r.Left[j];
                _noise[j] = Math.Abs(_g[j]);
            }
        }

        if (dual)
        {
            f.AddMagnitude(_noise);
        }

        Vec.Scale(NoiseUnits * ScalarMath.Epsilon, _noise, _noise);
        Array.Clear(_d);
        f.Gradient.CopyTo(_slope);
        _solver.Moved();
        double decrease = 0;
        for (int round = 0; round < 6; round++)
        {
            bool balanced = true;
            foreach (Block block in _r.Blocks)
            {
                for (int j = block.Offset; j < block.Offset + block.Length; j++)
                {
                    if (round > 0 && block.Whole is null && free[j] == 0 && (mu.IsEmpty || mu[j] == 0))
                    {
                        Release(j);
                    }

                    _work[j] = free[j] == 0 ? 0 : _g[j] - _slope[j];
                    balanced &= Math.Abs(_work[j]) <= _noise[j];
                }
            }

            if (balanced && round > 0)
            {
                break;
            }

            bool positive = _solver.Solve(_work, dual ? 1e-10 : Math.Clamp(Math.Sqrt(budget.Tolerance), 1e-3, 0.1), MaxProducts, _slope);
            if (round == 0)
            {
                decrease = positive ? Vec.Dot(_work, _slope) / 2 : double.NaN;
            }

            if (!dual || !positive)
            {
                return (double.PositiveInfinity, decrease);
            }

            Vec.Add(1, _slope, _d);
            f.Gradient.CopyTo(_slope);
            f.AddCurvature(_d, _slope);
            if (!_solver.Converged && !_solver.IsDirect)
            {
                break;
            }
        }

        return (Repaired(x, mu), decrease);
    }

    /// <summary>The gap of the corrected minorant. If it lies just outside a dual ball, it is blended with the terms' lower bounds.</summary>
    private double Repaired(double[] x, ReadOnlySpan<double> mu)
    {
        double gap = _r.Gap(x, _slope, mu, _noise), slack = f.Slack(_d), theta = 0;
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
            _work[j] = _solver.Steps[j] != 0 && Math.Abs(_slope[j] - _g[j]) <= _noise[j] ? _g[j] : _slope[j];
        }

        theta = (Math.Max(theta, _r.Blend(_work, _floorSlope, mu.IsEmpty ? new double[x.Length] : mu)) * (1 + 1e-9)) + (64 * ScalarMath.Epsilon);
        if (!(theta < 1))
        {
            return double.PositiveInfinity;
        }

        Vec.Combine(1 - theta, _slope, theta, _floorSlope, _slope);
        Vec.Scale(1 - theta, mu, _work.AsSpan(0, mu.Length));
        double below = Math.Max(0, f.At(x) - _floorIntercept - Vec.Dot(_floorSlope, x));
        return (theta * below) + ((1 - theta) * slack) + _r.Gap(x, _slope, _work.AsSpan(0, mu.Length), _noise);
    }

    /// <summary>Frees a held entry whose slope has come to point towards infinity.</summary>
    private void Release(int j)
    {
        bool up = double.IsInfinity(_r.Upper[j]) && _slope[j] + _r.Right[j] < -_noise[j];
        bool down = double.IsInfinity(_r.Lower[j]) && _slope[j] + _r.Left[j] > _noise[j];
        if (up || down)
        {
            (_solver.Steps[j], _g[j]) = (_steps[j], up ? -_r.Right[j] : -_r.Left[j]);
        }
    }

    private double Blended(double[] x, double value, double[] anchor, double intercept)
    {
        double theta = double.IsFinite(intercept) ? _r.Blend(_g, anchor, problem.StrongConvexity) : 2;
        if (!(theta <= 1))
        {
            return double.PositiveInfinity;
        }

        // The margin keeps round-off from leaving the blend just outside. The anchor alone is exact at an exact fit.
        double below = Math.Max(0, value - intercept - Vec.Dot(anchor, x));
        theta = Math.Min(1, (theta * (1 + 1e-9)) + (8 * ScalarMath.Epsilon));
        Vec.Combine(1 - theta, _g, theta, anchor, _slope);
        Vec.Scale(1 - theta, problem.StrongConvexity, _work);
        return Math.Min((theta * below) + _r.Gap(x, _slope, _work, default), below + _r.Gap(x, anchor, default, default));
    }

    /// <summary>
    /// Two minorants that hold for the whole solve. One takes each term's lower bound, which gives the usual rescaled dual
    /// point of the lasso. The other is the tangent deeper inside the cones, where a Poisson likelihood rises again.
    /// </summary>
    private void Anchor(double[] x)
    {
        Array.Clear(_floorSlope);
        double value = 0;
        foreach (SmoothTerm term in problem.Smooth.Terms)
        {
            value += double.IsFinite(term.Floor) ? term.Floor : term.Evaluate(x, _floorSlope);
        }

        foreach (SmoothTerm term in f.Terms.AsSpan(f == problem.Smooth ? f.Terms.Length : 1))
        {
            value += double.IsFinite(term.Floor) ? term.Floor : term.Evaluate(x, _floorSlope);
        }

        _floorIntercept = value - Vec.Dot(_floorSlope, x);

        x.CopyTo(_work, 0);
        foreach (Block block in _r.Blocks)
        {
            Span<double> far = _work.AsSpan(block.Range), center = _slope.AsSpan(block.Range);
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
                    _work[j] += (double.IsFinite(_r.Lower[j]) ? 1 : -1) * (Math.Abs(x[j]) + size);
                }
            }
        }

        if (Vec.Same(_work, x))
        {
            return;
        }

        _farIntercept = f.At(_work) - Vec.Dot(f.Gradient, _work);
        f.Gradient.CopyTo(_farSlope);
    }
}
