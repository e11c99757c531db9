using System.Numerics;
using System.Runtime.InteropServices;

namespace Bregman.Core.LinearAlgebra;

/// <summary>Vector arithmetic. An output may be one of the inputs, and no result depends on alignment.</summary>
internal static class Vec
{
    [MethodImpl(Hot.Loop)]
    public static double Dot(ReadOnlySpan<double> a, ReadOnlySpan<double> b)
    {
        ReadOnlySpan<Vector<double>> p = Packs(a),
            q = Packs(b);
        Vector<double> even = default,
            odd = default;
        int k = 0;
        for (; k + 1 < p.Length; k += 2)
        {
            even = Vector.MultiplyAddEstimate(p[k], q[k], even);
            odd = Vector.MultiplyAddEstimate(p[k + 1], q[k + 1], odd);
        }

        double sum = Vector.Sum(even + odd);
        for (int i = k * Vector<double>.Count; i < a.Length; i++)
        {
            sum += a[i] * b[i];
        }

        return sum;
    }

    /// <summary>Σ |aᵢ bᵢ|, the size of the dot product's summands.</summary>
    [MethodImpl(Hot.Loop)]
    public static double AbsDot(ReadOnlySpan<double> a, ReadOnlySpan<double> b)
    {
        ReadOnlySpan<Vector<double>> p = Packs(a),
            q = Packs(b);
        Vector<double> sums = default;
        for (int k = 0; k < p.Length; k++)
        {
            sums += Vector.Abs(p[k] * q[k]);
        }

        double sum = Vector.Sum(sums);
        for (int i = p.Length * Vector<double>.Count; i < a.Length; i++)
        {
            sum += Math.Abs(a[i] * b[i]);
        }

        return sum;
    }

    /// <summary>result = s a + t b.</summary>
    [MethodImpl(Hot.Loop)]
    public static void Combine(double s, ReadOnlySpan<double> a, double t, ReadOnlySpan<double> b, Span<double> result)
    {
        ReadOnlySpan<Vector<double>> p = Packs(a),
            q = Packs(b);
        Span<Vector<double>> r = MemoryMarshal.Cast<double, Vector<double>>(result);
        for (int k = 0; k < r.Length; k++)
        {
            r[k] = (s * p[k]) + (t * q[k]);
        }

        for (int i = r.Length * Vector<double>.Count; i < result.Length; i++)
        {
            result[i] = (s * a[i]) + (t * b[i]);
        }
    }

    /// <summary>result += s a.</summary>
    public static void Add(double s, ReadOnlySpan<double> a, Span<double> result) => Combine(s, a, 1, result, result);

    public static void Subtract(ReadOnlySpan<double> a, ReadOnlySpan<double> b, Span<double> result) =>
        Combine(1, a, -1, b, result);

    /// <summary>result = s a.</summary>
    [MethodImpl(Hot.Loop)]
    public static void Scale(double s, ReadOnlySpan<double> a, Span<double> result)
    {
        ReadOnlySpan<Vector<double>> p = Packs(a);
        Span<Vector<double>> r = MemoryMarshal.Cast<double, Vector<double>>(result);
        for (int k = 0; k < r.Length; k++)
        {
            r[k] = s * p[k];
        }

        for (int i = r.Length * Vector<double>.Count; i < result.Length; i++)
        {
            result[i] = s * a[i];
        }
    }

    /// <summary>result = a b, entry by entry.</summary>
    [MethodImpl(Hot.Loop)]
    public static void Multiply(ReadOnlySpan<double> a, ReadOnlySpan<double> b, Span<double> result)
    {
        ReadOnlySpan<Vector<double>> p = Packs(a),
            q = Packs(b);
        Span<Vector<double>> r = MemoryMarshal.Cast<double, Vector<double>>(result);
        for (int k = 0; k < r.Length; k++)
        {
            r[k] = p[k] * q[k];
        }

        for (int i = r.Length * Vector<double>.Count; i < result.Length; i++)
        {
            result[i] = a[i] * b[i];
        }
    }

