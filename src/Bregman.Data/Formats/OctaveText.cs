using System.Text.RegularExpressions;

namespace Bregman.Data.Formats;

/// <summary>What Octave's save writes by default: each array as some lines "# key: value" and then its numbers.</summary>
internal static partial class OctaveText
{
    public static bool Recognises(Source source) => source.Opening() is ['#', ..] opening && Opening().IsMatch(opening);

    public static Matrix Read(Source source, LoadOptions options)
    {
        List<Saved> all = Scan(source);
        if (
            all.Find(each => each.Type.Contains("struct", StringComparison.Ordinal) || each.Type == "cell") is
            { } nested
        )
        {
            throw Unread(source, nested);
        }

        string name = source.Choose([.. all.Where(each => !each.IsText).Select(each => each.Name)], options.Name);
        Saved array = all.First(each => each.Name == name);
        double[] numbers = [.. array.Numbers];
        (double rows, double columns) = (array.Size("rows"), array.Size("columns"));
        return array.Type switch
        {
            _ when array.Type.Contains("complex", StringComparison.Ordinal) => throw Unread(source, array),
            "sparse matrix" or "sparse bool matrix" when numbers.Length == 3 * array.Size("nnz") =>
                Compressed.OfEntries(
                    source,
                    (rows, columns),
                    numbers.Chunk(3).Select(entry => (entry[0] - 1, entry[1] - 1, entry[2]))
                ),
            "diagonal matrix" when numbers.Length == Math.Min(rows, columns) => Compressed.OfEntries(
                source,
                (rows, columns),
                numbers.Select((value, k) => ((double)k, (double)k, value))
            ),
            _ when !Dense().IsMatch(array.Type) => throw Unread(source, array),
            _ when array.Size("ndims") is >= 2 and <= Limits.Dimensions and var rank => ByColumns(
                source,
                numbers,
                (int)rank
            ),
            _ when numbers.Length == 1 && double.IsNaN(rows) => DenseMatrix.Scalar(numbers[0]),
            _ when numbers.Length == rows * columns && numbers.Length > 0 && double.IsInteger(rows) && rows > 0 =>
                DenseMatrix.Of((int)rows, numbers.Length / (int)rows, numbers),
            _ => throw Compressed.Damaged(source),
        };
    }

    private static DataFileException Unread(Source source, Saved array) =>
        source.Fail($"it is a text file of Octave, in which '{array.Name}' is a {array.Type}", "save it with -v7");

    /// <summary>The sizes come first among the numbers.</summary>
    private static DenseMatrix ByColumns(Source source, double[] numbers, int rank)
    {
        int[] extents = [.. numbers.Take(rank).Select(int.CreateSaturating)];
        if (
            numbers.Length <= rank
            || extents.Min() < 1
            || extents.Aggregate(1.0, (all, size) => all * size) != numbers.Length - rank
        )
        {
            throw Compressed.Damaged(source);
        }

        DenseMatrix array = DenseMatrix.Of(extents, numbers.AsSpan(rank));
        Extents.FromColumns(numbers.AsSpan(rank), extents, array.Values);
        return array;
    }

    private static List<Saved> Scan(Source source)
    {
        List<Saved> all = [];
        using LineReader lines = new(source);
        while (lines.Read())
        {
            if (
                lines.Line.StartsWith('#')
                && lines.Line[1..].ToString().Split(':', 2, StringSplitOptions.TrimEntries) is var pair
            )
            {
                all.AddRange(pair is ["name", var name] ? [new Saved(name)] : []);
                all.LastOrDefault()?.Keys.TryAdd(pair[0], pair[^1]);
            }
            else if (all is [.., { IsText: false } array] && !array.Type.Contains("complex", StringComparison.Ordinal))
            {
                for (Words words = new(source, lines.Number, lines.Line); !words.IsEmpty;)
                {
                    ReadOnlySpan<char> word = words.Next();
                    array.Numbers.Add(word is "NaN" or "NA" ? double.NaN : words.Real(word));
                }
            }
        }

        return all;
    }

    [GeneratedRegex(@"\A(# Created by Octave.*\s+)?# name: .*\s+# type: ")]
    private static partial Regex Opening();

    [GeneratedRegex(@"\A(global )?((float|bool|u?int[0-9]+) )?(matrix|scalar|bool)\z")]
    private static partial Regex Dense();

    private sealed record Saved(string Name)
    {
        public Dictionary<string, string> Keys { get; } = [];

        public List<double> Numbers { get; } = [];

        public string Type => Keys.GetValueOrDefault("type", "");

        public bool IsText => Type.Contains("string", StringComparison.Ordinal);

        public double Size(string key) =>
            double.TryParse(Keys.GetValueOrDefault(key), CultureInfo.InvariantCulture, out double size)
                ? size
                : double.NaN;
    }
}
