namespace Bregman.Core.Operators;

/// <summary>
/// Forward differences of a rows by columns array, down its columns or along its rows. The result is one shorter, or, if
/// padded, keeps its size and ends in zeros. With a weight of 1 in place of -1 it gives the sums of neighbours.
/// </summary>
internal sealed class DifferenceMap(int rows, int columns, bool down, bool padded, double weight = -1)
    : LinearMap(padded ? rows * columns : down ? (rows - 1) * columns : rows * (columns - 1), rows * columns)
{
    // Each run is a stretch in which an entry's neighbour lies a fixed distance on.
    private readonly int _runs = down ? 1 : rows, _length = down ? (rows - 1) * columns : columns - 1, _distance = down ? columns : 1;

    public override void Add(ReadOnlySpan<double> x, Span<double> result)
    {
        for (int i = 0; i < _runs; i++)
        {
            Span<double> target = result.Slice(i * (padded ? columns : _length), _length);
            Vec.Add(1, x.Slice((i * columns) + _distance, _length), target);
            Vec.Add(weight, x.Slice(i * columns, _length), target);
        }
    }

    public override void AddTranspose(ReadOnlySpan<double> y, Span<double> result)
    {
        for (int i = 0; i < _runs; i++)
        {
            ReadOnlySpan<double> source = y.Slice(i * (padded ? columns : _length), _length);
            Vec.Add(1, source, result.Slice((i * columns) + _distance, _length));
            Vec.Add(weight, source, result.Slice(i * columns, _length));
        }
    }

    public override LinearMap Magnitude(int power) => new DifferenceMap(rows, columns, down, padded, 1);
}
