using Bregman.Core.MethodParts;
using Bregman.Core.Sets;
using Bregman.Core.Solving;

namespace Bregman.Core.Methods;

/// <summary>
/// The method of multipliers: minimise the augmented Lagrangian in x, then take its slopes in z as the multipliers.
/// That is a proximal step on the dual, Euclidean or, with the exponential penalty on inequalities, entropic (Teboulle
/// 2018, §2.2). Unless a weight is given, each coupling's grows while its residual falls too slowly.
/// </summary>
internal sealed class MultiplierMethod : Method
{
    private const double Growth = 4,
        MaxGrowth = 1e9;

    /// <summary>
    /// A subproblem has run away if its penalty has grown to this many times the size of the function before.
    /// </summary>
    private const double Runaway = 1e3;

    private const int MaxRetreats = 6;
    private readonly Augmentation[] _terms;
    private readonly Subproblem _inner;
    private readonly double[] _residuals,
        _grown,
        _before;
    private readonly bool _isFixed,
        _isConvex;
    private double _least = double.PositiveInfinity;
    private int _idle,
        _settled,
        _rescalings,
        _retreats;
    private readonly double _tolerance;

    public MultiplierMethod(Problem problem, double? rho, bool exponential, Budget budget, Method? earlier = null)
    {
        _terms = Array.ConvertAll(problem.Couplings, coupling =>
        {
            Augmentation term =
                exponential
                && coupling.Outer is { IsIndicator: true, Set: Box box }
                && Array.TrueForAll(box.Lower, double.IsNegativeInfinity)
                    ? new ExponentialPenalty(coupling.Mapping, box.Upper)
                    : new Envelope(coupling);
            double[] duals = PenaltyScale.Choose(problem, coupling, term.Weights);
            if (rho is { } given)
            {
                term.Weights.Fill(given);
            }

            term.Begin(rho is null ? duals : Vec.Filled(duals.Length, 1));
            return term;
        });
        for (int k = 0; k < _terms.Length; k++)
        {
            earlier?.WriteMultipliers(k, _terms[k].Multipliers, default);
        }

        Problem = problem;
        _isConvex = problem.IsConvex;
        _tolerance = budget.Tolerance;
        _isFixed = rho is not null;
        _residuals = Vec.Filled(_terms.Length, double.PositiveInfinity);
        _grown = Vec.Filled(_terms.Length, 1);
        _before = new double[problem.Dimension];
        _inner = new Subproblem(
            new SumTerm(problem.Dimension, [problem.Smooth, .. _terms]),
            problem.Penalty,
            earlier?.Point ?? problem.Start,
            problem.IsConvex,
            budget
        );
    }

    public override double[] Point => _inner.Point;

    public override bool HasCostlySteps => true;

    /// <summary>The problem, with the start that the weights were last chosen for.</summary>
    public Problem Problem { get; private set; }

    public override bool Step()
    {
        // A gap needs a balanced slope, so once the multipliers have settled, some subproblems are solved to round-off.
        if (_inner.IsRough && _isConvex && _least < 0.01 * _tolerance * Math.Abs(_inner.F.Value) && _settled++ % 4 == 0)
        {
            _inner.Solve(
                static self => 1e-12 * self._tolerance * self._tolerance * self._inner.F.Size,
                this,
                patience: 5
            );
            Array.ForEach(_terms, static term => term.Update());
            return true;
        }

        // Rockafellar's rule: the error in x is a small share of what the multipliers' step gains.
        Point.CopyTo(_before, 0);
        double scale = _isConvex || _isFixed ? double.PositiveInfinity : Scale();
        _inner.Solve(static self => (self._isFixed ? 1e-12 : 0.01) * self.Gain(), this);
        if (TryRetreat(scale))
        {
            return true;
        }

        double gain = Gain();
        bool stiffened = false;
        for (int k = 0; k < _terms.Length; k++)
        {
            double residual = Gain(_terms[k]) / _grown[k];
            _terms[k].Update();
            bool lags =
                residual > _residuals[k] / 64
                && residual * _grown[k] > Math.Max(1e-3 * gain, 1e-22 * _inner.F.Size)
                && _inner.Effort < 0.15
                && _grown[k] < MaxGrowth;
            _residuals[k] = residual;

            // A subproblem that was too hard to finish calls for a softer one.
            double factor =
                _isFixed ? 1
                : lags ? Growth
                : _inner.Effort == 1 && _isConvex && _grown[k] > 1e-3 ? 1 / Growth
                : 1;
            _terms[k].Stiffen(factor);
            _grown[k] = _grown[k] * factor;
            stiffened = stiffened || lags && !_isFixed;
        }

        if (!_isFixed && _isConvex && (_inner.Effort == 1 || Vec.MaxAbs(_grown) > 1e4) && TryRescale())
        {
            return true;
        }

        _idle = gain < 0.9 * _least || stiffened || _inner.Effort == 1 || gain > 1e-20 * _inner.F.Size ? 0 : _idle + 1;
        _least = Math.Min(_least, gain);
        return _idle < 6 && double.IsFinite(gain);
    }

