using Bregman.Core.Cones;
using Bregman.Core.Solving;

namespace Bregman.Core.Conic;

/// <summary>
/// A primal-dual interior-point method on the homogeneous model of a convex problem (Andersen and Ye, 1999), with
/// Mehrotra's predictor and corrector. Each iterate is divided by its τ. With the residuals r = (∇f + Jᵀz, c + s), the
/// direction solves [P Jᵀ; J -W](dx, dz) = -(η + dτ) r - (0, centring - 2 s dτ), and one more equation gives dτ. Where
/// there is no optimum, κ outgrows the gap, and z or x grows towards a certificate of that.
/// </summary>
internal sealed class InteriorPoint : Method
{
    /// <summary>The share of the way to the boundary that a step goes at least.</summary>
    private const double Fraction = 0.99;

    /// <summary>The relative residual to which Newton's systems are solved.</summary>
    private const double Accuracy = 1e-8;

    /// <summary>The predictor only steers the step that is taken.</summary>
    private const double PredictorAccuracy = 1e-4;

    /// <summary>
    /// The steps in a row that may be short, or may bring no better candidate, before the method gives up.
    /// </summary>
    private const int Patience = 6;

    private const double ShortStep = 0.01;

    /// <summary>No well-posed problem takes half as many iterations.</summary>
    private const int MaxIterations = 400;

    private readonly StandardForm _form;
    private readonly NewtonSystem _system;
    private readonly Budget _budget;
    private readonly Cone[] _cones;
    private readonly int _n,
        _degree,
        _correctors;
    private readonly Iterate _point,
        _previous,
        _step,
        _trial,
        _homogeneous;
    private readonly double[] _residual,
        _rightSide,
        _centring,
        _unknowns;
    private double _gap,
        _firstGap,
        _offeredGap = double.PositiveInfinity,
        _homogeneousPivot,
        _centringKappa,
        _boost = 1;
    private int _iterations,
        _shortSteps,
        _idleSteps,
        _hopelessSteps,
        _offers;
    private bool _isExpanded = true,
        _isStarted;

    public InteriorPoint(StandardForm form, NewtonSystem system, Budget budget)
    {
        _form = form;
        _system = system;
        _budget = budget;
        _cones = [form.Orthant, .. form.Cones];
        _n = form.Columns;
        _degree = _cones.Sum(cone => cone.Degree) + 1;
        _correctors =
            2 * form.Orthant.Dimension < _degree ? 0
            : system.Kkt.Flops > 100 * system.Kkt.Entries ? 2
            : 1;
        _point = new Iterate(form);
        _previous = new Iterate(form);
        _step = new Iterate(form);
        _trial = new Iterate(form);
        _homogeneous = new Iterate(form);
        _residual = new double[system.Length];
        _rightSide = new double[system.Length];
        _centring = new double[form.Matrix.Rows];
        _unknowns = [.. form.Problem.Start];
    }

    public override double[] Point
    {
        get
        {
            if (!_isExpanded)
            {
                _form.Expand(_point.X, _unknowns);
                _form.Problem.Penalty.Clamp(_unknowns);
            }

            _isExpanded = true;
            return _unknowns;
        }
    }

    public override bool HasCostlySteps => true;

    public override bool OffersCandidates => true;

    private double Mu => (_gap + _point.Kappa) / _degree;

    /// <summary>Whether τ has all but vanished beside κ, as it does when there is no optimum.</summary>
    private bool HasNoOptimum => _point.Kappa > 1e6 * _firstGap / _degree;

    private Span<double> DualResidual => _residual.AsSpan(0, _n);

    private Span<double> PrimalResidual => _residual.AsSpan(_n);

