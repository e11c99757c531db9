namespace Bregman.Core.Kernels;

/// <summary>Σ x log x.</summary>
internal sealed class ShannonKernel(Penalty penalty, Block block) : SeparableKernel(penalty, block)
{
    private readonly double[] _weights = new double[block.Length];

    /// <summary>u log(u/x) - u + x, given shift = log(u/x).</summary>
    public static double Divergence(double u, double x, double shift) =>
        Math.Abs(shift) < 0.5
            ? u * ScalarMath.Log1pRemainder(ScalarMath.Expm1(-shift))
            : (u == 0 ? 0 : u * (shift - 1)) + x;

    [MethodImpl(Hot.Loop)]
    public override void Mirror(ReadOnlySpan<double> x, Span<double> image)
    {
        for (int i = 0; i < x.Length; i++)
        {
            image[i] = Math.Log(x[i]) + 1;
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
            sum += Divergence(u[i], x[i], uImage[i] - xImage[i]);
        }

        return sum;
    }

    /// <summary>log u + 1 + ridge·u = y gives ridge·u = ω(y - 1 + log ridge).</summary>
    [MethodImpl(Hot.Loop)]
    protected override void Unmirror(ReadOnlySpan<double> y, double ridge, Span<double> u)
    {
        for (int i = 0; i < u.Length; i++)
        {
            u[i] = ridge > 0 ? ScalarMath.WrightOmega(y[i] - 1 + Math.Log(ridge)) / ridge : Math.Exp(y[i] - 1);
        }
    }

    protected override void ShiftToSimplex(Span<double> y, double ridge, ReadOnlySpan<double> guess, double total)
    {
        if (ridge > 0)
        {
            base.ShiftToSimplex(y, ridge, guess, total);
            return;
        }

        double largest = Vec.Range(y).Max;
        foreach (ref double entry in y)
        {
            entry -= largest;
        }

        double level = LogSumExpTerm.Softmax(y, _weights) - 1 - Math.Log(total);
        foreach (ref double entry in y)
        {
            entry -= level;
        }
    }
}
