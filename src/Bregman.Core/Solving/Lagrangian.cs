using Bregman.Core.Sets;

namespace Bregman.Core.Solving;

/// <summary>A problem's smooth terms plus its couplings, linearised at a method's multipliers. Without couplings it is just f.</summary>
internal sealed class Lagrangian
{
    private readonly Problem _problem;
    private readonly double[] _probe, _response, _sizes;
    private readonly bool _isPenalised;
    private double _largest;
    private double? _floor;

    public Lagrangian(Problem problem)
    {
        _problem = problem;
        Envelopes = Array.ConvertAll(problem.Couplings, coupling => new Envelope(coupling) { Frozen = true, Floor = FloorOf(coupling.Outer) });
        Sum = Envelopes.Length == 0 ? problem.Smooth : new SumTerm(problem.Dimension, [problem.Smooth, .. Envelopes]);
        int rows = Envelopes.Where(envelope => envelope.Outer.IsIndicator).Select(envelope => envelope.Z.Length).DefaultIfEmpty().Max();
        (_probe, _response, _sizes) = (new double[rows > 0 ? problem.Dimension : 0], new double[rows], new double[rows]);
        _isPenalised = problem.Penalty.HasKinks(..) || !problem.Penalty.IsPolyhedral;
    }

    public Envelope[] Envelopes { get; }

    public SumTerm Sum { get; }

    /// <summary>A lower bound on the objective, convex or not, from those of its terms; -∞ if one has none.</summary>
    public double Floor => _floor ??= _problem.Penalty.IsNonnegative ? Sum.Leaves.Sum(term => term.Floor) : double.NegativeInfinity;

    /// <summary>Takes the method's multipliers, or subgradients at its point where it has none.</summary>
    public void Adopt(Method method)
    {
        for (int k = 0; k < Envelopes.Length; k++)
        {
            Envelope envelope = Envelopes[k];
            Sum.Forget();
            if (method.WriteMultipliers(k, envelope.Multipliers, envelope.Weights) || envelope.Outer.IsIndicator)
            {
                continue;
            }

            envelope.Mapping.Evaluate(method.Point, envelope.Z.Values);
            envelope.Outer.Set.Support(envelope.Z.Values, envelope.Multipliers);
        }
    }

    /// <summary>The objective at x, with constraints left out, and how far the Lagrangian lies below it.</summary>
    public (double Objective, double Slack) Evaluate(double[] x)
    {
        double lagrangian = Sum.At(x), smooth = _problem.Smooth.At(x), coupled = 0;
        foreach (Envelope envelope in Envelopes)
        {
            coupled += envelope.Outer.Value(envelope.Z.Values);
        }

        return (smooth + coupled + (_isPenalised ? _problem.Penalty.Value(x) : 0), Envelopes.Length == 0 ? 0 : coupled - (lagrangian - smooth));
    }

    /// <summary>
    /// At the point last evaluated: the largest violation of a constraint, the largest relative to the size of the
    /// numbers in its row, and the first-order worth of all of them in units of the objective.
    /// </summary>
    public (double Largest, double Relative, double Worth) Violation(double[] x)
    {
        double largest = 0, relative = 0, worth = 0;
        _largest = _probe.Length > 0 && Vec.MaxAbs(x) is > 0 and var size ? size : _largest;
        foreach (Envelope envelope in Envelopes)
        {
            ReadOnlySpan<double> violations = envelope.Violations();
            if (Vec.MaxAbs(violations) == 0)
            {
                continue;
            }

            Span<double> sizes = RowSizes(envelope, x);
            for (int i = 0; i < violations.Length; i++)
            {
                double violation = Math.Abs(violations[i]);
                largest = Math.Max(largest, violation);
                relative = Math.Max(relative, violation > 0 ? violation / sizes[i] : 0);
                worth += violation * Math.Abs(envelope.Slope[i]);
            }
        }

        return (largest, relative, worth);
    }

    /// <summary>The support function of a set that holds the origin is nonnegative, and so is an indicator.</summary>
    private static double FloorOf(Nonsmooth outer) =>
        outer.IsIndicator || outer.Set is BallGroups || outer.Set.Excess(new double[outer.Set.Dimension]) <= 0 ? 0 : double.NegativeInfinity;

    /// <summary>How much each row changes when every unknown changes by its own size.</summary>
    private Span<double> RowSizes(Envelope envelope, double[] x)
    {
        Span<double> sizes = _sizes.AsSpan(0, envelope.Z.Length), response = _response.AsSpan(0, sizes.Length);
        sizes.Clear();
        for (int probe = 0; probe < 3; probe++)
        {
            Vec.Scatter(_probe, probe);
            for (int j = 0; j < x.Length; j++)
            {
                _probe[j] = (probe == 0 ? 1 : _probe[j]) * (Math.Abs(x[j]) + (1e-3 * _largest));
            }

            envelope.Mapping.Jacobian.Apply(_probe, response);
            for (int i = 0; i < sizes.Length; i++)
            {
                sizes[i] = Math.Max(sizes[i], Math.Abs(response[i]));
            }
        }

        if (envelope.Outer.Set is not Box)
        {
            sizes.Fill(Vec.MaxAbs(sizes));
        }

        return sizes;
    }
}
