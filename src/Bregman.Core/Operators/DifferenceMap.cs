namespace Bregman.Core.Operators;

/// <summary>
/// Forward differences along the middle dimension of an outer by length by inner array. The result is one shorter, or,
/// if padded, keeps its size and ends in zeros. With a weight of 1 in place of -1 it gives the sums of neighbours.
/// </summary>
internal sealed unsafe class DifferenceMap(int outer, int length, int inner, bool padded, double weight = -1)
    : LinearMap(outer * (padded ? length : length - 1) * inner, outer * length * inner),
        IParallelJob
{
    // Each run is a stretch in which an entry's neighbour lies a fixed distance on.
    private readonly int _length = (length - 1) * inner;
    private double* _source,
        _result;
    private bool _transposed;

    public override bool IsStencil => true;

    public override void Add(ReadOnlySpan<double> x, Span<double> result) =>
        Launch(x[..Columns], result[..Rows], transposed: false);

    public override void AddTranspose(ReadOnlySpan<double> y, Span<double> result) =>
        Launch(y[..Rows], result[..Columns], transposed: true);

    public override LinearMap Magnitude(int power) => new DifferenceMap(outer, length, inner, padded, 1);

    [MethodImpl(Hot.Loop)]
    public override void AddStretch(ReadOnlySpan<double> v, int start, Span<double> result, bool transposed)
    {
        fixed (
            double* source = v[..(transposed ? Rows : Columns)],
                target = result
        )
        {
            AddRange(source, target - start, start, start + result.Length, transposed);
        }
    }

    public override SparseMatrix ToSparse()
    {
        RowBuilder entries = new(Columns, 2 * Rows);
        for (int j = 0; j < Columns; j++)
        {
            bool hasNeighbour = j % (length * inner) < _length;
            if (hasNeighbour)
            {
                entries.Add(j, weight);
                entries.Add(j + inner, 1);
            }

            if (hasNeighbour || padded)
            {
                entries.EndRow();
            }
        }

        return entries.Build();
    }

    public void Run(int part, int parts)
    {
        int count = _transposed ? Columns : Rows;
        AddRange(_source, _result, Team.Split(count, part, parts), Team.Split(count, part + 1, parts), _transposed);
    }

    /// <summary>result += a + t b over [start, end).</summary>
    [MethodImpl(Hot.Inline)]
    private static void Add<T>(double* a, T t, double* b, double* result, nint start, nint end)
        where T : unmanaged, IPack<T>
    {
        nint i = start;
        for (; i + T.Width <= end; i += T.Width)
        {
            T.Store(T.Load(result + i) + T.Fma(t, T.Load(b + i), T.Load(a + i)), result + i);
        }

        if (i < end)
        {
            int count = (int)(end - i);
            T.StorePart(
                T.LoadPart(result + i, count) + T.Fma(t, T.LoadPart(b + i, count), T.LoadPart(a + i, count)),
                result + i,
                count
            );
        }
    }

    /// <summary>result += s a over [start, end).</summary>
    [MethodImpl(Hot.Inline)]
    private static void Add(double s, double* a, double* result, int start, int end)
    {
        for (int i = start; i < end; i++)
        {
            result[i] += s * a[i];
        }
    }

    private void Launch(ReadOnlySpan<double> source, Span<double> result, bool transposed)
    {
        fixed (
            double* from = source,
                to = result
        )
        {
            _source = from;
            _result = to;
            _transposed = transposed;
            Team.Run(this, Team.PartsFor(Cost));
        }
    }

    [MethodImpl(Hot.Inline)]
    private void AddRange(double* source, double* result, int first, int last, bool transposed)
    {
        if (_length == 0 || first == last)
        {
            return;
        }

        if (Hot.Wide)
        {
            AddRange<WidePack>(source, result, first, last, transposed);
        }
        else
        {
            AddRange<PortablePack>(source, result, first, last, transposed);
        }
    }

    /// <summary>The entries [first, last) of the result, run by run.</summary>
    [MethodImpl(Hot.Loop)]
    private void AddRange<T>(double* source, double* result, int first, int last, bool transposed)
        where T : unmanaged, IPack<T>
    {
        int wide = length * inner,
            narrow = padded ? wide : _length,
            pitch = transposed ? wide : narrow;
        for (int run = first / pitch; run <= (last - 1) / pitch; run++)
        {
            int start = Math.Max(0, first - (run * pitch)),
                end = Math.Min(pitch, last - (run * pitch));
            double* x = (transposed ? result : source) + (run * wide),
                y = (transposed ? source : result) + (run * narrow);
            if (!transposed)
            {
                Add(x + inner, T.Splat(weight), x, y, start, Math.Min(end, _length));
                continue;
            }

            Add(weight, y, x, start, Math.Min(end, inner));
            Add(y - inner, T.Splat(weight), y, x, Math.Max(start, inner), Math.Min(end, _length));
            Add(1, y - inner, x, Math.Max(start, _length), end);
        }
    }
}
