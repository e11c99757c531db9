namespace Bregman.Data.Tables;

/// <summary>One reading of a table's rows, from text or from a sheet. Empty lines are left out.</summary>
internal interface IRows : IDisposable
{
    /// <summary>The number of the current row in the file, from 1.</summary>
    long Line { get; }

    int Count { get; }

    /// <summary>Whether the row starts as a comment does.</summary>
    bool IsMarked => false;

    /// <summary>True only if the row starts with a digit or a minus, which can be told without splitting it.</summary>
    bool StartsAsNumber => false;

    /// <summary>False only if no cell has a point or a comma.</summary>
    bool MayHoldMarks => true;

    /// <summary>Whether it has several cells, all of them empty.</summary>
    bool IsBlank
    {
        get
        {
            bool isBlank = !StartsAsNumber && Count > 1;
            for (int k = 0; k < Count && isBlank; k++)
            {
                isBlank = this[k].IsEmpty;
            }

            return isBlank;
        }
    }

    /// <summary>A cell of the current row, without quotes or spaces around it.</summary>
    ReadOnlySpan<char> this[int column] { get; }

    bool Read();

    bool TryParse(int column, char mark, out double value) => Cell.TryParse(this[column], mark, out value);

    bool IsMissing(int column) => Cell.IsMissing(this[column]);

    /// <summary>Parses the whole row at once, if it is nothing but that many short decimals.</summary>
    bool TryParsePlain(char mark, Span<double> cells) => false;
}
