using System.Numerics;

namespace Bregman.Core.LinearAlgebra;

/// <summary>The runtime's own vector: AVX2, Arm, or software.</summary>
[method: MethodImpl(Hot.Inline)]
internal readonly unsafe struct PortablePack(Vector<double> lanes) : IPack<PortablePack>
{
    private readonly Vector<double> _lanes = lanes;

    public static int Width => Vector<double>.Count;

    [MethodImpl(Hot.Inline)]
    public static double Sum(PortablePack a) => Vector.Sum(a._lanes);

    [MethodImpl(Hot.Inline)]
    public static void AddSums(PortablePack a, PortablePack b, PortablePack c, PortablePack d, double* target) =>
        (target[0], target[1], target[2], target[3]) = (
            target[0] + Sum(a),
            target[1] + Sum(b),
            target[2] + Sum(c),
            target[3] + Sum(d)
        );

    [MethodImpl(Hot.Inline)]
    public static PortablePack Splat(double value) => new(Vector.Create(value));

    [MethodImpl(Hot.Inline)]
    public static PortablePack Load(double* source) => new(Vector.Load(source));

    [MethodImpl(Hot.Inline)]
    public static void Store(PortablePack a, double* target) => a._lanes.Store(target);

    [MethodImpl(Hot.Inline)]
    public static PortablePack Lanes(int count) =>
        new(Vector.AsVectorDouble(Vector.LessThan(Vector<long>.Indices, Vector.Create((long)count))));

    [MethodImpl(MethodImplOptions.NoInlining | Hot.Loop)]
    public static PortablePack LoadPart(double* source, int count)
    {
        PortablePack value = Splat(*source);
        for (int i = 1; i < count; i++)
        {
            ((double*)&value)[i] = source[i];
        }

        return value;
    }

    [MethodImpl(MethodImplOptions.NoInlining | Hot.Loop)]
    public static void StorePart(PortablePack a, double* target, int count)
    {
        for (int i = 0; i < count; i++)
        {
            target[i] = ((double*)&a)[i];
        }
    }

    [MethodImpl(Hot.Inline)]
    public static PortablePack operator +(PortablePack a, PortablePack b) => new(a._lanes + b._lanes);

    [MethodImpl(Hot.Inline)]
    public static PortablePack operator -(PortablePack a, PortablePack b) => new(a._lanes - b._lanes);

    [MethodImpl(Hot.Inline)]
    public static PortablePack operator *(PortablePack a, PortablePack b) => new(a._lanes * b._lanes);

    [MethodImpl(Hot.Inline)]
    public static PortablePack operator /(PortablePack a, PortablePack b) => new(a._lanes / b._lanes);

    [MethodImpl(Hot.Inline)]
    public static PortablePack Fma(PortablePack a, PortablePack b, PortablePack c) =>
        new(Vector.MultiplyAddEstimate(a._lanes, b._lanes, c._lanes));

    [MethodImpl(Hot.Inline)]
    public static PortablePack Select(PortablePack mask, PortablePack a, PortablePack b) =>
        new(Vector.ConditionalSelect(mask._lanes, a._lanes, b._lanes));

    [MethodImpl(Hot.Inline)]
    public static PortablePack Max(PortablePack a, PortablePack b) => new(Vector.Max(a._lanes, b._lanes));

    [MethodImpl(Hot.Inline)]
    public static PortablePack Less(PortablePack a, PortablePack b) => new(Vector.LessThan<double>(a._lanes, b._lanes));

    [MethodImpl(Hot.Inline)]
    public static PortablePack Equal(PortablePack a, PortablePack b) => new(Vector.Equals<double>(a._lanes, b._lanes));

    [MethodImpl(Hot.Inline)]
    public static PortablePack Abs(PortablePack a) => new(Vector.Abs(a._lanes));

    [MethodImpl(Hot.Inline)]
    public static PortablePack Sqrt(PortablePack a) => new(Vector.SquareRoot(a._lanes));

    [MethodImpl(Hot.Inline)]
    public static PortablePack InverseSqrt(PortablePack a) => Splat(1) / Sqrt(a);

    [MethodImpl(Hot.Inline)]
    public static PortablePack Exp(PortablePack a) => new(Vector.Exp(a._lanes));

    [MethodImpl(Hot.Inline)]
    public static PortablePack Log(PortablePack a) => new(Vector.Log(a._lanes));
}
