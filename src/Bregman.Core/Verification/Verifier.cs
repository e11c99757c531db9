using Bregman.Core.Solving;

namespace Bregman.Core.Verification;

/// <summary>
/// What the verifier found. Its status is optimal, infeasible or unbounded, or null if it proved none of them.
/// </summary>
/// <param name="Status">The guarantee.</param>
/// <param name="Point">The candidate's point, with its lifted unknowns completed.</param>
/// <param name="Objective">The objective there.</param>
/// <param name="Gap">An upper bound on its error; infinite if there is none.</param>
/// <param name="Violation">How far the point is from the sets and constraints.</param>
internal sealed record Verdict(SolveStatus? Status, double[] Point, double Objective, double Gap, Violation Violation)
{
    /// <summary>Whether the point would be optimal if it came with a witness.</summary>
    public bool LacksWitness { get; init; }

    /// <summary>
    /// Whether the objective and the gap are zero to ten digits of the terms that cancel, though not to round-off.
    /// </summary>
    public bool IsNearlyZero { get; init; }

    /// <summary>Whether some point was shown to meet the constraints to round-off.</summary>
    public bool IsWitnessed { get; init; }

    /// <summary>
    /// Whether that point is so large that its round-off could hide a contradiction among the constraints.
    /// </summary>
    public bool IsInflated { get; init; }

    /// <summary>This verdict on a point, with the status and gap that it got beside a bound.</summary>
    public Verdict With(Verdict bounded) => this with { Status = bounded.Status, Gap = bounded.Gap };

    /// <summary>
    /// This verdict on a point that is known to be infeasible, although it is within the tolerance of the rows.
    /// </summary>
    public Verdict Contradicted() => this with { Violation = Violation with { IsTolerable = false } };
}

/// <summary>
/// The only source of the statuses optimal, infeasible and unbounded. A verdict is a function of the problem, the
/// tolerances and the candidate: it is computed afresh in a workspace that no method shares. docs/guarantees.md has the
/// theorem.
/// </summary>
internal sealed class Verifier(Problem given, Budget goals)
{
    /// <summary>How much larger than the data suggest a point may be, where a few unknowns carry a long row.</summary>
    private const double Farther = 100;

    private readonly Evaluation _at = new(given.Fork());
    private Evaluation? _asWritten;

    public ZeroOptimum Zero => field ??= new(_at);

    private Problem Problem => _at.Problem;

    /// <param name="candidate">The point and its evidence.</param>
    /// <param name="needsWitness">
    /// Whether optimality needs a point that is feasible to round-off, not only to tolerance.
    /// </param>
    public Verdict Verify(Candidate candidate, bool needsWitness = true)
    {
        Bound bound = candidate.Dual is { } dual && Problem.IsConvex ? LowerBound(_at, dual) : Bound.None;

        // A lifted point that is feasible shows that the model is, and its objective is no better than the model's
        // there.
        Measured raw = Measure(candidate.Point, bound);
        Measured point = raw;
        if (Problem.Complete is { } complete)
        {
            double[] completed = [.. candidate.Point];
            complete(completed);
            point = Measure(completed, bound);
        }

        Violation violation = point.Violation with
        {
            IsTolerable = point.Violation.IsTolerable || raw.Violation.IsExact,
        };
        Measured? witness =
            point.Violation.IsExact ? point
            : raw.Violation.IsExact ? raw
            : candidate.Witness is { } other && Measure(other, bound) is { Violation.IsExact: true } exact ? exact
            : null;
        Verdict verdict = new(null, point.X, point.Objective, double.PositiveInfinity, violation)
        {
            IsWitnessed = witness is not null,
            IsInflated = witness is { IsInflated: true },
        };

        if (
            candidate.Farkas is { } farkas
            && (Problem.Penalty.HasCrossedBounds || (witness is not { IsInflated: false } && ProvesInfeasible(farkas)))
        )
        {
            return verdict with { Status = SolveStatus.Infeasible };
        }

        if (
            witness is { IsInflated: false }
            && Recession.ProvesUnbounded(_at, witness.X, candidate)
            && !_at.ValuesAt(witness.X).BlursASide()
        )
        {
            return verdict with { Status = SolveStatus.Unbounded };
        }

        if (!violation.IsTolerable || !double.IsFinite(point.Objective + bound.Value))
        {
            return verdict;
        }

        double? discrepancy = DiscrepancyAsWritten(point);
        if (discrepancy is null)
        {
            return verdict with { Violation = violation with { IsTolerable = false } };
        }

        // The optimum lies between the bound and the objective of a feasible point. Both have the round-off of the terms that cancel.
        Measured feasible = witness ?? point;
        double upper = feasible.Objective + feasible.Violation.Worth;
        double gap = Math.Max(point.Objective - bound.Value, upper + (RoundOff.Charge * bound.Size) - point.Objective);
        double linearSize = Problem.Smooth.Terms.OfType<LinearTerm>().Sum(term => term.SizeAt(point.X));
        gap += (RoundOff.Charge * Math.Max(point.Size, linearSize)) + discrepancy.Value;
        double cancelled = RoundOff.Share * (point.Size + bound.Size);
        if (bound.Value - upper > cancelled)
        {
            // A lower bound above a feasible value is wrong, or the point is less feasible than it looks.
            return verdict;
        }

        (bool IsSmall, bool IsNearlyZero) Judge(double inner) =>
            gap + inner <= goals.Goal(point.Objective) || Zero.Holds(point.X, gap, inner, bound)
                ? (true, false)
                : (false, Zero.NearlyHolds(point.X, gap, inner, bound));

        // The round-off inside the terms takes several evaluations, so it is sought only where it could change the status.
        (bool isSmall, bool isNearlyZero) = Judge(0);
        double inner = isSmall || isNearlyZero ? InnerRoundOffAt(point.X, bound) : 0;
        (isSmall, isNearlyZero) = inner > 0 ? Judge(inner) : (isSmall, isNearlyZero);
        bool lacksWitness = isSmall && needsWitness && witness is null;
        return verdict with
        {
            Status = isSmall && !lacksWitness ? SolveStatus.Optimal : null,
            Gap = gap + inner,
            LacksWitness = lacksWitness,
            IsNearlyZero = isNearlyZero,
        };
    }

