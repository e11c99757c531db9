namespace Bregman.Core.Cones;

/// <summary>
/// A cone in three dimensions with a barrier F = -log ψ - Σ wᵢ log sᵢ of degree 3. The scaling and the second-order
/// term are those of Dahl and Andersen (2022): W takes z to s, and the shadow point -∇F(s) to the shadow point -∇F*(z).
/// </summary>
internal abstract class NonsymmetricCone() : Cone(3)
{
    /// <summary>A pair is central if each of its products, and 1/⟨shadows⟩, is at least this share of μ.</summary>
    private const double Neighbourhood = 1e-3;

    /// <summary>W is the sum of the outer products of these with themselves.</summary>
    private Triple _first,
        _second,
        _third;

    private Triple _shadow;

    public override int Degree => 3;

    protected abstract Triple Center { get; }

    /// <summary>The weights wᵢ of the barrier's separable part.</summary>
    protected abstract Triple LogWeights { get; }

    public abstract bool IsInside(Triple v, bool isDual);

    /// <summary>-∇F*(z), the point s of the cone at which -∇F(s) = z.</summary>
    public abstract Triple PrimalShadow(Triple z);

    /// <summary>-∇F(s).</summary>
    public Triple DualShadow(Triple s) => (1 / Psi(s) * PsiGradient(s)) + Weighted(new Triple(1, 1, 1), s, 1);

    public override void AddCenter(double multiple, Span<double> v) => (multiple * Center).AddTo(v);

    public override double MaxStep(ReadOnlySpan<double> v, ReadOnlySpan<double> dv, bool isDual, double limit)
    {
        Triple point = Triple.Of(v);
        Triple direction = Triple.Of(dv);
        if (IsInside(point + (limit * direction), isDual))
        {
            return limit;
        }

        double inside = 0;
        for (int halving = 0; halving < 60 && limit - inside > 1e-4 * limit; halving++)
        {
            double middle = (inside + limit) / 2;
            (inside, limit) = IsInside(point + (middle * direction), isDual) ? (middle, limit) : (inside, middle);
        }

        return inside;
    }

    public override double Margin(ReadOnlySpan<double> v, bool isDual)
    {
        // The centre is at a distance of more than 1/4 from the boundary, so the margin lies within this reach.
        double reach = (4 * Vec.Norm(v)) + 1e-300;
        double inside = -reach;
        for (int halving = 0; halving < 60; halving++)
        {
            double middle = (inside + reach) / 2;
            (inside, reach) = IsInside(Triple.Of(v) - (middle * Center), isDual) ? (middle, reach) : (inside, middle);
        }

        return inside;
    }

    public override bool Scale(ReadOnlySpan<double> s, ReadOnlySpan<double> z)
    {
        Triple slack = Triple.Of(s);
        Triple dual = Triple.Of(z);
        if (!IsInside(slack, isDual: false) || !IsInside(dual, isDual: true))
        {
            return false;
        }

        _shadow = PrimalShadow(dual);
        double mu = slack.Dot(dual) / 3;
        Triple slackOffset = slack - (mu * _shadow);
        Triple dualOffset = dual - (mu * DualShadow(slack));
        double distance = slackOffset.Dot(dualOffset);
        _first = 1 / Math.Sqrt(3 * mu) * slack;

        // The rest of W lies in the plane orthogonal to z, where it follows μ ∇²F*(z), the inverse of ∇²F at the
        // shadow.
        Triple axis = dual.Cross(dualOffset);
        bool isOffPath = distance > 1e-7 * mu;
        axis = isOffPath ? axis : Flat(dual);
        _third = Math.Sqrt(mu / Curvature(_shadow, axis, axis)) * axis;
        if (isOffPath)
        {
            _second = 1 / Math.Sqrt(distance) * slackOffset;
        }
        else
        {
            Triple other = dual.Cross(Hessian(_shadow, axis));
            _second = Math.Sqrt(mu / Curvature(_shadow, other, other)) * other;
        }

        return double.IsFinite(_second.Dot(_third));
    }

    public override void AddScaled(double factor, ReadOnlySpan<double> v, Span<double> result) =>
        (factor * Scaled(Triple.Of(v))).AddTo(result);

    /// <summary>The second-order term is η = -W ∇³F(s)[ds, ∇²F(s)⁻¹dz]/2.</summary>
    public override void WriteCentring(
        ReadOnlySpan<double> s,
        ReadOnlySpan<double> z,
        double mu,
        ReadOnlySpan<double> ds,
        ReadOnlySpan<double> dz,
        Span<double> result
    )
    {
        Triple slack = Triple.Of(s);
        result.Clear();
        ((mu * _shadow) - slack).AddTo(result);
        if (ds.IsEmpty)
        {
            return;
        }

        Triple correction = 0.5 * Scaled(Third(slack, Triple.Of(ds), InverseHessian(slack, Triple.Of(dz))));
        if (double.IsFinite(correction.Dot(correction)))
        {
            correction.AddTo(result);
        }
    }

