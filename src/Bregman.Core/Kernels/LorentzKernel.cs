using Bregman.Core.Sets;

namespace Bregman.Core.Kernels;

/// <summary>
/// ‖x‖²/2 - log(x_n² - ‖rest‖²). In the two eigenvalues λ = x_n ± ‖rest‖ it is Σ λ²/4 - log λ, so each solves a
/// quadratic.
/// </summary>
internal sealed class LorentzKernel(Penalty penalty, Block block) : Kernel(penalty, block)
{
    public override bool FitsBlock => Block.Whole is { IsIndicator: true, Set: SecondOrderCone };

    public override void Mirror(ReadOnlySpan<double> x, Span<double> image)
    {
        double norm = Vec.Norm(x[..^1]),
            share = x[^1] > norm ? 2 / ((x[^1] - norm) * (x[^1] + norm)) : double.NaN;
        Vec.Scale(1 + share, x, image);
        image[^1] = (1 - share) * x[^1];
    }

    public override void Step(Span<double> image, double t, double ridge, Span<double> u)
    {
        double norm = Vec.Norm(image[..^1]),
            outer = Root(image[^1] + norm),
            inner = Root(image[^1] - norm);
        Vec.Scale(norm > 0 ? (outer - inner) / (2 * norm) : 0, image, u);
        u[^1] = (outer + inner) / 2;
    }

    public override double Distance(
        ReadOnlySpan<double> u,
        ReadOnlySpan<double> uImage,
        ReadOnlySpan<double> x,
        ReadOnlySpan<double> xImage
    ) => Distance(ValueAt(uImage), ValueAt(xImage), u, uImage, x, xImage);

    /// <summary>The positive root of λ - 2/λ = μ.</summary>
    private static double Root(double mu) =>
        mu > 0 ? (mu + Math.Sqrt((mu * mu) + 8)) / 2 : 4 / (Math.Sqrt((mu * mu) + 8) - mu);

    private static double ValueAt(ReadOnlySpan<double> image)
    {
        double norm = Vec.Norm(image[..^1]),
            outer = Root(image[^1] + norm),
            inner = Root(image[^1] - norm);
        return (((outer * outer) + (inner * inner)) / 4) - Math.Log(outer * inner);
    }
}
