namespace Bregman.Core.Operators;

/// <summary>X ↦ A X or X ↦ X A for a dense A, where X has <paramref name="count"/> columns or rows.</summary>
internal sealed class ProductMap(DenseMatrix a, bool onLeft, int count)
    : LinearMap(count * (onLeft ? a.Rows : a.Columns), count * (onLeft ? a.Columns : a.Rows))
{
    private readonly MatrixProduct _product = new();
    private DenseMatrix? _transposed;
    private ProductSweep? _sweep;

    public override long Cost => (long)a.Length * count;

    public override void Add(ReadOnlySpan<double> x, Span<double> result)
    {
        if (onLeft)
        {
            _product.Add(a.Values, false, x, result, a.Rows, a.Columns, count);
        }
        else
        {
            _product.Add(x, false, a.Values, result, count, a.Rows, a.Columns);
        }
    }

    public override void AddTranspose(ReadOnlySpan<double> y, Span<double> result)
    {
        if (onLeft)
        {
            _product.Add(a.Values, true, y, result, a.Columns, a.Rows, count);
        }
        else
        {
            _product.Add(y, false, (_transposed ??= a.Transposed().ToDense()).Values, result, count, a.Columns, a.Rows);
        }
    }

    public override double Sweep(ReadOnlySpan<double> x, RowPass pass, Span<double> result) =>
        onLeft && count % pass.Group == 0 && ProductSweep.Suits(a)
            ? (_sweep ??= new(a, count)).Run(x, pass, result)
            : base.Sweep(x, pass, result);

    public override LinearMap Magnitude(int power) => new ProductMap(Stretches.Magnitudes(a, power), onLeft, count);

    public override SparseMatrix? ToSparse() =>
        SparseAlgebra.WithIdentity(onLeft ? SparseAlgebra.Of(a) : SparseAlgebra.Of(a)?.Transposed(), count, !onLeft);
}
