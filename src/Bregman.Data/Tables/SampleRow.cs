namespace Bregman.Data.Tables;

/// <summary>A row near the top of a table, with the comment just above it, which is where NumPy writes a header.</summary>
internal sealed record SampleRow(long Line, string[] Cells, SampleRow? Comment)
{
    public int Filled => Array.FindLastIndex(Cells, cell => cell.Length > 0) + 1;

    public bool HasNumber { get; } = Cells.Any(cell => Cell.IsNumber(cell));

    /// <summary>
    /// The first rows that are neither blank nor comments: enough to get past any title and show the pattern, but only a
    /// few if they are wide.
    /// </summary>
    public static SampleRow[] Take(IRows rows, LoadOptions options)
    {
        List<SampleRow> sample = [];
        SampleRow? comment = null;
        for (int cells = 0; sample.Count < 60 && (cells < 2000 || sample.Count < 6) && rows.Read();)
        {
            if (rows.IsBlank)
            {
                continue;
            }

            SampleRow row = new(
                rows.Line,
                [.. Enumerable.Range(0, rows.Count).Select(k => rows[k].ToString())],
                rows.IsMarked ? null : comment
            );
            bool isComment =
                rows.IsMarked && (options.Comments == true || sample.Count == 0 || !row.IsLabelledLike(sample[^1]));
            comment = isComment ? row : null;
            if (!isComment)
            {
                sample.Add(row);
                cells += rows.Count;
            }
        }

        return [.. sample];
    }

    /// <summary>Whether a line that starts as a comment continues a table whose first column is text, as <c>#2,1.5</c> does.</summary>
    private bool IsLabelledLike(SampleRow above) =>
        HasNumber
        && Cells.Length == above.Cells.Length
        && !Cell.IsNumber(above.Cells[0])
        && Cells[0] is ['#', >= '0' and <= '9', ..] or ['%', _, ..];
}
