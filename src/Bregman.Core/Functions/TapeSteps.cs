using Bregman.Core.Sets;

namespace Bregman.Core.Functions;

/// <summary>The steps of a tape that are not elementwise. Each owns its scratch space, and writes NaN outside its domain.</summary>
internal static class TapeSteps
{
    public static Action Linear(LinearMap map, DenseMatrix input, DenseMatrix output) => () => map.Apply(input.Values, output.Values);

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

    public static Action Join(DenseMatrix[] parts, DenseMatrix output) => () =>
    {
        Span<double> rest = output.Values;
        foreach (DenseMatrix part in parts)
        {
            part.Values.CopyTo(rest);
            rest = rest[part.Length..];
        }
    };

    public static Action Support(ConvexSet set, DenseMatrix input, DenseMatrix output) => () => output[0] = set.Support(input.Values, default);

    /// <summary>A subgradient of the support function.</summary>
    public static Action SupportPoint(ConvexSet set, DenseMatrix input, DenseMatrix output) => () => set.Support(input.Values, output.Values);

    public static Action LogSumExp(DenseMatrix input, DenseMatrix output)
    {
        double[] weights = new double[input.Length];
        return () => output[0] = LogSumExpTerm.Softmax(input.Values, weights);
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

                if (singular)
                {
                    output.Values.Fill(double.NaN);
                }
                else
                {
                    MatFlat.Factorization.LuInverse(n, output.Pointer, n, order);
                }
            }
        };
    }
}
