namespace Bregman.Core.Functions;

/// <summary>Σ φ(z_i) with z = K x + c. The gradient and each Hessian product read K once.</summary>
internal sealed class SeparableTerm : ComposedTerm, IProximable
{
    private readonly AffineMapping _mapping;
    private readonly EntryFunction _function;
    private readonly SlopePass _slopes;
    private readonly RowPass _values;
    private readonly Lazy<CurvaturePass> _curvatures;
    private RowPass? _probe;
    private SlopeSolver? _solver;
    private double[]? _inside;
    private bool _curved;

    public SeparableTerm(AffineMapping mapping, EntryFunction function)
        : base(mapping)
    {
        _mapping = mapping;
        _function = function;
        _slopes = new SlopePass(function.BareSlopes(Z, Slope));
        _values = function.Values(Z, Change);
        _curvatures = new(() =>
            new CurvaturePass(function.Curvatures(Z, new DenseMatrix(Z.Length, 1)), Change, Response)
        );
    }

    public EntryFunction Function => _function;

    public override bool DroppedCurvature => Curved().Dropped;

    /// <summary>φ'' at the point last evaluated.</summary>
    public ReadOnlySpan<double> Curvatures => Curved().Weights.Values;

    /// <summary>
    /// Ignores φ' in the rows of K that are zero, where it may be infinite: that of z log z is, at 0.
    /// </summary>
    public void IgnoreDeadRows()
    {
        double[] sums = new double[Z.Length];
        if (_mapping.Jacobian.Magnitude(1) is not { } sizes)
        {
            return;
        }

        sizes.Apply(Vec.Filled(sizes.Columns, 1), sums);
        _slopes.Dead = Array.ConvertAll(sums, sum => sum == 0);
    }

    protected override bool IsSeparable => true;

    public override SeparableTerm Fork()
    {
        SeparableTerm fork = new(_mapping, _function) { IsQuadratic = IsQuadratic, Floor = Floor };
        fork._slopes.Dead = _slopes.Dead;
        return fork;
    }

    public bool IsDead(int row) => _slopes.Dead?[row] ?? false;

    public override double Evaluate(ReadOnlySpan<double> x, Span<double> gradient)
    {
        _curved = false;
        _mapping.WriteOffset(Z.Values);
        _mapping.Jacobian.Sweep(x, _slopes, gradient);
        return _values.RunAll();
    }

    public override void AddHessianProduct(ReadOnlySpan<double> v, Span<double> result)
    {
        Change.Values.Clear();
        _mapping.Jacobian.Sweep(v, Curved(), result);
    }

    /// <summary>A row whose φ has a least value near z gets a slope of zero, and any other keeps its tangent.</summary>
    public override double AddFlattest(ReadOnlySpan<double> x, Span<double> slope)
    {
        if (double.IsFinite(Floor) || IsQuadratic)
        {
            return base.AddFlattest(x, slope);
        }

        _curved = false;
        _mapping.Evaluate(x, Z.Values);
        double value = EvaluateOuter();
        ReadOnlySpan<double> curvatures = Curvatures;
        for (int i = 0; i < Z.Length; i++)
        {
            Response[i] = -Slope[i];
            Change[i] = curvatures[i] > 0 ? -Slope[i] / curvatures[i] : 0;
        }

        value -= BoundSlack();
        Vec.Scale(-1, Response.Values, Response.Values);
        _mapping.Jacobian.AddTranspose(Response.Values, slope);
        return value;
    }

    /// <summary>
    /// The first call needs the term to have been evaluated inside its domain; each later one starts from the last
    /// answer.
    /// </summary>
    public void Prox(Span<double> z, double step)
    {
        _solver = _solver ?? new SlopeSolver(_function, z.Length);
        _inside = _inside ?? Z.ToArray();
        Vec.Scale(1 / step, z, z);
        if (!_solver.TrySolveNear(z, 1 / step, _inside))
        {
            _solver.Solve(z, 1 / step, _inside);
        }

        _inside.CopyTo(z);
    }

