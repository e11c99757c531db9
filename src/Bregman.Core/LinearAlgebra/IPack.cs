using System.Runtime.Intrinsics;

namespace Bregman.Core.LinearAlgebra;

/// <summary>
/// A SIMD register of doubles. A loop is written once over this, and its width is chosen at run time.
/// </summary>
internal unsafe interface IPack<T>
    where T : unmanaged, IPack<T>
{
    static abstract int Width { get; }
    static abstract double Sum(T a);

    /// <summary>Adds the sum of each pack to one of four consecutive entries.</summary>
    static abstract void AddSums(T a, T b, T c, T d, double* target);

    static abstract T Splat(double value);
    static abstract T Load(double* source);
    static abstract void Store(T a, double* target);

    /// <summary>A mask of the first lanes.</summary>
    static abstract T Lanes(int count);

    static abstract T LoadPart(double* source, int count);

    static abstract void StorePart(T a, double* target, int count);

    static abstract T operator +(T a, T b);

    static abstract T operator -(T a, T b);

    static abstract T operator *(T a, T b);

    static abstract T operator /(T a, T b);

    static abstract T Fma(T a, T b, T c);
    static abstract T Select(T mask, T a, T b);
    static abstract T Max(T a, T b);
    static abstract T Less(T a, T b);
    static abstract T Equal(T a, T b);
    static abstract T Abs(T a);
    static abstract T Sqrt(T a);

    /// <summary>1/√a within a few units of round-off, for a positive finite a.</summary>
    static abstract T InverseSqrt(T a);

    static abstract T Exp(T a);
    static abstract T Log(T a);
}

/// <summary>How inner loops are compiled.</summary>
internal static class Hot
{
    public const MethodImplOptions Inline = MethodImplOptions.AggressiveInlining;

    /// <summary>Optimised at the first call: a solve is often over before tiered compilation would act.</summary>
    public const MethodImplOptions Loop = MethodImplOptions.AggressiveOptimization;

    /// <summary>The lanes of the widest pack, and so the padding that lets a loop run past the end of a row.</summary>
    public const int Padding = 8;

    public static bool Wide => Vector512.IsHardwareAccelerated && System.Runtime.Intrinsics.X86.Avx512F.IsSupported;

    public static int Padded(int length) => (length + Padding - 1) / Padding * Padding;
}
