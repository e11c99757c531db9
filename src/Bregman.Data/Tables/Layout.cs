namespace Bregman.Data.Tables;

/// <summary>A row near the top of a table.</summary>
internal sealed record SampleRow(long Line, string[] Cells, string[] Comment)
{
    public int Filled => Array.FindLastIndex(Cells, cell => cell.Length > 0) + 1;

    public bool HasNumber { get; } = Cells.Any(cell => Cell.IsNumber(cell));

    /// <summary>
    /// The first rows: enough to get past any title and show the pattern, but only a few if they are wide.
    /// </summary>
    public static SampleRow[] Take(IRows rows)
    {
        List<SampleRow> sample = [];
        for (int cells = 0; sample.Count < 60 && (cells < 2000 || sample.Count < 6) && rows.Read(); cells += rows.Count)
        {
            sample.Add(
                new(rows.Line, [.. Enumerable.Range(0, rows.Count).Select(k => rows[k].ToString())], rows.Comment)
            );
        }

        return [.. sample];
    }
}

/// <summary>Where a table's numbers start, how wide its rows are, and what its columns are called.</summary>
internal sealed record Layout(long FirstLine, int Width, string[]? Names)
{
    /// <summary>Whether the first column holds row labels, which R and pandas mark with an empty header.</summary>
    public bool HasIndex => Width > 1 && Names is ["" or "Unnamed: 0", ..];

    /// <summary>
    /// Only a row that cannot be data is passed over: one without numbers, or a title narrower than the table.
    /// </summary>
    public static Layout Find(Source source, SampleRow[] sample, LoadOptions options)
    {
        SampleRow[] numeric = [.. sample.Where(row => row.HasNumber)];
        if (numeric.Length == 0)
        {
            throw sample.Length == 0
                ? source.Fail("it holds no numbers")
                : source.Fail(sample[^1].Line, $"expected numbers, but found '{Table.Shorten(sample[^1].Cells[0])}'");
        }

        int width = numeric.GroupBy(row => row.Filled).MaxBy(group => (group.Count(), group.Key))!.Key;

        bool IsTitle(SampleRow row) =>
            row.Filled < width
            && row.Filled > 0
            && row.Cells[0].Length > 0
            && !Cell.IsNumber(row.Cells[0])
            && !Cell.IsMissing(row.Cells[0]);
        bool IsWords(SampleRow row) => !row.HasNumber && !row.Cells.All(cell => Cell.IsMissing(cell));
        bool Fits(SampleRow row) => row.Filled >= width - 1 && row.Cells.Length >= width - 1;

        int first = Math.Max(0, Array.FindIndex(sample, row => !IsWords(row) && !IsTitle(row)));
        int named = Array.FindIndex(sample, 0, first + 1, row =>
            options.NamedColumns.Any(name => row.Cells.Any(cell => Table.SameName(cell, name)))
        );
        int header =
            options.Header == false ? -1
            : named >= 0
            && (
                named < first
                || options.Header == true
                || !Cell.IsNumber(options.NamedColumns.First())
                || !sample[named].Cells.All(cell => Cell.IsNumber(cell))
            )
                ? named
            : Array.FindIndex(sample, 0, first, row => row.Filled >= width) is >= 0 and var full
            && !(full + 1 < first && sample[full].Filled != width)
                ? full
            : first > 0
            && Fits(sample[first - 1])
            && !sample[first - 1].HasNumber
            && (width > 2 || sample[first].Cells[0] is "1" || !Cell.IsNumber(sample[first].Cells[0]))
                ? first - 1
            : options.Header == true || HasNumberedHeader(source, sample, first) ? first
            : -1;

        if (options.Header == false)
        {
            first = Math.Max(0, Array.FindIndex(sample, row => row.Filled >= width || !IsTitle(row)));
        }

        first = Math.Max(first, header + 1);

        // One row of units may follow the header. Anything more might be data, and is read as data.
        first = header >= 0 ? Math.Min(first, header + 2) : first;
        if (header >= 0 && first == header + 2 && (sample[header + 1].HasNumber || width == 1))
        {
            first--;
        }

        if (first >= sample.Length)
        {
            throw source.Fail("it holds a header but no numbers");
        }

        SampleRow top = sample[first];
        string[]? names =
            header >= 0 ? sample[header].Cells[..sample[header].Filled]
            : top.Comment.Length == top.Filled && options.NamedColumns.Any() ? top.Comment
            : null;
        if (names is null)
        {
            return new(
                top.Line,
                Math.Max(
                    top.Filled,
                    sample.Skip(first).Max(row => row.Cells.Length == top.Cells.Length ? row.Filled : 0)
                ),
                null
            );
        }

        // R's write.table gives the row names no header cell at all.
        bool labelled = names.Length == width - 1 && (header < 0 || sample[header].Cells.Length < top.Cells.Length);
        if (
            labelled
            && Cell.IsNumber(top.Cells[0])
            && !sample.Skip(first).Select((row, k) => row.Cells[0] == $"{k + 1}").All(same => same)
        )
        {
            throw source.Fail(
                top.Line,
                $"the rows have {width} cells, but the header on line {sample[Math.Max(0, header)].Line} has {names.Length}",
                "name every column, or pass over the line with skip ="
            );
        }

        return labelled ? new(top.Line, width, ["", .. names]) : new(top.Line, names.Length, names);
    }

    /// <summary>
    /// pandas numbers unnamed columns 0, 1, 2. After an empty cell that is surely a header; without one it may be data.
    /// </summary>
    private static bool HasNumberedHeader(Source source, SampleRow[] sample, int first)
    {
        static bool Counts(IEnumerable<string> cells) => cells.Select((cell, k) => cell == $"{k}").All(same => same);

        string[] cells = sample[first].Cells;
        bool fractionsFollow =
            first + 1 < sample.Length
            && sample[first + 1].Cells.All(cell => cell.Contains('.', StringComparison.Ordinal));
        if (cells.Length > 1 && Counts(cells) && fractionsFollow)
        {
            throw source.Fail(
                sample[first].Line,
                "the row counts 0, 1, ... and may be a header or data",
                "say which with header = true or header = false"
            );
        }

        return cells is ["", _, ..] && Counts(cells.Skip(1));
    }
}
