namespace Bregman.Core.Sets;

/// <summary>lower ≤ x ≤ upper. Bounds may be infinite.</summary>
internal sealed unsafe class Box(double[] lower, double[] upper) : ConvexSet(lower.Length), IGroupwise
{
    public Box(int dimension, double lower, double upper)
        : this(Vec.Filled(dimension, lower), Vec.Filled(dimension, upper)) { }

    public double[] Lower { get; } = lower;

    public double[] Upper { get; } = upper;

    public override bool IsBounded { get; } = Vec.IsFinite(lower) && Vec.IsFinite(upper);

    public int Groups => Dimension;

    /// <summary>A point inside an interval: its middle, or a distance of at least 1 from its only end.</summary>
    public static double Inside(double lower, double upper) =>
        (double.IsFinite(lower), double.IsFinite(upper)) switch
        {
            (true, true) => (lower / 2) + (upper / 2),
            (true, false) => lower <= -1 ? 0 : lower + Math.Max(1, lower),
            (false, true) => upper >= 1 ? 0 : upper + Math.Min(-1, upper),
            _ => 0,
        };

    public override void Project(Span<double> x) => Vec.Clamp(x, Lower, Upper);

    public void Project(double* x, int start, int end) =>
        Vec.Clamp(new(x + start, end - start), Lower.AsSpan(start), Upper.AsSpan(start));

    [MethodImpl(Hot.Loop)]
    public override double Support(ReadOnlySpan<double> y, Span<double> point)
    {
        double sum = 0;
        for (int i = 0; i < y.Length; i++)
        {
            double end =
                y[i] > 0 ? Upper[i]
                : y[i] < 0 ? Lower[i]
                : Math.Clamp(0, Lower[i], Upper[i]);
            sum += y[i] * end;
            if (!point.IsEmpty)
            {
                point[i] = end;
            }
        }

        return sum;
    }

    [MethodImpl(Hot.Loop)]
    public override double Excess(ReadOnlySpan<double> x)
    {
        double excess = double.NegativeInfinity;
        for (int i = 0; i < x.Length; i++)
        {
            excess = Math.Max(excess, Math.Max(Lower[i] - x[i], x[i] - Upper[i]));
        }

        return excess;
    }

    public override double Reach() => Vec.Norm([.. Lower.Zip(Upper, (low, high) => Math.Max(-low, high))]);

    public override void Center(Span<double> x)
    {
        for (int i = 0; i < x.Length; i++)
        {
            x[i] = Inside(Lower[i], Upper[i]);
        }
    }

    [MethodImpl(Hot.Loop)]
    public override void Differentiate(ReadOnlySpan<double> point, ReadOnlySpan<double> projected, Span<double> v)
    {
        for (int i = 0; i < v.Length; i++)
        {
            v[i] = point[i] > Lower[i] && point[i] < Upper[i] ? v[i] : 0;
        }
    }

    [MethodImpl(Hot.Loop)]
    public override bool Contains(ReadOnlySpan<double> x, ReadOnlySpan<double> slack)
    {
        bool isInside = true;
        for (int i = 0; i < x.Length; i++)
        {
            isInside &= Lower[i] - x[i] <= slack[i] & x[i] - Upper[i] <= slack[i];
        }

        return isInside;
    }

    /// <summary>The directions in which it extends without end.</summary>
    public override Box BoxOfRays() =>
        new(
            Array.ConvertAll(Lower, end => double.IsFinite(end) ? 0 : end),
            Array.ConvertAll(Upper, end => double.IsFinite(end) ? 0 : end)
        );
}
