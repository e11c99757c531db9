namespace Bregman.Core.Functions;

/// <summary>Σ wᵢ log Σⱼ exp(zᵢⱼ) over the rows of a matrix z, with a nonnegative weight for each row.</summary>
internal sealed unsafe class RowSoftmaxTerm : ComposedTerm
{
    /// <summary>The work of a Hessian product on each entry, in multiplications.</summary>
    private const int EntryWork = 5;

    private readonly double[] _weights;
    private readonly int _width;
    private readonly Sweeper _responses;

    public RowSoftmaxTerm(Mapping mapping, double[] weights)
        : base(mapping)
    {
        _weights = weights;
        _width = mapping.Rows / weights.Length;
        _responses = new(weights.Length, EntryWork * _width, 0, RespondInRows);
    }

    private SoftmaxPass Softmax => field ??= new(Z, Slope, _weights);

    public override SmoothTerm Fork() => new RowSoftmaxTerm(Mapping.Fork(), _weights) { Floor = Floor };

    public override double Evaluate(ReadOnlySpan<double> x, Span<double> gradient)
    {
        if (Mapping is not AffineMapping affine)
        {
            return base.Evaluate(x, gradient);
        }

        affine.WriteOffset(Z.Values);
        return affine.Jacobian.Sweep(x, Softmax, gradient);
    }

    protected override double EvaluateOuter() => Softmax.RunAll();

    protected override void Respond()
    {
        // The threads must not race to allocate it.
        _ = Response;
        _responses.Run();
    }

    protected override void OuterDiagonal(Span<double> diagonal) => Slope.Values.CopyTo(diagonal);

    protected override double OuterSlack() => LogSumExpTerm.ChiSquared(Slope.Values, Response.Values);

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
