namespace Bregman.Data.Formats;

/// <summary>Netpbm's grey map, plain (P2) or raw (P5), of 8 or 16 bits.</summary>
internal static class Pgm
{
    public static bool Recognises(Source source) =>
        source.Head is [(byte)'P', (byte)'2' or (byte)'5', 9 or 10 or 13 or 32, ..]
        && source.Extension is ".pgm" or ".pnm";

    public static Matrix Read(Source source)
    {
        using BufferedStream stream = new(source.Open());
        stream.ReadExactly(new byte[2]);
        long columns = Next(source, stream),
            rows = Next(source, stream),
            top = Next(source, stream);
        if (top is < 1 or > 65535)
        {
            throw source.Fail($"its greatest grey level is {top}, but must lie between 1 and 65535");
        }

        source.Require((double)rows * columns, $"{rows} x {columns} pixels");
        DenseMatrix matrix = Limits.Allocate(source, rows, columns);
        if (source.Head[1] == '5')
        {
            new Numbers('u', top > 255 ? 2 : 1, BigEndian: true).Read(stream, matrix.Values);
        }
        else
        {
            for (int k = 0; k < matrix.Length; k++)
            {
                matrix[k] = Next(source, stream);
            }
        }

        return matrix;
    }

    /// <summary>Reads a whole number and the one blank after it.</summary>
    private static long Next(Source source, Stream stream)
    {
        int next = stream.ReadByte();
        for (
            bool comment = false;
            next >= 0 && (comment || next is '#' or 9 or 10 or 13 or 32);
            next = stream.ReadByte()
        )
        {
            comment = next == '#' || (comment && next is not (10 or 13));
        }

        if (next < 0)
        {
            throw new EndOfStreamException();
        }

        long value = 0;
        for (; next is not (-1 or 9 or 10 or 13 or 32); next = stream.ReadByte())
        {
            value =
                next is >= '0' and <= '9' && value < int.MaxValue
                    ? (10 * value) + next - '0'
                    : throw source.Fail("it is not a sound grey map");
        }

        return value;
    }
}
