namespace Bregman.Core;

/// <summary>Why a solve stopped. Every status comes with the point reached.</summary>
public enum SolveStatus
{
    /// <summary>
    /// The model is proved convex, the point is feasible to tolerance, and the gap meets the tolerance.
    /// </summary>
    Optimal,

    /// <summary>A scale-free first-order residual met the tolerance, with no certificate of optimality.</summary>
    Stationary,

    /// <summary>The limit on iterations was reached.</summary>
    IterationLimit,

    /// <summary>The limit on time was reached.</summary>
    TimeLimit,

    /// <summary>The caller cancelled the solve.</summary>
    Cancelled,

    /// <summary>Round-off or overflow stopped all progress before the tolerance was met.</summary>
    NumericalError,

    /// <summary>The multipliers prove that no point meets the constraints.</summary>
    Infeasible,

    /// <summary>The objective improves without limit along a feasible ray.</summary>
    Unbounded,
}
