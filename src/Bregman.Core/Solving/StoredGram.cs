namespace Bregman.Core.Solving;

/// <summary>
/// Kᵀ diag(w) K among a few columns of a stored matrix. Such a product is too narrow for the threads to share, so they
/// share the rows of K, and each has a sum of its own.
/// </summary>
/// <param name="capacity">The most columns that it will be given.</param>
internal sealed unsafe class StoredGram(int capacity) : IParallelJob
{
    public const int MaxColumns = 192;

    private const int Batch = 128;

    private readonly List<(MatrixProduct Product, DenseMatrix Batch, DenseMatrix Sum)> _parts = [];
    private DenseMatrix? _matrix;
    private double* _weights;
    private int* _columns;
    private int _size;

    /// <summary>Adds the lower triangle to a matrix whose rows lie a pitch apart.</summary>
    public void Add(
        DenseMatrix matrix,
        ReadOnlySpan<double> weights,
        ReadOnlySpan<int> columns,
        Span<double> target,
        int pitch
    )
    {
        _matrix = matrix;
        _size = columns.Length;
        int parts = Team.PartsFor((long)matrix.Rows * _size * (8 + _size) / 16);
        while (_parts.Count < parts)
        {
            _parts.Add((new() { IsSerial = true }, new(Batch, capacity), new(capacity, capacity)));
        }

        fixed (double* pinnedWeights = weights)
        fixed (int* pinnedColumns = columns)
        {
            _weights = pinnedWeights;
            _columns = pinnedColumns;
            Team.Run(this, parts);
        }

        for (int part = 0; part < parts; part++)
        {
            for (int a = 0; a < _size; a++)
            {
                Vec.Add(1, _parts[part].Sum.Values.Slice(a * _size, a + 1), target.Slice(a * pitch, a + 1));
            }
        }
    }

    [MethodImpl(Hot.Loop)]
    public void Run(int part, int parts)
    {
        (MatrixProduct product, DenseMatrix batch, DenseMatrix sum) = _parts[part];
        int size = _size;
        int* columns = _columns;
        bool isWhole = size == _matrix!.Columns;
        sum.Values[..(size * size)].Clear();
        for (
            int top = Team.Split(_matrix.Rows, part, parts), end = Team.Split(_matrix.Rows, part + 1, parts);
            top < end;
            top += Batch
        )
        {
            int count = Math.Min(Batch, end - top);
            double* first = _matrix.Pointer + ((nint)top * _matrix.Columns);
            for (int i = 0; i < count && !isWhole; i++)
            {
                double* source = first + ((nint)i * _matrix.Columns);
                double* copy = batch.Pointer + (i * size);
                for (int a = 0; a < size; a++)
                {
                    copy[a] = source[columns[a]];
                }
            }

            View block = new(isWhole ? first : batch.Pointer, size, 1);
            product.Add(
                1,
                block.Transposed,
                _weights + top,
                block,
                new View(sum.Pointer, size, 1),
                (size, count, size),
                Triangle.Lower
            );
        }
    }
}
