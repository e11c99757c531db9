namespace Bregman.Core.Solving;

/// <summary>The diagonal scaling that makes steps and residuals independent of the units of each unknown.</summary>
internal static class Metric
{
    /// <summary>
    /// Writes |H_jj| at the point last evaluated, and steps of 1/|H_jj|, but of at most <paramref name="reach"/> times
    /// the size of the point.
    /// </summary>
    [MethodImpl(Hot.Loop)]
    public static void Measure(
        SumTerm f,
        Penalty penalty,
        ReadOnlySpan<double> x,
        Span<double> diagonal,
        Span<double> steps,
        double reach = 1000
    )
    {
        diagonal.Clear();
        f.TryAddDiagonal(diagonal);
        FromDiagonal(f, penalty, x, diagonal, steps, reach);
    }

    /// <summary>The same, for a diagonal that is given.</summary>
    [MethodImpl(Hot.Loop)]
    public static void FromDiagonal(
        SumTerm f,
        Penalty penalty,
        ReadOnlySpan<double> x,
        Span<double> diagonal,
        Span<double> steps,
        double reach = 1000
    )
    {
        ReadOnlySpan<double> g = f.Gradient;
        double size = Vec.MaxAbs(x),
            shortest = double.PositiveInfinity;
        for (int j = 0; j < x.Length; j++)
        {
            diagonal[j] = double.IsFinite(diagonal[j]) ? Math.Abs(diagonal[j]) : 0;
        }

        if (size * Vec.MaxAbs(g) <= 1e-9 * f.Size && size * size * Vec.MaxAbs(diagonal) <= 1e-9 * f.Size || size == 0)
        {
            // At or near the origin only Newton's step itself tells the scale.
            for (int j = 0; j < x.Length; j++)
            {
                size = Math.Max(size, diagonal[j] > 0 ? Math.Abs(g[j]) / diagonal[j] : 0);
            }

            if (!(size > 0 && size < 1e100))
            {
                size = Math.Max(1, Vec.MaxAbs(x));
            }
        }

        for (int j = 0; j < x.Length; j++)
        {
            double slope = Math.Abs(g[j]) + Math.Max(penalty.Right[j], -penalty.Left[j]);
            steps[j] = 1 / Math.Max(diagonal[j], slope / (reach * size));
            shortest = Math.Min(shortest, steps[j]);
        }

        // An entry with neither slope nor curvature can take any step.
        foreach (ref double step in steps)
        {
            step =
                step < 1e300 ? step
                : shortest < 1e300 ? shortest
                : 1;
        }

        penalty.Level(steps);
    }
}
