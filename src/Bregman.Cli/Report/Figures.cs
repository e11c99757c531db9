using System.Net;
using Bregman.Data.Writers;
using OxyPlot;
using OxyPlot.Axes;
using OxyPlot.Series;

namespace Bregman.Cli.Report;

/// <summary>Plots as inline SVG and images as inline PNG. Users' text goes only into the captions.</summary>
internal static class Figures
{
    private const int MaxPoints = 1500;
    private const int MaxSlices = 4;
    private static readonly string[] Colours =
    [
        "#0072b2",
        "#d55e00",
        "#009e73",
        "#cc79a7",
        "#e69f00",
        "#56b4e9",
        "#000000",
    ];

    /// <summary>Curves on log axes; nothing if no point can be shown.</summary>
    public static string LogPlot(string x, string y, IReadOnlyList<Series> curves)
    {
        static bool Shows((double X, double Y) point) => point is ( > 0 and < 1e100, > 1e-100 and < 1e100);
        static Axis Logarithmic(AxisPosition position, string title, IEnumerable<double> values) =>
            new LogarithmicAxis
            {
                Position = position,
                Title = title,
                Minimum = Math.Pow(10, Math.Floor(Math.Log10(values.Min()))),
                Maximum = Math.Pow(10, Math.Floor(Math.Log10(values.Max())) + 1),
                MajorGridlineStyle = LineStyle.Dot,
                LabelFormatter = value => Terminal.Number(value, 3),
            };
        (double X, double Y)[] all = [.. curves.SelectMany(curve => curve.Points).Where(Shows)];
        if (all.Length == 0)
        {
            return "";
        }

        string legend = string.Join(
            " ",
            curves.Select(
                (curve, k) =>
                    $"<span style=\"color:{Colours[k % Colours.Length]}\">■</span> {WebUtility.HtmlEncode(curve.Name)}"
            )
        );
        return Plot(
            [
                Logarithmic(AxisPosition.Bottom, x, all.Select(point => point.X)),
                Logarithmic(AxisPosition.Left, y, all.Select(point => point.Y)),
            ],
            curves.Select(curve => curve.Points.Where(Shows).ToArray()),
            legend
        );
    }

    /// <summary>A vector as a plot of its entries, a matrix as an image, and a volume as slices.</summary>
    public static string Of(Found variable)
    {
        string caption = WebUtility.HtmlEncode($"{variable.Name}: {SolveCommand.Describe(variable)}");
        if (variable.Entries.Length == 1 || !variable.Entries.All(entry => Math.Abs(entry) < 1e100))
        {
            return $"<p>{caption}</p>";
        }

        if (NamedEntries.Suits(variable))
        {
            return NamedEntries.Table(variable);
        }

        if (variable.Extents.Length == 1)
        {
            Axis[] axes =
            [
                new LinearAxis
                {
                    Position = AxisPosition.Bottom,
                    Title = "entry",
                    MinimumMajorStep = 1,
                },
                new LinearAxis
                {
                    Position = AxisPosition.Left,
                    MinimumPadding = 0.05,
                    MaximumPadding = 0.05,
                    LabelFormatter = value => Terminal.Number(value, 6),
                },
            ];
            return Plot(
                axes,
                [
                    [.. variable.Entries.Select((entry, k) => (k + 1.0, entry))],
                ],
                caption
            );
        }

        return variable.Extents.Length == 2 ? Image(new Result(variable.Extents, variable.Entries), caption) : Slices(variable, caption);
    }

    private static string Image(Result matrix, string caption)
    {
        using MemoryStream png = new();
        ArrayWriter.For(".png")!(png, matrix);
        return $"<figure><img alt=\"{caption}\" src=\"data:image/png;base64,{Convert.ToBase64String(png.ToArray())}\"><figcaption>{caption}</figcaption></figure>";
    }

    /// <summary>Evenly spaced slices through the first two dimensions, side by side and so on one scale of grey.</summary>
    private static string Slices(Found volume, string caption)
    {
        int rows = volume.Extents[0];
        int columns = volume.Extents[1];
        int depth = volume.Entries.Length / (rows * columns);
        int count = Math.Min(depth, MaxSlices);
        int[] slices = [.. Enumerable.Range(0, count).Select(k => ((2 * k) + 1) * depth / (2 * count))];

        // A line of the largest value parts one slice from the next.
        int width = (count * (columns + 1)) - 1;
        double[] strip = Core.LinearAlgebra.Vec.Filled(rows * width, volume.Entries.Max());
        foreach ((int k, int slice) in slices.Index())
        {
            for (int place = 0; place < rows * columns; place++)
            {
                strip[(place / columns * width) + (k * (columns + 1)) + (place % columns)] = volume.Entries[(place * depth) + slice];
            }
        }

        int last = volume.Extents[^1];
        string Name(int slice) => volume.Extents.Length == 3 ? $"[:, :, {slice + 1}]" : $"[:, :, {(slice / last) + 1}, {(slice % last) + 1}]";
        return Image(new Result([rows, width], strip), $"{caption}; the slices {string.Join(", ", slices.Select(Name))}");
    }

    private static string Plot(Axis[] axes, IEnumerable<(double X, double Y)[]> curves, string caption)
    {
        PlotModel plot = new()
        {
            DefaultFont = "sans-serif",
            Culture = CultureInfo.InvariantCulture,
            PlotMargins = new OxyThickness(72, 8, 16, 44),
        };
        foreach (Axis axis in axes)
        {
            axis.AxisTitleDistance = axis.Position == AxisPosition.Left ? 16 : 6;
            plot.Axes.Add(axis);
        }

        foreach ((int k, (double X, double Y)[] points) in curves.Index())
        {
            OxyColor colour = OxyColor.Parse(Colours[k % Colours.Length]);
            LineSeries line = new()
            {
                Color = colour,
                MarkerFill = colour,
                MarkerSize = 2.5,
                MarkerType = points.Length <= 60 ? MarkerType.Circle : MarkerType.None,
                StrokeThickness = 1.5,
            };

            // Of a long stretch, only the extremes would be seen.
            line.Points.AddRange(
                points
                    .Chunk(1 + (2 * points.Length / MaxPoints))
                    .SelectMany(run =>
                        new[] { run.MinBy(point => point.Y), run.MaxBy(point => point.Y) }.Distinct().Order()
                    )
                    .Select(point => new DataPoint(point.X, point.Y))
            );
            plot.Series.Add(line);
        }

        string svg = SvgExporter.ExportToString(plot, 440, 300, isDocument: false);
        return $"<figure>{svg[svg.IndexOf("<svg", StringComparison.Ordinal)..]}<figcaption>{caption}</figcaption></figure>";
    }
}
