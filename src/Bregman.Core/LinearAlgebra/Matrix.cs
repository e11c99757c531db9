namespace Bregman.Core.LinearAlgebra;

/// <summary>A stored array of numbers. A vector has one column, and a scalar one entry.</summary>
internal abstract class Matrix(int rows, int columns)
{
    /// <summary>The most entries that a dense array may hold.</summary>
    public const int MaxEntries = 2_000_000_000;

    public int Rows { get; } = rows;

    public int Columns { get; } = columns;

    /// <summary>The names of its columns, if it was read from a table with a header.</summary>
    public string[]? Labels { get; set; }

    /// <summary>The least and greatest entries; NaN if any entry is.</summary>
    public abstract (double Min, double Max) Range();

    public abstract DenseMatrix ToDense();

    public abstract Matrix Transposed();
}
