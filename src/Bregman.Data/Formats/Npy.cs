using System.Text;
using System.Text.RegularExpressions;

namespace Bregman.Data.Formats;

/// <summary>NumPy's .npy, versions 1 to 3: real arrays of up to four dimensions, in either order.</summary>
internal static partial class Npy
{
    public static ReadOnlySpan<byte> Magic => [0x93, (byte)'N', (byte)'U', (byte)'M', (byte)'P', (byte)'Y'];

    public static Matrix Read(Source source, LoadOptions options)
    {
        using Stream stream = source.Open();
        using BinaryReader reader = new(stream);
        byte version = (byte)(reader.ReadUInt64() >> 48);
        long length = version == 1 ? reader.ReadUInt16() : reader.ReadUInt32();
        if (version is < 1 or > 3 || length > 1 << 16)
        {
            throw source.Fail("its header is not that of a NumPy array");
        }

        byte[] header = new byte[length];
        stream.ReadExactly(header);
        string text = Encoding.UTF8.GetString(header);
        Match type = Type().Match(text),
            order = Order().Match(text),
            shape = Shape().Match(text);
        if (!order.Success || !shape.Success)
        {
            throw source.Fail("its header is not that of a NumPy array");
        }

        Numbers numbers = type.Success
            ? new(
                type.Groups[2].Value[0],
                int.Parse(type.Groups[3].Value, CultureInfo.InvariantCulture),
                type.Groups[1].Value == ">"
            )
            : default;
        if (!numbers.IsKnown)
        {
            throw source.Fail(
                "its entries are not real numbers, integers or booleans",
                type.Success && type.Groups[2].Value == "c"
                    ? "save its real and imaginary parts as two arrays"
                    : "save it with astype(float)"
            );
        }

        long[] sizes =
        [
            .. shape.Groups[1].Captures.Select(capture => long.Parse(capture.Value, CultureInfo.InvariantCulture)),
        ];
        if (sizes.Length > 2)
        {
            DenseMatrix volume = Volume.Read(source, sizes, order.Groups[1].Value == "True", numbers, stream);
            return stream.ReadByte() < 0
                ? volume
                : throw source.Fail("there is more in it than the entries of its header");
        }

        long rows = sizes.Length > 0 ? sizes[0] : 1;
        long columns = sizes.Length > 1 ? sizes[1] : 1;
        source.Require((double)rows * columns * numbers.Size, $"{rows} x {columns} entries");
        Share share = Share.Of(options.Ranks, rows, columns);
        DenseMatrix matrix = Limits.Allocate(source, share.Count, columns);
        if (order.Groups[1].Value == "True" && columns > 1)
        {
            numbers.ReadColumns(stream, matrix, share.First, share.After);
        }
        else
        {
            numbers.Read(stream, matrix.Values, share.First * columns, share.After * columns);
        }

        return stream.ReadByte() < 0
            ? share.Whole(matrix)
            : throw source.Fail($"there is more in it than the {rows} x {columns} entries of its header");
    }

    [GeneratedRegex(@"'descr'\s*:\s*'([<>|=]?)([a-z])([0-9]{1,2})'")]
    private static partial Regex Type();

    [GeneratedRegex(@"'fortran_order'\s*:\s*(True|False)")]
    private static partial Regex Order();

    [GeneratedRegex(@"'shape'\s*:\s*\(\s*(?:([0-9]{1,18})L?\s*(?:,\s*|(?=\))))*\)")]
    private static partial Regex Shape();
}
