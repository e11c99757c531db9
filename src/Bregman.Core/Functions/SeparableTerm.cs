namespace Bregman.Core.Functions;

/// <summary>Σ φ(z_i) with z = K x + c. The gradient and each Hessian product read K once.</summary>
internal sealed class SeparableTerm : ComposedTerm, IProximable
{
    /// <summary>The entries that a loop takes at once where it keeps no array of its results.</summary>
    private const int Tile = 1024;

    private readonly AffineMapping _mapping;
    private readonly EntryFunction _function;

    private SlopeSolver? _solver;
    private double[]? _inside;
    private bool[]? _dead,
        _fixed;
    private bool _curved,
        _hasDropped;

    public SeparableTerm(AffineMapping mapping, EntryFunction function)
        : base(mapping)
    {
        _mapping = mapping;
        _function = function;
    }

    public EntryFunction Function => _function;

    public EntryLoops Loops => field ??= new(_function);

    /// <summary>Null unless φ is known to be strictly convex.</summary>
    public Conjugacy? Conjugacy { get; set; }

    /// <summary>The unknowns that z is, if it is a run of them.</summary>
    public Range? Unknowns =>
        _mapping is { Offset: null, Jacobian: SliceMap slice } ? slice.Offset..(slice.Offset + slice.Rows) : null;

    public override bool DroppedCurvature
    {
        get
        {
            Curved();
            return _hasDropped;
        }
    }

    /// <summary>φ'' at the point last evaluated.</summary>
    public ReadOnlySpan<double> Curvatures => Curved().Values;

    /// <summary>
    /// Ignores φ' in the rows of K that are zero, where it may be infinite: that of z log z is, at 0.
    /// </summary>
    public void IgnoreDeadRows() => _dead = RowsWithout(Vec.Filled(_mapping.Jacobian.Columns, 1));

    /// <summary>
    /// Ignores an infinite φ' in the rows whose unknowns are all fixed by their bounds, where any slope gives a tangent.
    /// From then on the term holds only within those bounds.
    /// </summary>
    public void IgnoreFixedRows(Penalty r) =>
        _fixed = RowsWithout([.. r.Lower.Zip(r.Upper, (lower, upper) => lower == upper ? 0.0 : 1.0)]);

    protected override bool IsSeparable => true;

    private SlopePass Slopes => field ??= new(_function.BareSlopes(Z, Slope), this);

    private RowPass SecondSlopes => field ??= _function.Curvatures(Z, new DenseMatrix(Z.Length, 1));

    private CurvaturePass Responses => field ??= new(SecondSlopes.Output, Change, Response);

    private Sweeper Values => field ??= SumOf(_function.Values(Z, new(1, 1)));

    public override SeparableTerm Fork() => On(_mapping);

    /// <summary>The same term wherever the unknowns that are not kept are zero.</summary>
    public SeparableTerm Keeping(bool[] kept) => Through(_mapping.Jacobian.Keeping(kept));

    /// <summary>The same term with another map in place of K.</summary>
    public SeparableTerm Through(LinearMap map) => On(new AffineMapping(map, _mapping.Offset));

    private SeparableTerm On(AffineMapping mapping) =>
        new(mapping, _function)
        {
            IsQuadratic = IsQuadratic,
            Floor = Floor,
            Conjugacy = Conjugacy,
            _dead = _dead,
            _fixed = _fixed,
        };

    public bool IsDead(int row) => _dead?[row] ?? false;

    public override double? ValueAlone(double[] x)
    {
        if (Unknowns is not { } own)
        {
            double[]? sums = _mapping.Jacobian.AsMarginal() is null ? null : new double[_mapping.Rows];
            return sums is null ? null : ValueOfSums(x, sums);
        }

        RowPass loop = _function.Values(new(1, 1), new(1, 1));
        return new Sweeper(_mapping.Rows, 8, 1, (start, end, sums) =>
            sums[0] = Sum(loop, start, x.AsSpan(own.Start.Value + start, end - start))
        ).Run()[0];
    }

    public override double Evaluate(ReadOnlySpan<double> x, Span<double> gradient)
    {
        _curved = false;
        _mapping.WriteOffset(Z.Values);
        _mapping.Jacobian.Sweep(x, Slopes, gradient);
        return Values.Run()[0];
    }

    public override void AddHessianProduct(ReadOnlySpan<double> v, Span<double> result)
    {
        Change.Values.Clear();
        Curved();
        _mapping.Jacobian.Sweep(v, Responses, result);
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
        Slopes.RunAll();
        return Values.Run()[0];
    }

    public override ReadOnlySpan<double> RowWeights() => Curvatures;

    protected override void Respond() => Vec.Multiply(Curvatures, Change.Values, Response.Values);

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

