namespace Bregman.Data.Tables;

/// <summary>Tables in text, whose delimiter is found by trying each on the first rows.</summary>
internal static class DelimitedText
{
    public static Matrix Read(Source source, LoadOptions options)
    {
        char delimiter = options.Delimiter ?? Detect(source, options);
        return Table.Read(
            source,
            () => new TextRows(source, delimiter, options),
            options,
            delimiter == ';' ? ',' : null
        );
    }

    private static char Detect(Source source, LoadOptions options)
    {
        using (LineReader lines = new(source))
        {
            if (
                lines.Read()
                && lines.Line.Length == 5
                && lines.Line.StartsWith("sep=", StringComparison.OrdinalIgnoreCase)
            )
            {
                return lines.Line[4];
            }

            if (lines.Number > 0 && lines.Line.Contains('\0'))
            {
                throw source.Fail("it is neither text nor a format that load reads");
            }
        }

        // A tab, a semicolon or a bar is hardly ever part of a number, so one that splits the rows of numbers is the
        // delimiter.
        foreach (char candidate in "\t;|")
        {
            SampleRow[] rows = Sample(source, candidate, options);
            if (rows.Count(row => row.HasNumber && row.Cells.Length > 1) * 2 > rows.Count(row => row.HasNumber))
            {
                return IsAligned(rows, candidate, source.Extension == ".tsv") ? ' ' : candidate;
            }
        }

        SampleRow[] commas = Sample(source, ',', options),
            blanks = Sample(source, ' ', options);
        if (options.DecimalMark == ',' && !source.Head.Contains((byte)'"'))
        {
            return ' ';
        }

        if (!commas.Any(row => row.HasNumber && row.Cells.Length > 1))
        {
            return
                blanks.Any(row => row.Cells.Length > 1 && row.HasNumber && row.Line > blanks[0].Line)
                || blanks.Length == 1
                ? Spaced(source, commas)
                : ',';
        }

        // In "1,5 2,5" the commas are decimal: splitting at them leaves "5 2".
        bool decimals =
            commas.Any(row => row.HasNumber && row.Cells.Any(cell => cell.Contains(' ', StringComparison.Ordinal)))
            && blanks.Where(row => row.HasNumber).ToArray() is [_, ..] numeric
            && numeric.Count(row =>
                row.Cells.Length > 1 && row.Cells.All(cell => Cell.IsNumber(cell) && cell[0] != ',' && cell[^1] != ',')
            ) * 2
                > numeric.Length;
        if (decimals)
        {
            return ' ';
        }

        bool lonePair =
            options.DecimalMark is null
            && commas[0] is { HasNumber: false, Cells.Length: 1 }
            && commas
                .Skip(1)
                .All(row => row.Cells.Length <= 2 && Cell.TryParse(string.Join(',', row.Cells), ',', out _));
        return !lonePair
            ? ','
            : throw source.Fail(
                commas.First(row => row.Cells.Length == 2).Line,
                "this may be one column with decimal commas under a header, or two columns under a title",
                "say which with decimal = \",\" or delimiter = \",\""
            );
    }

    /// <summary>
    /// Blanks split the rows, unless the ones present are spaces that group thousands, which cannot be told apart.
    /// </summary>
    private static char Spaced(Source source, SampleRow[] whole)
    {
        SampleRow? grouped = whole.FirstOrDefault(row =>
            row.HasNumber && row.Cells[0].Contains(' ', StringComparison.Ordinal)
        );
        bool loneHeader =
            whole.Length > 1 && !whole[0].HasNumber && !whole[0].Cells[0].Contains(' ', StringComparison.Ordinal);
        return grouped is null || !loneHeader || !whole.Skip(1).All(row => row.HasNumber)
            ? ' '
            : throw source.Fail(
                grouped.Line,
                $"'{grouped.Cells[0]}' may be one number or several",
                "say which with delimiter = \",\" or delimiter = \" \""
            );
    }

    /// <summary>Whether tabs only serve to line columns up, together with spaces or with each other.</summary>
    private static bool IsAligned(SampleRow[] rows, char delimiter, bool isNamedForTabs)
    {
        SampleRow[] numeric = [.. rows.Where(row => row.HasNumber)];
        bool spaced = numeric.Any(row =>
            row.Cells.Any(cell =>
                !Cell.IsNumber(cell)
                && cell.Split(' ', StringSplitOptions.RemoveEmptyEntries) is [_, _, ..] parts
                && parts.All(part => Cell.IsNumber(part))
            )
        );

        // Rows of one length whose empty cells lie in different places have gaps.
        bool hasGaps =
            (isNamedForTabs || numeric.DistinctBy(row => row.Cells.Length).Count() == 1)
            && numeric
                .DistinctBy(row => string.Concat(row.Cells.Take(row.Filled).Select(cell => cell.Length == 0)))
                .Count() > 1;
        bool padded =
            !hasGaps
            && (
                numeric.All(row => row.Cells.AsSpan(0, row.Filled).Contains(""))
                || numeric.DistinctBy(row => row.Filled).Count() > 1
            );
        return delimiter == '\t'
            && (
                spaced
                || (
                    padded
                    && rows.Where(row => row.Cells.Length > 1)
                        .DistinctBy(row => row.Cells.Count(cell => cell.Length > 0))
                        .Count() == 1
                )
            );
    }

    private static SampleRow[] Sample(Source source, char delimiter, LoadOptions options)
    {
        using TextRows rows = new(source, delimiter, options);
        return SampleRow.Take(rows, options);
    }
}
