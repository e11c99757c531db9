using Bregman.Core.Solving;

namespace Bregman.Core.Methods;

/// <summary>
/// The method of multipliers with the curved sets and norms of r as couplings too. Unlike Euclidean projections, its
/// Newton steps do not mind the conditioning.
/// </summary>
internal sealed class CurvedCouplings : Method
{
    private readonly MultiplierMethod _inner;
    private readonly Block[] _curved;
    private readonly double[] _multipliers,
        _weights;
    private readonly int _own;

    public CurvedCouplings(Problem problem, double[] start, Budget budget)
    {
        _curved = Array.FindAll(problem.Penalty.Blocks, block => block is { Whole: not null, IsSimplex: false });
        _own = problem.Couplings.Length;
        Point = [.. start];
        _multipliers = new double[problem.Dimension];
        _weights = new double[problem.Dimension];
        Coupling[] couplings =
        [
            .. problem.Couplings,
            .. _curved.Select(block => new Coupling(
                new AffineMapping(new SliceMap(block.Offset, block.Length, problem.Dimension), null),
                block.Whole!
            )),
        ];
        _inner = new MultiplierMethod(
            new Problem(problem.Smooth, problem.Penalty.PolyhedralPart(), couplings, [.. start])
            {
                IsConvex = problem.IsConvex,
            },
            null,
            exponential: false,
            budget
        );
    }

    public override double[] Point { get; }

    public override bool HasCostlySteps => true;

    public override bool Step()
    {
        bool moved = _inner.Step();
        _inner.Point.CopyTo(Point, 0);

        // The point that goes with a multiplier y is the proximal step from x + y/w, which is in the set and has its
        // sparsity.
        for (int k = 0; k < _curved.Length; k++)
        {
            Block block = _curved[k];
            _inner.WriteMultipliers(_own + k, _multipliers.AsSpan(block.Range), _weights.AsSpan(block.Range));
            Vec.Add(1 / _weights[block.Offset], _multipliers.AsSpan(block.Range), Point.AsSpan(block.Range));
            block.Whole!.Prox(Point.AsSpan(block.Range), 1 / _weights[block.Offset]);
        }

        return moved;
    }

    public override bool WriteMultipliers(int coupling, Span<double> multipliers, Span<double> weights) =>
        _inner.WriteMultipliers(coupling, multipliers, weights);
}
