namespace Bregman.Core.Driving;

/// <summary>What a status rests on, or why there is no guarantee, in sentences.</summary>
internal static class Explanation
{
    public static IEnumerable<string> Of(Outcome outcome)
    {
        Assessment result = outcome.Result;
        bool isUnproved =
            outcome.Route.Problem.IsConvex && outcome.Status is SolveStatus.Stationary or SolveStatus.NumericalError;
        string? note = outcome.Status switch
        {
            SolveStatus.Infeasible =>
                "A combination of the constraints is violated everywhere on the sets, by more than round-off.",
            _ when result.IsContradicted =>
                "The constraints seem to contradict each other, but by less than the round-off at the loosest bounds. Tighten those bounds, or leave them out.",
            SolveStatus.Unbounded when result.Certificate?.Pole is not null =>
                "The objective improves without limit towards the edge of its domain.",
            SolveStatus.Unbounded =>
                "From this feasible point there is a ray on which the constraints hold and the objective improves without limit.",
            SolveStatus.Optimal when !result.IsWitnessed =>
                "The model is too large to polish, so the constraints hold to the tolerance and not to round-off.",
            _ when isUnproved && !result.IsFeasible =>
                "The model is convex, but no point was found that meets the constraints, nor a proof that there is none.",
            _ when isUnproved && double.IsInfinity(result.Gap) =>
                "The model is convex, but there is no gap: no multipliers were found that balance the gradient to round-off. "
                    + "The optimum may not be attained, or the model may be too ill-conditioned. Bounds of about the size of the answer would give a gap, and far larger ones are better left out.",
            _ when isUnproved && !result.IsWitnessed && result.Certificate is not null =>
                "The model is convex, but no point was found that meets the constraints to round-off.",
            _ when isUnproved =>
                "The model is convex, but round-off keeps the gap above the tolerance. An absolute tolerance would accept it.",
            _ => null,
        };
        return note is null ? [] : [note];
    }
}
