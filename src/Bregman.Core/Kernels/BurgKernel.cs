namespace Bregman.Core.Kernels;

/// <summary>-Σ log x.</summary>
internal sealed class BurgKernel(Penalty penalty, Block block) : SeparableKernel(penalty, block)
{
    [MethodImpl(Hot.Loop)]
    public override void Mirror(ReadOnlySpan<double> x, Span<double> image)
    {
        for (int i = 0; i < x.Length; i++)
        {
            image[i] = x[i] > 0 ? -1 / x[i] : double.NaN;
        }
    }

    [MethodImpl(Hot.Loop)]
    public override double Distance(
        ReadOnlySpan<double> u,
        ReadOnlySpan<double> uImage,
        ReadOnlySpan<double> x,
        ReadOnlySpan<double> xImage
    )
    {
        double sum = 0;
        for (int i = 0; i < u.Length; i++)
        {
            double change = (u[i] - x[i]) / x[i];
            sum += change < -0.5 ? change - Math.Log(u[i] / x[i]) : ScalarMath.Log1pRemainder(change);
        }

        return sum;
    }

    /// <summary>The positive root of ridge·u² - y u - 1.</summary>
    [MethodImpl(Hot.Loop)]
    protected override void Unmirror(ReadOnlySpan<double> y, double ridge, Span<double> u)
    {
        for (int i = 0; i < u.Length; i++)
        {
            double root = ridge > 0 ? Math.Sqrt((y[i] * y[i]) + (4 * ridge)) : Math.Abs(y[i]);
            u[i] =
                y[i] < 0 ? 2 / (root - y[i])
                : ridge > 0 ? (y[i] + root) / (2 * ridge)
                : double.PositiveInfinity;
        }
    }
}
