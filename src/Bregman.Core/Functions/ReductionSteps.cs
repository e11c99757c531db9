namespace Bregman.Core.Functions;

/// <summary>The steps of a tape that reduce an array by its largest entries or by products.</summary>
internal static class ReductionSteps
{
    /// <summary>The largest entry of each row or each column, or else ones at the places of those entries.</summary>
    public static Action Largest(DenseMatrix input, DenseMatrix output, int columns, bool ofRows, bool asPlaces)
    {
        int[] places = new int[ofRows ? input.Length / columns : columns];
        return () =>
        {
            FindLargest(input.Values, columns, ofRows, places);
            output.Values.Clear();
            for (int k = 0; k < places.Length; k++)
            {
                output[asPlaces ? places[k] : k] = asPlaces ? 1 : input[places[k]];
            }
        };
    }

    /// <summary>The sum of so many of the largest entries, or else the weight of each entry in that sum.</summary>
    public static Action SumOfLargest(DenseMatrix input, DenseMatrix output, double count, bool asWeights)
    {
        double[] keys = new double[input.Length];
        int[] places = SparseAlgebra.Sequence(0, input.Length);
        return () =>
        {
            for (int k = 0; k < keys.Length; k++)
            {
                keys[k] = -input[places[k]];
            }

            // An undefined entry sorts first, so it spoils the sum.
            Array.Sort(keys, places);
            output.Values.Clear();
            for (int k = 0; k < Math.Min(count, keys.Length); k++)
            {
                double weight = Math.Min(1, count - k);
                output[asWeights ? places[k] : 0] += asWeights ? weight : -weight * keys[k];
            }
        };
    }

    /// <summary>The product of each row or each column.</summary>
    public static Action Product(DenseMatrix input, DenseMatrix output, int columns, bool ofRows) =>
        () =>
        {
            output.Values.Fill(1);
            for (int k = 0; k < input.Length; k++)
            {
                output[ofRows ? k / columns : k % columns] *= input[k];
            }
        };

    /// <summary>An undefined entry counts as the largest.</summary>
    [MethodImpl(Hot.Loop)]
    private static void FindLargest(ReadOnlySpan<double> z, int columns, bool ofRows, Span<int> places)
    {
        places.Fill(-1);
        for (int i = 0, k = 0; k < z.Length; i++)
        {
            for (int j = 0; j < columns; j++, k++)
            {
                ref int top = ref places[ofRows ? i : j];
                top = top < 0 || z[k] > z[top] || double.IsNaN(z[k]) ? k : top;
            }
        }
    }
}
