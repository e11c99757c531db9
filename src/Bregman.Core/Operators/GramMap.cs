namespace Bregman.Core.Operators;

/// <summary>
/// w ↦ Pᵀ diag(w) Q, without forming the diagonal matrix. Where P is Q, half of the product is enough.
/// </summary>
internal sealed unsafe class GramMap(DenseMatrix p, DenseMatrix q) : LinearMap(p.Columns * q.Columns, p.Rows)
{
    /// <summary>The rows of P y that are held at once.</summary>
    private const int Batch = 768;

    private readonly DenseMatrix _rows = new(Math.Min(Batch, q.Rows), q.Columns),
        _half = new(p == q ? q.Columns : 0, q.Columns);
    private readonly MatrixProduct _product = new();

    public override long Cost => (long)Rows * Columns;

    public bool IsSymmetric => p == q;

    [MethodImpl(Hot.Loop)]
    public override void Add(ReadOnlySpan<double> x, Span<double> result)
    {
        int n = q.Columns;
        _half.Values.Clear();
        fixed (
            double* weights = x[..Columns],
                target = result[..Rows]
        )
        {
            _product.Add(
                1,
                new View(p.Pointer, 1, p.Columns),
                weights,
                new View(q.Pointer, n, 1),
                new View(IsSymmetric ? _half.Pointer : target, n, 1),
                (p.Columns, Columns, n),
                IsSymmetric ? Triangle.Lower : Triangle.Both
            );
        }

        double* half = _half.Pointer;
        for (int i = 0; i < n && IsSymmetric; i++)
        {
            for (int j = 0; j < n; j++)
            {
                result[(i * n) + j] += j <= i ? half[(i * n) + j] : half[(j * n) + i];
            }
        }
    }

    [MethodImpl(Hot.Loop)]
    public override void AddTranspose(ReadOnlySpan<double> y, Span<double> result)
    {
        for (int top = 0; top < Columns; top += Batch)
        {
            int count = Math.Min(Batch, Columns - top);
            _rows.Values.Clear();
            _product.Add(p.Values[(top * p.Columns)..], false, y, _rows.Values, count, p.Columns, q.Columns);
            for (int i = 0; i < count; i++)
            {
                result[top + i] += Vec.Dot(_rows.Row(i), q.Row(top + i));
            }
        }
    }

    public override LinearMap Magnitude(int power) =>
        Stretches.Magnitudes(p, power) is var left
            ? new GramMap(left, IsSymmetric ? left : Stretches.Magnitudes(q, power))
            : this;

    [MethodImpl(Hot.Loop)]
    public override SparseMatrix? ToSparse()
    {
        if (Cost > SparseAlgebra.MaxEntries)
        {
            return null;
        }

        DenseMatrix entries = new(Rows, Columns) { IsChanging = p.IsChanging || q.IsChanging };
        for (int row = 0; row < Rows; row++)
        {
            for (int k = 0; k < Columns; k++)
            {
                entries[(row * Columns) + k] = p.Row(k)[row / q.Columns] * q.Row(k)[row % q.Columns];
            }
        }

        return SparseAlgebra.Of(entries);
    }
}
