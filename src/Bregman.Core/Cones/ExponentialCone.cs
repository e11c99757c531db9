namespace Bregman.Core.Cones;

/// <summary>
/// The closure of y·exp(x/y) ≤ z with y > 0. Its barrier has ψ = y log(z/y) - x, and weights 1 on y and z.
/// </summary>
internal sealed class ExponentialCone : NonsymmetricCone
{
    /// <summary>The solution of -∇F(e) = e.</summary>
    protected override Triple Center => new(-0.8278383990656786, 0.8051020015847954, 1.290927709856958);

    protected override Triple LogWeights => new(0, 1, 1);

    /// <summary>The dual cone is -x·exp(y/x - 1) ≤ z with x &lt; 0.</summary>
    public override bool IsInside(Triple v, bool isDual) =>
        isDual ? v.X < 0 && v.Z > 0 && DualRoom(v) > 0 : v.Y > 0 && v.Z > 0 && Psi(v) > 0;

    /// <summary>With ψ = -1/z.X and t = ψ/y, the conditions reduce to t + log(1 + t) = the room of z.</summary>
    public override Triple PrimalShadow(Triple z)
    {
        double room = DualRoom(z);
        double t = room / 2;
        for (int step = 0; step < 50; step++)
        {
            double change = (room - t - ScalarMath.Log1p(t)) * (1 + t) / (2 + t);
            t += change;
            if (Math.Abs(change) <= 1e-9 * t)
            {
                break;
            }
        }

        double psi = -1 / z.X;
        double y = psi / t;
        double top = (1 + (1 / t)) / z.Z;
        return new((y * Math.Log(top / y)) - psi, y, top);
    }

    protected override double Psi(Triple s) => (s.Y * Math.Log(s.Z / s.Y)) - s.X;

    protected override Triple PsiGradient(Triple s) => new(-1, Math.Log(s.Z / s.Y) - 1, s.Y / s.Z);

    protected override Triple PsiHessian(Triple s, Triple u)
    {
        double tilt = (u.Z / s.Z) - (u.Y / s.Y);
        return new(0, tilt, -tilt * s.Y / s.Z);
    }

    protected override Triple PsiThird(Triple s, Triple u, Triple v)
    {
        double inY = (u.Y * v.Y / (s.Y * s.Y)) - (u.Z * v.Z / (s.Z * s.Z));
        double inZ = ((2 * s.Y * u.Z * v.Z / s.Z) - (u.Y * v.Z) - (u.Z * v.Y)) / (s.Z * s.Z);
        return new(0, inY, inZ);
    }

    private static double DualRoom(Triple z) => 1 - (z.Y / z.X) + Math.Log(-z.Z / z.X);
}
