namespace Bregman.Cli.Report;

/// <summary>Chooses the table, plot or picture that says most about an array.</summary>
internal static class Figures
{
    /// <summary>The length up to which a side is read as numbers, or as so many curves.</summary>
    private const int Short = 12;

    private const int MaxPathCurves = 60;

    /// <param name="array">A variable or an output with more than one entry.</param>
    /// <param name="data">The data of the same shape, of which those that resemble it are shown beside it.</param>
    public static string Of(Found array, IEnumerable<Found> data)
    {
        string caption = $"{array.Name}: {SolveCommand.Describe(array)}";
        Found[] alike = [.. data.Where(datum => Correlation(array.Entries, datum.Entries) > 0.5).Take(2)];
        return array.Extents switch
        {
            _ when !array.Entries.All(entry => Math.Abs(entry) < 1e100) => $"<p>{Html.Text(caption)}</p>",
            _ when SolveCommand.ByName(array) is { Length: > 0 and <= SolveCommand.ShownNames } rows => EntryTable.Of(
                array,
                rows
            ),
            [<= Short] or [<= Short, <= Short] => EntryTable.Of(array, Numbered(array)),
            [_] => OfVector(array, alike.FirstOrDefault(), caption),
            [<= Short, _] or [_, <= Short] => Plots.Curves(Strands(array), null, caption),
            _ => Pictures.Beside([(array, caption), .. alike.Select(datum => (datum, $"the data {datum.Name}"))]),
        };
    }

    /// <summary>The entries that move most along a path, given an array with the points of the path as its first dimension.</summary>
    public static string Path(string param, double[] values, Found stacked)
    {
        int count = stacked.Entries.Length / values.Length;
        double[] Along(int k) => [.. values.Select((_, point) => stacked.Entries[(point * count) + k])];
        string Name(int k) =>
            stacked.Extents.Length == 2 && stacked.Labels.Length == count ? stacked.Labels[k] : $"{k + 1}";
        int[] moving =
        [
            .. Enumerable
                .Range(0, count)
                .OrderByDescending(k => Along(k).Max() - Along(k).Min())
                .Take(MaxPathCurves)
                .Order(),
        ];
        string which = moving.Length < count ? $", the {moving.Length} entries that move most," : "";
        return count == 0
            ? ""
            : Plots.Path(
                values,
                [.. moving.Select(k => new Series(Name(k), [.. values.Zip(Along(k))]))],
                $"{stacked.Name}{which} against {param}"
            );
    }

    private static string OfVector(Found vector, Found? data, string caption)
    {
        double[] entries = vector.Entries;
        return Pictures.SideOf(entries) is > 0 and var side
                ? Pictures.Beside([
                    (new Found(vector.Name, [side, side], entries, [], 0), $"{caption}, as {side} rows of {side}"),
                ])
            : 3 * entries.Count(entry => entry != 0) < entries.Length ? Plots.Stems(entries, caption)
            : Plots.Curves(
                [Curve(vector.Name, entries)],
                data is null ? null : Curve(data.Name, data.Entries),
                caption
            );
    }

    private static Series Curve(string name, IEnumerable<double> entries) =>
        new(name, [.. entries.Select((entry, k) => (k + 1.0, entry))]);

    private static (string Name, double[] Entries)[] Numbered(Found array) =>
        [.. array.Entries.Chunk(array.Entries.Length / array.Extents[0]).Select((row, k) => ($"{k + 1}", row))];

    /// <summary>The rows of a wide matrix, or the columns of a tall one.</summary>
    private static Series[] Strands(Found matrix)
    {
        int columns = matrix.Extents[1];
        return matrix.Extents[0] <= columns
            ? [.. matrix.Entries.Chunk(columns).Select((row, i) => Curve($"row {i + 1}", row))]
            :
            [
                .. Enumerable
                    .Range(0, columns)
                    .Select(j => Curve($"column {j + 1}", matrix.Entries.Where((_, k) => k % columns == j))),
            ];
    }

    private static double Correlation(double[] a, double[] b)
    {
        double meanOfA = a.Average();
        double meanOfB = b.Average();
        return a.Zip(b, (x, y) => (x - meanOfA) * (y - meanOfB)).Sum()
            / Math.Sqrt(a.Sum(x => (x - meanOfA) * (x - meanOfA)) * b.Sum(y => (y - meanOfB) * (y - meanOfB)));
    }
}
