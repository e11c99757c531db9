namespace Bregman.Core.Functions;

/// <summary>Weight·‖z - Target‖²/2, the penalty of a splitting method's subproblem.</summary>
internal sealed class TargetTerm(Mapping mapping) : ComposedTerm(mapping)
{
    public double[] Target { get; } = new double[mapping.Rows];

    public double Weight { get; set; } = 1;

    protected override bool IsSeparable => true;

    protected override double EvaluateOuter()
    {
        Vec.Combine(Weight, Z.Values, -Weight, Target, Slope.Values);
        return Weight / 2 * Vec.SquaredDistance(Z.Values, Target);
    }

    protected override void Respond() => Vec.Scale(Weight, Change.Values, Response.Values);
}
