namespace Bregman.Data.Formats;

/// <summary>Netpbm's grey and colour maps, plain (P2, P3) or raw (P5, P6), of 8 or 16 bits.</summary>
internal static class Netpbm
{
    public static bool Recognises(Source source) =>
        source.Head is [(byte)'P', >= (byte)'1' and <= (byte)'6', 9 or 10 or 13 or 32, ..]
        && source.Extension is ".pbm" or ".pgm" or ".ppm" or ".pnm";

    public static Matrix Read(Source source, LoadOptions options)
    {
        if (source.Head[1] is (byte)'1' or (byte)'4')
        {
            throw source.Fail("it is a PBM bitmap, in which 1 means black and not white", "save it as PGM or PNG");
        }

        int channels = source.Head[1] is (byte)'3' or (byte)'6' ? 3 : 1;
        using BufferedStream stream = new(source.Open());
        stream.ReadExactly(new byte[2]);
        long columns = Next(source, stream),
            rows = Next(source, stream),
            top = Next(source, stream);
        if (top is < 1 or > 65535)
        {
            throw source.Fail($"its greatest level is {top}, but must lie between 1 and 65535");
        }

        source.Require((double)rows * columns, $"{rows} x {columns} pixels");
        Raster raster = new(source, options, 1, rows, columns);
        double[] row = new double[columns * channels];
        for (int pixel = 0; pixel < raster.Pixels;)
        {
            if (source.Head[1] >= '5')
            {
                new Numbers('u', top > 255 ? 2 : 1, BigEndian: true).Read(stream, row);
            }

            for (int k = 0; k < row.Length && source.Head[1] < '5'; k++)
            {
                row[k] = Next(source, stream);
            }

            for (int k = 0; k < row.Length; k += channels)
            {
                raster.Set(pixel++, row[k], row[k + (channels / 2)], row[k + channels - 1]);
            }
        }

        return raster.Finish();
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
                    : throw source.Fail("it is not a sound Netpbm image");
        }

        return value;
    }
}
