using Bregman.Core.Methods;

namespace Bregman.Core.Solving;

/// <summary>Watches the iterates for signs that a problem is infeasible or unbounded, and then looks for the evidence.</summary>
internal sealed class Evidence(Problem problem, Budget budget, bool isBoundedBelow)
{
    private double[] _anchor = problem.Start;
    private double _anchorObjective = double.NaN, _violation = double.PositiveInfinity;
    private int _due = 3, _repairs;
    private bool? _isFeasible = problem.Couplings.Any(coupling => coupling.Outer.IsIndicator) ? null : true;
    private string? _separation;

    /// <summary>The point found nearest to the constraints, if one was looked for.</summary>
    public double[]? Nearest { get; private set; }

    public (SolveStatus Status, string Text)? Examine(double[] x, Assessment found, int iteration, bool stalled)
    {
        if (found.Violation > 0 && _isFeasible is null && (stalled || iteration >= _due))
        {
            if (stalled || found.Violation > _violation / 2)
            {
                SeekFeasible();
            }

            (_violation, _due) = (found.Violation, 2 * iteration);
        }

        if (_separation is not null)
        {
            return (SolveStatus.Infeasible, _separation);
        }

        if (stalled && _isFeasible == true && SinksAtBounds(x))
        {
            return (SolveStatus.Unbounded, "The objective improves without limit towards the edge of its domain.");
        }

        if (iteration == 0)
        {
            _anchorObjective = found.Objective;
        }

        if (double.IsFinite(found.Gap) || isBoundedBelow || !(Vec.MaxAbs(x) > 4 * Vec.MaxAbs(_anchor) || stalled))
        {
            return null;
        }

        bool falls = found.Objective < _anchorObjective
            && (FallsAlongRay(_anchor, x, 1e-6) || FallsAlongRay(_anchor, x, 0) || FallsAlongRepairedRay(x));
        (_anchor, _anchorObjective) = ([.. x], found.Objective);
        if (falls && _isFeasible is null)
        {
            SeekFeasible();
        }

        return falls && _isFeasible == true
            ? (SolveStatus.Unbounded,
            "Along a ray that the iterates follow, the constraints hold and the objective improves at an undiminished rate as far as doubles go.")
            : null;
    }

    private static double LargestConstant(Coupling coupling) => Math.Max(
        coupling.Mapping is AffineMapping { Offset: { } offset } ? Vec.MaxAbs(offset.Values) : 0,
        coupling.Outer.Set is Sets.Box box ? box.Upper.Where(double.IsFinite).Select(Math.Abs).DefaultIfEmpty().Max() : 0);

    /// <summary>Minimises the squared distance to the constraints, from a given point.</summary>
    private (Problem Plain, Envelope[] Distances, double[] Point) Approach(double[] start)
    {
        Coupling[] constraints = Array.FindAll(problem.Couplings, coupling => coupling.Outer.IsIndicator);
        Problem plain = new(new SumTerm(problem.Dimension, []), problem.Penalty.SetsAlone(), constraints, problem.Start) { IsConvex = true };
        Envelope[] distances = Array.ConvertAll(constraints, coupling => new Envelope(coupling));
        for (int k = 0; k < distances.Length; k++)
        {
            PenaltyScale.Choose(plain, constraints[k], distances[k].Weights);
        }

        Subproblem nearest = new(new SumTerm(problem.Dimension, distances), plain.Penalty, start, problem.HasConvexConstraints, budget);
        for (int round = 0; round < 4 && nearest.Solve(static inner => 1e-20 * inner.F.Size, nearest) && nearest.Effort == 1; round++)
        {
            continue;
        }

        return (plain, distances, nearest.Point);
    }

