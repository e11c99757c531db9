namespace Bregman.Core.Driving;

/// <summary>
/// Decides when the dearer stopping tests are worth their cost: once the objective has settled and the quick gap no
/// longer falls fast, and otherwise at doubling intervals.
/// </summary>
internal sealed class Schedule(double tolerance, bool convex)
{
    private double _objective = double.NaN,
        _gap = double.PositiveInfinity,
        _halvedGap = double.PositiveInfinity;
    private int _thoroughAt = -1,
        _halvedAt,
        _postponedTo;

    /// <summary>The relative decrease in a step, below which a test may pass.</summary>
    private double _sought;

    /// <summary>Whether the dearer tests are due only because they have not been made for long.</summary>
    public bool IsOverdue { get; private set; }

    /// <summary>Whether a step gained so much that no test of its iterate is likely to pass.</summary>
    public bool IsPremature(double decrease) => decrease > _sought * Math.Abs(_objective);

    /// <summary>
    /// Takes note of an iterate, with its quick gap and its step's decrease if known, and says whether to go on.
    /// </summary>
    public bool IsDue(int iteration, double objective, double gap, double decrease, bool costly)
    {
        bool descends = !double.IsNaN(decrease);
        if (!costly)
        {
            Record(gap, iteration);
        }

        bool closing = !costly && double.IsFinite(gap) && iteration <= (1.5 * _halvedAt) + (descends ? 64 : 32);

        // A gap tends to go as the root of the error, and so does the residual of a stationary point.
        double size = Math.Abs(objective),
            share = tolerance * size / gap;
        _sought =
            !convex ? tolerance * tolerance
            : closing && gap > 0 ? Math.Min(tolerance, 16 * decrease / size * share * share)
            : tolerance;
        bool settled = descends
            ? decrease <= _sought * size
            : Math.Abs(objective - _objective) <= tolerance * size && !(gap < _gap / 2);
        _objective = objective;
        _gap = gap;
        IsOverdue = !closing && iteration >= (2 * _thoroughAt) + 32;
        return iteration >= _postponedTo && (IsOverdue || (settled && !closing && iteration > _thoroughAt * 1.1));
    }

    /// <summary>Takes note of the dearer tests' gap, and says whether it has ceased to fall.</summary>
    public bool IsStuck(int iteration, double gap)
    {
        _thoroughAt = iteration;
        Record(gap, iteration);
        return double.IsInfinity(gap) || iteration > (2 * _halvedAt) + 8;
    }

    /// <summary>
    /// Puts off the dearer tests until the iterations have grown by a factor, which is kept within bounds.
    /// </summary>
    public void Postpone(int iteration, double factor) =>
        _postponedTo = (int)(iteration * Math.Clamp(factor, 1.2, 1.6));

    private void Record(double gap, int iteration)
    {
        if (gap <= _halvedGap / 2)
        {
            _halvedGap = gap;
            _halvedAt = iteration;
        }
    }
}
