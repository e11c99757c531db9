using Bregman.Core.Sets;

namespace Bregman.Core.Functions;

/// <summary>
/// The rows of a polyhedral coupling, on the central path. Each end e of a row, with σ = 1 at the upper and -1 at the lower,
/// has a pair a, b > 0 whose product goes to zero. For a constraint a = σ(e - z) and y = Σ σb; for a hinge b = σ(e - y) and
/// z = Σ σa. As a term it has the slope y and, in z, the curvature W that remains when the pairs are eliminated from Newton's system.
/// A maximum of z, or of |z|, is a constraint whose ends lie out by a level, which makes Σ b the maximum's weight.
/// </summary>
internal sealed class BarrierRows : ComposedTerm
{
    private readonly Box _box;
    private readonly bool _isConstraint;

    /// <summary>Pair 2i is the upper end of row i, and 2i + 1 the lower. Where an end has no pair, b is zero.</summary>
    private readonly double[] _a, _b, _da, _db, _targets;
    private readonly double[] _weights, _dy, _delta;

    /// <summary>Of a maximum: its weight, and for each row how y moves with the level.</summary>
    private readonly double _total;
    private readonly double[] _tilts;
    private double _level, _rise, _stiffness;

    /// <param name="coupling">One that <see cref="Takes"/> accepts.</param>
    /// <param name="delta">For each row, the weight of a proximal term on y, which keeps W below its reciprocal.</param>
    public BarrierRows(Coupling coupling, double[] delta)
        : base(coupling.Mapping)
    {
        int m = delta.Length;
        (_box, _total) = coupling.Outer.Set switch
        {
            L1Ball ball => (new Box(m, 0, 0), ball.Radius),
            Simplex simplex => (new Box(m, double.NegativeInfinity, 0), simplex.Total),
            var box => ((Box)box, 0),
        };
        (_isConstraint, _delta) = (coupling.Outer.IsIndicator || IsMaximum, delta);
        (_weights, _dy, _tilts) = (new double[m], new double[m], new double[IsMaximum ? m : 0]);
        (_a, _b, _da, _db, _targets) = (new double[2 * m], new double[2 * m], new double[2 * m], new double[2 * m], new double[2 * m]);
    }

    public int Pairs { get; private set; }

    public bool IsMaximum => _total > 0;

    protected override bool IsSeparable => !IsMaximum;

    public static bool Takes(Coupling coupling) => coupling.Mapping is AffineMapping && coupling.Outer is
    { IsIndicator: true, Set: Box } or { Set: Box { IsBounded: true } }
        or { IsIndicator: false, Set: L1Ball { Radius: > 0 } or Simplex { Total: > 0, Capped: false } };

    /// <summary>Sets the pairs at the point last evaluated, with products near μ, and no slack below its row's least.</summary>
    public void Begin(double mu, double[] least)
    {
        _level = IsMaximum ? Vec.MaxAbs(Z.Values) + (mu * Z.Length / _total) : 0;
        for (int k = 0; k < _a.Length; k++)
        {
            (int i, double sign, double end) = EndOf(k);
            double width = _box.Upper[i] - _box.Lower[i];
            if (double.IsFinite(end) && (width > 0 || IsMaximum))
            {
                _a[k] = _isConstraint ? Math.Max((sign * (end - Z[i])) + _level, least[i]) : Math.Max(sign * Z[i], 0) + (2 * mu / width);
                _b[k] = _isConstraint ? mu / _a[k] : width / 2;
                Pairs++;
            }

            Slope[i] = _isConstraint ? Slope[i] + (sign * _b[k]) : _box.Lower[i] + (width / 2);
        }
    }

    /// <summary>Computes W, and forgets the last direction.</summary>
    [MethodImpl(Hot.Loop)]
    public void Linearise()
    {
        Array.Clear(_da);
        Array.Clear(_db);
        for (int i = 0; i < _weights.Length; i++)
        {
            double sum = 0;
            for (int k = 2 * i; k <= (2 * i) + 1; k++)
            {
                sum += _isConstraint ? Stiffness(k) : _b[k] == 0 ? 0 : _a[k] / _b[k];
            }

            _weights[i] = IsEquality(i) ? 1 / _delta[i] : _isConstraint || sum == 0 ? sum : 1 / (sum + _delta[i]);
        }

        for (int i = 0; i < _tilts.Length; i++)
        {
            _tilts[i] = Stiffness(2 * i) - Stiffness((2 * i) + 1);
        }

        _stiffness = Vec.Sum(_weights);
    }

