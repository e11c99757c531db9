namespace Bregman.Core.Operators;

/// <summary>A linear map K. It may own scratch space, so it serves one solve at a time.</summary>
internal abstract class LinearMap(int rows, int columns) : ILinearOperator
{
    public int Rows { get; } = rows;

    public int Columns { get; } = columns;

    /// <summary>About how many multiplications a product takes.</summary>
    public virtual long Cost => Math.Max(Rows, Columns);

    /// <summary>Whether <see cref="AddStretch"/> is implemented.</summary>
    public virtual bool IsStencil => false;

    public static LinearMap Of(Matrix matrix) => matrix switch
    {
        Sharing.SharedMatrix shared => new Sharing.SharedMap(shared, Of(shared.Local)),
        SparseMatrix sparse => new SparseMap(sparse),
        _ => new DenseMap(matrix.ToDense()),
    };

    /// <summary>result += K x.</summary>
    public abstract void Add(ReadOnlySpan<double> x, Span<double> result);

    /// <summary>result += Kᵀy.</summary>
    public abstract void AddTranspose(ReadOnlySpan<double> y, Span<double> result);

    /// <summary>
    /// For power 1, a map whose entries are at least those of |K|; for power 2, an estimate of the squared entries.
    /// Null if the entries are unknown.
    /// </summary>
    public abstract LinearMap? Magnitude(int power);

    /// <summary>
    /// Adds K x to the pass's input, runs the pass, adds Kᵀ times its output to <paramref name="result"/>, and returns
    /// the pass's sum. A stored matrix does all this in one reading.
    /// </summary>
    public virtual double Sweep(ReadOnlySpan<double> x, RowPass pass, Span<double> result)
    {
        Add(x, pass.Input.Values);
        double sum = pass.RunAll();
        AddTranspose(pass.Output.Values, result);
        return sum;
    }

    /// <summary>result += scale times one row of K. False, for every row alike, if rows cannot be had cheaply.</summary>
    public virtual bool TryAddRow(int row, double scale, Span<double> result) => false;

    /// <summary>Adds the entries of K v, or of Kᵀv, from <paramref name="start"/> on. Several threads may call it at once.</summary>
    public virtual void AddStretch(ReadOnlySpan<double> v, int start, Span<double> result, bool transposed) => throw new NotSupportedException();

    public void Apply(ReadOnlySpan<double> x, Span<double> result)
    {
        result.Clear();
        Add(x, result);
    }

    public void ApplyTranspose(ReadOnlySpan<double> y, Span<double> result)
    {
        result.Clear();
        AddTranspose(y, result);
    }

    public virtual LinearMap Transpose() => new Transposed(this);

    private sealed class Transposed(LinearMap map) : LinearMap(map.Columns, map.Rows)
    {
        public override long Cost => map.Cost;

        public override void Add(ReadOnlySpan<double> x, Span<double> result) => map.AddTranspose(x, result);

        public override void AddTranspose(ReadOnlySpan<double> y, Span<double> result) => map.Add(y, result);

        public override LinearMap? Magnitude(int power) => map.Magnitude(power)?.Transpose();

        public override LinearMap Transpose() => map;
    }
}
