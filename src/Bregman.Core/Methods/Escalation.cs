using Bregman.Core.Solving;

namespace Bregman.Core.Methods;

/// <summary>
/// Euclidean projections suit a well-conditioned problem. If one has not converged after some steps, its curved sets and
/// norms become couplings, whose augmented Lagrangian takes Newton steps and so does not mind the conditioning.
/// </summary>
internal sealed class Escalation : Method
{
    private readonly Problem _problem;
    private readonly Budget _budget;
    private readonly Block[] _curved;
    private readonly double[] _point, _multipliers, _weights;
    private Method _current;
    private int _left;

    private Escalation(Method first, int patience, Problem problem, Budget budget)
    {
        (_current, _left, _problem, _budget) = (first, patience, problem, budget);
        _curved = Array.FindAll(problem.Penalty.Blocks, block => block is { Whole: not null, IsSimplex: false });
        (_point, _multipliers, _weights) = (new double[problem.Dimension], new double[problem.Dimension], new double[problem.Dimension]);
    }

    public override double[] Point => _left < 0 ? _point : _current.Point;

    public override bool HasCostlySteps => _current.HasCostlySteps;

    public override string? Successor => _left < 0 ? "multipliers" : null;

    /// <summary>The first method itself, where there is nothing to hand over.</summary>
    public static Method Of(Method first, int patience, Problem problem, Budget budget) =>
        problem.Penalty.IsPolyhedral || problem.Penalty.Blocks.Any(block => block.Whole is { Set.IsConvex: false }) ? first : new Escalation(first, patience, problem, budget);

    public override bool Step()
    {
        if (_left > 0)
        {
            _left = _current.Step() ? _left - 1 : 0;
            return true;
        }

        if (_left == 0) HandOver();
        bool moved = _current.Step();
        _current.Point.CopyTo(_point, 0);

        // The point that goes with a multiplier y is the proximal step from x + y/w, which is in the set and has its sparsity.
        for (int k = 0; k < _curved.Length; k++)
        {
            Block block = _curved[k];
            _current.WriteMultipliers(_problem.Couplings.Length + k, _multipliers.AsSpan(block.Range), _weights.AsSpan(block.Range));
            Vec.Add(1 / _weights[block.Offset], _multipliers.AsSpan(block.Range), _point.AsSpan(block.Range));
            block.Whole!.Prox(_point.AsSpan(block.Range), 1 / _weights[block.Offset]);
        }

        return moved;
    }

    public override bool WriteMultipliers(int coupling, Span<double> multipliers, Span<double> weights) => _current.WriteMultipliers(coupling, multipliers, weights);

    private void HandOver()
    {
        Coupling[] couplings = [.. _problem.Couplings, .. _curved.Select(block => new Coupling(new AffineMapping(new SliceMap(block.Offset, block.Length, _problem.Dimension), null), block.Whole!))];
        Problem relaxed = new(_problem.Smooth, _problem.Penalty.PolyhedralPart(), couplings, [.. _current.Point]) { IsConvex = _problem.IsConvex };
        (_current, _left) = (new MultiplierMethod(relaxed, null, exponential: false, _budget), -1);
    }
}
