namespace Bregman.Data.Tables;

/// <summary>One reading of a table's rows, from text or from a sheet. Blank rows and comments are left out.</summary>
internal interface IRows : IDisposable
{
    /// <summary>The number of the current row in the file, from 1.</summary>
    long Line { get; }

    int Count { get; }

    /// <summary>The cells of the last comment read, which is where NumPy writes a header.</summary>
    string[] Comment { get; }

    /// <summary>A cell of the current row, without quotes or spaces around it.</summary>
    ReadOnlySpan<char> this[int column] { get; }

    bool Read();

    /// <summary>Parses the whole row at once, if it is nothing but that many short decimals.</summary>
    bool TryParsePlain(char mark, Span<double> cells) => false;
}
