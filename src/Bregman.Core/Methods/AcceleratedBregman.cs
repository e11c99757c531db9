using Bregman.Core.MethodParts;

namespace Bregman.Core.Methods;

/// <summary>
/// Gutman and Peña's ABPG: θ_k = γ_k/(k + γ_k), with γ_k as large as their condition (ADC) allows. With a given γ the
/// search is on the scale of the steps instead, and with a given first step there is none.
/// </summary>
internal sealed class AcceleratedBregman : SimilarTriangles
{
    private const double MaxGamma = 64;
    private readonly StepSearch _first;
    private readonly bool _restart,
        _searches;

    public AcceleratedBregman(Composite f, double? step, double? gamma, bool restart)
        : base(Relaxation.Exact(f)) =>
        (_first, _restart, _searches, Gamma) = (
            new StepSearch(step, Guess, growth: 2),
            restart,
            step is null && gamma is null,
            gamma ?? 2
        );

    /// <summary>That of the last step.</summary>
    public double Gamma { get; private set; }

    public override bool Step()
    {
        if (Count == 0)
        {
            return _first.Run(static (self, t) => self.Attempt(t), this) && Accept(_first.Step, _restart);
        }

        if (_searches)
        {
            Gamma = Math.Min(MaxGamma, Gamma * 1.1);
        }

        for (int failures = 0; !Attempt(Gamma / Count * Total); failures++)
        {
            if (_first.IsFixed || failures > 200)
            {
                return false;
            }

            if (_searches)
            {
                Gamma *= failures < 8 ? 0.85 : 0.3;
            }
            else
            {
                Total *= 0.7;
            }
        }

        return Accept(Gamma / Count * Total, _restart);
    }

    private bool Attempt(double t) => Try(t) && (_first.IsFixed || Excess(t) <= Allowance(t));
}
