using Bregman.Core.Kernels;
using Bregman.Core.MethodParts;
using Bregman.Core.Solving;

namespace Bregman.Core.Methods;

/// <summary>
/// Beck and Teboulle's FISTA: x⁺ = prox(y - s∇f(y)), t⁺ = (1 + √(1 + 4t²))/2, y⁺ = x⁺ + (t - 1)/t⁺ (x⁺ - x). With
/// <c>restart</c> the momentum is dropped when it points uphill, and a searched step may grow again.
/// </summary>
internal sealed class Fista : Method
{
    private readonly Composite _f;
    private readonly StepSearch _search;
    private readonly bool _restart;
    private readonly MirroredPoint _y,
        _next;
    private readonly Sample _atY,
        _atNext;
    private double _t = 1;

    public Fista(Composite f, double? step, bool restart)
    {
        _f = f;
        _restart = restart;
        Point = [.. f.Problem.Start];
        (_y, _next, _atY, _atNext) = (
            f.Lift(Point),
            new MirroredPoint(f.Dimension),
            Sample.At(f, Point),
            new Sample(f.Dimension)
        );
        _search = new StepSearch(step, Composite.FirstStep(_y, _atY), growth: restart ? 1.05 : 1);
    }

    public override double[] Point { get; }

    /// <summary>The decrease that the last step guaranteed, ‖x⁺ - y‖²/2s.</summary>
    public double Promised { get; private set; }

    /// <summary>Drops the momentum, as is needed when f has changed.</summary>
    public void Restart()
    {
        _t = 1;
        Point.CopyTo(_y.X, 0);
    }

    public override bool Step()
    {
        // Extrapolation may leave the domain of f; the last iterate is always inside.
        if (!_atY.Take(_f, _y.X))
        {
            Restart();
            _atY.Take(_f, _y.X);
        }

        _f.Mirror(_y);
        if (!_search.Run(static (self, step) => self.Attempt(step), this))
        {
            return false;
        }

        Promised = _f.Distance(_next, _y) / _search.Step;
        bool moved = Promised > 0 || !Vec.Same(_next.X, Point);
        double uphill = 0;
        for (int j = 0; j < Point.Length && _restart; j++)
        {
            uphill += (_y.X[j] - _next.X[j]) * (_next.X[j] - Point[j]);
        }

        _t = uphill > 0 ? 1 : _t;
        double next = (1 + Math.Sqrt(1 + (4 * _t * _t))) / 2;
        Vec.Subtract(_next.X, Point, _y.X);
        Vec.Combine(1, _next.X, (_t - 1) / next, _y.X, _y.X);
        _next.X.CopyTo(Point, 0);
        _t = next;
        return moved;
    }

    private bool Attempt(double step) =>
        _f.Step(_y, _atY.Gradient, step, _next)
        && (
            _search.IsFixed
            || (_atNext.Take(_f, _next.X) && step * _f.Remainder(_atNext, _atY) <= _f.Distance(_next, _y))
        );
}
