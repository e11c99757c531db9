namespace Bregman.Cli;

/// <summary>A named curve.</summary>
internal sealed record Series(string Name, (double X, double Y)[] Points)
{
    /// <summary>The points that log axes can show.</summary>
    public (double X, double Y)[] Logarithms() =>
        [
            .. Points
                .Select(point => (X: Math.Log10(point.X), Y: Math.Log10(point.Y)))
                .Where(point => double.IsFinite(point.X + point.Y)),
        ];
}

/// <summary>Curves on log axes, drawn in characters: the first as a, the second as b, and so on.</summary>
internal static class TextPlot
{
    private const int Width = 64,
        Height = 16;

    public static char Mark(int index) => (char)('a' + (index % 26));

    public static void Draw(TextWriter output, string title, IReadOnlyList<Series> curves)
    {
        (double X, double Y)[][] logs = [.. curves.Select(curve => curve.Logarithms())];
        (double X, double Y)[] all = [.. logs.SelectMany(points => points)];
        if (all.Length == 0)
        {
            return;
        }

        double right = Math.Max(1, all.Max(point => point.X)),
            top = Math.Floor(all.Max(point => point.Y)) + 1,
            bottom = Math.Floor(all.Min(point => point.Y));
        char[][] rows = [.. Enumerable.Range(0, Height).Select(_ => new string(' ', Width).ToCharArray())];
        foreach ((int index, (double X, double Y)[] points) in logs.Index())
        {
            foreach ((double x, double y) in points)
            {
                rows[(int)Math.Round((top - y) / (top - bottom) * (Height - 1))][
                    (int)Math.Round(x / right * (Width - 1))
                ] = Mark(index);
            }
        }

        output.WriteLine($"\n{title}, on log axes");
        for (int i = 0; i < Height; i++)
        {
            output.WriteLine(
                $"{(i == 0 ? $"1e{top}" : i == Height - 1 ? $"1e{bottom}" : ""),6} |{new string(rows[i]).TrimEnd()}"
            );
        }

        output.WriteLine(
            $"       +{new string('-', Width)}\n        1{$"{Math.Round(Math.Pow(10, right))}",Width - 1}"
        );
    }
}
