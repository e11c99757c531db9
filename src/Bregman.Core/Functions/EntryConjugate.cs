using Bregman.Core.Sets;

namespace Bregman.Core.Functions;

/// <summary>
/// The conjugate of a strictly convex φ plus the bounds and kinks of one block of a penalty. It inverts φ' by its
/// closed form, or else by Newton's method.
/// </summary>
internal sealed class EntryConjugate
{
    /// <summary>The point whose slope stands for the limit at infinity.</summary>
    private const double Far = 1e150;

    private readonly Penalty _r;
    private readonly int _offset;
    private readonly EntryLoops _loops;
    private readonly RowPass? _inverse;
    private readonly SlopeSolver? _solver;

    /// <summary>The slopes at the bounds. Beyond them, the conjugate is attained on the bound.</summary>
    private readonly double[] _leastSlope,
        _greatestSlope;

    private readonly double[] _work,
        _other;
    private readonly double[] _inside = [];
    private readonly bool _hasKinks;

    public EntryConjugate(SeparableTerm term, Penalty r, Block block)
    {
        _r = r;
        _offset = block.Offset;
        _hasKinks = r.HasKinks(block.Range);
        Range = block.Range;
        _loops = term.Loops;
        _work = new double[block.Length];
        _other = new double[_hasKinks ? block.Length : 0];
        _leastSlope = SlopesAt(r.Lower.AsSpan(Range), double.NegativeInfinity);
        _greatestSlope = SlopesAt(r.Upper.AsSpan(Range), double.PositiveInfinity);
        _inverse = term.Conjugacy!.Inverse?.Invoke(new(1, 1), new(1, 1));
        if (_inverse is null)
        {
            _solver = new SlopeSolver(term.Function, block.Length);
            _inside = FindInside();
        }
    }

    public Range Range { get; }

    /// <summary>Whether disjoint ranges may be evaluated apart, and at once.</summary>
    public bool HasClosedForm => _inverse is not null;

    /// <summary>
    /// Writes the x that maximises ⟨s, x⟩ - φ(x) - r(x) in the unknowns from <paramref name="first"/> on, and returns that
    /// maximum.
    /// </summary>
    [MethodImpl(Hot.Loop)]
    public double Evaluate(int first, ReadOnlySpan<double> s, Span<double> x)
    {
        Span<double> work = _work.AsSpan(first - _offset, x.Length);
        double kinks = 0;
        if (_hasKinks)
        {
            Span<double> other = _other.AsSpan(first - _offset, x.Length);
            Vec.Subtract(s, _r.Right.AsSpan(first, x.Length), work);
            Invert(first, work, x);
            Vec.Subtract(s, _r.Left.AsSpan(first, x.Length), work);
            Invert(first, work, other);
            for (int i = 0; i < x.Length; i++)
            {
                x[i] = Math.Max(x[i], Math.Min(_r.Center[first + i], other[i]));
                kinks += _r.Kink(first + i, x[i]);
            }
        }
        else
        {
            Invert(first, s, x);
        }

        return Vec.Dot(s, x) - _loops.Values(first - _offset, x, work) - kinks;
    }

    /// <summary>Writes the conjugate's second derivative, which is 1/φ''(x), or 0 on a bound or a kink.</summary>
    [MethodImpl(Hot.Loop)]
    public void WriteCurvatures(ReadOnlySpan<double> x, Span<double> curvatures)
    {
        _loops.Curvatures(0, x, curvatures);
        ReadOnlySpan<double> lower = _r.Lower.AsSpan(Range);
        ReadOnlySpan<double> upper = _r.Upper.AsSpan(Range);
        for (int i = 0; i < x.Length; i++)
        {
            bool isFree = x[i] > lower[i] && x[i] < upper[i] && !(_hasKinks && _r.Holds(_offset + i, x[i]));
            curvatures[i] = isFree && curvatures[i] > 1e-300 ? 1 / curvatures[i] : 0;
        }
    }

    [MethodImpl(Hot.Loop)]
    private void Invert(int first, ReadOnlySpan<double> s, Span<double> x)
    {
        if (_inverse is not null)
        {
            _inverse.RunOn(first - _offset, s, x);
        }
        else
        {
            Solve(s, x);
        }

        if (Hot.Wide)
        {
            Confine<WidePack>(first, s, x);
        }
        else
        {
            Confine<PortablePack>(first, s, x);
        }
    }

    [MethodImpl(Hot.Loop)]
    private unsafe void Confine<T>(int first, ReadOnlySpan<double> s, Span<double> x)
        where T : unmanaged, IPack<T>
    {
        fixed (
            double* slopes = s,
                point = x,
                lower = &_r.Lower[first],
                upper = &_r.Upper[first],
                least = &_leastSlope[first - _offset],
                greatest = &_greatestSlope[first - _offset]
        )
        {
            for (int i = 0, count = x.Length; count > 0; i += T.Width, count -= T.Width)
            {
                T slope = PackMath<T>.Load(slopes + i, count);
                T low = PackMath<T>.Load(lower + i, count);
                T high = PackMath<T>.Load(upper + i, count);
                T inside = PackMath<T>.Below(PackMath<T>.Above(PackMath<T>.Load(point + i, count), low), high);
                inside = T.Select(T.Less(slope, PackMath<T>.Load(greatest + i, count)), inside, high);
                PackMath<T>.Store(
                    T.Select(T.Less(PackMath<T>.Load(least + i, count), slope), inside, low),
                    point + i,
                    count
                );
            }
        }
    }

    /// <summary>An entry whose slope is out of reach keeps its place, from which the next solve starts.</summary>
    private void Solve(ReadOnlySpan<double> s, Span<double> x)
    {
        _loops.BareSlopes(0, _inside, x);
        for (int i = 0; i < s.Length; i++)
        {
            x[i] = s[i] > _leastSlope[i] && s[i] < _greatestSlope[i] ? s[i] : x[i];
        }

        if (!_solver!.TrySolveNear(x, 0, _inside))
        {
            _solver.Solve(x, 0, _inside);
        }

        _inside.CopyTo(x);
    }

    [MethodImpl(Hot.Loop)]
    private double[] SlopesAt(ReadOnlySpan<double> ends, double ifUndefined)
    {
        double[] slopes = new double[ends.Length];
        for (int i = 0; i < slopes.Length; i++)
        {
            slopes[i] = Math.Clamp(ends[i], -Far, Far);
        }

        _loops.BareSlopes(0, slopes, slopes);
        foreach (ref double slope in slopes.AsSpan())
        {
            slope = double.IsNaN(slope) ? ifUndefined : slope;
        }

        return slopes;
    }

    /// <summary>A point of the domain, which the bounds need not describe.</summary>
    private double[] FindInside()
    {
        double[] inside = [.. _r.Lower[Range].Zip(_r.Upper[Range], Box.Inside)];
        foreach (double guess in (ReadOnlySpan<double>)[0.5, -0.5, 1e3])
        {
            _loops.Slopes(0, inside, _work);
            for (int i = 0; i < inside.Length; i++)
            {
                inside[i] = double.IsFinite(_work[i]) ? inside[i] : guess;
            }
        }

        return inside;
    }
}
