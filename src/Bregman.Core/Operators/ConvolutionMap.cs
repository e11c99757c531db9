namespace Bregman.Core.Operators;

/// <summary>
/// Convolution of a rows by columns array with a centred kernel of odd size, zero outside the array, by direct sums.
/// </summary>
internal sealed unsafe class ConvolutionMap(DenseMatrix kernel, int rows, int columns)
    : LinearMap(rows * columns, rows * columns),
        IParallelJob
{
    /// <summary>From this many taps on, a Fourier transform is faster.</summary>
    private const int MaxTaps = 1200;

    /// <summary>The output is computed in strips of four of the widest packs.</summary>
    private const int Strip = 4 * Hot.Padding;
    private readonly DenseMatrix _flipped = DenseMatrix.Of(
        kernel.Rows,
        kernel.Columns,
        [.. Enumerable.Reverse(kernel.ToArray())]
    );
    private readonly int _pitch = Hot.Padded(columns + kernel.Columns + Strip);
    private DenseMatrix[] _rings = [];
    private double* _x,
        _result,
        _taps;

    public override long Cost => (4L + (kernel.Length / 2)) * Rows;

    public override long Entries => (long)kernel.Length * Rows;

    /// <summary>
    /// A kernel of rank one, as a Gaussian is, becomes a column and then a row. A large one goes through the FFT.
    /// </summary>
    public static LinearMap Create(DenseMatrix kernel, int rows, int columns)
    {
        if (kernel.Rows > 3 && kernel.Columns > 3 && Factors(kernel.ToArray(), kernel.Rows) is var (down, across))
        {
            return new ChainMap(
                Create(DenseMatrix.Column(down), rows, columns),
                Create(DenseMatrix.Of(1, across.Length, across), rows, columns)
            );
        }

        return kernel.Length > MaxTaps
            ? new FourierConvolution(kernel, rows, columns)
            : new ConvolutionMap(kernel, rows, columns);
    }

    /// <summary>The column and the row whose product a matrix is to round-off; null if there are none.</summary>
    public static (double[] Down, double[] Across)? Factors(double[] matrix, int rows)
    {
        int columns = matrix.Length / rows;
        double largest = Vec.MaxAbs(matrix);
        int pivot = Math.Max(0, Array.FindIndex(matrix, entry => Math.Abs(entry) == largest));
        double[] down =
        [
            .. Enumerable.Range(0, rows).Select(i => matrix[(i * columns) + (pivot % columns)] / matrix[pivot]),
        ];
        double[] across = matrix.AsSpan(pivot / columns * columns, columns).ToArray();
        bool IsProduct(int k) =>
            Math.Abs((down[k / columns] * across[k % columns]) - matrix[k])
            <= 16 * ScalarMath.Epsilon * Math.Abs(matrix[k]);
        return Enumerable.Range(0, matrix.Length).All(IsProduct) ? (down, across) : null;
    }

    public override void Add(ReadOnlySpan<double> x, Span<double> result) => Correlate(_flipped, x, result);

    public override void AddTranspose(ReadOnlySpan<double> y, Span<double> result) => Correlate(kernel, y, result);

    public override LinearMap Magnitude(int power) =>
        new ConvolutionMap(Stretches.Magnitudes(kernel, power), rows, columns);

    [MethodImpl(Hot.Loop)]
    public override SparseMatrix? ToSparse()
    {
        if ((long)kernel.Length * Rows > SparseAlgebra.MaxEntries)
        {
            return null;
        }

        RowBuilder entries = new(Columns, kernel.Length * Rows);
        for (int row = 0; row < Rows; row++)
        {
            for (int tap = 0; tap < kernel.Length; tap++)
            {
                int i = (row / columns) + (tap / kernel.Columns) - (kernel.Rows / 2);
                int j = (row % columns) + (tap % kernel.Columns) - (kernel.Columns / 2);
                if (i >= 0 && i < rows && j >= 0 && j < columns && _flipped[tap] != 0)
                {
                    entries.Add((i * columns) + j, _flipped[tap]);
                }
            }

            entries.EndRow();
        }

        return entries.Build();
    }

    public void Run(int part, int parts)
    {
        int start = (int)((long)rows * part / parts),
            end = (int)((long)rows * (part + 1) / parts);
        if (Hot.Wide)
        {
            Correlate<WidePack>(start, end, _rings[part].Pointer);
        }
        else
        {
            Correlate<PortablePack>(start, end, _rings[part].Pointer);
        }
    }

    private void Correlate(DenseMatrix taps, ReadOnlySpan<double> x, Span<double> result)
    {
        int parts = Math.Min(rows, Team.PartsFor(Cost));
        if (_rings.Length < parts)
        {
            _rings = Rings(parts);
        }

        fixed (
            double* source = x[..Rows],
                target = result[..Rows]
        )
        {
            _x = source;
            _result = target;
            _taps = taps.Pointer;
            Team.Run(this, parts);
        }
    }

    private DenseMatrix[] Rings(int parts) =>
        [.. Enumerable.Range(0, parts).Select(_ => new DenseMatrix(kernel.Rows, _pitch))];

    /// <summary>The ring holds the rows of x that the kernel covers, each between margins of zeros.</summary>
    [MethodImpl(Hot.Loop)]
    private void Correlate<T>(int start, int end, double* ring)
        where T : unmanaged, IPack<T>
    {
        int height = kernel.Rows,
            width = kernel.Columns,
            n = columns,
            w = T.Width;
        for (int i = start, next = Math.Max(0, start - (height / 2)); i < end; i++)
        {
            int first = Math.Max(0, i - (height / 2)),
                last = Math.Min(rows - 1, i + (height / 2));
            for (; next <= last; next++)
            {
                new Span<double>(_x + ((nint)next * n), n).CopyTo(
                    new Span<double>(ring + ((nint)(next % height) * _pitch) + (width / 2), n)
                );
            }

            for (int j = 0, top = first % height; j < n; j += 4 * w)
            {
                T s0 = default,
                    s1 = default,
                    s2 = default,
                    s3 = default;
                double* tap = _taps + ((first - i + (height / 2)) * width);
                for (int source = first, slot = top; source <= last; source++, slot = slot + 1 == height ? 0 : slot + 1)
                {
                    for (double* p = ring + ((nint)slot * _pitch) + j, stop = p + width; p < stop; p++, tap++)
                    {
                        T weight = T.Splat(*tap);
                        s0 = T.Fma(weight, T.Load(p), s0);
                        s1 = T.Fma(weight, T.Load(p + w), s1);
                        s2 = T.Fma(weight, T.Load(p + (2 * w)), s2);
                        s3 = T.Fma(weight, T.Load(p + (3 * w)), s3);
                    }
                }

                double* target = _result + ((nint)i * n) + j;
                Accumulate(s0, target, n - j);
                Accumulate(s1, target + w, n - j - w);
                Accumulate(s2, target + (2 * w), n - j - (2 * w));
                Accumulate(s3, target + (3 * w), n - j - (3 * w));
            }
        }
    }

    [MethodImpl(Hot.Inline)]
    private static void Accumulate<T>(T value, double* target, int count)
        where T : unmanaged, IPack<T>
    {
        if (count > 0)
        {
            PackMath<T>.Store(PackMath<T>.Load(target, count) + value, target, count);
        }
    }
}
