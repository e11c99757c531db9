using Bregman.Core.Solving;

namespace Bregman.Core.Methods;

/// <summary>A method with cheap steps that, if it stalls or is still going after some steps, hands its point to a sturdier one.</summary>
internal sealed class Relay(Method first, int patience, string successor, Func<Method, Method> next) : Method
{
    private Method _current = first;
    private int _left = patience;

    public override double[] Point => _current.Point;

    public override bool HasCostlySteps => _current.HasCostlySteps;

    public override double Decrease => _left == 0 ? double.NaN : _current.Decrease;

    public override string? Successor => _left < 0 ? _current.Successor ?? successor : null;

    [MethodImpl(Hot.Loop)]
    public override bool Step()
    {
        if (_left == 0)
        {
            (_current, _left) = (next(_current), -1);
        }

        if (_left < 0)
        {
            return _current.Step();
        }

        _left = _current.Step() ? _left - 1 : 0;
        return true;
    }

    public override bool WriteMultipliers(int coupling, Span<double> multipliers, Span<double> weights) =>
        _current.WriteMultipliers(coupling, multipliers, weights);
}
