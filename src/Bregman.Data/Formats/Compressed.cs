namespace Bregman.Data.Formats;

/// <summary>Sparse matrices that are stored as lists of indices and values.</summary>
internal static class Compressed
{
    /// <summary>From the row and the column of each value, counted from 0.</summary>
    public static Matrix OfEntries(
        Source source,
        (double Rows, double Columns) size,
        IEnumerable<(double Row, double Column, double Value)> entries
    )
    {
        static bool IsBelow(double index, double length) => index >= 0 && index < length && double.IsInteger(index);

        Limits.RequireSparse(source, long.CreateSaturating(size.Rows), long.CreateSaturating(size.Columns), 0);
        return SparseBuilder.Build(source, null, builder =>
        {
            foreach ((double row, double column, double value) in entries)
            {
                builder.Add(
                    IsBelow(row, size.Rows) && IsBelow(column, size.Columns) ? (int)row : throw Damaged(source),
                    (int)column,
                    value
                );
            }

            return ((int)size.Rows, (int)size.Columns);
        });
    }

    /// <summary>From the place where each column starts, and the row of each value; or the same by rows.</summary>
    public static Matrix Of(
        Source source,
        (double Rows, double Columns) size,
        bool byRows,
        double[] starts,
        double[] places,
        double[] values
    )
    {
        if (
            starts.Length != (byRows ? size.Rows : size.Columns) + 1
            || starts is not [0, ..]
            || !(starts[^1] <= Math.Min(places.Length, values.Length))
            || starts.Zip(starts.Skip(1)).Any(pair => !(pair.First <= pair.Second))
        )
        {
            throw Damaged(source);
        }

        IEnumerable<(double, double, double)> Entries()
        {
            for (int line = 0; line + 1 < starts.Length; line++)
            {
                for (int k = (int)starts[line]; k < (int)starts[line + 1]; k++)
                {
                    yield return byRows ? (line, places[k], values[k]) : (places[k], line, values[k]);
                }
            }
        }

        return OfEntries(source, size, Entries());
    }

    public static DataFileException Damaged(Source source) =>
        source.Fail("it is damaged: the parts of an array do not agree");
}