    /// <summary>A conic form has turned the terms into rows, so they are also taken as written.</summary>
    private double InnerRoundOffAt(double[] x, Bound bound) =>
        InnerRoundOff.Of(_at, x, bound.Multipliers ?? [])
        + (_asWritten is null ? 0 : InnerRoundOff.Of(_asWritten, _asWritten.Point, []));

    private static Bound LowerBound(Evaluation at, DualPoint dual)
    {
        if (dual.Lift is not null)
        {
            MarginalBound streamed = new(at.Problem, dual);
            return new Bound(streamed.Value, streamed.Size, streamed.CouplingSize, streamed.Multipliers);
        }

        // Convexity is proved only inside the sets and the domain, so a tangent anywhere else is no minorant.
        Minorant? Tangent(DualPoint named, bool measuresNoise) =>
            at.At(named.Anchor).IsDefined && at.OfSets(0).IsExact
                ? new Minorant(at.Problem).Set(at, named, measuresNoise)
                : null;

        // A strongly convex problem has a bound for any slope, so it needs the round-off only for its constraints.
        bool withNoise =
            dual.Correction is not null
            || at.Problem.HasConstraints
            || (at.Problem.Couplings.Length > 0 && !(at.Problem.Moduli?.Range().Min > 0));
        Minorant? partner = dual.Partner is { } other ? Tangent(other, measuresNoise: false) : null;
        if (Tangent(dual, withNoise) is not { } own)
        {
            return Bound.None;
        }

        double value = own.LowerBound();
        if (partner is not null)
        {
            value = Math.Max(value, Math.Max(own.LowerBound(partner), partner.LowerBound()));
        }

        return new Bound(value, own.Size, own.CouplingSize, own.Multipliers) { Excused = own.Excused };
    }

    /// <summary>
    /// For a conic form, by how much the model as written has a larger objective at the point; null if the point breaks
    /// a row of it. Where a formula is undefined, as a perspective is at 0, the cones have the last word.
    /// </summary>
    private double? DiscrepancyAsWritten(Measured point)
    {
        if (Problem.Original is not { } original)
        {
            return 0;
        }

        _asWritten ??= new Evaluation(original.Fork());
        double[] x = point.X[..original.Dimension];
        original.Complete?.Invoke(x);
        if (!_asWritten.At(x).IsDefined)
        {
            return 0;
        }

        // The rows differ in form from the cones, and so does the share of the tolerance that each has.
        return _asWritten.OfConstraints(Math.Sqrt(goals.Tolerance), null).IsTolerable
            ? Math.Max(0, _asWritten.Objective - point.Objective - (RoundOff.Share * (_asWritten.Size + point.Size)))
            : null;
    }

    /// <summary>
    /// Farkas's lemma: with an objective of zero, a lower bound above zero leaves no feasible point. The anchor may be far
    /// from where such a point would be, so slopes that count as zero are charged over the size of the data.
    /// </summary>
    private bool ProvesInfeasible(DualPoint farkas)
    {
        // The rows with no multiplier play no part, so they need not be convex. The others may be convex only in
        // the domain of the whole model.
        Problem all = Problem.ConstraintsAlone();
        int[] used = [.. Enumerable.Range(0, all.Couplings.Length).Where(k => Vec.MaxAbs(farkas.Multipliers[k]) != 0)];
        Problem constraints = (Problem with { Couplings = [.. used.Select(k => all.Couplings[k])] }).ConstraintsAlone();
        DualPoint dual = farkas with { Multipliers = [.. used.Select(k => farkas.Multipliers[k])] };
        bool isLinear = Array.TrueForAll(constraints.Couplings, coupling => coupling.Mapping is AffineMapping);
        double reach = Math.Min(_at.Scales.UnknownSize, RoundOff.Magnification * _at.Scales.ForcedSize);
        return constraints.IsConvex
            && (isLinear || _at.At(farkas.Anchor).IsDefined)
            && LowerBound(new Evaluation(constraints), dual) is var bound
            && bound.Value > RoundOff.LeastTrusted
            && bound.Excused() is var (seen, unseen)
            && bound.Value
                > (RoundOff.Share * bound.Size) + (seen * Farther * _at.Scales.UnknownSize) + (unseen * reach);
    }

    private Measured Measure(double[] x, Bound bound)
    {
        _at.ValuesAt(x);
        Violation violation = Evaluation.Join(
            _at.OfSets(goals.Tolerance),
            _at.OfConstraints(goals.Tolerance, bound.Multipliers)
        );
        bool isDefined = _at.Objective < double.PositiveInfinity;
        violation = isDefined ? violation : violation with { IsTolerable = false, IsExact = false };
        bool isInflated = violation.IsExact && _at.IsInflated();

        // Multipliers that outweigh the objective by far are nearly a proof that the rows contradict each other.
        bool isStrained = bound.CouplingSize > RoundOff.Excess * _at.Size && _at.Size > 0;
        bool isDoubtful = isInflated && (_at.HidesASide() || (isStrained && _at.ExcusesABreach()));
        violation = isDoubtful ? violation with { IsExact = false } : violation;
        return new(x, _at.Objective, _at.Size, violation, isInflated);
    }

    private sealed record Measured(double[] X, double Objective, double Size, Violation Violation, bool IsInflated);
}
