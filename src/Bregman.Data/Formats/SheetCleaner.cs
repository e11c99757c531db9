using System.IO.Compression;
using System.Xml;
using System.Xml.Linq;

namespace Bregman.Data.Formats;

/// <summary>
/// Copies a workbook with nothing in its sheets but the cells that hold something. The library stumbles over some of the
/// formatting, and gives an error value or a formula without a value as an empty cell, so those become text.
/// </summary>
internal static class SheetCleaner
{
    public static MemoryStream Clean(Source source, ZipArchive archive)
    {
        MemoryStream copy = new();
        using (ZipArchive cleaned = new(copy, ZipArchiveMode.Create, leaveOpen: true))
        {
            foreach (ZipArchiveEntry entry in archive.Entries)
            {
                using Stream from = source.Cap(entry.Open());
                using Stream to = cleaned
                    .CreateEntry(entry.FullName.Replace('\\', '/'), CompressionLevel.NoCompression)
                    .Open();
                if (
                    entry.FullName.Contains("worksheets", StringComparison.OrdinalIgnoreCase)
                    && entry.Name.EndsWith(".xml", StringComparison.OrdinalIgnoreCase)
                )
                {
                    CleanSheet(from, to);
                }
                else
                {
                    from.CopyTo(to);
                }
            }
        }

        copy.Position = 0;
        return copy;
    }

    private static void CleanSheet(Stream from, Stream to)
    {
        using XmlReader reader = XmlReader.Create(from);
        using XmlWriter writer = XmlWriter.Create(to);
        reader.MoveToContent();
        writer.WriteStartElement("worksheet", reader.NamespaceURI);
        writer.WriteStartElement("sheetData", reader.NamespaceURI);
        while (!reader.EOF)
        {
            if (reader is not { NodeType: XmlNodeType.Element, LocalName: "row" })
            {
                reader.Read();
                continue;
            }

            // A row or cell without an address takes its place from those before it.
            XElement row = (XElement)XNode.ReadFrom(reader);
            XElement[] cells = [.. row.Elements(row.Name.Namespace + "c")];
            Array.ForEach(cells, MarkFault);
            XElement[] kept = Array.TrueForAll(cells, cell => cell.Attribute("r") is not null)
                ? Array.FindAll(cells, cell => cell.Value.Length > 0)
                : cells;
            if (kept.Length > 0 || row.Attribute("r") is null)
            {
                new XElement(row.Name, row.Attribute("r"), kept).WriteTo(writer);
            }
        }
    }

    private static void MarkFault(XElement cell)
    {
        XName value = cell.Name.Namespace + "v";
        string? type = (string?)cell.Attribute("t");
        string? stored = (string?)cell.Element(value);
        bool isUncomputed =
            cell.Element(cell.Name.Namespace + "f") is not null
            && (stored is null || (stored.Length == 0 && type != "str"));
        if (type == "e" || isUncomputed)
        {
            cell.SetAttributeValue("t", "str");
            cell.SetElementValue(value, isUncomputed ? Tables.Cell.Uncomputed : stored);
        }
    }
}