    public override bool Step()
    {
        if (!_isStarted)
        {
            _isStarted = InitialPoint.TryFind(_form, _system, _point);
            _previous.CopyFrom(_point);
            Measure();
            _firstGap = _gap + _point.Kappa;
            return _isStarted;
        }

        if (++_iterations > MaxIterations || _point.Kappa > 1e40 * _firstGap || !TryFactor())
        {
            return false;
        }

        WriteCentring(0, secondOrder: 0);
        SolveForDirection(eta: 1, _trial, PredictorAccuracy);
        double predicted = MaxStep(_trial, 1);
        double sigma = Math.Max(Math.Pow(1 - predicted, 3), _form.IsQuadratic ? 0 : LeastCentring());

        // The second-order term is that of a full step, so it misleads after a predictor that was cut short.
        WriteCentring(sigma * Mu, secondOrder: Math.Min(1, 4 * predicted * predicted));
        SolveForDirection(1 - sigma, _step);
        CorrectCentrality(sigma);
        double length = Search();
        if (length < 10 * ShortStep)
        {
            sigma = Math.Max(sigma, 0.5);
            WriteCentring(sigma * Mu, secondOrder: 0);
            SolveForDirection(1 - sigma, _step);
            length = Search();
        }

        if (length > 0)
        {
            _previous.CopyFrom(_point);
            _point.CopyFrom(_trial);
        }

        bool isDefined = _form.TryMoveTo(_point.X) && (_form.IsQuadratic || _form.TryLinearise(_point.Z));
        Measure();
        Log(length, sigma);
        _shortSteps = length < ShortStep ? _shortSteps + 1 : 0;
        _idleSteps = double.IsFinite(_offeredGap) ? _idleSteps + 1 : 0;
        _hopelessSteps = HasNoOptimum ? _hopelessSteps + 1 : 0;
        return isDefined
            && length > 0
            && Math.Max(_shortSteps, _idleSteps) < Patience
            && _hopelessSteps < 10 * Patience;
    }

    public override IEnumerable<Candidate> Candidates(double objective, bool isLast)
    {
        if (!_isStarted)
        {
            yield break;
        }

        // Polishing changes the objective by about what the residuals are worth.
        double error = _gap + Math.Abs(Vec.Dot(DualResidual, _point.X)) + Math.Abs(Vec.Dot(PrimalResidual, _point.Z));
        bool isNear = error <= Math.Max(_form.ObjectiveScale * _budget.Goal(objective) / 2, 1e-10 * TermSizes());
        if (!HasNoOptimum && (isLast || (isNear && error <= _offeredGap / 4)))
        {
            _offeredGap = error;
            _offers++;
            _idleSteps = 0;
            foreach (bool snaps in (bool[])[true, false])
            {
                if (
                    new Polish(_form, _system, _point, _previous).ToOptimum(snaps, balances: _offers > 1) is
                    { } candidate
                )
                {
                    yield return candidate;
                }
            }
        }

        bool isFeasibilityProblem =
            _form.Problem.Smooth.Terms.Length == 0
            && Array.TrueForAll(_form.Problem.Couplings, coupling => coupling.Outer.IsIndicator);
        if (isFeasibilityProblem && (HasNoOptimum || isLast || NearsFarkas()))
        {
            foreach (bool snaps in (bool[])[false, true])
            {
                if (new Polish(_form, _system, _point, _previous).ToFarkas(snaps) is { } farkas)
                {
                    yield return new Candidate([.. Point]) { Farkas = farkas };
                }
            }
        }

        _form.TryMoveTo(_point.X);
    }

    public override bool SuspectsNoOptimum => _isStarted && HasNoOptimum;

    /// <summary>
    /// Whether the multipliers combine the rows into one that is violated by far more than its slope can make up.
    /// </summary>
    private bool NearsFarkas() =>
        Vec.Dot(PrimalResidual, _point.Z) - _gap - Vec.Dot(DualResidual, _point.X) > 10 * Vec.Norm(DualResidual);

    /// <summary>
    /// The sizes of the terms of the primal and dual objectives, or the first gap where all of them vanish.
    /// </summary>
    private double TermSizes()
    {
        double size = 1e-6 * _firstGap;
        for (int j = 0; j < _n; j++)
        {
            size += Math.Abs(_form.Gradient[j] * _point.X[j]);
        }

        for (int i = 0; i < _form.Rows; i++)
        {
            size += Math.Abs(_form.Sides[i] * _point.Z[i]);
        }

        return size;
    }

    private void Measure()
    {
        _form.WriteResiduals(_point.X, _point.Z, DualResidual, PrimalResidual);
        Vec.Add(1, _point.S, PrimalResidual);
        _gap = Vec.Dot(_point.S, _point.Z);
        _isExpanded = false;
    }

