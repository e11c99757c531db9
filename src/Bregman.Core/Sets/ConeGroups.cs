namespace Bregman.Core.Sets;

/// <summary>
/// Groups of entries, each in the same cone. Entry k of group i is at k·Groups + i. Only the interior-point method
/// takes these sets, so they have tests of membership but no projection. Each test is one that scaling an entry does
/// not blunt.
/// </summary>
internal abstract class ConeGroups(int groups, int size) : ConvexSet(groups * size)
{
    private readonly double[] _group = new double[size],
        _slack = new double[size];

    public int Groups { get; } = groups;

    public override bool IsBounded => false;

    /// <summary>For each entry of a group, the direction in which it can move for ever, or 0.</summary>
    protected abstract int[] FreeSigns { get; }

    public override void Project(Span<double> x) => throw new NotSupportedException();

    public override double Support(ReadOnlySpan<double> y, Span<double> point)
    {
        point.Clear();
        double[] moved = y.ToArray();
        MoveIntoPolar(moved);
        return y.SequenceEqual(moved) ? 0 : double.PositiveInfinity;
    }

    public override void MoveIntoPolar(Span<double> y)
    {
        for (int i = 0; i < Groups; i++)
        {
            Vec.Scale(-1, Take(y, i, _group), _group);
            MoveIntoDual(_group);
            for (int k = 0; k < _group.Length; k++)
            {
                y[(k * Groups) + i] = -_group[k];
            }
        }
    }

    public override double Excess(ReadOnlySpan<double> x)
    {
        double excess = double.NegativeInfinity;
        for (int i = 0; i < Groups; i++)
        {
            excess = Math.Max(excess, Shortfall(Take(x, i, _group)));
        }

        return excess;
    }

    public override bool Contains(ReadOnlySpan<double> x, ReadOnlySpan<double> slack)
    {
        for (int i = 0; i < Groups; i++)
        {
            if (!(Shortfall(Take(x, i, _group)) <= 0))
            {
                Deepen(_group, Take(slack, i, _slack));
                if (!(Shortfall(_group) <= 0))
                {
                    return false;
                }
            }
        }

        return true;
    }

    public override Box BoxOfRays() =>
        new(
            [.. FreeSigns.SelectMany(sign => Vec.Filled(Groups, sign < 0 ? double.NegativeInfinity : 0))],
            [.. FreeSigns.SelectMany(sign => Vec.Filled(Groups, sign > 0 ? double.PositiveInfinity : 0))]
        );

    /// <summary>Positive outside the closed cone.</summary>
    protected abstract double Shortfall(double[] v);

    /// <summary>Leaves a point of the dual cone as it is, and moves one that is just outside by little.</summary>
    protected abstract void MoveIntoDual(double[] v);

    /// <summary>
    /// Moves each entry by at most its slack, towards the inside: the free way if it has one, and else towards zero.
    /// </summary>
    protected virtual void Deepen(double[] v, double[] slack)
    {
        int[] signs = FreeSigns;
        for (int k = 0; k < v.Length; k++)
        {
            v[k] += signs[k] != 0 ? signs[k] * slack[k] : -Math.Clamp(v[k], -slack[k], slack[k]);
        }
    }

    private double[] Take(ReadOnlySpan<double> x, int group, double[] target)
    {
        for (int k = 0; k < target.Length; k++)
        {
            target[k] = x[(k * Groups) + group];
        }

        return target;
    }
}

/// <summary>y·exp(x/y) ≤ z with y > 0, and its limits.</summary>
internal sealed class ExponentialCones(int groups) : ConeGroups(groups, 3)
{
    protected override int[] FreeSigns { get; } = [-1, 0, 1];

    protected override double Shortfall(double[] v) =>
        v switch
        {
            [var x, > 0 and var y, > 0 and var z] => Math.Min((y * Math.Exp(x / y)) - z, x - (y * Math.Log(z / y))),
            [var x, > 0 and var y, var z] => (y * Math.Exp(x / y)) - z,
            _ => Math.Max(Math.Max(v[0], -v[1]), -v[2]),
        };

    /// <summary>The dual cone has y ≥ x·(1 + log(-z/x)) with x negative, and its limits.</summary>
    protected override void MoveIntoDual(double[] v)
    {
        bool isCurved = v[0] < 0 && v[2] > 0;
        v[1] = Math.Max(v[1], isCurved ? v[0] * (1 + Math.Log(-v[2] / v[0])) : 0);
        v[0] = isCurved ? v[0] : 0;
        v[2] = Math.Max(v[2], 0);
    }

    /// <summary>For a given x and z, the deepest y is z/e.</summary>
    protected override void Deepen(double[] v, double[] slack)
    {
        v[0] -= slack[0];
        v[2] += slack[2];
        v[1] = Math.Clamp(v[2] / Math.E, v[1] - slack[1], v[1] + slack[1]);
    }
}

/// <summary>x^α y^(1 - α) ≥ |z| with x, y ≥ 0.</summary>
internal sealed class PowerCones(int groups, double alpha) : ConeGroups(groups, 3)
{
    public double Alpha { get; } = alpha;

    protected override int[] FreeSigns { get; } = [1, 1, 0];

    protected override double Shortfall(double[] v) =>
        v[0] < 0 || v[1] < 0 ? Math.Max(Math.Max(-v[0], -v[1]), Math.Abs(v[2])) : Math.Abs(v[2]) - Mean(v[0], v[1]);

    protected override void MoveIntoDual(double[] v)
    {
        v[0] = Math.Max(v[0], 0);
        v[1] = Math.Max(v[1], 0);
        double reach = Mean(v[0] / Alpha, v[1] / (1 - Alpha));
        v[2] = Math.Clamp(v[2], -reach, reach);
    }

    private double Mean(double x, double y) => Math.Pow(x, Alpha) * Math.Pow(y, 1 - Alpha);
}

/// <summary>2·x·y ≥ ‖z‖² with x, y ≥ 0, where z is all the entries after the first two. It is its own dual.</summary>
internal sealed class RotatedCones(int groups, int size) : ConeGroups(groups, size)
{
    protected override int[] FreeSigns { get; } = [1, 1, .. new int[size - 2]];

    protected override double Shortfall(double[] v) =>
        v[0] < 0 || v[1] < 0
            ? Math.Max(Math.Max(-v[0], -v[1]), Vec.Norm(v.AsSpan(2)))
            : Vec.Norm(v.AsSpan(2)) - Math.Sqrt(2 * v[0] * v[1]);

    protected override void MoveIntoDual(double[] v)
    {
        v[0] = Math.Max(v[0], 0);
        v[1] = Math.Max(v[1], 0);
        if (Shortfall(v) > 0)
        {
            Vec.Scale(
                (1 - (2 * ScalarMath.Epsilon)) * Math.Sqrt(2 * v[0] * v[1]) / Vec.Norm(v.AsSpan(2)),
                v.AsSpan(2),
                v.AsSpan(2)
            );
        }
    }
}
