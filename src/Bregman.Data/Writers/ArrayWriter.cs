using System.Buffers.Binary;
using System.IO.Compression;
using System.IO.Hashing;
using System.Runtime.InteropServices;
using System.Text;
using Bregman.Data.Formats;

namespace Bregman.Data.Writers;

/// <summary>An array to be written, stored with the last index running fastest.</summary>
internal sealed record Result(int[] Extents, double[] Entries)
{
    public int Columns => Extents.Length > 1 ? Extents[^1] : 1;

    public int Rows => Entries.Length / Columns;

    /// <summary>As an image: an array whose last of several dimensions is 3 has colours, and any before its rows counts pages.</summary>
    public (int Pages, int Height, int Width, int Channels) Picture =>
        Extents switch
        {
            [int pages, int height, int width, int channels] => (pages, height, width, channels),
            [int height, int width, 3] => (1, height, width, 3),
            [int pages, int height, int width] => (pages, height, width, 1),
            _ => (1, Rows, Columns, 1),
        };
}

/// <summary>Writes an array in the format that a path's extension names. All but PNG read back bit for bit.</summary>
internal static class ArrayWriter
{
    private static readonly Dictionary<string, Action<Stream, Result>> Formats = new(StringComparer.OrdinalIgnoreCase)
    {
        [".csv"] = (stream, result) => WriteText(stream, Lines(result, ",")),
        [".tsv"] = (stream, result) => WriteText(stream, Lines(result, "\t")),
        [".txt"] = (stream, result) => WriteText(stream, Lines(result, " ")),
        [".npy"] = WriteNpy,
        [".mtx"] = (stream, result) => WriteText(stream, MarketLines(result)),
        [".json"] = (stream, result) => WriteText(stream, JsonLines(result)),
        [".png"] = WritePng,
        [".tif"] = WriteTiff,
        [".tiff"] = WriteTiff,
    };

    public static string Extensions => string.Join(", ", Formats.Keys);

    /// <summary>Whether a path's format holds an array of the given sizes.</summary>
    public static bool Holds(string path, int[] extents) =>
        extents.Length <= 2
        || Path.GetExtension(path).ToUpperInvariant() switch
        {
            ".NPY" or ".JSON" => true,
            ".TIF" or ".TIFF" => extents.Length == 3 || extents[^1] == 3,
            ".PNG" => extents is [_, _, 3],
            _ => false,
        };

    public static Action<Stream, Result>? For(string path) => Formats.GetValueOrDefault(Path.GetExtension(path));

    /// <summary>A whole number gets its point, so that a first row of 0, 1, 2 cannot be taken for a header.</summary>
    private static string Text(double value) =>
        !double.IsFinite(value)
            ? (
                double.IsNaN(value) ? "nan"
                : value > 0 ? "inf"
                : "-inf"
            )
        : value.ToString("R", CultureInfo.InvariantCulture) is var text && text.AsSpan().ContainsAny('.', 'E') ? text
        : text + ".0";

    private static IEnumerable<string> Lines(Result result, string separator) =>
        result.Entries.Chunk(result.Columns).Select(row => string.Join(separator, row.Select(Text)));

    private static IEnumerable<string> MarketLines(Result result) =>
        Enumerable
            .Range(0, result.Entries.Length)
            .Select(k => Text(result.Entries[(k % result.Rows * result.Columns) + (k / result.Rows)]))
            .Prepend($"%%MatrixMarket matrix array real general\n{result.Rows} {result.Columns}");

    /// <summary>A line for each row, which opens the inner lists that it begins and closes those that it ends.</summary>
    private static IEnumerable<string> JsonLines(Result result)
    {
        int ListsAt(int row) =>
            Enumerable
                .Range(1, Math.Max(0, result.Extents.Length - 1))
                .Count(k => row % Extents.Count(result.Extents.AsSpan(k..^1)) == 0);
        IEnumerable<string> rows = result
            .Entries.Chunk(result.Columns)
            .Select(row => string.Join(", ", row.Select(value => double.IsFinite(value) ? Text(value) : "null")));
        return result.Extents.Length == 0
            ? rows
            : rows.Select(
                    (row, i) =>
                        new string('[', ListsAt(i))
                        + row
                        + new string(']', ListsAt(i + 1))
                        + (i + 1 < result.Rows ? "," : "")
                )
                .Prepend("[")
                .Append("]");
    }

    private static void WriteText(Stream stream, IEnumerable<string> lines)
    {
        using StreamWriter writer = new(stream, leaveOpen: true) { NewLine = "\n" };
        foreach (string line in lines)
        {
            writer.WriteLine(line);
        }
    }

    private static void WriteNpy(Stream stream, Result result)
    {
        string shape = string.Join(", ", result.Extents) + (result.Extents.Length == 1 ? "," : "");
        string header =
            $"{{'descr': '{(BitConverter.IsLittleEndian ? '<' : '>')}f8', 'fortran_order': False, 'shape': ({shape}), }}".PadRight(
                117
            ) + "\n";
        stream.Write([.. Npy.Magic, 1, 0, (byte)header.Length, 0, .. Encoding.ASCII.GetBytes(header)]);
        stream.Write(MemoryMarshal.AsBytes(result.Entries.AsSpan()));
    }

    /// <summary>
    /// Eight bits of grey or of each colour. Values of about 0 to 1 are stretched to 255, those of about 0 to 255 stay, and any others
    /// are fitted.
    /// </summary>
    private static void WritePng(Stream stream, Result result)
    {
        (double least, double most) = Vec.Range([.. result.Entries.Where(double.IsFinite)]);
        (double black, double white) =
            least >= -0.25 && most is >= 0.2 and <= 1.25 ? (0, 1)
            : least >= -64 && most is >= 50 and <= 320 ? (0, 255)
            : (least, most);
        (_, int height, int width, int channels) = result.Picture;
        using MemoryStream packed = new();
        using (ZLibStream zipped = new(packed, CompressionLevel.Optimal, leaveOpen: true))
        {
            foreach (double[] row in result.Entries.Chunk(width * channels))
            {
                zipped.Write([
                    0,
                    .. row.Select(value => byte.CreateSaturating(Math.Round(255 * (value - black) / (white - black)))),
                ]);
            }
        }

        stream.Write(Image.PngMagic);
        WriteChunk(
            stream,
            [.. "IHDR"u8, .. BigEndian((uint)width), .. BigEndian((uint)height), 8, (byte)(channels - 1), 0, 0, 0]
        );
        WriteChunk(stream, [.. "IDAT"u8, .. packed.ToArray()]);
        WriteChunk(stream, [.. "IEND"u8]);
    }

    private static void WriteTiff(Stream stream, Result result) => ExtraFormats.Of("--out").WriteTiff(stream, result);

    private static byte[] BigEndian(uint value)
    {
        byte[] bytes = new byte[4];
        BinaryPrimitives.WriteUInt32BigEndian(bytes, value);
        return bytes;
    }

    private static void WriteChunk(Stream stream, byte[] chunk) =>
        stream.Write([.. BigEndian((uint)chunk.Length - 4), .. chunk, .. BigEndian(Crc32.HashToUInt32(chunk))]);
}
