namespace Bregman.Data;

/// <summary>The lines of a text file, with any line end, without allocating one string for each.</summary>
internal sealed class LineReader(Source source) : IDisposable
{
    private readonly TextReader _reader = source.OpenText();
    private char[] _buffer = new char[1 << 16];
    private int _start,
        _end,
        _next,
        _filled;
    private bool _exhausted;

    /// <summary>The number of the last line read, from 1.</summary>
    public long Number { get; private set; }

    /// <summary>Valid until the next read.</summary>
    public ReadOnlySpan<char> Line => _buffer.AsSpan(_start.._end);

    public bool Read()
    {
        _start = _end = _next;
        return Extend();
    }

    /// <summary>Adds the next line to the current one, as a line end inside quotes requires.</summary>
    public bool Extend()
    {
        while (true)
        {
            int found = _buffer.AsSpan(_next.._filled).IndexOfAny('\n', '\r');
            if (!_exhausted && (found < 0 || _next + found + 2 >= _filled))
            {
                Refill();
                continue;
            }

            if (_next == _filled)
            {
                return false;
            }

            _end = found < 0 ? _filled : _next + found;

            // CR CR LF is what text mode on Windows makes of CR LF.
            ReadOnlySpan<char> rest = _buffer.AsSpan(_end.._filled);
            _next =
                _end
                + (
                    rest.StartsWith("\r\n") ? 2
                    : rest.StartsWith("\r\r\n") ? 3
                    : Math.Min(1, rest.Length)
                );
            Number++;
            return true;
        }
    }

    public void Dispose() => _reader.Dispose();

    private void Refill()
    {
        _buffer.AsSpan(_start.._filled).CopyTo(_buffer);
        _next = _next - _start;
        _end = Math.Max(0, _end - _start);
        _filled = _filled - _start;
        _start = 0;
        if (_filled >= Limits.LineCharacters)
        {
            throw source.Fail(Number + 1, $"the line is longer than the limit of {Limits.LineCharacters} characters");
        }

        if (_filled > _buffer.Length / 2)
        {
            Array.Resize(ref _buffer, 2 * _buffer.Length);
        }

        int count = _reader.ReadBlock(_buffer.AsSpan(_filled));
        _filled = _filled + count;
        _exhausted = count == 0;
    }
}
