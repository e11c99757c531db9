using System.Collections.Concurrent;

namespace Bregman.Core.Functions;

/// <summary>
/// A multiple of a sum of terms behind delegates that any thread may call: each call borrows a copy of the terms.
/// </summary>
internal sealed class Evaluator(int dimension, double sign, Func<SumTerm> create)
{
    private readonly ConcurrentBag<SumTerm> _idle = [];

    public ValueFunction Value => x => Evaluate(x, default, default, default);

    public GradientFunction Gradient => (x, gradient) => Evaluate(x, Sized(gradient), default, default);

    public HessianFunction Hessian => (x, v, product) => Evaluate(x, default, v, Sized(product));

    private Span<double> Sized(Span<double> result, [CallerArgumentExpression(nameof(result))] string? name = null)
    {
        ArgumentOutOfRangeException.ThrowIfNotEqual(result.Length, dimension, name);
        return result;
    }

    private double Evaluate(ReadOnlySpan<double> x, Span<double> gradient, ReadOnlySpan<double> v, Span<double> product)
    {
        ArgumentOutOfRangeException.ThrowIfNotEqual(x.Length, dimension);
        ArgumentOutOfRangeException.ThrowIfNotEqual(v.Length, product.Length);
        using Team team = Team.Enter(Environment.ProcessorCount);
        SumTerm f = _idle.TryTake(out SumTerm? found) ? found : create();
        f.At(x);
        double value = sign * f.Value;
        if (!gradient.IsEmpty)
        {
            Vec.Scale(sign, f.Gradient, gradient);
        }

        if (!product.IsEmpty)
        {
            f.HessianProduct(v, product);
        }

        Vec.Scale(sign, product, product);
        _idle.Add(f);
        return value;
    }
}
