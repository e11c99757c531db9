namespace Bregman.Core.Functions;

/// <summary>A compiled expression: the steps that depend on the point alone, those that depend on a seed too, and the result.</summary>
internal sealed class Tape(Action[] atPoint, Action[] atSeed, DenseMatrix result)
{
    private long _point = -1;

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

/// <summary>A general expression with its symbolic derivatives. The tapes read x, a direction v and weights y from the given arrays.</summary>
internal sealed class TapeMapping : Mapping
{
    private readonly DenseMatrix _x, _v, _y;
    private readonly Tape _value;
    private readonly Lazy<Tape> _forward, _reverse, _second;
    private long _point;

    public TapeMapping(DenseMatrix x, DenseMatrix v, DenseMatrix y, Tape value, Lazy<Tape> forward, Lazy<Tape> reverse, Lazy<Tape> second)
    {
        (_x, _v, _y, _value, _forward, _reverse, _second) = (x, v, y, value, forward, reverse, second);
        Jacobian = new Derivative(this);
    }

    public override LinearMap Jacobian { get; }

    public override void Evaluate(ReadOnlySpan<double> x, Span<double> z)
    {
        x.CopyTo(_x.Values);
        _value.Run(++_point).CopyTo(z);
    }

    public override void AddCurvature(ReadOnlySpan<double> y, ReadOnlySpan<double> v, Span<double> result)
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
}
