using Bregman.Core.MethodParts;

namespace Bregman.Core.Methods;

/// <summary>
/// Auslender and Teboulle's accelerated method (Teboulle 2018, §6), with steps from A + t = L t². Given the μ of a
/// quadratic error bound, it restarts after ⌈4√(L/μ)⌉ - 1 steps, which halve the distance to the solution.
/// </summary>
internal sealed class AuslenderTeboulle : SimilarTriangles
{
    private readonly StepSearch _search;
    private readonly bool _restart;
    private readonly double? _mu;

    public AuslenderTeboulle(Relaxation f, double? step, bool restart, double? mu)
        : base(f) => (_search, _restart, _mu) = (new StepSearch(step, Guess, growth: 1.1), restart, mu);

    public override bool Step()
    {
        if (!_search.Run(static (self, step) => self.Attempt(self.Quadratic(step)), this))
        {
            return false;
        }

        bool moved = Accept(Quadratic(_search.Step), _restart);

        // With a fixed L, A ≥ (k + 1)²/4L; with a search, A itself says when enough has been gained.
        if (
            _mu is { } mu
            && (_search.IsFixed ? Count >= Math.Ceiling(4 / Math.Sqrt(_search.Step * mu)) - 1 : Total * mu >= 4)
        )
        {
            Restart();
        }

        return moved;
    }

    private bool Attempt(double t) => Try(t) && (_search.IsFixed || Excess(t) <= 0);
}
