namespace Bregman.Core.Cones;

/// <summary>
/// The rotated second-order cone 2·s₀·s₁ ≥ ‖s₂‖² with s₀, s₁ ≥ 0. The map T that divides s₀ by k, multiplies s₁ by k
/// and turns the two by 45° takes it to Lorentz's cone. Each scaling chooses k to make those entries equal, so that
/// neither is lost in the round-off of the other.
/// </summary>
internal sealed class RotatedCone(int dimension) : Cone(dimension), IBlockWriter
{
    private static readonly double Half = Math.Sqrt(0.5);

    private readonly LorentzCone _lorentz = new(dimension);
    private readonly double[] _s = new double[dimension],
        _z = new double[dimension];
    private readonly double[] _ds = new double[dimension],
        _dz = new double[dimension],
        _result = new double[dimension];

    /// <summary>The first two columns of Lorentz's block, which T mixes.</summary>
    private readonly double[] _first = new double[dimension + 2],
        _second = new double[dimension + 2];

    private double _k = 1;
    private IBlockWriter? _block;

    public override int Degree => _lorentz.Degree;

    public override int[] ExtraSigns => _lorentz.ExtraSigns;

    public override void AddCenter(double multiple, Span<double> v)
    {
        v[0] += Math.Sqrt(Degree / 2.0) * multiple;
        v[1] += Math.Sqrt(Degree / 2.0) * multiple;
    }

    public override double MaxStep(ReadOnlySpan<double> v, ReadOnlySpan<double> dv, bool isDual, double limit)
    {
        double k = Math.Sqrt(v[0] / v[1]);
        return _lorentz.MaxStep(Turned(v, k, _s), Turned(dv, k, _ds), isDual, limit);
    }

    /// <summary>Inside, it is written as a quotient, in which nothing cancels.</summary>
    public override double Margin(ReadOnlySpan<double> v, bool isDual)
    {
        double tail = Vec.Dot(v[2..], v[2..]);
        double head = Half * (v[0] + v[1]);
        double norm = Math.Sqrt(tail + ((v[0] - v[1]) * (v[0] - v[1]) / 2));
        return (head > 0 ? ((2 * v[0] * v[1]) - tail) / (head + norm) : head - norm) / Math.Sqrt(Degree);
    }

    public override bool Scale(ReadOnlySpan<double> s, ReadOnlySpan<double> z)
    {
        _k = Math.Sqrt(Math.Sqrt(s[0] / s[1] * (z[1] / z[0])));
        return _lorentz.Scale(Turned(s, _k, _s), Turned(z, 1 / _k, _z));
    }

    public override void AddScaled(double factor, ReadOnlySpan<double> v, Span<double> result)
    {
        Array.Clear(_result);
        _lorentz.AddScaled(factor, Turned(v, 1 / _k, _dz), _result);
        AddTurnedBack(result);
    }

    public override void WriteCentring(
        ReadOnlySpan<double> s,
        ReadOnlySpan<double> z,
        double mu,
        ReadOnlySpan<double> ds,
        ReadOnlySpan<double> dz,
        Span<double> result
    )
    {
        ReadOnlySpan<double> predicted = ds.IsEmpty ? default : Turned(ds, _k, _ds);
        _lorentz.WriteCentring(
            Turned(s, _k, _s),
            Turned(z, 1 / _k, _z),
            mu,
            predicted,
            ds.IsEmpty ? default : Turned(dz, 1 / _k, _dz),
            _result
        );
        result.Clear();
        AddTurnedBack(result);
    }

    /// <summary>W is T⁻¹ times Lorentz's times T⁻ᵀ.</summary>
    public override void WriteBlock(IBlockWriter block)
    {
        _block = block;
        _lorentz.WriteBlock(this);
        double mean = (_first[0] + _second[1]) / 2;
        block.Diagonal(0, _k * _k * (mean + _first[1]));
        block.Diagonal(1, (mean - _first[1]) / (_k * _k));
        block.OffDiagonal(1, 0, (_first[0] - _second[1]) / 2);
        for (int i = ExtraSigns.Length == 0 ? 2 : Dimension; i < Dimension + ExtraSigns.Length; i++)
        {
            block.OffDiagonal(i, 0, _k * Half * (_first[i] + _second[i]));
            block.OffDiagonal(i, 1, Half / _k * (_first[i] - _second[i]));
        }
    }

    void IBlockWriter.Diagonal(int i, double value)
    {
        if (i < 2)
        {
            (i == 0 ? _first : _second)[i] = value;
        }
        else
        {
            _block!.Diagonal(i, value);
        }
    }

    void IBlockWriter.OffDiagonal(int i, int j, double value)
    {
        if (j < 2)
        {
            (j == 0 ? _first : _second)[i] = value;
        }
        else
        {
            _block!.OffDiagonal(i, j, value);
        }
    }

    private static double[] Turned(ReadOnlySpan<double> v, double k, double[] target)
    {
        v.CopyTo(target);
        target[0] = Half * ((v[0] / k) + (v[1] * k));
        target[1] = Half * ((v[0] / k) - (v[1] * k));
        return target;
    }

    private void AddTurnedBack(Span<double> result)
    {
        result[0] += _k * Half * (_result[0] + _result[1]);
        result[1] += Half / _k * (_result[0] - _result[1]);
        Vec.Add(1, _result.AsSpan(2), result[2..]);
    }
}
