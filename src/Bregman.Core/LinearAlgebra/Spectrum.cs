using MatFlat;

namespace Bregman.Core.LinearAlgebra;

/// <summary>
/// X = Σ values[k] left[k] right[k]ᵀ: the eigenvalues of the symmetric part of X, or its singular values.
/// Functions of a matrix decompose it, change the values and compose it again.
/// </summary>
internal sealed unsafe class Spectrum
{
    private readonly int _rows, _columns;
    private readonly double[] _left, _right, _work;
    private readonly MatrixProduct _product = new();

    public Spectrum(int rows, int columns, bool symmetric)
    {
        (_rows, _columns) = (rows, columns);
        Values = new double[Math.Min(rows, columns)];
        _work = new double[rows * columns];
        _left = new double[checked(rows * rows)];
        _right = symmetric ? _left : new double[checked(columns * columns)];
    }

    public double[] Values { get; }

    /// <summary>The eigenvectors of the last symmetric decomposition, one in each row.</summary>
    public ReadOnlySpan<double> Vectors => _left;

    /// <summary>A matrix with an entry that is not finite gets NaN for its values.</summary>
    public void Decompose(ReadOnlySpan<double> matrix)
    {
        double scale = Vec.MaxAbs(matrix);
        if (!double.IsFinite(scale))
        {
            Array.Fill(Values, double.NaN);
            return;
        }

        // MatFlat is column-major, so it sees the transpose; and its thresholds expect entries near 1.
        scale = scale < 1e-300 ? 1 : Math.ScaleB(1, Math.ILogB(scale));
        Vec.Scale(1 / scale, matrix, _work);
        fixed (double* left = _left, right = _right, work = _work, values = Values)
        {
            if (_left == _right)
            {
                Cholesky.Symmetrize(_work, _rows, _left);
                // Its eigenvalue routine takes positive definite matrices only, hence the shift.
                double shift = Vec.Norm(_left) * 1.125;
                for (int i = 0; i < _rows; i++)
                {
                    left[(i * _rows) + i] += shift;
                }

                Factorization.Evd(_rows, left, _rows, values);
                for (int i = 0; i < _rows; i++)
                {
                    values[i] -= shift;
                }
            }
            else
            {
                Factorization.Svd(_columns, _rows, work, _columns, values, right, _columns, left, _rows);
                for (int i = 0; i < _rows; i++)
                {
                    for (int j = 0; j < i; j++)
                    {
                        (left[(i * _rows) + j], left[(j * _rows) + i]) = (left[(j * _rows) + i], left[(i * _rows) + j]);
                    }
                }
            }
        }

        Vec.Scale(scale, Values, Values);
    }

    /// <summary>The matrix with the last decomposition's vectors and the given values.</summary>
    public void Compose(ReadOnlySpan<double> values, Span<double> result)
    {
        for (int k = 0; k < values.Length; k++)
        {
            Vec.Scale(values[k], _right.AsSpan(k * _columns, _columns), _work.AsSpan(k * _columns, _columns));
        }

        result.Clear();
        _product.Add(_left, true, _work, result, _rows, values.Length, _columns);
        if (_left == _right)
        {
            Cholesky.Symmetrize(result, _rows, result);
        }
    }
}