    /// <summary>Σ φ over some entries of z from a row on, without storing the summands.</summary>
    [MethodImpl(Hot.Loop)]
    [SkipLocalsInit]
    private static double Sum(RowPass values, int start, ReadOnlySpan<double> z)
    {
        Span<double> tile = stackalloc double[Tile];
        double sum = 0;
        for (int first = 0; first < z.Length; first += Tile)
        {
            sum += values.RunOn(start + first, z.Slice(first, Math.Min(Tile, z.Length - first)), tile);
        }

        return sum;
    }

    /// <summary>Marks the rows of K that have none of the unknowns with a weight; null if K does not tell.</summary>
    private bool[]? RowsWithout(double[] weights)
    {
        if (_mapping.Jacobian.Magnitude(1) is not { } sizes)
        {
            return null;
        }

        double[] sums = new double[Z.Length];
        sizes.Apply(weights, sums);
        return Array.ConvertAll(sums, sum => sum == 0);
    }

    private Sweeper SumOf(RowPass values) =>
        new(Z.Length, 8, 1, (start, end, sums) => sums[0] = Sum(values, start, Z.Values[start..end]));

    /// <summary>Returns the slack of the rows for which it found a bound, and clears their responses.</summary>
    private double BoundSlack()
    {
        double slack = 0;
        for (int first = 0; first < Z.Length; first += Tile)
        {
            slack += BoundSlack(first..Math.Min(Z.Length, first + Tile));
        }

        return slack;
    }

    [MethodImpl(Hot.Loop)]
    private double BoundSlack(Range rows)
    {
        ReadOnlySpan<double> z = Z.Values[rows];
        ReadOnlySpan<double> slope = Slope.Values[rows];
        ReadOnlySpan<double> change = Change.Values[rows];
        Span<double> response = Response.Values[rows];
        Span<double> w = stackalloc double[z.Length];
        Span<double> reached = stackalloc double[z.Length];
        double slack = 0;
        foreach (double stretch in (ReadOnlySpan<double>)[1.125, 2, 8, 0.99, 0.5])
        {
            for (int i = 0; i < z.Length; i++)
            {
                w[i] = z[i] + (stretch * change[i]) + (4 * ScalarMath.Epsilon * Math.CopySign(z[i], change[i]));
            }

            Loops.Slopes(rows.Start.Value, w, reached);
            for (int i = 0; i < z.Length; i++)
            {
                double beyond =
                    (response[i] == 0 ? 0 : response[i] / Math.Abs(response[i]))
                    * (reached[i] - slope[i] - response[i]);
                if (beyond >= -4 * ScalarMath.Epsilon * Math.Abs(slope[i]))
                {
                    slack += response[i] * (w[i] - z[i]);
                    response[i] = 0;
                }
            }

            if (Vec.MaxAbs(response) == 0)
            {
                break;
            }
        }

        return slack;
    }

    private double ValueOfSums(double[] x, double[] sums)
    {
        _mapping.Evaluate(x, sums);
        return Loops.Values(0, sums, sums);
    }

    /// <summary>φ'' at z. Where it is infinite or undefined, as at 0 for |z|^1.5, it counts as 0 and the line search takes over.</summary>
    private DenseMatrix Curved()
    {
        Span<double> weights = SecondSlopes.Output.Values;
        if (!_curved)
        {
            SecondSlopes.RunAll();
            _hasDropped = !Vec.IsFinite(weights);
            for (int i = 0; _hasDropped && i < weights.Length; i++)
            {
                weights[i] = double.IsFinite(weights[i]) ? weights[i] : 0;
            }
        }

        _curved = true;
        return SecondSlopes.Output;
    }

    private sealed class SlopePass(RowPass slopes, SeparableTerm owner) : RowPass(slopes.Input, slopes.Output)
    {
        [MethodImpl(Hot.Loop)]
        public override double Run(int start, int end)
        {
            double sum = slopes.Run(start, end);
            for (int i = start; i < end && owner._dead is not null; i++)
            {
                Output[i] = owner._dead[i] ? 0 : Output[i];
            }

            for (int i = start; i < end && owner._fixed is not null; i++)
            {
                Output[i] = owner._fixed[i] && !double.IsFinite(Output[i]) ? 0 : Output[i];
            }

            return sum;
        }
    }

    private sealed class CurvaturePass(DenseMatrix weights, DenseMatrix input, DenseMatrix output)
        : RowPass(input, output)
    {
        [MethodImpl(Hot.Loop)]
        public override double Run(int start, int end)
        {
            Vec.Multiply(weights.Values[start..end], Input.Values[start..end], Output.Values[start..end]);
            return 0;
        }
    }
}
