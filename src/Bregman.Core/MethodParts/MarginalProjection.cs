using Bregman.Core.Sets;
using Bregman.Core.Solving;

namespace Bregman.Core.MethodParts;

/// <summary>
/// All that a problem asks of one margin of a matrix, with its Bregman projection under the entropy. Scaling a row by u
/// raises its potential by T log u, and the projection finds the u at which minus the potential is a slope of the
/// row's cost at its sum. A sum has bounds, and at most one kink or smooth term.
/// </summary>
internal sealed class MarginalProjection
{
    /// <summary>A sum whose upper bound is at most this share of the largest is taken to be zero.</summary>
    private const double Negligible = 1e-30;

    /// <summary>The limits of a scaling, and the least sum, which keep all products within the doubles.</summary>
    private const double LeastScaling = 1e-100,
        GreatestScaling = 1e100,
        LeastSum = 1e-160;

    private const int Batch = 32;

    private readonly (int Index, Coupling Coupling)[] _couplings;
    private readonly EntryLoops? _cost;
    private readonly double[] _left,
        _right,
        _center;

    /// <summary>The scalings at which the potential balances the slope to the left and to the right of the kink.</summary>
    private readonly double[] _leftScaling,
        _rightScaling;

    private double _temperature;

    public MarginalProjection(SeparableForm form, Margin margin, int length)
    {
        _couplings = [.. form.Problem.Couplings.Index().Where(each => MarginOf(each.Item.Mapping) == margin)];
        _cost = Array.Find(form.SoftTerms, term => MarginOf(term.Mapping) == margin)?.Loops;
        Lower = new double[length];
        Upper = Vec.Filled(length, double.PositiveInfinity);
        Sums = Vec.Filled(length, 1);
        Scalings = Vec.Filled(length, 1);
        Potentials = new double[length];
        _left = new double[length];
        _right = new double[length];
        _center = new double[length];
        _leftScaling = new double[length];
        _rightScaling = new double[length];
        for (int i = 0; i < length; i++)
        {
            Read(i);
        }

        // A relative entropy against zero allows no mass.
        double[] slopes = new double[length];
        _cost?.BareSlopes(0, Sums, slopes);
        for (int i = 0; i < length; i++)
        {
            Upper[i] = double.IsFinite(slopes[i]) ? Upper[i] : Math.Min(0, Upper[i]);
        }

        IsFixed = Lower.AsSpan().SequenceEqual(Upper);
        double largest = Upper.Where(double.IsFinite).DefaultIfEmpty().Max();
        IsEmpty = Array.ConvertAll(Upper, upper => upper <= Negligible * largest);
    }

    public double[] Lower { get; }

    public double[] Upper { get; }

    public bool[] IsEmpty { get; }

    /// <summary>Whether every sum is given.</summary>
    public bool IsFixed { get; }

    /// <summary>The sums that the last projection gave.</summary>
    public double[] Sums { get; }

    public double[] Scalings { get; }

    /// <summary>The potentials at a scaling of 1.</summary>
    public double[] Potentials { get; }

    /// <summary>Whether each margin has at most one cost, and no row of a coupling is zero.</summary>
    public static bool Suits(SeparableForm form)
    {
        Margin[] costs =
        [
            .. form.SoftTerms.Select(term => MarginOf(term.Mapping)),
            .. form.Problem.Couplings.Where(each => !each.Outer.IsIndicator).Select(each => MarginOf(each.Mapping)),
        ];
        bool IsWhole(Mapping mapping) =>
            mapping.Jacobian.AsMarginal() is { } marginal
            && Enumerable.Range(0, mapping.Rows).All(i => marginal.FactorAt(i) != 0);
        return costs.Distinct().Count() == costs.Length && form.Problem.Couplings.All(each => IsWhole(each.Mapping));
    }

    /// <summary>Moves the scalings into the potentials.</summary>
    public void Absorb()
    {
        for (int i = 0; i < Scalings.Length; i++)
        {
            Potentials[i] += IsEmpty[i] ? 0 : _temperature * Math.Log(Scalings[i]);
            Scalings[i] = IsEmpty[i] ? 0 : 1;
        }
    }

    /// <summary>To be called when the potentials or the temperature T have changed.</summary>
    public void Prepare(double temperature)
    {
        _temperature = temperature;
        for (int i = 0; i < Scalings.Length; i++)
        {
            _leftScaling[i] = Math.Exp((-_left[i] - Potentials[i]) / temperature);
            _rightScaling[i] = Math.Exp((-_right[i] - Potentials[i]) / temperature);
        }
    }

    /// <summary>
    /// Overwrites some sums, which are taken without their own scalings, by the scalings of the projection. Disjoint
    /// ranges may run at once.
    /// </summary>
    [MethodImpl(Hot.Loop)]
    public void Project(int start, Span<double> sums)
    {
        foreach (ref double sum in sums)
        {
            sum = sum > LeastSum ? sum : LeastSum;
        }

        for (int k = 0; k < sums.Length && _cost is not null; k += Batch)
        {
            BalanceCost(start + k, sums.Slice(k, Math.Min(Batch, sums.Length - k)));
        }

        for (int k = 0, i = start; k < sums.Length; k++, i++)
        {
            double wanted = _cost is not null
                ? Sums[i]
                : Math.Max(sums[k] * _rightScaling[i], Math.Min(_center[i], sums[k] * _leftScaling[i]));
            wanted = Math.Min(Math.Max(wanted, Lower[i]), Upper[i]);
            Sums[i] = Math.Min(Math.Max(wanted, LeastScaling * sums[k]), GreatestScaling * sums[k]);
            Sums[i] = IsEmpty[i] ? LeastSum : Sums[i];
            sums[k] = IsEmpty[i] ? 0 : Sums[i] / sums[k];
        }
    }

