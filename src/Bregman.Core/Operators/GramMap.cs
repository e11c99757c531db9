namespace Bregman.Core.Operators;

/// <summary>w ↦ Pᵀ diag(w) Q, without forming the diagonal matrix.</summary>
internal sealed class GramMap(DenseMatrix p, DenseMatrix q) : LinearMap(p.Columns * q.Columns, p.Rows)
{
    private readonly DenseMatrix _rows = new(q.Rows, q.Columns);
    private readonly MatrixProduct _product = new();

    public override long Cost => (long)Rows * Columns;

    public override void Add(ReadOnlySpan<double> x, Span<double> result)
    {
        for (int i = 0; i < Columns; i++) Vec.Scale(x[i], q.Row(i), _rows.Row(i));
        _product.Add(p.Values, true, _rows.Values, result, p.Columns, Columns, q.Columns);
    }

    public override void AddTranspose(ReadOnlySpan<double> y, Span<double> result)
    {
        _rows.Values.Clear();
        _product.Add(p.Values, false, y, _rows.Values, Columns, p.Columns, q.Columns);
        for (int i = 0; i < Columns; i++) result[i] += Vec.Dot(_rows.Row(i), q.Row(i));
    }

    public override LinearMap Magnitude(int power) => new GramMap(Entries.Magnitudes(p, power), Entries.Magnitudes(q, power));
}
