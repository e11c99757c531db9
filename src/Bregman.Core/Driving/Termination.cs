using Bregman.Core.Solving;
using Bregman.Core.Verification;

namespace Bregman.Core.Driving;

/// <summary>
/// The stopping rules, which are the same for every method. It prepares candidates and puts them before the verifier,
/// and decides by itself only that a point is stationary.
/// </summary>
internal sealed class Termination
{
    /// <summary>
    /// The Newton steps that may move the anchor of a dual point, where a term has no known conjugate.
    /// </summary>
    private const int AnchorSteps = 3;

    private readonly Problem _problem;
    private readonly Budget _budget;
    private readonly Evaluation _at;
    private readonly Schedule _schedule;
    private readonly BoundSearch _search;
    private readonly double[][] _multipliers;
    private readonly Lazy<(bool IsAffordable, Candidate? Evidence)> _reference;
    private double _largestSize;
    private bool _isRough;

    /// <param name="problem">The problem, with the method's workspace.</param>
    /// <param name="budget">The goals.</param>
    /// <param name="reference">Whether an interior-point solve is affordable, and the evidence that it found.</param>
    public Termination(Problem problem, Budget budget, Func<(bool IsAffordable, Candidate? Evidence)> reference)
    {
        _problem = problem;
        _budget = budget;
        _at = new Evaluation(problem);
        _schedule = new Schedule(budget.Tolerance, problem.IsConvex);
        _search = new BoundSearch(_at);
        _multipliers = Array.ConvertAll(_at.Z, z => new double[z.Length]);

        _reference = new(reference);
    }

    public Verifier Verifier => field ??= new(_problem, _budget);

    private double[][] Weights => field ??= Array.ConvertAll(_at.Z, z => Vec.Filled(z.Length, 1));

    private Lagrangian Lagrangian => field ??= new(_problem, _isRough);

    private DualCorrection Correction => field ??= new(_problem, Lagrangian, _budget);

    public static Assessment Of(Verdict verdict, Candidate candidate) =>
        new(verdict.Point, verdict.Objective, verdict.Gap, verdict.Violation.Largest, verdict.Violation.IsTolerable)
        {
            Status = verdict.Status,
            Multipliers = candidate.Dual?.Multipliers,
            Certificate = candidate,
            IsWitnessed = verdict.IsWitnessed,
            IsInflated = verdict.IsInflated,
            IsNearlyOptimal = verdict.LacksWitness || verdict.IsNearlyZero,
        };

    /// <summary>Whether the method's last step gained so much that no test of this iterate is likely to pass.</summary>
    public bool IsPremature(Method method) => _schedule.IsPremature(method.Decrease);

    /// <summary>
    /// The result may share its arrays with the method and with the next assessment. Unless the method offers its own
    /// candidates, it leaves f at the method's point.
    /// </summary>
    public Assessment Assess(Method method, int iteration, bool stalled, bool isLast)
    {
        double[] x = method.Point;
        if (method.OffersCandidates)
        {
            _at.ValuesAt(x);
            return new Offers(_at, _budget, Verifier, _search).Assess(method, stalled || isLast);
        }

        double objective = _at.At(x).Objective;
        Assessment found = AssessIterate(method, iteration, stalled, isLast);
        if (double.IsFinite(objective))
        {
            _at.At(x);
        }

        return found;
    }

    private Assessment AssessIterate(Method method, int iteration, bool stalled, bool isLast)
    {
        double[] x = method.Point;
        double objective = _at.Objective;
        double size = _at.Size + Math.Abs(objective);
        AdoptMultipliers(method);
        Violation violation = _at.OfConstraints(_budget.Tolerance, _multipliers);
        Assessment found = new(x, objective, double.PositiveInfinity, violation.Largest, violation.IsTolerable)
        {
            Multipliers = _multipliers,
        };
        if (!double.IsFinite(objective))
        {
            return found;
        }

        double slackness = Slackness() + violation.Worth;
        if (_problem.IsConvex)
        {
            _search.Update(_multipliers);
            found = found with
            {
                Gap = Math.Abs(objective - _search.Bound) + violation.Worth + (RoundOff.Charge * _at.Size),
            };
        }

        bool isDue = _schedule.IsDue(iteration, objective, found.Gap, method.Decrease, method.HasCostlySteps);
        _largestSize = Math.Max(_largestSize, size);
        if (!found.IsFeasible)
        {
            return found;
        }

        if (found.Gap <= _budget.Goal(objective) && Certify(x, _search.Best!) is { Status: not null } certified)
        {
            return certified;
        }

        bool mayVanish = stalled || isLast || _schedule.IsOverdue || size < 1e-9 * _largestSize;
        return stalled || isLast || isDue
            ? Examine(method, found, iteration, stalled, size, slackness, mayVanish)
            : found;
    }

