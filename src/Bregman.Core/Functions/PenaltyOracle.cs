namespace Bregman.Core.Functions;

/// <summary>Minimises a linear function plus a penalty.</summary>
internal static class PenaltyOracle
{
    /// <summary>The linear oracle, argmin ⟨g, u⟩ + r(u), for a bounded r.</summary>
    public static void Oracle(this Penalty r, ReadOnlySpan<double> g, Span<double> u)
    {
        foreach (Block block in r.Blocks)
        {
            block.Whole?.Set.Support(r.Pull(block, g[block.Range]), u[block.Range]);
            for (int j = block.Offset; j < block.Offset + block.Length && block.Whole is null; j++)
            {
                u[j] = r.Vertex(j, g[j], r.Lower[j]);
            }
        }
    }

    /// <summary>
    /// A minimiser of slope·u plus entry j's kink, perhaps infinite; of several, the nearest to
    /// <paramref name="near"/>.
    /// </summary>
    [MethodImpl(Hot.Inline)]
    public static double Vertex(this Penalty r, int j, double slope, double near)
    {
        double right = slope + r.Right[j],
            left = slope + r.Left[j];
        double u =
            right < 0 ? r.Upper[j]
            : left > 0 ? r.Lower[j]
            : (right == 0 && near > r.Center[j]) || (left == 0 && near < r.Center[j]) ? near
            : r.Center[j];
        return double.IsNaN(slope) ? slope : Math.Min(Math.Max(u, r.Lower[j]), r.Upper[j]);
    }

    /// <summary>-g, less what the block's kinks absorb. It is valid until the next call.</summary>
    public static Span<double> Pull(this Penalty r, Block block, ReadOnlySpan<double> g)
    {
        Span<double> pull = r.Work.AsSpan(block.Range);
        for (int i = 0, j = block.Offset; i < pull.Length; i++, j++)
        {
            pull[i] = -g[i] - Math.Clamp(-g[i], r.Left[j], r.Right[j]);
        }

        return pull;
    }

    /// <summary>At least the largest distance between two points of a bounded r.</summary>
    public static double Diameter(this Penalty r) =>
        Vec.Norm(
            Array.ConvertAll(r.Blocks, block =>
                block.Whole is { } whole
                    ? (block.IsSimplex ? Math.Sqrt(2) : 2) * whole.Set.Reach()
                    : Math.Sqrt(Vec.SquaredDistance(r.Lower.AsSpan(block.Range), r.Upper.AsSpan(block.Range)))
            )
        );
}
