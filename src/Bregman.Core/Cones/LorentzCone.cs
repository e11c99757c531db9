namespace Bregman.Core.Cones;

/// <summary>
/// The second-order cone s₀ ≥ ‖s₁‖, with a multiple of the barrier -log(sᵀJs)/2 for J = diag(1, -I). Its scaling is
/// that of Nesterov and Todd, W = η²(2wwᵀ - J) with wᵀJw = 1.
/// </summary>
internal sealed class LorentzCone(int dimension) : Cone(dimension)
{
    /// <summary>
    /// Up to this dimension W is listed whole, and beyond it as the identity plus two terms of rank one.
    /// </summary>
    private const int DenseDimension = 6;

    private readonly double[] _w = new double[dimension],
        _lambda = new double[dimension];
    private readonly double[] _a = new double[dimension],
        _b = new double[dimension];
    private double _eta,
        _determinant;

    /// <summary>
    /// The weight of the barrier. With a weight of 1, a long cone among many bounds is pressed against its boundary
    /// from the start, and every step along that curved boundary is short.
    /// </summary>
    public override int Degree { get; } = (int)Math.Sqrt(dimension);

    public override int[] ExtraSigns => Dimension <= DenseDimension ? [] : [1, -1];

    public override void AddCenter(double multiple, Span<double> v) => v[0] += Math.Sqrt(Degree) * multiple;

    /// <summary>
    /// In coordinates that take v to the centre, the step is that of the least eigenvalue of the direction.
    /// </summary>
    [MethodImpl(Hot.Loop)]
    public override double MaxStep(ReadOnlySpan<double> v, ReadOnlySpan<double> dv, bool isDual, double limit)
    {
        double size = Math.Sqrt(Determinant(v));
        double head = ((v[0] * dv[0]) - TailDot(v, dv)) / size;
        double along = (head + dv[0]) / (v[0] + size);
        double squares = 0;
        for (int i = 1; i < v.Length; i++)
        {
            double entry = dv[i] - (along * v[i]);
            squares += entry * entry;
        }

        double fall = (Math.Sqrt(squares) - head) / size;
        return fall * limit <= 1 ? limit
            : fall > 0 ? 1 / fall
            : 0;
    }

    public override double Margin(ReadOnlySpan<double> v, bool isDual) =>
        (v[0] - Math.Sqrt(TailDot(v, v))) / Math.Sqrt(Degree);

    [MethodImpl(Hot.Loop)]
    public override bool Scale(ReadOnlySpan<double> s, ReadOnlySpan<double> z)
    {
        double sSize = Math.Sqrt(Determinant(s));
        double zSize = Math.Sqrt(Determinant(z));
        if (!(sSize > 0 && zSize > 0 && s[0] > 0 && z[0] > 0))
        {
            return false;
        }

        double gamma = Math.Sqrt((1 + Math.Max(1, ((s[0] * z[0]) + TailDot(s, z)) / (sSize * zSize))) / 2);
        double sHead = s[0] / sSize;
        double zHead = z[0] / zSize;
        _eta = Math.Sqrt(sSize / zSize);
        _determinant = sSize * zSize;

        // The scaled point λ = W^(1/2) z is formed from both vectors, which avoids cancellation.
        double size = Math.Sqrt(_determinant);
        double share = size / (sHead + zHead + (2 * gamma));
        for (int i = 1; i < s.Length; i++)
        {
            _w[i] = ((s[i] / sSize) - (z[i] / zSize)) / (2 * gamma);
            _lambda[i] = share * (((gamma + zHead) * s[i] / sSize) + ((gamma + sHead) * z[i] / zSize));
        }

        _w[0] = Math.Sqrt(1 + TailDot(_w, _w));
        _lambda[0] = gamma * size;
        return true;
    }

    [MethodImpl(Hot.Loop)]
    public override void AddScaled(double factor, ReadOnlySpan<double> v, Span<double> result)
    {
        double scale = factor * _eta * _eta;
        double along = 2 * ((_w[0] * v[0]) + TailDot(_w, v));
        result[0] += scale * ((along * _w[0]) - v[0]);
        for (int i = 1; i < v.Length; i++)
        {
            result[i] += scale * ((along * _w[i]) + v[i]);
        }
    }

