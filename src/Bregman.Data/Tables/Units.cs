using System.Text.RegularExpressions;

namespace Bregman.Data.Tables;

/// <summary>The ways in which a table writes a unit of measure.</summary>
internal static partial class Units
{
    private const string Metric =
        "[pnµμumcdhkMG]?(m|g|s|A|K|mol|Hz|N|Pa|J|Wh?|V|F|Ω|[Oo]hm|S|T|[lL]|M|eV|bar|cal|Bq|Gy|Sv|rad|B|U)";
    private const string Others =
        "°[CF]?|deg ?[CF]?|C|%|‰|pp[mb]|dB|rpm|bpm|mmHg|atm|psi|h|hrs?|d|a|t|ha|yr|min|sec|ft|in|lbs?|mph|px|IU|a\\.u\\.|[€$£]|EUR|USD|GBP|CHF"
        + "|(second|minute|hour|day|week|month|year|degree|volt|count|meter|metre|gram|unit)s?|percent";
    private const string Factor = $"({Metric}|{Others})(\\^?-?[1-4]|[²³]|⁻[¹²³])?";

    /// <summary>Whether a cell is in brackets, or is a product or quotient of known units.</summary>
    public static bool IsUnit(string cell) => cell.Length < 60 && Unit().IsMatch(cell);

    [GeneratedRegex(
        $@"^(\[[^0-9].*\]|\([^0-9].*\)|\[1.*/.*\]|(1/)?{Factor}([ ./*·]{Factor})*)$",
        RegexOptions.ExplicitCapture
    )]
    private static partial Regex Unit();
}
