using Bregman.Core.Sets;
using Bregman.Core.Solving;

namespace Bregman.Core.Driving;

/// <summary>
/// A problem's smooth terms plus its couplings, linearised at a method's multipliers. Its Hessian is that of an
/// augmented Lagrangian, so a Newton step on it also says how the multipliers should change. Without couplings it is
/// just f.
/// </summary>
internal sealed class Lagrangian
{
    public Lagrangian(Problem problem, bool isSoft = false)
    {
        Envelopes = Array.ConvertAll(problem.Couplings, coupling => new Envelope(coupling)
        {
            Frozen = true,
            IsSoft = isSoft,
        });
        Sum = Envelopes.Length == 0 ? problem.Smooth : new SumTerm(problem.Dimension, [problem.Smooth, .. Envelopes]);
    }

    public Envelope[] Envelopes { get; }

    public SumTerm Sum { get; }

    /// <summary>Whether its Hessian was made well-conditioned for the sake of rough multipliers.</summary>
    public bool IsSoft => Array.Exists(Envelopes, envelope => envelope.IsSoft);

    /// <summary>A lower bound on the objective, convex or not, from those of its terms; -∞ if one has none.</summary>
    public static double Floor(Problem problem) =>
        problem.Penalty.IsNonnegative && problem.Couplings.All(coupling => IsNonnegative(coupling.Outer))
            ? problem.Smooth.Terms.Sum(term => term.Floor)
            : double.NegativeInfinity;

    public void Adopt(double[][] multipliers, double[][] weights)
    {
        for (int k = 0; k < Envelopes.Length; k++)
        {
            multipliers[k].CopyTo(Envelopes[k].Multipliers);
            weights[k].CopyTo(Envelopes[k].Weights);
            Sum.Forget();
        }
    }

    /// <summary>The support function of a set that holds the origin is nonnegative, and so is an indicator.</summary>
    private static bool IsNonnegative(Nonsmooth outer) =>
        outer.IsIndicator || outer.Set is BallGroups || outer.Set.Excess(new double[outer.Set.Dimension]) <= 0;
}
