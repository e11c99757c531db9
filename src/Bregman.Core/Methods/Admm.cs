using Bregman.Core.MethodParts;
using Bregman.Core.Solving;

namespace Bregman.Core.Methods;

/// <summary>
/// x⁺ = argmin s + r + c‖A x - z + y/c‖²/2, z⁺ = argmin g + c‖A x⁺ - z + y/c‖²/2, y⁺ = y + c(A x⁺ - z⁺).
/// The proximal form of Shefi and Teboulle (2014) adds m₁‖x⁺ - x‖²/2 to the first step and m₂‖z⁺ - z‖²/2 to the second.
/// </summary>
internal class Admm : Method
{
    private readonly Resolvent? _resolvent;
    private readonly Balance _balance;
    private readonly double[] _before;

    public Admm(Splitting split, PenaltyRule rho, Budget budget, double m1 = 0)
        : this(split, rho) => _resolvent = new Resolvent(split, budget, m1);

    protected Admm(Splitting split, PenaltyRule rho)
    {
        Split = split;
        Z = split.G.Vector();
        Y = split.G.Vector();
        Image = split.G.Vector();
        _before = split.G.Vector();
        split.G.Evaluate(split.Problem.Start, Image);
        Image.CopyTo(Z, 0);
        _balance = new Balance(rho, split.Ratio(), Z.Length, Y.Length);
    }

    public override double[] Point => Split.IsConsensus ? Z : _resolvent!.X;

    public override bool HasCostlySteps => _resolvent is not null;

    public double M2 { get; init; }

    public double[] Y { get; }

    public double[] Z { get; }

    protected Splitting Split { get; }

    /// <summary>A x.</summary>
    protected double[] Image { get; }

    public sealed override bool Step()
    {
        double c = _balance.Ratio;
        Z.CopyTo(_before, 0);
        bool moved = MoveX(c);
        Vec.Combine(1, Image, 1 / c, Y, Z);
        Vec.Combine(c / (c + M2), Z, M2 / (c + M2), _before, Z);
        Split.G.Prox(Z, 1 / (c + M2));
        for (int i = 0; i < Y.Length; i++)
        {
            Y[i] += c * (Image[i] - Z[i]);
        }

        _balance.Observe(Z, Y);
        return (moved || !Vec.Same(Z, _before) || !Vec.Same(Z, Image)) && Vec.IsFinite(Y);
    }

    public sealed override bool WriteMultipliers(int coupling, Span<double> multipliers, Span<double> weights) =>
        Split.G.Write(coupling, Y, _balance.Ratio, multipliers, weights);

    /// <summary>Updates x and its image. True if x moved in a way that the image may not show.</summary>
    protected virtual bool MoveX(double c)
    {
        Vec.Combine(1, Z, -1 / c, Y, Image);
        return _resolvent!.Solve(Image, c, Image);
    }
}

/// <summary>
/// The proximal ADMM with M₁ = I/τ - c AᵀA, which makes the update of x one proximal step.
/// </summary>
internal sealed class LinearisedAdmm(Splitting split, PenaltyRule rho, double? tau) : Admm(split, rho)
{
    private readonly double[] _x = [.. split.Problem.Start],
        _next = new double[split.Problem.Dimension];
    private readonly double _squaredNorm = split.G.SquaredNorm(),
        _curvature = split.Curvature();

    public override double[] Point => _x;

    protected override bool MoveX(double c)
    {
        double step = tau ?? (1 / Math.Max(1e-100, (c * _squaredNorm) + _curvature));
        for (int i = 0; i < Y.Length; i++)
        {
            Image[i] = Y[i] + (c * (Image[i] - Z[i]));
        }

        Split.Smooth.At(_x);
        Split.Smooth.Gradient.CopyTo(_next);
        Split.G.AddTranspose(Image, _next);
        Vec.Combine(1, _x, -step, _next, _next);
        Split.R.Prox(_next, step);
        bool moved = !Vec.Same(_next, _x);
        _next.CopyTo(_x, 0);
        Split.G.Evaluate(_x, Image);
        return moved;
    }
}
