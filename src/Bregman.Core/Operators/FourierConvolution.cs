using System.Numerics;
using System.Runtime.InteropServices;

namespace Bregman.Core.Operators;

/// <summary>
/// Convolution with a large kernel. With a margin after each row, it is a circular convolution in one dimension. The
/// forward transform leaves its result in bit-reversed order and the backward one starts from that, so none is sorted.
/// </summary>
internal sealed class FourierConvolution : LinearMap
{
    private readonly DenseMatrix _kernel;
    private readonly int _rows,
        _columns,
        _pitch;
    private readonly double[] _re,
        _im,
        _kernelRe,
        _kernelIm,
        _cos,
        _sin;
    private readonly bool _isNonnegative;

    public FourierConvolution(DenseMatrix kernel, int rows, int columns)
        : base(rows * columns, rows * columns)
    {
        _kernel = kernel;
        _rows = rows;
        _columns = columns;
        _pitch = columns + (kernel.Columns / 2);
        _isNonnegative = kernel.Range().Min >= 0;
        int n = checked((int)BitOperations.RoundUpToPowerOf2((ulong)(rows + (kernel.Rows / 2)) * (ulong)_pitch));
        _re = new double[n];
        _im = new double[n];
        _cos = new double[n];
        _sin = new double[n];
        for (int half = 1; half < n; half *= 2)
        {
            for (int k = 0; k < half; k++)
            {
                (_sin[half + k], _cos[half + k]) = double.SinCosPi(-(double)k / half);
            }
        }

        for (int p = 0; p < kernel.Rows; p++)
        {
            for (int q = 0; q < kernel.Columns; q++)
            {
                _re[(((p - (kernel.Rows / 2)) * _pitch) + q - (kernel.Columns / 2)) & (n - 1)] += kernel.Row(p)[q] / n;
            }
        }

        Entries = (long)kernel.Length * Rows;
        Transform(forward: true);
        _kernelRe = [.. _re];
        _kernelIm = [.. _im];
    }

    public override long Cost => 100L * _re.Length;

    public override long Entries { get; }

    public override void Add(ReadOnlySpan<double> x, Span<double> result) => Convolve(x, result, 1);

    public override void AddTranspose(ReadOnlySpan<double> y, Span<double> result) => Convolve(y, result, -1);

    public override LinearMap Magnitude(int power) =>
        new FourierConvolution(Stretches.Magnitudes(_kernel, power), _rows, _columns);

    [MethodImpl(Hot.Inline)]
    private static Span<Vector<double>> Packs(double[] values, int start, int length) =>
        MemoryMarshal.Cast<double, Vector<double>>(values.AsSpan(start, length));

    [MethodImpl(Hot.Loop)]
    private void Convolve(ReadOnlySpan<double> x, Span<double> result, int sense)
    {
        Array.Clear(_re);
        Array.Clear(_im);
        for (int i = 0; i < _rows; i++)
        {
            x.Slice(i * _columns, _columns).CopyTo(_re.AsSpan(i * _pitch));
        }

        Transform(forward: true);
        for (int k = 0; k < _re.Length; k++)
        {
            (_re[k], _im[k]) = (
                (_re[k] * _kernelRe[k]) - (sense * _im[k] * _kernelIm[k]),
                (_im[k] * _kernelRe[k]) + (sense * _re[k] * _kernelIm[k])
            );
        }

        Transform(forward: false);

        // Round-off must not make a sum of nonnegative terms negative.
        double floor = _isNonnegative && Vec.Range(x).Min >= 0 ? 0 : double.NegativeInfinity;
        for (int i = 0; i < _rows; i++)
        {
            for (int j = 0; j < _columns; j++)
            {
                result[(i * _columns) + j] += Math.Max(floor, _re[(i * _pitch) + j]);
            }
        }
    }

    [MethodImpl(Hot.Loop)]
    private void Transform(bool forward)
    {
        for (
            int half = forward ? _re.Length / 2 : 1;
            half >= 1 && half < _re.Length;
            half = forward ? half / 2 : half * 2
        )
        {
            for (int start = 0; start < _re.Length; start += 2 * half)
            {
                if (half >= Vector<double>.Count)
                {
                    Butterflies(start, half, forward);
                }
                else
                {
                    for (int k = 0; k < half; k++)
                    {
                        Butterfly(start + k, half, _cos[half + k], _sin[half + k], forward);
                    }
                }
            }
        }
    }

    [MethodImpl(Hot.Inline)]
    private void Butterfly(int a, int half, double c, double s, bool forward)
    {
        double ar = _re[a],
            ai = _im[a],
            br = _re[a + half],
            bi = _im[a + half];
        if (!forward)
        {
            (br, bi) = ((br * c) + (bi * s), (bi * c) - (br * s));
        }

        _re[a] = ar + br;
        _im[a] = ai + bi;
        br = ar - br;
        bi = ai - bi;
        (_re[a + half], _im[a + half]) = forward ? ((br * c) - (bi * s), (bi * c) + (br * s)) : (br, bi);
    }

    [MethodImpl(Hot.Inline)]
    private void Butterflies(int start, int half, bool forward)
    {
        Span<Vector<double>> ar = Packs(_re, start, half),
            ai = Packs(_im, start, half),
            lr = Packs(_re, start + half, half),
            li = Packs(_im, start + half, half);
        Span<Vector<double>> cos = Packs(_cos, half, half),
            sin = Packs(_sin, half, half);
        for (int k = 0; k < ar.Length; k++)
        {
            Vector<double> c = cos[k],
                s = sin[k],
                br = lr[k],
                bi = li[k];
            if (!forward)
            {
                (br, bi) = ((br * c) + (bi * s), (bi * c) - (br * s));
            }

            (ar[k], ai[k], br, bi) = (ar[k] + br, ai[k] + bi, ar[k] - br, ai[k] - bi);
            (lr[k], li[k]) = forward ? ((br * c) - (bi * s), (bi * c) + (br * s)) : (br, bi);
        }
    }
}