    /// <summary>result += a b, entry by entry.</summary>
    [MethodImpl(Hot.Loop)]
    public static void AddProduct(ReadOnlySpan<double> a, ReadOnlySpan<double> b, Span<double> result)
    {
        ReadOnlySpan<Vector<double>> p = Packs(a),
            q = Packs(b);
        Span<Vector<double>> r = MemoryMarshal.Cast<double, Vector<double>>(result);
        for (int k = 0; k < r.Length; k++)
        {
            r[k] += p[k] * q[k];
        }

        for (int i = r.Length * Vector<double>.Count; i < result.Length; i++)
        {
            result[i] += a[i] * b[i];
        }
    }

    /// <summary>Moves each entry into its interval. NaN stays.</summary>
    [MethodImpl(Hot.Loop)]
    public static void Clamp(Span<double> x, ReadOnlySpan<double> lower, ReadOnlySpan<double> upper)
    {
        ReadOnlySpan<Vector<double>> low = Packs(lower),
            high = Packs(upper);
        Span<Vector<double>> r = MemoryMarshal.Cast<double, Vector<double>>(x);
        for (int k = 0; k < r.Length; k++)
        {
            r[k] = Vector.Min(Vector.Max(r[k], low[k]), high[k]);
        }

        for (int i = r.Length * Vector<double>.Count; i < x.Length; i++)
        {
            x[i] = Math.Min(Math.Max(x[i], lower[i]), upper[i]);
        }
    }

    [MethodImpl(Hot.Loop)]
    public static double Sum(ReadOnlySpan<double> a)
    {
        Vector<double> total = default;
        foreach (Vector<double> pack in Packs(a))
        {
            total += pack;
        }

        double sum = Vector.Sum(total);
        foreach (double value in Tail(a))
        {
            sum += value;
        }

        return sum;
    }

    /// <summary>The least and greatest entries; NaN if any entry is.</summary>
    [MethodImpl(Hot.Loop)]
    public static (double Min, double Max) Range(ReadOnlySpan<double> a)
    {
        double min = double.PositiveInfinity,
            max = double.NegativeInfinity;
        Vector<double> low = new(min),
            high = new(max);
        Vector<long> numbers = Vector<long>.AllBitsSet;
        foreach (Vector<double> pack in Packs(a))
        {
            low = Vector.MinNative(low, pack);
            high = Vector.MaxNative(high, pack);
            numbers &= Vector.Equals(pack, pack);
        }

        for (int i = 0; i < Vector<double>.Count; i++)
        {
            min = Math.Min(min, low[i]);
            max = Math.Max(max, high[i]);
        }

        foreach (double value in Tail(a))
        {
            min = Math.Min(min, value);
            max = Math.Max(max, value);
        }

        return numbers == Vector<long>.AllBitsSet ? (min, max) : (double.NaN, double.NaN);
    }

    public static double MaxAbs(ReadOnlySpan<double> a)
    {
        (double min, double max) = Range(a);
        return Math.Max(0, Math.Max(-min, max));
    }

    public static bool IsFinite(ReadOnlySpan<double> a) => double.IsFinite(MaxAbs(a));

    /// <summary>The Euclidean norm, rescaled where the squares would overflow or vanish.</summary>
    public static double Norm(ReadOnlySpan<double> a)
    {
        double squares = Dot(a, a);
        if (squares is > 1e-280 and < 1e280)
        {
            return Math.Sqrt(squares);
        }

        double largest = MaxAbs(a),
            sum = 0;
        if (largest == 0 || !double.IsFinite(largest))
        {
            return largest;
        }

        foreach (double value in a)
        {
            sum += value / largest * (value / largest);
        }

        return largest * Math.Sqrt(sum);
    }

    [MethodImpl(Hot.Loop)]
    public static double SquaredDistance(ReadOnlySpan<double> a, ReadOnlySpan<double> b)
    {
        ReadOnlySpan<Vector<double>> p = Packs(a),
            q = Packs(b);
        Vector<double> total = default;
        for (int k = 0; k < p.Length; k++)
        {
            total += (p[k] - q[k]) * (p[k] - q[k]);
        }

        double sum = Vector.Sum(total);
        for (int i = p.Length * Vector<double>.Count; i < a.Length; i++)
        {
            sum += (a[i] - b[i]) * (a[i] - b[i]);
        }

        return sum;
    }

