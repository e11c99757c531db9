using Bregman.Core.Sets;

namespace Bregman.Core.Functions;

/// <summary>One variable among the unknowns, with the set or norm that ties its entries together, if any.</summary>
internal sealed record Block(int Offset, int Length, Nonsmooth? Whole)
{
    /// <summary>Of a matrix, which is stored by rows.</summary>
    public int Columns { get; init; } = 1;

    public bool IsWide => Columns > Length / Columns;

    public Range Range => Offset..(Offset + Length);

    public bool IsSimplex
    {
        [MethodImpl(Hot.Inline)]
        get => Whole is { IsIndicator: true, Set: Simplex };
    }
}
