namespace Bregman.Core.Sets;

/// <summary>The last entry is at least the norm of the rest.</summary>
internal sealed class SecondOrderCone(int dimension) : ConvexSet(dimension)
{
    public override bool IsBounded => false;

    public override void Project(Span<double> x)
    {
        double norm = Vec.Norm(x[..^1]);
        if (norm <= x[^1])
        {
            return;
        }

        x[^1] = Math.Max(0, (norm + x[^1]) / 2);
        Vec.Scale(norm > 0 ? x[^1] / norm : 0, x[..^1], x[..^1]);
    }

    public override double Support(ReadOnlySpan<double> y, Span<double> point)
    {
        double value = Vec.Norm(y[..^1]) <= -y[^1] ? 0 : double.PositiveInfinity;
        point.Clear();
        return value;
    }

    public override double Excess(ReadOnlySpan<double> x) => Vec.Norm(x[..^1]) - x[^1];

    public override void Center(Span<double> x)
    {
        x.Clear();
        x[^1] = 1;
    }

    public override void Differentiate(ReadOnlySpan<double> point, ReadOnlySpan<double> projected, Span<double> v)
    {
        double norm = Vec.Norm(point[..^1]);
        if (norm <= point[^1])
        {
            return;
        }

        if (norm <= -point[^1])
        {
            v.Clear();
            return;
        }

        double along = Vec.Dot(point[..^1], v[..^1]) / norm,
            shrink = projected[^1] / norm;
        v[^1] = (along + v[^1]) / 2;
        Vec.Combine(shrink, v[..^1], (v[^1] - (shrink * along)) / norm, point[..^1], v[..^1]);
    }

    public override Box BoxOfRays() =>
        new(new double[Dimension], [.. new double[Dimension - 1], double.PositiveInfinity]);
}
