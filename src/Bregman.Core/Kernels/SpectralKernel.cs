using Bregman.Core.Sets;

namespace Bregman.Core.Kernels;

/// <summary>
/// A function of the eigenvalues of a semidefinite matrix of order n, whose step acts on the eigenvalues of the image.
/// </summary>
internal abstract class SpectralKernel(Penalty penalty, Block block, int n) : Kernel(penalty, block)
{
    private readonly Spectrum _spectrum = new(n, n, symmetric: true);
    private readonly double[] _values = new double[n];

    public override bool FitsBlock => Block.Whole is { IsIndicator: true, Set: SpectralSet { Symmetric: true } };

    /// <summary>Whether the set is the spectrahedron, and not the whole cone.</summary>
    protected bool IsCapped => Block.Whole!.Set.IsBounded;

    public sealed override void Mirror(ReadOnlySpan<double> x, Span<double> image)
    {
        _spectrum.Decompose(x);
        Slopes(_spectrum.Values, _values);
        _spectrum.Compose(_values, image);
    }

    public sealed override void Step(Span<double> image, double t, double ridge, Span<double> u)
    {
        _spectrum.Decompose(image);
        Resolve(_spectrum.Values, _values);
        _spectrum.Compose(_values, u);
        _spectrum.Compose(_spectrum.Values, image);
    }

    public sealed override double Distance(
        ReadOnlySpan<double> u,
        ReadOnlySpan<double> uImage,
        ReadOnlySpan<double> x,
        ReadOnlySpan<double> xImage
    ) => Distance(ValueAt(uImage), ValueAt(xImage), u, uImage, x, xImage);

    protected abstract void Slopes(double[] values, double[] slopes);

    /// <summary>Writes the eigenvalues of the step, turns y into those of its image, and returns h there.</summary>
    protected abstract double Resolve(double[] y, double[] values);

    /// <summary>h at the point with the given image.</summary>
    public double ValueAt(ReadOnlySpan<double> image)
    {
        _spectrum.Decompose(image);
        return Resolve(_spectrum.Values, _values);
    }
}

/// <summary>tr X log X, plus (1 - tr X) log(1 - tr X) on the spectrahedron.</summary>
internal sealed class VonNeumannKernel(Penalty penalty, Block block, int n) : SpectralKernel(penalty, block, n)
{
    protected override void Slopes(double[] values, double[] slopes)
    {
        double shift = IsCapped ? -Math.Log(1 - Vec.Sum(values)) : 1;
        for (int k = 0; k < values.Length; k++)
        {
            slopes[k] = Math.Log(values[k]) + shift;
        }
    }

    protected override double Resolve(double[] y, double[] values)
    {
        double level = IsCapped ? ScalarMath.Softplus(LogSumExpTerm.Softmax(y, values)) : 1;
        for (int k = 0; k < values.Length; k++)
        {
            values[k] = Math.Exp(y[k] - level);
        }

        return Vec.Dot(values, y) - (IsCapped ? level : Vec.Sum(values));
    }
}

/// <summary>-log det X.</summary>
internal sealed class LogDetKernel(Penalty penalty, Block block, int n) : SpectralKernel(penalty, block, n)
{
    protected override void Slopes(double[] values, double[] slopes)
    {
        for (int k = 0; k < values.Length; k++)
        {
            slopes[k] = values[k] > 0 ? -1 / values[k] : double.NaN;
        }
    }

    protected override double Resolve(double[] y, double[] values)
    {
        double top = Vec.Range(y).Max,
            value = 0;
        double shift = IsCapped
            ? Roots.Between(
                static (slopes, by) => (1 / TraceAt(slopes, by)) - 1,
                y,
                Math.Max(0, top + 1),
                Math.Max(0, top + y.Length)
            )
            : 0;
        for (int k = 0; k < values.Length; k++)
        {
            y[k] -= shift;
            values[k] = y[k] < 0 ? -1 / y[k] : double.PositiveInfinity;
            value -= Math.Log(values[k]);
        }

        return value;
    }

    private static double TraceAt(double[] y, double shift)
    {
        double sum = 0;
        foreach (double entry in y)
        {
            sum += 1 / (shift - entry);
        }

        return sum;
    }
}