    protected override double EvaluateOuter()
    {
        _slopes.RunAll();
        return _values.RunAll();
    }

    protected override void Respond() => Curved().RunAll();

    protected override void OuterDiagonal(Span<double> diagonal) => Curvatures.CopyTo(diagonal);

    /// <summary>
    /// If φ'(w) is at or beyond y, then y mixes φ'(z) and φ'(w), and convexity of φ* bounds the gap by (y - φ'(z))(w -
    /// z). So the conjugate is bounded without inverting φ': try w a little past the Newton step, then farther.
    /// </summary>
    protected override double OuterSlack()
    {
        if (IsQuadratic)
        {
            return Vec.Dot(Change.Values, Response.Values) / 2;
        }

        double slack = BoundSlack();
        return Vec.MaxAbs(Response.Values) == 0 ? slack : double.PositiveInfinity;
    }

    /// <summary>Returns the slack of the rows for which it found a bound, and clears their responses.</summary>
    [MethodImpl(Hot.Loop)]
    private double BoundSlack()
    {
        Span<double> z = Z.Values,
            slope = Slope.Values,
            change = Change.Values,
            response = Response.Values;
        _probe ??= _function.Slopes(new DenseMatrix(z.Length, 1), new DenseMatrix(z.Length, 1));
        Span<double> w = _probe.Input.Values,
            reached = _probe.Output.Values;
        double slack = 0;
        foreach (double stretch in (ReadOnlySpan<double>)[1.125, 2, 8, 0.99, 0.5])
        {
            for (int i = 0; i < z.Length; i++)
            {
                w[i] = z[i] + (stretch * change[i]) + (4 * ScalarMath.Epsilon * Math.CopySign(z[i], change[i]));
            }

            _probe.RunAll();
            for (int i = 0; i < z.Length; i++)
            {
                double beyond =
                    (response[i] == 0 ? 0 : response[i] / Math.Abs(response[i]))
                    * (reached[i] - slope[i] - response[i]);
                if (!(beyond >= -4 * ScalarMath.Epsilon * Math.Abs(slope[i])))
                {
                    continue;
                }

                slack += response[i] * (w[i] - z[i]);
                response[i] = 0;
            }

            if (Vec.MaxAbs(response) == 0)
            {
                break;
            }
        }

        return slack;
    }

    private CurvaturePass Curved()
    {
        if (!_curved)
        {
            _curvatures.Value.Update();
        }

        _curved = true;
        return _curvatures.Value;
    }

    private sealed class SlopePass(RowPass slopes) : RowPass(slopes.Input, slopes.Output)
    {
        public bool[]? Dead { get; set; }

        [MethodImpl(Hot.Loop)]
        public override double Run(int start, int end)
        {
            double sum = slopes.Run(start, end);
            for (int i = start; i < end && Dead is not null; i++)
            {
                Output[i] = Dead[i] ? 0 : Output[i];
            }

            return sum;
        }
    }

    private sealed class CurvaturePass(RowPass curvatures, DenseMatrix input, DenseMatrix output)
        : RowPass(input, output)
    {
        public DenseMatrix Weights => curvatures.Output;

        public bool Dropped { get; private set; }

        /// <summary>
        /// Where φ'' is infinite or undefined, as at 0 for |z|^1.5, it counts as 0 and the line search takes over.
        /// </summary>
        public void Update()
        {
            curvatures.RunAll();
            Dropped = !Vec.IsFinite(Weights.Values);
            if (!Dropped)
            {
                return;
            }

            foreach (ref double weight in Weights.Values)
            {
                weight = double.IsFinite(weight) ? weight : 0;
            }
        }

        [MethodImpl(Hot.Loop)]
        public override double Run(int start, int end)
        {
            Vec.Multiply(Weights.Values[start..end], Input.Values[start..end], Output.Values[start..end]);
            return 0;
        }
    }
}
