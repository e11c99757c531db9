namespace Bregman.Core.LinearAlgebra;

/// <summary>
/// The gamma and normal functions of statistics, each good to twelve digits of its value, and lgamma and its slope to 1e-13
/// near their zeros. The formulas are those of Abramowitz and Stegun, chapters 6 and 26.
/// </summary>
internal static class SpecialFunctions
{
    /// <summary>From here on the asymptotic series of the gamma functions are exact to round-off.</summary>
    private const double Asymptotic = 12;

    /// <summary>From here on a normal tail comes from its continued fraction, and below from its power series.</summary>
    private const double Tail = 2;

    private static readonly double RootTwoPi = Math.Sqrt(Math.Tau);

    /// <summary>B₂, B₄ and so on.</summary>
    private static ReadOnlySpan<double> Bernoulli =>
        [1.0 / 6, -1.0 / 30, 1.0 / 42, -1.0 / 30, 5.0 / 66, -691.0 / 2730, 7.0 / 6, -3617.0 / 510];

    /// <summary>Of a positive number, by Stirling's series.</summary>
    public static double LogGamma(double x)
    {
        if (!(x > 0 && x < double.PositiveInfinity) || x == 1 || x == 2)
        {
            return x is 1 or 2 ? 0
                : x >= 0 ? double.PositiveInfinity
                : double.NaN;
        }

        double passed = 1;
        for (; x < Asymptotic; x++)
        {
            passed *= x;
        }

        double series = 0;
        for (int k = Bernoulli.Length; k >= 1; k--)
        {
            series = (series / (x * x)) + (Bernoulli[k - 1] / (2 * k * ((2 * k) - 1)));
        }

        return ((x - 0.5) * Math.Log(x)) - x + Math.Log(RootTwoPi / passed) + (series / x);
    }

    /// <summary>The derivative of lgamma of the order after the given one, at a positive number.</summary>
    public static double Polygamma(double x, double order)
    {
        if (!(x >= 0))
        {
            return double.NaN;
        }

        // The sum is that of (x + k)^-(n + 1) over all k, which for n = 0 is taken less its divergent part.
        int n = (int)order;
        double sum = 0;
        for (x = Math.Abs(x); x < Asymptotic + (2 * n); x++)
        {
            sum += n == 0 ? 1 / x : Math.Pow(x, -n - 1);
        }

        double power = Math.Pow(x, -n);
        sum += (n == 0 ? -Math.Log(x) : power / n) + (power / (2 * x));
        double term = power * (n + 1) / (2 * x * x);
        for (int k = 1; k <= Bernoulli.Length; k++)
        {
            sum += Bernoulli[k - 1] * term;
            term *= (double)(n + (2 * k)) * (n + (2 * k) + 1) / (((2 * k) + 1) * ((2 * k) + 2) * x * x);
        }

        for (int k = 1; k <= n; k++)
        {
            sum *= -k;
        }

        return -sum;
    }

    public static double Erf(double x)
    {
        double t = Math.Sqrt(2) * Math.Abs(x);
        return Math.CopySign(t < Tail ? 2 * Central(t) : 1 - (2 * NormCdf(-t)), x);
    }

    public static double NormCdf(double t) =>
        Math.Abs(t) < Tail ? 0.5 + Central(t)
        : t < 0 ? Density(t) / (Excess(-t) - t)
        : 1 - (Density(t) / (Excess(t) + t));

    public static double LogNormCdf(double t) =>
        t <= -Tail ? (-t * t / 2) - Math.Log(RootTwoPi * (Excess(-t) - t)) : ScalarMath.Log1p(-NormCdf(-t));

    /// <summary>The normal density over its distribution function, which is the slope of the latter's logarithm.</summary>
    public static double Mills(double t) => t <= -Tail ? Excess(-t) - t : Density(t) / NormCdf(t);

    /// <summary>The negative of that ratio's slope, which is h·(t + h) for the ratio h.</summary>
    public static double MillsSlope(double t)
    {
        if (double.IsInfinity(t))
        {
            return t < 0 ? 1 : 0;
        }

        double excess = t <= -Tail ? Excess(-t) : t + Mills(t);
        return excess * (t <= -Tail ? excess - t : Mills(t));
    }

    private static double Density(double t) => Math.Exp(-t * t / 2) / RootTwoPi;

    /// <summary>The normal probability between 0 and t, by a series whose terms have one sign.</summary>
    private static double Central(double t)
    {
        double sum = t;
        double term = t;
        for (int k = 3; Math.Abs(term) > 1e-17 * Math.Abs(sum); k += 2)
        {
            term *= t * t * (1.0 / k);
            sum += term;
        }

        return Density(t) * sum;
    }

    /// <summary>The mean excess of a normal variable over t, as Laplace's fraction 1/(t + 2/(t + 3/(t + ...))).</summary>
    private static double Excess(double t)
    {
        double rest = 0;
        for (int k = 12 + (int)(400 / (t * t)); k >= 1; k--)
        {
            rest = k / (t + rest);
        }

        return rest;
    }
}
