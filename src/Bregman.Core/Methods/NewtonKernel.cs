using Bregman.Core.Kernels;
using Bregman.Core.Solving;

namespace Bregman.Core.Methods;

/// <summary>Any smooth convex h. Its step is a minimisation of its own, which starts from the last answer.</summary>
internal sealed class NewtonKernel : Kernel
{
    /// <summary>The decrease, as a share of the terms' size, below which a step of that minimisation is the last.</summary>
    private const double Accuracy = 1e-20;

    private const int Patience = 4;

    private readonly SumTerm _h;
    private readonly SumTerm _tilted;
    private readonly DenseMatrix _tilt;
    private readonly Penalty _scaled;
    private readonly Budget _budget;
    private Subproblem? _step;

    /// <param name="penalty">That of its unknowns alone.</param>
    /// <param name="h">The kernel.</param>
    /// <param name="isSteep">Whether it may be infinite on the bounds.</param>
    /// <param name="budget">That of the solve.</param>
    public NewtonKernel(Penalty penalty, SumTerm h, bool isSteep, Budget budget)
        : base(penalty, new Block(0, penalty.Dimension, null))
    {
        _h = h;
        _budget = budget;
        _tilt = DenseMatrix.Filled(penalty.Dimension, 1, 1);
        _tilted = new SumTerm(penalty.Dimension, [h, new LinearTerm(_tilt, 0)]);
        _scaled = penalty.On(penalty.Blocks);
        Array.Fill(_scaled.Open, isSteep);
    }

    /// <summary>Only kinks are scaled by the step size, so a norm of a whole variable does not fit.</summary>
    public override bool FitsBlock =>
        Array.TrueForAll(Penalty.Blocks, block => block.Whole is not { IsIndicator: false });

    public override void Mirror(ReadOnlySpan<double> x, Span<double> image) =>
        Vec.Scale(double.IsFinite(_h.At(x)) ? 1 : double.NaN, _h.Gradient, image);

    public override void Step(Span<double> image, double t, double ridge, Span<double> u)
    {
        Vec.Scale(-1, image, _tilt.Values);
        Vec.Scale(t, Penalty.Left, _scaled.Left);
        Vec.Scale(t, Penalty.Right, _scaled.Right);
        _step ??= new Subproblem(_tilted, _scaled, u.ToArray(), convex: true, _budget);
        _step.Solve(static tilted => Accuracy * tilted.Size, _tilted, Patience);
        _step.Point.CopyTo(u);
        Mirror(u, image);
        if (_step.Effort >= 1 || _step.RanAway)
        {
            u.Fill(double.NaN);
            _step = null;
        }
    }

    public override double Distance(
        ReadOnlySpan<double> u,
        ReadOnlySpan<double> uImage,
        ReadOnlySpan<double> x,
        ReadOnlySpan<double> xImage
    ) => Distance(_h.At(u), _h.At(x), u, uImage, x, xImage);
}
