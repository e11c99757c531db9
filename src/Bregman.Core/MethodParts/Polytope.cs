using Bregman.Core.Sets;

namespace Bregman.Core.MethodParts;

/// <summary>The faces of a product of bounded boxes, simplices and l1 balls.</summary>
internal sealed class Polytope(Penalty r)
{
    private readonly double[] _work = new double[r.Dimension];
    private readonly int[] _order = new int[r.Dimension];

    public static bool Fits(Penalty r) =>
        r.IsBounded && Array.TrueForAll(r.Blocks, block => block.Whole is null or { Set: Simplex or L1Ball });

    /// <summary>The vertex of the smallest face holding x that makes ⟨g, ·⟩ largest.</summary>
    public void Away(double[] x, double[] g, double[] vertex)
    {
        foreach (Block block in r.Blocks)
        {
            int best = -1;
            double size = block.Whole?.Set is L1Ball ball ? ball.Radius : (block.Whole?.Set as Simplex)?.Total ?? 0,
                top = double.NegativeInfinity;
            bool inside = block.Whole?.Set is L1Ball round && round.Excess(x.AsSpan(block.Range)) < -1e-12 * size;
            for (int j = block.Offset; j < block.Offset + block.Length; j++)
            {
                vertex[j] =
                    block.Whole is not null ? 0
                    : x[j] <= r.Lower[j] || x[j] >= r.Upper[j] ? x[j]
                    : g[j] > 0 ? r.Upper[j]
                    : r.Lower[j];
                double score =
                    inside ? Math.Abs(g[j])
                    : x[j] == 0 ? double.NegativeInfinity
                    : Math.Sign(x[j]) * g[j];
                if (score > top)
                {
                    best = j;
                    top = score;
                }
            }

            if (block.Whole is not null && best >= 0)
            {
                vertex[best] = Math.CopySign(size, inside ? g[best] : x[best]);
            }
        }
    }

    /// <summary>The largest t that keeps x + t d inside, and in the same orthant on the surface of a ball.</summary>
    public double Room(double[] x, double[] d)
    {
        double room = double.PositiveInfinity;
        foreach (Block block in r.Blocks)
        {
            double slack = block.Whole?.Set is L1Ball ball
                && ball.Excess(x.AsSpan(block.Range)) is var excess
                && excess < -1e-12 * ball.Radius
                    ? -excess
                    : 0,
                length = 0;
            for (int j = block.Offset; j < block.Offset + block.Length; j++)
            {
                length += Math.Abs(d[j]);
                if (block.Whole is null && d[j] != 0)
                {
                    room = Math.Min(room, ((d[j] > 0 ? r.Upper[j] : r.Lower[j]) - x[j]) / d[j]);
                }
                else if (slack == 0 && d[j] * x[j] < 0)
                {
                    room = Math.Min(room, -x[j] / d[j]);
                }
            }

            if (slack > 0)
            {
                room = Math.Min(room, slack / length);
            }
        }

        return room;
    }

    /// <summary>
    /// Garber and Hazan's local oracle: a point within √n δ of x that is at least as good for ⟨g, ·⟩ as any within δ.
    /// On a simplex it moves a mass of √n δ/2 from the worst entries to the best.
    /// </summary>
    public void Local(double[] x, double[] g, double radius, double[] point)
    {
        foreach (Block block in r.Blocks)
        {
            for (int j = block.Offset; j < block.Offset + block.Length; j++)
            {
                point[j] = block.Whole is null
                    ? Math.Clamp(x[j] - (Math.Sign(g[j]) * radius), r.Lower[j], r.Upper[j])
                    : x[j];
                _work[j] = g[j];
                _order[j] = j;
            }

            if (block.Whole is null)
            {
                continue;
            }

            Span<int> order = _order.AsSpan(block.Range);
            _work.AsSpan(block.Range).Sort(order);
            double left = Math.Sqrt(block.Length) * radius / 2;
            for (int k = order.Length - 1; k > 0 && left > 0; k--)
            {
                double taken = Math.Min(left, point[order[k]]);
                (point[order[k]], point[order[0]], left) = (
                    point[order[k]] - taken,
                    point[order[0]] + taken,
                    left - taken
                );
            }
        }
    }
}
