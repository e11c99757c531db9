namespace Bregman.Core.Functions;

/// <summary>Σ wᵢ log Σⱼ exp(zᵢⱼ) over the rows of a matrix z, with a nonnegative weight for each row.</summary>
internal sealed unsafe class RowSoftmaxTerm : ComposedTerm
{
    /// <summary>The entries that go through the passes together, so that they stay in the first-level cache.</summary>
    private const int BlockEntries = 1024;

    /// <summary>The work on each entry, in multiplications.</summary>
    private const int EntryWork = 20;

    private readonly double[] _weights;
    private readonly int _width;
    private readonly Sweeper _values,
        _responses;

    public RowSoftmaxTerm(Mapping mapping, double[] weights)
        : base(mapping)
    {
        _weights = weights;
        _width = mapping.Rows / weights.Length;
        _values = new(weights.Length, EntryWork * _width, 1, EvaluateRows);
        _responses = new(weights.Length, EntryWork * _width / 4, 0, RespondInRows);
    }

    public override SmoothTerm Fork() => new RowSoftmaxTerm(Mapping.Fork(), _weights) { Floor = Floor };

    protected override double EvaluateOuter()
    {
        // The threads must not race to allocate it.
        _ = Slope;
        return _values.Run()[0];
    }

    protected override void Respond()
    {
        _ = Response;
        _responses.Run();
    }

    protected override void OuterDiagonal(Span<double> diagonal) => Slope.Values.CopyTo(diagonal);

    protected override double OuterSlack() => LogSumExpTerm.ChiSquared(Slope.Values, Response.Values);

    [MethodImpl(Hot.Loop)]
    private static void Exponentiate<T>(double* entries, int count)
        where T : unmanaged, IPack<T>
    {
        for (int k = 0; k < count; k += T.Width)
        {
            PackMath<T>.Store(T.Exp(PackMath<T>.Load(entries + k, count - k)), entries + k, count - k);
        }
    }

    /// <summary>Each row is shifted by its largest entry, so that no exponential overflows.</summary>
    [MethodImpl(Hot.Loop)]
    private void EvaluateRows(int start, int end, Span<double> sums)
    {
        int width = _width;
        int rows = Math.Max(1, BlockEntries / width);
        double value = 0;
        for (int first = start; first < end; first += rows)
        {
            int last = Math.Min(end, first + rows);
            for (int i = first; i < last; i++)
            {
                value += _weights[i] * Shift(Z.Pointer + ((nint)i * width), Slope.Pointer + ((nint)i * width), width);
            }

            double* block = Slope.Pointer + ((nint)first * width);
            if (Hot.Wide)
            {
                Exponentiate<WidePack>(block, (last - first) * width);
            }
            else
            {
                Exponentiate<PortablePack>(block, (last - first) * width);
            }

            for (int i = first; i < last; i++, block += width)
            {
                value += _weights[i] * Math.Log(Normalise(block, width, _weights[i]));
            }
        }

        sums[0] += value;
    }

    [MethodImpl(Hot.Inline)]
    private static double Shift(double* row, double* shifted, int width)
    {
        double largest = row[0];
        for (int j = 1; j < width; j++)
        {
            largest = double.MaxNative(largest, row[j]);
        }

        for (int j = 0; j < width; j++)
        {
            shifted[j] = row[j] - largest;
        }

        return largest;
    }

    /// <summary>Scales a row to the given sum, and returns the sum that it had.</summary>
    [MethodImpl(Hot.Inline)]
    private static double Normalise(double* row, int width, double total)
    {
        double sum = 0;
        for (int j = 0; j < width; j++)
        {
            sum += row[j];
        }

        double factor = total / sum;
        for (int j = 0; j < width; j++)
        {
            row[j] *= factor;
        }

        return sum;
    }

    /// <summary>The Hessian of a row is w·(diag(p) - p pᵀ), for its softmax p.</summary>
    [MethodImpl(Hot.Loop)]
    private void RespondInRows(int start, int end, Span<double> sums)
    {
        int width = _width;
        for (int i = start; i < end; i++)
        {
            double* slope = Slope.Pointer + ((nint)i * width);
            double* change = Change.Pointer + ((nint)i * width);
            double* response = Response.Pointer + ((nint)i * width);
            double mean = 0;
            for (int j = 0; j < width; j++)
            {
                mean += slope[j] * change[j];
            }

            mean = _weights[i] > 0 ? mean / _weights[i] : 0;
            for (int j = 0; j < width; j++)
            {
                response[j] = slope[j] * (change[j] - mean);
            }
        }
    }
}
