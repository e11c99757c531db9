namespace Bregman.Core.MethodParts;

/// <summary>How a splitting method gets its penalty: as it is given, or from the model, and then adapted or kept.</summary>
internal readonly record struct PenaltyRule(double? Given, bool IsAdaptive);

/// <summary>
/// The ratio of a splitting method's dual scale to its primal one. Unless it is fixed, it moves towards the ratio of
/// the distances that the two have travelled, ever more rarely, so that the method's convergence theory applies in the
/// end.
/// </summary>
internal sealed class Balance(PenaltyRule rule, double guess, int primal, int dual)
{
    private readonly double[] _primal = new double[primal],
        _dual = new double[dual];
    private int _count,
        _due;

    public double Ratio { get; private set; } = rule.Given ?? (guess is > 1e-200 and < 1e200 ? guess : 1);

    public void Observe(double[] x, double[] y)
    {
        if (rule.Given is not null || !rule.IsAdaptive || _count++ < _due)
        {
            return;
        }

        double seen = Math.Sqrt(Vec.SquaredDistance(y, _dual) / Vec.SquaredDistance(x, _primal));
        if (_due > 0 && seen is > 0 and < double.PositiveInfinity)
        {
            Ratio *= Math.Clamp(Math.Sqrt(seen / Ratio), 0.1, 10);
        }

        _due = _count + 8 + (_count / 8);
        x.CopyTo(_primal, 0);
        y.CopyTo(_dual, 0);
    }
}
