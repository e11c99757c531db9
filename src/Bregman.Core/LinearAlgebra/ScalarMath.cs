namespace Bregman.Core.LinearAlgebra;

/// <summary>
/// Scalar functions that the runtime lacks or computes naively, each good to a few units in the last place.
/// </summary>
internal static class ScalarMath
{
    /// <summary>The spacing of doubles at 1.</summary>
    public const double Epsilon = 2.220446049250313e-16;

    public static double Log1p(double a)
    {
        double u = 1 + a,
            correction = (u - 1 - a) / u;
        return Math.Log(u) - (double.IsNaN(correction) ? 0 : correction);
    }

    public static double Expm1(double a)
    {
        double u = Math.Exp(a);
        return u == 1 ? a
            : Math.Abs(a) < 1 ? (u - 1) * (a / Math.Log(u))
            : u - 1;
    }

    /// <summary>Undefined where either argument is, even for an exponent of 0 or a base of 1.</summary>
    public static double Pow(double a, double p) => double.IsNaN(a) || double.IsNaN(p) ? double.NaN : Math.Pow(a, p);

    public static double Softplus(double a) => Math.Max(a, 0) + Log1p(Math.Exp(-Math.Abs(a)));

    public static double Sigmoid(double a)
    {
        double e = Math.Exp(-Math.Abs(a));
        return (a < 0 ? e : 1) / (1 + e);
    }

    public static double Huber(double a, double d)
    {
        double inner = Math.Min(Math.Abs(a), d);
        return inner * (Math.Abs(a) - (inner / 2));
    }

    public static double LogCosh(double a)
    {
        double half = Math.Sinh(a / 2);
        return Math.Abs(a) < 20 ? Log1p(2 * half * half) : Math.Abs(a) - Math.Log(2);
    }

    /// <summary>t - log(1 + t), by its series where the two would cancel.</summary>
    public static double Log1pRemainder(double t)
    {
        if (!(Math.Abs(t) < 0.01))
        {
            return t - Log1p(t);
        }

        double sum = 0;
        for (int k = 10; k >= 2; k--)
        {
            sum = (1.0 / k) - (t * sum);
        }

        return t * t * sum;
    }

    /// <summary>The principal branch of the inverse of w exp(w), by Halley's iteration.</summary>
    public static double LambertW(double a)
    {
        if (a > 2)
        {
            return WrightOmega(Math.Log(a));
        }

        double branch = Math.Sqrt(2 * Math.FusedMultiplyAdd(Math.E, a, 1));
        if (!(branch > 1e-5))
        {
            return a == -1 / Math.E ? -1 : branch - 1;
        }

        double w = a < -0.25 ? branch - 1 - (branch * branch / 3) : Log1p(a);
        for (int i = 0; i < 8; i++)
        {
            double e = Math.Exp(w),
                residual = (w * e) - a;
            w -= residual / ((e * (w + 1)) - ((w + 2) * residual / ((2 * w) + 2)));
        }

        return w;
    }

    /// <summary>W(exp(a)), the root of w + log(w) = a, without overflow.</summary>
    public static double WrightOmega(double a)
    {
        if (a < 0.5)
        {
            return LambertW(Math.Exp(a));
        }

        double w = a > 2 ? a - Math.Log(a) : 1;
        for (int i = 0; i < 8 && double.IsFinite(a); i++)
        {
            w -= (w + Math.Log(w) - a) / (1 + (1 / w));
        }

        return double.IsFinite(a) ? w : a;
    }
}