    public override bool WriteMultipliers(int coupling, Span<double> multipliers, Span<double> weights)
    {
        _terms[coupling].Multipliers.CopyTo(multipliers);
        _terms[coupling].Weights[..weights.Length].CopyTo(weights);
        return true;
    }

    /// <summary>
    /// Without convexity, an augmented Lagrangian may have no lower bound far from the constraints. If the subproblem
    /// ran away from them, it is tried again with stiffer weights.
    /// </summary>
    private bool TryRetreat(double scale)
    {
        if (_retreats == MaxRetreats || !(Gain() > Runaway * scale) || !(scale > 0))
        {
            return false;
        }

        _retreats++;
        _before.CopyTo(Point, 0);
        Array.ForEach(_terms, static term => term.Stiffen(Growth * Growth));
        return true;
    }

    private double Scale()
    {
        _inner.F.Forget();
        _inner.F.At(Point);
        return _inner.F.Size + Gain();
    }

    /// <summary>
    /// The start may be no guide to the size of the answer. If the point's is far from it, the weights are chosen
    /// again.
    /// </summary>
    private bool TryRescale()
    {
        if (!IsOutOfScale() || _rescalings == 6 || Array.Exists(_terms, static term => term is not Envelope))
        {
            return false;
        }

        Problem = Problem with { Start = [.. Point] };
        _rescalings++;
        _least = double.PositiveInfinity;
        _idle = 0;
        for (int k = 0; k < _terms.Length; k++)
        {
            PenaltyScale.Choose(Problem, Problem.Couplings[k], _terms[k].Weights);
            _grown[k] = 1;
            _residuals[k] = double.PositiveInfinity;
        }

        return true;
    }

    /// <summary>Σ (y⁺ - y)²/2w, the least that the dual gains by the next update.</summary>
    [MethodImpl(Hot.Loop)]
    private static double Gain(Augmentation term)
    {
        ReadOnlySpan<double> slope = term.Slope.Values,
            multipliers = term.Multipliers,
            weights = term.Weights;
        double sum = 0;
        for (int i = 0; i < slope.Length; i++)
        {
            sum += (slope[i] - multipliers[i]) / weights[i] * (slope[i] - multipliers[i]);
        }

        return sum / 2;
    }

    private double Gain()
    {
        double sum = 0;
        foreach (Augmentation term in _terms)
        {
            sum += Gain(term);
        }

        return sum;
    }

    private static double Ratio(ReadOnlySpan<double> a, ReadOnlySpan<double> b) =>
        Vec.MaxAbs(a) / (Vec.MaxAbs(b) is > 0 and var size ? size : 1);

    /// <summary>
    /// Ill-conditioned data make a point large without making the couplings' rows so, and those are what the weights
    /// act on.
    /// </summary>
    private bool IsOutOfScale()
    {
        double ratio = Ratio(Point, Problem.Start);
        bool hasLargerRows = false;
        for (int k = 0; k < _terms.Length && ratio > 1e3; k++)
        {
            _terms[k].Mapping.Evaluate(Problem.Start, _terms[k].Z.Values);
            double before = Vec.MaxAbs(_terms[k].Z.Values);
            _terms[k].Mapping.Evaluate(Point, _terms[k].Z.Values);
            hasLargerRows |= Ratio(_terms[k].Z.Values, [before]) > 1e3;
        }

        return ratio is > 0 and < 1e-3 || hasLargerRows;
    }
}
