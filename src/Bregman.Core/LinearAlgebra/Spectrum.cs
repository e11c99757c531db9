using MatFlat;

namespace Bregman.Core.LinearAlgebra;

/// <summary>
/// X = Σ values[k] left[k] right[k]ᵀ: the eigenvalues of the symmetric part of X, or its singular values.
/// Functions of a matrix decompose it, change the values and compose it again.
/// </summary>
internal sealed unsafe class Spectrum
{
    /// <summary>
    /// The size, as rows times columns times the larger, up to which a decomposition takes well under a second.
    /// </summary>
    private const double QuickWork = 8e6;

    private readonly SymmetricEigen? _eigen;
    private readonly int _rows,
        _columns;
    private readonly double[] _left,
        _right,
        _work;
    private readonly MatrixProduct _product = new();

    public Spectrum(int rows, int columns, bool symmetric)
    {
        _rows = rows;
        _columns = columns;
        Values = new double[Math.Min(rows, columns)];
        _eigen = symmetric ? new SymmetricEigen(rows) : null;
        _work = new double[rows * columns];
        _left = new double[checked(rows * rows)];
        _right = symmetric ? _left : new double[checked(columns * columns)];
    }

    public double[] Values { get; }

    /// <summary>The eigenvectors of the last symmetric decomposition, one in each row.</summary>
    public ReadOnlySpan<double> Vectors => _left;

    /// <summary>A matrix with an entry that is not finite gets NaN for its values.</summary>
    public void Decompose(ReadOnlySpan<double> matrix, bool withVectors = true)
    {
        double scale = Vec.MaxAbs(matrix);
        if (!double.IsFinite(scale))
        {
            Array.Fill(Values, double.NaN);
            return;
        }

        // The thresholds of both decompositions expect entries near 1.
        scale = scale < 1e-300 ? 1 : Math.ScaleB(1, Math.ILogB(scale));
        Vec.Scale(1 / scale, matrix, _work);
        if (_eigen is not null)
        {
            Cholesky.Symmetrize(_work, _rows, _work);
            _eigen.Decompose(_work, Values, withVectors ? _left : default);
        }
        else if ((double)_rows * _columns * Math.Max(_rows, _columns) <= QuickWork)
        {
            SingularValues(_work, Values, _left, _right);
        }
        else
        {
            // The library's routine cannot be interrupted, so it gets arrays that nothing else uses.
            double[][] own =
            [
                [.. _work],
                [.. Values],
                [.. _left],
                [.. _right],
            ];
            Deadline.Abandonable(() => SingularValues(own[0], own[1], own[2], own[3])).CopyTo(Values, 0);
            own[2].CopyTo(_left, 0);
            own[3].CopyTo(_right, 0);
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

    /// <summary>MatFlat is column-major, so it sees the transpose.</summary>
    private double[] SingularValues(double[] matrix, double[] values, double[] left, double[] right)
    {
        fixed (
            double* entries = matrix,
                found = values,
                u = left,
                v = right
        )
        {
            Factorization.Svd(_columns, _rows, entries, _columns, found, v, _columns, u, _rows);
        }

        for (int i = 0; i < _rows; i++)
        {
            for (int j = 0; j < i; j++)
            {
                (left[(i * _rows) + j], left[(j * _rows) + i]) = (left[(j * _rows) + i], left[(i * _rows) + j]);
            }
        }

        return values;
    }
}