    /// <summary>The dearer tests: an optimum of zero, a dual point by Newton's step, and stationarity.</summary>
    private Assessment Examine(
        Method method,
        Assessment found,
        int iteration,
        bool stalled,
        double size,
        double slackness,
        bool mayVanish
    )
    {
        double[] x = found.Point;
        double goal = _budget.Goal(found.Objective);
        double roundOff = (RoundOff.Charge * size) + (mayVanish ? Verifier.Zero.Sensitivity(x, found.Objective) : 0);
        bool mayBeZero = Math.Max(found.Gap, Math.Abs(found.Objective)) <= 64 * roundOff;
        if (mayBeZero && _search.Best is { } best && Certify(x, best) is { Status: not null } zero)
        {
            return zero;
        }

        bool isCoupled = _problem.Couplings.Length > 0;
        double reach = Math.Max(goal, roundOff);
        double negligible = Math.Max(stalled || isCoupled ? goal / 10 : _budget.Tolerance * goal, roundOff);
        for (int k = 0; k < _multipliers.Length; k++)
        {
            method.WriteMultipliers(k, _multipliers[k], Weights[k]);
        }

        Lagrangian.Adopt(_multipliers, Weights);
        double residual = Correction.Residual(x);
        if (_isRough && !stalled && !IsWorthCorrecting(x, iteration, reach, residual + slackness, found.Objective))
        {
            return found;
        }

        double imbalance = isCoupled ? slackness + Correction.Imbalance(x) : 0;
        bool isShortOfBounds = residual <= negligible && Correction.GainToBounds(x) > 10 * reach;
        double decrease = double.PositiveInfinity;
        if (residual <= (_problem.IsConvex ? reach : negligible) && slackness <= reach)
        {
            if (_problem.IsConvex && CertifyByCorrection(x, out decrease) is { } corrected)
            {
                found = corrected.Status is null ? found with { Gap = Math.Min(found.Gap, corrected.Gap) } : corrected;
            }

            decrease = _problem.IsConvex ? decrease : Correction.Balance(exactly: false);
        }

        bool isStuck = _schedule.IsStuck(iteration, found.Gap) || stalled;
        bool isFlat =
            residual <= negligible
            && !isShortOfBounds
            && !(decrease > Math.Max(goal / 10, roundOff))
            && imbalance <= reach
            && slackness <= reach;
        bool isAtFloor = !_problem.IsConvex && found.Objective - _problem.Floor() <= roundOff;
        if (
            found.Status is null
            && _problem is { IsConvex: true, Couplings.Length: > 0 }
            && (stalled || (isFlat && isStuck))
            && _reference.Value.Evidence?.Dual is { } other
            && Certify(x, other) is { Status: not null } rescued
        )
        {
            return rescued;
        }

        return
            found.Status is null
            && (isAtFloor || (isFlat && isStuck && !IsBeaten(found.Objective - (10 * reach)) && IsStationary(x)))
            && !Verifier.Zero.IsLostInRoundOff(x, _multipliers, goal)
            ? found with
            {
                Status = SolveStatus.Stationary,
            }
            : found;
    }

    /// <summary>
    /// Rough multipliers leave their sets when they are corrected, and shrinking them back costs that share of the
    /// objective. A rough correction forecasts the loss, which falls about as the cube of the iterations.
    /// </summary>
    private bool IsWorthCorrecting(double[] x, int iteration, double goal, double knownLoss, double objective)
    {
        // The first runs are short, and move little while their weights are far off.
        double loss = iteration < 8 ? double.PositiveInfinity : knownLoss;
        if (loss <= goal)
        {
            loss += Correction.Balance(exactly: false);
            double[][] multipliers = Correction.DualPointAt(x).Multipliers;
            IEnumerable<double> shares = _problem.Couplings.Zip(multipliers, (coupling, y) =>
                coupling.Outer.IsIndicator ? 0 : coupling.Outer.Set.ShareOutside(y)
            );
            loss += shares.Where(share => share < 1).DefaultIfEmpty().Max() * Math.Abs(objective);
        }

        _budget.Note($"      forecast of the gap: {loss:0.0e0}");
        _schedule.Postpone(iteration, loss > goal ? Math.Cbrt(loss / goal) : 1);
        return !(loss > goal);
    }

    /// <summary>Whether the interior-point solve has found a feasible point below a level. In a convex model none above is stationary.</summary>
    private bool IsBeaten(double level) =>
        _reference is { IsValueCreated: true, Value.Evidence.Point: { } other }
        && Verifier.Verify(new Candidate(other)) is { Violation.IsExact: true } verdict
        && verdict.Objective < level;

