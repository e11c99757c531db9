namespace Bregman.Cli;

internal static class ExitCode
{
    public const int Success = 0,
        Mistake = 1,
        Usage = 2,
        Inconclusive = 3;
}

/// <summary>Where results and messages go. Colour and the progress line are only for a terminal.</summary>
internal sealed record Terminal(
    TextWriter Out,
    TextWriter Error,
    bool OutIsTerminal,
    bool ErrorIsTerminal,
    CancellationToken Interrupt
)
{
    private static bool WantsColour =>
        string.IsNullOrEmpty(Environment.GetEnvironmentVariable("NO_COLOR"))
        && Environment.GetEnvironmentVariable("TERM") != "dumb";

    /// <summary>A number for people: at most the given digits.</summary>
    public static string Number(double value, int digits) =>
        double.IsFinite(value)
            ? value.ToString($"G{digits}", CultureInfo.InvariantCulture).Replace("E", "e", StringComparison.Ordinal)
            : "unknown";

    public string Verdict(string word, bool good) =>
        OutIsTerminal && WantsColour ? $"\e[1;{(good ? 32 : 33)}m{word}\e[0m" : word;

    public void Fail(string message) =>
        Error.WriteLine(
            ErrorIsTerminal && WantsColour
                ? message.Replace(" error: ", " \e[1;31merror:\e[0m ", StringComparison.Ordinal)
                : message
        );

    /// <summary>One line of a summary, if there is a value.</summary>
    public void Field(string label, string? value)
    {
        if (value is not null)
        {
            Out.WriteLine($"{label,-11} {value}");
        }
    }

    public void Field(string label, double? value) => Field(label, value is { } number ? Number(number, 10) : null);

    public void Fields(string label, IEnumerable<string> lines)
    {
        foreach ((int index, string line) in lines.Index())
        {
            Field(index == 0 ? label : "", line);
        }
    }

    /// <summary>Rows of cells in aligned columns.</summary>
    public void Table(string[][] rows)
    {
        int[] widths = [.. rows[0].Select((_, k) => rows.Max(row => row[k].Length))];
        foreach (string[] row in rows)
        {
            Out.WriteLine(string.Join("  ", row.Select((cell, k) => cell.PadRight(widths[k]))).TrimEnd());
        }
    }
}
