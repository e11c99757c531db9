using System.Runtime.CompilerServices;

namespace Bregman.Data.Tables;

/// <summary>
/// Splits delimited text into cells, with the quoting of RFC 4180. A space as the delimiter stands for any run of
/// blanks.
/// </summary>
internal sealed class TextRows(Source source, char delimiter, LoadOptions options) : IRows
{
    /// <summary>The most lines that one quoted cell may span before its quote counts as never closed.</summary>
    private const int MaxQuotedLines = 100;

    private readonly LineReader _lines = new(source);
    private readonly List<Range> _cells = [];

    /// <summary>
    /// Of a line without quotes, whose cells are only counted until one is asked for: their number, and its text.
    /// </summary>
    private (int Count, Range Text)? _unsplit;

    public long Line { get; private set; }

    public int Count => _unsplit?.Count ?? _cells.Count;

    public bool IsMarked { get; private set; }

    public bool StartsAsNumber { get; private set; }

    public bool MayHoldMarks => _lines.Line.ContainsAny('.', delimiter == ',' ? '"' : ',');

    public ReadOnlySpan<char> this[int column]
    {
        [MethodImpl(MethodImplOptions.AggressiveOptimization)]
        get
        {
            if (_unsplit is { } line)
            {
                SplitPlain(line.Count, line.Text);
            }

            return _lines.Line[_cells[column]].Trim();
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public bool Read()
    {
        while (_lines.Read())
        {
            Line = _lines.Number;
            ReadOnlySpan<char> text = _lines.Line.TrimStart(" \uFEFF\u001A");
            if (
                Line <= options.Skip
                || (text.IsWhiteSpace() && !(delimiter == '\t' && text.Contains('\t')))
                || (Line == 1 && text.StartsWith("sep=", StringComparison.OrdinalIgnoreCase))
            )
            {
                continue;
            }

            int first = _lines.Line.Length - text.Length;
            StartsAsNumber = text is [>= '0' and <= '9', ..] or ['-', >= '0' and <= '9', ..];
            IsMarked = !StartsAsNumber && options.Comments != false && IsComment(text.TrimStart());
            while (!Split(first) && !IsMarked)
            {
                if (_lines.Number - Line >= MaxQuotedLines || !_lines.Extend())
                {
                    throw source.Fail(Line, "a quote is never closed");
                }
            }

            return true;
        }

        return false;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public bool TryParsePlain(char mark, Span<double> cells)
    {
        if (
            _unsplit is not { } line
            || line.Count != cells.Length
            || mark == delimiter
            || char.IsAsciiDigit(delimiter)
            || delimiter == '-'
        )
        {
            return false;
        }

        ReadOnlySpan<char> text = _lines.Line[line.Text];
        int at = -1;
        foreach (ref double cell in cells)
        {
            at = Cell.ScanShort(text, at + 1, mark, out cell);
            if (at < 0 || (at < text.Length && text[at] != delimiter))
            {
                return false;
            }
        }

        return true;
    }

    public void Dispose() => _lines.Dispose();

    private bool IsComment(ReadOnlySpan<char> text)
    {
        int end = text.IndexOfAny(delimiter, '\t');
        return text is ['#' or '%', ..] or ['/', '/', ..] && !Cell.IsMissing((end < 0 ? text : text[..end]).Trim());
    }

    /// <summary>
    /// Where a remark at the end of a line starts. It follows a number, or the last name of a header. In other text a # is
    /// part of its cell.
    /// </summary>
    private int RemarkAt(ReadOnlySpan<char> text, int first)
    {
        int remark = text.IndexOf(" # ");
        if (remark <= first || options.Comments == false || text.Contains('"'))
        {
            return text.Length;
        }

        ReadOnlySpan<char> before = text[first..remark];
        bool endsHeader =
            !text[remark..].Contains(delimiter) && before.Contains(delimiter) && !before.ContainsAnyInRange('0', '9');
        return delimiter == ' ' || endsHeader || Cell.IsNumber(before[(before.LastIndexOf(delimiter) + 1)..].Trim())
            ? remark
            : text.Length;
    }

    /// <summary>False if the text ends inside quotes.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private bool Split(int at)
    {
        ReadOnlySpan<char> text = _lines.Line;
        bool blanks = delimiter == ' ';
        text = text[..RemarkAt(text, at)];
        _cells.Clear();
        _unsplit = blanks || text.Contains('"') ? null : (text[at..].Count(delimiter) + 1, at..text.Length);
        while (_unsplit is null)
        {
            while (at < text.Length && (text[at] == ' ' || (blanks && text[at] == '\t')))
            {
                at++;
            }

            if (blanks && at == text.Length)
            {
                return true;
            }

            int start = at,
                close = -1;
            if (at < text.Length && text[at] == '"')
            {
                do
                {
                    int found = text[(at + 1)..].IndexOf('"');
                    if (found < 0)
                    {
                        return false;
                    }

                    at = (close = at + 1 + found) + 1;
                } while (at < text.Length && text[at] == '"');
            }

            int length = blanks ? text[at..].IndexOfAny(' ', '\t') : text[at..].IndexOf(delimiter),
                end = length < 0 ? text.Length : at + length;
            _cells.Add(close >= 0 && text[at..end].IsWhiteSpace() ? (start + 1)..close : start..end);
            if (length < 0)
            {
                return true;
            }

            at = end + 1;
        }

        return true;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void SplitPlain(int count, Range text)
    {
        System.Runtime.InteropServices.CollectionsMarshal.SetCount(_cells, count);
        Span<Range> cells = System.Runtime.InteropServices.CollectionsMarshal.AsSpan(_cells);
        ReadOnlySpan<char> line = _lines.Line[..text.End];
        int start = text.Start.Value;
        for (int k = 0; k < count - 1; k++)
        {
            int end = start + line[start..].IndexOf(delimiter);
            cells[k] = start..end;
            start = end + 1;
        }

        cells[^1] = start..line.Length;
        _unsplit = null;
    }
}
