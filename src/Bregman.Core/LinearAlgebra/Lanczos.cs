namespace Bregman.Core.LinearAlgebra;

/// <summary>Overwrites the result with M v, for a symmetric M.</summary>
internal delegate void SymmetricProduct(double[] v, double[] result);

/// <summary>Estimates of a largest eigenvalue. They approach it from below, so they prove nothing.</summary>
internal static class Lanczos
{
    public static double Largest(int n, SymmetricProduct multiply, int steps)
    {
        double[] v = new double[n],
            before = new double[n],
            w = new double[n];
        List<(double Diagonal, double Beside)> band = [];
        Vec.Scatter(v, 7);
        Vec.Scale(1 / Vec.Norm(v), v, v);
        double beside = 0,
            size = 0;
        for (int k = 0; k < steps; k++)
        {
            multiply(v, w);
            double diagonal = Vec.Dot(v, w);
            band.Add((diagonal, beside));
            Vec.Add(-diagonal, v, w);
            Vec.Add(-beside, before, w);
            beside = Vec.Norm(w);
            size = Math.Max(size, Math.Abs(diagonal) + (2 * beside));
            if (!(beside > 1e-13 * size))
            {
                break;
            }

            (before, v, w) = (v, w, before);
            Vec.Scale(1 / beside, v, v);
        }

        double low = -2 * size,
            high = 2 * size;
        for (int k = 0; k < 60; k++)
        {
            double middle = (low + high) / 2,
                pivot = 1;
            bool above = band.TrueForAll(row =>
                (pivot = middle - row.Diagonal - (row.Beside / pivot * row.Beside)) > 0
            );
            (low, high) = above ? (low, middle) : (middle, high);
        }

        return high;
    }
}
