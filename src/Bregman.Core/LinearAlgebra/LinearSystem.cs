namespace Bregman.Core.LinearAlgebra;

/// <summary>Dense linear systems of full rank, by a QR factorisation.</summary>
internal static class LinearSystem
{
    /// <summary>
    /// The X of least ‖A X - B‖ for a tall or square A, and the solution of least norm for a wide one. It is NaN if A
    /// does not have full rank.
    /// </summary>
    public static DenseMatrix Solve(DenseMatrix a, DenseMatrix b)
    {
        bool isWide = a.Rows < a.Columns;
        HouseholderQr qr = new(isWide ? DenseMatrix.Of(a.Rows, a.Columns, a.Values) : a.Transposed().ToDense());
        if (!qr.IsFullRank)
        {
            return DenseMatrix.Filled(a.Columns, b.Columns, double.NaN);
        }

        DenseMatrix sides = b.Transposed().ToDense();
        DenseMatrix solutions = new(b.Columns, a.Columns);
        for (int k = 0; k < b.Columns; k++)
        {
            if (!isWide)
            {
                qr.Solve(sides.Row(k), new double[a.Columns]).CopyTo(solutions.Row(k));
                continue;
            }

            // The solution is Aᵀy, for the y with A Aᵀy = b.
            double[] y = qr.Solve(new double[a.Columns], sides.Row(k));
            for (int i = 0; i < a.Rows; i++)
            {
                Vec.Add(y[i], a.Row(i), solutions.Row(k));
            }
        }

        return solutions.Transposed().ToDense();
    }
}
