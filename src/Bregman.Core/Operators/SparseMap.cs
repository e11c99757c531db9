namespace Bregman.Core.Operators;

/// <summary>Products with a sparse matrix, or with its absolute (power 1) or squared (power 2) entries.</summary>
internal sealed unsafe class SparseMap(SparseMatrix matrix, int power = 0) : StoredMap(matrix)
{
    /// <summary>The rows that stay in cache between K x and Kᵀy.</summary>
    private const int Block = 64;

    private interface IEntry
    {
        static abstract double Of(double a);
    }

    public override long Cost => 3L * matrix.Count;

    public override long Entries => matrix.Count;

    public override LinearMap? Magnitude(int exponent) => power == 0 ? new SparseMap(matrix, exponent) : null;

    public override SparseMatrix? ToSparse() => power == 0 && matrix.Count <= SparseAlgebra.MaxEntries ? matrix : null;

    /// <summary>Every entry is written, and kept by moving on, since a branch on its column would be mispredicted.</summary>
    [MethodImpl(Hot.Loop)]
    public override LinearMap Keeping(ReadOnlySpan<bool> kept)
    {
        int[] unknowns = GatherMap.PlacesOf(kept);
        int[] places = new int[Columns];
        for (int a = 0; a < unknowns.Length; a++)
        {
            places[unknowns[a]] = a;
        }

        ReadOnlySpan<byte> flags = System.Runtime.InteropServices.MemoryMarshal.AsBytes(kept);
        int total = 0;
        foreach (int j in matrix.Indices.AsSpan(0, matrix.Count))
        {
            total += flags[j];
        }

        if (total == 0)
        {
            return new ZeroMap(Rows, Columns);
        }

        int[] starts = new int[Rows + 1];
        int[] indices = GC.AllocateUninitializedArray<int>(total + 1);
        double[] values = HugePages.Uninitialised(total + 1);
        for (int i = 0, count = 0; i < Rows; starts[++i] = count)
        {
            ReadOnlySpan<int> columns = matrix.IndicesOf(i);
            ReadOnlySpan<double> entries = matrix.ValuesOf(i);
            for (int p = 0; p < columns.Length; p++)
            {
                indices[count] = places[columns[p]];
                values[count] = entries[p];
                count += flags[columns[p]];
            }
        }

        SparseMatrix narrow = new(Rows, unknowns.Length, starts, indices, values);
        return new ChainMap(new SparseMap(narrow, power), new GatherMap(unknowns, Columns));
    }

    /// <summary>Parts hold equal numbers of entries, not of rows.</summary>
    protected override int RowAt(double share)
    {
        int found = Array.BinarySearch(matrix.Starts, 0, Rows + 1, (int)(matrix.Count * share));
        return found < 0 ? ~found : found;
    }

    protected override double SweepRows(
        int start,
        int end,
        double* x,
        double* z,
        RowPass? pass,
        double* y,
        double* g
    ) =>
        power switch
        {
            0 => SweepRows<Plain>(start, end, x, z, pass, y, g),
            1 => SweepRows<Absolute>(start, end, x, z, pass, y, g),
            _ => SweepRows<Squared>(start, end, x, z, pass, y, g),
        };

    [MethodImpl(Hot.Loop)]
    private double SweepRows<T>(int start, int end, double* x, double* z, RowPass? pass, double* y, double* g)
        where T : struct, IEntry
    {
        double sum = 0;
        fixed (
            int* starts = matrix.Starts,
                columns = matrix.Indices
        )
        fixed (double* values = matrix.Values)
        {
            for (int top = start; top < end; top += Block)
            {
                int bottom = Math.Min(end, top + Block);
                for (int i = top; i < bottom && z != null; i++)
                {
                    double s0 = 0,
                        s1 = 0,
                        s2 = 0,
                        s3 = 0;
                    nint k = starts[i],
                        stop = starts[i + 1];
                    for (; k + 3 < stop; k += 4)
                    {
                        s0 += T.Of(values[k]) * x[columns[k]];
                        s1 += T.Of(values[k + 1]) * x[columns[k + 1]];
                        s2 += T.Of(values[k + 2]) * x[columns[k + 2]];
                        s3 += T.Of(values[k + 3]) * x[columns[k + 3]];
                    }

                    for (; k < stop; k++)
                    {
                        s0 += T.Of(values[k]) * x[columns[k]];
                    }

                    z[i] += s0 + s1 + (s2 + s3);
                }

                sum += pass?.Run(top, bottom) ?? 0;
                for (int i = top; i < bottom && y != null; i++)
                {
                    double weight = y[i];
                    nint k = starts[i];
                    nint stop = starts[i + 1];
                    for (; k + 3 < stop; k += 4)
                    {
                        g[columns[k]] += T.Of(values[k]) * weight;
                        g[columns[k + 1]] += T.Of(values[k + 1]) * weight;
                        g[columns[k + 2]] += T.Of(values[k + 2]) * weight;
                        g[columns[k + 3]] += T.Of(values[k + 3]) * weight;
                    }

                    for (; k < stop; k++)
                    {
                        g[columns[k]] += T.Of(values[k]) * weight;
                    }
                }
            }
        }

        return sum;
    }

    private readonly struct Plain : IEntry
    {
        public static double Of(double a) => a;
    }

    private readonly struct Absolute : IEntry
    {
        public static double Of(double a) => Math.Abs(a);
    }

    private readonly struct Squared : IEntry
    {
        public static double Of(double a) => a * a;
    }
}
