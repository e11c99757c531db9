namespace Bregman.Core.MethodParts;

/// <summary>A step size that is fixed, or found by backtracking from a little more than the last one.</summary>
internal sealed class StepSearch(double? fixedStep, double guess, double growth, int probes = 30)
{
    private bool _started;

    public double Step { get; private set; } = fixedStep ?? guess;

    public bool IsFixed => fixedStep is not null;

    /// <summary>
    /// Calls <paramref name="attempt"/>, which takes the step and says whether it passes, until one does; the last call
    /// is the accepted one. False if none does.
    /// </summary>
    public bool Run<TState>(Func<TState, double, bool> attempt, TState state)
    {
        if (IsFixed)
        {
            return attempt(state, Step);
        }

        // The guess may be far too short as well as too long.
        for (int i = 0; !_started && i < probes && attempt(state, Step); i++)
        {
            Step *= 4;
        }

        Step = Math.Min(1e200, _started ? Step * growth : Step);
        _started = true;
        for (int failures = 0; Step > 1e-305; failures++, Step *= failures < 12 ? 0.5 : 0.05)
        {
            if (attempt(state, Step))
            {
                return true;
            }
        }

        return false;
    }
}
