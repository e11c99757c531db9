using Bregman.Core.Solving;
using Bregman.Core.Verification;

namespace Bregman.Core.Driving;

/// <summary>
/// Watches the iterates for signs that a problem is infeasible or unbounded, and then looks for a certificate.
/// </summary>
internal sealed class Diagnosis(Problem problem, Budget budget, Func<Verifier> verifier)
{
    private double[] _anchor = problem.Start;
    private double[]? _feasible;
    private Evaluation? _probe;
    private Diagnosis? _original;
    private double _violation = double.PositiveInfinity;
    private int _due = 3;
    private bool _hasSoughtFeasible,
        _hasSoughtRecession,
        _isContradicted;
    private bool? _isBoundedBelow;

    /// <summary>
    /// Null unless the verifier has proved the problem infeasible or unbounded, or infeasible without its loose bounds.
    /// </summary>
    /// <param name="method">The method, at the iterate.</param>
    /// <param name="found">The iterate's assessment.</param>
    /// <param name="iteration">Its number.</param>
    /// <param name="isLast">Whether the method is about to stop without a certificate.</param>
    public Assessment? Examine(Method method, Assessment found, int iteration, bool isLast)
    {
        bool isSuspect = isLast || method.SuspectsNoOptimum;
        bool isStagnant = false;
        if (!found.IsFeasible && !method.OffersCandidates && iteration >= _due)
        {
            isStagnant = found.Violation > _violation / 2;
            _violation = found.Violation;
            _due = 2 * iteration;
        }

        bool isSettled = found is { IsWitnessed: true, IsInflated: false } && !method.SuspectsNoOptimum;
        if ((isSuspect || isStagnant) && !isSettled && SeekFeasible() is { } infeasible)
        {
            return infeasible;
        }

        // The rows contradict each other near the origin, but may hold to round-off at the loose bounds. No status is sure.
        if (_isContradicted)
        {
            return new Assessment([.. found.Point], found.Objective, double.PositiveInfinity, found.Violation, IsFeasible: false)
            {
                Status = SolveStatus.NumericalError,
                IsContradicted = true,
            };
        }

        return double.IsFinite(found.Gap)
            ? null
            : SeekRay(method.Point, isSuspect, isLast, mayGrow: method.OffersCandidates);
    }

    /// <param name="x">The iterate.</param>
    /// <param name="isSuspect">Whether the method suspects that there is no optimum.</param>
    /// <param name="isLast">Whether it is about to stop.</param>
    /// <param name="mayGrow">Whether its iterates often grow on the way to an optimum.</param>
    private Assessment? SeekRay(double[] x, bool isSuspect, bool isLast, bool mayGrow)
    {
        bool hasGrown = Vec.MaxAbs(x) > 4 * Vec.MaxAbs(_anchor) && (!mayGrow || isSuspect);
        if (!(hasGrown || isSuspect) || (_isBoundedBelow ??= double.IsFinite(problem.Floor())))
        {
            return null;
        }

        // A few steps of growth are common on the way to an optimum, so they alone get only the cheap tests.
        IEnumerable<double[]> rays =
            hasGrown || isLast
                ? RaySearch.Along(_anchor, x).Concat(isLast ? RaySearch.Along(problem.Start, x) : [])
                : [];
        if (!_hasSoughtRecession && (isSuspect || Vec.MaxAbs(x) > 1e8 * (1 + Vec.MaxAbs(problem.Start))))
        {
            _hasSoughtRecession = true;
            rays = rays.Concat(RaySearch.ByRecession(problem, budget));
        }

        _anchor = hasGrown ? [.. x] : _anchor;
        return rays.Select(ray => TryRay(ray, x)).FirstOrDefault(each => each is not null)
            ?? (isLast && RaySearch.Pole(problem, x) is { } pole ? Proved(new Candidate([.. x]) { Pole = pole }) : null)
            ?? ExamineOriginal(x, isSuspect, isLast);
    }

    /// <summary>An objective that falls ever more slowly, as a logarithm does, has no ray in the conic form.</summary>
    private Assessment? ExamineOriginal(double[] x, bool isSuspect, bool isLast)
    {
        if (problem.Original is not { } original)
        {
            return null;
        }

        _original ??= new Diagnosis(original, budget, () => new Verifier(original, budget))
        {
            _hasSoughtFeasible = true,
        };
        _original._feasible = _feasible?[..original.Dimension];
        if (_original.SeekRay(x[..original.Dimension], isSuspect, isLast, mayGrow: false) is not { } found)
        {
            return null;
        }

        double[] point = [.. found.Point, .. x[original.Dimension..]];
        problem.Complete!(point);
        return found with { Point = point };
    }

    private Assessment? TryRay(double[] ray, double[] x)
    {
        RoundOff.DropResidues(ray, Vec.MaxAbs(ray));
        if (Recession.KeepsAffineConstraints(problem, x, ray))
        {
            RayRoundOff.HiddenEntries(problem, ray).ForEach(j => ray[j] = 0);
        }

        // The search for a feasible point is dear, so it waits for a direction that the affine constraints allow.
        if (!Recession.KeepsAffineConstraints(problem, x, ray) || !SeemsToFall(x, ray))
        {
            return null;
        }

        // The iterate comes last, since it has diverged and its round-off may hide that there is no feasible point.
        return Proved(new Candidate(problem.Start) { Ray = ray })
            ?? SeekFeasible()
            ?? (_feasible is null ? null : Proved(new Candidate(_feasible) { Ray = ray }))
            ?? Proved(new Candidate([.. x]) { Ray = ray });
    }

    /// <summary>
    /// Whether the objective is lower far out on a ray. The proof is symbolic and dear, so this comes first.
    /// </summary>
    private bool SeemsToFall(double[] x, double[] ray)
    {
        _probe ??= new Evaluation(problem.Fork());
        double[] from = Vec.MaxAbs(x) < 1e100 ? x : problem.Start;
        double[] far = new double[x.Length];
        Vec.Combine(1, from, 1e4 * (1 + Vec.MaxAbs(from)) / Vec.MaxAbs(ray), ray, far);
        double here = _probe.At(from).Objective;
        return _probe.At(far).Objective < here || here < -1e200;
    }

    /// <summary>Null unless there is proved to be no feasible point.</summary>
    private Assessment? SeekFeasible()
    {
        if (_hasSoughtFeasible || !problem.HasConstraints)
        {
            return null;
        }

        _hasSoughtFeasible = true;
        budget.Note($"looking for a feasible point");
        (Verdict Verdict, Candidate Candidate)? found = FeasibilitySearch.Run(problem, budget);
        _feasible = found?.Verdict.IsWitnessed == true ? found.Value.Candidate.Point : null;
        if (found is var (verdict, candidate))
        {
            return verdict.Status == SolveStatus.Infeasible ? Proved(candidate with { Dual = null }) : null;
        }

        Candidate? farkas = FeasibilitySearch.WithoutLooseBounds(problem, budget);
        _isContradicted = farkas is not null;

        // Only a polyhedron is called infeasible on this evidence. Along a curved boundary, feasible points may lie far out.
        return farkas is not null && problem.ConstraintsAlone().IsPolyhedral ? Proved(farkas with { Dual = null }) : null;
    }

    private Assessment? Proved(Candidate candidate) =>
        verifier().Verify(candidate) is { Status: not null } verdict ? Termination.Of(verdict, candidate) : null;
}
