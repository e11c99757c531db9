using System.Buffers.Binary;
using System.IO.Compression;

namespace Bregman.Data;

/// <summary>The content of a gzip file. The runtime's stream ends quietly where the file was cut short, and this one throws.</summary>
internal sealed class GzipContent(Func<Stream> openStored) : ForwardStream
{
    /// <summary>The bytes at the end in which the trailer is sought, since a file may be padded with zeros.</summary>
    private const int TailLength = 1 << 14;

    private readonly GZipStream _content = new(openStored(), CompressionMode.Decompress);
    private long _length;
    private bool _isWhole;

    private static ReadOnlySpan<byte> Mark => "the end"u8;

    public override int Read(Span<byte> buffer)
    {
        int count = _content.Read(buffer);
        _length += count;
        return count > 0 || buffer.IsEmpty || (_isWhole = _isWhole || EndsWithLength() || AdmitsAnotherMember())
            ? count
            : throw new EndOfStreamException();
    }

    protected override void Dispose(bool disposing)
    {
        if (disposing)
        {
            _content.Dispose();
        }

        base.Dispose(disposing);
    }

    /// <summary>A file of one member ends with the length of its content.</summary>
    private bool EndsWithLength()
    {
        using Stream stored = openStored();
        byte[] tail = new byte[Math.Min(stored.Length, TailLength)];
        stored.Seek(-tail.Length, SeekOrigin.End);
        stored.ReadExactly(tail);
        Span<byte> length = stackalloc byte[4];
        BinaryPrimitives.WriteUInt32LittleEndian(length, (uint)_length);
        return _length > 0
            && tail.AsSpan().LastIndexOf(length) is >= 0 and var at
            && !tail.AsSpan(at + 4).ContainsAnyExcept((byte)0);
    }

    /// <summary>A file of several members is whole if one more after it is unpacked too.</summary>
    private bool AdmitsAnotherMember()
    {
        using MemoryStream longer = new();
        using (Stream stored = openStored())
        {
            stored.CopyTo(longer);
        }

        using (GZipStream member = new(longer, CompressionLevel.Fastest, leaveOpen: true))
        {
            member.Write(Mark);
        }

        longer.Position = 0;
        using GZipStream all = new(longer, CompressionMode.Decompress);
        byte[] end = new byte[Mark.Length];
        WindowStream.Skip(all, _length);
        all.ReadExactly(end);
        return Mark.SequenceEqual(end);
    }
}