    /// <summary>Aims each product at μ, less the second-order term of the last direction, and adds Kᵀdy for dx = 0.</summary>
    [MethodImpl(Hot.Loop)]
    public void Aim(double mu, double secondOrder, Span<double> pull)
    {
        for (int k = 0; k < _a.Length; k++)
        {
            _targets[k] = mu - (secondOrder * _da[k] * _db[k]);
        }

        Change.Values.Clear();
        Eliminate();
        Mapping.Jacobian.AddTranspose(_dy, pull);
    }

    /// <summary>Completes a direction from its dx, and returns the step at which the first member of a pair would vanish.</summary>
    [MethodImpl(Hot.Loop)]
    public double Follow(ReadOnlySpan<double> dx)
    {
        Mapping.Jacobian.Apply(dx, Change.Values);
        Eliminate();
        double fastest = 0;
        for (int k = 0; k < _a.Length; k++)
        {
            fastest = _b[k] == 0 ? fastest : Math.Max(fastest, Math.Max(-_da[k] / _a[k], -_db[k] / _b[k]));
        }

        return 1 / fastest;
    }

    /// <summary>Σ a b after a step t.</summary>
    public double Products(double t) => Vec.Dot(_a, _b) + (t * (Vec.Dot(_a, _db) + Vec.Dot(_da, _b))) + (t * t * Vec.Dot(_da, _db));

    public void Advance(double t)
    {
        Vec.Add(t, _da, _a);
        Vec.Add(t, _db, _b);
        Vec.Add(t, _dy, Slope.Values);
        _level += t * _rise;
    }

    protected override double EvaluateOuter() => 0;

    protected override void Respond()
    {
        Vec.Multiply(_weights, Change.Values, Response.Values);
        if (IsMaximum)
        {
            Vec.Add(-Vec.Dot(_tilts, Change.Values) / _stiffness, _tilts, Response.Values);
        }
    }

    protected override void OuterDiagonal(Span<double> diagonal) => _weights.CopyTo(diagonal);

    /// <summary>How fast the b of a constraint's pair grows as z moves towards its end.</summary>
    [MethodImpl(Hot.Inline)]
    private double Stiffness(int k) => _b[k] == 0 ? 0 : _b[k] / (_a[k] + (_delta[k / 2] * _b[k]));

    [MethodImpl(Hot.Inline)]
    private (int Row, double Sign, double End) EndOf(int k) => k % 2 == 0 ? (k / 2, 1, _box.Upper[k / 2]) : (k / 2, -1, _box.Lower[k / 2]);

    /// <summary>A row with no proximal term is a bound on an unknown, and one that is fixed is simply not moved.</summary>
    [MethodImpl(Hot.Inline)]
    private bool IsEquality(int i) => _isConstraint && !IsMaximum && _box.Lower[i] == _box.Upper[i] && _delta[i] > 0;

    /// <summary>dy, da and db from the change in z, by b da + a db = target - a b and the linear equation of each row.</summary>
    private void Eliminate()
    {
        Eliminate(_level);
        if (IsMaximum)
        {
            _rise = (Vec.Sum(_b) + Vec.Sum(_db) - _total) / _stiffness;
            Eliminate(_level + _rise);
        }
    }

    [MethodImpl(Hot.Loop)]
    private void Eliminate(double level)
    {
        ReadOnlySpan<double> z = Z.Values, dz = Change.Values;
        for (int i = 0, up = 0, low = 1; i < z.Length; i++, up += 2, low += 2)
        {
            double reached = z[i] + dz[i];
            if (_isConstraint)
            {
                _db[up] = _b[up] == 0 ? 0 : (_targets[up] - (_b[up] * (_box.Upper[i] + level - reached))) / (_a[up] + (_delta[i] * _b[up]));
                _db[low] = _b[low] == 0 ? 0 : (_targets[low] - (_b[low] * (reached + level - _box.Lower[i]))) / (_a[low] + (_delta[i] * _b[low]));
                _dy[i] = IsEquality(i) ? _weights[i] * (reached - _box.Upper[i]) : _db[up] - _db[low];
            }
            else if (_b[up] != 0)
            {
                _dy[i] = _weights[i] * (reached - (_targets[up] / _b[up]) + (_targets[low] / _b[low]));
                (_db[up], _db[low]) = (-_dy[i], _dy[i]);
            }

            for (int k = up; k <= low; k++)
            {
                _da[k] = _b[k] == 0 ? 0 : ((_targets[k] - (_a[k] * _db[k])) / _b[k]) - _a[k];
            }
        }
    }
}
