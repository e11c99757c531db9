using System.Runtime.CompilerServices;
using System.Text;

namespace Bregman.Data.Tables;

/// <summary>
/// Turns rows of cells into a matrix. It reads twice, to count and then to fill, so it needs no memory but the result.
/// </summary>
internal static class Table
{
    /// <param name="source">The file, for messages.</param>
    /// <param name="open">Starts a reading.</param>
    /// <param name="options">What to select.</param>
    /// <param name="likelyMark">
    /// The decimal mark of a number such as 1,250 when no other cell settles it; null to refuse it.
    /// </param>
    public static Matrix Read(Source source, Func<IRows> open, LoadOptions options, char? likelyMark)
    {
        Layout layout;
        using (IRows rows = open())
        {
            layout = Layout.Find(source, SampleRow.Take(rows), options);
        }

        int[] selected = Select(source, layout.Names, layout.HasIndex ? 1 : 0, layout.Width, options);
        (long count, char mark) = Survey(source, open, layout, selected, options.DecimalMark, likelyMark);
        Share share = Share.Of(options.Ranks, count, selected.Length);
        DenseMatrix result = Limits.Allocate(source, share.Count, selected.Length);

        // Passing over a row costs little beside parsing it, so each thread reads the file for itself and fills its own
        // rows.
        DataFileException?[] faults = new DataFileException?[
            Math.Clamp(result.Length / 400_000, 1, Math.Min(4, Environment.ProcessorCount))
        ];
        void FillPart(int part)
        {
            try
            {
                using IRows rows = open();
                Fill(source, rows, layout, selected, mark, result, share.First, RowAt(part)..RowAt(part + 1));
            }
            catch (DataFileException fault)
            {
                faults[part] = fault;
            }
        }

        int RowAt(int part) => (int)((long)result.Rows * part / faults.Length);
        Task[] others = [.. Enumerable.Range(1, faults.Length - 1).Select(part => Task.Run(() => FillPart(part)))];
        FillPart(0);
        Array.ForEach(others, other => other.GetAwaiter().GetResult());
        return faults.FirstOrDefault(fault => fault is not null) is { } first ? throw first : share.Whole(result);
    }

    /// <summary>
    /// The columns that the options pick from those numbered <paramref name="first"/> up to <paramref name="width"/>.
    /// </summary>
    public static int[] Select(Source source, string[]? names, int first, int width, LoadOptions options)
    {
        int Find(string name)
        {
            if (names is null)
            {
                throw source.Fail(
                    $"it has no header, so there is no column '{name}'",
                    "pick columns by number, as in load(...)[:, 1]"
                );
            }

            int[] found = [.. Enumerable.Range(0, names.Length).Where(k => names[k] == name)];
            found =
                found.Length > 0 ? found : [.. Enumerable.Range(0, names.Length).Where(k => SameName(names[k], name))];
            return found switch
            {
                [int only] => only,
                [] => throw source.Fail(
                    $"there is no column '{name}'",
                    Spelling.Nearest(name, names) is { } near
                        ? $"did you mean '{near}'?"
                        : $"the columns are {string.Join(", ", names.Take(30).Select(Shorten))}{(names.Length > 30 ? ", ..." : "")}"
                ),
                _ => throw source.Fail($"columns {found[0] + 1} and {found[1] + 1} are both called '{name}'"),
            };
        }

        HashSet<int> dropped = [.. (options.Except ?? []).Select(Find)];
        int[] selected =
        [
            .. (options.Columns?.Select(Find) ?? Enumerable.Range(first, width - first)).Where(k =>
                !dropped.Contains(k)
            ),
        ];
        return selected.Length > 0 ? selected : throw source.Fail("no column is left");
    }

    /// <summary>Names match whatever their letter case, spacing and Unicode form.</summary>
    public static bool SameName(string a, string b)
    {
        static string Plain(string name) =>
            string.Concat(
                    name.Where(c =>
                        !char.IsWhiteSpace(c)
                        && c is not ('\u200B' or '\uFEFF' or '\uFFFE' or '"')
                        && !char.IsSurrogate(c)
                    )
                )
                .Normalize(NormalizationForm.FormC);

        return Plain(a).Equals(Plain(b), StringComparison.OrdinalIgnoreCase);
    }