    /// <summary>In scaled terms the condition is λ∘(ds + dz) = μe - λ∘λ - ds∘dz, with ∘ the Jordan product.</summary>
    [MethodImpl(Hot.Loop)]
    public override void WriteCentring(
        ReadOnlySpan<double> s,
        ReadOnlySpan<double> z,
        double mu,
        ReadOnlySpan<double> ds,
        ReadOnlySpan<double> dz,
        Span<double> result
    )
    {
        result.Clear();
        if (!ds.IsEmpty)
        {
            Boost(ds, -1, _a);
            Boost(dz, 1, _b);
            result[0] = -((_a[0] * _b[0]) + TailDot(_a, _b));
            for (int i = 1; i < s.Length; i++)
            {
                result[i] = -((_a[0] * _b[i]) + (_b[0] * _a[i]));
            }
        }

        result[0] += Degree * mu;
        _a[0] = ((_lambda[0] * result[0]) - TailDot(_lambda, result)) / _determinant;
        for (int i = 1; i < s.Length; i++)
        {
            _a[i] = (result[i] - (_a[0] * _lambda[i])) / _lambda[0];
        }

        Boost(_a, 1, result);
        for (int i = 0; i < s.Length; i++)
        {
            result[i] = (_eta * result[i]) - s[i];
        }
    }

    /// <summary>
    /// W/η² has the eigenvalues t² and 1/t² on (1, ±w₁/‖w₁‖), for t = w₀ + ‖w₁‖, and is the identity elsewhere.
    /// </summary>
    [MethodImpl(Hot.Loop)]
    public override void WriteBlock(IBlockWriter block)
    {
        int n = Dimension;
        double scale = _eta * _eta;
        if (n <= DenseDimension)
        {
            for (int i = 0; i < n; i++)
            {
                block.Diagonal(i, -scale * ((2 * _w[i] * _w[i]) + (i == 0 ? -1 : 1)));
                for (int j = 0; j < i; j++)
                {
                    block.OffDiagonal(i, j, -2 * scale * _w[i] * _w[j]);
                }
            }

            return;
        }

        double tail = Math.Sqrt(TailDot(_w, _w));
        double t = _w[0] + tail;
        double stretch = _eta * Math.Sqrt(tail * t);
        for (int i = 0; i < n; i++)
        {
            double unit =
                i == 0 ? 1
                : tail > 0 ? _w[i] / tail
                : 0;
            block.Diagonal(i, -scale);
            block.OffDiagonal(n, i, stretch * unit);
            block.OffDiagonal(n + 1, i, stretch / t * (i == 0 ? unit : -unit));
        }

        block.Diagonal(n, 1);
        block.Diagonal(n + 1, -1);
    }

    [MethodImpl(Hot.Inline)]
    private static double TailDot(ReadOnlySpan<double> a, ReadOnlySpan<double> b)
    {
        if (a.Length > 16)
        {
            return Vec.Dot(a[1..], b[1..]);
        }

        double sum = 0;
        for (int i = 1; i < a.Length; i++)
        {
            sum += a[i] * b[i];
        }

        return sum;
    }

    [MethodImpl(Hot.Inline)]
    private static double Determinant(ReadOnlySpan<double> v)
    {
        double tail = Math.Sqrt(TailDot(v, v));
        return (v[0] - tail) * (v[0] + tail);
    }

    /// <summary>Applies the hyperbolic rotation W^(1/2)/η for a sense of 1, and its inverse for -1.</summary>
    [MethodImpl(Hot.Loop)]
    private void Boost(ReadOnlySpan<double> v, double sense, Span<double> result)
    {
        double dot = TailDot(_w, v);
        double along = (sense * v[0]) + (dot / (1 + _w[0]));
        result[0] = (_w[0] * v[0]) + (sense * dot);
        for (int i = 1; i < v.Length; i++)
        {
            result[i] = v[i] + (along * _w[i]);
        }
    }
}
