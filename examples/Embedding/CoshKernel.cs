using Bregman.Core;

namespace Embedding;

/// <summary>h(x) = Σ cosh x, which suits an objective that grows exponentially.</summary>
internal sealed class CoshKernel : IKernel
{
    public double Evaluate(ReadOnlySpan<double> x, Span<double> gradient)
    {
        double sum = 0;
        for (int j = 0; j < x.Length; j++)
        {
            sum += Math.Cosh(x[j]);
            gradient[j] = Math.Sinh(x[j]);
        }

        return sum;
    }

    public void Invert(ReadOnlySpan<double> y, Span<double> x)
    {
        for (int j = 0; j < x.Length; j++)
        {
            x[j] = Math.Asinh(y[j]);
        }
    }
}
