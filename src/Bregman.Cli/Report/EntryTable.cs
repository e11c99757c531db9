namespace Bregman.Cli.Report;

/// <summary>The entries of a small array as numbers. Those of a vector also get bars.</summary>
internal static class EntryTable
{
    /// <summary>The pixels of the longest bar.</summary>
    private const int Longest = 110;

    public static string Of(Found array, (string Name, double[] Entries)[] rows)
    {
        double largest = array.Entries.Max(Math.Abs);
        int origin = array.Entries.Min() < 0 ? Longest : 0;
        string Row((string Name, double[] Entries) row)
        {
            string cells = string.Concat(
                row.Entries.Select(entry =>
                    $"<td class=\"number\">{Terminal.Number(entry, row.Entries.Length > 4 ? 3 : 5)}</td>"
                )
            );
            return $"<tr><th>{Html.Text(row.Name)}</th>{cells}{(row.Entries.Length == 1 && largest > 0 ? Bar(origin, row.Entries[0] / largest) : "")}</tr>\n";
        }

        string rest =
            rows.Length < array.Labels.Length ? $", without {array.Labels.Length - rows.Length} that are zero" : "";
        return Html.Figure($"<table>{string.Concat(rows.Select(Row))}</table>", Html.Text(array.Name + rest));
    }

    private static string Bar(int origin, double share)
    {
        int length = (int)Math.Round(Longest * Math.Abs(share));
        return $"<td><div class=\"bar\" style=\"margin-left:{(share < 0 ? origin - length : origin)}px;width:{length}px\"></div></td>";
    }
}