    private bool IsStationary(double[] x)
    {
        if (_problem.IsConvex)
        {
            // The search for a certificate has left another step behind.
            Correction.Residual(x);
            Correction.Balance(exactly: false);
        }

        return Correction.IsStationary(x, Math.Sqrt(_budget.Tolerance));
    }

    /// <summary>
    /// Tries the cheapest step first. The anchor follows Newton's steps until a tangent can be had by Taylor's formula.
    /// </summary>
    private Assessment? CertifyByCorrection(double[] x, out double decrease)
    {
        Assessment? best = null;
        double[] anchor = x;
        bool Succeeds()
        {
            DualPoint dual = Correction.DualPointAt(anchor);
            Assessment tried = Certify(x, dual);
            tried =
                tried.Status is null && double.IsInfinity(tried.Gap)
                    ? Certify(x, dual with { Partner = _search.FloorAt(anchor) })
                    : tried;
            best = best is null || tried.Status is not null || tried.Gap < best.Gap ? tried : best;
            return tried.Status is not null;
        }

        // Entries with curvature of their own need no balancing, which often leaves only an intercept.
        decrease = 0;
        if (
            _problem.Moduli is not null
            && double.IsFinite(Correction.Balance(exactly: true, sparesCurved: true))
            && Succeeds()
        )
        {
            return best;
        }

        decrease = Correction.Balance(exactly: true);
        if (double.IsNaN(decrease) || !Succeeds())
        {
            if (
                !Correction.HasConverged
                && !_budget.IsSpent
                && double.IsFinite(Correction.Balance(exactly: true, damping: 1e-10))
                && Succeeds()
            )
            {
                return best;
            }

            for (int step = 0; step < AnchorSteps && !Lagrangian.Sum.HasConjugate && TryAdvance(ref anchor); step++)
            {
                if (double.IsNaN(Correction.Balance(exactly: true)) || Succeeds())
                {
                    break;
                }
            }
        }

        return best;
    }

    private bool TryAdvance(ref double[] anchor)
    {
        DualPoint dual = Correction.DualPointAt(anchor);
        Vec.Add(1, dual.Correction, anchor = dual.Anchor);
        _problem.Penalty.Clamp(anchor);
        Lagrangian.Adopt(dual.Multipliers, Weights);
        return double.IsFinite(Lagrangian.Sum.At(anchor)) && double.IsFinite(Correction.Residual(anchor));
    }

    /// <summary>
    /// A point that is feasible only to tolerance needs a witness, wherever a factorisation can give one.
    /// </summary>
    private Assessment Certify(double[] x, DualPoint dual)
    {
        // Floors hold from any anchor, and sharing one saves the verifier a pass over the data.
        DualPoint shared = dual.Partner is { UsesFloors: true } floors
            ? dual with
            {
                Partner = floors with { Anchor = dual.Anchor },
            }
            : dual;
        Candidate candidate = new([.. x]) { Dual = shared };
        Verdict verdict = Verifier.Verify(candidate);
        if (verdict.LacksWitness || (_reference.IsValueCreated && !verdict.IsWitnessed && double.IsFinite(verdict.Gap)))
        {
            candidate = candidate with { Witness = _reference.Value.Evidence?.Point };
            verdict = Verifier.Verify(candidate, needsWitness: _reference.Value.IsAffordable);
        }

        if (verdict.Status is null && dual == _search.Best)
        {
            _search.Discard();
        }

        _search.Offer(dual, verdict.Objective - verdict.Gap);
        return Of(verdict, candidate) with { Multipliers = dual.Correction is null ? _multipliers : dual.Multipliers };
    }

    /// <summary>Takes the method's multipliers, or subgradients at its point where it has none.</summary>
    private void AdoptMultipliers(Method method)
    {
        _isRough = method.HasRoughMultipliers;
        for (int k = 0; k < _multipliers.Length; k++)
        {
            Nonsmooth outer = _problem.Couplings[k].Outer;
            if (!method.WriteMultipliers(k, _multipliers[k], default) && !outer.IsIndicator)
            {
                outer.Set.Support(_at.Z[k], _multipliers[k]);
            }
        }
    }

    /// <summary>Σ |g(z) + g*(y) - ⟨y, z⟩|, which is zero under complementary slackness.</summary>
    private double Slackness()
    {
        double sum = 0;
        for (int k = 0; k < _multipliers.Length; k++)
        {
            double conjugate = _problem.Couplings[k].Outer.Conjugate(_multipliers[k]);
            sum += Math.Abs(_at.CouplingValues[k] + conjugate - Vec.Dot(_multipliers[k], _at.Z[k]));
        }

        return sum;
    }
}