    /// <summary>
    /// Factors, and solves for the direction that goes with dτ = 1. If that is inaccurate, it regularises more.
    /// </summary>
    private bool TryFactor()
    {
        if (!_system.TryScale(_point.S, _point.Z))
        {
            return false;
        }

        Vec.Scale(-1, _residual, _rightSide);
        Vec.Add(2, _point.S, _rightSide.AsSpan(_n));
        for (_boost = Math.Max(1, _boost / 10); ; _boost *= 100)
        {
            _system.Factor(_point.Balance, _boost);
            double error = _system.Kkt.Solve(_rightSide, _homogeneous.Joined, Accuracy);
            if (error < 1e-3 || (_system.Kkt.Replaced == 0 && double.IsFinite(error)) || _boost >= 1e4)
            {
                break;
            }
        }

        _homogeneousPivot = Math.Max(_point.Kappa, _point.Kappa + _gap - Pairing(_homogeneous));
        return double.IsFinite(_homogeneousPivot);
    }

    /// <summary>⟨r_x, dx⟩ - ⟨r_z, dz⟩.</summary>
    private double Pairing(Iterate direction) =>
        Vec.Dot(DualResidual, direction.X) - Vec.Dot(PrimalResidual, direction.Z);

    /// <summary>
    /// Aims the products at μ, less a share of the second-order term of the predictor, which is in the trial.
    /// </summary>
    private void WriteCentring(double mu, double secondOrder)
    {
        Vec.Scale(secondOrder, _trial.S, _trial.S);
        foreach (Cone cone in _cones)
        {
            Range rows = cone.Range;
            ReadOnlySpan<double> ds = secondOrder > 0 ? _trial.S.AsSpan(rows) : default;
            cone.WriteCentring(_point.S.AsSpan(rows), _point.Z[rows], mu, ds, _trial.Z[rows], _centring.AsSpan(rows));
        }

        _centringKappa = mu - _point.Kappa - (secondOrder > 0 ? secondOrder * _trial.Kappa * _trial.Tau : 0);
    }

    /// <summary>
    /// Gondzio's correctors (1996): aims at a longer step, and pulls the products that would be far from σμ there back
    /// towards it. Each takes a solve, so there are more of them where a factorisation is dear.
    /// </summary>
    [MethodImpl(Hot.Loop)]
    private void CorrectCentrality(double sigma)
    {
        double length = MaxStep(_step, 1);
        for (int k = 0; k < _correctors && length < 0.9 && Mu > 0; k++)
        {
            double aim = Math.Min(1, (1.5 * length) + 0.15);
            double target = Math.Max(sigma, 1 - aim) * Mu;
            ReadOnlySpan<double> s = _point.S,
                z = _point.Z,
                ds = _step.S,
                dz = _step.Z;
            double Pull(double product) =>
                Math.Max(Math.Clamp(product, target / 10, 10 * target) - product, -10 * target);
            for (int i = _form.Equalities, end = i + _form.Orthant.Dimension; i < end; i++)
            {
                _centring[i] += Pull((s[i] + (aim * ds[i])) * (z[i] + (aim * dz[i]))) / z[i];
            }

            _centringKappa += Pull((_point.Kappa + (aim * _step.Kappa)) * (1 + (aim * _step.Tau)));
            SolveForDirection(1 - sigma, _trial);
            double reached = MaxStep(_trial, 1);
            if (!(reached >= length + (0.1 * (aim - length))))
            {
                return;
            }

            _step.CopyFrom(_trial);
            length = reached;
        }
    }

    /// <summary>
    /// The direction for the centring that was written, and for residuals that are smaller by the share η.
    /// </summary>
    private void SolveForDirection(double eta, Iterate direction, double accuracy = Accuracy)
    {
        Vec.Scale(-eta, _residual, _rightSide);
        Vec.Add(-1, _centring, _rightSide.AsSpan(_n));
        _system.Kkt.Solve(_rightSide, direction.Joined, accuracy);

        double tau =
            ((eta * (_point.Kappa + _gap)) + _centringKappa + Vec.Dot(_point.Z, _centring) + Pairing(direction))
            / _homogeneousPivot;
        Vec.Add(tau, _homogeneous.Joined, direction.Joined);
        direction.Z[_form.Rows..].Clear();
        direction.Tau = tau;
        direction.Kappa = _centringKappa - (_point.Kappa * tau);
        Vec.Combine(1, _centring, -2 * tau, _point.S, direction.S);
        foreach (Cone cone in _cones)
        {
            WriteSlackDirection(cone, eta + tau, direction);
        }

        // Until here the direction is that of the iterate over τ.
        Vec.Add(tau, _point.S, direction.S);
        Vec.Add(tau, _point.Z, direction.Z);
    }

