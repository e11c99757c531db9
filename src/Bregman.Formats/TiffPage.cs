using BitMiracle.LibTiff.Classic;

namespace Bregman.Formats;

/// <summary>One image of a TIFF file, in strips or tiles, with its samples together or in planes.</summary>
internal sealed class TiffPage(Source source, Tiff tiff)
{
    private readonly short _number = tiff.CurrentDirectory();

    public int Height { get; } = Field(tiff, TiffTag.IMAGELENGTH);

    public int Width { get; } = Field(tiff, TiffTag.IMAGEWIDTH);

    private int Bits => Field(tiff, TiffTag.BITSPERSAMPLE);

    public static bool IsThumbnail(Tiff tiff) => (Field(tiff, TiffTag.SUBFILETYPE) & (int)FileType.REDUCEDIMAGE) != 0;

    /// <summary>Puts its pixels into a raster, from the given one on.</summary>
    public void Read(Raster raster, int first)
    {
        tiff.SetDirectory(_number);
        Photometric meaning = tiff.GetField(TiffTag.PHOTOMETRIC) is [var given]
            ? (Photometric)given.ToInt()
            : Photometric.MINISBLACK;
        int channels = Field(tiff, TiffTag.SAMPLESPERPIXEL);
        int colours = meaning == Photometric.RGB ? 3 : 1;
        ExtraSample extra =
            tiff.GetField(TiffTag.EXTRASAMPLES) is [_, var kinds] && kinds.ToByteArray() is [var kind, ..]
                ? (ExtraSample)kind
                : ExtraSample.UNSPECIFIED;
        bool hasAlpha = channels == colours + 1 && extra != ExtraSample.UNSPECIFIED;
        if (
            meaning is not (Photometric.MINISBLACK or Photometric.MINISWHITE or Photometric.RGB or Photometric.PALETTE)
            || channels != colours + (hasAlpha ? 1 : 0)
        )
        {
            throw source.Fail(
                $"it is a TIFF image of {channels} channels that are neither grey nor RGB",
                "save it as grey or RGB, or as .npy"
            );
        }

        double white = Field(tiff, TiffTag.SAMPLEFORMAT) == (int)SampleFormat.IEEEFP ? 1 : Math.Pow(2, Bits) - 1;
        if (meaning is Photometric.MINISWHITE or Photometric.PALETTE && first == 0)
        {
            source.Note(
                meaning == Photometric.PALETTE
                    ? "the values are those stored, without the colour map"
                    : "the values are those stored, in which 0 is white"
            );
        }

        double[] samples = Samples(channels);
        for (int pixel = 0, k = 0; k < samples.Length; pixel++, k += channels)
        {
            double opacity = hasAlpha ? samples[k + colours] / white : 1;
            double scale = extra == ExtraSample.ASSOCALPHA && opacity > 0 ? opacity : 1;
            raster.Set(
                first + pixel,
                samples[k] / scale,
                samples[k + (colours / 2)] / scale,
                samples[k + colours - 1] / scale,
                opacity,
                white
            );
        }
    }

    private static int Field(Tiff tiff, TiffTag tag) => tiff.GetFieldDefaulted(tag)?[0].ToInt() ?? 0;

    /// <summary>All its samples, pixel by pixel.</summary>
    private double[] Samples(int channels)
    {
        bool isTiled = tiff.IsTiled();
        int together = Field(tiff, TiffTag.PLANARCONFIG) == (int)PlanarConfig.SEPARATE ? 1 : channels;
        int across = isTiled ? Field(tiff, TiffTag.TILEWIDTH) : Width;
        int down = isTiled
            ? Field(tiff, TiffTag.TILELENGTH)
            : (int)Math.Min((uint)Field(tiff, TiffTag.ROWSPERSTRIP), (uint)Height);
        long pitch = (((long)across * together * Bits) + 7) / 8;
        if (
            across <= 0
            || down <= 0
            || (double)pitch * down > Math.Min(Limits.Unpacked(source.StoredLength), Array.MaxLength)
        )
        {
            throw source.TooPacked();
        }

        double[] samples = new double[(long)Height * Width * channels];
        double[] row = new double[across * together];
        byte[] block = new byte[pitch * down];
        for (int plane = 0, number = 0; plane < channels; plane += together)
        {
            for (int top = 0; top < Height; top += down)
            {
                for (int left = 0; left < Width; left += across, number++)
                {
                    int rows = Math.Min(down, Height - top);
                    int read = isTiled
                        ? tiff.ReadEncodedTile(number, block, 0, block.Length)
                        : tiff.ReadEncodedStrip(number, block, 0, (int)(pitch * rows));
                    for (int i = 0; i < rows; i++)
                    {
                        Decode(new MemoryStream(block, (int)(i * pitch), read >= pitch * rows ? (int)pitch : 0), row);
                        for (int k = 0; k < Math.Min(across, Width - left) * together; k++)
                        {
                            samples[
                                ((((top + i) * (long)Width) + left + (k / together)) * channels)
                                    + plane
                                    + (k % together)
                            ] = row[k];
                        }
                    }
                }
            }
        }

        return samples;
    }

    /// <summary>The library gives whole bytes in the machine's order. Other depths are packed from the highest bit on.</summary>
    private void Decode(MemoryStream bytes, double[] row)
    {
        SampleFormat format = (SampleFormat)Field(tiff, TiffTag.SAMPLEFORMAT);
        Numbers numbers = new(
            format switch
            {
                SampleFormat.IEEEFP => 'f',
                SampleFormat.INT => 'i',
                SampleFormat.UINT or SampleFormat.VOID => 'u',
                _ => '?',
            },
            Bits / 8,
            !BitConverter.IsLittleEndian
        );
        if (Bits % 8 == 0 && numbers.IsKnown)
        {
            numbers.Read(bytes, row);
            return;
        }

        if (numbers.Kind != 'u' || Bits is < 1 or > 15)
        {
            throw source.Fail($"it is a TIFF image whose samples of {Bits} bits load does not read");
        }

        using BinaryReader reader = new(bytes);
        for (int k = 0, held = 0, count = 0, bits = Bits; k < row.Length; k++)
        {
            for (; count < bits; count += 8)
            {
                held = (held << 8) | reader.ReadByte();
            }

            count -= bits;
            row[k] = (held >> count) & ((1 << bits) - 1);
        }
    }
}
