namespace Bregman.Core;

/// <summary>A Legendre function h, with its step on the problem's set.</summary>
public interface IKernel
{
    /// <summary>
    /// Returns h(x) and writes its gradient, which must not be finite outside the interior of the domain.
    /// </summary>
    double Evaluate(ReadOnlySpan<double> x, Span<double> gradient);

    /// <summary>
    /// Writes the minimiser of h(x) - ⟨y, x⟩ over the problem's set, which without one is ∇h*(y). If there is none, it
    /// writes something that is not finite. On entry x holds a point of the domain.
    /// </summary>
    void Invert(ReadOnlySpan<double> y, Span<double> x);
}
