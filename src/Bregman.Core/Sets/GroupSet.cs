namespace Bregman.Core.Sets;

/// <summary>
/// Each of several groups lies in the same small set. Entry k of group i is at k·groups + i. With balls its support
/// function is total variation or a group norm; with simplices, a sum of maxima.
/// </summary>
internal class GroupSet(int groups, ConvexSet each) : ConvexSet(groups * each.Dimension)
{
    private readonly double[] _a = new double[each.Dimension],
        _b = new double[each.Dimension],
        _c = new double[each.Dimension];

    public int Groups { get; } = groups;

    public ConvexSet Each { get; } = each;

    public override bool IsBounded => Each.IsBounded;

    public override void Project(Span<double> x)
    {
        for (int i = 0; i < Groups; i++)
        {
            Each.Project(Take(x, i, _a));
            Put(_a, i, x);
        }
    }

    public override double Support(ReadOnlySpan<double> y, Span<double> point)
    {
        double sum = 0;
        for (int i = 0; i < Groups; i++)
        {
            sum += Each.Support(Take(y, i, _a), point.IsEmpty ? default : _b);
            if (!point.IsEmpty)
            {
                Put(_b, i, point);
            }
        }

        return sum;
    }

    public override double Excess(ReadOnlySpan<double> x)
    {
        double excess = double.NegativeInfinity;
        for (int i = 0; i < Groups; i++)
        {
            excess = Math.Max(excess, Each.Excess(Take(x, i, _a)));
        }

        return excess;
    }

    public override bool Contains(ReadOnlySpan<double> x, ReadOnlySpan<double> slack)
    {
        bool isInside = true;
        for (int i = 0; i < Groups && isInside; i++)
        {
            isInside = Each.Contains(Take(x, i, _a), Take(slack, i, _b));
        }

        return isInside;
    }

    public override void Center(Span<double> x)
    {
        Each.Center(_a);
        for (int i = 0; i < Groups; i++)
        {
            Put(_a, i, x);
        }
    }

    public override void Differentiate(ReadOnlySpan<double> point, ReadOnlySpan<double> projected, Span<double> v)
    {
        for (int i = 0; i < Groups; i++)
        {
            Each.Differentiate(Take(point, i, _a), Take(projected, i, _b), Take(v, i, _c));
            Put(_c, i, v);
        }
    }

    [MethodImpl(Hot.Loop)]
    private double[] Take(ReadOnlySpan<double> x, int group, double[] target)
    {
        for (int k = 0; k < target.Length; k++)
        {
            target[k] = x[(k * Groups) + group];
        }

        return target;
    }

    [MethodImpl(Hot.Loop)]
    private void Put(double[] source, int group, Span<double> x)
    {
        for (int k = 0; k < source.Length; k++)
        {
            x[(k * Groups) + group] = source[k];
        }
    }
}
