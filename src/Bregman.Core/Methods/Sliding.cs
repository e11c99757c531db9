using Bregman.Core.MethodParts;
using Bregman.Core.Solving;

namespace Bregman.Core.Methods;

/// <summary>
/// Lan and Zhou's conditional gradient sliding, with β = 3L/(k + 1), γ = 3/(k + 2) and η = LΩ²/(k(k + 1)): an
/// accelerated method whose projection is replaced by oracle steps that reuse one gradient. Without an L it searches
/// for one.
/// </summary>
internal sealed class Sliding(Composite f, double? constant, Budget budget) : Method
{
    private readonly double[] _x = [.. f.Problem.Start],
        _u = new double[f.Dimension],
        _slope = new double[f.Dimension],
        _vertex = new double[f.Dimension];
    private readonly double _diameter = f.Problem.Penalty.Diameter();
    private readonly Sample _atZ = new(f.Dimension);
    private readonly StepSearch _search = new(
        1 / constant,
        Composite.FirstStep(f.Lift(f.Problem.Start), Sample.At(f, f.Problem.Start)),
        growth: 1
    );
    private Sample _atY = Sample.At(f, f.Problem.Start),
        _atNext = new(f.Dimension);
    private double _k;

    public override double[] Point => _atY.X;

    public override bool HasCostlySteps => true;

    public override bool Step()
    {
        double gamma = 3 / (++_k + 2);
        Vec.Combine(1 - gamma, _atY.X, gamma, _x, _atZ.X);
        if (!_atZ.Take(f, _atZ.X) || !_search.Run(static (self, step) => self.Attempt(1 / step), this))
        {
            return false;
        }

        _u.CopyTo(_x, 0);
        (_atY, _atNext) = (_atNext, _atY);
        return true;
    }

    private bool Attempt(double l)
    {
        double beta = 3 * l / (_k + 1),
            gamma = 3 / (_k + 2),
            eta = l * _diameter * _diameter / (_k * (_k + 1));
        _x.CopyTo(_u, 0);
        for (int inner = 0; inner < 18 * _k && !budget.IsSpent; inner++)
        {
            Vec.Combine(beta, _u, -beta, _x, _slope);
            Vec.Add(1, _atZ.Gradient, _slope);
            f.Problem.Penalty.Oracle(_slope, _vertex);
            double gap = -f.Problem.Penalty.Drift(_vertex, _u, _slope);
            if (gap <= eta)
            {
                break;
            }

            double alpha = Math.Min(1, gap / (beta * Vec.SquaredDistance(_vertex, _u)));
            Vec.Combine(1 - alpha, _u, alpha, _vertex, _u);
        }

        Vec.Combine(1 - gamma, _atY.X, gamma, _u, _atNext.X);
        return _atNext.Take(f, _atNext.X)
            && (_search.IsFixed || f.Remainder(_atNext, _atZ) <= l / 2 * Vec.SquaredDistance(_atNext.X, _atZ.X));
    }
}
