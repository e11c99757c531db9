namespace Bregman.Core.Sets;

/// <summary>x ≥ 0 with a sum equal to the total or, if capped, at most the total.</summary>
internal sealed class Simplex(int dimension, double total = 1, bool capped = false) : ConvexSet(dimension)
{
    public double Total { get; } = total;

    public bool Capped { get; } = capped;

    /// <summary>
    /// Overwrites x with max(x - ν weights, 0) for the ν that gives the total: the projection in the metric 1/weights.
    /// Empty weights are all 1, and an entry of weight 0 stays as it is. Michelot's iteration finds ν.
    /// </summary>
    [MethodImpl(Hot.Loop)]
    public static void Project(Span<double> x, ReadOnlySpan<double> weights, double total)
    {
        // The second round removes the round-off that a large ν leaves in the sum.
        for (int round = 0; round < 2; round++)
        {
            double level = double.NegativeInfinity,
                top = double.NegativeInfinity,
                room = total;
            for (int i = 0; i < x.Length; i++)
            {
                double weight = weights.IsEmpty ? 1 : weights[i];
                if (weight > 0)
                {
                    top = Math.Max(top, x[i] / weight);
                }
                else
                {
                    room -= x[i];
                }
            }

            while (true)
            {
                double sum = -room,
                    mass = 0;
                for (int i = 0; i < x.Length; i++)
                {
                    double weight = weights.IsEmpty ? 1 : weights[i];
                    if (weight > 0 && x[i] > level * weight && (round == 0 || x[i] > 0))
                    {
                        sum = sum + x[i];
                        mass = mass + weight;
                    }
                }

                if (!(mass > 0 && sum / mass > level))
                {
                    break;
                }

                level = sum / mass;
            }

            // However large the entries, one must survive to carry the total.
            level = Math.Min(level, top - (4 * ScalarMath.Epsilon * Math.Abs(top)));
            for (int i = 0; i < x.Length && double.IsFinite(level); i++)
            {
                double weight = weights.IsEmpty ? 1 : weights[i];
                if (weight > 0 && (round == 0 || x[i] > 0))
                {
                    x[i] = Math.Max(x[i] - (level * weight), 0);
                }
            }
        }
    }

    public override void Project(Span<double> x)
    {
        if (Capped && PositivePart(x) <= Total)
        {
            foreach (ref double entry in x)
            {
                entry = Math.Max(entry, 0);
            }

            return;
        }

        // Shifting all entries alike leaves the projection as it is, and keeps huge ones from swamping the total.
        double largest = Vec.Range(x).Max;
        foreach (ref double entry in x)
        {
            entry -= largest > Total || largest < 0 ? largest : 0;
        }

        Project(x, default, Total);
    }

    public override double Support(ReadOnlySpan<double> y, Span<double> point)
    {
        double largest = Vec.Range(y).Max;
        bool origin = Capped && largest <= 0;
        if (!point.IsEmpty)
        {
            int best = Math.Max(0, y.IndexOf(largest));
            point.Clear();
            point[best] = origin ? 0 : Total;
        }

        return origin ? 0 : Total * largest;
    }

    public override double Excess(ReadOnlySpan<double> x)
    {
        double over = Vec.Sum(x) - Total;
        return Math.Max(-Vec.Range(x).Min, Capped ? over : Math.Abs(over));
    }

    public override bool Contains(ReadOnlySpan<double> x, ReadOnlySpan<double> slack)
    {
        double over = Vec.Sum(x) - Total;
        bool isInside = (Capped ? over : Math.Abs(over)) <= Vec.Sum(slack);
        for (int i = 0; i < x.Length; i++)
        {
            isInside &= x[i] >= -slack[i];
        }

        return isInside;
    }

    public override void Center(Span<double> x) => x.Fill(Total / (Capped ? Dimension + 1 : Dimension));

    public override void Differentiate(ReadOnlySpan<double> point, ReadOnlySpan<double> projected, Span<double> v)
    {
        double sum = 0,
            count = 0;
        for (int i = 0; i < v.Length; i++)
        {
            (sum, count) = projected[i] > 0 ? (sum + v[i], count + 1) : (sum, count);
        }

        double mean = Capped && PositivePart(point) <= Total ? 0 : sum / count;
        for (int i = 0; i < v.Length; i++)
        {
            v[i] = projected[i] > 0 ? v[i] - mean : 0;
        }
    }

    private static double PositivePart(ReadOnlySpan<double> x)
    {
        double sum = 0;
        foreach (double entry in x)
        {
            sum += Math.Max(entry, 0);
        }

        return sum;
    }
}
