namespace Bregman.Core.Functions;

/// <summary>Writes the softmax of each row of z times its weight, and sums the rows' weighted log-sum-exps.</summary>
internal sealed unsafe class SoftmaxPass(DenseMatrix z, DenseMatrix slope, double[] weights) : RowPass(z, slope)
{
    /// <summary>The entries that go through the loops together, so that they stay in the first-level cache.</summary>
    private const int BlockEntries = 1024;

    public override int Group { get; } = z.Length / weights.Length;

    public override double Run(int start, int end) =>
        Hot.Wide ? Run<WidePack>(start / Group, end / Group) : Run<PortablePack>(start / Group, end / Group);

    /// <summary>Subtracts the largest entry, so that no exponential overflows, and returns it.</summary>
    [MethodImpl(Hot.Inline)]
    private static double Shift<T>(double* row, double* shifted, int width)
        where T : unmanaged, IPack<T>
    {
        double largest = row[0];
        for (int j = 1; j < width; j++)
        {
            largest = double.MaxNative(largest, row[j]);
        }

        for (int j = 0; j < width; j += T.Width)
        {
            PackMath<T>.Store(PackMath<T>.Load(row + j, width - j) - T.Splat(largest), shifted + j, width - j);
        }

        return largest;
    }

    /// <summary>Scales a row to the given sum, and returns the sum that it had.</summary>
    [MethodImpl(Hot.Inline)]
    private static double Normalise(double* row, int width, double total)
    {
        double sum = 0;
        for (int j = 0; j < width; j++)
        {
            sum += row[j];
        }

        double factor = total / sum;
        for (int j = 0; j < width; j++)
        {
            row[j] *= factor;
        }

        return sum;
    }

    [MethodImpl(Hot.Loop)]
    [SkipLocalsInit]
    private double Run<T>(int start, int end)
        where T : unmanaged, IPack<T>
    {
        int width = Group;
        int most = Math.Max(1, BlockEntries / width);
        double* sums = stackalloc double[most];
        double value = 0;
        for (int first = start; first < end; first += most)
        {
            int rows = Math.Min(most, end - first);
            double* input = Input.Pointer + ((nint)first * width);
            double* output = Output.Pointer + ((nint)first * width);
            for (int i = 0; i < rows; i++)
            {
                value += weights[first + i] * Shift<T>(input + (i * width), output + (i * width), width);
            }

            for (int left = rows * width, k = 0; left > 0; k += T.Width, left -= T.Width)
            {
                PackMath<T>.Store(T.Exp(PackMath<T>.Load(output + k, left)), output + k, left);
            }

            for (int i = 0; i < rows; i++)
            {
                sums[i] = Normalise(output + (i * width), width, weights[first + i]);
            }

            for (int i = 0; i < rows; i += T.Width)
            {
                PackMath<T>.Store(PackMath<T>.Log(PackMath<T>.Load(sums + i, rows - i)), sums + i, rows - i);
            }

            value += Vec.Dot(weights.AsSpan(first, rows), new ReadOnlySpan<double>(sums, rows));
        }

        return value;
    }
}
