using Bregman.Core.Kernels;
using Bregman.Core.MethodParts;
using Bregman.Core.Solving;

namespace Bregman.Core.Methods;

/// <summary>
/// x⁺ = argmin ⟨∇f(x), u⟩ + r(u) + θ(G(x) + G'(x)(u - x)) + D_h(u, x)/t (Teboulle 2018, §4.3). Accelerated projected
/// ascent solves the dual of that subproblem, and a search finds a t for which the model lies above the objective.
/// </summary>
internal sealed class ProxLinear : Method
{
    private const int MaxInner = 5000;
    private readonly Composite _f;
    private readonly Budget _budget;
    private readonly Stack _stack;
    private readonly StepSearch _search;
    private readonly double[] _z,
        _linear,
        _before,
        _y,
        _ahead,
        _trial,
        _slope,
        _move;
    private MirroredPoint _x,
        _next;
    private Sample _at,
        _atNext;
    private double _ascent = double.NaN;

    public ProxLinear(Composite f, double? step, Budget budget)
    {
        (_f, _budget, _stack) = (f, budget, new Stack(f.Problem.Couplings, []));
        (_x, _next, _at, _atNext) = (
            f.Lift(f.Problem.Start),
            new MirroredPoint(f.Dimension),
            Sample.At(f, f.Problem.Start),
            new Sample(f.Dimension)
        );
        _z = _stack.Vector();
        _linear = _stack.Vector();
        _before = _stack.Vector();
        _y = _stack.Vector();
        _ahead = _stack.Vector();
        _trial = _stack.Vector();
        _slope = new double[f.Dimension];
        _move = new double[f.Dimension];
        _search = new StepSearch(
            step,
            Composite.FirstStep(_x, Sample.At(Relaxation.Exact(f).F, _x.X)),
            growth: 1.5,
            probes: 0
        );
    }

    public override double[] Point => _x.X;

    public override bool HasCostlySteps => true;

    public override bool Step()
    {
        if (!_search.Run(static (self, t) => self.Attempt(t), this))
        {
            return false;
        }

        (_x, _next, _at, _atNext) = (_next, _x, _atNext, _at);
        return !Vec.Same(_x.Image, _next.Image) || _budget.IsSpent;
    }

    public override bool WriteMultipliers(int coupling, Span<double> multipliers, Span<double> weights) =>
        _stack.Write(coupling, _y, _ascent, multipliers, weights);

    private bool Attempt(double t)
    {
        _stack.Evaluate(_x.X, _z);
        if (!Ascend(t) || !_atNext.Take(_f, _next.X))
        {
            return false;
        }

        _stack.Evaluate(_next.X, _trial);
        double model = _stack.Value(_linear),
            excess = _f.Remainder(_atNext, _at) + _stack.Value(_trial) - model;
        return _search.IsFixed || t * (excess - (1e-15 * Math.Abs(model))) <= _f.Distance(_next, _x);
    }

    /// <summary>The step for multipliers y, and the linearised G there, which is the gradient of the dual.</summary>
    private bool Respond(double[] y, double t, double[] linear)
    {
        _at.Gradient.CopyTo(_slope, 0);
        _stack.AddTranspose(y, _slope);
        if (!_f.Step(_x, _slope, t, _next))
        {
            return false;
        }

        Vec.Subtract(_next.X, _x.X, _move);
        _z.CopyTo(linear, 0);
        _stack.Add(_move, linear);
        return true;
    }

    private bool Ascend(double t)
    {
        if (!(_ascent > 0 && _ascent < 1e200))
        {
            _ascent = 1 / Math.Max(1e-100, Vec.Norm(_z));
        }

        _y.CopyTo(_ahead, 0);
        for (int k = 0, run = 0; k < MaxInner; k++)
        {
            if (!Respond(_ahead, t, _before))
            {
                return false;
            }

            Vec.Combine(1, _ahead, _ascent, _before, _trial);
            _stack.ProxConjugate(_trial, _ascent);
            if (!Respond(_trial, t, _linear))
            {
                return false;
            }

            double bend = 0,
                uphill = 0,
                length = Vec.SquaredDistance(_trial, _ahead),
                value = _stack.Value(_linear);
            for (int i = 0; i < _y.Length; i++)
            {
                bend = bend + ((_before[i] - _linear[i]) * (_trial[i] - _ahead[i]));
                uphill = uphill + ((_ahead[i] - _trial[i]) * (_trial[i] - _y[i]));
            }

            if (bend * _ascent > length)
            {
                _ascent /= 2;
                continue;
            }

            run = uphill > 0 ? 0 : run + 1;
            _ascent = length > 0 ? _ascent * 1.1 : _ascent;
            double momentum = run / (run + 3.0);
            Vec.Combine(1 + momentum, _trial, -momentum, _y, _ahead);
            _trial.CopyTo(_y, 0);
            if (
                value - Vec.Dot(_y, _linear) <= (1e-6 * _f.Distance(_next, _x) / t) + (1e-15 * Math.Abs(value))
                || _budget.IsSpent
            )
            {
                break;
            }
        }

        return Respond(_y, t, _linear);
    }
}
