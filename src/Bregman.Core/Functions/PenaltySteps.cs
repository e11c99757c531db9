using Bregman.Core.Sets;

namespace Bregman.Core.Functions;

/// <summary>Scaled proximal steps on a penalty, and what they change it by.</summary>
internal static class PenaltySteps
{
    /// <summary>Makes steps equal within each block whose proximal step needs that, taking the least.</summary>
    public static void Level(this Penalty r, Span<double> steps)
    {
        foreach (Block block in r.Blocks)
        {
            if (block is { Whole: not null, IsSimplex: false })
            {
                steps[block.Range].Fill(Vec.Range(steps[block.Range]).Min);
            }
        }
    }

    /// <summary>u = argmin ⟨g, u⟩ + r(u) + Σ (u - x)²/(2 t steps), for levelled steps.</summary>
    [MethodImpl(Hot.Loop)]
    public static void Descend(
        this Penalty r,
        ReadOnlySpan<double> x,
        ReadOnlySpan<double> g,
        ReadOnlySpan<double> steps,
        double t,
        Span<double> u
    )
    {
        foreach (Block block in r.Blocks)
        {
            // On a simplex only differences of g matter; taking its level out keeps long steps accurate.
            double level = block.IsSimplex ? Vec.Range(g[block.Range]).Min : 0;
            for (int j = block.Offset; j < block.Offset + block.Length; j++)
            {
                u[j] = x[j] - (t * steps[j] * (g[j] - level));
                if (block.Whole is null)
                {
                    u[j] = r.Shrink(j, u[j], t * steps[j]);
                }
            }

            if (block.IsSimplex)
            {
                Simplex.Project(u[block.Range], steps[block.Range], ((Simplex)block.Whole!.Set).Total);
            }
            else if (block.Whole is not null)
            {
                r.Prox(block, u[block.Range], t * steps[block.Offset]);
            }
        }
    }

    /// <summary>⟨g, u - x⟩ + r(u) - r(x) for a polyhedral r, free of cancellation. An empty g is zero.</summary>
    [MethodImpl(Hot.Loop)]
    public static double Drift(this Penalty r, ReadOnlySpan<double> u, ReadOnlySpan<double> x, ReadOnlySpan<double> g)
    {
        double sum = 0;
        foreach (Block block in r.Blocks)
        {
            // On a simplex the round-off in the sum would otherwise be multiplied by the level of g.
            double level =
                block.IsSimplex && !g.IsEmpty ? Vec.Dot(g[block.Range], x[block.Range]) / Vec.Sum(x[block.Range]) : 0;
            for (int j = block.Offset; j < block.Offset + block.Length; j++)
            {
                sum += r.KinkChange(j, u[j], x[j]) + (g.IsEmpty ? 0 : (g[j] - level) * (u[j] - x[j]));
            }
        }

        return sum;
    }

    /// <summary>The slope of the kinks on leaving x along d.</summary>
    [MethodImpl(Hot.Loop)]
    public static double Slope(this Penalty r, double[] x, double[] d)
    {
        double sum = 0;
        for (int j = 0; j < x.Length; j++)
        {
            sum += d[j] * (x[j] > r.Center[j] || (x[j] == r.Center[j] && d[j] > 0) ? r.Right[j] : r.Left[j]);
        }

        return sum;
    }

    /// <summary>
    /// Puts the entries that a move has brought to a bound or to zero, but for round-off, exactly there.
    /// </summary>
    [MethodImpl(Hot.Loop)]
    public static void Snap(this Penalty r, double[] x, double[] from)
    {
        for (int j = 0; j < x.Length; j++)
        {
            double slack = 8 * ScalarMath.Epsilon * (Math.Abs(from[j]) + Math.Abs(x[j] - from[j]));
            x[j] =
                x[j] <= r.Lower[j] + slack ? r.Lower[j]
                : x[j] >= r.Upper[j] - slack ? r.Upper[j]
                : Math.Abs(x[j]) <= slack ? 0
                : x[j];
        }

        foreach (Block block in r.Blocks)
        {
            Span<double> part = x.AsSpan(block.Range);
            if (block.IsSimplex)
            {
                Vec.Scale(((Simplex)block.Whole!.Set).Total / Vec.Sum(part), part, part);
            }
        }
    }
}
