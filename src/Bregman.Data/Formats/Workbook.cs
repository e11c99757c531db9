using System.IO.Compression;
using System.Text;
using Bregman.Data.Tables;
using ExcelDataReader;

namespace Bregman.Data.Formats;

/// <summary>A sheet of an .xlsx workbook, which then goes the way of any table.</summary>
internal static class Workbook
{
    private const string Title = ".xlsx workbook";

    public static Matrix Read(Source source, LoadOptions options)
    {
        List<(long Line, string[] Cells)> rows = source.Guard(Title, () => ReadSheet(source, options));
        int margin = rows.Select(row => Array.FindIndex(row.Cells, cell => cell.Length > 0)).DefaultIfEmpty().Min();
        int top = rows.FindIndex(row => row.Cells.Any(cell => Cell.IsNumber(cell)));
        List<long> empty = [];
        for (int k = Math.Max(top, 0) + 1; k < rows.Count; k++)
        {
            empty.AddRange(
                Enumerable
                    .Range((int)rows[k - 1].Line + 1, (int)(rows[k].Line - rows[k - 1].Line - 1))
                    .Select(line => (long)line)
            );
        }

        source.NoteLeftOut(empty, "for being empty");
        return Table.Read(source, () => new ListedRows(rows, margin), options, null);
    }

    /// <summary>The rows of the chosen sheet that are not empty.</summary>
    private static List<(long Line, string[] Cells)> ReadSheet(Source source, LoadOptions options)
    {
        using IExcelDataReader reader = Open(source);
        List<string> names = [];
        do
        {
            names.AddRange(reader.FieldCount > 0 ? [reader.Name] : []);
        } while (reader.NextResult());

        string name = Choose(source, names, options.Name);
        reader.Reset();
        while (reader.Name != name && reader.NextResult())
        {
            continue;
        }

        if ((double)reader.RowCount * reader.FieldCount > Math.Max(2e7, 100.0 * source.StoredLength))
        {
            throw source.Fail(
                $"the sheet '{name}' spans {reader.RowCount} x {reader.FieldCount} cells, nearly all empty",
                "delete the stray cells"
            );
        }

        List<(long, string[])> rows = [];
        for (long line = 1; reader.Read(); line++)
        {
            string[] cells =
            [
                .. Enumerable.Range(0, reader.FieldCount).Select(column => Text(reader.GetValue(column))),
            ];
            rows.AddRange(line > options.Skip && Array.Exists(cells, cell => cell.Length > 0) ? [(line, cells)] : []);
        }

        return rows;
    }

    private static IExcelDataReader Open(Source source)
    {
        Encoding.RegisterProvider(CodePagesEncodingProvider.Instance);
        using ZipArchive archive = new(source.OpenWhole());
        if (!archive.Entries.Any(entry => entry.FullName.StartsWith("xl", StringComparison.OrdinalIgnoreCase)))
        {
            throw source.Fail(
                "it is a zip archive, but no .xlsx workbook",
                "unpack it and load one of its files, or save it as .xlsx or .csv"
            );
        }

        return archive.Entries.Sum(entry => (double)entry.Length) > Limits.Unpacked(source.StoredLength)
            ? throw source.TooPacked()
            : ExcelReaderFactory.CreateOpenXmlReader(SheetCleaner.Clean(source, archive));
    }

    private static string Choose(Source source, List<string> names, string? wanted) =>
        names.FindAll(name => wanted is null || ColumnNames.Same(name, wanted)) switch
        {
            [string only] => only,
            [] => throw source.Fail(
                wanted is null ? "it holds no numbers" : $"there is no sheet '{wanted}' with cells in it",
                names.Count > 0 ? $"its sheets are {string.Join(", ", names)}" : null
            ),
            _ => throw source.Fail(
                $"it holds several sheets: {string.Join(", ", names)}",
                $"choose one with name = \"{names[0]}\""
            ),
        };

    /// <summary>Numbers get an exponent, so that no rule about decimal marks can take them for anything else.</summary>
    private static string Text(object? value) =>
        value switch
        {
            null => "",
            double number => number.ToString(double.IsInteger(number) ? "R" : "E16", CultureInfo.InvariantCulture),
            DateTime date => date.ToString("s", CultureInfo.InvariantCulture),
            _ => Convert.ToString(value, CultureInfo.InvariantCulture)!.Trim(),
        };

    /// <summary>Rows without the empty columns to the left of the table.</summary>
    private sealed class ListedRows(List<(long Line, string[] Cells)> rows, int margin) : IRows
    {
        private int _place = -1;

        public long Line => rows[_place].Line;

        public int Count => rows[_place].Cells.Length - margin;

        public ReadOnlySpan<char> this[int column] => rows[_place].Cells[margin + column];

        public bool Read() => ++_place < rows.Count;

        public void Dispose() { }
    }
}
