using System.IO.Compression;
using System.Text;
using System.Text.Unicode;

namespace Bregman.Data;

/// <summary>
/// A file that can be read more than once, unpacked if it is gzipped and decoded as its bytes demand.
/// </summary>
internal sealed class Source
{
    private const int HeadLength = 1 << 16;
    private readonly string _path;
    private readonly byte[]? _piped;
    private readonly bool _zipped;

    public Source(string path, string name)
    {
        _path = path;
        Name = name;
        using (FileStream file = OpenFile())
        {
            // A pipe or a device has no length and can be read only once.
            if (!file.CanSeek || file.Length == 0)
            {
                using MemoryStream copy = new();
                using CappedStream capped = new(
                    file,
                    Limits.PipedBytes,
                    Fail(
                        $"it is a stream of more than {Limits.PipedBytes >> 20} MiB, the limit for what is not a regular file"
                    )
                );
                capped.CopyTo(copy);
                _piped = copy.ToArray();
            }

            StoredLength = _piped?.Length ?? file.Length;
        }

        Head = ReadHead();
        _zipped = Head is [0x1F, 0x8B, ..];
        if (_zipped)
        {
            Head = ReadHead();
        }
    }

    /// <summary>The path as the user wrote it.</summary>
    public string Name { get; }

    /// <summary>In lower case, and without a last .gz.</summary>
    public string Extension =>
        Path.GetExtension(_path.EndsWith(".gz", StringComparison.OrdinalIgnoreCase) ? _path[..^3] : _path)
            .ToLowerInvariant();

    /// <summary>The first bytes of the content.</summary>
    public byte[] Head { get; }

    public long StoredLength { get; }

    /// <summary>The most bytes that the content can have, which no header may promise to exceed.</summary>
    public long MaxLength => _zipped ? Limits.Unpacked(StoredLength) : StoredLength;

    public DataFileException Fail(string cause, string? remedy = null) => new($"{Name}: {cause}", remedy);

    public DataFileException Fail(long line, string cause, string? remedy = null) =>
        new($"{Name}, line {line}: {cause}", remedy);

    public DataFileException Changed() => Fail("it changed while it was being read");

    public DataFileException TooPacked() =>
        Fail(
            $"it unpacks to more than the limit of {Limits.Unpacked(StoredLength) >> 20} MiB for a file of its size",
            "unpack it first, or save it uncompressed"
        );

    /// <summary>Refuses a header that promises more bytes than the file can hold.</summary>
    public void Require(double bytes, string what)
    {
        if (bytes > MaxLength)
        {
            throw _zipped
                ? TooPacked()
                : Fail(
                    $"its header promises {what}, but it has only {StoredLength} bytes, so it was probably cut short"
                );
        }
    }

    /// <summary>The first few thousand characters, without blanks before them.</summary>
    public string Opening()
    {
        using TextReader reader = OpenText();
        char[] text = new char[4096];
        return new string(text, 0, reader.ReadBlock(text)).TrimStart(' ', '\t', '\r', '\n', '\uFEFF');
    }

    public Stream Open()
    {
        Stream stored = _piped is null ? OpenFile() : new MemoryStream(_piped);
        return _zipped ? Cap(new GZipStream(stored, CompressionMode.Decompress)) : stored;
    }

    /// <summary>Holds a stream that unpacks part of this file to the limit on unpacked size.</summary>
    public Stream Cap(Stream unpacked) => new CappedStream(unpacked, Limits.Unpacked(StoredLength), TooPacked());

    /// <summary>
    /// By the byte-order mark; else UTF-16 if every other byte is zero; else UTF-8 if valid; else Windows-1252.
    /// </summary>
    public TextReader OpenText()
    {
        ReadOnlySpan<byte> head = Head;
        Encoding encoding = head switch
        {
            [not 0, 0, not 0, 0, ..] or [not 0, 0] => Encoding.Unicode,
            [0, not 0, 0, not 0, ..] or [0, not 0] => Encoding.BigEndianUnicode,
            _ when Utf8.IsValid(
                    head.Length < HeadLength
                        ? head
                        : head[..Math.Max(0, head.LastIndexOfAnyInRange((byte)0, (byte)127))]
                ) => Encoding.UTF8,
            _ => CodePagesEncodingProvider.Instance.GetEncoding(1252)!,
        };
        return new StreamReader(Open(), encoding, detectEncodingFromByteOrderMarks: true, HeadLength);
    }

    private FileStream OpenFile() => new(_path, FileMode.Open, FileAccess.Read, FileShare.ReadWrite, HeadLength);

    private byte[] ReadHead()
    {
        using Stream content = Open();
        byte[] head = new byte[HeadLength];
        return head[..content.ReadAtLeast(head, HeadLength, throwOnEndOfStream: false)];
    }
}
