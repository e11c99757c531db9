namespace Bregman.Core.Solving;

/// <summary>
/// A convex problem whose dual is explicit: a strictly convex function of each entry, and terms or constraints in the
/// rows of affine maps. For multipliers y the Lagrangian is least at x = ∇φ*(-Kᵀy).
/// </summary>
/// <param name="Problem">The problem.</param>
/// <param name="Kernels">The strictly convex term of each block; null if the block has none.</param>
/// <param name="SoftTerms">The strictly convex terms in the rows of a map.</param>
internal sealed record SeparableForm(Problem Problem, SeparableTerm?[] Kernels, SeparableTerm[] SoftTerms)
{
    public bool IsQuadratic => Array.TrueForAll(Kernels, term => term is null || term.IsQuadratic);

    /// <summary>The number of multipliers.</summary>
    public long Rows =>
        Problem.Couplings.Sum(coupling => (long)coupling.Mapping.Rows)
        + SoftTerms.Sum(term => (long)term.Mapping.Rows)
        + Problem.Penalty.Blocks.Count(block => block.IsSimplex);

    public string KernelName =>
        string.Join(", ", Kernels.OfType<SeparableTerm>().Select(term => term.Conjugacy!.Kernel).Distinct());

    /// <summary>Null if the problem is not of this form.</summary>
    public static SeparableForm? Of(Problem problem)
    {
        SmoothTerm[] curved = Array.FindAll(problem.Smooth.Terms, term => term is not LinearTerm);
        bool fits =
            problem is { IsConvex: true, IsRough: false, HasIndefiniteTerms: false, IsPolyhedral: true }
            && Array.TrueForAll(curved, term => term is SeparableTerm { Conjugacy: not null });
        if (!fits || curved.Length == 0)
        {
            return null;
        }

        SeparableTerm[] terms = [.. curved.Cast<SeparableTerm>()];
        SeparableTerm?[] kernels = Array.ConvertAll(problem.Penalty.Blocks, block =>
            Array.Find(terms, term => block.Range.Equals(term.Unknowns))
        );
        return new SeparableForm(problem, kernels, Array.FindAll(terms, term => !kernels.Contains(term)));
    }
}
