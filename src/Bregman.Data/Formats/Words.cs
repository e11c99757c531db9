using System.Runtime.CompilerServices;
using Bregman.Data.Tables;

namespace Bregman.Data.Formats;

/// <summary>The blank-separated words of a line, read as numbers. A fault names the line.</summary>
internal ref struct Words(Source source, long line, ReadOnlySpan<char> text)
{
    private ReadOnlySpan<char> _rest = text;

    public readonly bool IsEmpty => _rest.IsWhiteSpace();

    [MethodImpl(Hot.Loop)]
    public ReadOnlySpan<char> Next()
    {
        int start = 0;
        while (start < _rest.Length && (char.IsWhiteSpace(_rest[start]) || _rest[start] == '\uFEFF'))
        {
            start++;
        }

        int end = start;
        while (end < _rest.Length && !char.IsWhiteSpace(_rest[end]))
        {
            end++;
        }

        ReadOnlySpan<char> word = _rest[start..end];
        _rest = _rest[end..];
        return word;
    }

    public readonly double Real(ReadOnlySpan<char> word) =>
        !word.Contains(',') && Cell.TryParse(word, '.', out double value) ? value : throw Fault("a number", word);

    [MethodImpl(Hot.Loop)]
    public readonly long Whole(ReadOnlySpan<char> word, long least, long most, string what) =>
        !long.TryParse(word, NumberStyles.AllowLeadingSign, NumberFormatInfo.InvariantInfo, out long value)
        || word[^1] == '\0'
            ? throw Fault($"a whole number for {what}", word)
        : value >= least && value <= most ? value
        : throw source.Fail(line, $"{what} is {value}, but must lie between {least} and {most}");

    public void End()
    {
        if (!IsEmpty)
        {
            throw Fault("the end of the line", Next());
        }
    }

    private readonly DataFileException Fault(string wanted, ReadOnlySpan<char> word) =>
        source.Fail(
            line,
            $"expected {wanted}, but found {(word.IsEmpty ? "the end of the line" : $"'{Cell.Shorten(word.ToString())}'")}"
        );
}
