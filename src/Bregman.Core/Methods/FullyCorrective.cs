using Bregman.Core.MethodParts;
using Bregman.Core.Solving;

namespace Bregman.Core.Methods;

/// <summary>
/// Adds the oracle's atom to those that carry the iterate, and minimises over their hull by pairwise steps. The atoms
/// are the one thing that a step allocates, and dropped ones are used again.
/// </summary>
internal sealed class FullyCorrective(Composite f, Budget budget) : Method
{
    private const int MaxInner = 2000;
    private readonly Segment _segment = new(f);
    private readonly List<double[]> _atoms =
    [
        [.. f.Problem.Start],
    ];
    private readonly List<double> _weights = [1];
    private int _count = 1;

    public override double[] Point => _segment.At.X;

    public override bool HasCostlySteps => true;

    public override bool Step()
    {
        if (_count == _atoms.Count)
        {
            _atoms.Add(new double[f.Dimension]);
            _weights.Add(0);
        }

        double[] fresh = _atoms[_count];
        f.Problem.Penalty.Oracle(_segment.At.Gradient, fresh);
        double gap = -f.Problem.Penalty.Drift(fresh, Point, _segment.At.Gradient);
        Vec.Subtract(fresh, Point, _segment.Direction);
        double t = _segment.Advance(_segment.Minimize(1));
        for (int k = 0; k < _count; k++)
        {
            _weights[k] *= 1 - t;
        }

        _weights[_count++] = t;
        bool moved = t > 0;
        for (int inner = 0; inner < MaxInner && !budget.IsSpent && Correct(1e-3 * gap); inner++)
        {
            moved = true;
        }

        for (int k = _count - 1; k >= 0; k--)
        {
            if (_weights[k] > 0)
            {
                continue;
            }

            _count--;
            (_atoms[k], _atoms[_count], _weights[k]) = (_atoms[_count], _atoms[k], _weights[_count]);
        }

        return moved;
    }

    /// <summary>Shifts weight from the worst atom to the best, unless they are within the goal of each other.</summary>
    private bool Correct(double goal)
    {
        (int Index, double Score) best = (0, double.PositiveInfinity),
            worst = (0, double.NegativeInfinity);
        for (int k = 0; k < _count; k++)
        {
            double score = Vec.Dot(_atoms[k], _segment.At.Gradient);
            if (score < best.Score)
            {
                best = (k, score);
            }

            if (score > worst.Score && _weights[k] > 0)
            {
                worst = (k, score);
            }
        }

        if (!(worst.Score - best.Score > goal))
        {
            return false;
        }

        Vec.Subtract(_atoms[best.Index], _atoms[worst.Index], _segment.Direction);
        double t = _segment.Advance(_segment.Minimize(_weights[worst.Index]));
        _weights[worst.Index] -= t;
        _weights[best.Index] += t;
        return t > 0;
    }
}
