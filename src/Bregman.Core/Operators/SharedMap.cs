namespace Bregman.Core.Operators;

/// <summary>
/// Products with a shared matrix, whose vectors every rank holds whole: K x sends a number for each row.
/// </summary>
internal sealed class SharedMap(SharedMatrix matrix, LinearMap local) : LinearMap(matrix.Rows, matrix.Columns)
{
    private readonly double[] _back = new double[matrix.Columns];
    private double[]? _image;

    public override long Cost => matrix.Entries * (matrix.Local is SparseMatrix ? 3 : 1);

    public override void Add(ReadOnlySpan<double> x, Span<double> result)
    {
        Array.Clear(_image ??= new double[Rows]);
        local.Add(x, _image.AsSpan(matrix.First, local.Rows));
        matrix.Ranks.Sum(_image);
        Vec.Add(1, _image, result);
    }

    public override void AddTranspose(ReadOnlySpan<double> y, Span<double> result)
    {
        local.ApplyTranspose(y.Slice(matrix.First, local.Rows), _back);
        matrix.Ranks.Sum(_back);
        Vec.Add(1, _back, result);
    }

    public override LinearMap? Magnitude(int power) =>
        local.Magnitude(power) is { } sizes ? new SharedMap(matrix, sizes) : null;

    /// <summary>No rank may hold all the rows.</summary>
    public override SparseMatrix? ToSparse() => matrix.IsLargest ? null : base.ToSparse();
}
