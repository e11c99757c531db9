namespace Bregman.Core.LinearAlgebra;

/// <summary>Roots of nondecreasing functions of one variable, to round-off. Infinite values are allowed.</summary>
internal static class Roots
{
    /// <summary>
    /// A root in [low, high], or the end nearest to one: regula falsi with the Illinois rule, and bisection when that
    /// lags.
    /// </summary>
    public static double Between<TState>(
        Func<TState, double, double> f,
        TState state,
        double low,
        double high,
        double tolerance = ScalarMath.Epsilon
    )
    {
        double below = f(state, low);
        if (below >= 0)
        {
            return low;
        }

        double scale = double.IsFinite(below) ? -below : 0,
            above = f(state, high),
            width = double.PositiveInfinity;
        if (above <= 0)
        {
            return high;
        }

        for (int i = 0, side = 0; i < 400 && high - low > tolerance * (Math.Abs(low) + Math.Abs(high)); i++)
        {
            double t = low + ((high - low) * (below / (below - above)));
            bool lagging = i % 3 == 2 && high - low > width / 4;
            if (i % 3 == 2)
            {
                width = high - low;
            }

            if (lagging || !(t > low && t < high))
            {
                t = Middle(low, high);
            }

            double value = f(state, t);
            if (value == 0 || (tolerance > ScalarMath.Epsilon && Math.Abs(value) <= tolerance * scale))
            {
                return t;
            }

            if (value < 0)
            {
                low = t;
                below = value;
                above = side < 0 ? above / 2 : above;
                side = -1;
            }
            else
            {
                high = t;
                above = value;
                below = side > 0 ? below / 2 : below;
                side = 1;
            }
        }

        return -below < above ? low : high;
    }

    /// <summary>A root in (0, ∞), searched for outwards from a positive guess.</summary>
    public static double Positive<TState>(Func<TState, double, double> f, TState state, double guess)
    {
        double low = guess,
            high = guess;
        for (double factor = 2; low > 1e-300 && !(f(state, low) <= 0); factor *= 2)
        {
            (low, high) = (low / factor, low);
        }

        for (double factor = 2; high < 1e300 && f(state, high) < 0; factor *= 2)
        {
            low = high;
            high = high * factor;
        }

        return Between(f, state, low, high);
    }

    /// <summary>The midpoint, taken on a log scale where the ends differ by orders of magnitude.</summary>
    public static double Middle(double low, double high)
    {
        double near = Math.Min(Math.Abs(low), Math.Abs(high)),
            far = Math.Max(Math.Abs(low), Math.Abs(high));
        return Math.Sign(low) == Math.Sign(high) && far > 16 * near
            ? Math.CopySign(Math.Sqrt(near) * Math.Sqrt(far), low)
            : (low / 2) + (high / 2);
    }
}
