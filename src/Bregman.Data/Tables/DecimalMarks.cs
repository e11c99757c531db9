namespace Bregman.Data.Tables;

/// <summary>Finds the decimal mark of a table from a cell that is a number with only one of the two.</summary>
internal static class DecimalMarks
{
    private const string Remedy = "say which with decimal = \",\" or decimal = \".\"";

    /// <param name="source">The file, for messages.</param>
    /// <param name="body">The rows.</param>
    /// <param name="selected">The columns that are read. If they leave a doubt, the others decide.</param>
    /// <param name="likely">The mark of a number such as 1,250 when no cell settles it; null to refuse it.</param>
    public static char Find(Source source, Body body, int[] selected, char? likely)
    {
        (char? mark, (long Line, string Cell)? doubt) = Seek(body, selected);
        if (mark is not null || doubt is not { } open)
        {
            return mark ?? '.';
        }

        int[] others = [.. Enumerable.Range(0, body.Layout.Width).Where(body.Layout.IsNumeric).Except(selected)];
        if (others.Length > 0 && Seek(body, others).Mark is { } theirs)
        {
            return theirs;
        }

        if (open.Cell.Contains(',', StringComparison.Ordinal))
        {
            return likely
                ?? throw source.Fail(open.Line, $"in '{open.Cell}' the comma may mark decimals or thousands", Remedy);
        }

        if (likely == ',')
        {
            source.Warn(
                open.Line,
                $"in '{open.Cell}' the point is read as a decimal mark, but it may mark thousands",
                Remedy
            );
        }

        return '.';
    }

    /// <summary>The first mark that a cell needs, and a cell before it that is a number with either, one with a comma if there is any.</summary>
    [System.Runtime.CompilerServices.MethodImpl(Hot.Loop)]
    private static (char? Mark, (long, string)? Doubt) Seek(Body body, int[] columns)
    {
        (long Line, string Cell)? doubt = null;
        foreach (IRows row in body.Rows().Where(row => row.MayHoldMarks))
        {
            foreach (int column in columns)
            {
                ReadOnlySpan<char> cell = row[column];
                if (!cell.ContainsAny('.', ','))
                {
                    continue;
                }

                if (Cell.MarkOf(cell) is { } mark)
                {
                    return (mark, doubt);
                }

                bool isNews =
                    doubt is null || (cell.Contains(',') && !doubt.Value.Cell.Contains(',', StringComparison.Ordinal));
                doubt = isNews && Cell.IsNumber(cell) ? (row.Line, cell.ToString()) : doubt;
            }
        }

        return (null, doubt);
    }
}
