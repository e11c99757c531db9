using System.Runtime.CompilerServices;

namespace Bregman.Data.Formats;

/// <summary>
/// Builds compressed rows from two readings of the same entries, with no memory but the result: one counts, one places.
/// </summary>
internal sealed class SparseBuilder(Source source)
{
    private int[] _starts = new int[1024],
        _next = [],
        _indices = [];
    private double[] _values = [];
    private long _count;
    private Share _share;

    /// <summary>In the first reading the values do not matter.</summary>
    public bool IsCounting => _next.Length == 0;

    /// <summary>
    /// The reading adds each entry, with its row and column from 0, and returns the size of the matrix.
    /// </summary>
    public static Matrix Build(
        Source source,
        Core.LinearAlgebra.Ranks? ranks,
        Func<SparseBuilder, (long Rows, long Columns)> read
    )
    {
        SparseBuilder builder = new(source);
        (long rows, long columns) = read(builder);
        Limits.RequireSparse(source, rows, columns, 0);
        builder.Prepare(Share.Of(ranks, rows, columns), columns);
        read(builder);
        return builder._count == 0
            ? builder._share.Whole(
                SparseMatrix.FromRows(
                    (int)builder._share.Count,
                    (int)columns,
                    builder._starts,
                    builder._indices,
                    builder._values
                )
            )
            : throw source.Changed();
    }

    [MethodImpl(Hot.Loop)]
    public void Add(int row, int column, double value)
    {
        if (IsCounting)
        {
            if (row + 2 > _starts.Length)
            {
                Array.Resize(ref _starts, Math.Max(row + 2, (int)Math.Min(2L * _starts.Length, Limits.SparseSide + 1)));
            }

            _starts[row + 1]++;
            return;
        }

        if (row < _share.Rows && !_share.Holds(row))
        {
            return;
        }

        row -= _share.First;
        if (row >= _next.Length || _next[row] == _starts[row + 1])
        {
            throw source.Changed();
        }

        _indices[_next[row]] = column;
        _values[_next[row]++] = value;
        _count--;
    }

    private void Prepare(Share share, long columns)
    {
        int rows = (int)share.Count;
        Array.Resize(ref _starts, (int)share.Rows + 1);
        _share = share;
        _starts = _starts[share.First..(share.First + rows + 1)];
        _starts[0] = 0;
        _count = _starts.Sum(entries => (long)entries);
        Limits.RequireSparse(source, rows, columns, _count);
        for (int i = 0; i < rows; i++)
        {
            _starts[i + 1] += _starts[i];
        }

        _next = _starts[..rows];
        _indices = new int[_count];
        _values = new double[_count];
    }
}
