using Bregman.Core.Solving;

namespace Bregman.Core.Methods;

/// <summary>
/// Chambolle and Pock's steps for a strongly convex primal (2011, Algorithm 2), where f is a separable quadratic and so
/// joins the proximal step: θ = 1/√(1 + 2γτ), τ⁺ = θτ, σ⁺ = σ/θ, x̄ = x⁺ + θ(x⁺ - x).
/// </summary>
internal sealed unsafe class AcceleratedPrimalDual : Method
{
    private readonly Problem _problem;
    private readonly Stack _stack;
    private readonly Sweeper _primal;
    private readonly double[] _y, _linear, _pull, _ahead, _offset;
    private readonly double _gamma;
    private readonly bool _isFree;
    private double _tau, _sigma, _theta;

    public AcceleratedPrimalDual(Problem problem)
    {
        int n = problem.Dimension;
        (_problem, _stack, _pull, _ahead) = (problem, new Stack(problem.Couplings, []), new double[n], new double[n]);
        (Point, _y, _linear) = ([.. problem.Start], _stack.Vector(), new double[n]);
        _stack.Evaluate(_pull, _y);
        _offset = Vec.MaxAbs(_y) > 0 ? [.. _y] : [];
        Array.Clear(_y);
        problem.Smooth.At(_pull);
        problem.Smooth.Gradient.CopyTo(_linear);

        // Half the modulus that the theory allows is faster in practice.
        double modulus = Vec.Range(problem.StrongConvexity).Min;
        (_gamma, _tau, _sigma) = (modulus / 2, 1 / modulus, modulus / Math.Max(1e-100, SquaredNorm()));
        _isFree = problem.Penalty.IsZero;
        _primal = new Sweeper(n, 6, 0, Hot.Wide ? Primal<WidePack> : Primal<PortablePack>);
        Vec.Scale(_sigma, Point, _ahead);
    }

    public override double[] Point { get; }

    public static bool Suits(Problem problem) =>
        problem.IsConvex && Vec.Range(problem.StrongConvexity) is { Min: > 0 } moduli && moduli.Max <= 100 * moduli.Min
        && Array.TrueForAll(problem.Penalty.Blocks, block => block.Whole is null)
        && Array.TrueForAll(problem.Couplings, coupling => coupling.Mapping is AffineMapping && !coupling.Outer.IsIndicator)
        && Array.TrueForAll(problem.Smooth.Terms, term => term is LinearTerm or SeparableTerm { IsQuadratic: true, Mapping.Jacobian: SliceMap });

    public override bool Step()
    {
        _stack.Add(_ahead, _y);
        if (_offset.Length > 0)
        {
            Vec.Add(_sigma, _offset, _y);
        }

        _stack.ProxConjugate(_y, _sigma);
        _stack.AddTranspose(_y, _pull);
        _theta = 1 / Math.Sqrt(1 + (2 * _gamma * _tau));
        _sigma /= _theta;
        _primal.Run();
        _tau *= _theta;
        return true;
    }

    public override bool WriteMultipliers(int coupling, Span<double> multipliers, Span<double> weights) =>
        _stack.Write(coupling, _y, _sigma, multipliers, weights);

    /// <summary>‖K‖₁‖K‖∞, where rows have so few entries that it is nearly tight.</summary>
    private double SquaredNorm()
    {
        StackMap map = new(Array.ConvertAll(_stack.Mappings, mapping => mapping.Jacobian));
        if (map.Cost > 8L * map.Rows || map.Magnitude(1) is not { } sizes)
        {
            return _stack.SquaredNorm();
        }

        Array.Fill(_ahead, 1);
        sizes.Apply(_ahead, _y);
        double bound = Vec.MaxAbs(_y);
        Array.Fill(_y, 1);
        sizes.ApplyTranspose(_y, _ahead);
        bound *= Vec.MaxAbs(_ahead);
        Array.Clear(_y);
        return bound;
    }

    /// <summary>The proximal step of f + r. It leaves σx̄ for the dual step, and the pull cleared.</summary>
    [MethodImpl(Hot.Loop)]
    private void Primal<T>(int start, int end, Span<double> _) where T : unmanaged, IPack<T>
    {
        Penalty r = _problem.Penalty;
        fixed (double* point = Point, pull = _pull, ahead = _ahead, linear = _linear, moduli = _problem.StrongConvexity)
        fixed (double* lower = r.Lower, upper = r.Upper, left = r.Left, right = r.Right, center = r.Center)
        {
            T inverse = T.Splat(1 / _tau);
            for (int j = start, count = end - start; count > 0; j += T.Width, count -= T.Width)
            {
                T x = PackMath<T>.Load(point + j, count), step = T.Splat(1) / (inverse + PackMath<T>.Load(moduli + j, count));
                T u = step * ((inverse * x) - PackMath<T>.Load(pull + j, count) - PackMath<T>.Load(linear + j, count));
                if (!_isFree)
                {
                    u = PackMath<T>.Below(PackMath<T>.Above(PackMath<T>.Load(center + j, count), u - (step * PackMath<T>.Load(right + j, count))),
                        u - (step * PackMath<T>.Load(left + j, count)));
                    u = PackMath<T>.Below(PackMath<T>.Above(u, PackMath<T>.Load(lower + j, count)), PackMath<T>.Load(upper + j, count));
                }

                PackMath<T>.Store(T.Splat(_sigma) * T.Fma(T.Splat(_theta), u - x, u), ahead + j, count);
                PackMath<T>.Store(u, point + j, count);
                PackMath<T>.Store(default, pull + j, count);
            }
        }
    }
}
