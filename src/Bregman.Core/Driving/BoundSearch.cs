using Bregman.Core.Solving;
using Bregman.Core.Verification;

namespace Bregman.Core.Driving;

/// <summary>
/// Keeps the best dual point seen, at the cost of a few passes over x for each iterate. It tries the tangent there, and
/// its blends with two minorants that hold for the whole solve. It works on the method's gradient, so its bound is a
/// forecast of what the verifier will find.
/// </summary>
internal sealed class BoundSearch(Evaluation at)
{
    private readonly Problem _problem = at.Problem;
    private readonly Minorant _tangent = new(at.Problem);
    private readonly Minorant _floor = new(at.Problem);
    private readonly Minorant _deep = new(at.Problem);
    private readonly List<(DualPoint Dual, Minorant Minorant)> _partners = [];

    /// <summary>
    /// Whether a copy of a dual point costs more than a step. A tangent then counts only for its own iterate.
    /// </summary>
    private readonly bool _isTransient = at.Problem.IsVast;

    /// <summary>Whether some unknowns are strongly convex and others may still need a partner.</summary>
    private readonly bool _isPartlyCurved =
        at.Problem.Moduli?.Range().Min == 0 || (at.Problem.Moduli is not null && !at.Problem.Penalty.IsZero);
    private double[]? _lastPoint;
    private DualPoint? _kept;
    private int _calls,
        _renewedAt;
    private double _boundAtRenewal;

    public double Bound { get; private set; } = double.NegativeInfinity;

    /// <summary>It may be overwritten by the next update.</summary>
    public DualPoint? Best { get; private set; }

    /// <summary>
    /// The minorant that takes each term's lower bound, and zero multipliers. It gives the usual rescaled dual point of
    /// the lasso.
    /// </summary>
    public DualPoint FloorAt(double[] x) =>
        new([.. x], Array.ConvertAll(at.Z, z => new double[z.Length])) { UsesFloors = true };

    /// <summary>For the point of the evaluation, where it is left.</summary>
    public void Update(double[][] multipliers)
    {
        double[] x = at.Point;
        if (_isTransient && Best?.Anchor == _lastPoint)
        {
            Discard();
        }

        _lastPoint = x;
        double bound = _tangent.Set(at, new DualPoint(x, multipliers), withNoise: false).LowerBound();
        Consider(bound, x, multipliers, null);
        if (double.IsFinite(bound) && (!_isPartlyCurved || (_problem.Penalty.IsZero && multipliers.Length > 0)))
        {
            return;
        }

        // Where the other way to a bound is a long iterative solve, later partners that have not halved the gap are soon replaced.
        bool areIdle =
            !(2 * (at.Objective - Bound) < at.Objective - _boundAtRenewal)
            && _problem.Dimension > ReducedNewtonSystem.MaxFactor
            && _renewedAt > 1;
        if (++_calls > (areIdle ? 1.25 : 4) * _renewedAt)
        {
            RenewPartners(x, multipliers);
            _renewedAt = _calls;
            _boundAtRenewal = Bound;
        }

        foreach ((DualPoint dual, Minorant partner) in _partners)
        {
            Consider(_tangent.LowerBound(partner), x, multipliers, dual);
        }
    }

    /// <summary>Takes a dual point that the verifier has found a bound for.</summary>
    public void Offer(DualPoint dual, double bound)
    {
        if (bound > Bound)
        {
            Bound = bound;
            Best = dual;
        }
    }

    /// <summary>To be called when the verifier did not confirm the forecast.</summary>
    public void Discard()
    {
        Bound = double.NegativeInfinity;
        Best = null;
    }

    private void Consider(double bound, double[] x, double[][] multipliers, DualPoint? partner)
    {
        if (!(bound > Bound))
        {
            return;
        }

        if (_isTransient)
        {
            Offer(new DualPoint(x, multipliers) { Partner = partner }, bound);
            return;
        }

        _kept ??= new DualPoint(new double[x.Length], Array.ConvertAll(multipliers, y => new double[y.Length]));
        x.CopyTo(_kept.Anchor, 0);
        for (int k = 0; k < multipliers.Length; k++)
        {
            multipliers[k].CopyTo(_kept.Multipliers[k], 0);
        }

        Offer(_kept with { Partner = partner }, bound);
    }

    /// <summary>
    /// The second partner is the tangent deeper inside the cones, where a Poisson likelihood rises again. If the doubled point has
    /// no bound, the point is only shifted, which leaves a penalty on differences as it is.
    /// </summary>
    private void RenewPartners(double[] x, double[][] multipliers)
    {
        _partners.Clear();
        Add(FloorAt(x), _floor);

        double[] deeper = new double[x.Length];
        foreach (double growth in (ReadOnlySpan<double>)[1, 0])
        {
            WriteDeeper(x, growth, deeper);
            _partners.RemoveAll(partner => partner.Minorant == _deep);
            if (
                Vec.Same(deeper, x)
                || Add(new DualPoint(deeper, Array.ConvertAll(multipliers, y => y.ToArray())), _deep)
            )
            {
                break;
            }
        }

        at.At(x);

        bool Add(DualPoint dual, Minorant minorant)
        {
            double bound = minorant.Set(at.At(dual.Anchor), dual, withNoise: false).LowerBound();
            _partners.Add((dual, minorant));
            Offer(dual, bound);
            return double.IsFinite(bound);
        }
    }

    private void WriteDeeper(double[] x, double growth, double[] deeper)
    {
        Penalty r = _problem.Penalty;
        x.CopyTo(deeper, 0);
        foreach (Block block in r.Blocks)
        {
            Span<double> part = deeper.AsSpan(block.Range);
            double size = Vec.Norm(part) / Math.Sqrt(part.Length);
            if (block.Whole is { IsIndicator: true, Set: { IsBounded: false, IsCone: true } } cone)
            {
                double[] center = new double[part.Length];
                cone.Set.Center(center);
                Vec.Combine(1 + growth, part, size, center, part);
            }

            for (int j = block.Offset; j < block.Offset + block.Length && block.Whole is null; j++)
            {
                if (double.IsFinite(r.Lower[j]) != double.IsFinite(r.Upper[j]))
                {
                    deeper[j] += (double.IsFinite(r.Lower[j]) ? 1 : -1) * ((growth * Math.Abs(x[j])) + size);
                }
            }
        }
    }
}
