namespace Bregman.Data.Tables;

/// <summary>A column of a table, and how its cells become numbers.</summary>
/// <param name="Place">Its number in the table, from 0.</param>
/// <param name="Levels">The texts of a column of categories, in ordinal order; null for any other.</param>
internal sealed record Column(int Place, string[]? Levels)
{
    /// <summary>The most categories that become columns of their own.</summary>
    private const int MaxOneHot = 100_000;

    /// <summary>The columns of a load. One is text if most of its cells are, or if any is and it is the only one.</summary>
    public static Column[] Of(Source source, Body body, int[] selected, LoadOptions options, char mark)
    {
        if (options.Categories == Categories.Refused)
        {
            return Array.ConvertAll(selected, place => new Column(place, null));
        }

        (int Numbers, int Texts)[] counts = new (int, int)[selected.Length];
        foreach (IRows row in body.Rows())
        {
            foreach ((int k, int place) in selected.Index().Where(each => !row.IsMissing(each.Item)))
            {
                _ = row.TryParse(place, mark, out _) ? counts[k].Numbers++ : counts[k].Texts++;
            }
        }

        Column Read(int place, int k) =>
            new(
                place,
                counts[k].Texts > (selected.Length == 1 ? 0 : counts[k].Numbers)
                    ? LevelsOf(source, body, place, options)
                    : null
            );
        return [.. selected.Select(Read)];
    }

    /// <summary>Refuses a text for equals = that no cell has, since it is most likely misspelt.</summary>
    public static void RequireLevel(Source source, Body body, int[] selected, string level)
    {
        HashSet<string> seen = [];
        foreach (IRows row in body.Rows())
        {
            if (Array.Exists(selected, place => Has(row, place, level)))
            {
                return;
            }

            seen.UnionWith(seen.Count < 30 ? [row[selected[0]].ToString()] : []);
        }

        throw source.Fail(
            $"no cell of {body.Layout.Place(selected[0])} is '{level}'",
            $"it holds {string.Join(", ", seen.Order(StringComparer.Ordinal).Select(Cell.Shorten))}"
        );
    }

    public int Width(LoadOptions options) => options.Categories == Categories.OneHot ? Levels?.Length ?? 1 : 1;

    public IEnumerable<string> Labels(string name, LoadOptions options) =>
        options.Categories == Categories.OneHot && Levels is not null
            ? Levels.Select(level => $"{name}={level}")
            : [name];

    /// <summary>Writes the numbers of its cell in a row. False if the cell has none.</summary>
    public bool TryRead(IRows row, LoadOptions options, char mark, Span<double> target)
    {
        bool isNumeric = Levels is null && options.Level is null && options.Gaps != Gaps.Masked;
        if (isNumeric && row.TryParse(Place, mark, out target[0]))
        {
            return true;
        }

        bool isLevel = options.Level is { } level && Has(row, Place, level);
        if (!isLevel && row.IsMissing(Place))
        {
            target.Fill(options.Gaps == Gaps.Filled ? options.Filling : 0);
            return options.Gaps is Gaps.Filled or Gaps.Masked;
        }

        if (isNumeric || row[Place].SequenceEqual(Cell.Uncomputed))
        {
            return false;
        }

        int index = Levels is null ? 0 : Array.BinarySearch(Levels, row[Place].ToString(), StringComparer.Ordinal);
        if (options.Gaps == Gaps.Masked || options.Level is not null)
        {
            target.Fill(options.Gaps == Gaps.Masked || isLevel ? 1 : 0);
        }
        else if (index >= 0)
        {
            target[options.Categories == Categories.OneHot ? index : 0] =
                options.Categories == Categories.OneHot ? 1 : index + 1;
        }

        return index >= 0;
    }

    /// <summary>Whether a cell is the given text, or the same number written otherwise.</summary>
    private static bool Has(IRows row, int place, string level) =>
        row[place].SequenceEqual(level)
        || (
            Cell.TryParse(level, '.', out double wanted)
            && row.TryParse(place, '.', out double value)
            && value == wanted
        );

    private static string[] LevelsOf(Source source, Body body, int place, LoadOptions options)
    {
        string[] levels =
        [
            .. body.Rows()
                .Where(row => !row.IsMissing(place))
                .Select(row => row[place].ToString())
                .Distinct()
                .Order(StringComparer.Ordinal),
        ];
        string name = body.Layout.Place(place);
        if (levels.Any(level => level.Contains('\uFFFD', StringComparison.Ordinal)))
        {
            throw source.Fail($"{name} has text in another encoding than the start of the file", "save it as UTF-8");
        }

        if (options.Categories == Categories.OneHot && levels.Length > MaxOneHot)
        {
            throw source.Fail(
                $"{name} has {levels.Length} different texts, and the limit for columns of their own is {MaxOneHot}",
                "leave it out with except ="
            );
        }

        source.Note(
            $"{name} has the levels {string.Join(", ", levels.Take(12).Select(Cell.Shorten))}{(levels.Length > 12 ? $" and {levels.Length - 12} more" : "")}"
        );
        return levels;
    }
}
