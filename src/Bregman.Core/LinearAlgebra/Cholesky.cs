namespace Bregman.Core.LinearAlgebra;

/// <summary>A = L Lᵀ for a row-major matrix of order n, of which the lower triangle is read and overwritten.</summary>
internal static class Cholesky
{
    /// <summary>False if a pivot is not positive. The upper triangle may be overwritten too.</summary>
    public static bool Factor(Span<double> a, int n) =>
        n <= BlockedCholesky.Strip ? FactorByRows(a, n, n) : BlockedCholesky.Factor(a, n);

    /// <summary>The plain algorithm, on rows that lie a pitch apart.</summary>
    [MethodImpl(Hot.Loop)]
    public static bool FactorByRows(Span<double> a, int n, int pitch)
    {
        for (int i = 0; i < n; i++)
        {
            Span<double> row = a.Slice(i * pitch, i + 1);
            SolveLower(a, pitch, row[..i]);
            double pivot = row[i] - Vec.Dot(row[..i], row[..i]);
            if (!(pivot > 0 && double.IsFinite(pivot)))
            {
                return false;
            }

            row[i] = Math.Sqrt(pivot);
        }

        return true;
    }

    /// <summary>
    /// Whether the symmetric part is semidefinite to the given relative error in each entry, by default a few
    /// round-offs. With the diagonal scaled to ones, such errors move no eigenvalue by more than that share of a row's
    /// absolute sum, which is added to the diagonal. So a diagonal scaling of the matrix does not change the answer.
    /// Overwrites it.
    /// </summary>
    public static bool IsSemidefinite(double[] a, int n, double error = 4 * ScalarMath.Epsilon)
    {
        Symmetrize(a, n, a);
        double[] scales = new double[n];
        for (int i = 0; i < n; i++)
        {
            scales[i] = Vec.MaxAbs(a.AsSpan(i * n, n)) == 0 ? 0 : 1 / Math.Sqrt(a[(i * n) + i]);
        }

        for (int i = 0; i < n; i++)
        {
            Span<double> row = a.AsSpan(i * n, n);
            Vec.Multiply(scales, row, row);
            Vec.Scale(scales[i], row, row);
            double sum = 0;
            foreach (double entry in row)
            {
                sum += Math.Abs(entry);
            }

            row[i] = 1 + (error * sum);
        }

        return Vec.IsFinite(scales) && Factor(a, n);
    }

    /// <summary>Overwrites b with A⁻¹b.</summary>
    [MethodImpl(Hot.Loop)]
    public static void Solve(ReadOnlySpan<double> factor, int n, Span<double> b)
    {
        SolveLower(factor, n, b[..n]);
        for (int i = n - 1; i >= 0; i--)
        {
            b[i] /= factor[(i * n) + i];
            Vec.Add(-b[i], factor.Slice(i * n, i), b[..i]);
        }
    }

    public static double LogDeterminant(ReadOnlySpan<double> factor, int n)
    {
        double sum = 0;
        for (int i = 0; i < n; i++)
        {
            sum += Math.Log(factor[(i * n) + i]);
        }

        return 2 * sum;
    }

    /// <summary>Writes (A + Aᵀ)/2, which may overwrite A.</summary>
    [MethodImpl(Hot.Loop)]
    public static void Symmetrize(ReadOnlySpan<double> a, int n, Span<double> result)
    {
        for (int i = 0; i < n; i++)
        {
            for (int j = 0; j <= i; j++)
            {
                result[(i * n) + j] = result[(j * n) + i] = (a[(i * n) + j] + a[(j * n) + i]) / 2;
            }
        }
    }

    [MethodImpl(Hot.Loop)]
    private static void SolveLower(ReadOnlySpan<double> factor, int n, Span<double> b)
    {
        for (int j = 0; j < b.Length; j++)
        {
            b[j] = (b[j] - Vec.Dot(factor.Slice(j * n, j), b[..j])) / factor[(j * n) + j];
        }
    }

    /// <summary>
    /// The rows of an F with FᵀF equal to the symmetric part of a semidefinite matrix, to round-off; at least one. Each
    /// step pivots on the diagonal entry that has kept the largest share of itself. Overwrites the matrix.
    /// </summary>
    public static double[] Root(double[] a, int n)
    {
        Symmetrize(a, n, a);
        double[] first = [.. Enumerable.Range(0, n).Select(i => a[i * (n + 1)])];
        double Share(int i) => first[i] > 0 ? a[i * (n + 1)] / first[i] : 0;
        List<double> rows = [];
        double[] row = new double[n];
        while (Enumerable.Range(0, n).MaxBy(Share) is var pivot && Share(pivot) > 16 * ScalarMath.Epsilon)
        {
            Deadline.Check();
            Vec.Scale(1 / Math.Sqrt(a[pivot * (n + 1)]), a.AsSpan(pivot * n, n), row);
            rows.AddRange(row);
            first[pivot] = 0;
            for (int i = 0; i < n; i++)
            {
                Vec.Add(-row[i], row, a.AsSpan(i * n, n));
            }
        }

        return rows.Count > 0 ? [.. rows] : row;
    }
}
