using System.Runtime.Intrinsics;
using System.Runtime.Intrinsics.X86;

namespace Bregman.Core.LinearAlgebra;

/// <summary>
/// The logarithm and the exponential of eight lanes, to two units in the last place. AVX-512 splits and scales doubles
/// in single instructions that take zeros, subnormals and infinities, so these have no branches.
/// </summary>
internal static class WideMath
{
    /// <summary>log 2 as a part whose multiples are exact, and the rest.</summary>
    private const double LogTwoHigh = 6.93147180369123816490e-01,
        LogTwoLow = 1.90821492927058770002e-10;

    /// <summary>Asks for a mantissa in [3/4, 3/2), and for NaN from a negative number.</summary>
    private const byte CentredMantissa = 0b1111;

    /// <summary>With x = 2ᵉ(1 + f) and s = f/(2 + f), log(1 + f) = 2 atanh(s) = f - s (f - Σ 2 s²ᵏ/(2k + 1)).</summary>
    [MethodImpl(Hot.Inline)]
    public static Vector512<double> Log(Vector512<double> x)
    {
        Vector512<double> one = Vector512<double>.One;
        Vector512<double> f = Avx512F.GetMantissa(x, CentredMantissa) - one;
        Vector512<double> e = Avx512F.GetExponent(x) + (Vector512.LessThan(f, Vector512<double>.Zero) & one);
        Vector512<double> s = f / (f + Vector512.Create(2.0));
        Vector512<double> z = s * s;
        Vector512<double> z2 = z * z;
        Vector512<double> z4 = z2 * z2;
        Vector512<double> low = Fma(Line(2.0 / 7, 2.0 / 9, z), z2, Line(2.0 / 3, 2.0 / 5, z));
        Vector512<double> middle = Fma(Line(2.0 / 15, 2.0 / 17, z), z2, Line(2.0 / 11, 2.0 / 13, z));
        Vector512<double> high = Fma(Vector512.Create(2.0 / 23), z2, Line(2.0 / 19, 2.0 / 21, z));
        Vector512<double> series = z * Fma(Fma(high, z4, middle), z4, low);
        return Fma(e, Vector512.Create(LogTwoHigh), Fma(e, Vector512.Create(LogTwoLow), Fma(s, series - f, f)));
    }

    /// <summary>With x = n log 2 + r, it is 2ⁿ times Taylor's polynomial of degree 13 in r.</summary>
    [MethodImpl(Hot.Inline)]
    public static Vector512<double> Exp(Vector512<double> x)
    {
        // These instructions return their second argument where it is NaN.
        x = Avx512F.Min(Vector512.Create(800.0), Avx512F.Max(Vector512.Create(-800.0), x));
        Vector512<double> n = Avx512F.RoundScale(x * Vector512.Create(1 / (LogTwoHigh + LogTwoLow)), 0);
        Vector512<double> r = Fma(n, Vector512.Create(-LogTwoLow), Fma(n, Vector512.Create(-LogTwoHigh), x));
        Vector512<double> r2 = r * r;
        Vector512<double> r4 = r2 * r2;
        Vector512<double> low = Fma(Line(1.0 / 24, 1.0 / 120, r), r2, Line(1.0 / 2, 1.0 / 6, r));
        Vector512<double> middle = Fma(Line(1.0 / 40320, 1.0 / 362880, r), r2, Line(1.0 / 720, 1.0 / 5040, r));
        Vector512<double> high = Fma(
            Line(1.0 / 479001600, 1.0 / 6227020800, r),
            r2,
            Line(1.0 / 3628800, 1.0 / 39916800, r)
        );
        return Avx512F.Scale(Vector512<double>.One + Fma(Fma(Fma(high, r4, middle), r4, low), r2, r), n);
    }

    [MethodImpl(Hot.Inline)]
    private static Vector512<double> Fma(Vector512<double> a, Vector512<double> b, Vector512<double> c) =>
        Avx512F.FusedMultiplyAdd(a, b, c);

    [MethodImpl(Hot.Inline)]
    private static Vector512<double> Line(double constant, double slope, Vector512<double> t) =>
        Fma(Vector512.Create(slope), t, Vector512.Create(constant));
}
