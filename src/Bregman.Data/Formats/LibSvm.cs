using System.Runtime.CompilerServices;
using System.Text.RegularExpressions;

namespace Bregman.Data.Formats;

/// <summary>
/// LIBSVM's lines of a label and index:value pairs. Indices count from 1, or from 0 if the file uses 0, as
/// scikit-learn's may.
/// </summary>
internal static partial class LibSvm
{
    /// <summary>Every one of the first lines is a label and pairs, and there is some pair.</summary>
    public static bool Recognises(Source source)
    {
        if (source.Extension is ".svm" or ".libsvm" or ".svmlight")
        {
            return true;
        }

        // A long line is judged by its start, up to the last whole word.
        const int Lines = 20,
            Start = 4096;
        using LineReader lines = new(source);
        bool hasPair = false;
        for (int seen = 0; seen < Lines && lines.Read();)
        {
            ReadOnlySpan<char> line =
                lines.Line.Length > Start
                    ? lines.Line[..Math.Max(1, lines.Line[..Start].LastIndexOfAny(' ', '\t'))]
                    : lines.Line;
            line = line[..(line.IndexOf('#') is >= 0 and var end ? end : line.Length)].Trim().Trim('\uFEFF');
            seen += line.IsEmpty ? 0 : 1;
            hasPair |= line.Contains(':');
            if (!line.IsEmpty && !(hasPair ? Shape().IsMatch(line) : Tables.Cell.IsNumber(line)))
            {
                return false;
            }
        }

        return hasPair;
    }

    public static Matrix Read(Source source, LoadOptions options)
    {
        if (options.NamedColumns.FirstOrDefault(name => !Tables.ColumnNames.Same(name, "label")) is { } other)
        {
            throw source.LacksColumns(
                $"there is no column '{other}'",
                "a LIBSVM file gives its features, or with columns = \"label\" its labels"
            );
        }

        if (options.ReadsText && !options.IsInherited)
        {
            throw source.Fail(
                "it is a LIBSVM file, which holds no text",
                "compare its labels instead, as in (load(...) == 1)"
            );
        }

        List<double> labels = [];
        (int least, int most) = Scan(source, labels, null, 0);
        int first = Math.Min(least, 1);
        if (labels.Count == 0 || (most < 0 && options.Columns is null))
        {
            throw source.Fail("it holds no numbers");
        }

        return options.Columns is not null
            ? DenseMatrix.Column([.. labels])
            : SparseBuilder.Build(source, options.Ranks, builder =>
                (labels.Count, Scan(source, null, builder, first).Most + 1 - first)
            );
    }

    [MethodImpl(Hot.Loop)]
    private static (int Least, int Most) Scan(Source source, List<double>? labels, SparseBuilder? builder, int first)
    {
        using LineReader lines = new(source);
        int least = int.MaxValue;
        int most = -1;
        HashSet<int> seen = [];
        for (int row = 0; lines.Read();)
        {
            Words words = new(
                source,
                lines.Number,
                lines.Line[..(lines.Line.IndexOfAny('#', '\u001A') is >= 0 and var end ? end : lines.Line.Length)]
            );
            if (words.IsEmpty)
            {
                continue;
            }

            double label = words.Real(words.Next());
            labels?.Add(label);
            seen.Clear();
            for (ReadOnlySpan<char> pair = words.Next(); !pair.IsEmpty; pair = words.Next())
            {
                int colon = pair.IndexOf(':');
                if (colon < 0)
                {
                    throw source.Fail(
                        lines.Number,
                        $"expected index:value, but found '{Tables.Cell.Shorten(pair.ToString())}'"
                    );
                }

                if (pair.StartsWith("qid:"))
                {
                    continue;
                }

                int index = (int)words.Whole(pair[..colon], 0, Limits.SparseSide, "an index");
                if (builder is null && !seen.Add(index))
                {
                    throw source.Fail(lines.Number, $"the index {index} stands twice");
                }

                least = Math.Min(least, index);
                most = Math.Max(most, index);
                builder?.Add(row, index - first, builder.IsCounting ? 0 : words.Real(pair[(colon + 1)..]));
            }

            row++;
        }

        return (least, most);
    }

    /// <summary>
    /// The atomic group keeps the match linear. The engine that never backtracks takes longer to start than most tables
    /// to read.
    /// </summary>
    [GeneratedRegex(@"^(?>[-+0-9.eE]+(\s+(qid|[0-9]+):[^\s:]+)*)$")]
    private static partial Regex Shape();
}
