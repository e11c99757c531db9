namespace Bregman.Core.Sets;

/// <summary>‖x‖₂ ≤ radius.</summary>
internal sealed class Ball(int dimension, double radius) : ConvexSet(dimension)
{
    public double Radius => radius;

    public override bool IgnoresSigns => true;

    public override void Project(Span<double> x)
    {
        double norm = Vec.Norm(x);
        if (norm > radius)
        {
            Vec.Scale(radius / norm, x, x);
        }
    }

    public override double Support(ReadOnlySpan<double> y, Span<double> point)
    {
        double norm = Vec.Norm(y);
        if (!point.IsEmpty)
        {
            Vec.Scale(norm > 0 ? radius / norm : 0, y, point);
        }

        return radius * norm;
    }

    public override double Excess(ReadOnlySpan<double> x) => Vec.Norm(x) - radius;

    public override void Differentiate(ReadOnlySpan<double> point, ReadOnlySpan<double> projected, Span<double> v)
    {
        double norm = Vec.Norm(point);
        if (norm > radius)
        {
            Vec.Combine(radius / norm, v, -radius / norm * (Vec.Dot(point, v) / norm / norm), point, v);
        }
    }
}
