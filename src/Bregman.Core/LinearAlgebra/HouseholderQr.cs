namespace Bregman.Core.LinearAlgebra;

/// <summary>A = Q R for a matrix with at least as many rows as columns, by Householder's reflections.</summary>
internal sealed class HouseholderQr
{
    /// <summary>
    /// Row j holds column j of R above the diagonal, and from there on the vector v of the reflection I - β v vᵀ.
    /// </summary>
    private readonly DenseMatrix _columns;

    private readonly double[] _diagonal,
        _betas;

    /// <param name="transposed">Aᵀ, which is overwritten.</param>
    [MethodImpl(Hot.Loop)]
    public HouseholderQr(DenseMatrix transposed)
    {
        _columns = transposed;
        _diagonal = new double[transposed.Rows];
        _betas = new double[transposed.Rows];
        IsFullRank = true;
        for (int j = 0; j < transposed.Rows; j++)
        {
            Deadline.Check();
            Span<double> column = transposed.Row(j);
            double length = Vec.Norm(column);
            Reflect(column, j);
            double norm = Math.CopySign(Vec.Norm(column[j..]), column[j]);
            IsFullRank &= Math.Abs(norm) > 16 * Math.Sqrt(column.Length) * ScalarMath.Epsilon * length;
            _diagonal[j] = -norm;
            column[j] += norm;
            _betas[j] = norm == 0 ? 0 : 1 / (norm * column[j]);
        }
    }

    /// <summary>Whether each column is independent of the earlier ones beyond round-off.</summary>
    public bool IsFullRank { get; }

    /// <summary>Returns the x that minimises ‖A x - b‖²/2 - ⟨c, x⟩. Both vectors are overwritten.</summary>
    public double[] Solve(Span<double> b, Span<double> c)
    {
        int n = _diagonal.Length;
        Reflect(b, n);
        double[] x = new double[n];
        for (int j = 0; j < n; j++)
        {
            c[j] = (c[j] - Vec.Dot(_columns.Row(j)[..j], c[..j])) / _diagonal[j];
            x[j] = b[j] + c[j];
        }

        for (int j = n - 1; j >= 0; j--)
        {
            x[j] /= _diagonal[j];
            Vec.Add(-x[j], _columns.Row(j)[..j], x.AsSpan(0, j));
        }

        return x;
    }

    private void Reflect(Span<double> v, int count)
    {
        for (int k = 0; k < count; k++)
        {
            Span<double> reflector = _columns.Row(k)[k..];
            Vec.Add(-_betas[k] * Vec.Dot(reflector, v[k..]), reflector, v[k..]);
        }
    }
}
