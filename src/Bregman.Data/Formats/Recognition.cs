using Bregman.Data.Tables;

namespace Bregman.Data.Formats;

/// <summary>Which options of <c>load</c> a format has a use for.</summary>
[Flags]
internal enum Takes
{
    Nothing = 0,
    Name = 1,
    Columns = 2,
    Colour = 4,
}

/// <summary>A file format: what it is called in a message, how it is known, and how it is read.</summary>
internal sealed record Format(
    string Title,
    Takes Takes,
    Func<Source, bool> Recognises,
    Func<Source, LoadOptions, Matrix> Read
);

/// <summary>A file is known by its first bytes where its format has such a mark, whatever it is called.</summary>
internal static class Recognition
{
    private static readonly Format[] Formats =
    [
        new("a NumPy array", Takes.Nothing, source => source.Head.StartsWith(Npy.Magic), Npy.Read),
        new("an HDF5 file", Takes.Name, IsHdf5, (source, options) =>
            ExtraFormats.Of(source.Name).ReadHdf5(source, options)
        ),
        new("a MAT-file", Takes.Name, MatFile.Recognises, MatFile.Read),
        new("a MAT-file", Takes.Name, OldMatFile.Recognises, OldMatFile.Read),
        new("a NumPy archive", Takes.Name, Npz.Recognises, Npz.Read),
        new(
            "a workbook",
            Takes.Name | Takes.Columns,
            source => source.Head.StartsWith("PK\u0003\u0004"u8),
            Workbook.Read
        ),
        new("an image", Takes.Colour, Image.Recognises, Image.Read),
        new("an image", Takes.Colour, Netpbm.Recognises, Netpbm.Read),
        new("an image", Takes.Colour, IsTiff, (source, options) =>
            ExtraFormats.Of(source.Name).ReadTiff(source, options)
        ),
        new("a Parquet table", Takes.Columns, IsParquet, (source, options) =>
            ExtraFormats.Of(source.Name).ReadParquet(source, options)
        ),
        new(
            "an old workbook",
            Takes.Name | Takes.Columns,
            source => source.Head is [0xD0, 0xCF, 0x11, 0xE0, ..],
            RefuseOldWorkbook
        ),
        new("a damaged file", Takes.Name | Takes.Columns | Takes.Colour, HasBinaryExtension, RefuseMisnamed),
        new(
            "a Matrix Market file",
            Takes.Nothing,
            source => MatrixMarket.Recognises(source) || source.Extension == ".mtx",
            MatrixMarket.Read
        ),
        new("JSON", Takes.Name, source => source.Extension == ".json", JsonArrays.Read),
        new("a text file of Octave", Takes.Name, OctaveText.Recognises, OctaveText.Read),
        new("a LIBSVM file", Takes.Columns, LibSvm.Recognises, LibSvm.Read),
        new("a table", Takes.Columns, _ => true, DelimitedText.Read),
    ];

    private static ReadOnlySpan<byte> Hdf5Magic => [0x89, (byte)'H', (byte)'D', (byte)'F', 13, 10, 26, 10];

    public static Matrix Read(Source source, LoadOptions options)
    {
        Format format = Array.Find(Formats, each => each.Recognises(source))!;
        bool isTable = format.Takes.HasFlag(Takes.Columns);
        string? useless =
            options.Name is not null && !format.Takes.HasFlag(Takes.Name) ? "name"
            : options.NamedColumns.Any() && !isTable ? "columns"
            : options.IsInherited ? null
            : options.ReadsText && !isTable ? (options.Level is null ? "encode" : "equals")
            : options.Colour && !format.Takes.HasFlag(Takes.Colour) ? "colour"
            : null;
        if (useless is not null)
        {
            throw source.LacksColumns(
                $"it is {format.Title}, which has nothing for {useless} = to choose",
                "pick rows and columns by number, as in load(...)[:, 1]"
            );
        }

        bool mendsGaps = !isTable && (options.Gaps != Gaps.Refused || options.Aligned.Length > 0);
        return mendsGaps
            ? NotNumbers.Mend(source, format.Read(source, options.SharedAmong(null)), options)
            : format.Read(source, options);
    }

    /// <summary>A MAT-file of version 7.3 is one too, after a block of 512 bytes.</summary>
    private static bool IsHdf5(Source source) =>
        ((int[])[0, 512, 1024, 2048]).Any(at =>
            source.Head.Length > at && source.Head.AsSpan(at).StartsWith(Hdf5Magic)
        );

    private static bool IsTiff(Source source) =>
        source.Head is [(byte)'I', (byte)'I', 42 or 43, 0, ..] or [(byte)'M', (byte)'M', 0, 42 or 43, ..];

    private static bool IsParquet(Source source) =>
        source.Head.StartsWith("PAR1"u8) && source.Head is [_, _, _, _, < 32 and not (9 or 10 or 13), ..];

    private static bool HasBinaryExtension(Source source) =>
        source.Extension
            is ".npy"
                or ".npz"
                or ".png"
                or ".jpg"
                or ".jpeg"
                or ".tif"
                or ".tiff"
                or ".xlsx"
                or ".h5"
                or ".hdf5"
                or ".parquet";

    private static Matrix RefuseOldWorkbook(Source source, LoadOptions options) =>
        throw source.Fail("it is an old or encrypted Excel workbook", "save it as .xlsx or .csv");

    private static Matrix RefuseMisnamed(Source source, LoadOptions options) =>
        throw source.Fail($"it does not begin as a {source.Extension} file does");
}