    /// <summary>If the distance to the constraints stays positive, its slopes separate them from the sets.</summary>
    private void SeekFeasible()
    {
        (Problem plain, Envelope[] distances, double[] x) = Approach(problem.Start);
        Lagrangian lagrangian = new(plain);
        for (int k = 0; k < distances.Length; k++)
        {
            distances[k].Slope.Values.CopyTo(lagrangian.Envelopes[k].Multipliers);
            distances[k].Weights.CopyTo(lagrangian.Envelopes[k].Weights);
        }

        Nearest = x;
        double value = lagrangian.Sum.At(x);
        (double largest, double relative, _) = lagrangian.Violation(x);
        _isFeasible = relative <= 1e-9;
        if (_isFeasible == true || !problem.HasConvexConstraints)
        {
            return;
        }

        Certificate certificate = new(plain, lagrangian.Sum, budget);
        double gap = certificate.Quick(x), residual = certificate.Residual(x), imbalance = certificate.Imbalance(x);
        (double corrected, double decrease) = certificate.Corrected(x, 0);

        // A curved constraint may have no conjugate here, so for it the slope may vanish to many digits instead.
        bool vanishes = !plain.Couplings.All(coupling => coupling.Mapping is AffineMapping)
            && Math.Max(decrease, residual) <= 1e-12 * value && imbalance <= 1e-6 * value;
        if (Math.Min(gap, corrected) < 0.75 * value || vanishes)
        {
            _separation = FormattableString.Invariant($"A combination of the constraints is violated everywhere on the sets. The point that comes nearest to them all violates one by {largest:G4}.");
        }
    }

    /// <summary>Whether f is -∞ once the entries that have all but reached an open bound are put on it.</summary>
    private bool SinksAtBounds(double[] x)
    {
        Penalty r = problem.Penalty;
        double Edge(int j, double end) =>
            r.Open[j] && Math.Abs(x[j] - end) <= 1e-9 * Math.Abs(problem.Start[j] - end) && double.IsFinite(end) ? end : double.NaN;
        if (!r.Open.Contains(true) || problem.Couplings.Length > 0)
        {
            return false;
        }

        problem.Smooth.At([.. x.Select((entry, j) =>
            double.MaxNumber(Edge(j, r.Lower[j]), Edge(j, r.Upper[j])) is var end && double.IsNaN(end) ? entry : end)]);
        return problem.Smooth.Value == double.NegativeInfinity;
    }

    /// <summary>Iterates that run away may break the constraints as they go. Their ray is then bent, far out, to where those hold.</summary>
    private bool FallsAlongRepairedRay(double[] x)
    {
        double[] constants = [.. problem.Couplings.Where(coupling => coupling.Outer.IsIndicator).Select(LargestConstant)];
        if (constants.Length == 0 || !(Vec.MaxAbs(x) > 1e6 * Vec.MaxAbs([1, .. constants, .. problem.Start])) || ++_repairs > 6)
        {
            return false;
        }

        double[] far = new double[x.Length];
        Vec.Combine(1e6, x, 1 - 1e6, problem.Start, far);
        problem.Penalty.Prox(far, 0);
        return FallsAlongRay(problem.Start, Approach(far).Point, 0);
    }

    /// <summary>Follows a move, less its entries below a share of the largest, out to the end of the doubles.</summary>
    private bool FallsAlongRay(double[] from, double[] x, double share)
    {
        double[] d = new double[x.Length], far = new double[x.Length], inside = new double[x.Length];
        Vec.Subtract(x, from, d);
        double size = Vec.MaxAbs(d);
        foreach (ref double entry in d.AsSpan())
        {
            entry = Math.Abs(entry) <= share * size ? 0 : entry;
        }

        // A term that does not change along the ray would, far out, show only the error in the direction.
        problem.Smooth.At(x);
        SumTerm moving = new(x.Length, Array.FindAll(problem.Smooth.Terms, term => !term.IsFlatAlong(d)));
        Lagrangian along = new(new Problem(moving, problem.Penalty, problem.Couplings, x));
        double last = along.Evaluate(x).Objective, fall = 0;
        int steps = 0;
        for (double t = 1e4; t * size < 1e280; t *= 1e8, steps++)
        {
            Vec.Combine(1, x, t, d, far);
            far.CopyTo(inside, 0);
            problem.Penalty.Prox(inside, 0);
            double value = along.Evaluate(inside).Objective;
            Vec.Subtract(inside, far, far);
            if (!(Vec.MaxAbs(far) <= 1e-9 * t * size))
            {
                return false;
            }

            if (moving.Value == double.NegativeInfinity || (last < -1e150 && steps > 0))
            {
                return true;
            }

            if (!(last - value > 0.99 * fall) || !(along.Violation(inside).Relative <= 1e-8))
            {
                return false;
            }

            (last, fall) = (value, last - value);
        }

        return steps > 4;
    }
}
