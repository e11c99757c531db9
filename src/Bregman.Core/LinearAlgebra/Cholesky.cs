namespace Bregman.Core.LinearAlgebra;

/// <summary>A = L Lᵀ for a row-major matrix of order n, of which the lower triangle is read and overwritten.</summary>
internal static class Cholesky
{
    /// <summary>False if a pivot is not positive. The upper triangle may be overwritten too.</summary>
    public static bool Factor(Span<double> a, int n) => n <= BlockedCholesky.Strip ? FactorByRows(a, n, n) : BlockedCholesky.Factor(a, n);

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

    /// <summary>Whether the symmetric part is definite once its diagonal has grown by the round-off of a factorization. Overwrites it.</summary>
    public static bool IsSemidefinite(double[] a, int n)
    {
        Symmetrize(a, n, a);
        for (int i = 0; i < n; i++)
        {
            bool empty = Vec.MaxAbs(a.AsSpan(i * n, n)) == 0;
            a[(i * n) + i] = empty ? 1 : a[(i * n) + i] * (1 + (8 * n * ScalarMath.Epsilon));
        }

        return Factor(a, n);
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
}
