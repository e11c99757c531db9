namespace Bregman.Core.LinearAlgebra;

/// <summary>
/// Eigenvalues and eigenvectors of a symmetric matrix with entries near 1: Householder's reduction to tridiagonal form,
/// then the QR iteration with Wilkinson's shift (Golub and Van Loan, §8.3).
/// </summary>
internal sealed class SymmetricEigen(int n)
{
    /// <summary>
    /// The QR steps for one eigenvalue are two or three; this many means that the entries are not numbers.
    /// </summary>
    private const int MaxSteps = 60;

    private readonly double[] _offDiagonal = new double[n],
        _betas = new double[n],
        _work = new double[n];

    /// <summary>
    /// Destroys the matrix. The eigenvectors go in the rows of <paramref name="vectors"/>, unless that is empty.
    /// </summary>
    public void Decompose(Span<double> matrix, Span<double> values, Span<double> vectors)
    {
        Tridiagonalise(matrix, values);
        if (!vectors.IsEmpty)
        {
            AccumulateReflections(matrix, vectors);
        }

        for (int last = n - 1, steps = 0; last > 0;)
        {
            int first = last;
            while (first > 0 && !IsNegligible(values, first - 1))
            {
                first--;
            }

            if (first == last || ++steps > MaxSteps)
            {
                last--;
                steps = 0;
                Poll();
            }
            else
            {
                ChaseBulge(values, first, last, vectors);
            }
        }
    }

    [MethodImpl(Hot.Loop)]
    private static void Rotate(double c, double s, Span<double> upper, Span<double> lower)
    {
        int j = 0;
        for (; j + System.Numerics.Vector<double>.Count <= upper.Length; j += System.Numerics.Vector<double>.Count)
        {
            System.Numerics.Vector<double> a = new(upper[j..]),
                b = new(lower[j..]);
            ((c * a) + (s * b)).CopyTo(upper[j..]);
            ((c * b) - (s * a)).CopyTo(lower[j..]);
        }

        for (; j < upper.Length; j++)
        {
            (upper[j], lower[j]) = ((c * upper[j]) + (s * lower[j]), (c * lower[j]) - (s * upper[j]));
        }
    }

    private void Poll()
    {
        if (n > 100)
        {
            Deadline.Check();
        }
    }

    private bool IsNegligible(Span<double> diagonal, int k) =>
        Math.Abs(_offDiagonal[k])
        <= (ScalarMath.Epsilon / 2 * (Math.Abs(diagonal[k]) + Math.Abs(diagonal[k + 1]))) + 1e-150;

    /// <summary>Works on the upper triangle. Row k is left holding the vector v of its reflection I - β v vᵀ.</summary>
    [MethodImpl(Hot.Loop)]
    private void Tridiagonalise(Span<double> a, Span<double> diagonal)
    {
        for (int k = 0; k < n; k++)
        {
            Poll();
            diagonal[k] = a[(k * n) + k];
            Span<double> v = a.Slice((k * n) + k + 1, n - k - 1);
            _offDiagonal[k] = v.IsEmpty ? 0 : v[0];
            _betas[k] = 0;
            if (v.Length < 2 || Vec.MaxAbs(v[1..]) < 1e-150)
            {
                continue;
            }

            double norm = Math.CopySign(Vec.Norm(v), v[0]);
            _offDiagonal[k] = -norm;
            v[0] += norm;
            _betas[k] = 1 / (norm * v[0]);

            // With p = βAv and w = p - (β/2)(pᵀv)v, the rest of the matrix loses v wᵀ + w vᵀ.
            Span<double> w = _work.AsSpan(0, v.Length);
            w.Clear();
            for (int i = 0; i < v.Length; i++)
            {
                Span<double> row = a.Slice((k + 1 + i) * (n + 1), v.Length - i);
                w[i] += Vec.Dot(row, v[i..]);
                Vec.Add(v[i], row[1..], w[(i + 1)..]);
            }

            Vec.Combine(_betas[k], w, -_betas[k] * _betas[k] * Vec.Dot(w, v) / 2, v, w);
            for (int i = 0; i < v.Length; i++)
            {
                Span<double> row = a.Slice((k + 1 + i) * (n + 1), v.Length - i);
                Vec.Add(-v[i], w[i..], row);
                Vec.Add(-w[i], v[i..], row);
            }
        }
    }

    [MethodImpl(Hot.Loop)]
    private void AccumulateReflections(Span<double> a, Span<double> vectors)
    {
        vectors.Clear();
        for (int k = n - 1; k >= 0; k--)
        {
            Poll();
            vectors[k * (n + 1)] = 1;
            Span<double> v = a.Slice((k * n) + k + 1, n - k - 1);
            for (int i = k + 1; i < n && _betas[k] != 0; i++)
            {
                Span<double> row = vectors.Slice((i * n) + k + 1, v.Length);
                Vec.Add(-_betas[k] * Vec.Dot(row, v), v, row);
            }
        }
    }

    /// <summary>One implicit QR step on the rows from first to last.</summary>
    [MethodImpl(Hot.Loop)]
    private void ChaseBulge(Span<double> d, int first, int last, Span<double> vectors)
    {
        double[] e = _offDiagonal;
        double half = (d[last - 1] - d[last]) / 2;
        double shift =
            d[last] - (e[last - 1] / (half + Math.CopySign(double.Hypot(half, e[last - 1]), half)) * e[last - 1]);
        double x = d[first] - shift;
        double bulge = e[first];
        for (int k = first; k < last; k++)
        {
            double r = Math.Sqrt((x * x) + (bulge * bulge));
            double c = r > 0 ? x / r : 1;
            double s = r > 0 ? bulge / r : 0;
            if (k > first)
            {
                e[k - 1] = r;
            }

            double t = (s * (d[k + 1] - d[k])) + (2 * c * e[k]);
            d[k] += s * t;
            d[k + 1] -= s * t;
            x = e[k] = (c * t) - e[k];
            if (k + 1 < last)
            {
                bulge = s * e[k + 1];
                e[k + 1] *= c;
            }

            if (!vectors.IsEmpty)
            {
                Rotate(c, s, vectors.Slice(k * n, n), vectors.Slice((k + 1) * n, n));
            }
        }
    }
}