    /// <summary>Whether two vectors are the same, bit for bit.</summary>
    public static bool Same(ReadOnlySpan<double> a, ReadOnlySpan<double> b) =>
        MemoryMarshal.AsBytes(a).SequenceEqual(MemoryMarshal.AsBytes(b));

    public static void Copy(ReadOnlySpan<double> source, Span<double> target) => source.CopyTo(target);

    public static double[] Filled(int length, double value)
    {
        double[] result = new double[length];
        result.AsSpan().Fill(value);
        return result;
    }

    /// <summary>Fills with a fixed sequence in (-1, 1) that has no pattern, for probing operators.</summary>
    [MethodImpl(Hot.Loop)]
    public static void Scatter(Span<double> result, int seed)
    {
        ulong state = (ulong)seed * 0xD1342543DE82EF95;
        for (int i = 0; i < result.Length; i++)
        {
            ulong z = state += 0x9E3779B97F4A7C15;
            z = (z ^ (z >> 30)) * 0xBF58476D1CE4E5B9;
            z = (z ^ (z >> 27)) * 0x94D049BB133111EB;
            result[i] = ((((z ^ (z >> 31)) >> 12) + 0.5) / (1UL << 51)) - 1;
        }
    }

    [MethodImpl(Hot.Inline)]
    private static ReadOnlySpan<Vector<double>> Packs(ReadOnlySpan<double> a) =>
        MemoryMarshal.Cast<double, Vector<double>>(a);

    [MethodImpl(Hot.Inline)]
    private static ReadOnlySpan<double> Tail(ReadOnlySpan<double> a) =>
        a[(a.Length - (a.Length % Vector<double>.Count))..];

    /// <summary>Adds s to every entry.</summary>
    [MethodImpl(Hot.Loop)]
    public static void Shift(double s, Span<double> a)
    {
        Span<Vector<double>> packs = MemoryMarshal.Cast<double, Vector<double>>(a);
        foreach (ref Vector<double> pack in packs)
        {
            pack += new Vector<double>(s);
        }

        foreach (ref double entry in a[(packs.Length * Vector<double>.Count)..])
        {
            entry += s;
        }
    }

    /// <summary>Overwrites every entry by its absolute value.</summary>
    [MethodImpl(Hot.Loop)]
    public static void Abs(Span<double> a)
    {
        Span<Vector<double>> packs = MemoryMarshal.Cast<double, Vector<double>>(a);
        foreach (ref Vector<double> pack in packs)
        {
            pack = Vector.Abs(pack);
        }

        foreach (ref double entry in a[(packs.Length * Vector<double>.Count)..])
        {
            entry = Math.Abs(entry);
        }
    }

    /// <summary>Whether every entry lies in its interval. NaN does not.</summary>
    [MethodImpl(Hot.Loop)]
    public static bool IsWithin(ReadOnlySpan<double> x, ReadOnlySpan<double> lower, ReadOnlySpan<double> upper)
    {
        ReadOnlySpan<Vector<double>> entries = Packs(x);
        ReadOnlySpan<Vector<double>> lows = Packs(lower);
        ReadOnlySpan<Vector<double>> highs = Packs(upper);
        Vector<long> within = Vector<long>.AllBitsSet;
        for (int k = 0; k < entries.Length; k++)
        {
            within &= Vector.GreaterThanOrEqual(entries[k], lows[k]) & Vector.LessThanOrEqual(entries[k], highs[k]);
        }

        bool isWithin = within == Vector<long>.AllBitsSet;
        for (int j = entries.Length * Vector<double>.Count; j < x.Length; j++)
        {
            isWithin &= x[j] >= lower[j] && x[j] <= upper[j];
        }

        return isWithin;
    }
}
