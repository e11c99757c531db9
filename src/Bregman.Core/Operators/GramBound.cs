namespace Bregman.Core.Operators;

/// <summary>
/// Verified upper bounds on the largest eigenvalue of M = Σ Kᵀ diag(w) K + Q, with the round-off accounted for.
/// </summary>
internal sealed class GramBound(int n, (LinearMap Map, double[] Weights)[] parts, LinearMap? rest)
{
    private const int MaxOrder = 2500;
    private const double MaxWork = 3e10;

    /// <summary>Products below the least double are lost, and all of them together stay below this.</summary>
    private const double Underflow = 1e-300;

    /// <summary>The most by which a generalised eigenvalue may differ from the ratio of the two norms.</summary>
    private const double Condition = 1e14;

    /// <summary>How the bound was verified, in words.</summary>
    public string Method { get; private set; } = "the Collatz-Wielandt bound on the absolute entries";

    private bool IsAffordable => n <= MaxOrder && n * parts.Sum(part => (double)part.Map.Cost) <= MaxWork;

    private double RoundOff =>
        4 * ScalarMath.Epsilon * (n + 8 + (rest?.Cost ?? 0) + parts.Sum(part => (double)part.Map.Rows));

    public static GramBound Of(LinearMap map) => new(map.Columns, [(map, Vec.Filled(map.Rows, 1))], null);

    /// <summary>Infinite if none can be verified.</summary>
    public double Largest()
    {
        if (rest is null && parts is [var (map, weights)] && map.Rows < n && Vec.Range(weights).Min >= 0)
        {
            double[] roots = Array.ConvertAll(weights, weight => Math.BitIncrement(Math.Sqrt(weight)));
            GramBound narrow = Of(new ChainMap(map.Transpose(), new ScaleMap(DenseMatrix.Column(roots), map.Rows)));
            double bound = narrow.Largest();
            Method = narrow.Method;
            return bound;
        }

        double coarse = ByMagnitudes();
        double least = IsAffordable ? Math.Min(coarse, ByCholesky(coarse)) : coarse;
        return Math.Abs(least) < Underflow && (rest is not null || !parts.All(part => IsZero(part.Map)))
            ? Underflow
            : least;
    }

    /// <summary>An L that makes L·N - M semidefinite, for a definite N; infinite if none can be verified.</summary>
    public double Over(GramBound below)
    {
        if (!IsAffordable || !below.IsAffordable)
        {
            return double.PositiveInfinity;
        }

        double[] top = Entries();
        double[] bottom = below.Entries();
        double[] factor = new double[n * n];
        double topError = Error(top);
        double bottomError = below.Error(bottom);
        bool Holds(double ratio)
        {
            Vec.Combine(ratio, bottom, -1, top, factor);
            for (int j = 0; j < n; j++)
            {
                factor[(j * n) + j] -= (ratio * bottomError) + topError;
            }

            return Cholesky.Factor(factor, n);
        }

        // The search is on a logarithmic scale, and returns only a ratio that has passed the test.
        double scale = Vec.Norm(top) / Vec.Norm(bottom);
        double low = scale / Condition;
        double high = scale * Condition;
        if (!double.IsFinite(high + topError + bottomError) || !Holds(high))
        {
            return double.PositiveInfinity;
        }

        while (high > low * (1 + 1e-7))
        {
            double middle = Math.Sqrt(low) * Math.Sqrt(high);
            (low, high) = Holds(middle) ? (low, middle) : (middle, high);
        }

        return high;
    }

    private static bool IsZero(LinearMap map)
    {
        double[] sizes = new double[map.Rows];
        map.AddSizes(Vec.Filled(map.Columns, 1), sizes, transposed: false);
        return Vec.MaxAbs(sizes) == 0;
    }

    private static void Multiply(
        (LinearMap Map, double[] Weights)[] parts,
        double[][] images,
        double[] v,
        double[] result
    )
    {
        for (int k = 0; k < parts.Length; k++)
        {
            parts[k].Map.Apply(v, images[k]);
            Vec.Multiply(parts[k].Weights, images[k], images[k]);
            parts[k].Map.AddTranspose(images[k], result);
        }
    }

    /// <summary>For a matrix N ≥ 0 and any v > 0, the spectral radius is at most max (N v)/v.</summary>
    private double ByMagnitudes()
    {
        LinearMap? restSizes = rest?.Magnitude(1);
        if ((rest is not null && restSizes is null) || parts.Any(part => part.Map.Magnitude(1) is null))
        {
            return double.PositiveInfinity;
        }

        (LinearMap, double[])[] sizes = Array.ConvertAll(parts, part =>
            (part.Map.Magnitude(1)!, Array.ConvertAll(part.Weights, Math.Abs))
        );
        double[][] images = Array.ConvertAll(parts, part => new double[part.Map.Rows]);
        double[] v = Vec.Filled(n, 1),
            next = new double[n];
        double best = double.PositiveInfinity;
        for (int round = 0; round < 30 && best > 0; round++)
        {
            Array.Clear(next);
            Multiply(sizes, images, v, next);
            restSizes?.Add(v, next);
            double top = Vec.MaxAbs(next),
                ratio = 0;
            for (int j = 0; j < n; j++)
            {
                ratio = Math.Max(ratio, next[j] / v[j]);
                v[j] = (next[j] / top) + 1e-12;
            }

            best = Math.Min(best, ratio);
        }

        return best * (1 + RoundOff);
    }

    /// <summary>
    /// If L I - M has a computed Cholesky factor, it is within a known distance of a definite matrix. The coarse
    /// bound measures the summands of M, and so the round-off in forming it.
    /// </summary>
    private double ByCholesky(double coarse)
    {
        double[] entries = Entries();
        double[] factor = new double[n * n];
        DenseMap matrix = new(DenseMatrix.Of(n, n, entries));
        double estimate = Lanczos.Largest(n, (v, result) => matrix.Apply(v, result), 150),
            size = Vec.Norm(entries);
        if (size == 0)
        {
            return RoundOff * (double.IsFinite(coarse) ? coarse : 0);
        }

        for (double margin = 1e-12; margin < 10; margin *= 100)
        {
            double bound = estimate + (margin * size);
            Vec.Scale(-1, entries, factor);
            for (int j = 0; j < n; j++)
            {
                factor[(j * n) + j] += bound;
            }

            if (!Cholesky.Factor(factor, n))
            {
                continue;
            }

            bound += RoundOff * ((n * (Math.Abs(bound) + size)) + (double.IsFinite(coarse) ? coarse : 0));
            if (bound < coarse)
            {
                Method = "a Cholesky factorization";
            }

            return bound;
        }

        return double.PositiveInfinity;
    }

    /// <summary>A bound on the norm of the round-off in forming the entries, and in factoring them.</summary>
    private double Error(double[] entries) => (RoundOff * ((n * Vec.Norm(entries)) + ByMagnitudes())) + Underflow;

    private double[] Entries()
    {
        double[] entries = new double[n * n];
        double[] unit = new double[n];
        double[] column = new double[n];
        double[][] images = Array.ConvertAll(parts, part => new double[part.Map.Rows]);
        for (int j = 0; j < n; j++)
        {
            unit[j] = 1;
            Array.Clear(column);
            rest?.Add(unit, column);
            Multiply(parts, images, unit, column);
            column.CopyTo(entries, j * n);
            unit[j] = 0;
        }

        return entries;
    }
}
