namespace Bregman.Core.Kernels;

/// <summary>
/// ψ(‖x‖), whose gradient is s·x with s = ψ'(‖x‖)/‖x‖. For a known s the step is the Euclidean one, scaled by s, so it
/// takes any r: only the norm of the answer has to be found.
/// </summary>
internal abstract class RadialKernel(Penalty penalty, Block block) : Kernel(penalty, block)
{
    private readonly double[] _y = new double[block.Length],
        _u = new double[block.Length];

    /// <summary>The variables within its block.</summary>
    private readonly Block[] _members = Array.FindAll(penalty.Blocks, member =>
        member.Offset >= block.Offset && member.Offset < block.Offset + block.Length
    );
    private bool? _homogeneous;
    private double _t,
        _ridge;

    public override bool FitsBlock => true;

    public sealed override void Mirror(ReadOnlySpan<double> x, Span<double> image)
    {
        double norm = Vec.Norm(x);
        Vec.Scale(norm > 0 ? Slope(norm) / norm : 0, x, image);
    }

    public sealed override void Step(Span<double> image, double t, double ridge, Span<double> u)
    {
        _t = t;
        _ridge = ridge;
        double guess = Vec.Norm(u) is > 0 and var old ? old : 1;
        if (_homogeneous ??= IsHomogeneous())
        {
            // T §5, §6: under l1, sparsity or a cone, the direction is that of the Euclidean step and the norm solves
            // one equation.
            Prox(image, t);
            double size = Vec.Norm(image);
            Vec.Scale(size > 0 ? Radius(size, ridge, guess) / size : 0, image, u);
            Vec.Add(-ridge, u, image);
            return;
        }

        image.CopyTo(_y);
        Overshoot(Roots.Positive(static (kernel, norm) => kernel.Overshoot(norm), this, guess));
        _u.CopyTo(u);
        Mirror(u, image);
    }

    /// <summary>ψ'(norm); +∞ beyond the domain.</summary>
    public abstract double Slope(double norm);

    /// <summary>The norm at which ψ'(norm) + ridge·norm reaches a size.</summary>
    protected virtual double Radius(double size, double ridge, double guess) =>
        Roots.Positive(
            static (state, norm) => state.kernel.Slope(norm) + (state.ridge * norm) - state.size,
            (kernel: this, ridge, size),
            guess
        );

    private double Overshoot(double norm)
    {
        double scale = (Slope(norm) / norm) + _ridge;
        if (!double.IsFinite(scale))
        {
            return double.PositiveInfinity;
        }

        Vec.Scale(1 / scale, _y, _u);
        Prox(_u, _t / scale);
        return norm - Vec.Norm(_u);
    }

    private void Prox(Span<double> x, double step)
    {
        foreach (Block member in _members)
        {
            Penalty.Prox(member, x.Slice(member.Offset - Block.Offset, member.Length), step);
        }
    }

    private bool IsHomogeneous()
    {
        static bool AtZeroOrInfinity(double[] places, Range range) =>
            places[range].All(place => place == 0 || double.IsInfinity(place));

        return Array.TrueForAll(_members, member => member.Whole is not { IsIndicator: true, Set.IsBounded: true })
            && AtZeroOrInfinity(Penalty.Lower, Block.Range)
            && AtZeroOrInfinity(Penalty.Upper, Block.Range)
            && AtZeroOrInfinity(Penalty.Center, Block.Range);
    }
}
