namespace Bregman.Core.Conic;

/// <summary>
/// Scales of rows and columns that bring the entries of a matrix near 1. Geometric means first undo any units that rows
/// and columns were given, and Ruiz's iteration then evens out their largest entries. All scales are powers of 2, so
/// applying them is exact.
/// </summary>
internal static class Equilibration
{
    private const int MaxMeanPasses = 8,
        RuizPasses = 3;

    /// <param name="a">The matrix.</param>
    /// <param name="groups">
    /// For each row, the first row of those that must share its scale; negative to leave it out.
    /// </param>
    public static (double[] Rows, double[] Columns) Of(SparseMatrix a, int[] groups)
    {
        short[] exponents = Exponents(a);
        float[] rows = new float[a.Rows];
        float[] columns = new float[a.Columns];
        for (
            int pass = 0;
            pass < MaxMeanPasses && Sweep(a, exponents, groups, rows, columns, byMean: true) > 0.5;
            pass++
        )
        {
            Deadline.Check();
        }

        for (int pass = 0; pass < RuizPasses && Sweep(a, exponents, groups, rows, columns, byMean: false) > 0.5; pass++)
        {
            Deadline.Check();
        }

        return (
            [.. groups.Select(group => group < 0 ? 1 : PowerOfTwo(rows[group]))],
            Array.ConvertAll(columns, PowerOfTwo)
        );
    }

    /// <summary>The power of 2 nearest to a positive number; 1 for any other.</summary>
    public static double Round(double value) =>
        value > 0 && double.IsFinite(value) ? PowerOfTwo((float)Math.Log2(value)) : 1;

    private static double PowerOfTwo(float exponent) =>
        Math.ScaleB(1, (int)Math.Clamp(MathF.Round(exponent), -300, 300));

    /// <summary>The binary exponent of each entry, or the least short for a zero.</summary>
    [MethodImpl(Hot.Loop)]
    private static short[] Exponents(SparseMatrix a)
    {
        short[] exponents = new short[a.Count];
        for (int p = 0; p < exponents.Length; p++)
        {
            long bits = BitConverter.DoubleToInt64Bits(a.Values[p] * Math.Sqrt(2));
            exponents[p] = a.Values[p] == 0 ? short.MinValue : (short)((bits >> 52 & 0x7FF) - 1023);
        }

        return exponents;
    }

    /// <summary>
    /// Updates the logarithms of the row scales and then those of the columns. Returns the largest change.
    /// </summary>
    [MethodImpl(Hot.Loop)]
    private static float Sweep(
        SparseMatrix a,
        short[] exponents,
        int[] groups,
        float[] rows,
        float[] columns,
        bool byMean
    )
    {
        float[] found = new float[a.Columns];
        int[] counts = new int[a.Columns];
        int[] indices = a.Indices;
        float change = 0;
        for (int first = 0, end; first < a.Rows; first = end)
        {
            for (end = first + 1; end < a.Rows && groups[end] == first; end++)
            {
                continue;
            }

            int start = a.Starts[first],
                stop = groups[first] < 0 ? start : a.Starts[end],
                count = 0;
            float sum = 0,
                largest = float.MinValue;
            for (int p = start; p < stop; p++)
            {
                if (exponents[p] != short.MinValue)
                {
                    float size = exponents[p] + columns[indices[p]];
                    sum += size;
                    largest = size > largest ? size : largest;
                    count++;
                }
            }

            float step =
                count == 0 ? 0
                : byMean ? (sum / count) + rows[first]
                : (largest + rows[first]) / 2;
            rows[first] -= step;
            change = Math.Max(change, Math.Abs(step));
            for (int p = start; p < stop; p++)
            {
                if (exponents[p] != short.MinValue)
                {
                    int j = indices[p];
                    float size = exponents[p] + rows[first];
                    found[j] =
                        byMean ? found[j] + size
                        : counts[j] == 0 || size > found[j] ? size
                        : found[j];
                    counts[j]++;
                }
            }
        }

        for (int j = 0; j < columns.Length; j++)
        {
            float step =
                counts[j] == 0 ? 0
                : byMean ? (found[j] / counts[j]) + columns[j]
                : (found[j] + columns[j]) / 2;
            columns[j] -= step;
            change = Math.Max(change, Math.Abs(step));
        }

        return change;
    }
}