    /// <summary>
    /// The scaling of a semidefinite cone is too ill-conditioned to apply, so its slack follows the row's equation.
    /// </summary>
    private void WriteSlackDirection(Cone cone, double share, Iterate direction)
    {
        Span<double> ds = direction.S.AsSpan(cone.Range);
        if (cone is not SemidefiniteCone)
        {
            cone.AddScaled(-1, direction.Z[cone.Range], ds);
            return;
        }

        SparseMatrix rows = _form.Matrix;
        for (int i = cone.Offset; i < cone.Offset + cone.Dimension; i++)
        {
            double sum = share * PrimalResidual[i];
            for (int p = rows.Starts[i]; p < rows.Starts[i + 1]; p++)
            {
                sum += rows.Values[p] * direction.Joined[rows.Indices[p]];
            }

            direction.S[i] = -sum;
        }
    }

    private double MaxStep(Iterate direction, double limit)
    {
        limit = direction.Tau < 0 ? Math.Min(limit, -1 / direction.Tau) : limit;
        limit = direction.Kappa < 0 ? Math.Min(limit, -_point.Kappa / direction.Kappa) : limit;
        return _point.MaxStep(direction, isDual: true, _point.MaxStep(direction, isDual: false, limit));
    }

    /// <summary>
    /// The gap must not fall far below Newton's decrement, or the iterates reach the boundary before f is minimised.
    /// </summary>
    private double LeastCentring() => Math.Min(0.5, 0.1 * Curvature(_trial.X) / (_gap + _point.Kappa));

    /// <summary>vᵀ∇²L v.</summary>
    private double Curvature(ReadOnlySpan<double> v)
    {
        double[] product = new double[_n];
        double[] rows = new double[_form.Matrix.Rows];
        _form.Hessian.AddProduct(1, v, product);
        _form.Matrix.AddProduct(1, v, rows);
        return Vec.Dot(v, product)
            + _form.GramWeights.Select((weight, i) => weight * Math.Pow(rows[_form.Rows + i], 2)).Sum();
    }

    /// <summary>
    /// Returns the length of a step that is accepted, whose end is left in the trial; 0 if there is none.
    /// </summary>
    private double Search()
    {
        double length = Fraction * MaxStep(_step, 1 / Fraction);
        double[]? slope = _form.IsQuadratic || !_form.TryMoveTo(_point.X) ? null : _form.CurvedSlope(_point.Z);
        for (; length > 1e-10; length *= 0.7)
        {
            double tau = 1 + (length * _step.Tau);
            Vec.Combine(1, _point.X, length / tau, _step.X, _trial.X);
            Vec.Combine(1 / tau, _point.Z, length / tau, _step.Z, _trial.Z);
            Vec.Combine(1 / tau, _point.S, length / tau, _step.S, _trial.S);
            _trial.Kappa = (_point.Kappa + (length * _step.Kappa)) / tau;
            if (IsCentral(_trial) && (slope is null || AgreesWithModel(slope)))
            {
                return Vec.IsFinite(_trial.Joined) ? length : 0;
            }
        }

        return 0;
    }

    private bool IsCentral(Iterate trial)
    {
        double mu = (Vec.Dot(trial.S, trial.Z) + trial.Kappa) / _degree;
        foreach (Cone cone in _form.Cones)
        {
            if (!cone.IsCentral(trial.S.AsSpan(cone.Range), trial.Z[cone.Range], mu))
            {
                return false;
            }
        }

        return true;
    }

    /// <summary>
    /// Whether the trial is in the domain, and the Lagrangian bends on the way there by little more than its model.
    /// </summary>
    private bool AgreesWithModel(double[] slope)
    {
        if (!_form.TryMoveTo(_trial.X))
        {
            return false;
        }

        double[] move = new double[_n];
        Vec.Subtract(_trial.X, _point.X, move);
        double[] reached = _form.CurvedSlope(_point.Z);
        double bend = Vec.Dot(move, reached) - Vec.Dot(move, slope);
        double noise = 1e-14 * Vec.Norm(move) * Vec.Norm(slope);
        return bend <= (1.5 * Curvature(move)) + (0.1 * (_gap + _point.Kappa)) + noise;
    }

    private void Log(double length, double sigma)
    {
        if (_budget.Log is not null)
        {
            double gap = _gap / _form.ObjectiveScale;
            _budget.Note(
                $"      residuals {Vec.MaxAbs(PrimalResidual):0.0e0} and {Vec.MaxAbs(DualResidual):0.0e0}, complementarity {gap:0.0e0}, step {length:0.000}, centring {sigma:0.0e0}"
            );
        }
    }
}
