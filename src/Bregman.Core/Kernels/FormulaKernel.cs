namespace Bregman.Core.Kernels;

/// <summary>
/// Σ η(x_j) for a compiled η. Its slope is inverted by safeguarded Newton steps, which start from the closed form where
/// there is one and so only confirm it, unless it overflows or cancels.
/// </summary>
internal sealed class FormulaKernel : SeparableKernel
{
    private readonly RowPass _slopes;
    private readonly RowPass? _inverse;
    private readonly SlopeSolver _solver;

    public FormulaKernel(Penalty penalty, Block block, EntryFunction function, EntryFunction? inverse)
        : base(penalty, block)
    {
        _slopes = function.Slopes(new DenseMatrix(block.Length, 1), new DenseMatrix(block.Length, 1));
        _inverse = inverse?.Values(new DenseMatrix(block.Length, 1), _slopes.Input);
        _solver = new SlopeSolver(function, block.Length);
    }

    public override void Mirror(ReadOnlySpan<double> x, Span<double> image)
    {
        Value(x);
        _slopes.Output.Values.CopyTo(image);
    }

    public override double Distance(
        ReadOnlySpan<double> u,
        ReadOnlySpan<double> uImage,
        ReadOnlySpan<double> x,
        ReadOnlySpan<double> xImage
    ) => Distance(Value(u), Value(x), u, uImage, x, xImage);

    protected override void Unmirror(ReadOnlySpan<double> y, double ridge, Span<double> u)
    {
        if (_inverse is not null && ridge == 0)
        {
            y.CopyTo(_inverse.Input.Values);
            _inverse.RunAll();
            _slopes.RunAll();
            for (int i = 0; i < u.Length; i++)
            {
                u[i] = double.IsNaN(_slopes.Output[i]) ? u[i] : _slopes.Input[i];
            }
        }

        _solver.Solve(y, ridge, u);
    }

    private double Value(ReadOnlySpan<double> x)
    {
        x.CopyTo(_slopes.Input.Values);
        return _slopes.RunAll();
    }
}
