using Bregman.Core.Sets;

namespace Bregman.Core.Functions;

/// <summary>
/// The support function of a coupling, with a subgradient for its slope. With a positive width, that of a simplex or an
/// l1 ball is softened to width·log Σ exp(z/width), over both signs for the ball.
/// </summary>
internal sealed class SupportTerm(Coupling coupling, double width) : ComposedTerm(coupling.Mapping)
{
    private readonly double[] _scores = new double[
        width > 0 ? (coupling.Outer.Set is L1Ball ? 2 : 1) * coupling.Mapping.Rows : 0
    ];

    protected override double EvaluateOuter()
    {
        ConvexSet set = coupling.Outer.Set;
        if (width == 0)
        {
            return set.Support(Z.Values, Slope.Values);
        }

        int m = Z.Length;
        double total = set is L1Ball ball ? ball.Radius : ((Simplex)set).Total;
        Vec.Scale(total / width, Z.Values, _scores.AsSpan(0, m));
        Vec.Scale(-total / width, Z.Values, _scores.AsSpan(m));
        double value = width * LogSumExpTerm.Softmax(_scores, _scores);
        Vec.Scale(total, _scores, Slope.Values);
        if (_scores.Length > m)
        {
            Vec.Add(-total, _scores.AsSpan(m), Slope.Values);
        }

        return value;
    }

    /// <summary>Only first-order methods take this term, so it reports no curvature.</summary>
    protected override void Respond() => Response.Values.Clear();
}
