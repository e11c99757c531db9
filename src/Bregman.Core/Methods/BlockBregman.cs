using Bregman.Core.MethodParts;
using Bregman.Core.Solving;

namespace Bregman.Core.Methods;

/// <summary>
/// Bregman steps on the two factors of a product in turn. Nonnegative factors open with steps under Burg's kernel,
/// which find the scale and kill no component. Then each row's kernel is the quadratic form of its own Hessian. The
/// point is extrapolated before each sweep, and a sweep that does not descend is taken back (Ang and Gillis, 2019).
/// </summary>
internal sealed class BlockBregman : Method
{
    /// <summary>The sweeps under Burg's kernel. If it was asked for, they go on while each gains this share.</summary>
    private const int OpeningSweeps = 2;
    private const double OpeningGain = 0.01;

    /// <summary>For so many more sweeps an entry keeps this share of its distance to its bound.</summary>
    private const int CautiousSweeps = 8;
    private const double Keep = 0.1;

    private readonly ProductTerm _term;
    private readonly EntryTerms _terms;
    private readonly FactorStep _left,
        _right;
    private readonly bool _prefersBurg;
    private double[] _x,
        _previous,
        _trial;
    private double _value,
        _decrease = double.PositiveInfinity;
    private double _momentum = 0.3,
        _greatestMomentum = 1;
    private int _opening,
        _sweeps,
        _idle;
    private bool _extrapolates;

    /// <summary>After a sweep in which no row had to shorten its step, only the whole sweep is checked.</summary>
    private int _trustedFrom = 1;

    /// <param name="problem">A problem that suits.</param>
    /// <param name="prefersBurg">Whether the model names a barrier or an entropy as its kernel.</param>
    public BlockBregman(Problem problem, bool prefersBurg)
    {
        int n = problem.Dimension;
        _term = problem.Smooth.Terms.OfType<ProductTerm>().Single();
        SumTerm rest = new(n, [.. problem.Smooth.Terms.Where(term => term != _term).Select(term => term.Fork())]);
        double constant = rest.At(new double[n]);
        double[] curvatures = new double[n];
        rest.TryAddDiagonal(curvatures);
        _terms = new EntryTerms(problem.Penalty, rest.Gradient.ToArray(), curvatures);
        _left = new FactorStep(_term, _term.Left, _term.Right, _term.Loss, _terms);
        _right = new FactorStep(_term, _term.Right, _term.Left, _term.TransposedLoss, _terms);
        _x = [.. problem.Start];
        _previous = [.. _x];
        _trial = new double[n];
        _value = problem.Smooth.At(_x) - constant + problem.Penalty.Value(_x);
        _prefersBurg = prefersBurg;
        _opening = OpensWithBurg(problem, prefersBurg) ? OpeningSweeps : 0;
    }

    public override double[] Point => _x;

    public override double Decrease => _decrease;

    public static bool Suits(Problem problem) =>
        problem is { Couplings: [], IsRough: false, Penalty.Blocks: [{ Whole: null }, { Whole: null }] }
        && problem.Smooth.Terms.Count(term => term is ProductTerm) == 1
        && Array.TrueForAll(problem.Smooth.Terms, term =>
            term is ProductTerm or LinearTerm or SeparableTerm { IsQuadratic: true, Unknowns: not null }
        );

    public static string KernelOf(Problem problem, bool prefersBurg) =>
        OpensWithBurg(problem, prefersBurg) ? "burg, then hessian" : "hessian";

    public override bool Step()
    {
        bool isOpening = _sweeps < _opening;
        bool isCautious = _sweeps < _opening + CautiousSweeps;
        RowRule rule = new(isOpening, isCautious ? Keep : 0, _sweeps >= _trustedFrom);
        Extrapolate(_extrapolates ? _momentum : 0);
        _left.Take(_trial, rule, needsValue: false);
        double value = _right.Take(_trial, rule, needsValue: true);
        for (int j = _term.Left.Range.Start.Value; j < _term.Left.Range.End.Value; j++)
        {
            value += _terms.Value(j, _trial[j]);
        }

        _sweeps++;
        _trustedFrom = _left.WasShortened || _right.WasShortened || isOpening ? _sweeps + 1 : _trustedFrom;
        if ((_extrapolates || rule.IsTrusted) && !(value <= _value))
        {
            _greatestMomentum = _momentum;
            _momentum /= 1.5;
            _extrapolates = false;
            _trustedFrom = _sweeps + (double.IsFinite(value) ? 1 : CautiousSweeps);
            return true;
        }

        _momentum = _extrapolates ? Math.Min(_greatestMomentum, 1.15 * _momentum) : _momentum;
        _greatestMomentum = Math.Min(1, 1.03 * _greatestMomentum);
        _extrapolates = !isOpening;
        _idle = value < _value || isCautious ? 0 : _idle + 1;
        _decrease = Math.Max(0, _value - value);
        _opening += _prefersBurg && _sweeps == _opening && _decrease > OpeningGain * Math.Abs(value) ? 1 : 0;
        _value = value;
        (_previous, _x, _trial) = (_x, _trial, _previous);
        return _idle < 3;
    }

    private static bool OpensWithBurg(Problem problem, bool prefersBurg) =>
        Vec.Range(problem.Penalty.Lower).Min >= 0
        && (prefersBurg || !problem.Smooth.Terms.OfType<ProductTerm>().Single().HasQuadraticLoss);

    /// <summary>An entry goes at most half way to a bound, where the loss may be infinite.</summary>
    [MethodImpl(Hot.Loop)]
    private void Extrapolate(double momentum)
    {
        Penalty r = _terms.Penalty;
        for (int j = 0; j < _x.Length; j++)
        {
            double moved = _x[j] + (momentum * (_x[j] - _previous[j]));
            _trial[j] = Math.Min(Math.Max(moved, (_x[j] + r.Lower[j]) / 2), (_x[j] + r.Upper[j]) / 2);
        }
    }
}
