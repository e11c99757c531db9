namespace Bregman.Core.Kernels;

/// <summary>‖x‖⁴/4 + ‖x‖²/2.</summary>
internal sealed class QuarticKernel(Penalty penalty, Block block) : RadialKernel(penalty, block)
{
    public override double Distance(
        ReadOnlySpan<double> u,
        ReadOnlySpan<double> uImage,
        ReadOnlySpan<double> x,
        ReadOnlySpan<double> xImage
    )
    {
        double growth = 0;
        for (int i = 0; i < u.Length; i++)
        {
            growth += (u[i] - x[i]) * (u[i] + x[i]);
        }

        return ((1 + Vec.Dot(x, x)) * Vec.SquaredDistance(u, x) / 2) + (growth * growth / 4);
    }

    public override double Slope(double norm) => norm * (1 + (norm * norm));

    /// <summary>The real root of ρ³ + (1 + ridge) ρ = size, in the hyperbolic form that does not cancel.</summary>
    protected override double Radius(double size, double ridge, double guess)
    {
        double third = Math.Sqrt((1 + ridge) / 3);
        return 2 * third * Math.Sinh(Math.Asinh(size / (2 * third * third * third)) / 3);
    }
}
