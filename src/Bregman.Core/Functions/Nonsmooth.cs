using Bregman.Core.Sets;

namespace Bregman.Core.Functions;

/// <summary>
/// g: the indicator of a set, or its support function. Each is the other's conjugate, so one projection serves both.
/// </summary>
internal sealed class Nonsmooth(ConvexSet set, bool isIndicator) : IProximable
{
    public ConvexSet Set { get; } = set;

    public bool IsIndicator { get; } = isIndicator;

    // Scratch space that many solves never need is allocated at its first use.
    private double[] Work => field ??= new double[Set.Dimension];

    /// <summary>An indicator counts as zero; how far it is violated is measured apart.</summary>
    public double Value(ReadOnlySpan<double> z) => IsIndicator ? 0 : Set.Support(z, default);

    public void Prox(Span<double> z, double step) => Moreau(z, step, IsIndicator);

    /// <summary>Overwrites y with argmin g*(u) + ‖u - y‖²/(2 step).</summary>
    public void ProxConjugate(Span<double> y, double step) => Moreau(y, step, !IsIndicator);

    /// <summary>Moves y to the nearest point where g* is finite, and returns g* there.</summary>
    public double Conjugate(Span<double> y)
    {
        if (!IsIndicator)
        {
            Set.Project(y);
            return 0;
        }

        if (Set is Box box)
        {
            for (int i = 0; i < y.Length; i++)
            {
                y[i] = double.IsInfinity(y[i] > 0 ? box.Upper[i] : box.Lower[i]) ? 0 : y[i];
            }
        }
        else if (!Set.IsBounded)
        {
            // The other unbounded sets are cones, and g* is the indicator of the polar cone.
            Set.MoveIntoPolar(y);
            return 0;
        }

        return Set.Support(y, default);
    }

    private void Moreau(Span<double> x, double step, bool project)
    {
        if (project)
        {
            Set.Project(x);
            return;
        }

        Vec.Scale(1 / step, x, x);
        x.CopyTo(Work);
        Set.Project(Work);
        Vec.Subtract(x, Work, x);
        Vec.Scale(step, x, x);
    }
}
