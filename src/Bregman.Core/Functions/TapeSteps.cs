using Bregman.Core.Sets;

namespace Bregman.Core.Functions;

/// <summary>
/// The steps of a tape that are not elementwise. Each owns its scratch space, and writes NaN outside its domain.
/// </summary>
internal static class TapeSteps
{
    public static Action Linear(LinearMap map, DenseMatrix input, DenseMatrix output) =>
        () => map.Apply(input.Values, output.Values);

    public static Action Total(DenseMatrix input, DenseMatrix output) => () => output[0] = Vec.Sum(input.Values);

    public static Action Loop(RowPass pass) => () => pass.RunAll();

    /// <summary>A rows by inner array times an inner by columns one.</summary>
    public static Action Product(DenseMatrix a, DenseMatrix b, DenseMatrix output, int inner)
    {
        MatrixProduct product = new();
        return () =>
        {
            output.Values.Clear();
            product.Add(a.Values, false, b.Values, output.Values, a.Length / inner, inner, b.Length / inner);
        };
    }

    public static Action Join(DenseMatrix[] parts, DenseMatrix output) =>
        () =>
        {
            Span<double> rest = output.Values;
            foreach (DenseMatrix part in parts)
            {
                part.Values.CopyTo(rest);
                rest = rest[part.Length..];
            }
        };

    public static Action Support(ConvexSet set, DenseMatrix input, DenseMatrix output) =>
        () => output[0] = set.Support(input.Values, default);

    /// <summary>A subgradient of the support function.</summary>
    public static Action SupportPoint(ConvexSet set, DenseMatrix input, DenseMatrix output) =>
        () => set.Support(input.Values, output.Values);

    public static Action LogSumExp(DenseMatrix input, DenseMatrix output)
    {
        double[] weights = new double[input.Length];
        return () => output[0] = LogSumExpTerm.Softmax(input.Values, weights);
    }

    /// <summary>
    /// Of each column or each row, shifted by its largest entry. The pass takes exponentials of its input.
    /// </summary>
    public static Action LogSumExpAlong(
        DenseMatrix input,
        DenseMatrix output,
        int columns,
        bool ofRows,
        RowPass exponentials
    )
    {
        DenseMatrix largest = new(output.Length, 1);
        return () =>
        {
            ShiftByLargest(input.Values, columns, ofRows, largest.Values, exponentials.Input.Values);
            exponentials.RunAll();
            output.Values.Clear();
            for (int i = 0; i < input.Length / columns; i++)
            {
                Span<double> row = exponentials.Output.Values.Slice(i * columns, columns);
                if (ofRows)
                {
                    output[i] = Vec.Sum(row);
                }
                else
                {
                    Vec.Add(1, row, output.Values);
                }
            }

            for (int k = 0; k < output.Length; k++)
            {
                output[k] = largest[k] + Math.Log(output[k]);
            }
        };
    }

    /// <summary>Of any matrix whose determinant is positive.</summary>
    public static unsafe Action GeneralLogDeterminant(DenseMatrix input, DenseMatrix output, int n)
    {
        DenseMatrix factors = new(n, n);
        int[] rows = new int[n];
        return () =>
        {
            input.Values.CopyTo(factors.Values);
            fixed (int* order = rows)
            {
                MatFlat.Factorization.Lu(n, n, factors.Pointer, n, order);
            }

            double sum = 0;
            bool isPositive = IsEven(rows);
            for (int i = 0; i < n; i++)
            {
                double pivot = factors[(i * n) + i];
                sum += Math.Log(Math.Abs(pivot));
                isPositive ^= pivot < 0;
            }

            output[0] = isPositive && double.IsFinite(sum) ? sum : double.NaN;
        };
    }

    /// <summary>Of the symmetric part, which must be positive definite.</summary>
    public static Action LogDeterminant(DenseMatrix input, DenseMatrix output, int n)
    {
        double[] factor = new double[input.Length];
        return () =>
        {
            Cholesky.Symmetrize(input.Values, n, factor);
            output[0] = Cholesky.Factor(factor, n) ? Cholesky.LogDeterminant(factor, n) : double.NaN;
        };
    }

    public static unsafe Action Inverse(DenseMatrix input, DenseMatrix output, int n)
    {
        int[] pivots = new int[n];
        return () =>
        {
            input.Values.CopyTo(output.Values);
            fixed (int* order = pivots)
            {
                MatFlat.Factorization.Lu(n, n, output.Pointer, n, order);
                bool singular = false;
                for (int i = 0; i < n; i++)
                {
                    singular |= !(Math.Abs(output[(i * n) + i]) > 0);
                }

                if (!singular)
                {
                    MatFlat.Factorization.LuInverse(n, output.Pointer, n, order);
                }

                if (singular || IsSingularToRoundOff(input.Values, output.Values, n))
                {
                    output.Values.Fill(double.NaN);
                }
            }
        };
    }

    /// <summary>An infinite largest entry shifts nothing, so that the result is that infinity.</summary>
    [MethodImpl(Hot.Loop)]
    private static void ShiftByLargest(
        ReadOnlySpan<double> z,
        int columns,
        bool ofRows,
        Span<double> largest,
        Span<double> shifted
    )
    {
        largest.Fill(double.NegativeInfinity);
        for (int i = 0, k = 0; k < z.Length; i++)
        {
            for (int j = 0; j < columns; j++, k++)
            {
                ref double top = ref largest[ofRows ? i : j];
                top = z[k] > top ? z[k] : top;
            }
        }

        foreach (ref double top in largest)
        {
            top = double.IsFinite(top) ? top : 0;
        }

        for (int i = 0, k = 0; k < z.Length; i++)
        {
            for (int j = 0; j < columns; j++, k++)
            {
                shifted[k] = z[k] - largest[ofRows ? i : j];
            }
        }
    }

    /// <summary>Whether a permutation is even. It is sorted on the way.</summary>
    private static bool IsEven(int[] permutation)
    {
        bool isEven = true;
        for (int i = 0; i < permutation.Length; i++)
        {
            while (permutation[i] != i)
            {
                int target = permutation[i];
                permutation[i] = permutation[target];
                permutation[target] = target;
                isEven = !isEven;
            }
        }

        return isEven;
    }

    /// <summary>
    /// Σ |aᵢⱼ·(A⁻¹)ⱼᵢ| is the relative change in the determinant when each entry changes by its own size. Where
    /// round-off can change it by a tenth, the computed inverse has no correct digit, and often the wrong sign.
    /// </summary>
    private static bool IsSingularToRoundOff(ReadOnlySpan<double> a, ReadOnlySpan<double> inverse, int n)
    {
        double sensitivity = 0;
        for (int k = 0; k < a.Length; k++)
        {
            sensitivity += Math.Abs(a[k] * inverse[(k % n * n) + (k / n)]);
        }

        return !(16 * ScalarMath.Epsilon * sensitivity < 0.1);
    }
}
