using Bregman.Core.Sets;
using Bregman.Core.Solving;

namespace Bregman.Core.Methods;

/// <summary>
/// The method of multipliers: minimise the augmented Lagrangian in x, then take its slopes in z as the multipliers. That is
/// a proximal step on the dual, Euclidean or, with the exponential penalty on inequalities, entropic (Teboulle 2018, §2.2).
/// Unless a weight is given, each coupling's grows while its residual falls too slowly.
/// </summary>
internal sealed class MultiplierMethod : Method
{
    private const double Growth = 4, MaxGrowth = 1e9;
    private readonly Augmentation[] _terms;
    private readonly Subproblem _inner;
    private readonly double[] _residuals, _grown;
    private readonly bool _isFixed, _isConvex;
    private double _least = double.PositiveInfinity;
    private int _idle, _settled, _rescalings;
    private readonly double _tolerance;

    public MultiplierMethod(Problem problem, double? rho, bool exponential, Budget budget, Method? earlier = null)
    {
        _terms = Array.ConvertAll(problem.Couplings,
        coupling =>
        {
            Augmentation term = exponential && coupling.Outer is { IsIndicator: true, Set: Box box }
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
            earlier?.WriteMultipliers(k, _terms[k].Multipliers, new double[_terms[k].Z.Length]);
        }

        (Problem, _isConvex, _tolerance) = (problem, problem.IsConvex, budget.Tolerance);
        (_isFixed, _residuals, _grown) = (rho is not null, Vec.Filled(_terms.Length, double.PositiveInfinity), Vec.Filled(_terms.Length, 1));
        _inner = new Subproblem(new SumTerm(problem.Dimension, [problem.Smooth, .. _terms]), problem.Penalty, earlier?.Point ?? problem.Start,
            problem.IsConvex, budget);
    }

    public override double[] Point => _inner.Point;

    public override bool HasCostlySteps => true;

    /// <summary>The problem, with the start that the weights were last chosen for.</summary>
    public Problem Problem { get; private set; }

    /// <summary>The subproblems that were too hard to finish.</summary>
    public int Unfinished { get; private set; }

    public override bool Step()
    {
        // A gap needs a balanced slope, so once the multipliers have settled, some subproblems are solved to round-off.
        if (_inner.IsRough && _isConvex && _least < 0.01 * _tolerance * Math.Abs(_inner.F.Value) && _settled++ % 4 == 0)
        {
            _inner.Solve(static self => 1e-12 * self._tolerance * self._tolerance * self._inner.F.Size, this, patience: 5);
            Array.ForEach(_terms, static term => term.Update());
            return true;
        }

        // Rockafellar's rule: the error in x is a small share of what the multipliers' step gains.
        _inner.Solve(static self => (self._isFixed ? 1e-12 : 0.01) * self.Gain(), this);
        Unfinished += _inner.Effort == 1 ? 1 : 0;
        double gain = Gain();
        bool stiffened = false;
        for (int k = 0; k < _terms.Length; k++)
        {
            double residual = Gain(_terms[k]) / _grown[k];
            _terms[k].Update();
            bool lags = residual > _residuals[k] / 64
                && residual * _grown[k] > Math.Max(1e-3 * gain, 1e-22 * _inner.F.Size) && _inner.Effort < 0.15 && _grown[k] < MaxGrowth;
            _residuals[k] = residual;

            // A subproblem that was too hard to finish calls for a softer one.
            double factor = _isFixed ? 1 : lags ? Growth : _inner.Effort == 1 && _isConvex && _grown[k] > 1e-3 ? 1 / Growth : 1;
            _terms[k].Stiffen(factor);
            (_grown[k], stiffened) = (_grown[k] * factor, stiffened || lags && !_isFixed);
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
        _terms[coupling].Weights.CopyTo(weights);
        return true;
    }

    /// <summary>The start may be no guide to the size of the answer. If the point's is far from it, the weights are chosen again.</summary>
    private bool TryRescale()
    {
        if (!Problem.IsOutOfScale(Point) || _rescalings == 6 || Array.Exists(_terms, static term => term is not Envelope))
        {
            return false;
        }

        (Problem, Unfinished, _rescalings, _least, _idle) = (Problem.From(Point), 0, _rescalings + 1, double.PositiveInfinity, 0);
        for (int k = 0; k < _terms.Length; k++)
        {
            PenaltyScale.Choose(Problem, Problem.Couplings[k], _terms[k].Weights);
            (_grown[k], _residuals[k]) = (1, double.PositiveInfinity);
        }

        return true;
    }

    /// <summary>Σ (y⁺ - y)²/2w, the least that the dual gains by the next update.</summary>
    [MethodImpl(Hot.Loop)]
    private static double Gain(Augmentation term)
    {
        ReadOnlySpan<double> slope = term.Slope.Values, multipliers = term.Multipliers, weights = term.Weights;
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
}
