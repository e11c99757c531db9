namespace Bregman.Core.Functions;

/// <summary>Adds bounds and kinks to a penalty, before it is used.</summary>
internal static class PenaltyBuilder
{
    /// <summary>Adds scale·x + offset ≤ 0 for the entries at the given places.</summary>
    [MethodImpl(Hot.Loop)]
    public static void AddBounds(this Penalty r, int[] places, double[] scales, double[] offsets, bool open)
    {
        for (int i = 0; i < places.Length; i++)
        {
            if (scales[i] == 0)
            {
                continue;
            }

            int j = places[i];
            double end = (0 - offsets[i]) / scales[i] + 0;
            r.Open[j] |= open && (scales[i] > 0 ? end <= r.Upper[j] : end >= r.Lower[j]);
            if (scales[i] > 0)
            {
                r.Upper[j] = Math.Min(r.Upper[j], end);
            }
            else
            {
                r.Lower[j] = Math.Max(r.Lower[j], end);
            }

            // Bounds that cross only by the round-off in computing them are equal.
            if (
                r.Lower[j] > r.Upper[j]
                && r.Lower[j] - r.Upper[j] <= 8 * ScalarMath.Epsilon * Math.Abs(end)
                && double.IsFinite(end)
            )
            {
                r.Lower[j] = r.Upper[j] = end;
            }
        }
    }

    /// <summary>
    /// Adds max(left·u, right·u) with u = scale·x + offset at distinct places of a block, unless one cannot take it.
    /// </summary>
    [MethodImpl(Hot.Loop)]
    public static bool TryAddKinks(
        this Penalty r,
        Block block,
        int[] places,
        double[] scales,
        double[] offsets,
        double[] left,
        double[] right
    )
    {
        for (int i = 0; i < places.Length; i++)
        {
            bool fits =
                scales[i] == 0
                    ? offsets[i] == 0
                    : r.Left[places[i]] == r.Right[places[i]] || r.Center[places[i]] == -offsets[i] / scales[i];
            if (
                !fits
                || (block.Whole is { } whole && !(whole.Set.IgnoresSigns && offsets[i] == 0 && left[i] == -right[i]))
            )
            {
                return false;
            }
        }

        if (!r.IsKinked)
        {
            r.Left = new double[r.Dimension];
            r.Right = new double[r.Dimension];
        }

        for (int i = 0; i < places.Length; i++)
        {
            if (scales[i] == 0)
            {
                continue;
            }

            r.Center[places[i]] = ((0 - offsets[i]) / scales[i]) + 0;
            r.Left[places[i]] += scales[i] * (scales[i] > 0 ? left[i] : right[i]);
            r.Right[places[i]] += scales[i] * (scales[i] > 0 ? right[i] : left[i]);
        }

        return true;
    }
}
