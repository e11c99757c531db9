using Bregman.Core.Sets;

namespace Bregman.Core.MethodParts;

/// <summary>
/// The multipliers y of a norm or hinge of K x + c. Where K is a stencil and the set constrains small groups, a step
/// goes tile by tile, and so reads and writes y once.
/// </summary>
internal sealed unsafe class DualBlock
{
    /// <summary>The entries that stay in the first-level cache from one operation to the next.</summary>
    public const int Tile = 512;

    private readonly ConvexSet _set;
    private readonly DenseMatrix _scaled;
    private readonly DenseMatrix? _offset;
    private readonly Sweeper? _tiles;
    private double _sigma;

    /// <summary>Each step reads σx from <paramref name="scaled"/>.</summary>
    public DualBlock(Coupling coupling, DenseMatrix scaled)
    {
        Map = coupling.Mapping.Jacobian;
        _set = coupling.Outer.Set;
        _scaled = scaled;
        _offset = ((AffineMapping)coupling.Mapping).Offset;
        Y = new(Map.Rows, 1);
        _tiles =
            Map.IsStencil && _set is IGroupwise { IsTame: true } groups ? new(groups.Groups, 8, 0, AscendTiles) : null;
    }

    public LinearMap Map { get; }

    public DenseMatrix Y { get; }

    /// <summary>y becomes the projection of y + σ(K x + c).</summary>
    public void Ascend(double sigma)
    {
        _sigma = sigma;
        if (_tiles is not null)
        {
            _tiles.Run();
            return;
        }

        Map.Add(_scaled.Values, Y.Values);
        AddOffset(0, Y.Values);
        _set.Project(Y.Values);
    }

    [MethodImpl(Hot.Loop)]
    private void AscendTiles(int start, int end, Span<double> _)
    {
        IGroupwise set = (IGroupwise)_set;
        for (int top = start; top < end; top += Tile)
        {
            int count = Math.Min(Tile, end - top);
            for (int row = top; row < Y.Length; row += set.Groups)
            {
                Span<double> y = Y.Values.Slice(row, count);
                Map.AddStretch(_scaled.Values, row, y, transposed: false);
                AddOffset(row, y);
            }

            set.Project(Y.Pointer, top, top + count);
        }
    }

    private void AddOffset(int row, Span<double> y)
    {
        if (_offset is not null)
        {
            Vec.Add(_sigma, _offset.Values.Slice(row, y.Length), y);
        }
    }
}
