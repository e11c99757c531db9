namespace Bregman.Core.Operators;

/// <summary>
/// Convolution of an array of more than two dimensions with a centred kernel of odd size, zero outside the array. Each
/// slice of the kernel along the first dimension is convolved with each slice of the array that it reaches.
/// </summary>
internal sealed class VolumeConvolution(LinearMap[] slices, int count)
    : LinearMap(count * slices[0].Rows, count * slices[0].Rows)
{
    /// <summary>Up to this length, a last dimension is too short for vector loops of its own, as that of colours is.</summary>
    private const int MaxChannels = 4;

    /// <summary>Up to this many taps, splitting a kernel of rank one saves nothing.</summary>
    private const int FewTaps = 27;

    public override long Cost => count * slices.Sum(slice => slice.Cost);

    public override long Entries => count * slices.Sum(slice => slice.Entries);

    /// <summary>For a kernel and an array of the same rank, which is at least two.</summary>
    public static LinearMap Create(double[] kernel, int[] taps, int[] extents)
    {
        if (extents.Length == 2)
        {
            return ConvolutionMap.Create(DenseMatrix.Of(taps[0], taps[1], kernel), extents[0], extents[1]);
        }

        if (taps[^1] == 1 && (taps[^2] == 1 || extents[^1] <= MaxChannels))
        {
            return Interleaved(kernel, taps, extents);
        }

        double[][] slices = [.. kernel.Chunk(kernel.Length / taps[0])];
        LinearMap OfSlice(double[] slice) => Create(slice, taps[1..], extents[1..]);
        if (kernel.Length > FewTaps && taps[0] > 1 && ConvolutionMap.Factors(kernel, taps[0]) is var (down, across))
        {
            LinearMap each = OfSlice(across);
            return new ChainMap(
                ConvolutionMap.Create(DenseMatrix.Column(down), extents[0], each.Rows),
                new RowwiseMap(each, extents[0])
            );
        }

        return new VolumeConvolution(Array.ConvertAll(slices, OfSlice), extents[0]);
    }

    public override void Add(ReadOnlySpan<double> x, Span<double> result) => Convolve(x, result, transposed: false);

    public override void AddTranspose(ReadOnlySpan<double> y, Span<double> result) =>
        Convolve(y, result, transposed: true);

    public override LinearMap Magnitude(int power) =>
        new VolumeConvolution(Array.ConvertAll(slices, slice => slice.Magnitude(power)!), count);

    public override SparseMatrix? ToSparse()
    {
        SparseMatrix[] blocks =
            Entries > SparseAlgebra.MaxEntries
                ? []
                : [.. slices.Select(slice => slice.ToSparse()).OfType<SparseMatrix>()];
        if (blocks.Length < slices.Length)
        {
            return null;
        }

        int size = slices[0].Rows;
        RowBuilder entries = new(Columns, count * blocks.Sum(block => block.Count));
        for (int row = 0; row < Rows; row++)
        {
            for (int p = blocks.Length - 1; p >= 0; p--)
            {
                int source = SourceOf(row / size, p);
                ReadOnlySpan<int> columns = source < 0 ? default : blocks[p].IndicesOf(row % size);
                for (int k = 0; k < columns.Length; k++)
                {
                    entries.Add((source * size) + columns[k], blocks[p].ValuesOf(row % size)[k]);
                }
            }

            entries.EndRow();
        }

        return entries.Build();
    }

    /// <summary>Joins the last two dimensions, of which the kernel spans only the first, by spacing its taps out.</summary>
    private static LinearMap Interleaved(double[] kernel, int[] taps, int[] extents)
    {
        int width = ((taps[^2] - 1) * extents[^1]) + 1;
        double[] spaced = new double[kernel.Length / taps[^2] * width];
        for (int k = 0; k < kernel.Length; k++)
        {
            spaced[(k / taps[^2] * width) + (k % taps[^2] * extents[^1])] = kernel[k];
        }

        return Create(spaced, [.. taps[..^2], width], [.. extents[..^2], extents[^2] * extents[^1]]);
    }

    /// <summary>The slice of the array that a slice of the kernel brings to a slice of the result, or -1 for none.</summary>
    private int SourceOf(int target, int tap) =>
        target + (slices.Length / 2) - tap is >= 0 and var source && source < count ? source : -1;

    private void Convolve(ReadOnlySpan<double> v, Span<double> result, bool transposed)
    {
        int size = slices[0].Rows;
        for (int i = 0; i < count; i++)
        {
            for (int p = 0; p < slices.Length; p++)
            {
                int source = SourceOf(i, p);
                if (source >= 0 && transposed)
                {
                    slices[p].AddTranspose(v.Slice(i * size, size), result.Slice(source * size, size));
                }
                else if (source >= 0)
                {
                    slices[p].Add(v.Slice(source * size, size), result.Slice(i * size, size));
                }
            }
        }
    }
}