    public static string Shorten(string cell) =>
        string.Concat(cell.Take(40).Select(c => char.IsControl(c) ? '?' : c)) + (cell.Length > 40 ? "..." : "");

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static (long Rows, char Mark) Survey(
        Source source,
        Func<IRows> open,
        Layout layout,
        int[] selected,
        char? mark,
        char? likelyMark
    )
    {
        using IRows rows = open();
        long count = 0;
        DataFileException? doubt = null;
        while (rows.Read())
        {
            if (rows.Line < layout.FirstLine)
            {
                continue;
            }

            count++;
            int filled = rows.Count;
            while (filled > layout.Width && rows[filled - 1].IsEmpty)
            {
                filled--;
            }

            if (filled != layout.Width)
            {
                throw source.Fail(
                    rows.Line,
                    $"the row has {filled} cell{(filled == 1 ? "" : "s")}, but {(layout.Names is null ? $"line {layout.FirstLine}" : "the header")} has {layout.Width}",
                    "if the file was split wrongly, give load its delimiter = and decimal ="
                );
            }

            for (int k = 0; k < selected.Length && mark is null; k++)
            {
                ReadOnlySpan<char> cell = rows[selected[k]];
                if (!cell.ContainsAny('.', ','))
                {
                    continue;
                }

                mark = Cell.MarkOf(cell);
                if (mark is null && cell.Contains(',') && Cell.IsNumber(cell))
                {
                    doubt ??= source.Fail(
                        rows.Line,
                        $"in '{cell}' the comma may mark decimals or thousands",
                        "say which with decimal = \",\" or decimal = \".\""
                    );
                }
            }
        }

        return (count, mark ?? (doubt is null ? '.' : likelyMark ?? throw doubt));
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static void Fill(
        Source source,
        IRows rows,
        Layout layout,
        int[] selected,
        char mark,
        DenseMatrix result,
        int passed,
        Range own
    )
    {
        double[] cells = new double[layout.Width];
        for (int i = -passed; i < own.End.Value; i++)
        {
            do
            {
                if (!rows.Read() || (rows.Line >= layout.FirstLine && rows.Count < layout.Width))
                {
                    throw source.Changed();
                }
            } while (rows.Line < layout.FirstLine);

            if (i < own.Start.Value)
            {
                continue;
            }

            Span<double> row = result.Row(i);
            bool isPlain = rows.TryParsePlain(mark, cells);
            for (int k = 0; k < selected.Length; k++)
            {
                if (isPlain)
                {
                    row[k] = cells[selected[k]];
                }
                else if (!Cell.TryParse(rows[selected[k]], mark, out row[k]))
                {
                    throw Fault(source, rows, layout, selected[k], mark);
                }
            }
        }
    }

    private static DataFileException Fault(Source source, IRows rows, Layout layout, int column, char mark)
    {
        string cell = rows[column].ToString(),
            place = $"column {column + 1}{(layout.Names is { } names ? $" ('{Shorten(names[column])}')" : "")}";
        if (Cell.IsMissing(cell))
        {
            return source.Fail(
                rows.Line,
                $"the value in {place} is missing{(cell.Length > 0 ? $" ('{cell}')" : "")}",
                "fill it in or remove the row"
            );
        }

        if (Cell.IsNumber(cell))
        {
            return source.Fail(
                rows.Line,
                $"'{cell}' in {place} does not use the decimal mark '{mark}' as other cells do"
            );
        }

        string? remedy =
            layout.Names is not null
                ? $"if the column is not needed, leave it out with except = \"{Shorten(layout.Names[column])}\""
            : rows.Line == layout.FirstLine ? "if this line is a header, say header = true"
            : null;
        return source.Fail(rows.Line, $"'{Shorten(cell)}' in {place} is not a number", remedy);
    }
}
