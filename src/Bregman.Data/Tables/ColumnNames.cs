namespace Bregman.Data.Tables;

/// <summary>Finds the columns that the options of a load name.</summary>
internal static class ColumnNames
{
    /// <summary>The columns that the options pick.</summary>
    public static int[] Select(Source source, Layout layout, LoadOptions options)
    {
        string[]? names = layout.Names;
        if (
            options.IsInherited
            && options.NamedColumns.Any()
            && !options.NamedColumns.Any(name => Matches(names, name).Length > 0)
        )
        {
            throw Lacks(source, names, options.NamedColumns.First(), isOnly: true);
        }

        int Find(string name) =>
            Matches(names, name) switch
            {
                [int only] => only,
                [] => throw Lacks(source, names, name, isOnly: false),
                var found => throw source.Fail($"columns {found[0] + 1} and {found[1] + 1} are both called '{name}'"),
            };

        HashSet<int> dropped =
        [
            .. (options.Except ?? [])
                .Where(name => !options.IsInherited || Matches(names, name).Length > 0)
                .Select(Find),
        ];
        int[] selected =
        [
            .. (
                options.Columns?.Select(Find) ?? Enumerable.Range(0, layout.Width).Where(k => !layout.IsIndex(k))
            ).Where(k => !dropped.Contains(k)),
        ];
        return selected.Length > 0 ? selected : throw source.Fail("no column is left");
    }

    /// <summary>Names match whatever their letter case and spacing, and whether an accent is a character of its own or not.</summary>
    public static bool Same(string a, string b)
    {
        // The tool has no tables for Unicode normalisation, so a letter with its accents matches any one accented letter.
        static bool Composes(string parts, string whole) =>
            parts.Length > 1 && whole is [> '\u007F' and var letter] && char.IsLetter(letter);
        static bool Agree((string First, string Second) pair) =>
            pair.First.Equals(pair.Second, StringComparison.OrdinalIgnoreCase)
            || Composes(pair.First, pair.Second)
            || Composes(pair.Second, pair.First);

        List<string> first = Letters(a);
        List<string> second = Letters(b);
        return first.Count == second.Count && first.Zip(second).All(Agree);
    }

    private static List<string> Letters(string name)
    {
        string plain = string.Concat(
            name.Where(c =>
                !char.IsWhiteSpace(c) && c is not ('\u200B' or '\uFEFF' or '\uFFFE' or '"') && !char.IsSurrogate(c)
            )
        );
        List<string> letters = [];
        for (TextElementEnumerator elements = StringInfo.GetTextElementEnumerator(plain); elements.MoveNext();)
        {
            letters.Add(elements.GetTextElement());
        }

        return letters;
    }

    private static int[] Matches(string[]? names, string name)
    {
        IEnumerable<int> all = Enumerable.Range(0, names?.Length ?? 0);
        int[] exact = [.. all.Where(k => names![k] == name)];
        return exact.Length > 0 ? exact : [.. all.Where(k => Same(names![k], name))];
    }

    private static DataFileException Lacks(Source source, string[]? names, string name, bool isOnly)
    {
        string cause = names is null
            ? $"it has no header, so there is no column '{name}'"
            : $"there is no column '{name}'";
        string remedy =
            names is null ? "pick columns by number, as in load(...)[:, 1]"
            : Spelling.Nearest(name, names) is { } near ? $"did you mean '{near}'?"
            : $"the columns are {string.Join(", ", names.Take(30).Select(Cell.Shorten))}{(names.Length > 30 ? ", ..." : "")}";
        return isOnly ? source.LacksColumns(cause, remedy) : source.Fail(cause, remedy);
    }
}
