namespace Bregman.Core.Functions;

/// <summary>A convex function g with a Euclidean proximal step.</summary>
internal interface IProximable
{
    /// <summary>Overwrites z with argmin g(u) + ‖u - z‖²/(2 step).</summary>
    void Prox(Span<double> z, double step);
}
