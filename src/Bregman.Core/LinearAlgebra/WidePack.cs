using System.Runtime.Intrinsics;
using System.Runtime.Intrinsics.X86;

namespace Bregman.Core.LinearAlgebra;

/// <summary>Eight lanes, where the processor has AVX-512.</summary>
[method: MethodImpl(Hot.Inline)]
internal readonly unsafe struct WidePack(Vector512<double> lanes) : IPack<WidePack>
{
    private readonly Vector512<double> _lanes = lanes;

    public static int Width => Vector512<double>.Count;

    [MethodImpl(Hot.Inline)]
    public static double Sum(WidePack a) => Vector512.Sum(a._lanes);

    [MethodImpl(Hot.Inline)]
    public static void AddSums(WidePack a, WidePack b, WidePack c, WidePack d, double* target)
    {
        Vector512<double> ab = Avx512F.UnpackLow(a._lanes, b._lanes) + Avx512F.UnpackHigh(a._lanes, b._lanes);
        Vector512<double> cd = Avx512F.UnpackLow(c._lanes, d._lanes) + Avx512F.UnpackHigh(c._lanes, d._lanes);
        Vector256<double> first = ab.GetLower() + ab.GetUpper(),
            second = cd.GetLower() + cd.GetUpper();
        (
            Vector256.Load(target) + (Avx.Permute2x128(first, second, 0x20) + Avx.Permute2x128(first, second, 0x31))
        ).Store(target);
    }

    [MethodImpl(Hot.Inline)]
    public static WidePack Splat(double value) => new(Vector512.Create(value));

    [MethodImpl(Hot.Inline)]
    public static WidePack Load(double* source) => new(Vector512.Load(source));

    [MethodImpl(Hot.Inline)]
    public static void Store(WidePack a, double* target) => a._lanes.Store(target);

    [MethodImpl(Hot.Inline)]
    public static WidePack Lanes(int count) =>
        new(Vector512.LessThan(Vector512<long>.Indices, Vector512.Create((long)count)).AsDouble());

    [MethodImpl(Hot.Inline)]
    public static WidePack LoadPart(double* source, int count) =>
        new(Avx512F.MaskLoad(source, Lanes(count)._lanes, Vector512.Create(*source)));

    [MethodImpl(Hot.Inline)]
    public static void StorePart(WidePack a, double* target, int count) =>
        Avx512F.MaskStore(target, Lanes(count)._lanes, a._lanes);

    [MethodImpl(Hot.Inline)]
    public static WidePack operator +(WidePack a, WidePack b) => new(a._lanes + b._lanes);

    [MethodImpl(Hot.Inline)]
    public static WidePack operator -(WidePack a, WidePack b) => new(a._lanes - b._lanes);

    [MethodImpl(Hot.Inline)]
    public static WidePack operator *(WidePack a, WidePack b) => new(a._lanes * b._lanes);

    [MethodImpl(Hot.Inline)]
    public static WidePack operator /(WidePack a, WidePack b) => new(a._lanes / b._lanes);

    [MethodImpl(Hot.Inline)]
    public static WidePack Fma(WidePack a, WidePack b, WidePack c) =>
        new(Vector512.MultiplyAddEstimate(a._lanes, b._lanes, c._lanes));

    [MethodImpl(Hot.Inline)]
    public static WidePack Select(WidePack mask, WidePack a, WidePack b) =>
        new(Vector512.ConditionalSelect(mask._lanes, a._lanes, b._lanes));

    [MethodImpl(Hot.Inline)]
    public static WidePack Max(WidePack a, WidePack b) => new(Vector512.Max(a._lanes, b._lanes));

    [MethodImpl(Hot.Inline)]
    public static WidePack Less(WidePack a, WidePack b) => new(Vector512.LessThan(a._lanes, b._lanes));

    [MethodImpl(Hot.Inline)]
    public static WidePack Equal(WidePack a, WidePack b) => new(Vector512.Equals(a._lanes, b._lanes));

    [MethodImpl(Hot.Inline)]
    public static WidePack Abs(WidePack a) => new(Vector512.Abs(a._lanes));

    [MethodImpl(Hot.Inline)]
    public static WidePack Sqrt(WidePack a) => new(Vector512.Sqrt(a._lanes));

    /// <summary>
    /// Each Newton step doubles the 14 bits of the estimate, and both together are faster than a root and a division.
    /// </summary>
    [MethodImpl(Hot.Inline)]
    public static WidePack InverseSqrt(WidePack a)
    {
        WidePack half = Splat(0.5),
            minusHalfA = Splat(-0.5) * a,
            r = new(Avx512F.ReciprocalSqrt14(a._lanes));
        r = Fma(r, Fma(minusHalfA * r, r, half), r);
        return Fma(r, Fma(minusHalfA * r, r, half), r);
    }

    [MethodImpl(Hot.Inline)]
    public static WidePack Exp(WidePack a) => new(WideMath.Exp(a._lanes));

    [MethodImpl(Hot.Inline)]
    public static WidePack Log(WidePack a) => new(WideMath.Log(a._lanes));
}
