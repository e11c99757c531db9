using Bregman.Data.Writers;

namespace Bregman.Cli.Report;

/// <summary>Arrays as inline PNG images.</summary>
internal static class Pictures
{
    private const int MaxSlices = 4;
    private const int LeastSide = 12;

    /// <summary>The first array and then the others, all on one scale of grey.</summary>
    public static string Beside(IReadOnlyList<(Found Array, string Caption)> arrays)
    {
        double least = arrays.Min(each => each.Array.Entries.Min());
        double width = Math.Max(arrays.Max(each => each.Array.Entries.Max()) - least, double.Epsilon);
        Result Scaled(Found array) =>
            new(array.Extents, Array.ConvertAll(array.Entries, entry => (entry - least) / width));
        return string.Concat(
            arrays.Select(each =>
                each.Array.Extents is [_, _] or [_, _, 3]
                    ? Image(Scaled(each.Array), each.Caption)
                    : Slices(Scaled(each.Array), each.Caption)
            )
        );
    }

    /// <summary>
    /// The side of the square image whose rows a vector holds, or 0. In an image, an entry is about as like the one a row further on
    /// as the next one, and more like either than the one half a row on.
    /// </summary>
    public static int SideOf(double[] entries)
    {
        int side = (int)Math.Round(Math.Sqrt(entries.Length));
        double Change(int lag) => entries.Zip(entries.Skip(lag), (a, b) => Math.Abs(a - b)).Average();
        return
            side >= LeastSide
            && side * side == entries.Length
            && Change(side) < 0.8 * Change(side / 2)
            && Change(side) < 3 * Change(1)
            ? side
            : 0;
    }

    private static string Image(Result image, string caption)
    {
        using MemoryStream png = new();
        ArrayWriter.For(".png")!(png, image);
        return Html.Figure(
            $"<img alt=\"{Html.Text(caption)}\" src=\"data:image/png;base64,{Convert.ToBase64String(png.ToArray())}\">",
            Html.Text(caption)
        );
    }

    /// <summary>Evenly spaced slices through the first two dimensions, side by side.</summary>
    private static string Slices(Result volume, string caption)
    {
        int rows = volume.Extents[0];
        int columns = volume.Extents[1];
        int depth = volume.Entries.Length / (rows * columns);
        int count = Math.Min(depth, MaxSlices);
        int[] slices = [.. Enumerable.Range(0, count).Select(k => ((2 * k) + 1) * depth / (2 * count))];

        // A white line parts one slice from the next.
        int width = (count * (columns + 1)) - 1;
        double[] strip = Core.LinearAlgebra.Vec.Filled(rows * width, 1);
        foreach ((int k, int slice) in slices.Index())
        {
            for (int place = 0; place < rows * columns; place++)
            {
                strip[(place / columns * width) + (k * (columns + 1)) + (place % columns)] = volume.Entries[
                    (place * depth) + slice
                ];
            }
        }

        int last = volume.Extents[^1];
        string Name(int slice) =>
            volume.Extents.Length == 3 ? $"[:, :, {slice + 1}]" : $"[:, :, {(slice / last) + 1}, {(slice % last) + 1}]";
        return Image(
            new Result([rows, width], strip),
            $"{caption}; the slices {string.Join(", ", slices.Select(Name))}"
        );
    }
}
