namespace Bregman.Core.Operators;

/// <summary>A stored matrix whose rows are shared out among threads, each with its own sum for Kᵀy.</summary>
internal abstract unsafe class StoredMap(Matrix matrix) : LinearMap(matrix.Rows, matrix.Columns), IParallelJob
{
    private readonly DenseMatrix _x = new(matrix.Columns, 1);
    private DenseMatrix[] _partials = [];
    private double[] _sums = [];
    private double* _z, _y;
    private RowPass? _pass;

    public sealed override void Add(ReadOnlySpan<double> x, Span<double> result) => Launch(x, result, null, default, default);

    public sealed override void AddTranspose(ReadOnlySpan<double> y, Span<double> result) => Launch(default, default, null, y, result);

    public sealed override double Sweep(ReadOnlySpan<double> x, RowPass pass, Span<double> result) =>
        Launch(x, pass.Input.Values, pass, pass.Output.Values, result);

    public void Run(int part, int parts)
    {
        if (_y != null) new Span<double>(_partials[part].Pointer, Hot.Padded(Columns)).Clear();
        _sums[part] = SweepRows(Boundary(part, parts), Boundary(part + 1, parts), _x.Pointer, _z, _pass, _y, _partials[part].Pointer);
    }

    protected virtual int Boundary(int part, int parts) => Team.Split(Rows, part, parts);

    /// <summary>For a range of rows: z += K x, then the pass, then g += Kᵀy, skipping what is null. x and g are padded.</summary>
    protected abstract double SweepRows(int start, int end, double* x, double* z, RowPass? pass, double* y, double* g);

    [MethodImpl(Hot.Loop)]
    private double Launch(ReadOnlySpan<double> x, Span<double> z, RowPass? pass, ReadOnlySpan<double> y, Span<double> result)
    {
        int parts = Team.PartsFor(Cost);
        if (_partials.Length < parts) Grow(parts);
        x.CopyTo(_x.Values);
        fixed (double* pz = z.IsEmpty ? z : z[..Rows], py = y.IsEmpty ? y : y[..Rows])
        {
            _z = pz;
            _y = py;
            _pass = pass;
            Team.Run(this, parts);
        }

        for (int part = 0; part < parts && !y.IsEmpty; part++) Vec.Add(1, _partials[part].Values, result);
        return Vec.Sum(_sums.AsSpan(0, parts));
    }

    private void Grow(int parts)
    {
        _sums = new double[parts];
        _partials = new DenseMatrix[parts];
        for (int part = 0; part < parts; part++) _partials[part] = new DenseMatrix(Columns, 1);
    }
}
