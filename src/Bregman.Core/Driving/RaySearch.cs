using Bregman.Core.Sets;
using Bregman.Core.Solving;

namespace Bregman.Core.Driving;

/// <summary>Proposes directions along which a problem may be unbounded.</summary>
internal static class RaySearch
{
    /// <summary>
    /// The way that the iterates have gone, with and without its small entries, and each entry that leads by itself.
    /// </summary>
    public static IEnumerable<double[]> Along(double[] from, double[] x)
    {
        double[] move = new double[x.Length];
        Vec.Subtract(x, from, move);
        double size = Vec.MaxAbs(move);
        return size > 0 && double.IsFinite(size)
            ? ((double[])[1e-6, 0, 0.1]).Select(share =>
                Array.ConvertAll(move, entry => Math.Abs(entry) <= share * size ? 0 : entry / size)
            )
            : [];
    }

    /// <summary>
    /// The directions that minimise the objective's rate within the recession cones of the constraints, and that leave
    /// every curved term as it is. For a linear, quadratic or conic problem, they hold a ray if there is one.
    /// </summary>
    /// <remarks>The cones of a ray often have no interior, so a polyhedral part of each is tried first.</remarks>
    public static IEnumerable<double[]> ByRecession(Problem problem, Budget budget)
    {
        bool hasCones = problem.Couplings.Any(coupling =>
            coupling.Outer is { IsIndicator: true, Set: { IsBounded: false } and not Box }
        );
        IEnumerable<double[]> Search(bool isPolyhedral) =>
            problem.IsConvex
            && Recession(problem.Fork(), isPolyhedral) is { } recession
            && InteriorRoute.PlanIfAffordable(recession, budget) is { } route
                ? InteriorRoute
                    .Candidates(route, budget)
                    .Where(candidate => candidate.Dual is not null)
                    .Select(candidate => candidate.Point)
                    .Take(6)
                : [];
        return ((bool[])(hasCones ? [true, false] : [true])).SelectMany(Search);
    }

    /// <summary>
    /// The point with the entries that have all but reached a bound of the domain put on it; null if there is none.
    /// </summary>
    public static double[]? Pole(Problem problem, double[] x)
    {
        Penalty r = problem.Penalty;
        bool IsAt(int j, double end) =>
            r.Open[j] && Math.Abs(x[j] - end) <= 1e-9 * Math.Abs(problem.Start[j] - end) && double.IsFinite(end);
        double[] pole =
        [
            .. x.Select(
                (entry, j) =>
                    IsAt(j, r.Lower[j]) ? r.Lower[j]
                    : IsAt(j, r.Upper[j]) ? r.Upper[j]
                    : entry
            ),
        ];
        return Vec.Same(pole, x) ? null : pole;
    }

    private static Problem? Recession(Problem problem, bool isPolyhedral)
    {
        int n = problem.Dimension;
        HessianParts curved = new(n);
        problem.Smooth.At(problem.Start);
        problem.Smooth.AddHessian(curved);
        List<Coupling> couplings = [];
        foreach ((Mapping mapping, Nonsmooth outer) in problem.Couplings)
        {
            mapping.Evaluate(problem.Start, new double[mapping.Rows]);
            mapping.AddHessian(Vec.Filled(mapping.Rows, 1), curved);
            if (mapping.JacobianEntries() is not { } rows)
            {
                return null;
            }

            ConvexSet set =
                !outer.IsIndicator ? outer.Set
                : outer.Set.IsBounded || isPolyhedral ? outer.Set.BoxOfRays()
                : outer.Set;
            couplings.Add(
                new Coupling(new AffineMapping(new SparseMap(rows), null), new Nonsmooth(set, outer.IsIndicator))
            );
        }

        if (SparseAlgebra.Stack([curved.P, curved.K], n) is not { } bent)
        {
            return null;
        }

        couplings.Add(
            new Coupling(
                new AffineMapping(new SparseMap(bent), null),
                new Nonsmooth(new Box(bent.Rows, 0, 0), isIndicator: true)
            )
        );
        SumTerm linear = new(n, [.. problem.Smooth.Terms.OfType<LinearTerm>()]);
        return new Problem(linear, problem.Penalty.Recession(), [.. couplings], new double[n]) { IsConvex = true };
    }
}
