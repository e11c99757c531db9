using System.Runtime.CompilerServices;

namespace Bregman.Data.Tables;

/// <summary>
/// Turns rows of cells into a matrix. It reads once to count and again to fill, so it needs no memory but the result.
/// </summary>
internal sealed class Table(Source source, Body body, Column[] columns, LoadOptions options, char mark)
{
    /// <param name="source">The file, for messages.</param>
    /// <param name="open">Starts a reading.</param>
    /// <param name="options">What to select.</param>
    /// <param name="likelyMark">
    /// The decimal mark of a number such as 1,250 when no other cell settles it; null to refuse it.
    /// </param>
    public static Matrix Read(Source source, Func<IRows> open, LoadOptions options, char? likelyMark)
    {
        using IRows rows = open();
        return Read(source, open, Heading.Find(source, SampleRow.Take(rows, options), options), options, likelyMark);
    }

    public static Matrix Read(Source source, Func<IRows> open, Layout layout, LoadOptions options, char? likelyMark)
    {
        if (options.NamesOnly)
        {
            return new DenseMatrix(0, layout.Width) { Labels = layout.Names };
        }

        int[] selected = ColumnNames.Select(source, layout, options);
        foreach (int index in Enumerable.Range(0, options.Columns is null ? layout.Width : 0).Where(layout.IsIndex))
        {
            source.Note($"column {index + 1} was left out as the index of the rows");
        }

        Body body = new(source, open, layout);
        body.Survey(options);
        char mark = options.DecimalMark ?? DecimalMarks.Find(source, body, selected, likelyMark);
        body.LeaveOutTotals(options, mark);
        if (options.Aligned.Length > 0)
        {
            int[] watched = [.. options.Aligned.SelectMany(load => ColumnsOf(source, layout, load)).Union(selected)];
            body.LeaveOut(
                [.. body.Rows().Where(row => Array.Exists(watched, row.IsMissing)).Select(row => row.Line)],
                "for missing values"
            );
        }

        if (options.Level is { } level)
        {
            Column.RequireLevel(source, body, selected, level);
        }

        return new Table(source, body, Column.Of(source, body, selected, options, mark), options, mark).Fill();
    }

    /// <summary>The columns of another load. If it names one that is not there, that load will say so.</summary>
    private static int[] ColumnsOf(Source source, Layout layout, LoadOptions load)
    {
        try
        {
            return ColumnNames.Select(source, layout, load);
        }
        catch (DataFileException)
        {
            return [];
        }
    }

    /// <summary>Passing over a row costs little beside parsing it, so each thread reads the file for itself and fills its own rows.</summary>
    private Matrix Fill()
    {
        int[] widths = Array.ConvertAll(columns, column => column.Width(options));
        Share share = Share.Of(options.Ranks, body.Count, widths.Sum(width => (long)width));
        DenseMatrix result = Limits.Allocate(source, share.Count, widths.Sum(width => (long)width));
        DataFileException?[] faults = new DataFileException?[
            Math.Clamp(result.Length / 400_000, 1, Math.Min(4, Environment.ProcessorCount))
        ];
        void FillPart(int part)
        {
            try
            {
                FillRows(result, widths, share.First, RowAt(part), RowAt(part + 1));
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
        Matrix whole = faults.FirstOrDefault(fault => fault is not null) is { } first
            ? throw first
            : share.Whole(result);
        whole.Labels = body.Layout.Names is { } names
            ? [.. columns.SelectMany(column => column.Labels(names[column.Place], options))]
            : null;
        return whole;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void FillRows(DenseMatrix result, int[] widths, int passed, int start, int end)
    {
        double[] cells = new double[body.Layout.Width];
        bool isNumeric = !options.ReadsText && options.Gaps != Gaps.Masked;
        int i = start;
        foreach (IRows row in body.Rows().Skip(passed + start).Take(end - start))
        {
            Span<double> target = result.Row(i++);
            bool isPlain = isNumeric && row.TryParsePlain(mark, cells);
            for (int k = 0, at = 0; k < columns.Length; at += widths[k++])
            {
                if (isPlain)
                {
                    target[at] = cells[columns[k].Place];
                }
                else if (!columns[k].TryRead(row, options, mark, target.Slice(at, widths[k])))
                {
                    throw Fault(row, columns[k].Place);
                }
            }
        }

        if (i < end)
        {
            throw source.Changed();
        }
    }

    private DataFileException Fault(IRows row, int column)
    {
        Layout layout = body.Layout;
        string cell = row[column].ToString();
        string place = layout.Place(column);
        if (row.IsMissing(column))
        {
            return source.Fail(
                row.Line,
                $"the value in {place} is missing{(cell.Length > 0 ? $" ('{cell}')" : "")}",
                "leave out such rows with missing = \"drop\", or fill the gaps with missing = 0"
            );
        }

        if (cell == Cell.Uncomputed)
        {
            return source.Fail(
                row.Line,
                $"the formula in {place} has no stored value",
                "open the workbook in a spreadsheet, and save it again"
            );
        }

        if (Cell.IsNumber(cell))
        {
            return source.Fail(
                row.Line,
                $"'{cell}' in {place} does not use the decimal mark '{mark}' as other cells do"
            );
        }

        bool isFirst = body.Rows().First().Line == row.Line;
        string? remedy =
            layout.Names is null ? (isFirst ? "if this line is a header, say header = true" : null)
            : !layout.IsNumeric(column)
                ? $"leave the column out with except = \"{Cell.Shorten(layout.Names[column])}\", or read it with equals = or encode ="
            : isFirst && !Cell.IsAbsent(cell) ? "if this line gives the units, say units = true"
            : $"if the column is not needed, leave it out with except = \"{Cell.Shorten(layout.Names[column])}\"";
        return source.Fail(row.Line, $"'{Cell.Shorten(cell)}' in {place} is not a number", remedy);
    }
}
