using Bregman.Core.MethodParts;
using Bregman.Core.Solving;

namespace Bregman.Core.Methods;

/// <summary>
/// Chambolle and Pock's steps for a strongly convex primal (2011, Algorithm 2), where f is a separable quadratic and so
/// joins the proximal step: θ = 1/√(1 + 2γτ), τ⁺ = θτ, σ⁺ = σ/θ, x̄ = x⁺ + θ(x⁺ - x).
/// </summary>
internal sealed unsafe class AcceleratedPrimalDual : Method
{
    /// <summary>The multipliers start from zero, so an earlier test could not pass and would cost as much as these steps.</summary>
    private const int FirstSteps = 24;

    private readonly Problem _problem;
    private readonly DualBlock[] _duals;
    private readonly Sweeper _primal;
    private readonly DenseMatrix _linear,
        _ahead;

    /// <summary>Kᵀy of the maps that are no stencils, if there are any.</summary>
    private readonly DenseMatrix? _pull;
    private readonly (double Min, double Max) _moduli;
    private readonly bool _isFree;
    private int _steps;
    private double _tau = double.PositiveInfinity,
        _sigma,
        _theta;

    public AcceleratedPrimalDual(Problem problem)
    {
        int n = problem.Dimension;
        _problem = problem;
        Point = [.. problem.Start];
        _ahead = new(n, 1);
        _isFree = problem.Penalty.IsZero;
        problem.Smooth.At(_ahead.Values);
        _linear = DenseMatrix.Of(n, 1, problem.Smooth.Gradient);
        _duals = Array.ConvertAll(problem.Couplings, coupling => new DualBlock(coupling, _ahead));
        _pull = Array.TrueForAll(_duals, dual => dual.Map.IsStencil) ? null : new(n, 1);
        _moduli = Vec.Range(problem.StrongConvexity);
        _sigma = _moduli.Min / Math.Max(1e-100, SquaredNorm());
        _primal = new Sweeper(n, 6, 0, Hot.Wide ? Primal<WidePack> : Primal<PortablePack>);
    }

    public override double[] Point { get; }

    public override bool IsWorthAssessing => _steps >= FirstSteps;

    public static bool Suits(Problem problem) =>
        problem is { IsConvex: true, Moduli: not null }
        && Vec.Range(problem.StrongConvexity) is { Min: > 0 } moduli
        && moduli.Max <= 100 * moduli.Min
        && Array.TrueForAll(problem.Penalty.Blocks, block => block.Whole is null)
        && Array.TrueForAll(problem.Couplings, coupling =>
            coupling.Mapping is AffineMapping && !coupling.Outer.IsIndicator
        )
        && Array.TrueForAll(problem.Smooth.Terms, term =>
            term is LinearTerm or SeparableTerm { IsQuadratic: true, Mapping.Jacobian: SliceMap }
        );

    public override bool Step()
    {
        if (_steps++ == 0)
        {
            // The steps begin from the minimiser of f + r, which is the best x for y = 0.
            _primal.Run();
            _tau = 1 / _moduli.Min;
        }

        _pull?.Values.Clear();
        foreach (DualBlock dual in _duals)
        {
            dual.Ascend(_sigma);
            if (!dual.Map.IsStencil)
            {
                dual.Map.AddTranspose(dual.Y.Values, _pull!.Values);
            }
        }

        // γ is half the modulus that the theory allows, which is faster in practice.
        _theta = 1 / Math.Sqrt(1 + (_moduli.Min * _tau));
        _sigma /= _theta;
        _primal.Run();
        _tau *= _theta;
        return true;
    }

    public override bool WriteMultipliers(int coupling, Span<double> multipliers, Span<double> weights)
    {
        _duals[coupling].Y.Values.CopyTo(multipliers);
        weights.Fill(_sigma);
        return true;
    }