    /// <summary>
    /// Shares minus each potential out among the cost and the bounds, as their multipliers. Returns the largest positive
    /// part that none of them could take, which is round-off after a projection.
    /// </summary>
    /// <param name="multipliers">Those of all couplings, at zero.</param>
    /// <param name="emptyPrice">The price that keeps an empty sum empty.</param>
    public double WriteMultipliers(double[][] multipliers, double emptyPrice)
    {
        double[] slopes = new double[Sums.Length];
        _cost?.BareSlopes(0, Sums, slopes);
        double shortfall = 0;
        for (int i = 0; i < slopes.Length; i++)
        {
            double rest = double.IsFinite(slopes[i]) ? (IsEmpty[i] ? emptyPrice : -Potentials[i]) - slopes[i] : 0;
            double kink =
                Sums[i] > _center[i] ? _right[i]
                : Sums[i] < _center[i] ? _left[i]
                : Math.Clamp(rest, _left[i], _right[i]);
            foreach ((int k, Coupling coupling) in _couplings.AsSpan())
            {
                multipliers[k][i] = coupling.Outer.IsIndicator ? 0 : kink / FactorOf(coupling, i);
            }

            rest -= kink;
            shortfall = TryPrice(i, rest, multipliers) ? shortfall : Math.Max(shortfall, rest);
        }

        return shortfall;
    }

    /// <summary>Makes a price on a sum the multiplier of its upper bound if it is positive, and else of its lower.</summary>
    public bool TryPrice(int i, double price, double[][] multipliers)
    {
        foreach ((int k, Coupling coupling) in _couplings.AsSpan())
        {
            (double lower, double upper) = BoundsOf(coupling, i);
            if (
                coupling.Outer.IsIndicator
                && (price > 0 ? upper == Upper[i] && double.IsFinite(upper) : lower == Lower[i])
            )
            {
                multipliers[k][i] = price / FactorOf(coupling, i);
                return true;
            }
        }

        return false;
    }

    private static Margin MarginOf(Mapping mapping) => mapping.Jacobian.AsMarginal()!.Sums.Margin;

    private static double FactorOf(Coupling coupling, int i) => coupling.Mapping.Jacobian.AsMarginal()!.FactorAt(i);

    private static double OffsetOf(Coupling coupling, int i) => ((AffineMapping)coupling.Mapping).Offset?[i] ?? 0;

    private static (double Lower, double Upper) BoundsOf(Coupling coupling, int i)
    {
        Box box = (Box)coupling.Outer.Set;
        double first = (box.Lower[i] - OffsetOf(coupling, i)) / FactorOf(coupling, i);
        double second = (box.Upper[i] - OffsetOf(coupling, i)) / FactorOf(coupling, i);
        return (Math.Min(first, second), Math.Max(first, second));
    }

    private void Read(int i)
    {
        foreach ((_, Coupling coupling) in _couplings.AsSpan())
        {
            if (coupling.Outer.IsIndicator)
            {
                (double lower, double upper) = BoundsOf(coupling, i);
                Lower[i] = Math.Max(Lower[i], lower);
                Upper[i] = Math.Min(Upper[i], upper);
                continue;
            }

            Box slopes = (Box)coupling.Outer.Set;
            double factor = FactorOf(coupling, i);
            _center[i] = -OffsetOf(coupling, i) / factor;
            _left[i] = Math.Min(factor * slopes.Lower[i], factor * slopes.Upper[i]);
            _right[i] = Math.Max(factor * slopes.Lower[i], factor * slopes.Upper[i]);
        }
    }

    /// <summary>
    /// Solves F = potential + T log(m/sum) + ψ'(m) = 0 by Newton's method in log m, which is exact for a relative
    /// entropy. Since ψ' rises, the root lies within F/T of any trial, and that gives a bracket.
    /// </summary>
    [MethodImpl(Hot.Loop)]
    private void BalanceCost(int start, ReadOnlySpan<double> sums)
    {
        const double Settled = 1e-8;
        Span<double> m = Sums.AsSpan(start, sums.Length);
        Span<double> slopes = stackalloc double[sums.Length];
        Span<double> curvatures = stackalloc double[sums.Length];
        Span<double> below = stackalloc double[sums.Length];
        Span<double> above = stackalloc double[sums.Length];
        below.Fill(Math.Log(LeastScaling));
        above.Fill(Math.Log(GreatestScaling));
        for (int round = 0, moving = 1; round < 100 && moving > 0; round++)
        {
            _cost!.BareSlopes(start, m, slopes);
            _cost.Curvatures(start, m, curvatures);
            moving = 0;
            for (int k = 0; k < m.Length; k++)
            {
                if (IsEmpty[start + k])
                {
                    continue;
                }

                double t = Math.Log(m[k] / sums[k]);
                double excess = Potentials[start + k] + (_temperature * t) + slopes[k];
                below[k] = Math.Max(below[k], Math.Min(above[k], excess < 0 ? t : t - (excess / _temperature)));
                above[k] = Math.Min(above[k], Math.Max(below[k], excess < 0 ? t - (excess / _temperature) : t));
                double next = t - (excess / (_temperature + (m[k] * curvatures[k])));
                bool isSlow = round > 4 && round % 2 == 0 && Math.Abs(next - t) > 0.5;
                next = next >= below[k] && next <= above[k] && !isSlow ? next : (below[k] + above[k]) / 2;
                moving += Math.Abs(next - t) > Settled ? 1 : 0;
                m[k] = sums[k] * Math.Exp(next);
            }
        }
    }
}
