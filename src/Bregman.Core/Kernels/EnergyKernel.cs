namespace Bregman.Core.Kernels;

/// <summary>‖x‖²/2, whose step is the Euclidean proximal step.</summary>
internal sealed class EnergyKernel(Penalty penalty, Block block) : Kernel(penalty, block)
{
    public override bool FitsBlock => true;

    public override void Mirror(ReadOnlySpan<double> x, Span<double> image) => x.CopyTo(image);

    public override void Step(Span<double> image, double t, double ridge, Span<double> u)
    {
        Vec.Scale(1 / (1 + ridge), image, u);
        Penalty.Prox(Block, u, t / (1 + ridge));
        u.CopyTo(image);
    }

    public override double Distance(
        ReadOnlySpan<double> u,
        ReadOnlySpan<double> uImage,
        ReadOnlySpan<double> x,
        ReadOnlySpan<double> xImage
    ) => Vec.SquaredDistance(u, x) / 2;
}
