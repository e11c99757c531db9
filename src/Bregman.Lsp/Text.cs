namespace Bregman.Lsp;

/// <summary>A document's text with \n for each of the protocol's line ends, and the way between its offsets and positions.</summary>
internal sealed class Text
{
    private readonly List<int> _starts = [0];

    public Text(string content)
    {
        Content = content.Replace("\r\n", "\n", StringComparison.Ordinal).Replace('\r', '\n');
        for (int end = Content.IndexOf('\n', StringComparison.Ordinal); end >= 0; end = Content.IndexOf('\n', end + 1))
        {
            _starts.Add(end + 1);
        }
    }

    public string Content { get; }

    /// <summary>A position past the end of its line, or of the text, stands for that end.</summary>
    public int OffsetOf(Place place)
    {
        int line = Math.Max(0, place.Line);
        int end = line + 1 < _starts.Count ? _starts[line + 1] - 1 : Content.Length;
        return line < _starts.Count ? _starts[line] + Math.Clamp(place.Character, 0, end - _starts[line]) : end;
    }

    public Stretch Between(int start, int end) => new(PlaceOf(start), PlaceOf(end));

    public Stretch Of(Cursor.Token token) => Between(token.Start, token.Start + token.Text.TrimEnd('\n').Length);

    public Text With(Change change) =>
        new(
            change.Range is { } range
                ? Content[..OffsetOf(range.Start)] + change.Text + Content[OffsetOf(range.End)..]
                : change.Text
        );

    private Place PlaceOf(int offset)
    {
        int found = _starts.BinarySearch(offset);
        int line = found >= 0 ? found : ~found - 1;
        return new(line, offset - _starts[line]);
    }
}
