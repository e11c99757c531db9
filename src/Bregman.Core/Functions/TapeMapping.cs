namespace Bregman.Core.Functions;

/// <summary>
/// A compiled expression: the steps that depend on the point alone, those that depend on a seed too, and the result.
/// </summary>
internal sealed class Tape(Action[] atPoint, Action[] atSeed, DenseMatrix result)
{
    private long _point = -1;

    public DenseMatrix Result => result;

    /// <summary>Runs the first kind of step only when the number of the point has changed.</summary>
    public ReadOnlySpan<double> Run(long point)
    {
        if (point != _point)
        {
            foreach (Action step in atPoint)
            {
                step();
            }

            _point = point;
        }

        foreach (Action step in atSeed)
        {
            step();
        }

        return result.Values;
    }
}

/// <summary>A derivative as a linear map, whose coefficients are arrays that some tapes keep up to date.</summary>
internal sealed class Linearisation(Tape[] coefficients, LinearMap map)
{
    public LinearMap At(long point)
    {
        foreach (Tape tape in coefficients)
        {
            tape.Run(point);
        }

        return map;
    }
}

/// <summary>
/// A general expression with its symbolic derivatives. The tapes read x, a direction v and weights y from the given
/// arrays.
/// </summary>
internal sealed class TapeMapping : Mapping
{
    private readonly DenseMatrix _x,
        _v,
        _y;
    private readonly Tape _value;
    private readonly Lazy<Tape> _forward,
        _reverse,
        _second;
    private long _point;

    public TapeMapping(
        DenseMatrix x,
        DenseMatrix v,
        DenseMatrix y,
        Tape value,
        Lazy<Tape> forward,
        Lazy<Tape> reverse,
        Lazy<Tape> second
    )
    {
        _x = x;
        _v = v;
        _y = y;
        _value = value;
        _forward = forward;
        _reverse = reverse;
        _second = second;
        Jacobian = new Derivative(this);
    }

    public override LinearMap Jacobian { get; }

    /// <summary>The Jacobian, for its entries; null if they are to be read off by products.</summary>
    public required Lazy<Linearisation?> First { get; init; }

    /// <summary>Σ y_i ∇²G_i, for its entries.</summary>
    public required Lazy<Linearisation?> Second { get; init; }

    /// <summary>Compiles the same expression again.</summary>
    public required Func<Mapping> Recompile { get; init; }

    public override Mapping Fork() => Recompile();

    public override SparseMatrix? JacobianEntries() => (First.Value?.At(_point) ?? Jacobian).ToSparse();

    public override void AddHessian(ReadOnlySpan<double> y, HessianParts hessian)
    {
        y.CopyTo(_y.Values);
        SparseMatrix? entries = (Second.Value?.At(_point) ?? new SecondDerivative(this, y.ToArray())).ToSparse();
        foreach (ref double entry in entries is null ? default : entries.Values.AsSpan(0, entries.Count))
        {
            entry = double.IsFinite(entry) ? entry : 0;
        }

        hessian.Add(entries);
    }

    public override void AddSizes(ReadOnlySpan<double> v, Span<double> result, bool transposed) =>
        (First.Value?.At(_point) ?? Jacobian).AddSizes(v, result, transposed);

    public override void Evaluate(ReadOnlySpan<double> x, Span<double> z)
    {
        x.CopyTo(_x.Values);
        _value.Run(++_point).CopyTo(z);
    }

    public override void AddHessianProduct(ReadOnlySpan<double> y, ReadOnlySpan<double> v, Span<double> result)
    {
        y.CopyTo(_y.Values);
        v.CopyTo(_v.Values);
        ReadOnlySpan<double> product = _second.Value.Run(_point);

        // A second derivative may be infinite at a point where the first is not, as that of |t|^1.5 is at 0.
        DroppedCurvature = !Vec.IsFinite(product);
        for (int j = 0; j < result.Length; j++)
        {
            result[j] += double.IsFinite(product[j]) ? product[j] : 0;
        }
    }

    private sealed class Derivative(TapeMapping owner) : LinearMap(owner._y.Length, owner._x.Length)
    {
        protected override bool IsChanging => true;

        public override void Add(ReadOnlySpan<double> x, Span<double> result)
        {
            x.CopyTo(owner._v.Values);
            Vec.Add(1, owner._forward.Value.Run(owner._point), result);
        }

        public override void AddTranspose(ReadOnlySpan<double> y, Span<double> result)
        {
            y.CopyTo(owner._y.Values);
            Vec.Add(1, owner._reverse.Value.Run(owner._point), result);
        }

        public override LinearMap? Magnitude(int power) => null;
    }

    private sealed class SecondDerivative(TapeMapping owner, double[] weights)
        : LinearMap(owner._x.Length, owner._x.Length)
    {
        protected override bool IsChanging => true;

        public override void Add(ReadOnlySpan<double> x, Span<double> result) =>
            owner.AddHessianProduct(weights, x, result);

        public override void AddTranspose(ReadOnlySpan<double> y, Span<double> result) => Add(y, result);

        public override LinearMap? Magnitude(int power) => null;
    }
}
