using Bregman.Core.Solving;

namespace Bregman.Core.Methods;

/// <summary>A method with cheap steps that, if it stalls or is still going after some steps, hands its point to a sturdier one.</summary>
internal sealed class Relay(Method first, int patience, Func<Method, (string Name, Method Method)> next) : Method
{
    private Method _current = first;
    private int _left = patience;
    private string? _successor;

    public Relay(Method first, int patience, string successor, Func<Method, Method> next)
        : this(first, patience, last => (successor, next(last)))
    {
    }

    /// <summary>A sign that the first method is in difficulty. Where there is one, a stall without it means that the method has finished.</summary>
    public Func<bool>? GivesUp { get; init; }

    public override double[] Point => _current.Point;

    public override bool HasCostlySteps => _current.HasCostlySteps;

    public override double Decrease => _left == 0 ? double.NaN : _current.Decrease;

    public override string? Successor => _current.Successor ?? _successor;

    [MethodImpl(Hot.Loop)]
    public override bool Step()
    {
        if (_left == 0)
        {
            ((_successor, _current), _left) = (next(_current), -1);
        }

        if (_left < 0)
        {
            return _current.Step();
        }

        bool moved = _current.Step(), givesUp = GivesUp?.Invoke() ?? !moved;
        _left = givesUp ? 0 : _left - 1;
        return moved || givesUp;
    }

    public override bool WriteMultipliers(int coupling, Span<double> multipliers, Span<double> weights) =>
        _current.WriteMultipliers(coupling, multipliers, weights);
}
