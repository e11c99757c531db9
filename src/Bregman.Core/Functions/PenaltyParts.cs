namespace Bregman.Core.Functions;

/// <summary>Penalties that are made from another.</summary>
internal static class PenaltyParts
{
    /// <summary>The same sets and bounds, without kinks or norms.</summary>
    public static Penalty SetsAlone(this Penalty r) =>
        r.WithBlocks(
            Array.ConvertAll(r.Blocks, block =>
                block.Whole is { IsIndicator: false } ? block with { Whole = null } : block
            )
        );

    /// <summary>What is left without the sets and norms that are not polyhedral.</summary>
    public static Penalty PolyhedralPart(this Penalty r)
    {
        Penalty copy = r.WithBlocks(
            Array.ConvertAll(r.Blocks, block => block.IsSimplex ? block : block with { Whole = null })
        );
        copy.Left = r.Left;
        copy.Right = r.Right;
        copy.Center = r.Center;
        return copy;
    }

    /// <summary>The rate at which r grows along a direction whose entries are at most 1 in size.</summary>
    public static Penalty Recession(this Penalty r)
    {
        static bool IsBounded(Block block) => block.Whole is { IsIndicator: true, Set.IsBounded: true };
        Penalty copy = new(Array.ConvertAll(r.Blocks, block => IsBounded(block) ? block with { Whole = null } : block))
        {
            Left = r.Left,
            Right = r.Right,
        };
        foreach (Block block in r.Blocks)
        {
            for (int j = block.Offset; j < block.Offset + block.Length; j++)
            {
                copy.Lower[j] = IsBounded(block) || double.IsFinite(r.Lower[j]) ? 0 : -1;
                copy.Upper[j] = IsBounded(block) || double.IsFinite(r.Upper[j]) ? 0 : 1;
            }
        }

        return copy;
    }

    /// <summary>Only the bounds beyond which f is undefined.</summary>
    public static Penalty OpenBoundsAlone(this Penalty r)
    {
        Penalty copy = r.WithBlocks(Array.ConvertAll(r.Blocks, block => block with { Whole = null }));
        for (int j = 0; j < r.Dimension; j++)
        {
            if (!r.Open[j])
            {
                copy.Lower[j] = double.NegativeInfinity;
                copy.Upper[j] = double.PositiveInfinity;
            }
        }

        return copy;
    }

    /// <summary>The same sets, without the bounds that lie beyond a radius around the origin and end no domain.</summary>
    public static Penalty WithoutBoundsBeyond(this Penalty r, double radius)
    {
        Penalty copy = r.SetsAlone();
        for (int j = 0; j < r.Dimension; j++)
        {
            copy.Lower[j] = r.Lower[j] < -radius && !r.Open[j] ? double.NegativeInfinity : r.Lower[j];
            copy.Upper[j] = r.Upper[j] > radius && !r.Open[j] ? double.PositiveInfinity : r.Upper[j];
        }

        return copy;
    }

    private static Penalty WithBlocks(this Penalty r, Block[] blocks)
    {
        Penalty copy = new(blocks);
        r.Lower.CopyTo(copy.Lower, 0);
        r.Upper.CopyTo(copy.Upper, 0);
        r.Open.CopyTo(copy.Open, 0);
        return copy;
    }

    /// <summary>The penalty on some of the blocks, which it lays end to end.</summary>
    public static Penalty On(this Penalty r, Block[] blocks)
    {
        double[] Packed(double[] entries) => [.. blocks.SelectMany(block => entries[block.Range])];

        Penalty copy = new([
            .. blocks.Select((block, k) => block with { Offset = blocks[..k].Sum(before => before.Length) }),
        ])
        {
            Left = Packed(r.Left),
            Right = Packed(r.Right),
            Center = Packed(r.Center),
        };
        Packed(r.Lower).CopyTo(copy.Lower, 0);
        Packed(r.Upper).CopyTo(copy.Upper, 0);
        return copy;
    }
}
