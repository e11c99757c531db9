namespace Bregman.Data.Tables;

/// <summary>
/// Tells the title, the header and the row of units of a table from its body. Only a row that cannot be data is passed over.
/// </summary>
internal sealed class Heading
{
    private readonly Source _source;
    private readonly SampleRow[] _sample;
    private readonly LoadOptions _options;
    private readonly int _width;
    private readonly bool[] _numeric;

    private Heading(Source source, SampleRow[] sample, LoadOptions options)
    {
        _source = source;
        _sample = sample;
        _options = options;
        SampleRow[] rows = [.. sample.Where(row => row.HasNumber)];
        _width = (rows.Length > 0 ? rows : sample)
            .GroupBy(row => row.Filled)
            .MaxBy(group => (group.Count(), group.Key))!
            .Key;
        bool IsNumeric(int k) =>
            rows.Where(row => k < row.Cells.Length && !Cell.IsAbsent(row.Cells[k]))
                .Sum(row => Cell.IsNumber(row.Cells[k]) ? 1 : -1) > 0;
        _numeric =
        [
            .. Enumerable.Range(0, rows.Select(row => row.Cells.Length).DefaultIfEmpty().Max()).Select(IsNumeric),
        ];
    }

    public static Layout Find(Source source, SampleRow[] sample, LoadOptions options)
    {
        const string Marked = "if lines that start with # or % are rows, say comments = false";
        bool needsNumbers = !options.ReadsText && options.Gaps == Gaps.Refused;
        return sample.Length == 0 ? throw source.Fail("it holds no numbers")
            : needsNumbers && !sample.Any(row => row.HasNumber)
                ? throw source.Fail(
                    sample[^1].Line,
                    $"expected numbers, but found '{Cell.Shorten(sample[^1].Cells[0])}'",
                    sample.Length == 1 ? Marked : "read text with equals = or encode ="
                )
            : new Heading(source, sample, options).Find();
    }

    private static bool Counts(IEnumerable<string> cells, int from) =>
        cells.Select((cell, k) => cell == $"{from + k}").All(same => same);

    private Layout Find()
    {
        int first = Math.Max(0, Array.FindIndex(_sample, row => !IsWords(row) && !IsTitle(row)));
        int header = _options.Header == false ? -1 : HeaderAbove(first);
        int body =
            header >= 0 ? header + (HasUnits(header) ? 2 : 1)
            : _options.Header == false
                ? Math.Max(0, Array.FindIndex(_sample, row => row.Filled >= _width || !IsTitle(row)))
            : first;
        if (body >= _sample.Length)
        {
            throw _source.Fail("it holds a header but no numbers");
        }

        _source.NoteLeftOut([.. _sample.Take(header >= 0 ? header : body).Select(row => row.Line)], "as a title");
        SampleRow top = _sample[body];
        long start = body > 0 ? _sample[body - 1].Line + 1 : 1;
        Layout layout =
            header >= 0 ? Named(_sample[header], _sample[header].Cells[.._sample[header].Filled], body, start)
            : NamesInComment(top) is { } names ? new(top.Comment!.Line + 1, names.Length, names)
            : new(start, _sample.Skip(body).Max(row => row.Cells.Length == top.Cells.Length ? row.Filled : 0), null);
        return layout with { Numeric = _numeric };
    }

    private bool IsTitle(SampleRow row) =>
        row.Filled < _width
        && row.Filled > 0
        && row.Cells[0].Length > 0
        && !Cell.IsNumber(row.Cells[0])
        && !Cell.IsAbsent(row.Cells[0]);

    /// <summary>Whether a row has no numbers, and no marks of their absence either where they would stand.</summary>
    private bool IsWords(SampleRow row) =>
        !row.HasNumber
        && !row.Cells.All(cell => Cell.IsMissing(cell))
        && !(AboveNumbers(row).Any(cell => cell.Length > 0) && AboveNumbers(row).All(Cell.IsAbsent));

    private IEnumerable<string> AboveNumbers(SampleRow row) =>
        row.Cells.Where((_, k) => k < _numeric.Length && _numeric[k]);

