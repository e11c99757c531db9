namespace Bregman.Data;

/// <summary>A stream that by default can only be read forwards.</summary>
internal abstract class ForwardStream : Stream
{
    public override bool CanRead => true;

    public override bool CanSeek => false;

    public override bool CanWrite => false;

    public override long Length => throw new NotSupportedException();

    public override long Position
    {
        get => throw new NotSupportedException();
        set => throw new NotSupportedException();
    }

    public abstract override int Read(Span<byte> buffer);

    public override int Read(byte[] buffer, int offset, int count) => Read(buffer.AsSpan(offset, count));

    public override void Flush() { }

    public override long Seek(long offset, SeekOrigin origin) => throw new NotSupportedException();

    public override void SetLength(long value) => throw new NotSupportedException();

    public override void Write(byte[] buffer, int offset, int count) => throw new NotSupportedException();
}

/// <summary>Throws once more than a limit has been read.</summary>
internal sealed class CappedStream(Stream inner, long limit, DataFileException excess) : ForwardStream
{
    private long _read;

    public override int Read(Span<byte> buffer)
    {
        int count = inner.Read(buffer);
        return (_read += count) <= limit ? count : throw excess;
    }

    protected override void Dispose(bool disposing)
    {
        if (disposing)
        {
            inner.Dispose();
        }

        base.Dispose(disposing);
    }
}

/// <summary>The next bytes of a stream, which must all be there. It leaves the stream open.</summary>
internal sealed class WindowStream(Stream inner, long length) : ForwardStream
{
    public long Left { get; private set; } = length;

    /// <summary>Passes over bytes, which must all be there.</summary>
    public static void Skip(Stream stream, long count)
    {
        if (count == 0)
        {
            return;
        }

        if (!stream.CanSeek)
        {
            new WindowStream(stream, count).CopyTo(Null);
        }
        else if (stream.Seek(count, SeekOrigin.Current) > stream.Length)
        {
            throw new EndOfStreamException();
        }
    }

    public override int Read(Span<byte> buffer)
    {
        if (Left == 0 || buffer.IsEmpty)
        {
            return 0;
        }

        int count = inner.Read(buffer[..(int)Math.Min(Left, buffer.Length)]);
        Left -= count > 0 ? count : throw new EndOfStreamException();
        return count;
    }
}
