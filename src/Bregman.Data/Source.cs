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
    private readonly List<string> _notes = [];
    private readonly List<Doubt> _doubts = [];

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

    /// <summary>A file within an archive.</summary>
    public Source(string name, byte[] content)
    {
        _path = Name = name;
        _piped = content;
        StoredLength = content.Length;
        Head = ReadHead();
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

    public DataFileException LacksColumns(string cause, string remedy) =>
        new($"{Name}: {cause}", remedy) { LacksColumns = true };

    /// <summary>Records what was left out or changed, as a sentence without its full stop.</summary>
    public void Note(string what) => _notes.Add($"In {Name}, {what}.");

    /// <summary>Records that some lines were left out, if any were.</summary>
    public void NoteLeftOut(IReadOnlyList<long> lines, string reason)
    {
        const int Listed = 5;
        if (lines.Count > 0)
        {
            string listed = string.Join(", ", lines.Take(Listed)) + (lines.Count > Listed ? ", ..." : "");
            Note(
                lines.Count == 1
                    ? $"line {listed} was left out {reason}"
                    : $"{lines.Count} lines ({listed}) were left out {reason}"
            );
        }
    }

    public void Warn(long line, string cause, string remedy) =>
        _doubts.Add(new($"{Name}, line {line}: {cause}", remedy));

    public Loaded Result(Matrix matrix) => new(matrix, _notes, _doubts);

    /// <summary>The one of its arrays that a name means, or its only one. A part of a name ends at a dot or a slash.</summary>
    public string Choose(IReadOnlyList<string> names, string? wanted)
    {
        static string Plain(string name) => name.Replace('/', '.').TrimStart('.');

        string listed = string.Join(", ", names.Take(30).Select(Tables.Cell.Shorten));
        string[] found = [.. names.Where(name => wanted is null || name == wanted)];
        found = found.Length > 0 || wanted is null ? found : [.. names.Where(name => Plain(name) == Plain(wanted))];
        return found switch
        {
            [string only] => only,
            _ when names.Count == 0 => throw Fail("it holds no array of real numbers"),
            [] => throw Fail(
                $"there is no array of real numbers '{wanted}'",
                Spelling.Nearest(wanted!, names) is { } near ? $"did you mean '{near}'?" : $"it holds {listed}"
            ),
            _ => throw Fail(
                $"it holds several arrays: {listed}",
                $"choose one with name = \"{Tables.Cell.Shorten(found[0])}\""
            ),
        };
    }

    /// <summary>Runs a library, which reports damage by exceptions of any type.</summary>
    public T Guard<T>(string format, Func<T> work)
    {
        try
        {
            return work();
        }
        catch (Exception error) when (error is not (DataFileException or OperationCanceledException))
        {
            throw Fail($"it is not a sound {format} ({error.GetBaseException().Message})");
        }
    }

    /// <summary>The content as a stream that can seek.</summary>
    public Stream OpenWhole()
    {
        if (!_zipped)
        {
            return Open();
        }

        using Stream content = Open();
        MemoryStream copy = new();
        content.CopyTo(copy);
        copy.Position = 0;
        return copy;
    }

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

    public Stream Open() => _zipped ? Cap(new GzipContent(OpenStored)) : OpenStored();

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
            _ => Windows1252(),
        };
        return new StreamReader(Open(), encoding, detectEncodingFromByteOrderMarks: true, HeadLength);
    }

    /// <summary>In a method of its own, so that the code pages are loaded only when they are needed.</summary>
    [System.Runtime.CompilerServices.MethodImpl(System.Runtime.CompilerServices.MethodImplOptions.NoInlining)]
    private static Encoding Windows1252() => CodePagesEncodingProvider.Instance.GetEncoding(1252)!;

    private Stream OpenStored() => _piped is null ? OpenFile() : new MemoryStream(_piped);

    private FileStream OpenFile() => new(_path, FileMode.Open, FileAccess.Read, FileShare.ReadWrite, HeadLength);

    private byte[] ReadHead()
    {
        using Stream content = Open();
        byte[] head = new byte[HeadLength];
        return head[..content.ReadAtLeast(head, HeadLength, throwOnEndOfStream: false)];
    }
}
