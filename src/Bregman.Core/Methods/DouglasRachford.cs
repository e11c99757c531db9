using Bregman.Core.MethodParts;
using Bregman.Core.Solving;

namespace Bregman.Core.Methods;

/// <summary>
/// For two resolvents: v = J₁(2y - u), u⁺ = u + v - y, y⁺ = J₂(u⁺). Without couplings they are the proximal steps of f
/// and r, of length 1/c. With them it runs on the dual, where they are those of (s + r)*(-Aᵀ·) and g*, of length c.
/// </summary>
internal sealed class DouglasRachford : Method
{
    private readonly Splitting _split;
    private readonly Resolvent _resolvent;
    private readonly Balance _balance;
    private readonly double[] _u,
        _v,
        _other;

    public DouglasRachford(Splitting split, PenaltyRule rho, Budget budget)
    {
        (_split, _resolvent) = (split, new Resolvent(split, budget));
        _u = split.G.Vector();
        _v = split.G.Vector();
        _other = split.G.Vector();
        Y = split.G.Vector();
        _balance = new Balance(rho, split.Ratio(), _u.Length, _u.Length);
        split.G.Evaluate(split.Problem.Start, split.IsConsensus ? Y : _other);
    }

    /// <summary>The second resolvent's point: the iterate, or on the dual the multipliers.</summary>
    public double[] Y { get; }

    public override double[] Point => _split.IsConsensus ? Y : _resolvent.X;

    public override bool HasCostlySteps => true;

    /// <summary>
    /// u is kept as y plus the length times a slope, so that the length can change between iterations.
    /// </summary>
    public override bool Step()
    {
        bool primal = _split.IsConsensus;
        double c = _balance.Ratio,
            length = primal ? 1 / c : c;
        Vec.Combine(1, Y, length, _other, _u);
        Vec.Combine(2, Y, -1, _u, _other);
        Vec.Scale(primal ? 1 : -1 / c, _other, _v);
        _resolvent.Solve(_v, c, _v);
        if (!primal)
        {
            Vec.Combine(1, _other, c, _v, _v);
        }

        bool moved = !Vec.Same(_v, Y);
        for (int i = 0; i < _u.Length; i++)
        {
            Y[i] = _u[i] += _v[i] - Y[i];
        }

        if (primal)
        {
            _split.G.Prox(Y, length);
        }
        else
        {
            _split.G.ProxConjugate(Y, length);
        }

        Vec.Combine(1 / length, _u, -1 / length, Y, _other);
        _balance.Observe(primal ? Y : _other, primal ? _other : Y);
        return moved && Vec.IsFinite(Y);
    }

    public override bool WriteMultipliers(int coupling, Span<double> multipliers, Span<double> weights) =>
        _split.G.Write(coupling, Y, _balance.Ratio, multipliers, weights);
}
