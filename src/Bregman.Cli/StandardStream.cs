namespace Bregman.Cli;

/// <summary>A standard stream that remembers a failed write instead of throwing, so that the files of a run are still written.</summary>
internal sealed class StandardStream(Stream inner) : Data.ForwardStream
{
    public string? Fault { get; private set; }

    public override bool CanRead => false;

    public override bool CanWrite => true;

    public override int Read(Span<byte> buffer) => throw new NotSupportedException();

    public override void Write(byte[] buffer, int offset, int count)
    {
        try
        {
            inner.Write(buffer, offset, Fault is null ? count : 0);
        }
        catch (Exception error)
            when (error is IOException or UnauthorizedAccessException or ArgumentOutOfRangeException)
        {
            Fault ??= error.Message;
        }
    }
}
