using System.Buffers.Binary;
using System.IO.Hashing;
using StbImageSharp;

namespace Bregman.Data.Formats;

/// <summary>
/// The levels of a PNG, JPEG, BMP or GIF image, as they are stored.
/// </summary>
internal static class Image
{
    public static ReadOnlySpan<byte> PngMagic => [0x89, (byte)'P', (byte)'N', (byte)'G', 13, 10, 26, 10];

    public static bool Recognises(Source source) =>
        source.Head.StartsWith(PngMagic)
        || source.Head is [0xFF, 0xD8, 0xFF, ..] or [(byte)'B', (byte)'M', _, _, _, _, 0, 0, 0, 0, ..]
        || source.Head.StartsWith("GIF87a"u8)
        || source.Head.StartsWith("GIF89a"u8);

    public static unsafe Matrix Read(Source source, LoadOptions options)
    {
        using MemoryStream content = new();
        using (Stream stream = source.Open())
        {
            stream.CopyTo(content);
        }

        byte[] bytes = content.ToArray();
        bool png = bytes.StartsWith(PngMagic);
        if (png)
        {
            Verify(source, bytes);
        }
        else if (IsCut(bytes))
        {
            throw new EndOfStreamException();
        }

        ImageInfo info = source.Guard("image", () => ImageInfo.FromStream(new Rationed(bytes)))
            ?? throw source.Fail("it is not a sound image");
        Raster raster = new(source, options, 1, info.Height, info.Width);
        StbImage.stbi__context context = new(new Rationed(bytes));
        (nint pixels, int width, int height) = source.Guard("image", () =>
        {
            int x,
                y,
                stored;
            return ((nint)StbImage.stbi__load_and_postprocess_16bit(context, &x, &y, &stored, 4), x, y);
        });
        if (pixels == 0 || width != info.Width || height != info.Height)
        {
            throw source.Fail("it is not a sound image");
        }

        // The decoder stretches every depth to 16 bits.
        int depth =
            !png ? 8
            : bytes[25] == 3 ? 8
            : bytes[24];
        double unit = 65535 / ((1 << depth) - 1);
        for (int k = 0; k < raster.Pixels; k++)
        {
            ushort* pixel = (ushort*)pixels + ((nint)k * 4);
            raster.Set(k, pixel[0] / unit, pixel[1] / unit, pixel[2] / unit, pixel[3] / 65535.0, 65535 / unit);
        }

        System.Runtime.InteropServices.Marshal.FreeHGlobal(pixels);
        return raster.Finish();
    }

    /// <summary>The decoder would fill what is missing with zeros.</summary>
    private static bool IsCut(byte[] bytes) =>
        bytes[0] switch
        {
            0xFF => bytes.AsSpan().LastIndexOf((ReadOnlySpan<byte>)[0xFF, 0xD9])
                < bytes.AsSpan().LastIndexOf((ReadOnlySpan<byte>)[0xFF, 0xDA]),
            (byte)'B' => bytes.Length < 26 || BinaryPrimitives.ReadUInt32LittleEndian(bytes.AsSpan(2)) > bytes.Length,
            _ => bytes.AsSpan().TrimEnd((byte)0)[^1] != ';',
        };

    /// <summary>The decoder does not look at the checksums of the chunks.</summary>
    private static void Verify(Source source, ReadOnlySpan<byte> bytes)
    {
        if (bytes.Length < 33 || !bytes[12..].StartsWith("IHDR"u8) || bytes[24] is not (1 or 2 or 4 or 8 or 16))
        {
            throw source.Fail("it is not a sound image");
        }

        for (bytes = bytes[PngMagic.Length..]; ;)
        {
            if (bytes.Length < 12 || BinaryPrimitives.ReadUInt32BigEndian(bytes) > bytes.Length - 12)
            {
                throw new EndOfStreamException();
            }

            int length = BinaryPrimitives.ReadInt32BigEndian(bytes);
            if (
                Crc32.HashToUInt32(bytes.Slice(4, length + 4))
                != BinaryPrimitives.ReadUInt32BigEndian(bytes[(length + 8)..])
            )
            {
                throw source.Fail("it is damaged: a checksum is wrong");
            }

            if (bytes[4..].StartsWith("IEND"u8))
            {
                return;
            }

            bytes = bytes[(length + 12)..];
        }
    }

    /// <summary>On some damaged files the decoder would go on reading for ever.</summary>
    private sealed class Rationed(byte[] bytes) : MemoryStream(bytes)
    {
        private long _left = (16L * bytes.Length) + 100_000;

        public override int ReadByte() => _left-- > 0 ? base.ReadByte() : throw new EndOfStreamException();
    }
}
