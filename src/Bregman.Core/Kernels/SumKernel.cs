namespace Bregman.Core.Kernels;

/// <summary>
/// A separable kernel plus a radial one. Once the norm of the answer is known, the radial part acts as a ridge.
/// </summary>
internal sealed class SumKernel(SeparableKernel separable, RadialKernel radial)
    : Kernel(separable.Penalty, separable.Block)
{
    private readonly double[] _y = new double[separable.Block.Length],
        _guess = new double[separable.Block.Length];
    private readonly double[] _u = new double[separable.Block.Length],
        _image = new double[separable.Block.Length];
    private readonly double[] _a = new double[separable.Block.Length],
        _b = new double[separable.Block.Length];
    private double _t,
        _ridge;

    public override bool FitsBlock => separable.FitsBlock;

    public override void Mirror(ReadOnlySpan<double> x, Span<double> image)
    {
        separable.Mirror(x, image);
        radial.Mirror(x, _a);
        Vec.Add(1, _a, image);
    }

    public override void Step(Span<double> image, double t, double ridge, Span<double> u)
    {
        _t = t;
        _ridge = ridge;
        image.CopyTo(_y);
        u.CopyTo(_guess);
        Overshoot(
            Roots.Positive(
                static (kernel, norm) => kernel.Overshoot(norm),
                this,
                Vec.Norm(u) is > 0 and var old ? old : 1
            )
        );
        _u.CopyTo(u);
        radial.Mirror(u, image);
        Vec.Add(1, _image, image);
    }

    public override double Distance(
        ReadOnlySpan<double> u,
        ReadOnlySpan<double> uImage,
        ReadOnlySpan<double> x,
        ReadOnlySpan<double> xImage
    )
    {
        radial.Mirror(u, _a);
        radial.Mirror(x, _b);
        double distance = radial.Distance(u, _a, x, _b);
        Vec.Subtract(uImage, _a, _a);
        Vec.Subtract(xImage, _b, _b);
        return distance + separable.Distance(u, _a, x, _b);
    }

    private double Overshoot(double norm)
    {
        double scale = radial.Slope(norm) / norm;
        if (!double.IsFinite(scale))
        {
            return double.PositiveInfinity;
        }

        _y.CopyTo(_image, 0);
        _guess.CopyTo(_u, 0);
        separable.Step(_image, _t, _ridge + scale, _u);
        return norm - Vec.Norm(_u);
    }
}
