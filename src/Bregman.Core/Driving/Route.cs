using Bregman.Core.Solving;

namespace Bregman.Core.Driving;

/// <summary>A method for a problem, with at most one other to fall back on.</summary>
/// <param name="Name">The method's name.</param>
/// <param name="Problem">The form of the model that it takes.</param>
/// <param name="Begin">Builds it, given the method that ran before on the same problem, if there was one.</param>
internal sealed record Route(string Name, Problem Problem, Func<Method?, Method> Begin)
{
    /// <summary>Why it was chosen, as a sentence.</summary>
    public string? Reason { get; init; }

    /// <summary>The expected cost of one step, in multiplications of a product with a vector.</summary>
    public double StepCost { get; init; }

    /// <summary>
    /// The expected cost of the whole route. As a fallback, it takes over once the first has spent as much.
    /// </summary>
    public double Cost { get; init; }

    /// <summary>The kernel that it steps with, if that comes from the objective and not from a kernel statement.</summary>
    public string? Kernel { get; init; }

    /// <summary>The cost at which it gives up.</summary>
    public double Allowance { get; init; } = double.PositiveInfinity;

    /// <summary>
    /// Whether it runs before the problem has a start. The search for a ray or a contradiction is then left to the route
    /// that follows.
    /// </summary>
    public bool PrecedesStart { get; init; }

    /// <summary>Whether it only goes before the usual route, which is its fallback and keeps a fallback of its own.</summary>
    public bool IsShortcut { get; init; }

    /// <summary>Planning it may take a symbolic factorisation, so that is done only when it may be needed.</summary>
    public Lazy<Route?>? Fallback { get; init; }

    /// <summary>What planning the fallback may cost. It is put off until the steps have cost as much.</summary>
    public double PlanningCost { get; init; }

    /// <summary>
    /// Whether a certified point gets one more step, which costs little and doubles the digits of the unknowns.
    /// </summary>
    public bool Refines { get; init; }

    /// <summary>
    /// Whether a limit returns the last iterate, as a published method does, unless that has diverged.
    /// </summary>
    public bool KeepsLastIterate { get; init; }
}
