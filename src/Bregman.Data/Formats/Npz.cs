using System.IO.Compression;
using System.IO.Hashing;

namespace Bregman.Data.Formats;

/// <summary>NumPy's archive of arrays, and the sparse matrix that SciPy stores as one.</summary>
internal static class Npz
{
    private const string Title = "NumPy archive";

    /// <summary>The first member of the archive is an array. Its name starts at byte 30, and its length is at 26.</summary>
    public static bool Recognises(Source source) =>
        source.Head.StartsWith("PK\u0003\u0004"u8)
        && source.Head.Length > 30
        && 30 + source.Head[26] is var end
        && end <= source.Head.Length
        && source.Head.AsSpan(0, end).EndsWith(".npy"u8);

    public static Matrix Read(Source source, LoadOptions options)
    {
        using ZipArchive archive = source.Guard(Title, () => new ZipArchive(source.OpenWhole()));
        string[] names = source.Guard(Title, () =>
            archive
                .Entries.Select(entry => entry.FullName)
                .Where(name => name.EndsWith(".npy", StringComparison.Ordinal))
                .Select(name => name[..^4])
                .ToArray()
        );
        Source Member(string name) =>
            new(
                $"{source.Name}, array {name}",
                Unpack(source, archive.GetEntry(name + ".npy") ?? throw Compressed.Damaged(source))
            );
        double[] Vector(string name) => Npy.Read(Member(name), new LoadOptions()).ToDense().ToArray();
        if (options.Name is not null || !((string[])["format", "shape", "data"]).All(names.Contains))
        {
            return Npy.Read(Member(source.Choose(names, options.Name)), options);
        }

        // The name of the layout is a string of bytes or of code points, at the end of its file.
        string layout = string.Concat(
            Member("format").Head.Where(code => code != 0).TakeLast(3).Select(code => (char)code)
        );
        (double, double) size = Vector("shape") is [var rows, var columns]
            ? (rows, columns)
            : throw Compressed.Damaged(source);
        return layout switch
        {
            "csr" or "csc" => Compressed.Of(
                source,
                size,
                layout == "csr",
                Vector("indptr"),
                Vector("indices"),
                Vector("data")
            ),
            "coo" => Compressed.OfEntries(source, size, Vector("row").Zip(Vector("col"), Vector("data"))),
            _ => throw source.Fail(
                "it holds a sparse matrix in a layout that load does not read",
                "save it after tocsr()"
            ),
        };
    }

    private static byte[] Unpack(Source source, ZipArchiveEntry entry)
    {
        if (entry.Length > Math.Min(Limits.Unpacked(source.StoredLength), Array.MaxLength))
        {
            throw source.TooPacked();
        }

        return source.Guard(Title, () =>
        {
            byte[] content = new byte[entry.Length];
            using Stream stream = entry.Open();
            stream.ReadExactly(content);
            return Crc32.HashToUInt32(content) == entry.Crc32
                ? content
                : throw source.Fail("it is damaged: a checksum is wrong");
        });
    }
}
