using Bregman.Core.MethodParts;
using Bregman.Core.Solving;

namespace Bregman.Core.Methods;

/// <summary>
/// Minimises f + r again and again as f changes: by Newton steps if r is polyhedral, or quasi-Newton ones on a large
/// stencil, and else by accelerated ones.
/// </summary>
internal sealed class Subproblem
{
    private readonly ProjectedNewton? _newton;
    private readonly QuasiNewton? _quasi;
    private readonly Fista? _fista;
    private readonly Budget _budget;

    public Subproblem(SumTerm f, Penalty r, double[] start, bool convex, Budget budget)
    {
        F = f;
        _budget = budget;
        if (
            start.Length > ReducedNewtonSystem.MaxFactor
            && QuasiNewton.Suits(r)
            && f.Cost < 400L * start.Length
            && !HasCheapFactor(f, start)
        )
        {
            _quasi = new QuasiNewton(f, r, start);
        }
        else if (r.IsPolyhedral)
        {
            _newton = new ProjectedNewton(f, r, start, convex, budget);
        }
        else
        {
            _fista = new Fista(
                Composite.Euclidean(new Problem(f, r, [], start) { IsConvex = convex }, f),
                null,
                restart: true
            );
        }
    }

    public SumTerm F { get; }

    public double[] Point => Current.Point;

    private Method Current => _newton ?? _quasi ?? (Method)_fista!;

    /// <summary>
    /// Whether the slope is left far less balanced than the error in the value suggests, as Newton steps do not leave
    /// it.
    /// </summary>
    public bool IsRough => _quasi is not null;

    /// <summary>The share of its limit on steps that the last solve used.</summary>
    public double Effort { get; private set; }

    /// <summary>Whether the last solve ended because the value ran away.</summary>
    public bool RanAway { get; private set; }

    /// <summary>
    /// Steps until the error is estimated to be below the goal, which is asked anew at each iterate with f evaluated
    /// there. It also stops when the value runs away. False if no step was possible.
    /// </summary>
    public bool Solve<TState>(Func<TState, double> goal, TState state, int patience = 1)
    {
        F.Forget();
        _newton?.Restart();
        _quasi?.Restart();
        _fista?.Restart();
        int limit = _newton is not null ? 60
            : _quasi is not null ? 400
            : 2000,
            steps = 0;
        limit *= patience;
        double divergenceThreshold = 0;
        for (bool going = true; going && steps < limit && !_budget.IsSpent;)
        {
            going = Current.Step();
            steps += going ? 1 : 0;
            RanAway = F.At(Point) < divergenceThreshold && steps > 1;
            going &= !RanAway;
            divergenceThreshold = steps == 1 ? -1e8 * F.Size : divergenceThreshold;

            // After k accelerated steps the error may be k times what the last one gained.
            going &= (_newton?.Promised ?? ((_quasi?.Decrease ?? _fista!.Promised) * (steps + 3))) > goal(state);
        }

        F.At(Point);
        Effort = (double)steps / limit;
        return steps > 0;
    }

    /// <summary>
    /// Whether a factor of the Hessian costs only a few gradients, as it does where terms tie neighbours along a line.
    /// </summary>
    private static bool HasCheapFactor(SumTerm f, double[] start) =>
        f.Cost < 40L * start.Length
        && double.IsFinite(f.At(start))
        && SparseHessian.Of(f, start.Length)?.Cost < 400.0 * start.Length;
}
