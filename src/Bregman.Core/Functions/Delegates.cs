namespace Bregman.Core;

/// <summary>The value of a function at x.</summary>
public delegate double ValueFunction(ReadOnlySpan<double> x);

/// <summary>
/// Overwrites <paramref name="gradient"/> with the gradient of a function at x, and returns its value there.
/// </summary>
public delegate double GradientFunction(ReadOnlySpan<double> x, Span<double> gradient);

/// <summary>Overwrites <paramref name="product"/> with the Hessian of a function at x times v.</summary>
public delegate void HessianFunction(ReadOnlySpan<double> x, ReadOnlySpan<double> v, Span<double> product);
