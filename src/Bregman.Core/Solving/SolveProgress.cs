namespace Bregman.Core;

/// <summary>The state of a solve at one iteration.</summary>
/// <param name="Iteration">The iterations done so far.</param>
/// <param name="Seconds">The time since the solve began.</param>
/// <param name="Objective">The objective at the current point.</param>
/// <param name="Gap">An upper bound on its error, or infinity if none is known.</param>
public readonly record struct SolveProgress(int Iteration, double Seconds, double Objective, double Gap)
{
    /// <summary>The exponent that the search of abpg last found; NaN for the other methods.</summary>
    internal double Gamma { get; init; }

    internal SolveProgress Negated() => this with { Objective = 0 - Objective };
}