    public override void WriteBlock(IBlockWriter block)
    {
        for (int i = 0; i < 3; i++)
        {
            Triple row = (_first[i] * _first) + (_second[i] * _second) + (_third[i] * _third);
            block.Diagonal(i, -row[i]);
            for (int j = 0; j < i; j++)
            {
                block.OffDiagonal(i, j, -row[j]);
            }
        }
    }

    public override bool IsCentral(ReadOnlySpan<double> s, ReadOnlySpan<double> z, double mu) =>
        Neighbourhood * mu * DualShadow(Triple.Of(s)).Dot(PrimalShadow(Triple.Of(z))) is > 0 and <= 3;

    /// <summary>∇²F(s) u.</summary>
    public Triple Hessian(Triple s, Triple u)
    {
        double psi = Psi(s);
        Triple gradient = PsiGradient(s);
        return (gradient.Dot(u) / psi / psi * gradient) - (1 / psi * PsiHessian(s, u)) + Weighted(u, s, 2);
    }

    /// <summary>∇³F(s)[u, v].</summary>
    public Triple Third(Triple s, Triple u, Triple v)
    {
        double psi = Psi(s);
        Triple g = 1 / psi * PsiGradient(s);
        Triple hu = 1 / psi * PsiHessian(s, u);
        Triple hv = 1 / psi * PsiHessian(s, v);
        Triple separable = Weighted(new Triple(u.X * v.X, u.Y * v.Y, u.Z * v.Z), s, 3);
        return ((hu.Dot(v) - (2 * g.Dot(u) * g.Dot(v))) * g)
            + (g.Dot(u) * hv)
            + (g.Dot(v) * hu)
            - (1 / psi * PsiThird(s, u, v))
            - (2 * separable);
    }

    /// <summary>ψ, which is concave and positive inside the cone.</summary>
    protected abstract double Psi(Triple s);

    protected abstract Triple PsiGradient(Triple s);

    protected abstract Triple PsiHessian(Triple s, Triple u);

    protected abstract Triple PsiThird(Triple s, Triple u, Triple v);

    /// <summary>A vector orthogonal to v.</summary>
    private static Triple Flat(Triple v) => Math.Abs(v.X) > Math.Abs(v.Z) ? new(-v.Y, v.X, 0) : new(0, -v.Z, v.Y);

    /// <summary>wᵢ uᵢ / sᵢ^power.</summary>
    private Triple Weighted(Triple u, Triple s, int power)
    {
        double Entry(double weight, double top, double bottom) =>
            weight == 0
                ? 0
                : weight
                    * top
                    / (
                        power == 1 ? bottom
                        : power == 2 ? bottom * bottom
                        : bottom * bottom * bottom
                    );
        return new(Entry(LogWeights.X, u.X, s.X), Entry(LogWeights.Y, u.Y, s.Y), Entry(LogWeights.Z, u.Z, s.Z));
    }

    private Triple Scaled(Triple v) => (_first.Dot(v) * _first) + (_second.Dot(v) * _second) + (_third.Dot(v) * _third);

    /// <summary>uᵀ∇²F(s) v, summed so that the large term of rank one does not swamp the others.</summary>
    private double Curvature(Triple s, Triple u, Triple v)
    {
        double psi = Psi(s);
        Triple g = 1 / psi * PsiGradient(s);
        return (g.Dot(u) * g.Dot(v)) - (PsiHessian(s, u).Dot(v) / psi) + Weighted(u, s, 2).Dot(v);
    }

    /// <summary>
    /// ∇²F(s)⁻¹u, in a basis that is conjugate under the Hessian: s, and two vectors orthogonal to ∇F(s).
    /// </summary>
    private Triple InverseHessian(Triple s, Triple u)
    {
        Triple shadow = DualShadow(s);
        Triple tangent = shadow.Cross(Weighted(new Triple(1, 1, 1), s, 1));
        Triple other = shadow.Cross(tangent);
        other -= Curvature(s, other, tangent) / Curvature(s, tangent, tangent) * tangent;
        return (s.Dot(u) / 3 * s)
            + (tangent.Dot(u) / Curvature(s, tangent, tangent) * tangent)
            + (other.Dot(u) / Curvature(s, other, other) * other);
    }
}
