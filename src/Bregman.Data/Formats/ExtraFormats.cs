using Bregman.Data.Writers;

namespace Bregman.Data.Formats;

/// <summary>The formats that need large libraries. They are in the package Bregman.Formats, which is loaded when one is met.</summary>
internal abstract class ExtraFormats
{
    private static readonly Lazy<ExtraFormats?> Installed = new(() =>
        Type.GetType("Bregman.Formats.Libraries, Bregman.Formats") is { } type
            ? (ExtraFormats?)Activator.CreateInstance(type)
            : null
    );

    public static ExtraFormats Of(string file) =>
        Installed.Value
        ?? throw new DataFileException(
            $"{file}: HDF5, Parquet and TIFF files need the package Bregman.Formats",
            "add a reference to it"
        );

    public abstract Matrix ReadHdf5(Source source, LoadOptions options);

    public abstract Matrix ReadParquet(Source source, LoadOptions options);

    public abstract Matrix ReadTiff(Source source, LoadOptions options);

    public abstract void WriteTiff(Stream stream, Result result);
}