    /// <summary>‖K‖₁‖K‖∞, where rows have so few entries that it is nearly tight.</summary>
    private double SquaredNorm()
    {
        StackMap map = new(Array.ConvertAll(_duals, dual => dual.Map));
        if (map.Cost > 8L * map.Rows || map.Magnitude(1) is not { } sizes)
        {
            return new Stack(_problem.Couplings, []).SquaredNorm();
        }

        Span<double> rows = new DenseMatrix(map.Rows, 1).Values,
            columns = _ahead.Values;
        columns.Fill(1);
        sizes.Add(columns, rows);
        double bound = Vec.MaxAbs(rows);
        rows.Fill(1);
        sizes.ApplyTranspose(rows, columns);
        return bound * Vec.MaxAbs(columns);
    }

    /// <summary>The proximal step of f + r, tile by tile. It leaves σx̄ for the dual step.</summary>
    [SkipLocalsInit]
    [MethodImpl(Hot.Loop)]
    private void Primal<T>(int start, int end, Span<double> _)
        where T : unmanaged, IPack<T>
    {
        double* room = stackalloc double[DualBlock.Tile + Hot.Padding];
        double* slope = (double*)(((nint)room + 63) & -64);

        // Backwards, to begin with what the dual step has left in cache.
        for (
            int top = start + ((end - start - 1) / DualBlock.Tile * DualBlock.Tile);
            top >= start && top < end;
            top -= DualBlock.Tile
        )
        {
            Span<double> tile = new(slope, Math.Min(DualBlock.Tile, end - top));
            _linear.Values.Slice(top, tile.Length).CopyTo(tile);
            if (_pull is not null)
            {
                Vec.Add(1, _pull.Values.Slice(top, tile.Length), tile);
            }

            foreach (DualBlock dual in _duals)
            {
                if (dual.Map.IsStencil)
                {
                    dual.Map.AddStretch(dual.Y.Values, top, tile, transposed: true);
                }
            }

            Descend<T>(slope - top, top, top + tile.Length);
        }
    }

    /// <summary>x⁺ minimises ⟨slope, u⟩ + Σ μu²/2 + r(u) + ‖u - x‖²/2τ.</summary>
    [MethodImpl(Hot.Loop)]
    private void Descend<T>(double* slope, int start, int end)
        where T : unmanaged, IPack<T>
    {
        Penalty r = _problem.Penalty;
        bool isFree = _isFree,
            isEven = _moduli.Min == _moduli.Max;
        double* ahead = _ahead.Pointer;
        fixed (
            double* point = Point,
                moduli = _problem.StrongConvexity,
                left = r.Left,
                right = r.Right,
                center = r.Center
        )
        fixed (
            double* lower = isFree ? null : r.Lower,
                upper = isFree ? null : r.Upper
        )
        {
            T inverse = T.Splat(1 / _tau),
                even = T.Splat(1 / ((1 / _tau) + _moduli.Min)),
                sigma = T.Splat(_sigma),
                theta = T.Splat(_theta);
            for (int j = start, count = end - start; count > 0; j += T.Width, count -= T.Width)
            {
                T x = PackMath<T>.Load(point + j, count),
                    step = isEven ? even : T.Splat(1) / (inverse + PackMath<T>.Load(moduli + j, count));
                T u = step * ((inverse * x) - PackMath<T>.Load(slope + j, count));
                if (!isFree)
                {
                    u = PackMath<T>.Below(
                        PackMath<T>.Above(
                            PackMath<T>.Load(center + j, count),
                            u - (step * PackMath<T>.Load(right + j, count))
                        ),
                        u - (step * PackMath<T>.Load(left + j, count))
                    );
                    u = PackMath<T>.Below(
                        PackMath<T>.Above(u, PackMath<T>.Load(lower + j, count)),
                        PackMath<T>.Load(upper + j, count)
                    );
                }

                PackMath<T>.Store(sigma * T.Fma(theta, u - x, u), ahead + j, count);
                PackMath<T>.Store(u, point + j, count);
            }
        }
    }
}
