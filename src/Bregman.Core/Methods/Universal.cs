using Bregman.Core.MethodParts;

namespace Bregman.Core.Methods;

/// <summary>
/// Nesterov's universal method, for Hölder subgradients: each iteration halves L and then doubles it until the descent
/// inequality holds up to ε θ/2. The error is at most D_h(x*, x₀)/A + ε/2. By default ε follows the tolerance.
/// </summary>
internal sealed class Universal : SimilarTriangles
{
    private readonly StepSearch _search;
    private readonly double? _epsilon;
    private readonly double _tolerance,
        _scale;

    public Universal(Composite f, double? epsilon, double tolerance)
        : base(Relaxation.Exact(f)) =>
        (_search, _epsilon, _tolerance, _scale) = (
            new StepSearch(null, Guess, growth: 2),
            epsilon,
            tolerance,
            Math.Abs(Objective)
        );

    public override bool Step() =>
        _search.Run(static (self, step) => self.Attempt(self.Quadratic(step)), this)
        && Accept(Quadratic(_search.Step), restart: false);

    /// <summary>
    /// With kinks the work grows as 1/ε², so the default ε begins large and falls as the iterations allow.
    /// </summary>
    private double Epsilon =>
        _epsilon
        ?? Math.Max(
            _tolerance * Math.Abs(Objective),
            F.Problem.HasSubgradients ? 0.1 * Math.Max(Math.Abs(Objective), 1e-3 * _scale) / Math.Sqrt(Count + 1) : 0
        );

    private bool Attempt(double t) => Try(t) && Excess(t) <= Epsilon * t / (2 * (Total + t));
}
