using BitMiracle.LibTiff.Classic;
using Bregman.Data.Writers;

namespace Bregman.Formats;

/// <summary>TIFF images of whole or floating-point samples. A stack has its pages as the first dimension.</summary>
internal static class TiffImage
{
    static TiffImage() => Tiff.SetErrorHandler(new Strict());

    public static Matrix Read(Source source, Stream stream, LoadOptions options)
    {
        using Tiff tiff = Tiff.ClientOpen(source.Name, "r", stream, new TiffStream())
            ?? throw new InvalidDataException("it has no image");
        List<TiffPage> pages = [];
        do
        {
            pages.AddRange(TiffPage.IsThumbnail(tiff) ? [] : [new TiffPage(source, tiff)]);
        } while (tiff.ReadDirectory());

        if (pages.DistinctBy(page => (page.Height, page.Width)).Count() != 1)
        {
            throw source.Fail("its pages differ in size");
        }

        Raster raster = new(source, options, pages.Count, pages[0].Height, pages[0].Width);
        foreach ((int k, TiffPage page) in pages.Index())
        {
            page.Read(raster, k * page.Height * page.Width);
        }

        return raster.Finish();
    }

    /// <summary>Uncompressed doubles, which read back bit for bit.</summary>
    public static void Write(Stream stream, Result result)
    {
        (int pages, int height, int width, int channels) = result.Picture;
        using MemoryStream content = new();
        using Tiff tiff = Tiff.ClientOpen("result", "w", content, new TiffStream());
        byte[] row = new byte[width * channels * sizeof(double)];
        for (int page = 0; page < pages; page++)
        {
            tiff.SetField(TiffTag.IMAGEWIDTH, width);
            tiff.SetField(TiffTag.IMAGELENGTH, height);
            tiff.SetField(TiffTag.SAMPLESPERPIXEL, channels);
            tiff.SetField(TiffTag.BITSPERSAMPLE, 64);
            tiff.SetField(TiffTag.SAMPLEFORMAT, SampleFormat.IEEEFP);
            tiff.SetField(TiffTag.PHOTOMETRIC, channels == 3 ? Photometric.RGB : Photometric.MINISBLACK);
            tiff.SetField(TiffTag.PLANARCONFIG, PlanarConfig.CONTIG);
            tiff.SetField(TiffTag.ROWSPERSTRIP, height);
            for (int i = 0; i < height; i++)
            {
                System
                    .Runtime.InteropServices.MemoryMarshal.AsBytes(
                        result.Entries.AsSpan(((page * height) + i) * width * channels, width * channels)
                    )
                    .CopyTo(row);
                tiff.WriteScanline(row, i);
            }

            tiff.WriteDirectory();
        }

        content.WriteTo(stream);
    }

    /// <summary>By default the library prints its errors, and goes on with what it has.</summary>
    private sealed class Strict : TiffErrorHandler
    {
        public override void ErrorHandler(Tiff tif, string method, string format, params object[] args) =>
            throw new InvalidDataException(string.Format(CultureInfo.InvariantCulture, format, args));

        public override void WarningHandler(Tiff tif, string method, string format, params object[] args) { }
    }
}
