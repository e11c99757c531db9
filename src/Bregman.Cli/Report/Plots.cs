using OxyPlot;
using OxyPlot.Axes;
using OxyPlot.Series;

namespace Bregman.Cli.Report;

/// <summary>Plots as inline SVG. Users' text goes only into the captions, where it is escaped.</summary>
internal static class Plots
{
    public const int MaxLegend = 12;
    private const int MaxPoints = 1500;
    private const int MaxMarked = 60;
    private const string Grey = "#b0b0b0";

    private static readonly string[] Colours =
    [
        "#0072b2",
        "#d55e00",
        "#009e73",
        "#cc79a7",
        "#e69f00",
        "#56b4e9",
        "#000000",
        "#882255",
        "#999933",
        "#332288",
        "#44aa99",
        "#aa4499",
    ];

    /// <summary>Curves on log axes; nothing if no two points can be shown.</summary>
    public static string Logarithmic(string x, string y, IReadOnlyList<Series> curves)
    {
        static bool Shows((double X, double Y) point) => point is ( > 0 and < 1e100, > 1e-100 and < 1e100);
        Series[] shown = [.. curves.Select(curve => curve with { Points = [.. curve.Points.Where(Shows)] })];
        (double X, double Y)[] all = [.. shown.SelectMany(curve => curve.Points)];
        return all.Length < 2
            ? ""
            : Draw(
                Decades(AxisPosition.Bottom, x, all.Select(point => point.X)),
                Decades(AxisPosition.Left, y, all.Select(point => point.Y)),
                shown.Select(Line),
                Legend(shown)
            );
    }

    /// <summary>Curves against the number of the entry, over some data in grey.</summary>
    public static string Curves(IReadOnlyList<Series> curves, Series? data, string caption)
    {
        IEnumerable<LineSeries> behind = data is null ? [] : [Line(data, Grey)];
        string legend = (curves.Count > 1 ? Legend(curves) : "") + (data is null ? "" : Key(data.Name, Grey));
        return Draw(Entries(), Values(), behind.Concat(curves.Select(Line)), $"{Html.Text(caption)} {legend}");
    }

    /// <summary>A stem for each entry that is not zero.</summary>
    public static string Stems(double[] entries, string caption)
    {
        StemSeries stems = new()
        {
            Color = OxyColor.Parse(Colours[0]),
            MarkerFill = OxyColor.Parse(Colours[0]),
            MarkerType = MarkerType.Circle,
            MarkerSize = 2,
            StrokeThickness = 1,
        };
        stems.Points.AddRange(
            entries
                .Index()
                .Where(each => each.Item != 0)
                .OrderByDescending(each => Math.Abs(each.Item))
                .Take(MaxPoints / 3)
                .Select(each => new DataPoint(each.Index + 1, each.Item))
        );
        LinearAxis places = Entries();
        places.Minimum = 0;
        places.Maximum = entries.Length + 1;
        return Draw(places, Values(), [stems], Html.Text(caption));
    }

    /// <summary>Curves against a param, on a log axis if its values span decades.</summary>
    public static string Path(double[] values, IReadOnlyList<Series> curves, string caption)
    {
        bool spansDecades = values.Min() > 0 && values.Max() > 30 * values.Min();
        Axis across = spansDecades ? new LogarithmicAxis() : new LinearAxis();
        across.Position = AxisPosition.Bottom;
        across.LabelFormatter = value => Terminal.Number(value, 3);
        return Draw(
            across,
            Values(),
            curves.Select(Line),
            $"{Html.Text(caption)} {(curves.Count is > 1 and <= MaxLegend ? Legend(curves) : "")}"
        );
    }

    private static LinearAxis Entries() => new() { Position = AxisPosition.Bottom, MinimumMajorStep = 1 };

    private static LinearAxis Values() =>
        new()
        {
            Position = AxisPosition.Left,
            MinimumPadding = 0.05,
            MaximumPadding = 0.05,
            LabelFormatter = value => Terminal.Number(value, 6),
        };

    private static LogarithmicAxis Decades(AxisPosition position, string title, IEnumerable<double> values) =>
        new()
        {
            Position = position,
            Title = title,
            AxisTitleDistance = position == AxisPosition.Left ? 22 : 6,
            Minimum = Math.Pow(10, Math.Floor(Math.Log10(values.Min()))),
            Maximum = Math.Pow(10, Math.Floor(Math.Log10(values.Max())) + 1),
            MajorGridlineStyle = LineStyle.Dot,
            LabelFormatter = value => Terminal.Number(value, 3),
        };

    private static string Key(string name, string colour) =>
        $"<span style=\"white-space:nowrap\"><span style=\"color:{colour}\">■</span> {Html.Text(name)}</span> ";

    private static string Legend(IEnumerable<Series> curves) =>
        string.Concat(curves.Select((curve, k) => Key(curve.Name, Colours[k % Colours.Length])));

    private static LineSeries Line(Series curve, int k) => Line(curve, Colours[k % Colours.Length]);

    /// <summary>Of a long stretch, only the extremes would be seen.</summary>
    private static LineSeries Line(Series curve, string colour)
    {
        (double X, double Y)[] points = [.. curve.Points.Where(point => Math.Abs(point.Y) < 1e100)];
        LineSeries line = new()
        {
            Color = OxyColor.Parse(colour),
            MarkerFill = OxyColor.Parse(colour),
            MarkerSize = 2,
            MarkerType = points.Length <= MaxMarked ? MarkerType.Circle : MarkerType.None,
            StrokeThickness = 1.5,
        };
        line.Points.AddRange(
            points
                .Chunk(1 + (2 * points.Length / MaxPoints))
                .SelectMany(run =>
                    new[] { run.MinBy(point => point.Y), run.MaxBy(point => point.Y) }.Distinct().Order()
                )
                .Select(point => new DataPoint(point.X, point.Y))
        );
        return line;
    }

    private static string Draw(Axis across, Axis up, IEnumerable<LineSeries> lines, string captionHtml)
    {
        PlotModel plot = new()
        {
            DefaultFont = "sans-serif",
            Culture = CultureInfo.InvariantCulture,
            PlotMargins = new OxyThickness(up.Title is null ? 52 : 80, 8, 16, across.Title is null ? 24 : 44),
            Axes = { across, up },
        };
        foreach (LineSeries line in lines)
        {
            plot.Series.Add(line);
        }

        string svg = SvgExporter.ExportToString(plot, 420, 260, isDocument: false);
        return Html.Figure(svg[svg.IndexOf("<svg", StringComparison.Ordinal)..], captionHtml);
    }
}
