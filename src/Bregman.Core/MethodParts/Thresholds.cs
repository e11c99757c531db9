using Bregman.Core.Solving;

namespace Bregman.Core.MethodParts;

/// <summary>
/// What it costs to move an unknown off zero, in kinks and linear terms. An l1 norm of nonnegative unknowns is such a term. Against
/// a bound at zero the cost is infinite.
/// </summary>
internal sealed class Thresholds(Problem problem)
{
    private readonly Penalty _r = problem.Penalty;
    private readonly DenseMatrix? _costs = problem.Smooth.LinearSlope();

    /// <summary>Whether an unknown stays at zero under a small slope of the other terms.</summary>
    [MethodImpl(Hot.Inline)]
    public bool Hold(int j) => _r.Center[j] == 0 && _r.Lower[j] <= 0 && _r.Upper[j] >= 0 && Least(j) > 0;

    [MethodImpl(Hot.Inline)]
    public double Least(int j) => Math.Min(Upwards(j), Downwards(j));

    /// <summary>The pull of the other terms on an unknown at zero, over the threshold. It is infinite if there is none.</summary>
    [MethodImpl(Hot.Loop)]
    public double Pressure(int j, double slope)
    {
        double pull = Cost(j) - slope;
        return !Hold(j) ? double.PositiveInfinity
            : pull > 0 ? pull / Upwards(j)
            : -pull / Downwards(j);
    }

    [MethodImpl(Hot.Inline)]
    private double Cost(int j) => _costs?[j] ?? 0;

    [MethodImpl(Hot.Inline)]
    private double Upwards(int j) => _r.Upper[j] > 0 ? _r.Right[j] + Cost(j) : double.PositiveInfinity;

    [MethodImpl(Hot.Inline)]
    private double Downwards(int j) => _r.Lower[j] < 0 ? -_r.Left[j] - Cost(j) : double.PositiveInfinity;
}
