namespace Bregman.Core.LinearAlgebra;

/// <summary>
/// Collects a sparse matrix row by row. The entries of a row may come in any order, and repeated ones add up.
/// </summary>
internal sealed class RowBuilder(int columns, int capacity = 4)
{
    private readonly List<int> _starts = [0];
    private int[] _indices = GC.AllocateUninitializedArray<int>(capacity);
    private double[] _values = GC.AllocateUninitializedArray<double>(capacity);

    public int Columns { get; set; } = columns;

    /// <summary>The rows that have been ended.</summary>
    public int Rows => _starts.Count - 1;

    public int Count { get; private set; }

    public ref double ValueAt(int place) => ref _values[place];

    [MethodImpl(Hot.Inline)]
    public void Add(int column, double value)
    {
        if (Count == _indices.Length)
        {
            Grow();
        }

        _indices[Count] = column;
        _values[Count++] = value;
    }

    /// <summary>Adds a multiple of a row of another matrix to the current row.</summary>
    [MethodImpl(Hot.Loop)]
    public void AddRow(SparseMatrix source, int row, double scale)
    {
        for (int p = source.Starts[row], end = source.Starts[row + 1]; p < end; p++)
        {
            Add(source.Indices[p], scale * source.Values[p]);
        }
    }

    public void EndRow() => _starts.Add(Count);

    /// <summary>The matrix takes over the arrays, so this ends the builder's use.</summary>
    public SparseMatrix Build() => SparseMatrix.FromRows(Rows, Columns, [.. _starts], _indices, _values);

    private void Grow()
    {
        Array.Resize(ref _indices, (2 * Count) + 4);
        Array.Resize(ref _values, (2 * Count) + 4);
    }
}
