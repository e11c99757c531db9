using System.Runtime.CompilerServices;
using System.Text.RegularExpressions;

namespace Bregman.Data.Tables;

/// <summary>Numbers as people and spreadsheets write them.</summary>
internal static partial class Cell
{
    private static readonly string[] MissingMarks =
    [
        "",
        "NA",
        "N/A",
        "NaN",
        "-NaN",
        "<NA>",
        "null",
        "None",
        "missing",
        "?",
        "-",
        ".",
        "#N/A",
        "#NV",
        "#DIV/0!",
        "#VALUE!",
        "#REF!",
        "#NUM!",
        "#NAME?",
        "#NULL!",
        "#SPILL!",
        "#CALC!",
        "NaT",
    ];

    private static ReadOnlySpan<double> Powers =>
        [1, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15];

    /// <summary>Stands for a formula of a workbook that has no stored value.</summary>
    public static string Uncomputed => "=uncomputed";

    public static string Shorten(string cell) =>
        string.Concat(cell.Take(40).Select(c => char.IsControl(c) ? '?' : c)) + (cell.Length > 40 ? "..." : "");

    /// <summary>Whether a cell stands where a number should: a gap, a value beyond a limit such as &lt;0.5, or a word for either.</summary>
    public static bool IsAbsent(string cell) => IsMissing(cell) || cell == Uncomputed || IsCensored(cell);

    public static bool IsMissing(ReadOnlySpan<char> cell)
    {
        foreach (string mark in MissingMarks)
        {
            if (cell.Equals(mark, StringComparison.OrdinalIgnoreCase))
            {
                return true;
            }
        }

        return false;
    }

    public static bool IsNumber(ReadOnlySpan<char> cell) => TryParse(cell, '.', out _) || TryParse(cell, ',', out _);

    /// <summary>
    /// The decimal mark that a cell needs in order to be a number; null if either or neither will do.
    /// </summary>
    public static char? MarkOf(ReadOnlySpan<char> cell) =>
        (TryParse(cell, '.', out _), TryParse(cell, ',', out _)) switch
        {
            (true, false) => '.',
            (false, true) => ',',
            _ => null,
        };

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static bool TryParse(ReadOnlySpan<char> cell, char mark, out double value)
    {
        if (cell.Length <= 17 && ScanShort(cell, 0, mark, out value) == cell.Length)
        {
            return true;
        }

        if (
            (mark == '.' || !cell.Contains('.'))
            && cell is [.., not '\0']
            && double.TryParse(cell, NumberStyles.Float, NumberFormatInfo.InvariantInfo, out value)
        )
        {
            return double.IsFinite(value) || cell[^1] is 'y' or 'Y';
        }

        value = 0;
        return cell.Length is > 0 and < 400 && TryParseUnusual(cell.ToString(), mark, out value);
    }

    /// <summary>
    /// Reads a decimal without an exponent, and returns where it ends, or -1. Up to 15 digits and a power of ten are
    /// both exact, so their quotient is rounded correctly.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static int ScanShort(ReadOnlySpan<char> text, int at, char mark, out double value)
    {
        bool negative = (uint)at < (uint)text.Length && text[at] == '-';
        long digits = 0;
        int first = at += negative ? 1 : 0,
            point = -1;
        for (; (uint)at < (uint)text.Length; at++)
        {
            uint digit = (uint)(text[at] - '0');
            if (digit <= 9)
            {
                digits = (10 * digits) + digit;
            }
            else if (text[at] == mark && point < 0)
            {
                point = at;
            }
            else
            {
                break;
            }
        }

        bool isShort = at - first - (point < 0 ? 0 : 1) is > 0 and <= 15;
        value = isShort ? (negative ? -1.0 : 1.0) * digits / Powers[point < 0 ? 0 : at - 1 - point] : 0;
        return isShort ? at : -1;
    }

    private static bool TryParseUnusual(string cell, char mark, out double value)
    {
        string text = cell.Replace('−', '-').Replace('–', '-').ToUpperInvariant();
        value = text switch
        {
            "TRUE" => 1,
            "FALSE" => 0,
            "INF" or "+INF" or "∞" => double.PositiveInfinity,
            "-INF" or "-∞" => double.NegativeInfinity,
            _ => double.NaN,
        };
        if (!double.IsNaN(value))
        {
            return true;
        }

        // Words need no pattern.
        if (text.AsSpan().ContainsAnyInRange('F', 'Z') || text.AsSpan().ContainsAnyInRange('A', 'C'))
        {
            return false;
        }

        // With the marks swapped, one pattern serves both conventions.
        if (mark == ',')
        {
            text = text.Replace('.', '_')
                .Replace(',', '.')
                .Replace('_', text.Contains('_', StringComparison.Ordinal) ? '_' : ',');
        }

        Match match = Written().Match(text);
        string group = match.Groups["group"].Value;
        if (!match.Success)
        {
            return false;
        }

        text = (group.Length > 0 ? text.Replace(group, "", StringComparison.Ordinal) : text).Replace('D', 'E');
        return double.TryParse(text, NumberStyles.Float, NumberFormatInfo.InvariantInfo, out value)
            && double.IsFinite(value);
    }

    /// <summary>A limit such as &lt;0.5, or a word for a value below one.</summary>
    private static bool IsCensored(string cell)
    {
        string rest = cell.TrimStart('<', '>', '≤', '≥', '~', '=', ' ');
        return (rest.Length < cell.Length && rest is ['-' or '.' or ',' or (>= '0' and <= '9'), ..])
            || rest.ToUpperInvariant()
                is "LOD"
                    or "LOQ"
                    or "BDL"
                    or "BLQ"
                    or "NIL"
                    or "NA"
                    or "N.A."
                    or "N.A"
                    or "ND"
                    or "N.D."
                    or "N.D"
                    or "--"
                    or "---";
    }

    /// <summary>A sign, digits perhaps in groups of three, a fraction, and an exponent with E or Fortran's D.</summary>
    [GeneratedRegex(
        @"^[+-]?([1-9][0-9]{0,2}(?<group>[,'’ \u00A0\u202F\u2009])[0-9]{3}(\k<group>[0-9]{3})*|[0-9]*)(\.[0-9]*)?([ED][+-]?[0-9]+)?$",
        RegexOptions.ExplicitCapture
    )]
    private static partial Regex Written();
}
