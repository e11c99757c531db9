using System.IO.Compression;
using System.Text;
using Bregman.Data.Tables;
using ExcelDataReader;

namespace Bregman.Data.Formats;

/// <summary>A sheet of an .xlsx workbook, which then goes the way of any table.</summary>
internal sealed class Workbook : IRows
{
    private readonly IExcelDataReader _reader;
    private readonly Source _source;
    private readonly int _skip;
    private string[] _cells = [];

    private Workbook(Source source, string? sheet, int skip)
    {
        (_source, _skip, _reader) = (
            source,
            skip,
            Guard(source, () => ExcelReaderFactory.CreateOpenXmlReader(source.Open()))
        );
        while (sheet is not null && _reader.Name != sheet && Guard(source, _reader.NextResult))
        {
            continue;
        }
    }

    public long Line { get; private set; }

    public int Count => _cells.Length;

    public string[] Comment => [];

    /// <summary>The empty columns to the left of the table.</summary>
    private int Margin { get; init; }

    private HashSet<long> Errors { get; init; } = [];

    public ReadOnlySpan<char> this[int column] => _cells[column];

    public static Matrix Read(Source source, LoadOptions options)
    {
        Encoding.RegisterProvider(CodePagesEncodingProvider.Instance);
        HashSet<long> errors;
        using (ZipArchive archive = Guard(source, () => new ZipArchive(source.Open())))
        {
            if (!archive.Entries.Any(entry => entry.FullName.StartsWith("xl", StringComparison.OrdinalIgnoreCase)))
            {
                throw source.Fail("it is a zip archive, but no .xlsx workbook", "unpack it, and load one of its files");
            }

            if (archive.Entries.Sum(entry => (double)entry.Length) > Limits.Unpacked(source.StoredLength))
            {
                throw source.TooPacked();
            }

            errors = Guard(source, () => RowsWithErrors(source, archive));
        }

        List<(string Name, int Margin)> sheets = [];
        using (Workbook book = new(source, null, options.Skip))
        {
            do
            {
                int margin = int.MaxValue;
                if (
                    (double)book._reader.RowCount * book._reader.FieldCount
                    > Math.Max(2e7, 100.0 * source.StoredLength)
                )
                {
                    throw source.Fail(
                        $"the sheet '{book._reader.Name}' spans {book._reader.RowCount} x {book._reader.FieldCount} cells, nearly all empty",
                        "delete the stray cells"
                    );
                }

                book.Line = 0;
                for (int k = 0; k < 1000 && book.Read(); k++)
                {
                    margin = Math.Min(margin, Array.FindIndex(book._cells, cell => cell.Length > 0));
                }

                if (margin < int.MaxValue)
                {
                    sheets.Add((book._reader.Name, margin));
                }
            } while (Guard(source, book._reader.NextResult));
        }

        string listed = string.Join(", ", sheets.Select(sheet => sheet.Name));
        (string name, int left) = sheets.FindAll(sheet =>
            options.Name is null || Table.SameName(sheet.Name, options.Name)
        ) switch
        {
            [var only] => only,
            [] => throw source.Fail(
                options.Name is null ? "it holds no numbers" : $"there is no sheet '{options.Name}' with cells in it",
                sheets.Count > 0 ? $"its sheets are {listed}" : null
            ),
            _ => throw source.Fail(
                $"it holds several sheets: {listed}",
                $"choose one with name = \"{sheets[0].Name}\""
            ),
        };
        return Table.Read(
            source,
            () => new Workbook(source, name, options.Skip) { Margin = left, Errors = errors },
            options,
            null
        );
    }

    public bool Read()
    {
        while (Guard(_source, _reader.Read))
        {
            _cells = Guard(_source, () => Enumerable.Range(0, _reader.FieldCount).Select(Text).ToArray());
            bool blank = Array.TrueForAll(_cells, cell => cell.Length == 0);
            if (++Line > _skip && blank && Errors.Contains(Line))
            {
                throw _source.Fail(
                    Line,
                    "the row holds only an error value such as #DIV/0!",
                    "fill it in or remove the row"
                );
            }

            if (Line <= _skip || blank)
            {
                continue;
            }

            _cells = _cells.Take(Margin).All(cell => cell.Length == 0)
                ? _cells[Margin..]
                : throw _source.Fail(Line, "a cell stands to the left of the table");
            return true;
        }

        return false;
    }

    public void Dispose() => _reader.Dispose();

    /// <summary>
    /// The library gives an error value as an empty cell, so a row of them would pass for a blank one.
    /// </summary>
    private static HashSet<long> RowsWithErrors(Source source, ZipArchive archive)
    {
        HashSet<long> rows = [];
        foreach (
            ZipArchiveEntry sheet in archive.Entries.Where(entry =>
                entry.FullName.Contains("worksheets/", StringComparison.OrdinalIgnoreCase)
                && entry.Name.EndsWith(".xml", StringComparison.OrdinalIgnoreCase)
            )
        )
        {
            using System.Xml.XmlReader xml = System.Xml.XmlReader.Create(
                source.Cap(sheet.Open()),
                new() { CloseInput = true }
            );
            for (long row = 0; xml.Read();)
            {
                if (xml is { NodeType: System.Xml.XmlNodeType.Element, LocalName: "row" })
                {
                    row = long.TryParse(xml.GetAttribute("r"), CultureInfo.InvariantCulture, out long given)
                        ? given
                        : row + 1;
                }

                if (xml.LocalName == "c" && xml.GetAttribute("t") == "e")
                {
                    rows.Add(row);
                }
            }
        }

        return rows;
    }

    /// <summary>The library reports damage by exceptions of any type.</summary>
    private static T Guard<T>(Source source, Func<T> work)
    {
        try
        {
            return work();
        }
        catch (Exception error) when (error is not DataFileException)
        {
            throw source.Fail($"it is not a sound .xlsx workbook ({error.Message})");
        }
    }

    /// <summary>Numbers get an exponent, so that no rule about decimal marks can take them for anything else.</summary>
    private string Text(int column) =>
        _reader.GetValue(column) switch
        {
            null => "",
            double number => number.ToString(double.IsInteger(number) ? "R" : "E16", CultureInfo.InvariantCulture),
            DateTime date => date.ToString("s", CultureInfo.InvariantCulture),
            var other => Convert.ToString(other, CultureInfo.InvariantCulture)!.Trim(),
        };
}
