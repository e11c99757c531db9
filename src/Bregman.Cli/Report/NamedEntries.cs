using System.Net;

namespace Bregman.Cli.Report;

/// <summary>An array whose entries, rows or columns have the names of a table's columns.</summary>
internal static class NamedEntries
{
    private const int MaxNames = 200;
    private const int MaxAcross = 12;

    /// <summary>Whether it has names, and few enough entries for a table.</summary>
    public static bool Suits(Found array) =>
        array.Labels.Length is > 0 and <= MaxNames && array.Extents.Length <= 2 && array.Entries.Length <= MaxAcross * array.Labels.Length;

    /// <summary>A row for each name. A vector's entries also get bars.</summary>
    public static string Table(Found array)
    {
        int across = array.Entries.Length / array.Labels.Length;
        double largest = array.Entries.Max(Math.Abs);
        string Row(string name, int k)
        {
            double[] entries = [.. Enumerable.Range(0, across).Select(j => array.Entries[array.Labelled == 0 ? (k * across) + j : (j * array.Labels.Length) + k])];
            string cells = string.Concat(entries.Select(entry => $"<td class=\"number\">{Terminal.Number(entry, 5)}</td>"));
            return $"<tr><th>{WebUtility.HtmlEncode(name)}</th>{cells}{(across == 1 ? Bar(entries[0] / largest) : "")}</tr>\n";
        }

        return $"<table class=\"named\"><caption>{WebUtility.HtmlEncode(array.Name)}</caption>\n{string.Concat(array.Labels.Select(Row))}</table>";
    }

    /// <summary>From the middle of its cell, to the right for a share of 1 and to the left for -1.</summary>
    private static string Bar(double share)
    {
        const int Half = 110;
        int length = double.IsFinite(share) ? (int)Math.Round(Half * Math.Abs(share)) : 0;
        return $"<td><div class=\"bar\" style=\"margin-left:{(share < 0 ? Half - length : Half)}px;width:{length}px\"></div></td>";
    }
}
