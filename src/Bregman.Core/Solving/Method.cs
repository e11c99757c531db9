namespace Bregman.Core.Solving;

/// <summary>A state and a step. The driver owns stopping, so a method never decides on a status.</summary>
internal abstract class Method
{
    /// <summary>The point that the method would return now.</summary>
    public abstract double[] Point { get; }

    /// <summary>Whether a step costs so much more than a gradient that every iterate is worth certifying.</summary>
    public virtual bool HasCostlySteps => false;

    /// <summary>
    /// How much the last step lowered the objective, if the method knows: the error before it was at least that.
    /// </summary>
    public virtual double Decrease => double.NaN;

    /// <summary>
    /// Whether its multipliers are too rough to show which of them lie on the boundaries of their sets.
    /// </summary>
    public virtual bool HasRoughMultipliers => false;

    /// <summary>Whether it prepares its own candidates for the verifier.</summary>
    public virtual bool OffersCandidates => false;

    /// <summary>False while its own measure of the error shows that no candidate would pass.</summary>
    public virtual bool IsWorthAssessing => true;

    /// <summary>Whether it can afford a point that meets the constraints to round-off.</summary>
    public virtual bool CanPolish => true;

    /// <summary>Whether its iterates behave as they do on a problem that is infeasible or unbounded.</summary>
    public virtual bool SuspectsNoOptimum => false;

    /// <summary>One iteration. False if no further progress is possible.</summary>
    public abstract bool Step();

    /// <summary>
    /// Writes the estimates of a coupling's multipliers and of the curvature of its envelope, unless that span is
    /// empty; false if there are none.
    /// </summary>
    public virtual bool WriteMultipliers(int coupling, Span<double> multipliers, Span<double> weights) => false;

    /// <summary>The candidates that are worth verifying now, the likeliest first.</summary>
    /// <param name="objective">The objective at the point.</param>
    /// <param name="isLast">Whether no step will follow.</param>
    public virtual IEnumerable<Candidate> Candidates(double objective, bool isLast) => [];
}
