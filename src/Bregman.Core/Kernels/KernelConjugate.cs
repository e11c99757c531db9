namespace Bregman.Core.Kernels;

/// <summary>
/// h*(y), the greatest ⟨y, x⟩ - h(x) on the sets, with the x that attains it. Calls take turns, since kernels hold
/// scratch space.
/// </summary>
/// <param name="kernels">Those of the host's variables, which come first among the unknowns.</param>
/// <param name="formulas">The sum of the kernels that are not spectral.</param>
/// <param name="inside">A point of their domains.</param>
internal sealed class KernelConjugate(Kernel[] kernels, SumTerm formulas, double[] inside)
{
    private readonly double[] _image = new double[inside.Length],
        _x = new double[inside.Length];
    private readonly int _dimension = kernels.Max(kernel => kernel.Block.Range.End.Value);
    private readonly Lock _turn = new();

    public GradientFunction Function => Evaluate;

    private double Evaluate(ReadOnlySpan<double> y, Span<double> gradient)
    {
        ArgumentOutOfRangeException.ThrowIfNotEqual(y.Length, _dimension);
        ArgumentOutOfRangeException.ThrowIfNotEqual(gradient.Length, _dimension);
        if (!Vec.IsFinite(y))
        {
            throw new ArgumentException("Every entry must be finite.", nameof(y));
        }

        lock (_turn)
        {
            y.CopyTo(_image);
            inside.CopyTo(_x, 0);
            foreach (Kernel kernel in kernels)
            {
                kernel.Step(_image.AsSpan(kernel.Block.Range), 0, 0, _x.AsSpan(kernel.Block.Range));
            }

            double value = Vec.Dot(y, _x);
            _x.AsSpan(0, _dimension).CopyTo(gradient);
            if (!Vec.IsFinite(_x))
            {
                return double.PositiveInfinity;
            }

            formulas.At(_x);
            foreach (Kernel kernel in kernels)
            {
                value -= (kernel as SpectralKernel)?.ValueAt(_image.AsSpan(kernel.Block.Range)) ?? 0;
            }

            return value - formulas.Value;
        }
    }
}
