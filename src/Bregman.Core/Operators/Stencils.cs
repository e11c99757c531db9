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

/// <summary>Convolution of a rows by columns array with a centred kernel of odd size, zero outside the array.</summary>
internal sealed class ConvolutionMap(DenseMatrix kernel, int rows, int columns) : LinearMap(rows * columns, rows * columns)
{
    public override long Cost => (long)kernel.Length * Rows;

    public override void Add(ReadOnlySpan<double> x, Span<double> result) => Convolve(x, result, 1);

    public override void AddTranspose(ReadOnlySpan<double> y, Span<double> result) => Convolve(y, result, -1);

    public override LinearMap Magnitude(int power) => new ConvolutionMap(Entries.Magnitudes(kernel, power), rows, columns);

    private void Convolve(ReadOnlySpan<double> x, Span<double> result, int sense)
    {
        for (int i = 0; i < rows; i++)
            for (int p = 0; p < kernel.Rows; p++)
            {
                int source = i - (sense * (p - (kernel.Rows / 2)));
                for (int q = 0; q < kernel.Columns && source >= 0 && source < rows; q++)
                {
                    int shift = sense * (q - (kernel.Columns / 2)), length = columns - Math.Abs(shift);
                    if (length > 0)
                    {
                        Vec.Add(
                            kernel.Row(p)[q],
                            x.Slice((source * columns) + Math.Max(0, -shift), length),
                            result.Slice((i * columns) + Math.Max(0, shift), length));
                    }
                }
            }
    }
}
