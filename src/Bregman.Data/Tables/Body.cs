using System.Runtime.CompilerServices;
using System.Text.RegularExpressions;

namespace Bregman.Data.Tables;

/// <summary>The rows of a table that hold data. Each line that is left out is noted with its reason.</summary>
internal sealed partial class Body(Source source, Func<IRows> open, Layout layout)
{
    /// <summary>The share of the sizes of its summands by which a total may be off, since each was rounded.</summary>
    private const double Rounding = 0.005;

    private readonly HashSet<long> _skipped = [];
    private readonly HashSet<long> _totals = [];

    public long Count { get; private set; }

    public Layout Layout => layout;

    /// <summary>The same object for each row in turn. Several readings may run at once.</summary>
    public IEnumerable<IRows> Rows()
    {
        using IRows rows = open();
        while (rows.Read())
        {
            if (rows.Line >= layout.FirstLine && !_skipped.Contains(rows.Line))
            {
                yield return rows.Count >= layout.Width ? rows : throw source.Changed();
            }
        }
    }

    public void LeaveOut(List<long> lines, string reason)
    {
        Count -= lines.Count(_skipped.Add);
        source.NoteLeftOut(lines, reason);
    }

    /// <summary>Counts the rows, checks their widths, and leaves out comments and the empty rows around the table.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Survey(LoadOptions options)
    {
        List<long> comments = [];
        List<long> blanks = [];
        HashSet<long> stubs = [];
        (long first, long last, long previous) = (0, 0, 0);
        using IRows rows = open();
        for (bool isWarned = false; rows.Read(); previous = rows.Line)
        {
            if (rows.Line < layout.FirstLine)
            {
                continue;
            }

            Count++;
            if (rows.IsMarked && !IsLabelledRow(rows, options))
            {
                comments.Add(rows.Line);
                continue;
            }

            if (rows.IsBlank)
            {
                blanks.Add(rows.Line);
                stubs.UnionWith(rows.Count < layout.Width || layout.Width == 1 ? [rows.Line] : []);
                continue;
            }

            if (layout.Width == 1 && first > 0 && rows.Line > previous + 1 && !isWarned)
            {
                isWarned = true;
                source.Warn(
                    previous + 1,
                    "the empty line is left out, but in a single column it may be a missing value",
                    "write NA for a missing value"
                );
            }

            (first, last) = (first == 0 ? rows.Line : first, rows.Line);
            if (!rows.StartsAsNumber && options.Totals != false && IsLabelledAsTotal(rows))
            {
                _totals.Add(rows.Line);
            }

            RequireWidth(rows, first);
        }

        LeaveOut(comments, comments.Count == 1 ? "as a comment" : "as comments");
        LeaveOut(
            blanks.FindAll(line => line > last || (line < first && layout.Names is null) || stubs.Contains(line)),
            "for being empty"
        );
    }

    /// <summary>Leaves out the rows that are labelled as totals or means, if their numbers are that.</summary>
    public void LeaveOutTotals(LoadOptions options, char mark)
    {
        if (_totals.Count == 0)
        {
            return;
        }

        List<long> confirmed = [];
        Sums whole = new(layout.Width);
        Sums part = new(layout.Width);
        foreach (IRows row in Rows())
        {
            bool isLabelled = _totals.Contains(row.Line);
            if (isLabelled && (options.Totals == true || whole.Explain(row, mark) || part.Explain(row, mark)))
            {
                confirmed.Add(row.Line);
                part = new(layout.Width);
                continue;
            }

            if (isLabelled)
            {
                source.Warn(
                    row.Line,
                    "the row is read as data, although it is labelled as a total",
                    "say whether to leave such rows out with totals = true or totals = false"
                );
            }

            whole.Add(row, mark);
            part.Add(row, mark);
        }

        LeaveOut(confirmed, "as a total of the rows above");
    }

    private static bool IsLabelledAsTotal(IRows rows) =>
        Total().IsMatch(rows[0]) || (rows[0].IsEmpty && rows.Count > 1 && Total().IsMatch(rows[1]));

    [GeneratedRegex(
        @"^((grand |sub-?)?totals?|totale|sum|summe|gesamt|insgesamt|somme|all|overall|mean|average|mittelwert):?$|^(sub-?)?total\b|\btotal$",
        RegexOptions.IgnoreCase | RegexOptions.ExplicitCapture
    )]
    private static partial Regex Total();

    /// <summary>
    /// Whether a line that starts as a comment is a row whose label does. It must have numbers where the others do, in a table
    /// whose first column is text.
    /// </summary>
    private bool IsLabelledRow(IRows rows, LoadOptions options)
    {
        int[] numeric = [.. Enumerable.Range(0, layout.Width).Where(layout.IsNumeric)];
        if (
            options.Comments == true
            || rows.Count != layout.Width
            || layout.IsNumeric(0)
            || !numeric.Any(k => Cell.IsNumber(rows[k]))
            || !numeric.All(k => Cell.IsNumber(rows[k]) || rows.IsMissing(k))
        )
        {
            return false;
        }

        if (rows[0] is not (['#', >= '0' and <= '9', ..] or ['%', ..]))
        {
            throw source.Fail(
                rows.Line,
                $"'{Cell.Shorten(rows[0].ToString())}' may start a comment, or be the label of a row",
                "say which with comments = true or comments = false"
            );
        }

        return true;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void RequireWidth(IRows rows, long first)
    {
        int filled = rows.Count;
        while (filled > layout.Width && rows[filled - 1].IsEmpty)
        {
            filled--;
        }

        if (filled != layout.Width)
        {
            throw source.Fail(
                rows.Line,
                $"the row has {filled} cell{(filled == 1 ? "" : "s")}, but {(layout.Names is null ? $"line {first}" : "the header")} has {layout.Width}",
                "if the file was split wrongly, give load its delimiter = and decimal ="
            );
        }
    }

    /// <summary>The sums of some rows, by column.</summary>
    private sealed class Sums(int width)
    {
        private readonly (double Sum, double Size, int Count)[] _columns = new (double, double, int)[width];

        public void Add(IRows row, char mark)
        {
            for (int k = 0; k < width; k++)
            {
                if (row.TryParse(k, mark, out double value))
                {
                    _columns[k] = (_columns[k].Sum + value, _columns[k].Size + Math.Abs(value), _columns[k].Count + 1);
                }
            }
        }

        /// <summary>Whether at least half of a row's numbers are the sums or the means of their columns.</summary>
        public bool Explain(IRows row, char mark)
        {
            (int numbers, int explained) = (0, 0);
            for (int k = 0; k < width; k++)
            {
                (double sum, double size, int count) = _columns[k];
                if (row.TryParse(k, mark, out double value))
                {
                    numbers++;
                    explained +=
                        count > 0 && Math.Min(Math.Abs(value - sum), Math.Abs((count * value) - sum)) <= Rounding * size
                            ? 1
                            : 0;
                }
            }

            return explained > 0 && 2 * explained >= numbers;
        }
    }
}