    /// <summary>The header, given the first row that may be data; -1 if there is none.</summary>
    private int HeaderAbove(int first)
    {
        int named = Array.FindIndex(_sample, 0, first + 1, row =>
            _options.NamedColumns.Any(name => row.Cells.Any(cell => ColumnNames.Same(cell, name)))
        );
        if (
            named >= 0
            && (
                named < first
                || _options.Header == true
                || !Cell.IsNumber(_options.NamedColumns.First())
                || !_sample[named].Cells.All(cell => Cell.IsNumber(cell))
            )
        )
        {
            return named;
        }

        int full = Array.FindIndex(_sample, 0, first, row => row.Filled >= _width);
        if (
            full >= 0
            && !(
                full + 1 < first
                && _sample[full].Filled != _width
                && _sample[full + 1].Filled >= _width
                && AboveNumbers(_sample[full + 1]).Any(cell => !Cell.IsAbsent(cell))
            )
        )
        {
            return full;
        }

        // R's write.table gives the row names no header cell at all.
        bool namesAllButLabels =
            first > 0
            && _sample[first - 1] is { HasNumber: false } above
            && above.Filled >= _width - 1
            && (_width > 2 || _sample[first].Cells[0] is "1" || !Cell.IsNumber(_sample[first].Cells[0]));
        return namesAllButLabels ? first - 1
            : _options.Header == true ? (NamesInComment(_sample[first]) is null ? first : -1)
            : _numeric.Length == 0 || IsNumbered(first) ? first
            : -1;
    }

    private string[]? NamesInComment(SampleRow top)
    {
        if (
            top.Comment is not { HasNumber: false, Cells: [string lead, .. var others] }
            || !(_options.NamedColumns.Any() || _options.Header == true)
        )
        {
            return null;
        }

        string bare = lead.TrimStart(' ', '#', '%', '/');
        string[] names =
            bare.Length == 0 && others.Length == top.Filled ? others
            : _options.NamedColumns.Any(name => ColumnNames.Same(name, lead))
            || (lead.StartsWith('%') && !_options.NamedColumns.Any(name => ColumnNames.Same(name, bare)))
                ? [lead, .. others]
            : [bare, .. others];
        return names.Length == top.Filled ? names : null;
    }

    /// <summary>pandas numbers unnamed columns 0, 1, 2. After an empty cell that is surely a header; without one it may be data.</summary>
    private bool IsNumbered(int first)
    {
        const string Remedy = "say which with header = true or header = false";
        SampleRow row = _sample[first];
        SampleRow[] later = _sample[(first + 1)..];
        if (Counts(row.Cells, 0) && later.Length > 0 && !later.Any(other => other.Cells.SequenceEqual(row.Cells)))
        {
            if (row.Cells.Length > 1 && later[0].Cells.All(cell => cell.AsSpan().ContainsAny('.', 'e')))
            {
                throw _source.Fail(row.Line, "the row counts 0, 1, ... and may be a header or data", Remedy);
            }

            if (row.Cells.Length > 1 || !Counts(later.Select(other => other.Cells[0]), 1))
            {
                _source.Warn(
                    row.Line,
                    "the row is read as data, but it may be the header 0, 1, ... that pandas writes",
                    Remedy
                );
            }
        }

        return row.Cells is ["", _, ..] && Counts(row.Cells.Skip(1), 0);
    }

    /// <summary>Whether the row under the header has units, or other words that no row of data would have.</summary>
    private bool HasUnits(int header)
    {
        if (header + 1 >= _sample.Length || _options.Units == false)
        {
            return false;
        }

        SampleRow row = _sample[header + 1];
        string[] words = [.. AboveNumbers(row).Where(cell => cell is not ("" or "-"))];
        bool mayBeWords =
            words.Length > 0 && !row.HasNumber && !words.Any(word => Cell.IsAbsent(word) && !Units.IsUnit(word));
        bool isSure =
            _options.Units == true
            || (mayBeWords && words.All(Units.IsUnit) && (_width > 1 || words[0][0] is '[' or '('));
        bool isLikely =
            mayBeWords
            && words.Distinct().Count() > 1
            && words.Length == row.Cells.Count(cell => cell is not ("" or "-"));
        if (!isSure && isLikely)
        {
            _source.Warn(
                row.Line,
                "the row is left out, since it seems to describe the columns",
                "say whether it does with units = true or units = false"
            );
        }

        _source.NoteLeftOut(isSure || isLikely ? [row.Line] : [], "as a row of units");
        return isSure || isLikely;
    }

    private Layout Named(SampleRow header, string[] names, int body, long start)
    {
        SampleRow top = _sample[body];
        bool isLabelled = names.Length == _width - 1 && header.Cells.Length < top.Cells.Length;
        if (isLabelled && Cell.IsNumber(top.Cells[0]) && !Counts(_sample.Skip(body).Select(row => row.Cells[0]), 1))
        {
            throw _source.Fail(
                top.Line,
                $"the rows have {_width} cells, but the header on line {header.Line} has {names.Length}",
                "name every column, or pass over the line with skip ="
            );
        }

        return isLabelled ? new(start, _width, ["", .. names]) : new(start, names.Length, names);
    }
}
