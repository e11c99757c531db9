namespace Bregman.Core.Solving;

/// <summary>A state and a step. The driver owns stopping, so a method never tests for convergence.</summary>
internal abstract class Method
{
    /// <summary>The point that the method would return now.</summary>
    public abstract double[] Point { get; }

    /// <summary>A lower bound on the optimum that the method has proved by itself, if the problem is convex.</summary>
    public virtual double LowerBound => double.NegativeInfinity;

    /// <summary>Whether a step costs so much more than a gradient that every iterate is worth certifying.</summary>
    public virtual bool HasCostlySteps => false;

    /// <summary>How much the last step lowered the objective, if the method knows: the error before it was at least that.</summary>
    public virtual double Decrease => double.NaN;

    /// <summary>The name of the method that this one has handed over to, if it has.</summary>
    public virtual string? Successor => null;

    /// <summary>One iteration, which allocates nothing. False if no further progress is possible.</summary>
    public abstract bool Step();

    /// <summary>Writes the estimates of a coupling's multipliers and of the curvature of its envelope; false if there are none.</summary>
    public virtual bool WriteMultipliers(int coupling, Span<double> multipliers, Span<double> weights) => false;
}
