namespace Bregman.Core.LinearAlgebra;

/// <summary>The operations that generated loops call. <see cref="ScalarMath"/> holds their scalar twins.</summary>
internal static unsafe class PackMath<T>
    where T : unmanaged, IPack<T>
{
    private const MethodImplOptions Shared = MethodImplOptions.NoInlining | Hot.Loop;

    /// <summary>
    /// Loads up to <paramref name="count"/> entries; spare lanes repeat the first, so they stay in the domain.
    /// </summary>
    [MethodImpl(Hot.Inline)]
    public static T Load(double* source, int count) => count >= T.Width ? T.Load(source) : T.LoadPart(source, count);

    [MethodImpl(Hot.Inline)]
    public static void Store(T value, double* target, int count)
    {
        if (count >= T.Width)
        {
            T.Store(value, target);
        }
        else
        {
            T.StorePart(value, target, count);
        }
    }

    [MethodImpl(Hot.Inline)]
    public static T Accumulate(T total, T value, int count) =>
        total + (count >= T.Width ? value : T.Select(T.Lanes(count), value, default));

    [MethodImpl(Hot.Inline)]
    public static T Pos(T a) => T.Max(a, default);

    /// <summary>The larger of a and a bound that is a number.</summary>
    [MethodImpl(Hot.Inline)]
    public static T Above(T a, T bound) => T.Select(T.Less(a, bound), bound, a);

    /// <summary>The smaller of a and a bound that is a number.</summary>
    [MethodImpl(Hot.Inline)]
    public static T Below(T a, T bound) => T.Select(T.Less(bound, a), bound, a);

    [MethodImpl(Hot.Inline)]
    public static T Sign(T a) => T.Select(T.Less(default, a), T.Splat(1), T.Select(T.Less(a, default), T.Splat(-1), a));

    /// <summary>Zero where the weight is zero, even if the value is infinite or undefined there: 0 log 0 = 0.</summary>
    [MethodImpl(Hot.Inline)]
    public static T Gate(T weight, T value) => T.Select(T.Equal(weight, default), default, value);

    [MethodImpl(Shared)]
    public static T Exp(T a) => T.Exp(a);

    [MethodImpl(Shared)]
    public static T Log(T a) => T.Log(a);

    /// <summary>With u = 1 + a rounded, log(u) less the rounding error over u.</summary>
    [MethodImpl(Shared)]
    public static T Log1p(T a)
    {
        T one = T.Splat(1),
            u = one + a,
            correction = (u - one - a) / u;
        return T.Log(u) - T.Select(T.Equal(correction, correction), correction, default);
    }

    [MethodImpl(Shared)]
    public static T Softplus(T a) => Pos(a) + Log1p(Exp(default(T) - T.Abs(a)));

    [MethodImpl(Shared)]
    public static T Sigmoid(T a)
    {
        T one = T.Splat(1),
            e = T.Exp(default(T) - T.Abs(a));
        return T.Select(T.Less(a, default), e, one) / (one + e);
    }

    [MethodImpl(Hot.Inline)]
    public static T Huber(T a, T d)
    {
        T size = T.Abs(a),
            inner = T.Select(T.Less(size, d), size, d);
        return inner * (size - (T.Splat(0.5) * inner));
    }

    /// <summary>Kahan's (u - 1) a / log(u) for u = exp(a), where u - 1 would cancel.</summary>
    [MethodImpl(Shared)]
    public static T Expm1(T a)
    {
        T one = T.Splat(1),
            u = Exp(a),
            naive = u - one;
        return T.Select(T.Equal(u, one), a, T.Select(T.Less(T.Abs(a), one), naive * (a / Log(u)), naive));
    }

    /// <summary>Applies a scalar function that has no vector form, lane by lane.</summary>
    [MethodImpl(Shared)]
    public static T Each(T a, nint function)
    {
        for (int i = 0; i < T.Width; i++)
        {
            ((double*)&a)[i] = ((delegate*<double, double>)function)(((double*)&a)[i]);
        }

        return a;
    }

    [MethodImpl(Shared)]
    public static T Pow(T a, T b)
    {
        for (int i = 0; i < T.Width; i++)
        {
            ((double*)&a)[i] = ScalarMath.Pow(((double*)&a)[i], ((double*)&b)[i]);
        }

        return a;
    }

    [MethodImpl(Shared)]
    public static T Polygamma(T a, T order)
    {
        for (int i = 0; i < T.Width; i++)
        {
            ((double*)&a)[i] = SpecialFunctions.Polygamma(((double*)&a)[i], ((double*)&order)[i]);
        }

        return a;
    }
}
