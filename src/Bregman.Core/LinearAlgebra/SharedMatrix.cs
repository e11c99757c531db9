namespace Bregman.Core.LinearAlgebra;

/// <summary>
/// A matrix of which this rank holds its share of the rows. Making one, and each use of it as a whole, is collective.
/// </summary>
internal sealed class SharedMatrix : Matrix
{
    private readonly long _origin;
    private DenseMatrix? _whole;

    public SharedMatrix(Ranks ranks, Matrix local, int rows, long origin = 0)
        : base(rows, local.Columns)
    {
        Span<double> entries = [local is SparseMatrix sparse ? sparse.Count : (double)local.Rows * local.Columns];
        ranks.Sum(entries);
        Ranks = ranks;
        Local = local;
        First = ranks.ShareOf(rows).First;
        Entries = (long)entries[0];
        _origin = origin > 0 ? origin : Entries;
        ranks.Largest = Math.Max(ranks.Largest, _origin);
    }

    public Ranks Ranks { get; }

    public Matrix Local { get; }

    /// <summary>The row of the whole that is the first one here.</summary>
    public int First { get; }

    /// <summary>The stored entries on all ranks.</summary>
    public long Entries { get; }

    /// <summary>Whether it is the largest matrix, or was computed from that.</summary>
    public bool IsLargest => _origin >= Ranks.Largest;

    /// <summary>A matrix that was computed from this one, row by row.</summary>
    public SharedMatrix With(Matrix local) => new(Ranks, local, Rows, _origin);

    /// <summary>The rows of another array that go with the local ones.</summary>
    public Matrix Beside(Matrix other) =>
        other is SharedMatrix shared ? shared.Local
        : other is SparseMatrix sparse
            ? Tables.Pick(sparse, [.. Enumerable.Range(First, Local.Rows)], [.. Enumerable.Range(0, other.Columns)])
        : DenseMatrix.Of(
            Local.Rows,
            other.Columns,
            other.ToDense().Values.Slice(First * other.Columns, Local.Rows * other.Columns)
        );

    /// <summary>Some of the columns, counted from 0.</summary>
    public SharedMatrix Pick(int[] columns)
    {
        if (Local is SparseMatrix sparse)
        {
            return With(Tables.Pick(sparse, [.. Enumerable.Range(0, Local.Rows)], columns));
        }

        DenseMatrix source = Local.ToDense(),
            picked = new(Local.Rows, columns.Length);
        for (int i = 0; i < picked.Rows; i++)
        {
            for (int k = 0; k < columns.Length; k++)
            {
                picked.Row(i)[k] = source.Row(i)[columns[k]];
            }
        }

        return With(picked);
    }

    /// <summary>The first entry on any rank that passes a test.</summary>
    public (int Row, int Column, double Value)? Find(Func<double, bool> test)
    {
        double[] found = new double[3 * Ranks.Count];
        if (Tables.Find(Local, test) is var (row, column, value))
        {
            ((ReadOnlySpan<double>)[First + row + 1, column, value]).CopyTo(found.AsSpan(3 * Ranks.Rank));
        }

        Ranks.Sum(found);
        return found.Chunk(3).FirstOrDefault(entry => entry[0] > 0) is { } first
            ? ((int)first[0] - 1, (int)first[1], first[2])
            : null;
    }

    public override (double Min, double Max) Range()
    {
        (double min, double max) = Local.Range();
        Span<double> ends = double.IsNaN(min) ? [0, 0, 1] : [-min, max, 0];
        Ranks.Max(ends);
        return ends[2] > 0 ? (double.NaN, double.NaN) : (-ends[0], ends[1]);
    }

    public override DenseMatrix ToDense()
    {
        if (_whole is not null)
        {
            return _whole;
        }

        if (IsLargest && Columns > 1)
        {
            throw new NotShareableException();
        }

        _whole = new DenseMatrix(Rows, Columns);
        Local.ToDense().Values.CopyTo(_whole.Values[(First * Columns)..]);
        Ranks.Sum(_whole.Values);
        return _whole;
    }

    public override Matrix Transposed() => ToDense().Transposed();
}
