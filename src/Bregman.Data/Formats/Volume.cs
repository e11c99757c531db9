namespace Bregman.Data.Formats;

/// <summary>Arrays of more than two dimensions, for the formats that hold them.</summary>
internal static class Volume
{
    public static DenseMatrix Allocate(Source source, long[] sizes)
    {
        if (sizes.Length > Limits.Dimensions)
        {
            throw source.Fail($"it has {sizes.Length} dimensions, and an array here has at most {Limits.Dimensions}");
        }

        double count = sizes.Aggregate(1.0, (all, size) => all * size);
        if (!Limits.Fits(count))
        {
            throw source.Fail($"its {string.Join(" x ", sizes)} entries are too large for memory");
        }

        DenseMatrix volume = Limits.Allocate(source, count > 0 ? (long)count / sizes[^1] : 0, sizes[^1]);
        volume.Extents = Array.ConvertAll(sizes, size => (int)size);
        return volume;
    }

    /// <summary>Reads entries that are stored by columns, with the first index running fastest, or else with the last.</summary>
    public static DenseMatrix Read(Source source, long[] sizes, bool byColumns, Numbers numbers, Stream stream)
    {
        source.Require(
            sizes.Aggregate(1.0, (all, size) => all * size) * numbers.Size,
            $"{string.Join(" x ", sizes)} entries"
        );
        DenseMatrix volume = Allocate(source, sizes);
        numbers.Read(stream, volume.Values);
        if (byColumns)
        {
            Extents.FromColumns(volume.ToArray(), volume.Extents!, volume.Values);
        }

        return volume;
    }
}
