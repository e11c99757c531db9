namespace Bregman.Core.MethodParts;

/// <summary>
/// Diagonal step sizes for primal-dual steps (Pock and Chambolle, 2011). For any positive d and e, the steps σᵢ =
/// eᵢ/(|K| d)ᵢ and 1/τⱼ = (|K|ᵀe)ⱼ/dⱼ have KᵀΣK ⪯ 1/τ. Ruiz's iteration chooses d and e, and Lanczos's takes up the
/// slack.
/// </summary>
internal static class DiagonalSteps
{
    private const int RuizRounds = 4,
        LanczosSteps = 16;

    /// <summary>Lanczos's estimate is from below.</summary>
    private const double Margin = 1.05;

    /// <summary>Sets the scales of each block, and returns its share of 1/τ at a weight of 1.</summary>
    public static double[][] Choose(HalpernBlock[] blocks, int n)
    {
        double[] d = Vec.Filled(n, 1);
        double[][] e = Array.ConvertAll(blocks, block => Vec.Filled(block.Map.Rows, 1));
        for (int round = 0; round < RuizRounds && Array.Exists(blocks, block => !block.Map.IsStencil); round++)
        {
            Deadline.Check();
            double[] columns = new double[n];
            foreach ((HalpernBlock block, double[] own) in blocks.Zip(e))
            {
                block.Map.AddSizes(own, columns, transposed: true);
                Equilibrate(own, RowSums(block, d));
            }

            Equilibrate(d, columns);
        }

        return [.. blocks.Zip(e, (block, own) => Tighten(block, d, own))];
    }

    private static void Equilibrate(double[] scales, double[] sums)
    {
        for (int k = 0; k < scales.Length; k++)
        {
            scales[k] = sums[k] > 0 ? Math.Sqrt(scales[k] / sums[k]) : scales[k];
        }
    }

    /// <summary>Rows that must share a step all count as the largest.</summary>
    private static double[] RowSums(HalpernBlock block, double[] d)
    {
        double[] sums = new double[block.Map.Rows];
        block.Map.AddSizes(d, sums, transposed: false);
        return block.HasRowScales ? sums : Vec.Filled(sums.Length, Vec.MaxAbs(sums));
    }

    private static double[] Tighten(HalpernBlock block, double[] d, double[] e)
    {
        double[] steps = [.. RowSums(block, d).Zip(e, (sum, own) => sum > 0 ? own / sum : own)];
        steps.AsSpan(0, block.Scales.Length).CopyTo(block.Scales);
        double[] stiffness = new double[d.Length];
        block.Map.AddSizes(e, stiffness, transposed: true);
        double[] roots = new double[d.Length];
        for (int j = 0; j < d.Length; j++)
        {
            stiffness[j] /= d[j];
            roots[j] = stiffness[j] > 0 ? 1 / Math.Sqrt(stiffness[j]) : 0;
        }

        double[] image = new double[steps.Length];
        double[] scaled = new double[d.Length];
        void Multiply(double[] v, double[] result)
        {
            Deadline.Check();
            Vec.Multiply(roots, v, scaled);
            block.Map.Apply(scaled, image);
            Vec.Multiply(steps, image, image);
            block.Map.ApplyTranspose(image, result);
            Vec.Multiply(roots, result, result);
        }

        // A stencil has so few entries in a row that the bound is nearly tight.
        Vec.Scale(
            block.Map.IsStencil ? 1 : Margin * Lanczos.Largest(d.Length, Multiply, LanczosSteps),
            stiffness,
            stiffness
        );
        return stiffness;
    }
}
