namespace Bregman.Core.Operators;

/// <summary>The cumulative sums along the middle dimension of an outer by length by inner array.</summary>
internal sealed class RunningSumMap(int outer, int length, int inner)
    : LinearMap(outer * length * inner, outer * length * inner)
{
    private readonly double[] _sums = new double[inner];

    public override long Entries => (long)Rows * (length + 1) / 2;

    public override void Add(ReadOnlySpan<double> x, Span<double> result) => Accumulate(x, result, backwards: false);

    public override void AddTranspose(ReadOnlySpan<double> y, Span<double> result) =>
        Accumulate(y, result, backwards: true);

    public override LinearMap Magnitude(int power) => this;

    public override SparseMatrix? ToSparse()
    {
        if (Entries > SparseAlgebra.MaxEntries)
        {
            return null;
        }

        RowBuilder entries = new(Columns, (int)Entries);
        for (int row = 0; row < Rows; row++)
        {
            for (int j = row - (row / inner % length * inner); j <= row; j += inner)
            {
                entries.Add(j, 1);
            }

            entries.EndRow();
        }

        return entries.Build();
    }

    [MethodImpl(Hot.Loop)]
    private void Accumulate(ReadOnlySpan<double> v, Span<double> result, bool backwards)
    {
        for (int run = 0; run < outer; run++)
        {
            Array.Clear(_sums);
            for (int k = 0; k < length; k++)
            {
                int first = ((run * length) + (backwards ? length - 1 - k : k)) * inner;
                for (int j = 0; j < inner; j++)
                {
                    result[first + j] += _sums[j] += v[first + j];
                }
            }
        }
    }
}
